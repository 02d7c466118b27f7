"""Both tests, run on all links: the faults that are named, and how near the rest are to cleared."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property
from types import MappingProxyType
from typing import NamedTuple

import numpy as np

from frantic.controller.arrays import Bools, Floats, Ints, marked
from frantic.controller.faults import Fault
from frantic.controller.narrowing.proof import parameters
from frantic.controller.narrowing.proof.clearing import Clearing, score
from frantic.controller.narrowing.proof.evidence import NONE, Evidence
from frantic.controller.narrowing.proof.findings import Memo, find_faults
from frantic.controller.narrowing.proof.interference import others_than
from frantic.controller.narrowing.proof.model import Target, quick_target
from frantic.controller.narrowing.proof.outages import Outages
from frantic.controller.narrowing.proof.troubles import Troubles
from frantic.controller.plans.measurements import Measurements
from frantic.controller.plans.plan import Plan
from frantic.controller.walks.routes import Routes


class Known(NamedTuple):
    """What was named before some evidence began, in a watch's earlier cycles."""

    faults: Mapping[int, Fault] = MappingProxyType({})
    troubles: Troubles = Troubles()


class Analysis:
    """What the `observed` evidence shows. Arrays have an entry for each link.

    Links are judged by `evidence` and `model`, in which the `troubles` are allowed for.
    """

    def __init__(self, observed: Evidence, known: Known, before: Analysis | None = None) -> None:
        """`before` is the analysis of all but the last round."""
        self.observed = observed
        self.known = known.faults
        self.known_troubles = known.troubles
        self.troubles: Troubles = known.troubles.plus(
            observed, before.troubles if before else known.troubles
        )
        self.evidence = self.troubles.allowed_for(observed)
        self.model = self.evidence.model
        # The faults as they stood before each round.
        self._history: Sequence[Mapping[int, Fault]] = ()
        self._memo = Memo()
        self._earlier: tuple[Clearing, dict[Target, Floats]] | None = None
        if before and before._bets:
            self._earlier = before.clearing, before._bets
        if before:
            self._history = [*before._history, before.faults]
            # Trouble changes how earlier packets are judged.
            if not (self.troubles or before.troubles):
                self._memo = Memo(before._memo)
        self._bets: dict[Target, Floats] = {}

    def plus(self, plan: Plan, measured: Measurements) -> Analysis:
        """The analysis of this evidence and one more round."""
        known = Known(self.known, self.known_troubles)
        return Analysis(self.observed.plus(plan, measured), known, self)

    @property
    def has_new_trouble(self) -> bool:
        """Does this evidence show any that was not known?"""
        now = self.troubles
        before = self.known_troubles
        is_new = now.policers.keys() - before.policers or now.monitors.keys() - before.monitors
        return bool(is_new) or now.survey is not before.survey

    # Naming.

    @cached_property
    def found(self) -> dict[int, Fault]:
        """The faults that this evidence shows."""
        return find_faults(self.evidence, self.known, self._history, self._memo)

    @cached_property
    def faults(self) -> dict[int, Fault]:
        """Those that were found, and those that were known."""
        return {**self.known, **self.found}

    @cached_property
    def named(self) -> Bools:
        return marked(self.faults, self.model.size)

    @cached_property
    def down(self) -> Bools:
        links = [link for link, fault in self.faults.items() if fault.kind == "down"]
        return marked(links, self.model.size)

    @cached_property
    def losing(self) -> Bools:
        """The links that are named, and lose packets."""
        return marked([link for link, fault in self.faults.items() if fault.loss], self.model.size)

    # Clearing.

    @cached_property
    def clearing(self) -> Clearing:
        return self.clearing_of()

    @cached_property
    def in_hindsight(self) -> Clearing:
        """The packets as all that is known now would judge them. That may steer, and not clear."""
        if not self.faults and not any(self._history):
            return self.clearing
        return Clearing.of(self.evidence, self.faults, [self.faults] * self.evidence.rounds)

    def clearing_of(self, link: int = NONE, scale: float = 1.0) -> Clearing:
        """The packets as they are judged for delays of `scale` times the limits.

        A `link` whose own fault is on trial gets no allowance for that.
        """
        history = self._history if self.model.is_strict else [self.faults] * self.evidence.rounds
        others = [others_than(link, faults) for faults in history]
        return Clearing.of(self.evidence, others_than(link, self.faults), others, scale)

    @cached_property
    def outages(self) -> Outages:
        return Outages.of(self.evidence, ~self.evidence.crossing(self.losing), self.target.nats)

    @cached_property
    def quick(self) -> Target:
        """What the quick look clears links of."""
        return quick_target(self.model.options, wary=bool(self.losing.any()))

    @property
    def target(self) -> Target:
        """What links are to be cleared of in the end."""
        return self.model.deep or self.quick

    def bets(self, target: Target) -> Floats:
        """The winnings against a target's loss and its duty, with the shape (bets, 2, links)."""
        if target not in self._bets:
            settled, winnings = self._settled
            if target in winnings:
                new_rows = slice(settled, None)
                self._bets[target] = winnings[target] + self.clearing.target_bets(target, new_rows)
            else:
                self._bets[target] = self.clearing.target_bets(target)
        return self._bets[target]

    @cached_property
    def _settled(self) -> tuple[int, dict[Target, Floats]]:
        """Winnings add up. So many entries' stand from the last round, if it judged alike."""
        if self._earlier and self.clearing.goes_on_from(self._earlier[0]):
            return len(self._earlier[0].round_trips), self._earlier[1]
        return 0, {}

    def nats_lacking(self, target: Target, *, ignoring: Ints | None = None) -> Floats:
        """What each link has yet to win, `ignoring` some probes. Rows are for loss and for duty."""
        bets = self.bets(target)
        if ignoring is not None and len(ignoring):
            bets = bets - self.clearing.target_bets(target, self.evidence.entries_of(ignoring))
        return target.nats - score(bets)

    def cleared(self, *targets: Target) -> Bools:
        """The links that are cleared of the loss and the duty of all of these."""
        lacking = np.concatenate([self.nats_lacking(target) for target in targets])
        return np.asarray((lacking <= 0).all(axis=0))

    def undecided(self, *targets: Target) -> Bools:
        """The links that a monitor is connected to, and that are neither named nor cleared."""
        return self.model.connected & ~self.named & ~self.cleared(*targets)

    def suspect(self, *targets: Target) -> Bools:
        """The links that are losing heavily on the first bet, against any of these."""
        first_bets = np.concatenate([self.bets(target)[0] for target in targets])
        return np.asarray(first_bets.min(axis=0) < -parameters.SUSPECT_NATS)

    def too_noisy(self, target: Target) -> Bools:
        """The links that had enough good packets to be cleared, but in too noisy walks to count."""
        good = self.clearing.spoilt.good
        informative = self.clearing.informative(target.duty)
        counted = self.evidence.by_link(good * informative)
        wasted = self.evidence.by_link(good * ~informative)
        enough = target.nats / target.duty
        return np.asarray(wasted >= np.maximum(enough, parameters.TOO_NOISY_RATIO * counted))

    # Where probes can go.

    @cached_property
    def usable(self) -> Bools:
        """The links that a probe can cross, and still be judged."""
        return self.model.baseline.known & ~self.down & ~self._impassable

    @cached_property
    def _impassable(self) -> Bools:
        """The links of a router whose bucket cannot take a walk that passes it and comes back."""
        impassable = np.zeros(self.model.size, bool)
        for site, policer in self.troubles.policers.items():
            if site.node != NONE and site.node not in self.model.monitors and policer.depth < 2:
                impassable |= site.links(self.model.topology)
        return impassable

    @cached_property
    def policed(self) -> Bools:
        """The links that cannot be crossed without taking a policer's token."""
        return self.troubles.policed_links(self.model)

    def hop_caps(self, routes: Routes) -> Ints:
        """The longest walk that gets to each link by these routes, past links that limit size."""
        model = self.model
        caps = np.full(model.size, model.options.max_hops)
        for link, fault in self.faults.items():
            if fault.size_limit_bytes is None:
                continue
            sizes = model.baseline.sizes.packet_bytes(np.arange(1, model.options.max_hops + 1))
            longest = np.sum(sizes <= fault.size_limit_bytes)
            behind = routes.behind(marked([link], model.size))
            caps[behind] = np.minimum(caps[behind], longest)
        return caps

    def within_reach(self, usable: Bools) -> Bools:
        """The links that a probe can test, if it gets there over the `usable` ones."""
        routes = self.model.routes(usable)
        return routes.most_round_trips(self.hop_caps(routes)) > 0
