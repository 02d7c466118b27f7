"""A batch: the probes of one round, and when each of their packets leaves."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from frantic.controller.arrays import Floats, Ints, ranks
from frantic.controller.baseline.model import SPACING_S
from frantic.controller.plans.plan import Plan

# Many packets are for finding loss, which needs no spacing.
_LONGEST_ROUND_S = 5.0


class Pace(NamedTuple):
    """How long a monitor must rest, on average, for each packet and for each of its hops."""

    packet_s: float = 0.0
    hop_s: float = 0.0


class Train(NamedTuple):
    """Probes, by place in the plan, that leave together at these offsets, several times over."""

    probes: tuple[int, ...]
    offsets_s: tuple[float, ...]
    departures: int


class Schedule(NamedTuple):
    """For each packet: its probe, when it leaves, and which departure of a train it is in."""

    probe: Ints
    at_s: Floats
    departure: Ints


@dataclass(frozen=True)
class Batch:
    """Either `trains`; or without them, every probe in turn, `repeats` times over `span_s`."""

    plan: Plan
    trains: Sequence[Train] = ()
    repeats: int = 1
    span_s: float = 0.0
    seed: int = 0
    expected_ms: Floats | None = None  # Each probe's healthy delay, if that is known.
    baseline: bool = False  # Whether it measures links that are taken to be healthy.

    @property
    def packets(self) -> int:
        in_trains = sum(train.departures * len(train.probes) for train in self.trains)
        return in_trains or self.repeats * len(self.plan.probes)

    def rests_s(self, pace: Pace) -> Floats:
        """The pause after a packet of each probe, when the probes go in turn."""
        monitor = self._monitors()
        even_s = self.span_s / self.repeats / np.bincount(monitor)[monitor]
        return np.asarray(np.maximum(self._paced_s(pace), even_s))

    def schedule(self, pace: Pace) -> Schedule:
        """Every packet in order of time. Monitors start together, and each keeps its own pace."""
        monitor = self._monitors()
        probe, at_s, departure = (self._trains if self.trains else self._turns)(monitor, pace)
        order = np.argsort(at_s, kind="stable")
        return Schedule(probe[order], at_s[order], departure[order])

    def _monitors(self) -> Ints:
        places = {monitor: place for place, monitor in enumerate(self.plan.monitors)}
        return np.array([places[probe.start] for probe in self.plan.probes])

    def _paced_s(self, pace: Pace) -> Floats:
        return np.asarray(np.maximum(pace.packet_s, pace.hop_s * self.plan.hops))

    def _turns(self, monitor: Ints, pace: Pace) -> Schedule:
        probe = np.tile(np.arange(len(monitor)), self.repeats)
        rests_s = self.rests_s(pace)[probe]
        at_s = _no_sooner(np.zeros(len(probe)), rests_s, monitor[probe])
        return Schedule(probe, at_s, np.arange(len(probe)))

    def _trains(self, monitor: Ints, pace: Pace) -> Schedule:
        counts = np.array([train.departures for train in self.trains])
        sizes = np.array([len(train.probes) for train in self.trains])
        firsts = np.cumsum(sizes) - sizes
        members = np.concatenate([train.probes for train in self.trains])
        offsets_s = np.concatenate([train.offsets_s for train in self.trains])
        rests_s = np.add.reduceat(self._paced_s(pace)[members], firsts)

        # Stratified sampling: a departure in each stretch of the round, at a random place so that
        # none falls into step with a periodic queue. A crowded round is stretched as a whole.
        train, turn = np.repeat(np.arange(len(counts)), counts), ranks(counts)
        sender = monitor[members[firsts]][train]
        span_s = min(SPACING_S * counts.max(), _LONGEST_ROUND_S)
        span_s = max(span_s, np.bincount(sender, rests_s[train]).max())
        rng = np.random.default_rng(self.seed)
        phase = rng.random(len(counts))[train] + rng.random(len(train))
        wanted_s = (turn + phase / 2) * span_s / counts[train]
        order = np.argsort(wanted_s, kind="stable")
        train = train[order]
        starts_s = _no_sooner(wanted_s[order], rests_s[train], sender[order])

        departure = np.repeat(np.arange(len(train)), sizes[train])
        member = firsts[train][departure] + ranks(sizes[train])
        return Schedule(members[member], starts_s[departure] + offsets_s[member], departure)


def _no_sooner(wanted_s: Floats, rests_s: Floats, sender: Ints) -> Floats:
    """Put departures off until their sender has rested from the one before: Lindley's recursion."""
    at_s = wanted_s.copy()
    for one in np.unique(sender):
        own = sender == one
        rested_s = np.cumsum(rests_s[own]) - rests_s[own]
        at_s[own] = rested_s + np.maximum.accumulate(wanted_s[own] - rested_s)
    return at_s
