"""A baseline that is taken just before a diagnosis, where there is none from a healthy time.

The faults are then in the baseline too. Loss is named against controls, and so needs no healthy
past. A queue that moves is held against the least delay that its link showed. One that stands
cannot be told from distance.
"""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from frantic.controller.arrays import Bools, indices, marked
from frantic.controller.baseline.model import Baseline
from frantic.controller.topology.graph import Graph, node_indices
from frantic.controller.topology.model import Topology
from frantic.controller.walks.routes import Routes

# A link that returned nothing is given so much jitter that no delay could be held against it.
_UNKNOWN_JITTER_MS = 100.0
# What loss the baseline met may be the very fault that is sought. No more than this share of
# packets is taken to be lost in good health.
_MOST_HEALTHY_LOSS = 0.002
# A busy but healthy link's jitter can reach the resolution. At this many times that, it is a queue.
_QUEUE_RESOLUTIONS = 2.5


def without_queues(baseline: Baseline, resolution_ms: float) -> Baseline:
    """Forget the links whose jitter can only be a queue, so that they are measured as unsteady."""
    queued = baseline.jitter_ms > _QUEUE_RESOLUTIONS * resolution_ms
    unsteady = tuple(sorted({*baseline.unsteady, *indices(queued)}))
    return replace(baseline.without(queued), unsteady=unsteady)


def with_stand_ins(baseline: Baseline, sought: Bools) -> Baseline:
    """Let probes try the `sought` links that returned none, so that they can be named as down.

    Such a link still has no `error_ms`, which is how one can tell that it was not measured.
    """
    unknown = sought & ~baseline.known
    noise = baseline.noise
    loss = min(noise.loss, _MOST_HEALTHY_LOSS)
    hop_loss = min(noise.hop_loss, _MOST_HEALTHY_LOSS / noise.typical_hops)
    return replace(
        baseline,
        noise=replace(noise, loss=loss, hop_loss=hop_loss),
        round_trip_ms=np.where(unknown, 0.0, baseline.round_trip_ms),
        jitter_ms=np.where(unknown, _UNKNOWN_JITTER_MS, baseline.jitter_ms),
        on_the_spot=True,
    )


def needed_for(topology: Topology, monitors: Collection[str], links: Collection[int]) -> Bools:
    """These links, and the ways to both ends of each. Those close a cycle, for its direction."""
    graph = Graph.of(topology)
    senders = node_indices(topology, monitors)
    size = len(topology.links)
    needed = marked(links, size)
    for link in links:
        around = Routes(graph, senders, np.where(np.arange(size) == link, np.inf, 1.0))
        for end in graph.ends[link].tolist():
            needed[around.path(end)] = True
    return needed
