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
    trail: list[int] = []  # The links from the monitor to `here`, where the walk now is.
    tested: list[int] = []
    start, here, load = -1, -1, 0.0
    # A link of the tree is crossed once less, and the walk goes on from its far end.
    ends = routes.near[links], np.where(routes.in_tree, routes.far, routes.near)[links]
    columns = links, *ends, routes.root[ends[0]], 2 * weights, shares
    rows = zip(*(column.tolist() for column in columns), strict=True)
    for link, node, then, monitor, crossings, share in rows:
        path, common = trail, len(trail)
        if node != here:
            # Paths in a tree that part never meet again, so the last shared link settles it.
            common = min(len(path := routes.path(node)), common)
            while common and path[common - 1] != trail[common - 1]:
                common -= 1
        hops = len(walk) + len(trail) + 2 * (len(path) - common) + crossings
        if tested and (hops > max_hops or load + share > 1 or monitor != start):
            yield Tour(Walk(start, np.array(walk + trail[::-1], np.int32)), tested)
            walk, tested, load = path.copy(), [], 0.0
        elif node != here:
            walk += trail[common:][::-1] + path[common:]
        walk += [link] * (crossings - (then != node))
        trail = [*path, link] if then != node else path
        tested.append(link)
        start, here, load = monitor, then, load + share
    if tested:
        yield Tour(Walk(start, np.array(walk + trail[::-1], np.int32)), tested)
