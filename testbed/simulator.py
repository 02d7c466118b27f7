"""The simulator: each packet's delay by arithmetic, with noise and time. It sends no packet."""

from __future__ import annotations

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from frantic.probes.carriers.sizes import Sizes
from frantic.probes.carriers.srv6 import SRV6
from frantic.testbed.arcs import Arcs, ArcState
from frantic.testbed.effects import (
    MOST_DEVIATIONS,
    Bucket,
    HostTrouble,
    Jitter,
    Policer,
    Series,
    pareto,
)
from frantic.testbed.queues import Floats

if TYPE_CHECKING:
    from scipy import sparse

Ints: TypeAlias = NDArray[np.signedinteger[Any]]
Bools: TypeAlias = NDArray[np.bool_]

# Packets are followed about so many hops at a time, which keeps the arrays in the cache.
_CHUNK_HOPS = 100_000
# The fields of an arc's state that are plain numbers.
_NUMBERS = ArcState._fields.index("effects")


@dataclass(frozen=True)
class PacketNoise:
    """What befalls a packet as a whole: an exponential wait, a rare spike, or loss."""

    mean_ms: float = 0.2
    spike_rate: float = 0.02
    spike_ms: float = 20.0
    loss_rate: float = 0.02


@dataclass(frozen=True)
class HopNoise:
    """Each arc has a mean wait of its own, exponential around `mean_ms`, and so has each crossing.

    When the load drifts, each arc's mean is multiplied by a log-normal factor of this `drift`,
    and by `rise`. Spikes are exponential too. On the share `jittery` of links, means are around
    `jittery_ms`.
    """

    mean_ms: float = 0.02
    drift: float = 0.5
    jittery: float = 0.0
    jittery_ms: float = 0.3
    rise: float = 1.0


class Window(NamedTuple):
    """From one time to another, an arc has this state on top of its own."""

    start_s: float
    end_s: float
    state: ArcState


class Queueing(NamedTuple):
    """From `start_s` on, each arc is `busy` with background so often, with such a mean wait."""

    start_s: float
    busy: Floats
    mean_ms: Floats


class _Crossings(NamedTuple):
    """Some crossings of one arc, by different packets."""

    packet: Ints
    time_s: Floats
    size_bytes: Ints
    is_last: Bools  # Whether the packet's walk ends with this one.

    def at(self, chosen: Ints | Bools) -> _Crossings:
        return _Crossings._make(column[chosen] for column in self)


class SimulatedNetwork:
    """A network of this many `arcs`."""

    def __init__(
        self,
        arcs: int,
        healthy: Arcs,
        noise: PacketNoise,
        seed: int,
        hops: HopNoise | None = None,
        sizes: Sizes = SRV6,
    ) -> None:
        self._noise = noise
        self._hops = hops
        self._sizes = sizes
        self._rng = np.random.default_rng([seed, 2])
        self._timed_rng = np.random.default_rng([seed, 4])
        self._usual_waits_ms = self._timed_rng.exponential(hops.mean_ms if hops else 0, arcs)
        if hops and hops.jittery:
            rng = np.random.default_rng([seed, 6])
            rng.random(arcs // 2)  # This stream's first draws are the phases of the links' spells.
            jittery = np.repeat(rng.random(arcs // 2) < hops.jittery, 2)
            self._usual_waits_ms[jittery] = rng.exponential(hops.jittery_ms, jittery.sum())
        self._waits_ms = self._usual_waits_ms
        self._buckets: dict[Policer, Bucket] = {}
        self._policed: list[tuple[float, int, Policer]] = []
        self.apply(healthy)

    def apply(
        self,
        arcs: Arcs,
        windows: Sequence[tuple[int, Window]] = (),
        queueing: Sequence[Queueing] = (),
    ) -> None:
        """Give these arcs their states, and clear all others.

        Some arcs also have `windows`. The `queueing` of background traffic is in order of time.
        """
        size = len(self._waits_ms)
        numbers = np.zeros((size, _NUMBERS))
        flat = itertools.chain.from_iterable(state[:_NUMBERS] for state in arcs.values())
        numbers[list(arcs)] = np.fromiter(flat, float).reshape(-1, _NUMBERS)
        self._delay_ms, self._jitter_ms, loss, rate_mbit, bit_errors, mtu = numbers.T.copy()
        self._survivals = 1 - loss
        self._by_size = bool(rate_mbit.any() or bit_errors.any() or mtu.any())
        self._ms_per_byte = 8e-3 / np.where(rate_mbit, rate_mbit, np.inf)
        self._log_byte_survival = 8 * np.log1p(-bit_errors)
        self._mtu = np.where(mtu, mtu, np.inf)

        self._windows: dict[int, list[Window]] = defaultdict(list)
        for arc, state in arcs.items():
            if state.effects:
                always = Window(-math.inf, math.inf, ArcState(effects=state.effects))
                self._windows[arc].append(always)
        for arc, window in windows:
            self._windows[arc].append(window)
        self._is_timed = np.zeros(size, bool)
        self._is_timed[list(self._windows)] = True
        self._queueing = queueing

    def drift(self) -> None:
        """Let the load move away from what it was at the start."""
        hops = self._hops or HopNoise(drift=0)
        factors = self._timed_rng.lognormal(0, hops.drift, len(self._waits_ms))
        self._waits_ms = self._usual_waits_ms * factors * hops.rise

    @property
    def rises_ms(self) -> Floats:
        """How far each link's mean wait has drifted, as the mean of its two directions."""
        return np.asarray((self._waits_ms - self._usual_waits_ms).reshape(-1, 2).mean(axis=1))

    @property
    def timeless(self) -> bool:
        """Is a packet's fate a matter of its crossings alone, so that `send` serves?"""
        return not (self._windows or self._queueing or self._hops or self._by_size)

    def send(self, crossings: sparse.csr_array[Any], packets: int) -> Floats:
        """Delays in ms, probes by packets, NaN where lost. `crossings` is probes by arcs."""
        rng = self._rng
        noise = self._noise
        shape = crossings.shape[0], packets

        steady = crossings @ np.where(self._jitter_ms > 0, 0, self._delay_ms)
        delays: Floats = steady[:, None] + rng.exponential(noise.mean_ms, shape)
        delays += noise.spike_ms * (rng.random(shape) < noise.spike_rate)
        if len(shaky := np.flatnonzero(self._jitter_ms)):
            passes = crossings[:, shaky].tocoo()
            probes = np.repeat(passes.row, passes.data)
            arcs = shaky[np.repeat(passes.col, passes.data)]
            for packet in range(packets):
                delays[:, packet] += np.bincount(probes, self._jittered(arcs, rng), shape[0])

        survival = np.exp(crossings @ np.log(np.maximum(self._survivals, 1e-300)))
        delays[rng.random(shape) >= (survival * (1 - noise.loss_rate))[:, None]] = np.nan
        return delays.round(6)  # Nanoseconds, like a real timestamp.

    def send_at(self, arcs: Ints, hops: Ints, probes: Ints, times_s: Floats) -> Floats:
        """The delays of packets that leave at these times, followed hop by hop.

        `arcs` has the walks end to end, `hops` their lengths, and `probes` each packet's walk.
        """
        first_hops = np.cumsum(hops) - hops
        step = max(1, _CHUNK_HOPS // int(hops.max()))
        delays_ms = np.zeros(len(probes))
        for first in range(0, len(probes), step):
            packets = np.arange(first, min(first + step, len(probes)))
            lengths = hops[probes[packets]]
            starts = np.cumsum(lengths) - lengths
            done = np.arange(lengths.sum()) - np.repeat(starts, lengths)
            crossed = arcs[np.repeat(first_hops[probes[packets]], lengths) + done]
            walks = _Walks(packets, times_s[packets], lengths, starts, crossed, done)
            delays_ms[packets] = self._follow(walks)
        delays_ms[self._dropped_by_policers()] = np.nan
        return delays_ms.round(6)

    def _follow(self, walks: _Walks) -> Floats:
        rng = self._timed_rng
        noise = self._noise
        arcs = walks.arcs
        steps_ms = self._jittered(arcs, rng) if self._jitter_ms.any() else self._delay_ms[arcs]
        if self._hops:
            steps_ms = steps_ms + self._waits_ms[arcs] * rng.standard_exponential(len(arcs))
        if self._queueing:
            steps_ms = steps_ms + self._background_ms(walks)
        survivals = self._survivals[arcs]
        if self._by_size:
            sizes = self._sizes.packet_bytes(np.repeat(walks.hops, walks.hops), walks.done)
            steps_ms = steps_ms + self._ms_per_byte[arcs] * sizes
            survivals *= np.exp(self._log_byte_survival[arcs] * sizes) * (sizes <= self._mtu[arcs])
        delays_ms: Floats = np.add.reduceat(steps_ms, walks.starts)
        delays_ms += self._timed_ms(walks, steps_ms)

        count = len(walks.packets)
        spikes_ms = noise.spike_ms * (rng.standard_exponential(count) if self._hops else 1)
        delays_ms += rng.exponential(noise.mean_ms, count)
        delays_ms += spikes_ms * (rng.random(count) < noise.spike_rate)
        survival = np.multiply.reduceat(survivals, walks.starts) * (1 - noise.loss_rate)
        return np.where(rng.random(count) < survival, delays_ms, np.nan)

    def _jittered(self, arcs: Ints, rng: np.random.Generator) -> Floats:
        """As in netem: uniform on each crossing, but no packet leaves before it came."""
        jitters_ms = self._jitter_ms[arcs] * rng.uniform(-1, 1, len(arcs))
        return np.asarray(np.maximum(self._delay_ms[arcs] + jitters_ms, 0))

    def _background_ms(self, walks: _Walks) -> Floats:
        """Each crossing's wait behind background traffic, at the load when its packet left."""
        rng = self._timed_rng
        waits_ms = np.zeros(len(walks.arcs))
        starts_s = [queueing.start_s for queueing in self._queueing]
        period = np.repeat(np.searchsorted(starts_s, walks.sent_s, "right") - 1, walks.hops)
        for place, (_, busy, mean_ms) in enumerate(self._queueing):
            during = period == place
            arcs = walks.arcs[during]
            waits = rng.random(len(arcs)) < busy[arcs]
            waits_ms[during] = waits * mean_ms[arcs] * rng.standard_exponential(len(arcs))
        return waits_ms

    # Arcs whose state depends on the time.

    def _timed_ms(self, walks: _Walks, steps_ms: Floats) -> Floats:
        """Each packet's waits on such arcs. Each is read when the packet gets there."""
        waited_ms = np.zeros(len(walks.packets))
        places = np.flatnonzero(self._is_timed[walks.arcs])
        if not len(places):
            return waited_ms
        whose = np.searchsorted(walks.starts, places, "right") - 1
        before_ms = np.cumsum(steps_ms) - steps_ms
        under_way_ms = before_ms[places] - before_ms[walks.starts[whose]]
        crossings = _Crossings(
            walks.packets[whose],
            walks.sent_s[whose] + under_way_ms / 1000,
            self._sizes.packet_bytes(walks.hops[whose], walks.done[places]),
            walks.done[places] == walks.hops[whose] - 1,
        )
        for arc, alike in self._in_turns(walks.arcs[places], whose):
            alive = alike[~np.isnan(waited_ms[whose[alike]])]
            some = crossings.at(alive)
            some = some._replace(time_s=some.time_s + waited_ms[whose[alive]] / 1000)
            for start_s, end_s, state in self._windows[arc]:
                within = (start_s <= some.time_s) & (some.time_s < end_s)
                waited_ms[whose[alive[within]]] += self._crossing_ms(state, some.at(within))
        return waited_ms

    def _in_turns(self, arcs: Ints, packets: Ints) -> Iterator[tuple[int, Ints]]:
        """Group crossings by arc: every packet's first, then every packet's second, and so on.

        A wait puts off all of a packet's later crossings, so those must be worked out after it.
        """
        turns = np.arange(len(packets)) - np.searchsorted(packets, packets)
        keys = turns * len(self._is_timed) + arcs
        order = np.argsort(keys, kind="stable")
        for alike in np.split(order, np.flatnonzero(np.diff(keys[order])) + 1):
            yield arcs.item(alike[0]), alike

    def _crossing_ms(self, state: ArcState, crossings: _Crossings) -> Floats:
        """The waits that a state adds to some crossings; NaN where it drops the packet."""
        rng = self._timed_rng
        count = len(crossings.packet)
        waits_ms = np.full(count, state.delay_ms)
        if state.jitter_ms:
            waits_ms = (waits_ms + state.jitter_ms * rng.uniform(-1, 1, count)).clip(0)
        if state.loss or state.bit_errors or state.mtu:
            survivals = list(map(state.survival, crossings.size_bytes.tolist()))
            waits_ms[rng.random(count) >= survivals] = np.nan
        for effect in state.effects:
            if isinstance(effect, Series):
                waits_ms += effect.at(crossings.time_s)
            elif isinstance(effect, Jitter):
                waits_ms += _jittered_ms(effect, count, rng)
            elif isinstance(effect, HostTrouble):
                held_ms = effect.stall_left_ms(crossings.time_s).clip(0)
                held_ms[rng.random(count) < effect.loss] = np.nan
                waits_ms += np.where(crossings.is_last, held_ms, 0)
            else:
                arrivals = zip(crossings.time_s.tolist(), crossings.packet.tolist(), strict=True)
                self._policed += [(time_s, packet, effect) for time_s, packet in arrivals]
        return waits_ms

    def _dropped_by_policers(self) -> list[int]:
        """Packets compete for tokens, so their arrivals are taken one by one, in order of time."""
        dropped: set[int] = set()
        for time_s, packet, policer in sorted(self._policed, key=lambda arrival: arrival[0]):
            if policer not in self._buckets:
                self._buckets[policer] = Bucket(policer, time_s)
            if packet not in dropped and not self._buckets[policer].admits(time_s):
                dropped.add(packet)
        self._policed.clear()
        return list(dropped)


class _Walks(NamedTuple):
    """Some packets of a batch, and their crossings end to end."""

    packets: Ints
    sent_s: Floats
    hops: Ints
    starts: Ints  # Where each packet's crossings begin.
    arcs: Ints  # For each crossing.
    done: Ints  # For each crossing, how many its packet has made before.


def _jittered_ms(jitter: Jitter, count: int, rng: np.random.Generator) -> Floats:
    is_normal = jitter.distribution == "normal"
    deviations = rng.standard_normal(count) if is_normal else pareto(1 - rng.random(count))
    deviations = deviations.clip(-MOST_DEVIATIONS, MOST_DEVIATIONS)
    return np.asarray((jitter.delay_ms + jitter.deviation_ms * deviations).clip(0))
