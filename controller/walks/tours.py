"""Packing links into tours: few closed walks, each within the hop cap."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from frantic.controller.arrays import Floats, Ints, ranks, starts
from frantic.controller.walks.routes import Routes
from frantic.controller.walks.walk import Walk

# Sums of shares are rounded, and two halves must still make a whole.
_WHOLE_SHARE = 1 + 1e-9


class Tour(NamedTuple):
    """A walk that was made to test these `links`."""

    walk: Walk
    links: list[int]


class _Stops(NamedTuple):
    """Links in the order of a depth-first tour. A walk `arrives` at one node, and `leaves` one.

    It makes so many `crossings` in between. On its way from the stop before, it climbs to the depth
    of the `fork` where their paths part.
    """

    link: Ints
    arrives: Ints
    leaves: Ints
    crossings: Ints
    fork: Ints

    @classmethod
    def of(cls, routes: Routes, links: Ints, weights: Ints) -> _Stops:
        # A link of the tree is crossed once less, and the walk goes on from its far end.
        in_tree = routes.in_tree[links]
        arrives = routes.near[links]
        leaves = np.where(in_tree, routes.far[links], arrives)
        fork = routes.shared_depth(np.roll(leaves, 1), arrives)
        return cls(links, arrives, leaves, 2 * weights - in_tree, fork)


def pack_tours(
    routes: Routes,
    links: Ints,
    weights: Ints,
    max_hops: int | Ints,
    shares: Floats | None = None,
    *,
    classes: Ints | None = None,
    most_filling: Ints | None = None,
) -> Iterator[Tour]:
    """Next-fit packing along a depth-first tour of the routes.

    Each link gets as many round trips as its weight, and no tour more than a whole of `shares`.
    Links of different `classes` do not share a tour, and may have their own `max_hops`. A tour's
    spare hops become further round trips, unless each link would get more than `most_filling`.
    """
    size = len(links)
    if not size:
        return
    classes = np.zeros(size, int) if classes is None else classes
    order = np.lexsort((routes.link_order[links], classes))
    stops = _Stops.of(routes, links[order], weights[order])
    caps = np.broadcast_to(max_hops, size)[order]
    shares = np.zeros(size) if shares is None else shares[order]
    monitors = routes.root[stops.arrives]
    part = np.append(0, (np.diff(classes[order]) != 0) | (np.diff(monitors) != 0)).cumsum()

    firsts, hops = _cuts(routes, stops, caps, shares, part)
    counts = np.diff(firsts, append=size)
    if most_filling is not None:
        spare = (caps[firsts] - hops).clip(0) // 2
        spare *= spare <= most_filling[order][firsts] * counts
        each, left_over = np.divmod(spare, counts)
        more = each.repeat(counts) + (ranks(counts) < left_over.repeat(counts))
        stops = stops._replace(crossings=stops.crossings + 2 * more)
        hops = hops + 2 * spare

    steps = _steps(routes, stops, firsts)
    tested = stops.link.tolist()
    columns = monitors[firsts], starts(hops), hops, firsts, counts
    for monitor, step, length, first, count in zip(*(one.tolist() for one in columns), strict=True):
        yield Tour(Walk(monitor, steps[step : step + length]), tested[first : first + count])


def _cuts(
    routes: Routes, stops: _Stops, caps: Ints, shares: Floats, part: Ints
) -> tuple[Ints, Ints]:
    """Each tour's first stop, and its hops. No tour has stops of more than one `part`."""
    out = routes.depth[stops.arrives]
    home = routes.depth[stops.leaves]
    between = np.roll(home, 1) + out - 2 * stops.fork
    so_far = np.cumsum(between + stops.crossings)
    # A tour from stop a to stop b has closed[b] - skipped[a] hops, which grows with b.
    closed = so_far + home
    skipped = so_far - stops.crossings - out
    taken = shares.cumsum()
    # For each stop: if a tour began there, the first stop that it could not take.
    beyond = np.minimum.reduce(
        [
            np.searchsorted(closed, skipped + caps, "right"),
            np.searchsorted(taken, taken - shares + _WHOLE_SHARE, "right"),
            np.searchsorted(part, part, "right"),
        ]
    ).tolist()
    bounds = [0]
    while bounds[-1] < len(beyond):
        bounds.append(max(beyond[bounds[-1]], bounds[-1] + 1))
    firsts = np.array(bounds[:-1])
    return firsts, closed[np.array(bounds[1:]) - 1] - skipped[firsts]


def _steps(routes: Routes, stops: _Stops, firsts: Ints) -> Ints:
    """The links of all tours, end to end. Each stop goes down to its link, crosses, and climbs."""
    fork = stops.fork.copy()
    fork[firsts] = 0
    down = routes.depth[stops.arrives] - fork
    up = routes.depth[stops.leaves] - np.roll(fork, -1)
    hops = down + stops.crossings + up
    steps = stops.link.astype(np.int32).repeat(hops)
    begins = starts(hops)
    routes.lay_climbs(steps, stops.arrives, down, begins + down - 1, -1)
    routes.lay_climbs(steps, stops.leaves, up, begins + hops - up, 1)
    return steps
