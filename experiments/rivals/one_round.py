"""Other ways to find slow links, to compare with. They make and read the same plans as ours."""

from __future__ import annotations

from typing import Literal

import numpy as np
import scipy

from frantic.controller import ceilings
from frantic.controller.arrays import Floats
from frantic.controller.diagnosis import Diagnosis, Estimate
from frantic.controller.one_round.decoding.fit import Fit
from frantic.controller.one_round.decoding.packet_statistics import Packets
from frantic.controller.one_round.decoding.rows import Rows
from frantic.controller.one_round.decoding.swings import Swings
from frantic.controller.one_round.planning.path_pairs import Router
from frantic.controller.plans.options import PlanOptions
from frantic.controller.plans.plan import Plan, Probe
from frantic.controller.topology.graph import Graph
from frantic.controller.topology.model import Topology
from frantic.controller.topology.regions import find_regions
from frantic.errors import InputError

# The rivals are told that congestion is at least twice this, which our own decoder is not.
_THRESHOLD_MS = 1.0


def _router(topology: Topology, options: PlanOptions) -> tuple[Router, list[int]]:
    graph = Graph.of(topology)
    regions = find_regions(topology, graph, options.mode, options.monitors, decompose=False)
    router, items = Router(graph, regions.monitors, options.mode), np.concatenate(regions.items)
    if (least := int(router.round_trips(items).max())) > options.max_hops:
        raise InputError(f"the hop cap is too low: the least that works is {least}")
    return router, items.tolist()


def plan_per_link(topology: Topology, options: PlanOptions) -> Plan:
    """One probe for each item: there and back by a shortest path."""
    router, items = _router(topology, options)
    walks = {item: router.steiner(np.array([item])) for item in items}
    probes = (Probe(f"l{i}", topology.nodes[walk.start], walk.links) for i, walk in walks.items())
    return Plan(topology, options.item_kind, tuple(probes), {"k": options.k})


def plan_random_walks(topology: Topology, options: PlanOptions, probes: int, steps: int) -> Plan:
    """Random walks of `steps` hops, after Xu, Mallada and Tang (INFOCOM 2011).

    Theirs start anywhere. To be closed, ours go there from a monitor and back by shortest paths,
    and take fewer steps if the hop cap demands it. Each starts on an item that has been crossed
    least so far, so that none is left out while probes remain.
    """
    ceilings.RANDOM_STEPS.check(probes * steps)
    router, items = _router(topology, options)
    graph, home = router.graph, router.home
    rng = np.random.default_rng(options.seed)
    exits = graph.exits(np.arange(len(graph.ends)))
    depth = home.depth.tolist()
    links = (
        np.array(items) if options.mode == "link" else graph.link_at(np.array(items), np.array(0))
    )
    crossed = np.zeros(len(graph.ends))
    made = []
    for number in range(probes):
        first_link = int(links[np.argmin(crossed[links] + rng.random(len(links)))])
        near, node = sorted(graph.ends[first_link].tolist(), key=depth.__getitem__)
        monitor = int(home.root[near])
        back = router.toward(monitor)
        walk = [*back.climb(np.array([near]))[::-1].tolist(), first_link]
        for choice in rng.random(steps).tolist():
            if len(walk) + back.depth[node] + 2 > options.max_hops:
                break
            link, node = exits[node][int(choice * len(exits[node]))]
            walk.append(link)
        route = np.concatenate([walk, back.climb(np.array([node]))]).astype(np.int32)
        crossed[route] += 1
        made.append(Probe(f"w{number}", topology.nodes[monitor], route))
    return Plan(topology, options.item_kind, tuple(made), {"k": options.k})


def decode_convex(
    plan: Plan,
    busy: Packets,
    baseline: Packets | None,
    resolution_ms: float,
    solver: Literal["nnls", "l1"],
) -> Diagnosis:
    """Solve with NNLS or L1 minimisation, keep the large values, and refit those.

    The rows and noise estimates are our own decoder's, with means where queues move.
    Neither method judges its answer, so the
    status only says whether the answer fits.
    """
    moving = Swings(plan, busy, baseline, resolution_ms).items
    rows = Rows(plan, busy, baseline, moving if len(moving) else None)
    items = np.flatnonzero(rows.energy[: rows.items])
    values: Floats = np.zeros(len(items))
    if len(items):
        matrix = rows.dense(items)
        values = _nnls(matrix, rows.values) if solver == "nnls" else _l1(matrix, rows.values)
    fit = Fit(rows, items[values > _THRESHOLD_MS / 2])
    fit = Fit(rows, fit.columns[fit.values_ms > _THRESHOLD_MS])
    margins = 1.96 * fit.scale * np.sqrt(fit.variances)
    found = sorted(zip(fit.columns.tolist(), fit.values_ms.tolist(), margins.tolist(), strict=True))
    estimates = tuple(Estimate(plan.item_id(i), ms, (ms - off, ms + off)) for i, ms, off in found)
    reason = "This rival does not check whether another answer fits too."
    return Diagnosis("ok" if fit.explains else "unexplained", reason, estimates, method=solver)


def _nnls(matrix: Floats, values: Floats) -> Floats:
    solution: Floats = scipy.optimize.nnls(matrix, values, maxiter=100 * matrix.shape[1])[0]
    return solution


def _l1(matrix: Floats, values: Floats) -> Floats:
    """The least total delay, none negative, that comes within 4 standard errors of every row."""
    both = np.vstack([matrix, -matrix])
    bounds = np.concatenate([values, -values]) + 4
    solved = scipy.optimize.linprog(np.ones(matrix.shape[1]), both, bounds, method="highs")
    return np.zeros(matrix.shape[1]) if solved.x is None else np.asarray(solved.x)
