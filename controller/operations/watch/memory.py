"""The evidence that outlasts a cycle. It has a few numbers for each link, and does not grow."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from frantic.controller.arrays import Bools, Floats, Ints
from frantic.controller.narrowing.proof.clearing import score
from frantic.controller.narrowing.proof.confirming import Tally, likelihood_nats
from frantic.controller.narrowing.proof.standing import Standing
from frantic.controller.plans.options import NarrowingOptions

# The limits that a link's bets are kept for, and the evidence that clears it of one.
LOSSES = (0.5, 0.2, 0.1, 0.05, 0.02, 0.01, 5e-3, 2e-3, 1e-3, 5e-4, 2e-4, 1e-4, 5e-5, 2e-5)
DUTIES = (0.4, 0.2, 0.1, 0.05, 0.02, 0.01, 5e-3)
CLEARING_NATS = math.log(100)
# Winnings beyond this are given away, which is always fair. So an old score does not hide new loss.
_MOST_WINNINGS = CLEARING_NATS + 20
# Blame is Page's CUSUM, for a change to each of these faults. It stops at the last number.
_BLAMED_LOSSES, _BLAMED_DUTIES = np.array([1e-4, 1e-3, 1e-2, 0.1]), np.array([0.02, 0.1, 0.5])
BLAMES, _MOST_BLAME = len(_BLAMED_LOSSES) + len(_BLAMED_DUTIES), 14.0
# The rates of lost and of late packets that are no link's fault are means over so many packets.
_BACKGROUND_PACKETS, _LEAST_BACKGROUND = 30_000, np.array([2e-4, 2e-3])


@dataclass(frozen=True, eq=False)
class Memory:
    """The last axis of `bets` and `blame` is for links.

    `bets` has the clearing test's two for each of `LOSSES` and `DUTIES`. `tallies` has the
    confirming test of each link that is under suspicion. `background` has decayed counts of
    packets that were lost, late and sent.
    """

    bets: Floats
    blame: Floats
    background: Floats
    tallies: Mapping[int, Tally] = field(default_factory=dict)

    @classmethod
    def blank(cls, links: int) -> Memory:
        bets = np.zeros((len(LOSSES) + len(DUTIES), 2, links))
        return cls(bets, np.zeros((BLAMES, links)), np.array([1.0, 2.0, 1000.0]))

    def picked(self, places: Ints) -> Memory:
        """For a network whose links had these `places`; at -1 nothing is known."""
        bets, blame = (each[..., places] * (places >= 0) for each in (self.bets, self.blame))
        kept = enumerate(places.tolist())
        tallies = {link: self.tallies[place] for link, place in kept if place in self.tallies}
        return Memory(bets, blame, self.background, tallies)

    def without(self, links: Bools) -> Memory:
        return self.picked(np.where(links, -1, np.arange(len(links))))

    @property
    def limits(self) -> tuple[Floats, Floats]:
        """The least loss and duty that each link is cleared of; 1 if none."""
        cleared = score(self.bets.swapaxes(0, 1)) >= CLEARING_NATS
        loss, duty = (
            np.array([1.0, *rungs])[np.logical_and.accumulate(rows).sum(axis=0)]
            for rungs, rows in zip((LOSSES, DUTIES), np.split(cleared, [len(LOSSES)]), strict=True)
        )
        return loss, duty

    def plus(self, state: Standing, sought: NarrowingOptions) -> Memory:
        clearing, probes = state.clearing, state.evidence.probes
        bets = [*map(clearing.loss_bets, LOSSES), *map(clearing.duty_bets, DUTIES)]
        tours = probes.own < 0
        tours[state.evidence.cells.probe[state.confirmed[state.evidence.cells.link]]] = False
        late = np.maximum.reduceat(clearing.late.bad * clearing.telling(0), probes.first)
        counts = np.array([each[tours].sum() for each in (probes.lost, late, probes.sent)])
        return replace(
            self,
            bets=(self.bets + np.array(bets)).clip(max=_MOST_WINNINGS),
            blame=self.blamed(state, sought),
            background=self.background * math.exp(-counts[-1] / _BACKGROUND_PACKETS) + counts,
        )

    def blamed(self, state: Standing, sought: NarrowingOptions) -> Floats:
        """The blame, with a cycle's evidence so far. No fault is looked for below that `sought`."""
        clearing, evidence = state.clearing, state.evidence
        links, own = evidence.cells.link, evidence.probes.own[evidence.cells.probe]
        # A probe that was made for one link says little of the way there.
        fair = ((own < 0) | (own == links)) & (clearing.round_trips > 0)
        losses = _BLAMED_LOSSES.clip(sought.min_loss or 0)[:, None]
        duties = _BLAMED_DUTIES.clip(sought.min_duty or 0)[:, None]
        background = np.maximum(self.background[:2] / self.background[2], _LEAST_BACKGROUND)
        rows = []
        for symptom, faults, cells, usual in (
            (clearing.lost, 1 - (1 - losses) ** clearing.round_trips[fair], fair, background[0]),
            (clearing.late, duties, fair & clearing.telling(duties.min()), background[1]),
        ):
            good, bad, chance = symptom.of(cells)
            nats = likelihood_nats(bad, good, chance.clip(usual, 0.999), faults)
            nats *= chance < 0.999
            rows += [np.bincount(links[cells], row, state.model.size) for row in nats]
        return np.asarray((self.blame + rows).clip(0, _MOST_BLAME) * ~state.confirmed)

    def after_a_new_fault(self) -> Memory:
        """What it did before it was known was held against other links, and is written off."""
        in_debt = (score(self.bets.swapaxes(0, 1)) < 0)[:, None]
        return replace(self, bets=self.bets * ~in_debt, blame=self.blame / 4)


def loses(blame: Floats) -> Bools:
    """For each link, whether it is blamed more for lost packets than for late ones."""
    return np.asarray(blame.argmax(axis=0) < len(_BLAMED_LOSSES))
