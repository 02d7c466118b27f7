"""The shortest paths that ordinary packets follow. Probes carry their own routes, and need none."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from frantic.controller.topology.model import Topology


class Paths:
    """The paths with the fewest hops, which keep off the `avoided` arcs.

    Nodes go by their places.
    """

    def __init__(self, topology: Topology, avoided: Collection[int] = ()) -> None:
        self.avoided = frozenset(avoided)
        self._tails: list[int] = topology.ends.ravel().tolist()
        self._arriving: list[list[int]] = [[] for _ in topology.nodes]
        for arc in range(len(self._tails)):
            if arc not in self.avoided:
                self._arriving[self.head(arc)].append(arc)

    def tail(self, arc: int) -> int:
        return self._tails[arc]

    def head(self, arc: int) -> int:
        return self._tails[arc ^ 1]

    def next_arcs(self, destination: int) -> dict[int, int]:
        """For each other node that can get there, the arc by which its packets leave.

        It is a breadth-first search, backward from the destination.
        """
        next_arcs: dict[int, int] = {}
        frontier = [destination]
        for node in frontier:
            for arc in self._arriving[node]:
                before = self._tails[arc]
                if before != destination and before not in next_arcs:
                    next_arcs[before] = arc
                    frontier.append(before)
        return next_arcs

    def along(self, next_arcs: dict[int, int], source: int) -> Iterator[int]:
        """The arcs from a source to the destination of these `next_arcs`; if it has a path."""
        node = source
        while node in next_arcs:
            yield next_arcs[node]
            node = self.head(next_arcs[node])
