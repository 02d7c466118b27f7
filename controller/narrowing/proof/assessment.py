"""Each link's status, and the reason for it.

`Facts` answers a few questions about every link. `RULES` turns the answers into a status: a link
gets that of the first rule that applies to it. A diagnosis and a watch use the same table.

An answer is ``ok`` only if no link is `OPEN`, and none that a monitor is connected to is
`OUT_OF_REACH`.
"""

from __future__ import annotations

from collections.abc import Callable, Collection
from dataclasses import dataclass
from enum import StrEnum
from functools import cached_property
from typing import NamedTuple

import numpy as np

from frantic.controller.arrays import Bools, Floats, Ints, marked
from frantic.controller.narrowing.proof.analysis import Analysis
from frantic.controller.narrowing.proof.limits import LinkLimits, link_limits


class Status(StrEnum):
    CLEARED = "cleared"  # It has no fault, down to the limits that most links share.
    FAULTY = "faulty"  # Its own probes have named it.
    WEAKER = "weaker"  # It is cleared, but only of larger faults than most links are.
    HIDDEN = "hidden"  # A fault on another link keeps probes from it.
    OUT_OF_REACH = "out of reach"  # It could not be tested even if all were well.
    OPEN = "open"  # The evidence does not decide it.
    NOT_TRIED = "not tried"  # The question was about other links.


class Reason(StrEnum):
    NOT_CHOSEN = "other links were chosen"
    NO_MONITOR = "no monitor is connected to it"
    UNSETTLED = "it has a fault, but more packets could change what that is called"
    NAMED = "its own probes fared worse than those that stop short of it"
    NAMED_EARLIER = "it was named in an earlier cycle, and has not been cleared since"
    JITTER = "its jitter could hide a delay of the resolution"
    CLEARED = "enough packets came back over it on time"
    NO_BASELINE = "it has no baseline"
    TOO_FAR = "no walk within the hop cap gets to it"
    CUT_OFF = "every walk to it within the hop cap is blocked by a fault"
    SUSPECT = "too many packets over it were lost or late, but its own probes have not named it"
    PATROLLED = "packets came back over it in this cycle, and its limits are those of its ledger"
    NOTHING_PASSED = "in this cycle, no packet got past a fault on the way to it"
    BEHIND_A_FAULT = "it can be reached only through a fault"
    POLICED = "it can be reached only through a policer"
    NOISY_WALKS = "it can be reached only by noisy walks"
    CUT_SHORT = "the quick look cleared it, and the deep look was cut short"
    TOLERATED = "it is cleared of the limits that the plan was made for"
    TOO_FEW_PACKETS = "too few packets came back over it"


class Rule(NamedTuple):
    status: Status
    reason: Reason
    applies: Callable[[Facts], Bools]


# fmt: off
RULES = (
    Rule(Status.NOT_TRIED,    Reason.NOT_CHOSEN,      lambda link: ~link.chosen),
    Rule(Status.OUT_OF_REACH, Reason.NO_MONITOR,      lambda link: ~link.connected),

    # One of the two tests has decided.
    Rule(Status.OPEN,         Reason.UNSETTLED,       lambda link: link.unsettled & ~link.followed),
    Rule(Status.FAULTY,       Reason.NAMED,           lambda link: link.found),
    Rule(Status.FAULTY,       Reason.NAMED_EARLIER,   lambda link: link.followed & link.reachable),
    Rule(Status.WEAKER,       Reason.JITTER,          lambda link: link.cleared & link.jittery),
    Rule(Status.CLEARED,      Reason.CLEARED,         lambda link: link.cleared),

    # No probe can test it.
    Rule(Status.OUT_OF_REACH, Reason.NO_BASELINE,     lambda link: ~link.measured & link.near),
    Rule(Status.HIDDEN,       Reason.CUT_OFF,         lambda link: ~link.reachable & link.testable),
    Rule(Status.OUT_OF_REACH, Reason.TOO_FAR,         lambda link: ~link.reachable),

    # Nothing below may pass a link that the evidence speaks against.
    Rule(Status.OPEN,         Reason.SUSPECT,         lambda link: link.suspect),

    # A watch asks for no limits within one cycle. Its ledger earns them over many.
    Rule(Status.CLEARED,      Reason.PATROLLED,       lambda link: link.patrolled & link.answered),
    Rule(Status.HIDDEN,       Reason.NOTHING_PASSED,  lambda link: link.patrolled & link.behind),

    # It is cleared of less than was asked.
    Rule(Status.WEAKER,       Reason.BEHIND_A_FAULT,  lambda link: link.behind & link.has_limits),
    Rule(Status.WEAKER,       Reason.POLICED,         lambda link: link.policed & link.has_limits),
    Rule(Status.WEAKER,       Reason.NOISY_WALKS,     lambda link: link.noisy & link.has_limits),
    Rule(Status.CLEARED,      Reason.CUT_SHORT,       lambda link: link.cleared_quickly),
    Rule(Status.WEAKER,       Reason.TOLERATED,       lambda link: link.tolerated),

    Rule(Status.OPEN,         Reason.TOO_FEW_PACKETS, lambda link: link.connected),
)
# fmt: on


class Facts:
    """What the rules ask. Each answer is an array with an entry for each link.

    They are worked out only when a rule asks, since the first few rules decide most networks.
    `followed` has the links whose faults a watch follows, and is None in a single diagnosis.
    """

    def __init__(self, analysis: Analysis, followed: Collection[int] | None = None) -> None:
        self._analysis = analysis
        self._model = analysis.model
        self.chosen: Bools = self._model.chosen
        self.connected: Bools = self._model.connected
        self.measured: Bools = self._model.baseline.known
        self.followed: Bools = marked(followed or (), self._model.size)
        self.patrolled: Bools = np.full(self._model.size, followed is not None)

    @property
    def found(self) -> Bools:
        """This evidence names it."""
        return marked(self._analysis.found, self._model.size)

    @property
    def unsettled(self) -> Bools:
        """It is named, but a few more packets could change what its fault is called."""
        links = [link for link, fault in self._analysis.found.items() if not fault.settled]
        return marked(links, self._model.size)

    @cached_property
    def cleared_quickly(self) -> Bools:
        """It is cleared of the quick look's limits."""
        return self._analysis.cleared(self._analysis.quick) & ~self.followed

    @cached_property
    def cleared(self) -> Bools:
        """It is cleared of all that was asked."""
        return self.cleared_quickly & self._analysis.cleared(self._analysis.target)

    @property
    def jittery(self) -> Bools:
        """Its noise has raised its delay limit above the resolution."""
        return self._model.limit_ms > self._model.least_ms

    @property
    def suspect(self) -> Bools:
        """The bet on its being healthy is losing heavily."""
        return self._analysis.suspect(self._analysis.quick, self._analysis.target)

    @property
    def answered(self) -> Bools:
        """Some packet has come back over it."""
        return self._analysis.evidence.answered

    @property
    def noisy(self) -> Bools:
        """It had packets enough, but their walks were too noisy to count."""
        return self._analysis.too_noisy(self._analysis.target)

    @property
    def near(self) -> Bools:
        """It would be within the hop cap, if every link had a baseline."""
        return self._analysis.within_reach(self.connected)

    @property
    def testable(self) -> Bools:
        """It has a baseline, and would be within the hop cap if no link had a fault."""
        room = self._model.healthy_routes.most_round_trips(self._model.options.max_hops)
        return self.measured & (room > 0)

    @cached_property
    def behind(self) -> Bools:
        """No probe gets to it without crossing a fault."""
        analysis = self._analysis
        return ~analysis.within_reach(analysis.usable & ~analysis.named)

    @property
    def policed(self) -> Bools:
        """No probe tests it without taking a policer's token."""
        analysis = self._analysis
        return analysis.policed | ~analysis.within_reach(analysis.usable & ~analysis.policed)

    @cached_property
    def reachable(self) -> Bools:
        """A probe gets to it, if need be through faults that let packets pass."""
        if not self._analysis.faults:
            return ~self.behind
        return ~self.behind | self._analysis.within_reach(self._analysis.usable)

    @cached_property
    def limits(self) -> LinkLimits:
        """The least faults that it is cleared of."""
        unnamed = self.chosen & self.connected & ~self._analysis.named
        lagging = unnamed & ~self.cleared_quickly
        if lagging.any():
            lagging &= self.measured & self.reachable
        return link_limits(self._analysis, unnamed & self.cleared, lagging)

    @property
    def has_limits(self) -> Bools:
        """It is cleared of some loss and some duty, however large."""
        return self.cleared_quickly | np.isfinite(self._weakest_limit)

    @property
    def tolerated(self) -> Bools:
        """It is cleared of as much as the plans of older releases were sent for."""
        return self._weakest_limit <= self._model.options.tolerated

    @property
    def _weakest_limit(self) -> Floats:
        return np.maximum(self.limits.loss, self.limits.duty)


@dataclass(frozen=True, eq=False)
class Assessment:
    """The rule that decided each link, by its place in `RULES`, and what it was decided on."""

    analysis: Analysis
    facts: Facts
    places: Ints

    @classmethod
    def of(cls, analysis: Analysis, followed: Collection[int] | None = None) -> Assessment:
        facts = Facts(analysis, followed)
        places = np.zeros(analysis.model.size, int)
        left = np.ones(analysis.model.size, bool)
        for place, rule in enumerate(RULES):
            if not left.any():
                break
            decided = left & rule.applies(facts)
            places[decided] = place
            left &= ~decided
        return cls(analysis, facts, places)

    def status(self, link: int) -> Status:
        return RULES[self.places.item(link)].status

    def reason(self, link: int) -> Reason:
        return RULES[self.places.item(link)].reason

    def having(self, *statuses: Status) -> Bools:
        """The links that have one of these statuses."""
        return np.array([rule.status in statuses for rule in RULES])[self.places]

    def because(self, *reasons: Reason) -> Bools:
        """The links that have their status for one of these reasons."""
        return np.array([rule.reason in reasons for rule in RULES])[self.places]
