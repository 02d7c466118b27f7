"""Learning a baseline: a short and a long probe for each link, and cycles for the directions.

Links are solved from the monitors outward, each as its probes less the path to it. The two sizes
give what a byte costs. A link that returns nothing, or is already unsteady, is routed around in a
further pass.

Time-outs follow what has been measured. A link whose short probe does not return in time gets a
probe of one round trip, since it may only be long, or have a policer.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from frantic.controller.arrays import Bools, Floats, Ints, marked, or_zero
from frantic.controller.baseline.model import ARRAYS, Baseline, Noise
from frantic.controller.baseline.readings import Readings, noise_of
from frantic.controller.topology.graph import Graph, node_indices
from frantic.controller.topology.model import Topology
from frantic.controller.walks.routes import Routes
from frantic.controller.walks.walk import Walk, arcs_of

# Sends each walk so many times over so many seconds, and returns the delays, walks by packets.
# The last argument has as much of each walk's delay as is known, in ms.
Send: TypeAlias = Callable[[Sequence[Walk], int, float, Floats], Floats]

# Bouncing over a link divides the noise of the path to it by this. All links at a hub share that
# error, so a tour adds it up forty times; at 4, one run in fifty on a network of hubs was misled.
_SHORT_BOUNCES = 8
# Packets and seconds: links are watched long enough to meet a queue. A walk whose packets differ
# gets more, to tell jitter from a spike and from a queue.
_SHORT, _LONG, _CYCLE, _FURTHER = (5, 1.5), (4, 0.5), (5, 0.5), (16, 2.0)
# Where no packet's size can cost a hop this share of the resolution, one long packet is enough.
_SLIGHT, _LONG_ONCE = 0.05, (1, 0.5)
# Loss and spikes are counted in so many packets for each link; or on a small network, in this many
# in all. With fewer, a rare fault cannot be told from what the baseline happened not to meet.
PACKETS_A_LINK, LEAST_PACKETS = _SHORT[0] + _LONG[0], 600
# In resolutions. Packets are alike if they are closer than the first. A link is unsteady if a
# quarter of its packets wait for the second, times the root of its round trips.
_ALIKE, _UNSTEADY = 0.5, 5.6
# The standard deviation of what 1,000 bytes may cost a round trip, before it is measured. That is
# wide enough for links of 10 Mbit/s, and matters only where both probes have much the same size.
_KILOBYTE_PRIOR_MS = 0.5
_MAX_PASSES = 12


class Scope(NamedTuple):
    """Where a baseline's probes may go. With `directions`, cycles are sent too."""

    monitors: tuple[str, ...]
    max_hops: int
    resolution_ms: float
    directions: bool
    avoided: tuple[int, ...]


def learn_baseline(topology: Topology, scope: Scope, send: Send, known: Baseline) -> Baseline:
    """Measure every link that the `known` baseline lacks."""
    learner = _Learner(topology, scope, send, known)
    for _ in range(_MAX_PASSES):
        if not learner.measure_links():
            break
    if scope.directions:
        learner.measure_skews()
    return learner.baseline()


class _Sample(NamedTuple):
    """One probe for each of some links, which makes so many round trips over it."""

    bounces: Ints
    kilobytes: Floats
    readings: Readings

    def columns(self) -> Floats:
        r = self.readings
        return np.array(
            [self.bounces, self.kilobytes, r.count, r.mean_ms, r.quantile_ms(0), r.variance_ms2]
        )


class _Learner:
    def __init__(self, topology: Topology, scope: Scope, send: Send, known: Baseline) -> None:
        self.scope, self.send, self.graph = scope, send, Graph.of(topology)
        self.monitors = node_indices(topology, scope.monitors)
        ids = np.arange(len(topology.links))
        self.learnt = known.without(np.zeros(len(ids), bool))  # A copy, which is filled in.
        self.noise = known.noise if known.known.any() else None
        self.silent, self.unsteady = np.zeros(len(ids), bool), np.isin(ids, known.unsteady)
        self._only_lossy = self.silent.copy()  # Of the unsteady links, those that had no queue.
        self._tried_past_unsteady, self._avoided = self.silent.copy(), np.isin(ids, scope.avoided)
        self._alike_ms = _ALIKE * scope.resolution_ms

    def baseline(self) -> Baseline:
        silent, unsteady = (tuple(np.flatnonzero(m).tolist()) for m in (self.silent, self.unsteady))
        arrays: dict[str, Any] = {name: getattr(self.learnt, name).round(6) for name in ARRAYS}
        noise = self.noise or Noise()
        return replace(self.learnt, **arrays, noise=noise, silent=silent, unsteady=unsteady)

    @property
    def _queues(self) -> Bools:
        """Loss leaves the delays of other packets as they were, so only a queue spoils those."""
        return self.unsteady & ~self._only_lossy

    def measure_links(self) -> bool:
        """One pass over the links that are still unknown. Returns whether there were any."""
        unknown = ~self.learnt.known
        barred = self.silent | self._avoided | (self._tried_past_unsteady & unknown)
        for detour in (1000, 0):
            costs = np.where(barred, np.inf, 1.0 + detour * self.unsteady)
            routes = Routes(self.graph, self.monitors, costs)
            most = routes.spare_hops(self.scope.max_hops) // 2
            if len(links := np.flatnonzero(unknown & ~barred & (most > 0))):
                break
        else:
            return False
        past_queue = routes.along(self.unsteady)[routes.near[links]] > 0
        lacking = 0 if self.noise else LEAST_PACKETS - PACKETS_A_LINK * int(unknown.sum())
        how = _SHORT[0] + max(0, math.ceil(lacking / unknown.sum())), _SHORT[1]
        bounces = np.minimum(_SHORT_BOUNCES, most[links])
        short = self._short_sample(routes, links, bounces, how)
        lightened = marked(links[short.bounces < bounces], len(unknown))
        good = self._sort_out(routes, links, short, past_queue, lightened)
        if good.any():
            # On a queue, a long probe would only multiply the wait.
            bounces = np.where(self.unsteady[links], short.bounces, most[links])
            how = _LONG_ONCE if self._one_long_packet_serves(short) else _LONG
            at_most_ms = or_zero(short.readings.quantile_ms(0)) * bounces / short.bounces
            long = self._sample(routes, links, bounces, how, at_most_ms, good)
            healthy = good & ~past_queue & ~self.unsteady[links]
            if self.noise is None and healthy.any():
                whole = healthy & (long.readings.returned > 0)
                self.noise = noise_of((short.readings, healthy), (long.readings, whole))
            depths = routes.depth[routes.near[links]]
            columns = np.stack([short.columns(), long.columns()], axis=1)
            past_queue = routes.along(self._queues)[routes.near[links]] > 0
            for depth in np.unique(depths[good]):
                level = good & (depths == depth)
                self._solve(routes, links[level], columns[:, :, level], past_queue[level])
        return True

    def _short_sample(
        self, routes: Routes, links: Ints, bounces: Ints, how: tuple[int, float]
    ) -> _Sample:
        """With so many `bounces`; or with just one, on links that return no more than that."""
        path_ms = routes.on_the_way(or_zero(self.learnt.round_trip_ms))[links]
        sample = self._sample(routes, links, bounces, how, path_ms)
        silent = np.zeros_like(self.silent)
        silent[links[sample.readings.returned == 0]] = True
        again = silent[links] & ~routes.behind(silent)[links] & (bounces > 1)
        if not again.any():
            return sample

        # The links on the way are not solved yet, but no path takes longer than its own probe did.
        path_ms = path_ms + routes.on_the_way(self._fastest_ms(links, sample))[links]
        bounces = np.where(again, 1, bounces)
        light = self._sample(routes, links, bounces, how, path_ms, again)
        return light._replace(readings=sample.readings.replaced(again, light.readings))

    def _fastest_ms(self, links: Ints, sample: _Sample) -> Floats:
        """For each link of the network, a bound on its round trip by this sample; or else 0."""
        fastest_ms = np.zeros(len(self.silent))
        fastest_ms[links] = or_zero(sample.readings.quantile_ms(0)) / sample.bounces
        return fastest_ms

    def _one_long_packet_serves(self, short: _Sample) -> bool:
        """Size cannot cost a packet more than its whole delay, so short probes bound that cost."""
        readings, largest = short.readings, self.learnt.sizes.packet_bytes(self.scope.max_hops)
        most_ms = readings.quantile_ms(0) / readings.hops * largest / 1000 / short.kilobytes
        enough = (readings.sent + _LONG_ONCE[0]).sum() >= LEAST_PACKETS
        return bool(enough and (most_ms < _SLIGHT * self.scope.resolution_ms).all())

    def _sample(
        self,
        routes: Routes,
        links: Ints,
        bounces: Ints,
        how: tuple[int, float],
        expected_ms: Floats,
        sent: Bools | None = None,
    ) -> _Sample:
        """Probe these links; or only those that are to be `sent`, and take the rest as lost."""
        walks = routes.bounces(links, bounces)
        hops = 2 * (routes.depth[routes.near[links]] + bounces)
        first_ms, chosen = np.full((len(links), how[0]), np.nan), np.ones(len(links), bool)
        chosen = chosen if sent is None else sent
        first_ms[chosen] = self.send(
            list(itertools.compress(walks, chosen)), *how, expected_ms[chosen]
        )
        readings = Readings(hops, first_ms, self._alike_ms)

        silent = np.zeros_like(self.silent)
        silent[links[readings.returned == 0]] = True
        # A packet that is alone on its walk is compared with the fastest of all.
        floor_ms = readings.quantile_ms(0) if how[0] > 1 else np.fmin.reduce(first_ms)
        spread_ms = readings.quantile_ms(1) - floor_ms
        odd = spread_ms > self._alike_ms * np.sqrt(np.maximum(bounces / _SHORT_BOUNCES, 1))
        odd |= readings.returned < max(how[0] - 1, 1)
        # Past a silent link, nothing more will come back.
        odd &= chosen & ((readings.returned > 0) | (routes.along(silent)[routes.near[links]] == 0))
        if odd.any():
            # Packets that were lost may only have been a little too late.
            expected_ms = np.fmax(expected_ms, readings.quantile_ms(1))[odd]
            readings.add(
                odd, self.send(list(itertools.compress(walks, odd)), *_FURTHER, expected_ms)
            )
        lengths, place = np.unique(hops, return_inverse=True)
        wire_bytes = np.array([self.learnt.sizes.wire_bytes(length) for length in lengths.tolist()])
        return _Sample(bounces, (wire_bytes / lengths)[place] / 1000, readings)

    def _is_unsteady(self, readings: Readings, bounces: Ints) -> Bools:
        lossy = 3 * readings.returned < 2 * readings.sent
        return np.asarray(self._is_queued(readings, bounces) | lossy)

    def _is_queued(self, readings: Readings, bounces: Ints) -> Bools:
        waited_ms = readings.quantile_ms(0.75) - readings.quantile_ms(0)
        return np.asarray(waited_ms > _UNSTEADY * self.scope.resolution_ms * np.sqrt(bounces))

    def _sort_out(
        self, routes: Routes, links: Ints, short: _Sample, past_queue: Bools, lightened: Bools
    ) -> Bools:
        """Mark the links that are silent or unsteady, and return which can be solved.

        Beyond one that returned only a `lightened` probe, a silent link gets another pass.
        """
        shaky, silent = np.zeros_like(self.silent), short.readings.returned == 0
        shaky[links] = self._is_unsteady(short.readings, short.bounces)
        # A bad probe is its link's own fault only if no probe on the way there was bad.
        first = routes.along(shaky & ~self.unsteady)[routes.near[links]] == 0
        hidden = np.zeros_like(self.silent)
        hidden[links[silent]] = True
        first |= past_queue & (routes.along(hidden)[routes.near[links]] == 0)
        first &= ~(silent & routes.behind(lightened)[links])
        self.silent[links[first & silent]] = True
        unsteady = first & ~silent & shaky[links] & ~past_queue
        self.unsteady[links[unsteady]] = True
        self._only_lossy[links[unsteady & ~self._is_queued(short.readings, short.bounces)]] = True
        self._tried_past_unsteady[links[past_queue]] = True
        return np.asarray(first & ~silent)

    def _solve(self, routes: Routes, ids: Ints, columns: Floats, past_queue: Bools) -> None:
        """Weighted least squares, for links whose paths are solved: a line through both samples."""
        learnt = self.learnt
        path_ms, path_kilobyte_ms, path_ms2 = (
            routes.along(or_zero(values))[routes.near[ids]]
            for values in (learnt.round_trip_ms, learnt.kilobyte_ms, learnt.jitter_ms**2)
        )
        bounces, kilobytes, count, mean_ms, floor_ms, variance_ms2 = columns
        # With a queue on the walk, the fastest packet is the best that can be said of it.
        queued = self._queues[ids] | past_queue
        total_ms = np.where(queued, or_zero(floor_ms), mean_ms)
        own_ms = (total_ms - path_ms - path_kilobyte_ms * kilobytes) / bounces

        typical = self.noise or Noise()
        trust = (count - 1).clip(0) * (bounces / (bounces + routes.depth[routes.near[ids]])) ** 2
        jitter_ms2 = (trust * (variance_ms2 - path_ms2) / bounces).sum(axis=0) / trust.sum(
            axis=0
        ).clip(1e-9)
        typical_ms2 = 2 * typical.hop_variance_ms2
        # A lossy link may have returned too few packets to show its jitter.
        least_ms2 = typical_ms2 * self._only_lossy[ids]
        jitter_ms2 = np.where(queued, typical_ms2, np.maximum(jitter_ms2, least_ms2))
        walk_ms2 = np.maximum(bounces * jitter_ms2 + path_ms2, typical.variance_ms2 + 1e-12)
        walk_ms2 = np.where(past_queue, np.maximum(walk_ms2, variance_ms2), walk_ms2)
        weight = count * bounces**2 / walk_ms2

        size, level_ms = (weight * [kilobytes, own_ms]).sum(axis=1) / weight.sum(axis=0)
        leverage = (weight * (kilobytes - size) ** 2).sum(axis=0) + _KILOBYTE_PRIOR_MS**-2
        slope_ms = ((weight * (kilobytes - size) * own_ms).sum(axis=0) / leverage).clip(0)
        learnt.round_trip_ms[ids], learnt.kilobyte_ms[ids] = level_ms - slope_ms * size, slope_ms
        learnt.jitter_ms[ids], learnt.error_ms[ids] = np.sqrt(jitter_ms2), weight[0] ** -0.5

    def measure_skews(self) -> None:
        """Fix the skew at 0 on a spanning tree, and read each other link's off its own cycle."""
        skew_ms, steady = self.learnt.skew_ms, self.learnt.known & ~self.unsteady & ~self._avoided
        costs = 1.0 + 1000 * np.isnan(skew_ms)  # New links close cycles with the old.
        routes = Routes(self.graph, self.monitors, np.where(steady, costs, np.inf))
        self._join_parts(np.flatnonzero(routes.in_tree & np.isnan(skew_ms)))
        unknown = np.isnan(skew_ms)
        on_paths = routes.along(unknown)[self.graph.ends].sum(axis=1) > 0
        timeable = steady | (self._only_lossy & self.learnt.known)
        links = np.flatnonzero(
            timeable & unknown & ~on_paths & routes.has_cycle(self.scope.max_hops)
        )
        if not len(links):
            return
        walks = routes.cycles(links)
        hops = np.array([len(walk.links) for walk in walks])
        skew_ms[links] = 0
        if_even_ms = self.learnt.walks_ms(arcs_of(self.graph.ends, *walks), hops)
        readings = Readings(hops, self.send(walks, *_CYCLE, if_even_ms), self._alike_ms)
        skews_ms = 2 * (readings.mean_ms - if_even_ms)
        skew_ms[links] = np.where(self._is_unsteady(readings, np.ones_like(hops)), np.nan, skews_ms)

    def _join_parts(self, tree: Ints) -> None:
        """A link may be given any skew if it closes no cycle with those that have one."""
        first, second = self.graph.ends[~np.isnan(self.learnt.skew_ms)].T
        joined = sparse.coo_array((np.ones(len(first)), (first, second)), (self.graph.size,) * 2)
        parts = csgraph.connected_components(joined, directed=False)[1]
        low, high = np.sort(parts[self.graph.ends[tree]], axis=1).T
        once = np.unique(low.astype(np.int64) * self.graph.size + high, return_index=True)[1]
        between = sparse.csr_array((once + 1.0, (low[once], high[once])), joined.shape)
        self.learnt.skew_ms[tree[csgraph.minimum_spanning_tree(between).data.astype(int) - 1]] = 0
