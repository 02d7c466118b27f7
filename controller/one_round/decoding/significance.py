"""Significance tests of a fit: could it be chance, is it unique, and what could it have missed?"""

from __future__ import annotations

import math

import numpy as np
import scipy
from scipy.special import betainc

from frantic.controller.arrays import Bools
from frantic.controller.one_round.decoding.fit import Fit, log_choose
from frantic.controller.one_round.decoding.rows import DENSE_CELLS, FORBIDDEN

# The expected number of chance fits as good as ours: a Bonferroni bound on wrong answers.
_CHANCE = 1e-4
# An alternative stands unless a likelihood-ratio test rejects it at 5 standard deviations.
_ALTERNATIVE_MARGIN = 25.0
# Gaussian noise would need 5 standard errors on 100,000 items. Two more allow for long tails.
_REPORT_SIGMAS = 7.0
# Three more make its being reported all but certain.
_DETECTION_SIGMAS = _REPORT_SIGMAS + 3


def notable(fit: Fit) -> Bools:
    """Which of the fit's columns are items that changed by enough to report."""
    clear_ms = _REPORT_SIGMAS * fit.scale * np.sqrt(fit.variances)
    large = np.abs(fit.values_ms) >= np.maximum(clear_ms, fit.rows.negligible_ms(fit.scale))
    return large & (fit.columns < fit.rows.items)


def credible(fit: Fit) -> bool:
    """Does the fit explain the rows, and not merely by having many columns to do it with?"""
    if not fit.explains:
        return False
    size = int(notable(fit).sum())
    # Small integer columns can add up to one another: a large fit may be a small one in disguise.
    modest = size <= max(fit.rows.planned_k, len(fit.rows) / 8)
    return (_beyond_chance(fit) and (modest or _sole_explanation(fit))) or _determined(fit)


def _beyond_chance(fit: Fit) -> bool:
    """Partial F-tests of the weakest columns, with a Bonferroni correction for the search.

    The share of the residual that so many random columns leave has a beta distribution, and its
    tail is multiplied by the number of ways to choose them.
    """
    spare, size, reported = fit.spare_rows, len(fit.columns), notable(fit)
    if not reported.any() and spare > size:
        return True
    if not spare:
        return False
    least, unused = max(fit.rss, spare), len(fit.rows.energy) - size
    log_chances = (
        log_choose(unused + dropped, dropped) + _log_tail(spare, dropped, least / max(rss, 1))
        for dropped, (place, rss, _) in enumerate(fit.backward_elimination(), 1)
        if reported[place]
    )
    return max(log_chances, default=math.inf) < math.log(_CHANCE)


def _sole_explanation(fit: Fit) -> bool:
    """Is there no way at all, however many items it takes, to shift delay onto other items?

    There is one if some mix of the other items' columns lies in the span of the fit.
    """
    rows = fit.rows
    others = np.setdiff1d(np.flatnonzero(rows.energy[: rows.items]), fit.columns)
    if not 0 < len(others) * len(rows) <= DENSE_CELLS:
        return True  # Nothing to shift onto; or so many rows that such sums do not arise.
    beyond = fit.unexplained_part(rows.dense(others) / np.sqrt(rows.energy[others]))
    mix = np.vstack([beyond, np.ones(len(others))])
    try:
        distance = scipy.optimize.nnls(
            mix, np.append(np.zeros(len(rows)), 1), maxiter=30 * len(others)
        )[1]
    except RuntimeError:
        return False
    return bool(distance > 1e-4)


def _log_tail(spare: int, columns: int, share: float) -> float:
    """The log of the chance that random `columns` leave no more than this `share`."""
    tail = betainc(spare / 2, columns / 2, min(1.0, share))
    return math.log(tail) if tail > 0 else -math.inf


def _determined(fit: Fit) -> bool:
    """Do the rows pin down every item, sparse or not?"""
    rows = fit.rows
    items = np.flatnonzero(rows.energy[: rows.items])
    if not 0 < len(items) <= len(rows) or len(items) * len(rows) > DENSE_CELLS:
        return False
    only_items = bool((fit.columns <= rows.drift).all())
    return only_items and len(Fit(rows, items).columns) == len(items)


def alternatives(fit: Fit) -> list[Fit]:
    """Other explanations that are as simple, and fit about as well.

    Two sets of columns that explain the same generic values span the same space, and then one
    member of either can stand in for one of the other. So single swaps reveal any ambiguity.
    """
    reported = set(fit.columns[notable(fit)].tolist())
    close = (
        fit.swapped(out, into)
        for rss, out, into in fit.neighbours.swaps
        if rss <= fit.rss + _ALTERNATIVE_MARGIN * fit.scale**2
        and out in reported
        and into < fit.rows.items
    )
    return [other for other in close if other.penalty < FORBIDDEN]


def detection_limit_ms(fit: Fit, least_ms: float) -> float:
    """The smallest delay that any item would have shown, if none under `least_ms` is reported."""
    unique = fit.neighbours.unique[: fit.rows.items]
    variances = np.append(1 / unique[unique > 0], fit.variances[fit.columns < fit.rows.items])
    error_ms = fit.scale * math.sqrt(variances.max(initial=0))
    negligible_ms = max(fit.rows.negligible_ms(fit.scale), least_ms)
    return max(_DETECTION_SIGMAS * error_ms, negligible_ms + 3 * error_ms, 1.2 * least_ms)


def overlooked(fit: Fit) -> bool:
    """Is there an item outside the fit that would clearly, and notably, improve it?"""
    near, rows = fit.neighbours, fit.rows
    best = int(np.argmax(near.gain[: rows.items]))
    if near.gain[best] <= 0 or fit.spare_rows < 2:
        return False
    variance = max(1.0, (fit.rss - near.gain[best]) / (fit.spare_rows - 1))
    size_ms = math.sqrt(near.gain[best] / near.unique[best])
    clear = near.gain[best] > _DETECTION_SIGMAS**2 * variance
    return bool(clear and size_ms >= rows.negligible_ms(math.sqrt(variance)))
