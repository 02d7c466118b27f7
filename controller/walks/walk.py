"""A closed walk, and the nodes and arcs along it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from frantic.controller.arrays import Ints


@dataclass(frozen=True)
class Walk:
    """A closed walk: the node where it starts and ends, and the links that it crosses in order."""

    start: int
    links: Ints


def visited(ends: Ints, start: int, links: Ints) -> Ints:
    """The nodes along a walk, `start` included: xor of a link's ends swaps them."""
    first, second = ends.take(links, axis=0).T
    return np.bitwise_xor.accumulate(np.concatenate([[start], first ^ second], dtype=np.int32))


def arcs_of(ends: Ints, walk: Walk) -> Ints:
    """Link ``i`` is crossed forward as arc ``2i``, and backward as ``2i + 1``."""
    tails = visited(ends, walk.start, walk.links)[:-1]
    return np.asarray(2 * walk.links + (tails != ends[walk.links, 0]))


def with_bounces(links: Ints, places: Ints, over: Ints, weights: Ints) -> Ints:
    """The walk that, before step ``places[i]``, bounces ``weights[i]`` times over ``over[i]``."""
    return np.insert(links, np.repeat(places, 2 * weights), np.repeat(over, 2 * weights))
