"""A batch: the probes of one round, and when each of their packets leaves."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from frantic.controller.arrays import Floats, Ints, ranks, runs, starts
from frantic.controller.plans.load import Loads, Pacing, stretch_for
from frantic.controller.plans.plan import Plan
from frantic.probes.carriers.sizes import Sizes
from frantic.probes.carriers.srv6 import SRV6

# The packets of a train are this far apart, which keeps them in order.
BACK_TO_BACK_S = 5e-5


class Pace(NamedTuple):
    """A monitor's mean rest for each packet and each of its hops; and a link's greatest load."""

    packet_s: float = 0.0
    hop_s: float = 0.0
    load_mbit: float | None = None
    sizes: Sizes = SRV6


class Train(NamedTuple):
    """Probes, by place in the plan, that leave together, several times over.

    They go back to back, unless each has its time after the first among the `offsets_s`.
    Policers on their way need `refill_s` to earn back the tokens that one departure takes.
    It gets to the first of them after `lead_s`.
    """

    probes: tuple[int, ...]
    departures: int
    offsets_s: tuple[float, ...] = ()
    refill_s: float = 0.0
    lead_s: float = 0.0

    @property
    def times_s(self) -> Floats:
        return np.array(self.offsets_s or BACK_TO_BACK_S * np.arange(len(self.probes)))


class Schedule(NamedTuple):
    """For each packet: its probe, when it leaves, and which departure of a train it is in.

    The next round must not start sooner than `rest_s` after the last packet.
    """

    probe: Ints
    at_s: Floats
    departure: Ints
    rest_s: float


@dataclass(frozen=True)
class Batch:
    """Either `trains`; or without them, every probe in turn, `repeats` times. It takes `span_s`."""

    plan: Plan
    trains: Sequence[Train] = ()
    repeats: int = 1
    span_s: float = 0.0
    seed: int = 0
    timeouts_s: Floats | None = None  # For each probe, if its healthy delay is known.
    expected_s: Floats | None = None  # Or else, as much of that delay as is known.
    patient_s: float = 0.0  # No packet is given up for lost before the round has lasted so long.
    # A baseline measures links that are taken to be healthy. An epoch is all of a one-round plan.
    purpose: Literal["baseline", "epoch", "round"] = "round"

    @property
    def packets(self) -> int:
        in_trains = sum(train.departures * len(train.probes) for train in self.trains)
        return in_trains or self.repeats * len(self.plan.probes)

    def patience_s(self, schedule: Schedule) -> Floats:
        """How long to wait for each packet. That is free while others are still to be sent."""
        assert self.timeouts_s is not None
        free_s = max(schedule.at_s[-1], self.patient_s) - schedule.at_s
        return np.asarray(np.maximum(self.timeouts_s[schedule.probe], free_s))

    def schedule(self, pace: Pace) -> Schedule:
        """Every packet in order of time. Monitors start together, and each keeps its own pace."""
        monitor = self.plan.senders
        rests_s = np.maximum(pace.packet_s, pace.hop_s * self.plan.hops)
        if self.trains:
            probe, at_s, departure = self._trains(monitor, rests_s, pace)
        else:
            probe, at_s, departure = self._turns(monitor, rests_s)
        # An agent sends its first packet at once.
        starts_s = np.full(len(self.plan.monitors), np.inf)
        np.minimum.at(starts_s, monitor[probe], at_s)
        at_s = at_s - starts_s[monitor[probe]]
        order = np.argsort(at_s, kind="stable")
        probe, at_s, stretch, rest_s = probe[order], at_s[order], 1.0, 0.0
        if pace.load_mbit:
            at_s = at_s + 1e-9 * np.arange(len(at_s))  # What is at one moment cannot be stretched.
            stretch, rest_s = stretch_for(
                Loads.of(self.plan, probe, pace.sizes), at_s, pace.load_mbit
            )
        return Schedule(probe, at_s * stretch, departure[order], rest_s)

    def _turns(self, monitor: Ints, rests_s: Floats) -> tuple[Ints, Floats, Ints]:
        probe = np.tile(np.arange(len(monitor)), self.repeats)
        even_s = self.span_s / self.repeats / np.bincount(monitor)[monitor]
        at_s = _no_sooner(np.zeros(len(probe)), np.maximum(rests_s, even_s)[probe], monitor[probe])
        return probe, at_s, np.arange(len(probe))

    def _trains(self, monitor: Ints, rests_s: Floats, pace: Pace) -> tuple[Ints, Floats, Ints]:
        counts = np.array([train.departures for train in self.trains])
        sizes = np.array([len(train.probes) for train in self.trains])
        firsts = starts(sizes)
        members = np.concatenate([train.probes for train in self.trains])
        offsets_s = np.concatenate([train.times_s for train in self.trains])
        pacing = None
        if pace.load_mbit:
            loads = Loads.of(self.plan, members, pace.sizes)
            pacing = Pacing.of(loads, np.repeat(np.arange(len(sizes)), sizes), pace.load_mbit)
            offsets_s = np.maximum(offsets_s, pacing.offsets_s)

        # From here on, arrays have an entry for each departure of a train.
        train = np.repeat(np.arange(len(counts)), counts)
        sender = monitor[members[firsts]][train]
        rests_s = np.add.reduceat(rests_s[members], firsts)[train]
        refills_s = np.array([train.refill_s for train in self.trains])[train]

        # Stratified sampling: a departure in each stretch of the round, anywhere in it, so that it
        # meets a fault with the chance of its share of the time. A crowded round is stretched.
        span_s = max(self.span_s, np.bincount(sender, rests_s).max(), refills_s.sum())
        phase = np.random.default_rng(self.seed).random(len(train))
        wanted_s = (ranks(counts) + phase) * span_s / counts[train]
        if pacing:
            wanted_s = _in_queues(wanted_s, pacing.drain_s[train], pacing.busiest[train])
        leads_s = np.array([train.lead_s for train in self.trains])[train]
        wanted_s = _in_queues(wanted_s + leads_s, refills_s, np.zeros_like(train)) - leads_s
        order = np.argsort(wanted_s, kind="stable")
        starts_s = _no_sooner(wanted_s[order], rests_s[order], sender[order])

        train = train[order]
        departure = np.repeat(np.arange(len(train)), sizes[train])
        member = runs(firsts[train], sizes[train])
        return members[member], starts_s[departure] + offsets_s[member], departure


def _in_queues(wanted_s: Floats, rests_s: Floats, queue: Ints) -> Floats:
    """`_no_sooner`, for times in any order. Those that need no rest wait for nothing."""
    waiting = np.flatnonzero(rests_s)
    waiting = waiting[np.argsort(wanted_s[waiting], kind="stable")]
    at_s = wanted_s.copy()
    at_s[waiting] = _no_sooner(wanted_s[waiting], rests_s[waiting], queue[waiting])
    return at_s


def _no_sooner(wanted_s: Floats, rests_s: Floats, sender: Ints) -> Floats:
    """Put departures off until their sender has rested from the one before: Lindley's recursion."""
    at_s = wanted_s.copy()
    for one in np.bincount(sender).nonzero()[0]:
        own = sender == one
        rested_s = np.cumsum(rests_s[own]) - rests_s[own]
        at_s[own] = rested_s + np.maximum.accumulate(wanted_s[own] - rested_s)
    return at_s
