"""Finding items whose delay moves, or that lose packets, from how one round's packets differ."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy.special import bdtrc

from frantic.controller.arrays import Bools, Floats, Ints
from frantic.controller.one_round.decoding.packet_statistics import Packets
from frantic.controller.plans.plan import Plan

# The chance of a false alarm on any item, by Bonferroni's bound. Waits that dwarf all of the quiet
# epoch's need less proof: a small plan has few packets, and a missed queue would be a wrong ok.
_FALSE_ALARM, _FALSE_ALARM_IF_LONG = 1e-4, 1e-2
# Spikes and losses allowed beyond those of the quiet epoch, or with no quiet epoch to go by.
_SPARE_RATE, _UNKNOWN_RATE = 0.015, 0.05
# Twins of a suspect are listed too, if they are within this many nats of it.
_TWIN_NATS = 3.0
# Jitter gives about 0, and a queue that is often empty 0.5 or more.
_SYMMETRIC_SKEW = 0.25
# The median of five packets through the steadiest recorded queue is 40% above their least.
_JITTER_SHARE = 0.15


class _Lateness(NamedTuple):
    """Waits that count as late, and the share of healthy packets that may have one."""

    limit_ms: float
    rate: float
    false_alarm: float = _FALSE_ALARM


class Swings:
    """The packets that were much slower than their own probe's fastest.

    `items` are a greedy cover of those packets, and `suspects` also has their near twins.
    """

    def __init__(
        self, plan: Plan, busy: Packets, quiet: Packets | None, resolution_ms: float
    ) -> None:
        self._plan, self._busy, self._returned = plan, busy, busy.returned
        tests, self._floors_ms = [_Lateness(resolution_ms, _UNKNOWN_RATE)], busy.ranked(0)
        if quiet is not None and quiet.returned.max() > 1:
            tests = _tests(quiet.waits[1], resolution_ms)
            self._floors_ms = self._floors_ms - quiet.ranked(0)
        probes, waits_ms = busy.waits
        for limit_ms, rate, false_alarm in tests:
            # Emulators and timers are off by a little of each delay that they add.
            late = waits_ms > limit_ms + 0.01 * np.fmax(self._floors_ms, 0)[probes]
            self._late = np.bincount(probes[late], minlength=len(plan.probes))
            self._odds = rate, false_alarm
            self.items, self.suspects = _cover(plan, self._late, busy.returned, *self._odds)
            if len(self.items):
                break

    @property
    def is_jitter(self) -> bool:
        """Are the swings small beside the delays, and as far below the median as above?"""
        # Taking only the probes with a late packet would pick out those that met a spike.
        passing = self._plan.counts[:, self.items].sum(axis=1) > 0
        busy, swinging = self._busy, passing & (self._returned > 2)
        below = busy.middle - busy.ranked(0)
        above = busy.ranked(busy.returned - 1) - busy.middle
        moved = swinging & (above + below > 0)
        skews = (above - below)[moved] / (above + below)[moved]
        small = below[swinging].sum() < _JITTER_SHARE * np.nansum(self._floors_ms[swinging])
        return bool(small and np.median(skews) < _SYMMETRIC_SKEW)

    def all_pass(self, items: Ints) -> bool:
        """Are the probes that pass none of these items calm?"""
        rest: Bools = self._plan.counts[:, items].sum(axis=1) == 0
        return not len(_cover(self._plan, self._late * rest, self._returned * rest, *self._odds)[0])


def loses_packets(plan: Plan, busy: Packets, quiet: Packets) -> bool:
    """Do the probes of some item lose far more than in the quiet epoch: a tenth, and clearly?"""
    rate = 1 - quiet.returned.sum() / max(quiet.sent.sum(), 1) + 0.1
    return bool(len(_cover(plan, busy.sent - busy.returned, busy.sent, min(rate, 1))[0]))


def _tests(quiet_ms: Floats, resolution_ms: float) -> list[_Lateness]:
    """A quiet epoch that had many spikes by chance excuses many more, but not far longer ones."""
    usual_ms = max(resolution_ms / 2, 3 * float(np.quantile(quiet_ms, 0.8)))
    long_ms = max(5 * resolution_ms, 1.5 * float(quiet_ms.max()))
    return [
        _Lateness(usual_ms, float(np.mean(quiet_ms > usual_ms)) + _SPARE_RATE),
        _Lateness(long_ms, _SPARE_RATE, _FALSE_ALARM_IF_LONG),
    ]


def _cover(
    plan: Plan, bad: Ints, sent: Ints, rate: float, false_alarm: float = _FALSE_ALARM
) -> tuple[Ints, Ints]:
    """Take the item that fails a binomial test worst, set its probes aside, and go on."""
    chosen: list[int] = []
    twins: set[int] = set()
    passes = (plan.counts > 0).astype(np.int8).tocsc() if bad.any() else None
    while passes is not None:
        failures, trials = bad @ passes, sent @ passes
        tails: Floats = bdtrc(failures - 1, np.maximum(trials, 1), rate)
        scores = np.log(np.maximum(tails, 1e-300)) - 1e-6 * failures
        worst = int(scores.argmin())
        if scores[worst] > math.log(false_alarm / len(plan.measured)):
            break
        chosen.append(worst)
        twins.update(np.flatnonzero(scores <= scores[worst] + _TWIN_NATS).tolist())
        rest = passes[:, [worst]].toarray()[:, 0] == 0
        bad, sent = bad * rest, sent * rest
    return np.array(chosen, int), np.array(sorted(twins), int)
