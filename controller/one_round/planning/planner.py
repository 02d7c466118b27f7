"""From a topology to a plan: draw groups, route them, and keep every walk under the hop cap."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from frantic.controller.arrays import Ints
from frantic.controller.one_round.planning.designs import DESIGNS, Design, Group
from frantic.controller.one_round.planning.node_bounces import NodeBounces
from frantic.controller.one_round.planning.path_pairs import PathPairs, Router, name_probes
from frantic.controller.plans.options import PlanOptions
from frantic.controller.plans.plan import Plan
from frantic.controller.topology.builder import as_topology
from frantic.controller.topology.graph import Graph
from frantic.controller.topology.model import Topology
from frantic.controller.topology.regions import find_regions
from frantic.controller.walks.walk import Walk
from frantic.errors import InputError

if TYPE_CHECKING:
    import networkx as nx

Progress: TypeAlias = Callable[[int, int], None]
Routed: TypeAlias = tuple[Group, Walk]

_SAMPLE_GROUPS = 32


def make_plan(
    graph: Topology | nx.Graph[Any], k: int, *, progress: Progress | None = None, **options: Any
) -> Plan:
    """Plan probes that find up to `k` congested links, or nodes, of a network.

    `options` are the fields of `PlanOptions`. The same seed gives the same plan. `progress` is
    called with the groups routed so far, and their total.

    >>> import networkx as nx
    >>> plan = make_plan(nx.petersen_graph(), k=1, seed=7, monitors=["0"])
    >>> plan.monitors, len(plan.probes)
    (('0',), 12)
    """
    topology, chosen = as_topology(graph), PlanOptions(k=k, **options)
    if chosen.design == "adaptive":
        raise InputError(
            "the adaptive design picks each round's probes from the last round's delays, so it has "
            "no plan beforehand; use frantic run, or frantic diagnose on a network of your own"
        )
    return plan_by(DESIGNS[chosen.design], topology, chosen, progress)


def plan_by(
    kind: type[Design], topology: Topology, chosen: PlanOptions, progress: Progress | None = None
) -> Plan:
    network = Graph.of(topology)
    regions = find_regions(
        topology, network, chosen.mode, chosen.monitors, decompose=chosen.decompose
    )
    router = Router(network, regions.monitors, chosen.mode)
    _check_feasible(router, np.concatenate(regions.items), chosen)

    rng = np.random.default_rng(chosen.seed)
    pairs: list[PathPairs] = []
    for items in regions.items:
        design = kind(items, chosen)
        pairs += _Fitter(design, router, rng).pairs(progress)
    probes = name_probes(topology, pairs, shared=design.shares_spanning_walk)
    return Plan(topology, chosen.item_kind, tuple(probes), dict(chosen))


def groups_added(plan: Plan) -> int:
    """How many more groups a plan of ours has than its design wants. The hop cap adds them."""
    chosen = plan.settings
    regions = find_regions(
        plan.topology,
        Graph.of(plan.topology),
        chosen.mode,
        chosen.monitors,
        decompose=chosen.decompose,
    )
    wanted = sum(DESIGNS[chosen.design](items, chosen).groups_wanted() for items in regions.items)
    return max(len({probe.group for probe in plan.probes} - {None}) - wanted, 0)


def departures(plan: Plan) -> Iterator[str]:
    """Where a plan of the paper's design is not the paper's after all."""
    chosen = plan.settings
    if chosen.design == "paper" and (added := groups_added(plan)):
        yield (
            f"The hop cap of {chosen.max_hops:,} has changed the paper's design: it added "
            f"{added:,} groups, which makes {len(plan.probes):,} probes. For the design as it is, "
            "raise --max-hops."
        )


def _check_feasible(router: Router, items: Ints, options: PlanOptions) -> None:
    if options.k > len(items):
        raise InputError(
            f"k is {options.k}, but only {len(items)} {options.mode}s can be measured; lower -k"
        )
    least = int(router.round_trips(items).max()) + 2 * options.max_weight
    if options.max_hops < least:
        raise InputError(
            f"the hop cap is too low for the farthest {options.mode}: the least that works is "
            f"--max-hops {least}. More monitors or a smaller -M would lower that."
        )


class _Fitter:
    """Routes a design's groups, and adds groups where walks would pass the cap."""

    def __init__(self, design: Design, router: Router, rng: np.random.Generator) -> None:
        self.design, self.router, self.rng = design, router, rng
        self.cap = design.options.max_hops
        self.span = router.steiner if design.options.walks == "steiner" else router.naive

    def pairs(self, progress: Progress | None) -> Iterator[PathPairs]:
        for group, walk in self._groups(progress):
            if bounces := self._node_bounces(group, walk):
                yield bounces.pairs()
            else:
                walks = self.router.weighted(walk, group.members, group.signatures, self.rng)
                yield [(walk, weighted) for weighted in walks]

    def _node_bounces(self, group: Group, walk: Walk) -> NodeBounces | None:
        """None if the design has none; or for a lone node whose own would not fit the cap."""
        if not (self.design.isolates_nodes and self.router.mode == "node"):
            return None
        bounces = NodeBounces(self.router.graph.ends, walk, group.members, group.signatures)
        fits = 0 < bounces.most_hops <= self.cap - len(walk.links)
        return bounces if fits or len(group.members) > 1 else None

    def _groups(self, progress: Progress | None) -> Iterator[Routed]:
        groups, sample = self._draw()
        for done, group in enumerate(groups):
            yield from self._split(*(sample[done] if done < len(sample) else self._route(group)))
            if progress:
                progress(done + 1, len(groups))

    def _draw(self) -> tuple[list[Group], list[Routed]]:
        """Draw more, smaller groups while that is a cheap way to get under the cap."""
        design = self.design
        bulk = design.degree * len(design.items) * design.member_hops()
        count = first = max(design.groups_wanted(), math.ceil(bulk / self.cap))
        while True:
            groups = design.draw(count, self.rng)
            sample = [self._route(group) for group in groups[:_SAMPLE_GROUPS]]
            excess = max(self._excess(*routed) for routed in sample)
            count = math.ceil(count * excess * 1.02)
            if excess <= 1 or count > 2 * first:
                return groups, sample

    def _split(self, group: Group, walk: Walk) -> Iterator[Routed]:
        """Cut a group that is too long into stretches of its walk, whose members lie close."""
        excess = self._excess(group, walk)
        if excess <= 1:
            yield group, walk
            return
        order = np.argsort(self.router.places(walk, group.members), kind="stable")
        for stretch in np.array_split(order, min(math.ceil(excess), len(order))):
            yield from self._split(*self._route(group.subset(stretch)))

    def _route(self, group: Group) -> Routed:
        walk = self.span(group.members)
        return self.design.lightened(group, self.cap - len(walk.links), self.rng), walk

    def _excess(self, group: Group, walk: Walk) -> float:
        bounces = self._node_bounces(group, walk)
        return (len(walk.links) + (bounces.most_hops if bounces else group.bounce_hops)) / self.cap
