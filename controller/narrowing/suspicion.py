"""Which links are probably at fault. This only steers the next probes, and proves nothing.

It is a greedy set cover, as in the SCOMP decoder of group testing. The likeliest link takes its
bad packets, and shares the blame with the other links on those walks by Bayes' rule.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from frantic.controller.arrays import Bools, Floats, Ints, runs
from frantic.controller.narrowing.assessment import Test

# The prior odds of a fault on one link.
_PRIOR = 0.005
# A fault spoils either as few packets as the test is built for, or nearly all.
_STEADY_RATE = 0.95
_FAINT_NATS = -1.0
# One bad packet in a tour's first four gives about 0.45, and is mostly a spike.
_WORTH_SPLITTING, _WORTH_WATCHING = 0.6, 0.3


class Suspicion(NamedTuple):
    """Each link's `chance` of being at fault, and the probes whose bad packets that leaves.

    With `doubts`, some walk may be bad, whether or not that is likely enough to blame its links.
    """

    chance: Floats
    unexplained: Bools
    doubts: bool


def suspicion(test: Test, candidates: Bools) -> Suspicion:
    chance, unexplained = np.zeros(len(candidates)), np.ones(len(test.bad), bool)
    probes = np.flatnonzero(test.bad)
    if not len(probes):
        return Suspicion(chance, unexplained, False)
    sizes = test.weights.sizes[probes]
    firsts = sizes.cumsum() - sizes
    links, column = np.unique(test.weights.link[test.weights.cells_of(probes)], return_inverse=True)
    row = np.repeat(np.arange(len(probes)), sizes)

    rates = (test.rate, _STEADY_RATE)
    gains = np.array([test.gains(rate)[probes] for rate in rates])
    costs = np.log1p(-np.array(rates))[:, None] * test.good_looks[links] - math.log(len(rates))
    costs[:, ~candidates[links]] = -np.inf

    def credit(cells: Ints | slice) -> Floats:
        return np.array([np.bincount(column[cells], g[row[cells]], len(links)) for g in gains])

    total, left = credit(slice(None)), np.ones(len(probes), bool)
    doubts = False
    while left.any():
        scores = np.logaddexp(*(total + costs))
        taken = row[(column == scores.argmax()) & left[row]]
        if scores.max() < _FAINT_NATS or not len(taken):
            break
        cells = runs(firsts[taken], sizes[taken])
        share = credit(cells)
        log_odds = np.where(
            share[0] > 0, np.logaddexp(*(share + costs)) + math.log(_PRIOR), -np.inf
        )
        blame = np.exp(log_odds - np.logaddexp(0, np.logaddexp.reduce(log_odds)))
        if blame.sum() >= _WORTH_SPLITTING:
            chance[links] += blame
            unexplained[probes[taken]] = False
        doubts |= blame.sum() >= _WORTH_WATCHING
        total, left[taken] = total - share, False
    return Suspicion(chance.clip(max=1), unexplained, bool(doubts))
