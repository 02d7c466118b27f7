"""The simulator: each packet's delay by arithmetic, with noise and time. It sends no packet."""

from __future__ import annotations

import itertools
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from frantic.probes.carriers.sizes import Sizes
from frantic.probes.carriers.srv6 import SRV6
from frantic.testbed.conditions import CLEAR, Arcs, Impairment
from frantic.testbed.queues import Floats, Trace

if TYPE_CHECKING:
    from scipy import sparse

Ints: TypeAlias = NDArray[np.signedinteger[Any]]

# Packets are followed about so many hops at a time, which keeps the arrays in the cache.
_CHUNK_HOPS = 100_000
_SPELL_STEPS = 1000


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

    When the load drifts, each arc's mean is multiplied by a log-normal factor of this `drift`.
    Spikes are then exponential too. On the share `jittery` of links, means are around `jittery_ms`.
    """

    mean_ms: float = 0.02
    drift: float = 0.5
    jittery: float = 0.0
    jittery_ms: float = 0.3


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
        self._noise, self._hops, self._sizes = noise, hops, sizes
        self._rng, self._timed_rng = (np.random.default_rng([seed, stream]) for stream in (2, 4))
        self._usual_waits_ms = self._timed_rng.exponential(hops.mean_ms if hops else 0, arcs)
        rng = np.random.default_rng([seed, 6])
        self._phases = rng.random(arcs // 2)
        if hops and hops.jittery:
            jittery = np.repeat(rng.random(arcs // 2) < hops.jittery, 2)
            self._usual_waits_ms[jittery] = rng.exponential(hops.jittery_ms, jittery.sum())
        self._waits_ms = self._usual_waits_ms
        self.apply(healthy)

    def apply(self, arcs: Arcs, queues: Mapping[int, Trace] | None = None) -> None:
        """Give these arcs their impairments and queues, and clear all others."""
        states = np.zeros((len(self._waits_ms), len(CLEAR)))
        flat = np.fromiter(itertools.chain.from_iterable(arcs.values()), float)
        states[np.fromiter(arcs, int, len(arcs))] = flat.reshape(-1, len(CLEAR))
        columns = states.T.copy()
        self._delay_ms, self._jitter_ms, loss, rate_mbit, bit_errors, mtu, duty = columns[:7]
        self._survivals = 1 - loss
        self._by_size = bool(columns[3:6].any())
        self._ms_per_byte = 8e-3 / np.where(rate_mbit, rate_mbit, np.inf)
        self._log_byte_survival, self._mtu = 8 * np.log1p(-bit_errors), np.where(mtu, mtu, np.inf)
        self._queues = {arc: self._spells(arc, arcs[arc]) for arc in np.flatnonzero(duty).tolist()}
        self._queues |= queues or {}
        self._queued = np.isin(np.arange(len(states)), list(self._queues))

    def _spells(self, arc: int, state: Impairment) -> Trace:
        during = np.arange(_SPELL_STEPS) < round(state.duty * _SPELL_STEPS)
        waits_ms = np.where(during, np.nan if state.spell_loss else state.spell_ms, 0.0)
        return Trace(
            waits_ms, state.period_s / _SPELL_STEPS, self._phases[arc // 2] * state.period_s
        )

    def drift(self) -> None:
        """Let the load move away from what it was at the start."""
        sigma = self._hops.drift if self._hops else 0
        self._waits_ms = self._usual_waits_ms * self._timed_rng.lognormal(
            0, sigma, len(self._waits_ms)
        )

    @property
    def timeless(self) -> bool:
        """Is a packet's fate a matter of its crossings alone, so that `send` serves?"""
        return not (self._queues or self._hops or self._by_size)

    def send(self, crossings: sparse.csr_array[Any], packets: int) -> Floats:
        """Delays in ms, probes by packets, NaN where lost. `crossings` is probes by arcs."""
        rng, noise, delay_ms, jitter_ms = self._rng, self._noise, self._delay_ms, self._jitter_ms
        shape = crossings.shape[0], packets

        steady = crossings @ np.where(jitter_ms > 0, 0, delay_ms)
        delays: Floats = steady[:, None] + rng.exponential(noise.mean_ms, shape)
        delays += noise.spike_ms * (rng.random(shape) < noise.spike_rate)
        if len(shaky := np.flatnonzero(jitter_ms)):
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
        firsts, step = np.cumsum(hops) - hops, max(1, _CHUNK_HOPS // int(hops.max()))
        delays = []
        for at in range(0, len(probes), step):
            some = probes[at : at + step]
            ends = np.cumsum(hops[some])
            places = np.arange(ends[-1]) + np.repeat(firsts[some] - ends + hops[some], hops[some])
            sizes = None
            if self._by_size:
                done = places - np.repeat(firsts[some], hops[some])
                sizes = self._sizes.packet_bytes(np.repeat(hops[some], hops[some]), done)
            delays.append(
                self._follow(arcs[places], sizes, ends - hops[some], times_s[at : at + step])
            )
        return np.concatenate(delays).round(6)

    def _follow(self, arcs: Ints, sizes: Ints | None, starts: Ints, times_s: Floats) -> Floats:
        rng, noise, count = self._timed_rng, self._noise, len(starts)
        steps_ms = self._jittered(arcs, rng) if self._jitter_ms.any() else self._delay_ms[arcs]
        if self._hops:
            steps_ms = steps_ms + self._waits_ms[arcs] * rng.standard_exponential(len(arcs))
        survivals = self._survivals[arcs]
        if sizes is not None:
            steps_ms = steps_ms + self._ms_per_byte[arcs] * sizes
            survivals *= np.exp(self._log_byte_survival[arcs] * sizes) * (sizes <= self._mtu[arcs])
        delays_ms: Floats = np.add.reduceat(steps_ms, starts)
        delays_ms += self._queueing_ms(arcs, steps_ms, starts, times_s)

        spikes_ms = noise.spike_ms * (rng.standard_exponential(count) if self._hops else 1)
        delays_ms += rng.exponential(noise.mean_ms, count)
        delays_ms += spikes_ms * (rng.random(count) < noise.spike_rate)
        survival = np.multiply.reduceat(survivals, starts) * (1 - noise.loss_rate)
        return np.where(rng.random(count) < survival, delays_ms, np.nan)

    def _queueing_ms(self, arcs: Ints, steps_ms: Floats, starts: Ints, times_s: Floats) -> Floats:
        """Each queue is read when the packet gets there, which its earlier waits put off."""
        waited_ms = np.zeros(len(starts))
        places = np.flatnonzero(self._queued[arcs])
        if not len(places):
            return waited_ms
        packets = np.searchsorted(starts, places, "right") - 1
        before_ms = np.cumsum(steps_ms) - steps_ms
        arrivals_s = times_s[packets] + (before_ms[places] - before_ms[starts[packets]]) / 1000
        turns = np.arange(len(places)) - np.searchsorted(packets, packets)
        keys = turns * len(self._queued) + arcs[places]
        order = np.argsort(keys, kind="stable")
        for alike in np.split(order, np.flatnonzero(np.diff(keys[order])) + 1):
            whose, queue = packets[alike], self._queues[arcs.item(places[alike[0]])]
            waited_ms[whose] += queue.at(arrivals_s[alike] + np.fmax(waited_ms[whose], 0) / 1000)
        return waited_ms

    def _jittered(self, arcs: Ints, rng: np.random.Generator) -> Floats:
        """As in netem: uniform on each crossing, but no packet leaves before it came."""
        jitters_ms = self._jitter_ms[arcs] * rng.uniform(-1, 1, len(arcs))
        return np.asarray(np.maximum(self._delay_ms[arcs] + jitters_ms, 0))
