"""Both tests, run on all links: the faults that are named, and how near the rest are to cleared."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from frantic.controller.arrays import Bools, Floats, Ints, marked
from frantic.controller.faults import Fault
from frantic.controller.narrowing.proof import parameters
from frantic.controller.narrowing.proof.clearing import Clearing, score
from frantic.controller.narrowing.proof.evidence import Evidence
from frantic.controller.narrowing.proof.findings import Memo, find_faults
from frantic.controller.narrowing.proof.model import Target, quick_target
from frantic.controller.plans.measurements import Measurements
from frantic.controller.plans.plan import Plan
from frantic.controller.walks.routes import Routes


class Analysis:
    """What some evidence shows. Arrays have an entry for each link.

    The `known` faults were named before this evidence began, in a watch's earlier cycles.
    """

    def __init__(
        self, evidence: Evidence, known: Mapping[int, Fault] | None = None, memo: Memo | None = None
    ) -> None:
        self.evidence = evidence
        self.model = evidence.model
        self.known = known or {}
        self._memo = memo or Memo()
        self._bets: dict[Target, Floats] = {}

    def plus(self, plan: Plan, measured: Measurements, rounds: int = 1) -> Analysis:
        """The analysis of this evidence and more."""
        return Analysis(self.evidence.plus(plan, measured, rounds), self.known, Memo(self._memo))

    # Naming.

    @cached_property
    def found(self) -> dict[int, Fault]:
        """The faults that this evidence shows."""
        return find_faults(self.evidence, self.known, self._memo)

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

    # Clearing.

    @cached_property
    def clearing(self) -> Clearing:
        return Clearing.of(self.evidence, self.faults)

    @cached_property
    def quick(self) -> Target:
        """What the quick look clears links of."""
        some_link_loses = any(fault.loss for fault in self.faults.values())
        return quick_target(self.model.options, wary=some_link_loses)

    @property
    def target(self) -> Target:
        """What links are to be cleared of in the end."""
        return self.model.deep or self.quick

    def bets(self, target: Target) -> Floats:
        """The winnings against a target's loss and its duty, with the shape (bets, 2, links)."""
        if target not in self._bets:
            self._bets[target] = self.clearing.target_bets(target)
        return self._bets[target]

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
        return self.model.baseline.known & ~self.down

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
