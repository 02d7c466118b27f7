"""Which links are probably at fault.

It is a greedy set cover, as in the SCOMP decoder of group testing. The link with the highest summed
log-likelihood ratio takes its bad probes, and shares the blame with their other links by
Bayes' rule.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from frantic.controller.arrays import Bools, Floats, Ints
from frantic.controller.narrowing.evidence import Evidence
from frantic.controller.narrowing.model import Target
from frantic.controller.narrowing.proof.clearing import Symptom
from frantic.controller.narrowing.proof.confirming import likelihood_nats
from frantic.controller.narrowing.proof.standing import Standing
from frantic.controller.narrowing.search import settings

# Faults are taken to be at the limit, or at one of these sizes above it.
_SIZES = (0.04, 0.15, 0.4, 0.95)
_LEAST_CHANCE, _FAINT_NATS = 0.002, -1.0


class Blame(NamedTuple):
    """Each link's `chance` of a fault, and whether it `loses` packets rather than delays them.

    The `explained` probes' bad packets are put down to some link. With `doubts`, some walk may be
    bad, whether or not that is likely enough to blame its links.
    """

    chance: Floats
    loses: Bools
    explained: Bools
    doubts: bool


def blame(state: Standing, target: Target, candidates: Bools) -> Blame:
    clearing = state.clearing
    losses, duties = (
        np.array([limit, *(size for size in _SIZES if size > 1.5 * limit)])[:, None]
        for limit in (0.8 * target.loss, target.duty)
    )

    def for_delay(cells: Ints) -> Floats:
        return np.broadcast_to(duties, (len(duties), len(cells)))

    def for_loss(cells: Ints) -> Floats:
        return np.vstack([1 - (1 - losses) ** clearing.round_trips[cells], for_delay(cells)[:-1]])

    late = _cover(
        state.evidence, clearing.late, for_delay, candidates, clearing.telling(target.duty)
    )
    lost = _cover(state.evidence, clearing.lost, for_loss, candidates, clearing.lost.chance < 1)
    chance, explained = np.maximum(late.chance, lost.chance), late.explained | lost.explained
    # A delay makes walks that bounce time out, so a link that is often late is not taken to lose.
    cells, size = state.evidence.cells.link, state.model.size
    delayed = np.bincount(cells, clearing.late.bad * clearing.telling(target.duty), size)
    calm = 2 * delayed < np.bincount(cells, clearing.lost.bad * (clearing.lost.chance < 1), size)
    return Blame(chance, (lost.chance > late.chance) & calm, explained, late.doubts or lost.doubts)


def _cover(
    evidence: Evidence,
    symptom: Symptom,
    faults: Callable[[Ints], Floats],
    candidates: Bools,
    telling: Bools,
) -> Blame:
    """`faults` gives the chance that each kind of fault spoils a packet, in each of some cells."""
    chance, explained = np.zeros(len(candidates)), np.zeros(len(evidence.probes.hops), bool)
    all_links = evidence.cells.link
    involved = candidates & (np.bincount(all_links, symptom.bad * telling, len(candidates)) > 0)
    cells = np.flatnonzero(involved[all_links] & telling)
    if not len(cells):
        return Blame(chance, involved, explained, False)
    links, column = np.unique(all_links[cells], return_inverse=True)
    good, bad, healthy = symptom.of(cells)
    healthy, spoils, none = healthy.clip(_LEAST_CHANCE), faults(cells), np.zeros_like(bad)

    def summed(nats: Floats, places: Ints) -> Floats:
        return np.array([np.bincount(places, row, len(links)) for row in nats])

    costs = summed(likelihood_nats(none, good, healthy, spoils), column) - math.log(len(spoils))
    hit = np.flatnonzero(bad)
    gains = likelihood_nats(bad[hit], none[hit], healthy[hit], spoils[:, hit])
    column, probe = column[hit], evidence.cells.probe[cells[hit]]
    total, left, doubts = summed(gains, column), np.ones(len(hit), bool), False
    while left.any():
        scores = np.logaddexp.reduce(total + costs)
        probes = np.zeros_like(explained)
        probes[probe[left & (column == scores.argmax())]] = True
        taken = left & probes[probe]
        if scores.max() < _FAINT_NATS or not taken.any():
            break
        share = summed(gains[:, taken], column[taken])
        odds = np.logaddexp.reduce(share + costs) + math.log(settings.PRIOR)
        odds[share[0] <= 0] = -np.inf
        posterior = np.exp(odds - np.logaddexp(0, np.logaddexp.reduce(odds)))
        if posterior.sum() >= settings.WORTH_SPLITTING:
            chance[links] += posterior
            explained |= probes
        doubts |= posterior.sum() >= settings.WORTH_WATCHING
        total, left = total - share, left & ~taken
    return Blame(chance.clip(max=1), involved, explained, bool(doubts))
