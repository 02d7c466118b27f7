"""Where each link stands: cleared, confirmed, hidden or still open.

A link is cleared by Wald's sequential probability ratio test, once for delay and once for loss,
on the walks that no confirmed fault spoils.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import get_args

import numpy as np

from frantic.controller.arrays import Bools, Floats, Ints
from frantic.controller.narrowing.evidence import DUTY_CYCLE, Evidence
from frantic.controller.narrowing.faults import Fault, Kind, OwnPairs
from frantic.controller.narrowing.looks import Looks
from frantic.controller.narrowing.refinement import refined
from frantic.controller.topology.coverage import nodes_reached
from frantic.controller.walks.incidence import Incidence
from frantic.controller.walks.routes import Routes

# The least loss looked for unless asked. The first comes free with the test for delay. Once a
# link is found to lose packets, others are likelier to, and the second is worth its packets.
_FREE_LOSS, _WARY_LOSS = 0.5, 0.3
_SHADOWED_FALSE_ALARM = 0.12


@dataclass(frozen=True)
class Test:
    """One symptom. `weights` (probes by links) say how much a probe's `good` packet counts.

    A faulty link spoils a packet with chance `rate`, and anything else does with `false_alarm`.
    """

    weights: Incidence
    good: Floats | Ints
    bad: Ints
    false_alarm: Floats
    rate: float

    @cached_property
    def meets(self) -> Incidence:
        return self.weights.valued(np.ones(len(self.weights.value)))

    @cached_property
    def good_looks(self) -> Floats:
        return self.weights.link_sums(self.good)

    def gains(self, rate: float) -> Floats:
        """What each probe's bad packets add to the log-likelihood ratio of each of its links."""
        return np.asarray(self.bad * np.log1p(rate * (1 - self.false_alarm) / self.false_alarm))

    def looks_wanted(self, nats: float, counted: Bools | bool = True) -> Floats:
        """How many more good packets would clear each link, going by the `counted` bad ones."""
        against = self.meets.link_sums(self.gains(self.rate) * counted)
        return np.asarray((nats + against) / -math.log1p(-self.rate) - self.good_looks - 1e-9)


class Assessment:
    """Arrays have an entry for each link."""

    def __init__(self, evidence: Evidence) -> None:
        self.evidence, self.looks = evidence, Looks(evidence)
        self.size = len(evidence.topology.links)
        self.own = self._own_pairs()
        self.faults = self._faults()
        self.confirmed = self.marked(*get_args(Kind))
        self.delayed, self.down = self.marked("slow", "recovered", "slight"), self.marked("down")

        wary = any(fault.loss or fault.kind == "down" for fault in self.faults.values())
        self.loss_limit = evidence.options.min_loss or (_WARY_LOSS if wary else _FREE_LOSS)
        self.delay_test, self.loss_test = self._delay_test(), self._loss_test()

    def marked(self, *kinds: str) -> Bools:
        marks = np.zeros(self.size, bool)
        marks[[link for link, fault in self.faults.items() if fault.kind in kinds]] = True
        return marks

    @cached_property
    def moments(self) -> Ints:
        """At how many separate moments a walk over each link was on time."""
        looks = self.looks
        good = looks.packet_passed & (self.delay_test.good > 0)[looks.packet_probe]
        probes, weights = looks.packet_probe[good], self.delay_test.weights
        cells = weights.cells_of(probes)
        moments = np.repeat(looks.packet_moment[good], weights.sizes[probes])
        seen = np.zeros((looks.packet_moment.max(initial=0) + 1, self.size), bool)
        sharp = weights.value[cells] > 0
        seen[moments[sharp], weights.link[cells[sharp]]] = True
        return np.asarray(seen.sum(axis=0))

    def looks_wanted(self, late: Bools | bool = True, lost: Bools | bool = True) -> Ints:
        """How many more good packets would clear each link, if these probes' bad ones count."""
        for_delay = self.delay_test.looks_wanted(self.evidence.clearing_nats, late)
        for_loss = self.loss_test.looks_wanted(self.evidence.clearing_nats, lost)
        in_time = self.evidence.options.passes - self.moments
        return np.asarray(np.ceil(np.max([for_delay, for_loss, in_time], axis=0)).clip(0), int)

    @cached_property
    def wanted(self) -> Ints:
        return self.looks_wanted()

    @cached_property
    def cleared(self) -> Bools:
        return np.asarray((self.wanted == 0) & ~self.confirmed)

    @cached_property
    def in_scope(self) -> Bools:
        """The links of the components that have a monitor."""
        topology = self.evidence.topology
        return nodes_reached(topology, self.evidence.options.monitors)[topology.ends[:, 0]]

    @cached_property
    def open(self) -> Bools:
        return self.in_scope & ~self.cleared & ~self.confirmed

    @cached_property
    def usable(self) -> Bools:
        """The links that a walk may cross."""
        return self.evidence.baseline.known & ~self.down

    def within_reach(self, usable: Bools) -> Bools:
        """The links that some walk over `usable` ones can test, within the hop cap."""
        evidence = self.evidence
        routes = Routes(evidence.graph, evidence.monitors, np.where(usable, 1.0, np.inf))
        return routes.spare_hops(evidence.options.max_hops) >= 2

    def _own_pairs(self) -> dict[int, OwnPairs]:
        tested = self.looks.tested
        probes = np.flatnonzero((tested.sizes == 1) & (self.looks.sent > 0))
        links = tested.link[tested.firsts[probes]]
        return {
            link: OwnPairs(self.evidence, self.looks, link, probes[links == link])
            for link in np.unique(links).tolist()
        }

    def _faults(self) -> dict[int, Fault]:
        found = {link: fault for link, own in self.own.items() if (fault := own.fault())}
        if not found:
            return {}
        looks = self.looks
        faulty = np.zeros(self.size, bool)
        faulty[list(found)] = True
        cells = np.flatnonzero(faulty[looks.crossings.link])
        probes, links = looks.crossings.probe[cells], looks.crossings.link[cells]
        plain = ~looks.paired & (looks.tested.sizes > 1)
        alone = plain[probes] & (np.bincount(probes)[probes] == 1)
        return {
            link: refined(fault, self.own[link], probes[alone & (links == link)])
            for link, fault in found.items()
        }

    @cached_property
    def _tests_no_delayed(self) -> Bools:
        """For each probe, whether it tests no link that is confirmed as delayed."""
        return np.asarray(self.looks.tested.probe_sums(self.delayed) == 0)

    def _delay_test(self) -> Test:
        looks, tested, fair = self.looks, self.looks.tested, self._tests_no_delayed
        # A walk clears only the links whose delay would have stood out from its noise.
        sharp = looks.threshold_ms[tested.probe] <= self.evidence.sharp_ms * (tested.value // 2)
        weights = tested.valued(sharp.astype(float))
        # Understating the false alarms behind a queue makes a failure there weigh more.
        false_alarm = np.where(looks.shadowed, _SHADOWED_FALSE_ALARM, looks.false_late)
        return Test(weights, looks.passed * fair, looks.failed * fair, false_alarm, DUTY_CYCLE)

    @cached_property
    def keen_test(self) -> Test:
        """The delay test at the lower thresholds. It raises suspicions that the proof would not."""
        looks, fair = self.looks, self._tests_no_delayed
        bad = looks.late + looks.early * ~looks.shadowed
        return Test(
            self.delay_test.weights, looks.on_time * fair, bad * fair, looks.false_late, DUTY_CYCLE
        )

    def _loss_test(self) -> Test:
        looks, crossings = self.looks, self.looks.crossings
        known_loss = np.zeros(self.size)
        for link, fault in self.faults.items():
            own = self.own[link]
            known_loss[link] = fault.loss.high if fault.loss else own.lost / own.sent
        survival = np.exp(crossings.probe_sums(np.log1p(-known_loss.clip(max=0.99))) / 2)
        false_alarm = 1 - (1 - looks.false_lost) * survival
        fair = crossings.probe_sums(self.down) == 0
        weights = crossings.valued(crossings.value // 2)
        # Testing for a little less than the limit makes a miss at the limit ten times rarer.
        rate = 0.8 * self.loss_limit
        return Test(weights, (looks.sent - looks.lost) * fair, looks.lost * fair, false_alarm, rate)
