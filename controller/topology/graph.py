"""Hop distances and shortest-path forests on sparse arrays. Nothing here is all-pairs."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from copy import copy
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from frantic.controller.arrays import Bools, Floats, Ints
from frantic.controller.topology.model import Topology


class Graph:
    """A multigraph on the nodes ``0 .. size - 1``, whose link ``i`` joins ``ends[i]``."""

    def __init__(self, size: int, ends: Ints) -> None:
        self.size, self.ends = size, ends
        tails, heads = ends.ravel(), ends[:, ::-1].ravel()
        keys = tails.astype(np.int64) * size + heads
        self._arcs = np.argsort(keys, kind="stable")
        self._keys = keys[self._arcs]
        self.degrees = np.bincount(tails, minlength=size)
        self._starts = np.concatenate([[0], np.cumsum(self.degrees)]).astype(np.int32)
        self._matrix = sparse.csr_array(
            (np.ones(len(keys)), heads[self._arcs].astype(np.int32), self._starts), (size, size)
        )

    @classmethod
    def of(cls, topology: Topology) -> Graph:
        return cls(len(topology.nodes), topology.ends)

    def exits(self, links: Ints) -> defaultdict[int, list[tuple[int, int]]]:
        """For each node, those of these links that leave it, and the node where each arrives."""
        exits: defaultdict[int, list[tuple[int, int]]] = defaultdict(list)
        for link, (first, second) in zip(links.tolist(), self.ends[links].tolist(), strict=True):
            exits[first].append((link, second))
            exits[second].append((link, first))
        return exits

    def link_between(self, first: Ints, second: Ints) -> Ints:
        """For pairs of neighbours, the lowest link that joins each."""
        places = np.searchsorted(self._keys, first.astype(np.int64) * self.size + second)
        return self._arcs[places] // 2

    def link_at(self, nodes: Ints, choices: Ints) -> Ints:
        """One link of each node: its `choices`-th, counting round and round."""
        return self._arcs[self._starts[nodes] + choices % self.degrees[nodes]] // 2

    def forest(self, roots: Ints) -> Forest:
        """Shortest paths from every node to its nearest root."""
        depth, parent, root = csgraph.dijkstra(
            self._matrix, indices=roots, min_only=True, return_predecessors=True
        )
        return Forest(self, depth, parent, root)

    def cheapest_paths(self, roots: Ints, costs: Floats) -> tuple[Floats, Ints]:
        """Each node's cost from the roots, and the arc by which it is reached, or -1.

        `costs` has an entry for each link, which is infinite where that may not be used.
        """
        matrix, heads = copy(self._matrix), self._matrix.indices
        matrix.data = costs[self._arcs // 2].astype(float)
        total, parent, _ = csgraph.dijkstra(
            matrix, indices=roots, min_only=True, return_predecessors=True
        )
        inward = np.flatnonzero(parent[heads] == self._keys // self.size)
        # Of parallel links the cheapest is written last, and so stays.
        inward = inward[np.argsort(matrix.data[inward], kind="stable")[::-1]]
        arrival = np.full(self.size, -1)
        arrival[heads[inward]] = self._arcs[inward]
        return total, arrival

    def far_ends(self, start: int) -> tuple[Floats, Floats]:
        """Distances from two nodes that lie far apart in the component of `start`."""
        first = self.forest(np.array([self.forest(np.array([start])).deepest()]))
        return first.depth, self.forest(np.array([first.deepest()])).depth

    def centre(self, nodes: Ints) -> int:
        """A well-connected node near the middle of `nodes`, which are of one component."""
        reach = np.maximum(*self.far_ends(int(nodes[0])))[nodes]
        return int(nodes[np.lexsort((-self.degrees[nodes], reach))[0]])

    def subgraph(self, links: Ints) -> tuple[Graph, Ints]:
        """The graph of these links alone, and the nodes that its own numbers stand for."""
        nodes, ends = np.unique(self.ends[links], return_inverse=True)
        return Graph(len(nodes), ends.reshape(-1, 2)), nodes


@dataclass(frozen=True)
class Forest:
    """For each node: hops to its `root`, and the next node on the way. Unreached is infinite."""

    graph: Graph
    depth: Floats
    parent: Ints
    root: Ints

    def deepest(self) -> int:
        return int(np.argmax(np.where(np.isfinite(self.depth), self.depth, -1)))

    def climb(self, nodes: Ints) -> Ints:
        """The links on the way from these nodes to their roots, each once."""
        passed: dict[int, None] = {}
        parent = self.parent.item
        for node in nodes.tolist():
            while node not in passed and (above := parent(node)) >= 0:
                passed[node] = None
                node = above  # noqa: PLW2901
        below = np.fromiter(passed, np.int64, len(passed))
        return self.graph.link_between(below, self.parent[below])


def node_indices(topology: Topology, nodes: Iterable[str]) -> Ints:
    return np.array([topology.index[node] for node in nodes])


def links_at(ends: Ints, node: int) -> Bools:
    """For each link with these `ends`, whether this node is one of them."""
    return np.asarray((ends == node).any(axis=1))
