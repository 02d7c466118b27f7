"""Queues that move: their wait over time, from a model or from a recording."""

from __future__ import annotations

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from frantic.testbed.arcs import STEP_S, TrafficKind
from frantic.testbed.effects import Series

Floats: TypeAlias = NDArray[np.floating[Any]]

RECORDINGS = Path(__file__).with_name("recordings")
_MODEL_STEPS = 12_000


@dataclass(frozen=True, eq=False)
class Trace:
    """A queue's wait every `step_s` from `start_s` on, round and round. NaN drops the packet."""

    waits_ms: Floats
    step_s: float = STEP_S
    start_s: float = 0.0

    def at(self, times_s: Floats) -> Floats:
        steps = np.floor((times_s - self.start_s) / self.step_s).astype(np.int64)
        return self.waits_ms[steps % len(self.waits_ms)]

    def between(self, start_s: float, end_s: float) -> Trace:
        times_s = np.arange(start_s, max(end_s, start_s + self.step_s), self.step_s)
        return Trace(self.at(times_s).round(3), self.step_s, start_s)

    @property
    def times_s(self) -> Floats:
        return self.start_s + self.step_s * np.arange(len(self.waits_ms))

    @property
    def mean_ms(self) -> float:
        known = self.waits_ms[~np.isnan(self.waits_ms)]
        return float(known.mean()) if len(known) else 0.0

    def series(self, key: int) -> Series:
        """The same waits, as an arc's effect."""
        starts_s = self.step_s * np.arange(len(self.waits_ms))
        return Series(key, starts_s, self.waits_ms, self.step_s * len(starts_s), self.start_s)

    def scaled(self, mean_ms: float, swing: float, rng: np.random.Generator) -> Trace:
        """From a random offset, with this mean, and this share of its own swing about it."""
        waits_ms = mean_ms * (1 + swing * (self.waits_ms / self.mean_ms - 1))
        return replace(self, waits_ms=waits_ms, start_s=-rng.random() * len(waits_ms) * self.step_s)


def model(kind: TrafficKind, rng: np.random.Generator) -> Trace:
    """A minute of a fluid queue, in units of its buffer, under an idealised source."""
    times_s = np.arange(_MODEL_STEPS) * STEP_S
    if kind == "tcp":  # Additive increase, multiplicative decrease: a sawtooth.
        drops_s = np.cumsum(rng.uniform(0.6, 1.4, 120))
        phase = np.interp(times_s, np.append(0, drops_s), np.arange(121)) % 1
        return Trace(np.maximum(1.15 * phase - 0.15, 0))
    if kind == "udp":  # Poisson bursts at 75% load, by Lindley's recursion.
        net = np.cumsum(6.0 * rng.poisson(0.125, _MODEL_STEPS) - 1)
        return Trace(np.minimum(net - np.minimum.accumulate(np.minimum(net, 0)), 30.0))
    switches_s = np.cumsum(rng.uniform(0.1, 0.7, 240))  # On and off, half of the time each.
    return Trace(np.searchsorted(switches_s, times_s) % 2 * rng.uniform(0.6, 1, _MODEL_STEPS))
