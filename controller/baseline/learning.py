"""Learning a baseline: a short probe for each link, and a cycle for each link outside a tree.

Links are solved from the monitors outward, each as its probe less the path to it. A link that
returns nothing, or is already unsteady, is routed around in a further pass.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from itertools import compress
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from frantic.controller.arrays import Bools, Floats, Ints
from frantic.controller.baseline.model import SPACING_S, Baseline, Noise
from frantic.controller.baseline.readings import FURTHER_LOOKS, PACKETS, Readings
from frantic.controller.topology.graph import Graph, node_indices
from frantic.controller.topology.model import Topology
from frantic.controller.walks.routes import Routes
from frantic.controller.walks.walk import Walk, arcs_of

# Sends each walk so many times over so many seconds, and returns the delays, walks by packets.
Send: TypeAlias = Callable[[Sequence[Walk], int, float], Floats]

# Bouncing over a link divides the noise of the path to it by this. All links at a hub share that
# error, so a tour adds it up forty times; at 4, one run in fifty on a network of hubs was misled.
_WEIGHT = 8
# Links are watched long enough to meet a queue. Cycles cross only those that showed none.
_LINK_SPAN_S, _CYCLE_SPAN_S = 1.5, 0.5
_MAX_PASSES = 12


class Scope(NamedTuple):
    """Where a baseline's probes may go. With `directions`, cycles are sent too."""

    monitors: tuple[str, ...]
    max_hops: int
    resolution_ms: float
    directions: bool
    avoided: tuple[int, ...]


def learn_baseline(topology: Topology, options: Scope, send: Send, known: Baseline) -> Baseline:
    """Measure every link that the `known` baseline lacks."""
    learner = _Learner(topology, options, send, known)
    for _ in range(_MAX_PASSES):
        if not learner.measure_links():
            break
    if options.directions:
        learner.measure_skews()
    return learner.baseline()


class _Learner:
    def __init__(self, topology: Topology, options: Scope, send: Send, known: Baseline) -> None:
        self.options, self.send, self._ends = options, send, known.ends
        self.graph = Graph.of(topology)
        self.monitors = node_indices(topology, options.monitors)
        self.round_trip_ms, self.error_ms = known.round_trip_ms.copy(), known.error_ms.copy()
        self.skew_ms = known.skew_ms.copy()
        self.noise = known.noise if known.known.any() else None
        self.silent = np.zeros(len(topology.links), bool)
        self.unsteady = np.isin(np.arange(len(topology.links)), known.unsteady)
        self._tried_past_unsteady = np.zeros_like(self.silent)
        self._avoided = np.isin(np.arange(len(topology.links)), options.avoided)

    def baseline(self) -> Baseline:
        silent, unsteady = (tuple(np.flatnonzero(m).tolist()) for m in (self.silent, self.unsteady))
        arrays = (ms.round(6) for ms in (self.round_trip_ms, self.error_ms, self.skew_ms))
        round_trip_ms, error_ms, skew_ms = arrays
        return Baseline(
            self._ends, round_trip_ms, error_ms, skew_ms, self.noise or Noise(), silent, unsteady
        )

    def measure_links(self) -> bool:
        """One pass over the links that are still unknown. Returns whether there were any."""
        barred = self.silent | self._avoided
        barred |= self._tried_past_unsteady & np.isnan(self.round_trip_ms)
        for detour in (1000, 0):
            costs = np.where(barred, np.inf, 1.0 + detour * self.unsteady)
            routes = Routes(self.graph, self.monitors, costs)
            spare = routes.spare_hops(self.options.max_hops)
            links = np.flatnonzero(np.isnan(self.round_trip_ms) & ~barred & (spare >= 2))
            if len(links):
                break
        else:
            return False
        weights = np.minimum(_WEIGHT, spare[links] // 2)
        walks = list(map(routes.bounce, links.tolist(), weights.tolist()))

        def worth_repeating(silent: Bools) -> Bools:
            hidden = np.zeros_like(self.silent)
            hidden[links[silent]] = True
            return np.asarray(~silent | (routes.along(hidden)[routes.near[links]] == 0))

        readings = self._read(walks, _LINK_SPAN_S, worth_repeating)
        self._solve(routes, links, weights, readings)
        return True

    def _solve(self, routes: Routes, links: Ints, weights: Ints, readings: Readings) -> None:
        near = routes.near[links]
        shaky, silent = np.zeros_like(self.silent), readings.returned == 0
        shaky[links] = readings.unsteady
        past_old = routes.along(self.unsteady)[near] > 0
        # A bad probe is its link's own fault only if no probe on the way there was bad.
        first = (routes.along(shaky & ~self.unsteady)[near] == 0) | past_old
        self.silent[links[first & silent]] = True
        self.unsteady[links[first & ~silent & readings.unsteady & ~past_old]] = True
        # Past a queue that cannot be avoided, floors serve if several packets found it empty.
        emptied = readings.returned - readings.late.sum(axis=1) >= 3
        self._tried_past_unsteady[links[past_old]] = True
        good = first & ~silent & (emptied | ~past_old)
        if self.noise is None and (healthy := good & ~readings.unsteady).any():
            self.noise = readings.noise(healthy)

        # A median of five has 0.29 of a packet's variance, and the path's error adds its own.
        variance_ms2 = 0.29 * (self.noise or Noise()).variance_ms2(readings.hops)
        variance_ms2 += past_old * np.square(readings.limit_ms / 4)
        errors_ms = np.sqrt(variance_ms2 * (1 + 1 / (2 * weights - 1))) / weights
        centres_ms, depths = readings.centre_ms(), routes.depth[near]
        for depth in np.unique(depths[good]):
            level = good & (depths == depth)
            path_ms = routes.along(self.round_trip_ms)[near[level]]
            self.round_trip_ms[links[level]] = (centres_ms[level] - path_ms) / weights[level]
            self.error_ms[links[level]] = errors_ms[level]

    def measure_skews(self) -> None:
        """Fix the skew at 0 on a spanning tree, and read each other link's off its own cycle."""
        steady = ~np.isnan(self.round_trip_ms) & ~self.unsteady & ~self._avoided
        costs = 1.0 + 1000 * np.isnan(self.skew_ms)  # New links close cycles with the old.
        routes = Routes(self.graph, self.monitors, np.where(steady, costs, np.inf))
        self._join_parts(np.flatnonzero(routes.in_tree & np.isnan(self.skew_ms)))
        unknown = np.isnan(self.skew_ms)
        on_paths = routes.along(unknown)[self.graph.ends].sum(axis=1) > 0
        links = np.flatnonzero(
            steady & unknown & ~on_paths & routes.has_cycle(self.options.max_hops)
        )
        if not len(links):
            return
        walks = list(map(routes.cycle, links.tolist()))
        readings = self._read(walks, _CYCLE_SPAN_S, lambda silent: ~silent)
        self.skew_ms[links] = 0
        level = self.baseline()
        level_ms = np.array([level.arcs_ms(arcs_of(self.graph.ends, walk)) for walk in walks])
        skews_ms = 2 * (readings.centre_ms() - level_ms)
        self.skew_ms[links] = np.where(readings.unsteady, np.nan, skews_ms)

    def _join_parts(self, tree: Ints) -> None:
        """A link may be given any skew if it closes no cycle with those that have one."""
        first, second = self.graph.ends[~np.isnan(self.skew_ms)].T
        joined = sparse.coo_array((np.ones(len(first)), (first, second)), (self.graph.size,) * 2)
        parts = csgraph.connected_components(joined, directed=False)[1]
        low, high = np.sort(parts[self.graph.ends[tree]], axis=1).T
        once = np.unique(low.astype(np.int64) * self.graph.size + high, return_index=True)[1]
        between = sparse.csr_array((once + 1.0, (low[once], high[once])), joined.shape)
        self.skew_ms[tree[csgraph.minimum_spanning_tree(between).data.astype(int) - 1]] = 0

    def _read(
        self, walks: list[Walk], span_s: float, worth_repeating: Callable[[Bools], Bools]
    ) -> Readings:
        hops = np.array([len(walk.links) for walk in walks])
        readings = Readings(hops, self.send(walks, PACKETS, span_s), self.options.resolution_ms)
        again, sent = worth_repeating(readings.returned == 0), PACKETS
        for spikes, packets in enumerate(FURTHER_LOOKS):
            again = again & readings.doubtful(spikes)
            if some := list(compress(walks, again)):
                delays_ms = self.send(some, packets, packets * SPACING_S)
                readings.delays_ms[again, sent : sent + packets] = delays_ms
                sent += packets
                readings.sent[again] = sent
        return readings
