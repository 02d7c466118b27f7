"""Naming a link, by pairs of probes. Q bounces on the link. P is its control.

Claim. A healthy link on a healthy path is ever named with a chance of about 1 / `naming_odds` at
most. Where something else is wrong and has not been found, the chance is 1 / `control_odds` at
most.

Assumptions.

1. A healthy walk is spoilt with a chance of at most b. That is twice its chance in the baseline,
   plus what the baseline had too few packets to see, plus what named faults and troubles add.
2. Any cause but the link is at least as likely to spoil P as Q.

The second is met cause by cause:

    the monitor          P leaves with Q, and comes home to the same host; a trailing P does with Q
    a fault on the path  P crosses all of the path
    a burst on the path  P stays at the path's end as long as Q does, or a trailing P returns with Q
    a size on the path   Q's loss counts only once as large a packet has passed there
    a policer            On the path, P comes after Q. At the link or its ends no control is as
                         exposed, so a loss that some bucket could have caused has `excuses`

P stops short of the link. At a monitor there is no short of it, so P takes another of the monitor's
links, or makes a single round trip where Q makes several.

Proof. There are two tests. Each score is a supermartingale if the link is healthy, so by Ville's
inequality it may be looked at after every round.

1. Q against a healthy walk. Take a fault that spoils the share f of the packets that would have
   been good. Each packet multiplies its likelihood ratio by

       1 + f (1 - b) / b   if it is spoilt,
       1 - f               if it is good.

   The score is the mean of that ratio over several f. It must reach `naming_odds`.

2. Q against P, by the `sign_test`. It must reach `control_odds`. Behind a named fault b is only an
   estimate, and where controls fail too it is wrong. In both cases those odds are squared.

A link is named when both tests have won, with two exceptions. The second test assumes nothing of
healthy walks, so it suffices alone if it reaches `naming_odds`. And where no packet at all comes
home to a monitor, the first suffices for its links. The answer then gives both causes.

Reference. Wald, "Sequential Analysis" (1947), for the first test.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from frantic.controller.arrays import Bools, Floats
from frantic.controller.faults import Fault
from frantic.controller.narrowing.proof import parameters
from frantic.controller.narrowing.proof.evidence import NONE, Evidence
from frantic.controller.narrowing.proof.excuses import excused
from frantic.controller.narrowing.proof.interference import Interference
from frantic.controller.narrowing.proof.model import Model, likelihood_nats, loss_chance
from frantic.controller.narrowing.proof.sign_test import sign_test_nats

SLOWER = 1
FASTER = -1


@dataclass(frozen=True)
class Tally:
    """All that the two tests need of some packets. Tallies add up, so a test can go on for ever."""

    packets: int
    round_trips: int
    bad: int
    nats: tuple[float, ...]  # The first test's log-likelihood ratio, for each alternative.
    unaided: tuple[float, ...]  # The same, of the packets that need no control.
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
        controls_fail = model.is_strict and self.losses >= parameters.FAILING_CONTROLS
        control_nats = math.log(model.control_odds) * (2 if behind_a_fault or controls_fail else 1)
        against_path = sign_test_nats(self.wins, self.losses)
        ratios = self.nats if against_path >= control_nats else self.unaided
        against_health = float(np.logaddexp.reduce(ratios)) - math.log(len(ratios))
        return max(against_path, against_health) >= math.log(model.naming_odds)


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
        self.lost = self._packets.lost
        self.round_trips = evidence.entries.crossings[self.rows][self._place] // 2
        self.sigma_ms = evidence.probes.sigma_ms[self._packets.probe]
        self.round = evidence.probes.round[self._packets.probe]
        self._at_a_monitor = evidence.probes.links[self._packets.probe] == 1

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
        # A control at a monitor may cross the link too, so there only their difference tells.
        # A stall of the host lets both go at once, which leaves the shorter of them the later.
        lead_ms = np.where(p_bad, self._lead_on_control_ms.clip(0), 0)
        p_bad &= ~self._at_a_monitor | (p_ms > q_ms)
        q_bad &= ~self._at_a_monitor | (q_ms - p_ms - lead_ms > self.threshold_ms)
        # A stall makes no packet early, so it says nothing against a link that has become faster.
        held = self._held_with_control & (sign == SLOWER)
        tally = self._tally(
            counted=~self.lost,
            bad=bad,
            healthy=self._healthy_late_chance(),
            alternatives=parameters.ALTERNATIVE_DUTIES[:, None],
            only_q=q_bad & ~p_bad & (q_ms - p_ms > self.threshold_ms) & ~held,
            only_p=p_bad & ~q_bad,
        )
        return tally.names(self._model, behind_a_fault=bool(self.interference.queues.any()))

    def shows_loss(self, *, slow: bool, shown_before: bool = False) -> bool:
        """Do the tests name the link as losing packets? It may be known to be `slow`.

        If that was `shown_before`, a policer has been ruled out already.
        """
        if not self.lost.any():
            return False
        # A full queue drops packets too.
        path_loses = self.interference.queues.any() or (self.interference.survival < 1).any()
        fair = self._fair_for_loss(slow=slow)

        def names(counted: Bools) -> bool:
            return self._loss_tally(counted).names(self._model, behind_a_fault=bool(path_loses))

        # Excuses take long to work out, and can only help the link.
        return names(fair) and (shown_before or names(fair & ~self.excused))

    def loss_tally(self) -> Tally:
        """Of a link that is not known to be slow."""
        return self._loss_tally(self._fair_for_loss(slow=False) & ~self.excused)

    def _loss_tally(self, counted: Bools) -> Tally:
        at_random = loss_chance(parameters.ALTERNATIVE_LOSSES[:, None], self.round_trips)
        in_spells = np.repeat(parameters.ALTERNATIVE_DUTIES[:, None], len(self.lost), axis=1)
        paired, p_lost = self._controls_for_loss()
        return self._tally(
            counted=counted,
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
        return Tally(
            packets=int(counted.sum()),
            round_trips=int(self.round_trips[counted].sum()),
            bad=int(bad[counted].sum()),
            nats=tuple(nats[:, counted].sum(axis=1).tolist()),
            unaided=tuple(nats[:, counted & self._needs_no_control()].sum(axis=1).tolist()),
            wins=int(only_q[counted].sum()),
            losses=int(only_p[counted].sum()),
        )

    def _needs_no_control(self) -> Bools:
        if not self._model.is_strict:
            return np.asarray(self._at_a_monitor)
        probes = self._evidence.probes
        reached = probes.monitor[probes.lost < probes.sent]
        cut_off = ~np.isin(probes.monitor[self._packets.probe], reached)
        return np.asarray(self._at_a_monitor & cut_off)

    def _controls_for_loss(self) -> tuple[Bools, Bools]:
        """Whether each packet had a control that was as exposed, and whether that was lost."""
        packets = self._evidence.packets
        control = self._packets.control
        if not self._model.is_strict:
            return control != NONE, np.isnan(self._control_ms)
        trailing = self._packets.trailing
        probes = self._evidence.probes
        p = packets.probe[control]
        shortfall_ms = probes.healthy_ms[self._packets.probe] - probes.healthy_ms[p]
        # Time that P spends early on its way does nothing for the links that come after.
        as_long = (shortfall_ms <= parameters.CONTROL_SHORTFALL_MS) & (probes.own_link[p] != NONE)
        paired = (control != NONE) & (as_long | (trailing != NONE) | self._at_a_monitor)
        return paired, packets.lost[control] | ((trailing != NONE) & packets.lost[trailing])

    @cached_property
    def _control_ms(self) -> Floats:
        """The excess delay of each packet's P; NaN if that was lost, or if there was none."""
        control = self._packets.control
        return np.where(control != NONE, self._evidence.packets.excess_ms[control], np.nan)

    @property
    def _held_with_control(self) -> Bools:
        """The packets whose trailing P was about as late, as it is if the host held both."""
        trailing = self._packets.trailing
        behind_ms = self._packets.excess_ms - self._evidence.packets.excess_ms[trailing]
        return np.asarray((trailing != NONE) & (behind_ms <= self.threshold_ms))

    @property
    def _lead_on_control_ms(self) -> Floats:
        """How long before its P each packet would be home, if both were healthy."""
        packets = self._evidence.packets
        control = self._packets.control
        healthy_ms = self._evidence.probes.healthy_ms
        later_ms = 1000 * (packets.sent_s[control] - self.sent_s)
        longer_ms = healthy_ms[packets.probe[control]] - healthy_ms[self._packets.probe]
        return np.asarray(later_ms + longer_ms)

    @cached_property
    def _probe_threshold_ms(self) -> Floats:
        round_trips = self._evidence.entries.crossings[self.rows] // 2
        sigma_ms = self._evidence.probes.sigma_ms[self._probes]
        return self._model.late_threshold_ms(self._link, round_trips, sigma_ms)

    # The b of the first test.

    def _healthy_late_chance(self) -> Floats:
        tail_ms = self._evidence.probes.tail_ms[self._probes]
        late = self._model.worst_late_chance(self._probe_threshold_ms, tail_ms)
        on_time = (1 - late) * self.interference.on_time(self._probe_threshold_ms)
        return np.asarray(1 - on_time[self._place])

    def _healthy_lost_chance(self) -> Floats:
        arrives = 1 - self._model.worst_lost_chance(self._evidence.probes.hops[self._probes])
        return np.asarray(1 - (arrives * self.interference.survival)[self._place])

    # Q can be lost for reasons that P does not share, against the second assumption.

    @cached_property
    def excused(self) -> Bools:
        """The packets that a policer at the link, or at one of its ends, could have dropped."""
        return excused(self._evidence, self._link, self._probes)

    def _fair_for_loss(self, *, slow: bool) -> Bools:
        """The packets whose loss counts: the light ones, and heavy ones with no other excuse."""
        if self._link in self._evidence.at_shallow_buckets and self._evidence.answered[self._link]:
            return np.zeros_like(self.lost)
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
