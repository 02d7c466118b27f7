"""A way out of a diagnosis that is not ``ok``: more probes, added to the plan."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from frantic.controller.diagnosis import Diagnosis
from frantic.controller.one_round.planning.path_pairs import PathPairs, Router, name_probes
from frantic.controller.one_round.planning.planner import make_plan
from frantic.controller.plans.plan import Plan, Probe
from frantic.controller.topology.graph import Graph, node_indices

_MAX_CONTESTED = 16
_PARTNERS = 3


def follow_up(plan: Plan, diagnosis: Diagnosis) -> Plan | None:
    """The plan with probes added at its end; or None if more probes would not help.

    ``ambiguous`` gets a path pair for each item that the candidates disagree on. ``unexplained``
    gets a fresh plan for twice the k. Decode the longer plan with all of its measurements.
    """
    if diagnosis.status == "ok" or diagnosis.unobserved:
        return None
    if diagnosis.status == "ambiguous":
        return _separate(plan, diagnosis)
    k = plan.settings.k
    return None if k >= len(plan.measured) else widened(plan, min(2 * k, len(plan.measured)))


def widened(plan: Plan, k: int) -> Plan:
    """The plan, followed by another one for `k` items."""
    options = replace(plan.settings, k=k)
    fresh = make_plan(plan.topology, **replace(options, seed=options.seed + len(plan.probes)))
    first = _next_group(plan)

    def renamed(name: str) -> str:
        return f"k{k}.{name}"

    added = [
        replace(
            probe,
            id=renamed(probe.id),
            group=None if probe.group is None else first + probe.group,
            spanning=probe.spanning and renamed(probe.spanning),
        )
        for probe in fresh.probes
    ]
    return Plan(plan.topology, plan.mode, (*plan.probes, *added), dict(options))


def _separate(plan: Plan, diagnosis: Diagnosis) -> Plan | None:
    sets = [{found.item for found in candidate} for candidate in diagnosis.candidates]
    contested = sorted(map(plan.item_index, set.union(*sets) - set.intersection(*sets)))
    topology = plan.topology
    monitors = node_indices(topology, plan.monitors)
    router = Router(Graph.of(topology), monitors, plan.mode)
    weights = np.full((1, 1 if plan.mode == "link" else _PARTNERS), plan.settings.max_weight)
    rng = np.random.default_rng(0)
    sent = {_walk_of(probe) for probe in plan.probes}
    pairs: list[PathPairs] = []
    for item in contested:
        walk = router.steiner(np.array([item]))
        weighted = router.weighted(walk, np.array([item]), weights, rng)
        if any((topology.nodes[w.start], *w.links.tolist()) not in sent for w in weighted):
            pairs.append([(walk, one) for one in weighted])
    added = tuple(name_probes(topology, pairs[:_MAX_CONTESTED], first=_next_group(plan)))
    return Plan(topology, plan.mode, plan.probes + added, plan.options) if added else None


def _walk_of(probe: Probe) -> tuple[str | int, ...]:
    return probe.start, *probe.links.tolist()


def _next_group(plan: Plan) -> int:
    return 1 + max((probe.group for probe in plan.probes if probe.group is not None), default=-1)
