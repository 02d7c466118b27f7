"""Path pairs: the spanning walk P over a group's members, and the weighted walks Q along it."""

from __future__ import annotations

import zlib
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from frantic.controller.arrays import Ints
from frantic.controller.one_round.planning.steiner import steiner_links
from frantic.controller.plans.options import Sought
from frantic.controller.plans.plan import Probe
from frantic.controller.topology.graph import Forest, Graph
from frantic.controller.topology.model import Topology
from frantic.controller.walks.walk import Walk, visited, with_bounces

if TYPE_CHECKING:
    import networkx as nx

# Past this, a tree is sought only among shortest paths to the centre, so that the work for a
# group follows the length of its walk and not the size of the network.
_WHOLE_GRAPH_LINKS = 4000


class Router:
    """Makes closed walks from the nearest of some monitors, over members of one component."""

    def __init__(self, graph: Graph, monitors: Ints, mode: Sought) -> None:
        self.graph, self.mode = graph, mode
        self.home = graph.forest(monitors)
        self._forests = {int(monitors[0]): self.home} if len(monitors) == 1 else {}

    def toward(self, monitor: int) -> Forest:
        """Shortest paths to this one monitor, where `home` leads to the nearest."""
        if monitor not in self._forests:
            self._forests[monitor] = self.graph.forest(np.array([monitor]))
        return self._forests[monitor]

    def round_trips(self, members: Ints) -> Ints:
        """The length of each member's spanning walk, were it alone in its group."""
        depth = self.home.depth
        one_way = (
            depth[self.graph.ends[members]].min(axis=1) + 1
            if self.mode == "link"
            else depth[members]
        )
        return np.asarray(2 * np.maximum(one_way, 1), int)

    def steiner(self, members: Ints) -> Walk:
        """A tour of a Steiner tree.

        It crosses each of its links once in each direction. Cutting corners would shorten it, but
        then one-way congestion would spoil it as a measurement of its own.
        """
        required = members if self.mode == "link" else members[:0]
        terminals = self._terminals(members)
        links = self._connect(terminals, required) if len(members) > 1 else required
        touched = np.concatenate([terminals, self.graph.ends[links].ravel()])
        gate = touched[[np.argmin(self.home.depth[touched])]]
        return self._tour(int(self.home.root[gate[0]]), np.union1d(links, self.home.climb(gate)))

    def naive(self, members: Ints) -> Walk:
        """Shortest paths from each member to the next, in the order given."""
        import networkx as nx

        if len(members) == 1:
            return self.steiner(members)
        outer = self._terminals(members[[0, -1]])
        start = here = int(self.home.root[outer[np.argmin(self.home.depth[outer])]])

        def path(target: int) -> list[int]:
            return list(nx.bidirectional_shortest_path(self._simple, here, target))

        def along(nodes: list[int]) -> Ints:
            return self.graph.link_between(np.array(nodes[:-1], int), np.array(nodes[1:], int))

        pieces = []
        for member in members.tolist():
            if self.mode == "node":
                pieces.append(along(path(member)))
                here = member
            else:
                first, second = self.graph.ends[member].tolist()
                nodes = min(path(first), path(second), key=len)
                pieces += [along(nodes), np.array([member])]
                here = second if nodes[-1] == first else first
        return Walk(start, np.concatenate([*pieces, along(path(start))]).astype(np.int32))

    def places(self, walk: Walk, members: Ints) -> Ints:
        """The step at which the walk first reaches each member."""
        passed = walk.links
        if self.mode == "node":
            passed = visited(self.graph.ends, walk.start, walk.links)
        items, first = np.unique(passed, return_index=True)
        return first[np.searchsorted(items, members)]

    def weighted(
        self, walk: Walk, members: Ints, signatures: Ints, rng: np.random.Generator
    ) -> list[Walk]:
        """One weighted walk for each entry of the members' signatures."""
        places = self.places(walk, members)
        turn = rng.integers(1 << 30, size=len(members))
        walks = []
        for row, weights in enumerate(signatures.T):
            # A bounce at a node visits a neighbour too. Taking turns keeps the two apart.
            over = members if self.mode == "link" else self.graph.link_at(members, turn + row)
            walks.append(Walk(walk.start, with_bounces(walk.links, places, over, weights)))
        return walks

    def _terminals(self, members: Ints) -> Ints:
        return np.unique(self.graph.ends[members] if self.mode == "link" else members)

    def _connect(self, terminals: Ints, required: Ints) -> Ints:
        if len(self.graph.ends) <= _WHOLE_GRAPH_LINKS:
            return steiner_links(self.graph, terminals, required)
        monitor = int(self.home.root[terminals[0]])
        region = np.union1d(required, self.toward(monitor).climb(terminals))
        graph, nodes = self.graph.subgraph(region)
        inside = np.searchsorted(nodes, terminals), np.searchsorted(region, required)
        return region[steiner_links(graph, *inside)]

    def _tour(self, start: int, links: Ints) -> Walk:
        if not len(links):  # The only member is the monitor itself.
            links = self.graph.link_at(np.array([start]), np.array([0]))
        exits = self.graph.exits(links)
        tour: list[int] = []
        crossed: set[int] = set()
        trail = [(-1, start)]
        while trail:
            entry, node = trail[-1]
            if not exits[node]:
                tour.append(entry)
                trail.pop()
            elif (step := exits[node].pop())[0] not in crossed:
                crossed.add(step[0])
                tour.append(step[0])
                trail.append(step)
        return Walk(start, np.array(tour[:-1], np.int32))

    @cached_property
    def _simple(self) -> nx.Graph[int]:
        import networkx as nx

        return nx.Graph(self.graph.ends.tolist())


# A group's P and Q, for each of its rows.
PathPairs: TypeAlias = Sequence[tuple[Walk, Walk]]


def name_probes(
    topology: Topology, groups: Sequence[PathPairs], *, shared: bool = True, first: int = 0
) -> Iterator[Probe]:
    """Probes for each group's spanning and weighted walks: ``g3.7c1e0-p``, ``g3.7c1e0-q0``...

    The hex digits come from the walks, so that measurements made for another plan are noticed.
    If P is `shared`, a group's first stands for all of them.
    """
    digest = zlib.crc32(topology.ends.astype("<i4").tobytes())
    for pairs in groups:
        for walk in (pairs[0][0], *(weighted for _, weighted in pairs)):
            digest = zlib.crc32(walk.links.astype("<i4").tobytes(), digest)
    for group, pairs in enumerate(groups, first):
        stem = f"g{group}.{digest >> 12:05x}"
        for row, (spanning, weighted) in enumerate(pairs):
            start = topology.nodes[spanning.start]
            name = f"{stem}-p" if shared else f"{stem}-p{row}"
            if not (shared and row):
                yield Probe(name, start, spanning.links)
            yield Probe(f"{stem}-q{row}", start, weighted.links, group, spanning=name)
