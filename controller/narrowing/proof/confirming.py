"""Confirming a link, by its own probes: Q goes over it, and P, just before, only up to it.

Two test martingales must both win, so each may be looked at after every round.

1. Q against a healthy walk. If that is spoilt with chance at most b, the likelihood ratio of any
   higher chance is a supermartingale, and so is a mean of several. It must reach `naming_odds`.
   So a link on a healthy path is named once in that many times, at most.
2. Q against P: McNemar's sign test, on the pairs in which only one fared badly. If the fault is on
   the way there, either is as likely. It must reach `control_odds`. So to be named wrongly under
   ``ok``, a link needs that fluke as well as a fault on its path that was missed. Past a fault that
   was found, b is only an estimate, so these odds are squared.

The second test assumes nothing of healthy walks. Alone it suffices, if it reaches `naming_odds`.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.special import xlogy

from frantic.controller.arrays import Bools, Floats, Ints
from frantic.controller.narrowing.evidence import Evidence
from frantic.controller.narrowing.model import SIGMAS, Model
from frantic.controller.narrowing.proof.faults import Burden, Fault
from frantic.controller.plans.options import NarrowingOptions

# The alternatives: a link spoils these shares of the time, or loses these shares of round trips.
_DUTIES = np.array([0.03, 0.1, 0.3, 0.6, 0.95])[:, None]
_LOSSES = np.array([0.0003, 0.001, 0.003, 0.01, 0.03, 0.1])[:, None]
# A healthy walk may be spoilt this many times as often as in the baseline, and this much more;
# or more by what the baseline had too few packets to see.
_WORSE, _SPARE = 2.0, 0.002
# The sign test's bets: how much of its stake each puts on Q, and its share of the whole.
_BETS, _STAKES = np.array([1.0, 0.8, 0.4]), np.array([0.7, 0.2, 0.1])
# A packet that bounces more than this may be given up for lost, if the link delays so many.
LIGHT, _DELAYS_OFTEN = 4, 0.1
# No fault is taken to spoil every packet, or one good packet would rule it out for ever.
MOST_SPOILT = 0.999


def threshold_ms(model: Model, link: int, round_trips: Ints, sigma_ms: Floats) -> Floats:
    """What a walk over a healthy link keeps within, though its load has drifted."""
    # A link's waits spread as much as their mean rises.
    drifted_ms = np.hypot(sigma_ms, np.sqrt(round_trips) * model.drifted_ms[link])
    return np.asarray(round_trips * model.allowed_ms[link] + SIGMAS * drifted_ms)


@dataclass(frozen=True)
class Tally:
    """All that the two tests need of some packets. Tallies add up, so a test can go on for ever.

    `nats` has the first test's log-likelihood ratio for each alternative, and `unaided` the same
    for packets that had no path. `wins` and `losses` are the sign test's pairs.
    """

    packets: int
    round_trips: int
    bad: int
    nats: tuple[float, ...]
    unaided: tuple[float, ...]
    wins: int
    losses: int

    def __add__(self, other: Tally) -> Tally:
        return Tally(
            self.packets + other.packets,
            self.round_trips + other.round_trips,
            self.bad + other.bad,
            tuple(map(operator.add, self.nats, other.nats)),
            tuple(map(operator.add, self.unaided, other.unaided)),
            self.wins + other.wins,
            self.losses + other.losses,
        )

    def names(self, options: NarrowingOptions, *, past_a_fault: bool = False) -> bool:
        signs = xlogy(self.wins, 1 + _BETS) + xlogy(self.losses, 1 - _BETS) + np.log(_STAKES)
        against_path = np.logaddexp.reduce(signs)
        needed = math.log(options.control_odds) * (1 + past_a_fault)
        nats = self.nats if against_path >= needed else self.unaided
        against_health = np.logaddexp.reduce(nats) - math.log(len(nats))
        enough = max(against_path, against_health) >= math.log(options.naming_odds)
        return self.bad > 1 and bool(enough)


class OwnProbes:
    """A link's own packets, less what other `faults` do. Arrays have an entry for each packet."""

    def __init__(self, evidence: Evidence, link: int, faults: Mapping[int, Fault]) -> None:
        self.evidence, self.link, self.cells = evidence, link, evidence.own_cells(link)
        model, probes = evidence.model, evidence.cells.probe[self.cells]
        self.burden, trips = (
            Burden(evidence, faults, probes),
            evidence.cells.crossings[self.cells] // 2,
        )
        sigma_ms = evidence.probes.sigma_ms[probes]
        limits_ms = threshold_ms(model, link, trips, sigma_ms)
        spare = max(_SPARE, model.unseen_chance)
        late = _WORSE * model.late_chance(limits_ms, evidence.probes.tail_ms[probes]) + spare
        on_time = (1 - late).clip(0) * self.burden.on_time(limits_ms, by_cell=False)
        arrives = (1 - _WORSE * model.lost_chance(evidence.probes.hops[probes]) - spare).clip(0)

        row = np.repeat(np.arange(len(probes)), evidence.probes.sent[probes])
        self.round_trips, self.threshold_ms, self.sigma_ms = (
            trips[row],
            limits_ms[row],
            sigma_ms[row],
        )
        self._late_chance, self._lost_chance = (
            1 - on_time[row],
            1 - (arrives * self.burden.survival)[row],
        )
        # A link at a monitor has no path to be mistaken for.
        self._at_monitor = (evidence.probes.width[probes] == 1)[row]
        self._probes, self._row = probes, row
        _, self.sent_s, q_ms, control = evidence.packets_of(probes)
        self._paired, self.lost = control >= 0, np.isnan(q_ms)
        p_ms = np.where(self._paired, evidence.packets.excess_ms[control], np.nan)
        self._p_lost, self._pairs_ms = np.isnan(p_ms), [q_ms, p_ms] - self.burden.usual_ms[row]
        self.excess_ms = q_ms - self.burden.shift_ms[row]
        # Past another delay, only the difference of a pair shows this link's.
        self.own_ms = np.where(self.burden.delayed[row], q_ms - p_ms, q_ms)

    def is_delayed(self, sign: int) -> bool:
        """Is the link slower than it was; or with a `sign` of -1, faster?"""
        bad = sign * self.excess_ms > self.threshold_ms
        if not bad.any():
            return False
        # Each is judged alone. The sign of their difference is skewed, since a queue fills and
        # drains at different speeds, and Q meets it later on the way home.
        q_ms, p_ms = sign * self._pairs_ms
        q_bad, p_bad = q_ms > self.threshold_ms, p_ms > self.threshold_ms
        signs = q_bad & ~p_bad & (q_ms - p_ms > self.threshold_ms), p_bad & ~q_bad
        tally = self._tally(~self.lost, bad, self._late_chance, _DUTIES, *signs)
        swings = bool(self.burden.swinging.any())
        return tally.names(self.evidence.model.options, past_a_fault=swings)

    def is_lossy(self, *, slow: bool) -> bool:
        if not self.lost.any():
            return False
        loses = bool(self.burden.swinging.any() or (self.burden.survival < 1).any())
        return self.losses(slow=slow).names(self.evidence.model.options, past_a_fault=loses)

    def losses(self, *, slow: bool) -> Tally:
        chances = 1 - (1 - _LOSSES) ** self.round_trips
        chances = np.vstack([chances, np.broadcast_to(_DUTIES, (len(_DUTIES), len(self.lost)))])
        signs = self._paired & self.lost & ~self._p_lost, self._paired & ~self.lost & self._p_lost
        late = np.count_nonzero(self.excess_ms > self.threshold_ms)
        delays = slow or late >= max(2, _DELAYS_OFTEN * np.count_nonzero(~self.lost))
        fits = _fit_their_paths(self.evidence, self.link, self._probes)[self._row]
        counted = (self.round_trips <= LIGHT) | (fits & (not delays))
        return self._tally(counted, self.lost, self._lost_chance, chances, *signs)

    def _tally(
        self,
        counted: Bools,
        bad: Bools,
        healthy: Floats,
        faulty: Floats,
        q_only: Bools,
        p_only: Bools,
    ) -> Tally:
        nats = likelihood_nats(bad, ~bad, healthy, faulty)
        return Tally(
            int(counted.sum()),
            int(self.round_trips[counted].sum()),
            int(bad[counted].sum()),
            tuple(nats[:, counted].sum(axis=1).tolist()),
            tuple(nats[:, counted & self._at_monitor].sum(axis=1).tolist()),
            int(q_only[counted].sum()),
            int(p_only[counted].sum()),
        )


def _fit_their_paths(evidence: Evidence, link: int, probes: Ints) -> Bools:
    """Has as large a packet passed every other link of each probe? If not, one may limit size."""
    cells = evidence.cells_of(probes)
    links = evidence.cells.link[cells]
    untried = (evidence.cells.size_bytes[cells] > evidence.largest_bytes[links]) & (links != link)
    return ~evidence.any_cell(probes, untried)


def likelihood_nats(
    bad: Bools | Ints, good: Bools | Ints, healthy: Floats, faulty: Floats
) -> Floats:
    """The log-likelihood ratio of a fault that spoils packets beyond the `healthy` chance."""
    faulty = np.minimum(faulty, MOST_SPOILT)
    return np.asarray(bad * spoilt_nats(healthy, faulty) + good * np.log1p(-faulty))


def spoilt_nats(healthy: Floats, faulty: Floats) -> Floats:
    return np.asarray(np.log1p(faulty * ((1 - healthy) / healthy)))
