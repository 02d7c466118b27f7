"""Finding items whose delay moves, or that lose packets, from how one round's packets differ."""

from __future__ import annotations

import math

import numpy as np
from scipy.special import bdtrc

from frantic.controller.arrays import Bools, Floats, Ints
from frantic.controller.decoding.packet_statistics import Packets
from frantic.controller.planning.plan import Plan

# The chance of a false alarm on any item, by Bonferroni's bound.
_FALSE_ALARM = 1e-4
# Spikes and losses allowed beyond those of the quiet epoch, or with no quiet epoch to go by.
_SPARE_RATE, _UNKNOWN_RATE = 0.015, 0.05
# Twins of a suspect are listed too, if they are within this many nats of it.
_TWIN_NATS = 3.0
# Jitter gives about 0, and a queue that is often empty 0.5 or more.
_SYMMETRIC_SKEW = 0.25
# The median of five packets through the steadiest recorded queue is 40% above their least.
_JITTER_SHARE = 0.15


class Swings:
    """The packets that were much slower than their own probe's fastest.

    `items` are a greedy cover of those packets, and `suspects` also has their near twins.
    """

    def __init__(
        self, plan: Plan, busy: Packets, quiet: Packets | None, resolution_ms: float
    ) -> None:
        self._plan, self._busy, self._returned = plan, busy, busy.returned
        limits, self._floors_ms = [(resolution_ms, _UNKNOWN_RATE)], busy.ranked(0)
        if quiet is not None and quiet.returned.max() > 1:
            limits = _limits(quiet.waits[1], resolution_ms)
            self._floors_ms = self._floors_ms - quiet.ranked(0)
        probes, waits_ms = busy.waits
        for limit_ms, rate in limits:
            # Emulators and timers are off by a little of each delay that they add.
            late = waits_ms > limit_ms + 0.01 * np.fmax(self._floors_ms, 0)[probes]
            self._late = np.bincount(probes[late], minlength=len(plan.probes))
            self._rate = rate
            self.items, self.suspects = _cover(plan, self._late, busy.returned, rate)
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
        return not len(_cover(self._plan, self._late * rest, self._returned * rest, self._rate)[0])


def loses_packets(plan: Plan, busy: Packets, quiet: Packets) -> bool:
    """Do the probes of some item lose far more than in the quiet epoch: a tenth, and clearly?"""
    rate = 1 - quiet.returned.sum() / max(quiet.sent.sum(), 1) + 0.1
    return bool(len(_cover(plan, busy.sent - busy.returned, busy.sent, min(rate, 1))[0]))


def _limits(quiet_ms: Floats, resolution_ms: float) -> list[tuple[float, float]]:
    """Waits that count as late, each with the share of healthy packets that may exceed it.

    A quiet epoch that had many spikes by chance excuses many more, but not far larger ones.
    """
    usual_ms = max(resolution_ms / 2, 3 * float(np.quantile(quiet_ms, 0.8)))
    limits = [(usual_ms, float(np.mean(quiet_ms > usual_ms)) + _SPARE_RATE)]
    if (worst_ms := float(quiet_ms.max())) > usual_ms:
        limits.append((1.5 * worst_ms, 1 / len(quiet_ms) + _SPARE_RATE))
    return limits


def _cover(plan: Plan, bad: Ints, sent: Ints, rate: float) -> tuple[Ints, Ints]:
    """Take the item that fails a binomial test worst, set its probes aside, and go on."""
    chosen: list[int] = []
    twins: set[int] = set()
    passes = (plan.counts > 0).astype(np.int8).tocsc() if bad.any() else None
    while passes is not None:
        failures, trials = bad @ passes, sent @ passes
        tails: Floats = bdtrc(failures - 1, np.maximum(trials, 1), rate)
        scores = np.log(np.maximum(tails, 1e-300)) - 1e-6 * failures
        worst = int(scores.argmin())
        if scores[worst] > math.log(_FALSE_ALARM / len(plan.measured)):
            break
        chosen.append(worst)
        twins.update(np.flatnonzero(scores <= scores[worst] + _TWIN_NATS).tolist())
        rest = passes[:, [worst]].toarray()[:, 0] == 0
        bad, sent = bad * rest, sent * rest
    return np.array(chosen, int), np.array(sorted(twins), int)
