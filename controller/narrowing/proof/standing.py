"""Where each link stands: confirmed, cleared, out of sight, or still open."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import cached_property
from typing import get_args

import numpy as np

from frantic.controller.arrays import Bools, Floats, Ints
from frantic.controller.narrowing.evidence import Evidence
from frantic.controller.narrowing.model import Target, quick_target
from frantic.controller.narrowing.proof.clearing import Clearing, score
from frantic.controller.narrowing.proof.faults import Fault, Kind
from frantic.controller.narrowing.proof.findings import Findings
from frantic.controller.plans.measurements import Measurements
from frantic.controller.plans.plan import Plan
from frantic.controller.walks.routes import Routes

# The limits that a link can be cleared of, from the weakest down.
LADDER = (
    1.0,
    0.9,
    0.8,
    *(step / 10**power for power in range(1, 6) for step in (7, 5, 4, 3, 2, 1)),
)
# A link is suspect if its first bet has lost this much: odds of 20 to 1 on a fault.
_SUSPECT_NATS = math.log(20)
# It is drowned if this many times as many of its packets tell nothing as tell something.
_DROWNED = 10


class Standing:
    """Arrays have an entry for each link.

    `faults` are those that the evidence `shows`, and those that were `known` before it.
    """

    def __init__(
        self,
        evidence: Evidence,
        known: Mapping[int, Fault] | None = None,
        earlier: Findings | None = None,
    ) -> None:
        self.evidence, self.model, self.known = evidence, evidence.model, known or {}
        self._findings = Findings(evidence, self.known, earlier)
        self.shows = self._findings.faults
        self.faults = {**self.known, **self.shows}
        self.clearing = Clearing(evidence, self.faults)
        self.confirmed, self.down = self._marked(get_args(Kind)), self._marked(["down"])
        self.usable = self.model.baseline.known & ~self.down
        self.quick = quick_target(
            self.model.options, wary=any(f.loss for f in self.faults.values())
        )
        self._bets: dict[Target, Floats] = {}

    def plus(self, plan: Plan, measured: Measurements) -> Standing:
        return Standing(self.evidence.plus(plan, measured), self.known, self._findings)

    def _marked(self, kinds: Collection[str]) -> Bools:
        marks = np.zeros(self.model.size, bool)
        marks[[link for link, fault in self.faults.items() if fault.kind in kinds]] = True
        return marks

    def bets(self, target: Target) -> Floats:
        if target not in self._bets:
            self._bets[target] = self.clearing.both_bets(target)
        return self._bets[target]

    def owed(self, target: Target, *, but_for: Ints | None = None) -> Floats:
        """The nats that each link lacks, `but_for` some probes. Rows are for loss and duty."""
        bets = self.bets(target)
        if but_for is not None and len(but_for):
            bets = bets - self.clearing.both_bets(target, self.evidence.cells_of(but_for))
        return target.nats - score(bets)

    def open(self, *targets: Target) -> Bools:
        """The links that are neither confirmed, nor cleared of all of these."""
        owed = np.concatenate([self.owed(target) for target in targets])
        return np.asarray(self.model.in_scope & ~self.confirmed & (owed > 0).any(axis=0))

    def suspect(self, target: Target) -> Bools:
        return np.asarray(self.bets(target)[0].min(axis=0) < -_SUSPECT_NATS)

    def drowned(self, target: Target) -> Bools:
        """The links that get as many packets as would clear them, but in too noisy walks."""
        muffled = self.clearing.spoilt.good * ~self.clearing.telling(target.duty)
        told = self.clearing.spoilt.good - muffled
        muffled, told = (
            np.bincount(self.evidence.cells.link, n, self.model.size) for n in (muffled, told)
        )
        return np.asarray(muffled >= np.maximum(target.nats / target.duty, _DROWNED * told))

    def hop_caps(self, routes: Routes) -> Ints:
        """The longest walk that gets to each link by these routes, past links that limit size."""
        cap, sizes = self.model.options.max_hops, self.model.baseline.sizes
        caps, ids = np.full(self.model.size, cap), np.arange(self.model.size)
        for link, fault in self.faults.items():
            if fault.loss and fault.loss.pattern == "size":
                fitting = np.sum(sizes.packet_bytes(np.arange(1, cap + 1)) <= fault.loss.size_bytes)
                past = routes.along(ids == link)[routes.near] > 0
                caps[past] = np.minimum(caps[past], fitting)
        return caps

    def within_reach(self, usable: Bools) -> Bools:
        """The links that some walk over `usable` ones can test."""
        routes = self.model.routes(np.where(usable, 1.0, np.inf))
        return routes.spare_hops(self.hop_caps(routes)) >= 2

    @cached_property
    def in_the_clear(self) -> Bools:
        """The links that a walk can get to without crossing a fault."""
        return self.within_reach(self.usable & ~self.confirmed)


def least_cleared(
    bets_at: Callable[[float], Floats], rungs: Sequence[float], nats: float, links: Bools
) -> Floats:
    """Each link's lowest rung, going down from the top while it is cleared; or infinity.

    For the claim to be false, the test just at or below the link's true fault must have failed,
    so it has that one test's chance of error. It stops where one of `links` does.
    """
    least, going = np.full(len(links), np.inf), np.ones(len(links), bool)
    for rung in rungs:
        going &= score(bets_at(rung)) >= nats
        least[going] = rung
        if not going[links].all() or not going.any():
            break
    return least
