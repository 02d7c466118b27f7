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

from frantic.controller.arrays import Bools, Floats, Ints, row_sums
from frantic.controller.narrowing.evidence import Evidence
from frantic.controller.narrowing.model import Target
from frantic.controller.narrowing.proof.clearing import Symptom
from frantic.controller.narrowing.proof.confirming import MOST_SPOILT, spoilt_nats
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
    if not candidates.any():
        no_probes = np.zeros(len(state.evidence.probes.hops), bool)
        return Blame(np.zeros(len(candidates)), candidates, no_probes, False)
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
    links, column = np.flatnonzero(involved), (involved.cumsum() - 1)[all_links[cells]]
    good, bad, healthy = symptom.of(cells)
    healthy, spoils = healthy.clip(_LEAST_CHANCE), faults(cells).clip(max=MOST_SPOILT)
    hit, size = np.flatnonzero(bad), len(links)
    costs = row_sums(good * np.log1p(-spoils), column, size) - math.log(len(spoils))
    gains = bad[hit] * spoilt_nats(healthy[hit], spoils[:, hit])
    column, probe = column[hit], evidence.cells.probe[cells[hit]]
    total, left, doubts = row_sums(gains, column, size), np.ones(len(hit), bool), False
    scores = np.logaddexp.reduce(total + costs)
    while scores[best := scores.argmax()] >= _FAINT_NATS:
        probes = np.zeros_like(explained)
        probes[probe[left & (column == best)]] = True
        if not len(taken := np.flatnonzero(left & probes[probe])):
            break
        rivals, places = np.unique(column[taken], return_inverse=True)
        share, cost = row_sums(gains[:, taken], places, len(rivals)), costs[:, rivals]
        odds = np.logaddexp.reduce(share + cost) + math.log(settings.PRIOR)
        posterior = np.exp(odds - np.logaddexp(0, np.logaddexp.reduce(odds)))
        if posterior.sum() >= settings.WORTH_SPLITTING:
            chance[links[rivals]] += posterior
            explained |= probes
        doubts |= posterior.sum() >= settings.WORTH_WATCHING
        total[:, rivals] -= share
        scores[rivals], left[taken] = np.logaddexp.reduce(total[:, rivals] + cost), False
    return Blame(chance.clip(max=1), involved, explained, bool(doubts))
