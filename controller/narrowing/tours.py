"""Packing links into tours: few closed walks, each within the hop cap and the noise."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from frantic.controller.arrays import Bools, Floats, Ints
from frantic.controller.narrowing.evidence import Evidence
from frantic.controller.walks.routes import Routes
from frantic.controller.walks.walk import Walk

_WEIGHTS = np.array([1, 2, 3, 4, 6, 8, 12, 16])
# Tours are packed to a little under the threshold that lets them clear links.
_MARGIN = 0.95
# A walk that background loss takes more often than this is too long to be worth sending.
_MOST_LOSS = 0.15


class Tour(NamedTuple):
    """A walk that tests `links`. Past a slow link, `gate` is the spanning walk that ends there."""

    walk: Walk
    links: list[int]
    gate: Walk | None


class Packer:
    """Makes tours along some `routes`, on which the `delayed` links are known to be slow.

    `weights` has each link's round trips in a tour: more where noise would hide it, and 0 where
    no walk along these routes is both short and sharp enough.
    """

    def __init__(self, evidence: Evidence, routes: Routes, delayed: Bools) -> None:
        self.routes, self._noise = routes, evidence.baseline.noise
        self._sharp_ms = _MARGIN * evidence.sharp_ms
        self._variance_ms2 = np.nan_to_num(np.square(evidence.baseline.error_ms))
        self._path_ms2 = routes.along(self._variance_ms2)
        self._gates = routes.last_past(delayed)[routes.near]
        self.gated: Bools = self._gates != routes.root[routes.near]
        self._cap = evidence.options.max_hops
        self._lossless_hops = _MOST_LOSS / max(self._noise.hop_loss, 1e-9)
        self.spare_hops = routes.spare_hops(self._cap)
        self.weights = self._best_weights()

    def _best_weights(self) -> Ints:
        """The weight with which most links like this one would fit in a tour."""
        near = self.routes.near
        access, hops = 2 * self.routes.depth[near], np.arange(min(self._cap, 2000) + 1)
        typical_ms2 = float(self._variance_ms2.mean())
        best, room = np.zeros(len(near), int), np.zeros(len(near))
        for weight in _WEIGHTS.tolist():
            limit_ms = self._sharp_ms * weight
            sharp = self._noise.tolerance_ms(hops, hops / 2 * weight * typical_ms2) <= limit_ms
            alone_ms2 = self._path_ms2[near] + weight**2 * self._variance_ms2
            fits = self._noise.tolerance_ms(access + 2 * weight, alone_ms2) <= limit_ms
            fits &= self.spare_hops >= 2 * weight
            capacity = np.maximum((sharp.sum() - access) / (2 * weight), 0.5 / weight) * fits
            if weight == 1:  # Past a queue, a heavier link stands out better from its swings.
                capacity = np.where(self.gated, capacity * 1e-3, capacity)
            best, room = np.where(capacity > room, weight, best), np.maximum(capacity, room)
            if weight > 1 and sharp.all() and best[self.spare_hops >= 2].all():
                break
        return best

    def lightest_weight(self, link: int) -> int:
        """The least weight with which a link stands out in a path pair of its own."""
        near = self.routes.near.item(link)
        hops = 2 * (self.routes.depth[near] + _WEIGHTS)
        tolerances_ms = self._noise.tolerance_ms(hops, _WEIGHTS**2 * self._variance_ms2[link])
        # Well under the tours' threshold, so that what made a tour late is not missed here.
        sharp = _WEIGHTS[tolerances_ms <= 0.7 * self._sharp_ms * _WEIGHTS]
        return int(min(sharp.min(initial=_WEIGHTS[-1]), self.spare_hops[link] // 2))

    def tours(self, links: Ints, shares: Floats) -> Iterator[Tour]:
        """Tours that test these links, each with at most a whole of their `shares`."""
        routes = self.routes
        keys = np.column_stack([self._gates[links], self.weights[links]])
        order = np.lexsort((routes.link_order[links], *keys.T))
        cuts = np.flatnonzero(np.diff(keys[order], axis=0).any(axis=1)) + 1
        for alike in np.split(order, cuts) if len(links) else ():
            gate, weight = keys[alike[0]].tolist()
            spanning = routes.round_trip(gate) if self.gated[links[alike[0]]] else None
            for walk, tested in self._pack(links[alike], shares[alike], weight):
                yield Tour(Walk(routes.root.item(gate), np.array(walk, np.int32)), tested, spanning)

    def _pack(
        self, links: Ints, shares: Floats, weight: int
    ) -> Iterator[tuple[list[int], list[int]]]:
        """Next-fit packing along a depth-first tour of the routes."""
        routes, near = self.routes, self.routes.near[links]
        whole_hops = 2 * (routes.graph.size + weight * len(links))
        cap = int(min(self._cap, self._lossless_hops, whole_hops))
        room_ms2 = self._noise.room_ms2(np.arange(cap + 1), self._sharp_ms * weight).tolist()
        walk: list[int] = []
        trail: list[int] = []  # The links from the monitor to where the walk now is.
        tested: list[int] = []
        load = spread_ms2 = 0.0
        for link, node, share, onward, own_ms2 in zip(
            links.tolist(),
            near.tolist(),
            shares.tolist(),
            routes.in_tree[links].tolist(),
            (weight**2 * self._variance_ms2[links]).tolist(),
            strict=True,
        ):
            path = routes.path(node)
            # Paths in a tree that part never meet again, so the last shared link settles it.
            common = min(len(path), len(trail))
            while common and path[common - 1] != trail[common - 1]:
                common -= 1
            added_ms2 = own_ms2 + sum(map(self._variance_ms2.item, path[common:]))
            hops = len(walk) + len(trail) + 2 * (len(path) - common + weight)
            if tested and (
                hops > cap or load + share > 1 or spread_ms2 + added_ms2 > room_ms2[hops]
            ):
                yield walk + trail[::-1], tested
                walk, trail, tested, common, load, spread_ms2 = [], [], [], 0, 0.0, 0.0
                added_ms2 = self._path_ms2.item(node) + own_ms2
            walk += trail[common:][::-1] + path[common:] + [link] * (2 * weight - onward)
            trail = [*path, link] if onward else path
            tested.append(link)
            load, spread_ms2 = load + share, spread_ms2 + added_ms2
        yield walk + trail[::-1], tested
