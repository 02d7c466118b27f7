"""A closed walk, and the nodes and arcs along it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from frantic.controller.arrays import Ints


class Walk(NamedTuple):
    """A closed walk: the node where it starts and ends, and the links that it crosses in order."""

    start: int
    links: Ints

    @property
    def middle(self) -> int:
        """The link at its middle: for a link's own probe, that link."""
        return int(self.links.item(len(self.links) // 2))


def visited(ends: Ints, start: int, links: Ints) -> Ints:
    """The nodes along a walk, `start` included: xor of a link's ends swaps them."""
    first, second = ends.take(links, axis=0).T
    return np.bitwise_xor.accumulate(np.concatenate([[start], first ^ second], dtype=np.int32))


def arcs_of(ends: Ints, *walks: Walk) -> Ints:
    """End to end. Link ``i`` is crossed forward as arc ``2i``, and backward as ``2i + 1``."""
    starts, parts = zip(*walks, strict=True)
    links = np.concatenate(parts)
    # A closed walk's steps cancel under xor, so one pass serves all walks.
    tails = visited(ends, 0, links)[:-1] ^ np.repeat(starts, list(map(len, parts)))
    return np.asarray(2 * links + (tails != ends[links, 0]))


def with_bounces(links: Ints, places: Ints, over: Ints, weights: Ints) -> Ints:
    """The walk that, before step ``places[i]``, bounces ``weights[i]`` times over ``over[i]``."""
    return np.insert(links, np.repeat(places, 2 * weights), np.repeat(over, 2 * weights))
