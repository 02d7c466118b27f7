"""Packing links into tours: few closed walks, each within the hop cap."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from frantic.controller.arrays import Floats, Ints
from frantic.controller.walks.routes import Routes
from frantic.controller.walks.walk import Walk


class Tour(NamedTuple):
    """A walk that was made to test these `links`."""

    walk: Walk
    links: list[int]


def pack_tours(
    routes: Routes, links: Ints, weights: Ints, max_hops: int, shares: Floats | None = None
) -> Iterator[Tour]:
    """Next-fit packing along a depth-first tour of the routes.

    Each link gets as many round trips as its weight, and no tour more than a whole of `shares`.
    """
    order = np.argsort(routes.link_order[links], kind="stable")
    links, weights = links[order], weights[order]
    shares = np.zeros(len(links)) if shares is None else shares[order]
    walk: list[int] = []
    trail: list[int] = []  # The links from the monitor to where the walk now is.
    tested: list[int] = []
    start, load = -1, 0.0
    columns = links, routes.near[links], weights, shares, routes.in_tree[links]
    for link, node, weight, share, onward in zip(*(c.tolist() for c in columns), strict=True):
        path, monitor = routes.path(node), routes.root.item(node)
        # Paths in a tree that part never meet again, so the last shared link settles it.
        common = min(len(path), len(trail))
        while common and path[common - 1] != trail[common - 1]:
            common -= 1
        hops = len(walk) + len(trail) + 2 * (len(path) - common + weight)
        if tested and (hops > max_hops or load + share > 1 or monitor != start):
            yield Tour(Walk(start, np.array(walk + trail[::-1], np.int32)), tested)
            walk, trail, tested, common, load = [], [], [], 0, 0.0
        walk += trail[common:][::-1] + path[common:] + [link] * (2 * weight - onward)
        trail = [*path, link] if onward else path
        tested.append(link)
        start, load = monitor, load + share
    if tested:
        yield Tour(Walk(start, np.array(walk + trail[::-1], np.int32)), tested)
