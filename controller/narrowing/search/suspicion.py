"""A watch's suspicion of each link, which builds up over cycles and steers its packets.

It is Page's CUSUM: the log-likelihood ratio of a fault, which is never let fall below zero. So a
long healthy past does not slow the discovery of a new fault.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from frantic.controller.arrays import Bools, Floats, Ints, row_sums
from frantic.controller.narrowing.proof.analysis import Analysis
from frantic.controller.narrowing.proof.clearing import Counts
from frantic.controller.narrowing.proof.evidence import NONE
from frantic.controller.narrowing.proof.model import likelihood_nats, loss_chance
from frantic.controller.narrowing.proof.parameters import MOST_SPOILT
from frantic.controller.narrowing.search import settings
from frantic.controller.plans.options import NarrowingOptions

_FAULTS = len(settings.CUSUM_LOSSES) + len(settings.CUSUM_DUTIES)


@dataclass(frozen=True, eq=False)
class Suspicion:
    # The CUSUMs, with the shape (faults, links): losses first, then duties.
    nats: Floats
    # Fading counts of the tours' packets that were lost, late and sent, where no fault is known.
    background: Floats

    @classmethod
    def blank(cls, links: int) -> Suspicion:
        return cls(np.zeros((_FAULTS, links)), np.array(settings.FIRST_BACKGROUND))

    def rearranged(self, places: Ints) -> Suspicion:
        """For a network whose links had these `places` here. At -1, nothing is known of a link."""
        return Suspicion(self.nats[:, places] * (places >= 0), self.background)

    @property
    def worst_nats(self) -> Floats:
        """For each link, the highest of its CUSUMs."""
        return np.asarray(self.nats.max(axis=0))

    @property
    def loses(self) -> Bools:
        """For each link, whether it is suspected more of losing packets than of delaying them."""
        return np.asarray(self.nats.argmax(axis=0) < len(settings.CUSUM_LOSSES))

    def foremost(self, least_nats: float) -> list[int]:
        """The few links that are suspected most, if by at least this much."""
        worst = self.worst_nats
        ranked = np.argsort(-worst)[: settings.MOST_PURSUED]
        return [link for link in ranked.tolist() if worst[link] >= least_nats]

    def after_a_new_fault(self) -> Suspicion:
        return Suspicion(self.nats * settings.KEPT_SUSPICION, self.background)

    def plus(self, analysis: Analysis, sought: NarrowingOptions) -> Suspicion:
        """With a cycle's evidence. No fault is looked for below the least that is `sought`."""
        nats = (self.nats + self._gains(analysis, sought)).clip(0, settings.MOST_CUSUM_NATS)
        counts = _background_counts(analysis)
        fading = math.exp(-counts[-1] / settings.BACKGROUND_PACKETS)
        return Suspicion(nats * ~analysis.named, self.background * fading + counts)

    def _gains(self, analysis: Analysis, sought: NarrowingOptions) -> Floats:
        clearing = analysis.clearing
        entries = analysis.evidence.entries
        # A probe that was made for one link says little of the way there.
        own_link = analysis.evidence.probes.own_link[entries.probe]
        fair = ((own_link == NONE) | (own_link == entries.link)) & (clearing.round_trips > 0)

        def gains(counts: Counts, rows: Bools, faulty: Floats, background: float) -> Floats:
            good, bad, chance = counts.at(rows)
            nats = likelihood_nats(bad, good, chance.clip(background, MOST_SPOILT), faulty)
            nats *= chance < MOST_SPOILT
            return row_sums(nats, entries.link[rows], analysis.model.size)

        lost, late, sent = self.background.tolist()
        losses = np.array(settings.CUSUM_LOSSES).clip(sought.min_loss or 0)[:, None]
        duties = np.array(settings.CUSUM_DUTIES).clip(sought.min_duty or 0)[:, None]
        for_loss = gains(
            clearing.lost,
            fair,
            loss_chance(losses, clearing.round_trips[fair]),
            max(lost / sent, settings.LEAST_BACKGROUND_LOSS),
        )
        for_delay = gains(
            clearing.late,
            fair & clearing.informative(duties.min()),
            duties,
            max(late / sent, settings.LEAST_BACKGROUND_LATE),
        )
        return np.vstack([for_loss, for_delay])


def _background_counts(analysis: Analysis) -> Ints:
    """The packets that were lost, late and sent on tours that crossed no named fault."""
    evidence = analysis.evidence
    probes = evidence.probes
    if not len(evidence.packets.probe):
        return np.zeros(3, int)
    clean = (probes.own_link == NONE) & ~evidence.crossing(analysis.named)
    late_by_entry = analysis.clearing.late.bad * analysis.clearing.informative_if_rare
    late = np.maximum.reduceat(late_by_entry, probes.first_entry)
    return np.array([probes.lost[clean].sum(), late[clean].sum(), probes.sent[clean].sum()])
