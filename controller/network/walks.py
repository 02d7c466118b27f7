"""Probes for a method of one's own, without the graph theory."""

from __future__ import annotations

import hashlib
import itertools
from collections.abc import Iterable, Sequence
from numbers import Integral

import numpy as np

from frantic.controller import ceilings
from frantic.controller.arrays import Ints
from frantic.controller.plans.plan import Probe
from frantic.controller.topology.graph import Graph, node_indices
from frantic.controller.topology.model import Topology
from frantic.controller.walks.routes import Routes
from frantic.controller.walks.tours import pack_tours
from frantic.controller.walks.walk import Walk
from frantic.errors import InputError


class Walks:
    """Makes probes along shortest paths from the monitors, within the hop cap.

    A probe's id follows from its walk, so the same walk always has the same id.

    >>> from frantic.controller import load_topology
    >>> walks = Walks(load_topology("line:4"), ["0"], max_hops=8)
    >>> walks.bounce(1, times=2).links.tolist(), walks.through(["0", "1", "0"]).links.tolist()
    ([0, 1, 1, 1, 1, 0], [0, 0])
    >>> [tour.links.tolist() for tour in walks.tours()]
    [[0, 1, 2, 2, 1, 0]]
    """

    def __init__(
        self, topology: Topology, monitors: Sequence[str], max_hops: int, avoid: Iterable[int] = ()
    ) -> None:
        self._topology, self._max_hops = topology, ceilings.HOPS.whole(max_hops)
        costs = np.ones(len(topology.links))
        costs[self._ids(avoid)] = np.inf
        self._routes = Routes(Graph.of(topology), node_indices(topology, monitors), costs)
        self._most = self._routes.spare_hops(max_hops).clip(0) // 2 * np.isfinite(costs)

    def most_bounces(self, link: int) -> int:
        """How many round trips over a link fit in one probe; 0 if it is out of reach."""
        return int(self._most[self._ids([link])[0]])

    def bounce(self, link: int, times: int = 1) -> Probe:
        """To a link, so many `times` to and fro over it, and back. At 0 it stops short."""
        most = self.most_bounces(link)
        if not isinstance(times, Integral) or most < max(times, 1) or times < 0:
            raise InputError(
                f"{times} round trips over link {link} do not fit: a walk of {self._max_hops} hops "
                f"that keeps off the avoided links can make {most}"
            )
        return self._probe(self._routes.bounce(int(link), times))

    def tours(self, links: Iterable[int] | None = None, times: int = 1) -> list[Probe]:
        """Few probes that cross each of these links both ways; by default, all within reach.

        Each link gets so many `times` to and fro, or as many as fit.
        """
        if not isinstance(times, Integral):
            raise InputError(f"times must be a whole number, not {times!r}")
        ids = np.flatnonzero(self._most) if links is None else np.unique(self._ids(links))
        for link in ids[self._most[ids] == 0].tolist():
            self.bounce(link)
        tours = pack_tours(
            self._routes, ids, self._most[ids].clip(max=max(times, 1)), self._max_hops
        )
        return [self._probe(tour.walk) for tour in tours]

    def through(self, nodes: Iterable[str]) -> Probe:
        """The walk through these nodes, by id or name, from a monitor and back to it."""
        topology = self._topology
        places = node_indices(topology, (topology.find_node(str(node)) for node in nodes)).tolist()
        links = []
        for pair in itertools.pairwise(places):
            joining = np.flatnonzero((np.sort(topology.ends) == sorted(pair)).all(axis=1))
            if not len(joining):
                first, second = (topology.nodes[place] for place in pair)
                raise InputError(f"no link joins {first!r} and {second!r}")
            links.append(joining[0])
        if not links or places[0] != places[-1]:
            raise InputError("a walk must leave its monitor, and end there too")
        return self._probe(Walk(places[0], np.array(links, np.int32)))

    def _ids(self, links: Iterable[int]) -> Ints:
        ids = list(links)
        size = len(self._topology.links)
        for link in ids:
            if not (isinstance(link, int | float | np.number) and 0 <= link < size):
                raise InputError(f"links are numbered 0 to {size - 1}, not {link}")
        return np.array(ids, int)

    def _probe(self, walk: Walk) -> Probe:
        digest = hashlib.blake2s(f"{walk.start}{walk.links.tolist()}".encode(), digest_size=6)
        return Probe(f"w{digest.hexdigest()}", self._topology.nodes[walk.start], walk.links)
