"""Drawing congested nodes so that the paper's assumption holds, or so that it is strained."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from frantic.controller.topology.model import Topology
from frantic.errors import InputError

# A draw can paint itself into a corner where another would not.
_ATTEMPTS = 50


def isolated(
    topology: Topology, free: Sequence[str], slow: set[str], wanted: int, rng: np.random.Generator
) -> list[str]:
    """So many `free` nodes that each keeps a neighbour which is not congested, as the paper asks.

    So does each node that is `slow` already.
    """
    neighbours = _neighbours(topology)
    for _ in range(_ATTEMPTS):
        drawn: list[str] = []
        for place in rng.permutation(len(free)).tolist():
            node = free[place]
            congested = {*slow, *drawn, node}
            affected = {node} | (neighbours[node] & congested)
            if all(neighbours[each] - congested for each in affected):
                drawn.append(node)
            if len(drawn) == wanted:
                return drawn
    raise InputError(f"found no way to congest {wanted} nodes that each keep a healthy neighbour")


def clustered(
    topology: Topology, free: Sequence[str], _slow: set[str], wanted: int, rng: np.random.Generator
) -> list[str]:
    """The `free` nodes nearest to a random one. Those inside have no healthy neighbour."""
    neighbours = _neighbours(topology)
    for centre in rng.permutation(len(free))[:_ATTEMPTS].tolist():
        drawn = [free[centre]]
        left = set(free) - set(drawn)
        for node in drawn:  # It grows as it is read, which makes a search by breadth.
            if len(drawn) >= wanted:
                return drawn[:wanted]
            beside = sorted(neighbours[node] & left)
            left -= neighbours[node]
            drawn += [beside[place] for place in rng.permutation(len(beside))]
    raise InputError(f"found no {wanted} nodes to congest that are joined to each other")


def _neighbours(topology: Topology) -> defaultdict[str, set[str]]:
    neighbours = defaultdict(set)
    for first, second in topology.links:
        neighbours[first].add(second)
        neighbours[second].add(first)
    return neighbours
