"""The ledger: evidence that adds up from cycle to cycle, and that a watch can store.

The scores of `clearing` and `naming` are products over packets. So their logarithms add up over
cycles, and the packets themselves need not be kept. A ledger has a few numbers for each link, and
does not grow.

Two things here depart from a single test that runs for ever. When a new fault is named, other
links' debts are written off. And a naming test is dropped once its link is no longer suspected. So
a watch's odds hold for each try, and not over its whole life.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

import numpy as np

from frantic.controller.arrays import Bools, Floats, Ints, marked
from frantic.controller.narrowing.proof import parameters
from frantic.controller.narrowing.proof.analysis import Analysis
from frantic.controller.narrowing.proof.clearing import score
from frantic.controller.narrowing.proof.interference import others_than
from frantic.controller.narrowing.proof.limits import lowest_cleared
from frantic.controller.narrowing.proof.naming import OwnProbes, Tally
from frantic.controller.narrowing.proof.recovery import FollowedFault

_LOSSES = parameters.LEDGER_LOSSES
_DUTIES = parameters.LEDGER_DUTIES


@dataclass(frozen=True, eq=False)
class Ledger:
    # The clearing test's winnings, with the shape (rungs, bets, links): losses first, then duties.
    bets: Floats
    # The naming test for loss, of each link that is under suspicion.
    tallies: Mapping[int, Tally] = field(default_factory=dict)
    # The faults that have been named, and are not yet over.
    faults: Mapping[int, FollowedFault] = field(default_factory=dict)

    @classmethod
    def blank(cls, links: int) -> Ledger:
        rungs = len(_LOSSES) + len(_DUTIES)
        return cls(np.zeros((rungs, len(parameters.CLEARING_STAKES), links)))

    def rearranged(self, places: Ints, ways: Ints) -> Ledger:
        """For a network whose links had these `places` here. At -1, nothing is known of a link.

        A link whose way is -1 has its ends the other way round.
        """
        tallies = {}
        faults = {}
        for link, place in enumerate(places.tolist()):
            if place in self.tallies:
                tallies[link] = self.tallies[place]
            if fault := self.faults.get(place):
                faults[link] = fault if ways[link] > 0 else fault.turned()
        return Ledger(self.bets[..., places] * (places >= 0), tallies, faults)

    @property
    def loss_limits(self) -> Floats:
        """The least loss that each link is cleared of; 1 if none."""
        return _limits(_LOSSES, self.bets[: len(_LOSSES)])

    @property
    def duty_limits(self) -> Floats:
        """The least duty that each link is cleared of; 1 if none."""
        return _limits(_DUTIES, self.bets[len(_LOSSES) :])

    def plus(self, analysis: Analysis, tried: Collection[int], suspected: Bools) -> Ledger:
        """The ledger after a cycle.

        The naming tests of the `tried` links go on. Those of other `suspected` links are kept.
        """
        model = analysis.model
        named = {
            link: followed
            for link, fault in analysis.found.items()
            if (followed := FollowedFault.of(fault, model))
        }
        tallies = {link: tally for link, tally in self.tallies.items() if suspected[link]}
        # A lossy link's test goes on too, so that its loss is measured anew.
        lossy = {link for link, fault in analysis.known.items() if fault.kind == "lossy"}
        for link in {*tried, *lossy} - analysis.found.keys():
            tally = self._tally(analysis, link)
            if not tally.names(model):
                tallies[link] = tally
            elif link not in lossy or self.faults[link].pattern == "crossing":
                named[link] = FollowedFault.of_tally(tally)

        faults = self._faults(analysis, named)
        finished = named.keys() | (lossy - faults.keys())
        tallies = {link: tally for link, tally in tallies.items() if link not in finished}
        return Ledger(self._bets(analysis, faults), tallies, faults)

    def _tally(self, analysis: Analysis, link: int) -> Tally:
        own = OwnProbes(analysis.evidence, link, others_than(link, analysis.faults))
        tally = own.loss_tally()
        return tally + self.tallies[link] if link in self.tallies else tally

    def _faults(
        self, analysis: Analysis, named: Mapping[int, FollowedFault]
    ) -> dict[int, FollowedFault]:
        # A link that returned no probe for its baseline is down until it does.
        faults: dict[int, FollowedFault | None] = dict.fromkeys(
            analysis.model.baseline.silent, FollowedFault("down", loss=1.0)
        )
        faults |= named
        for link in analysis.known:
            faults[link] = self.faults[link].after(analysis, link, named.get(link))
        return {link: fault for link in sorted(faults) if (fault := faults[link])}

    def _bets(self, analysis: Analysis, faults: Mapping[int, FollowedFault]) -> Floats:
        clearing = analysis.clearing
        this_cycle = [*map(clearing.loss_bets, _LOSSES), *map(clearing.duty_bets, _DUTIES)]
        bets = (self.bets + np.array(this_cycle)).clip(max=parameters.MOST_WINNINGS_NATS)
        if faults.keys() - self.faults.keys() or analysis.has_new_trouble:
            # What the new fault did before it was named was held against other links.
            in_debt = score(bets.swapaxes(0, 1)) < 0
            bets *= ~in_debt[:, None]
        # A link that has had a fault starts afresh.
        return np.asarray(bets * ~marked([*faults, *self.faults], analysis.model.size))


def _limits(rungs: tuple[float, ...], bets: Floats) -> Floats:
    bets_at = dict(zip(rungs, bets, strict=True))
    no_pacers = np.zeros(bets.shape[-1], bool)
    lowest = lowest_cleared(bets_at.__getitem__, rungs, parameters.LEDGER_NATS, no_pacers)
    return lowest.clip(max=1)
