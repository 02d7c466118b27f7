"""Naming a link, by pairs of its own probes. Q goes over the link. P, its control, stops short.

Claim. A healthy link on a healthy path is ever named with a chance of about 1 / `naming_odds` at
most. One whose path has a fault that was missed is named with the chance 1 / `control_odds` at
most.

Assumptions.

1. A healthy walk is spoilt with a chance of at most b. That is twice its chance in the baseline,
   plus what the baseline had too few packets to see, plus what named faults add.
2. A fault on the path is as likely to spoil P as Q.

Proof. There are two tests. Each score is a supermartingale if the link is healthy, so by Ville's
inequality it may be looked at after every round.

1. Q against a healthy walk. Take a fault that spoils the share f of the packets that would have
   been good. Each packet multiplies its likelihood ratio by

       1 + f (1 - b) / b   if it is spoilt,
       1 - f               if it is good.

   The score is the mean of that ratio over several f. It must reach `naming_odds`.

2. Q against P: McNemar's sign test, on the pairs in which only one was spoilt. Each such pair
   multiplies a bet of the share s by

       1 + s   if only Q was spoilt,
       1 - s   if only P was.

   The score is a weighted mean over several s. It must reach `control_odds`. Behind a named fault
   b is only an estimate, so those odds are squared.

A link is named when both tests have won, with two exceptions. The second test assumes nothing of
healthy walks, so it suffices alone if it reaches `naming_odds`. And a link at a monitor has no path
to be mistaken for, so there the first suffices.

References. Wald, "Sequential Analysis" (1947), for the first test. McNemar, Psychometrika 12
(1947), for the second.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import xlogy

from frantic.controller.arrays import Bools, Floats, Ints
from frantic.controller.faults import Fault
from frantic.controller.narrowing.proof import parameters
from frantic.controller.narrowing.proof.evidence import NONE, Evidence
from frantic.controller.narrowing.proof.interference import Interference
from frantic.controller.narrowing.proof.model import Model, loss_chance

SLOWER = 1
FASTER = -1


@dataclass(frozen=True)
class Tally:
    """All that the two tests need of some packets. Tallies add up, so a test can go on for ever."""

    packets: int
    round_trips: int
    bad: int
    nats: tuple[float, ...]  # The first test's log-likelihood ratio, for each alternative.
    unaided: tuple[float, ...]  # The same, of the packets that had no path and need no control.
    wins: int  # The pairs in which only Q was bad.
    losses: int  # The pairs in which only P was.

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

    def names(self, model: Model, *, behind_a_fault: bool = False) -> bool:
        """Is this enough to name the link?"""
        if self.bad < parameters.LEAST_BAD_PACKETS:
            return False
        control_nats = math.log(model.control_odds) * (2 if behind_a_fault else 1)
        against_path = self._sign_test_nats()
        ratios = self.nats if against_path >= control_nats else self.unaided
        against_health = float(np.logaddexp.reduce(ratios)) - math.log(len(ratios))
        return max(against_path, against_health) >= math.log(model.naming_odds)

    def _sign_test_nats(self) -> float:
        won = xlogy(self.wins, 1 + parameters.SIGN_BETS)
        lost = xlogy(self.losses, 1 - parameters.SIGN_BETS)
        return float(np.logaddexp.reduce(won + lost + np.log(parameters.SIGN_STAKES)))


def likelihood_nats(
    bad: Bools | Ints, good: Bools | Ints, healthy: Floats, faulty: Floats
) -> Floats:
    """The first test's log-likelihood ratio of some packets. b is `healthy`, and f is `faulty`."""
    faulty = np.minimum(faulty, parameters.MOST_SPOILT)
    return np.asarray(bad * spoilt_nats(healthy, faulty) + good * np.log1p(-faulty))


def spoilt_nats(healthy: Floats, faulty: Floats) -> Floats:
    """What one spoilt packet adds to that ratio."""
    return np.asarray(np.log1p(faulty * ((1 - healthy) / healthy)))


def late_threshold_ms(model: Model, link: int, round_trips: Ints, sigma_ms: Floats) -> Floats:
    """What a walk over a healthy link keeps within, even if the link's load has drifted."""
    # A queue's waits spread by as much as their mean rises.
    spread_ms = np.hypot(sigma_ms, np.sqrt(round_trips) * model.drift_ms[link])
    return np.asarray(round_trips * model.allowed_ms[link] + parameters.NOISE_SIGMAS * spread_ms)


class OwnProbes:
    """A link's own probes, allowing for `other` faults.

    Public arrays have a value for each Q packet.
    """

    def __init__(self, evidence: Evidence, link: int, others: Mapping[int, Fault]) -> None:
        self._evidence = evidence
        self._model = evidence.model
        self._link = link
        self.rows = evidence.own_entries(link)
        self._probes = evidence.entries.probe[self.rows]
        self.interference = Interference.of(evidence, others, self._probes)
        self._packets = evidence.packets_of(self._probes)
        # Each packet's probe, by its place among the own probes.
        self._place = np.repeat(np.arange(len(self._probes)), evidence.probes.sent[self._probes])

        self.sent_s = self._packets.sent_s
        self.lost = np.isnan(self._packets.excess_ms)
        self.round_trips = evidence.entries.crossings[self.rows][self._place] // 2
        self.sigma_ms = evidence.probes.sigma_ms[self._packets.probe]

    @cached_property
    def excess_ms(self) -> Floats:
        """The delay above the baseline, less the least that other faults add."""
        return np.asarray(self._packets.excess_ms - self.interference.least_ms[self._place])

    @cached_property
    def threshold_ms(self) -> Floats:
        return self._probe_threshold_ms[self._place]

    @property
    def late(self) -> Bools:
        return self.excess_ms > self.threshold_ms

    @property
    def own_ms(self) -> Floats:
        """The delay that this link added. Behind another delay, only Q - P shows that."""
        q_ms = self._packets.excess_ms
        return np.where(self.interference.delayed[self._place], q_ms - self._control_ms, q_ms)

    def shows_delay(self, sign: int) -> bool:
        """Do the tests name the link as `SLOWER` than it was, or as `FASTER`?"""
        bad = sign * self.excess_ms > self.threshold_ms
        if not bad.any():
            return False
        # P and Q are each judged against the threshold, and not against each other. The sign of
        # Q - P is skewed: a queue on the path fills slowly and drains fast, and Q meets it later.
        usual_ms = self.interference.usual_ms[self._place]
        q_ms = sign * (self._packets.excess_ms - usual_ms)
        p_ms = sign * (self._control_ms - usual_ms)
        q_bad = q_ms > self.threshold_ms
        p_bad = p_ms > self.threshold_ms
        tally = self._tally(
            counted=~self.lost,
            bad=bad,
            healthy=self._healthy_late_chance(),
            alternatives=parameters.ALTERNATIVE_DUTIES[:, None],
            only_q=q_bad & ~p_bad & (q_ms - p_ms > self.threshold_ms),
            only_p=p_bad & ~q_bad,
        )
        return tally.names(self._model, behind_a_fault=bool(self.interference.queues.any()))

    def shows_loss(self, *, slow: bool) -> bool:
        """Do the tests name the link as losing packets? It may be known to be `slow`."""
        if not self.lost.any():
            return False
        # A full queue drops packets too.
        path_loses = self.interference.queues.any() or (self.interference.survival < 1).any()
        return self.loss_tally(slow=slow).names(self._model, behind_a_fault=bool(path_loses))

    def loss_tally(self, *, slow: bool) -> Tally:
        at_random = loss_chance(parameters.ALTERNATIVE_LOSSES[:, None], self.round_trips)
        in_spells = np.repeat(parameters.ALTERNATIVE_DUTIES[:, None], len(self.lost), axis=1)
        paired = self._packets.control != NONE
        p_lost = np.isnan(self._control_ms)
        return self._tally(
            counted=self._fair_for_loss(slow=slow),
            bad=self.lost,
            healthy=self._healthy_lost_chance(),
            alternatives=np.vstack([at_random, in_spells]),
            only_q=paired & self.lost & ~p_lost,
            only_p=paired & ~self.lost & p_lost,
        )

    def _tally(
        self,
        *,
        counted: Bools,
        bad: Bools,
        healthy: Floats,
        alternatives: Floats,
        only_q: Bools,
        only_p: Bools,
    ) -> Tally:
        nats = likelihood_nats(bad, ~bad, healthy, alternatives)
        has_no_path = self._evidence.probes.links[self._packets.probe] == 1
        return Tally(
            packets=int(counted.sum()),
            round_trips=int(self.round_trips[counted].sum()),
            bad=int(bad[counted].sum()),
            nats=tuple(nats[:, counted].sum(axis=1).tolist()),
            unaided=tuple(nats[:, counted & has_no_path].sum(axis=1).tolist()),
            wins=int(only_q[counted].sum()),
            losses=int(only_p[counted].sum()),
        )

    @cached_property
    def _control_ms(self) -> Floats:
        """The excess delay of each packet's P; NaN if that was lost, or if there was none."""
        control = self._packets.control
        return np.where(control != NONE, self._evidence.packets.excess_ms[control], np.nan)

    @cached_property
    def _probe_threshold_ms(self) -> Floats:
        round_trips = self._evidence.entries.crossings[self.rows] // 2
        sigma_ms = self._evidence.probes.sigma_ms[self._probes]
        return late_threshold_ms(self._model, self._link, round_trips, sigma_ms)

    # The b of the first test.

    @property
    def _spare_chance(self) -> float:
        return max(parameters.HEALTHY_SPARE_CHANCE, self._model.unseen_chance)

    def _healthy_late_chance(self) -> Floats:
        tail_ms = self._evidence.probes.tail_ms[self._probes]
        in_baseline = self._model.late_chance(self._probe_threshold_ms, tail_ms)
        late = parameters.HEALTHY_WORSENING * in_baseline + self._spare_chance
        on_time = (1 - late).clip(0) * self.interference.on_time(self._probe_threshold_ms)
        return np.asarray(1 - on_time[self._place])

    def _healthy_lost_chance(self) -> Floats:
        in_baseline = self._model.lost_chance(self._evidence.probes.hops[self._probes])
        arrives = (1 - parameters.HEALTHY_WORSENING * in_baseline - self._spare_chance).clip(0)
        return np.asarray(1 - (arrives * self.interference.survival)[self._place])

    # A heavy Q can be lost for two reasons that P does not share, against the second assumption.

    def _fair_for_loss(self, *, slow: bool) -> Bools:
        """The packets whose loss counts: the light ones, and heavy ones with no other excuse."""
        light = self.round_trips <= parameters.LIGHT_ROUND_TRIPS
        if slow or self._is_often_late():
            return light  # A heavy packet may only have timed out.
        return np.asarray(light | self._fits_its_path()[self._place])

    def _is_often_late(self) -> bool:
        returned = np.count_nonzero(~self.lost)
        often = max(parameters.LEAST_BAD_PACKETS, parameters.OFTEN_LATE_SHARE * returned)
        return bool(np.count_nonzero(self.late) >= often)

    def _fits_its_path(self) -> Bools:
        """For each probe, whether as large a packet has passed every other link that it crosses."""
        evidence = self._evidence
        rows = evidence.entries_of(self._probes)
        links = evidence.entries.link[rows]
        untried = evidence.entries.size_bytes[rows] > evidence.largest_bytes[links]
        return ~evidence.any_entry(self._probes, untried & (links != self._link))
