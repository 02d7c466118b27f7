"""Where monitors must be, for walks of a given length to reach every link."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from frantic.controller.arrays import Bools, Ints
from frantic.controller.topology.graph import node_indices
from frantic.controller.topology.model import Topology

# On a large network, only so many nodes are considered at a time.
_CANDIDATES = 300


def out_of_reach(topology: Topology, monitors: Sequence[str], max_hops: int) -> Bools:
    reach = _reach(topology, node_indices(topology, monitors), max_hops // 2 - 1)
    return np.asarray(~reach.any(axis=0))


def suggest_monitors(topology: Topology, max_hops: int, given: Sequence[str] = ()) -> list[str]:
    """The `given` monitors and a few more, by greedy set cover.

    Where the cap allows, it leaves a hop to spare, for a way round a fault.
    """
    radius, ends = max_hops // 2 - 1 - (max_hops >= 8), topology.ends
    chosen = node_indices(topology, given).tolist()
    covers = list(_reach(topology, np.array(chosen, int), radius))
    while (left := ~np.any([np.zeros(len(ends), bool), *covers], axis=0)).any():
        nodes = (
            np.arange(len(topology.nodes))
            if len(topology.nodes) <= _CANDIDATES
            else np.unique(ends[left])
        )
        nodes = nodes[:: -(-len(nodes) // _CANDIDATES)]
        reach = _reach(topology, nodes, radius)
        # Of those that add most, the one with most links has most ways round a fault.
        best = np.lexsort(
            (
                np.bincount(ends.ravel(), minlength=len(topology.nodes))[nodes],
                reach[:, left].sum(axis=1),
            )
        )[-1]
        chosen.append(nodes.item(best))
        covers.append(reach[best])
    counts = np.sum(covers, axis=0)
    for place in range(len(chosen) - 1, len(given) - 1, -1):
        if (counts[covers[place]] > 1).all():
            counts -= covers[place]
            del chosen[place]
    return [topology.nodes[node] for node in chosen]


def _reach(topology: Topology, nodes: Ints, radius: int) -> Bools:
    """For each of these nodes, the links that have an end within so many hops of it."""
    first, second = topology.ends.T
    joined = sparse.csr_array((np.ones(len(first)), (first, second)), (len(topology.nodes),) * 2)
    hops = csgraph.dijkstra(
        joined, directed=False, indices=nodes, unweighted=True, limit=max(radius, 0)
    )
    near = np.isfinite(hops).reshape(len(nodes), len(topology.nodes))
    return np.asarray(near[:, first] | near[:, second])


def advice(topology: Topology, monitors: Sequence[str], max_hops: int) -> str:
    """The end of a sentence about links that are too far."""
    more = suggest_monitors(topology, max_hops, monitors)[len(monitors) :]
    names = ", ".join(map(topology.describe, more[:12])) + f" and {len(more) - 12} more" * (
        len(more) > 12
    )
    words = f"out of reach of a walk of {max_hops} hops."
    return words + f" With monitors at {names} as well, every link would be in reach." * bool(more)
