"""Expectation propagation: which columns are probably non-zero, when rows are too few for NNLS.

NNLS knows only that delays are not negative. This also knows that nearly all of them are zero and
the rest are not small. It only proposes columns; whether they explain the rows is judged elsewhere.

Braunstein, Muntoni, Pagnani and Pieropan, "Compressed sensing reconstruction using Expectation
Propagation", arXiv:1904.05777.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy import linalg
from scipy.special import expit

from frantic.controller.arrays import Floats, Ints

# These bound the work. A shortlist is only a proposal, so they cannot make an answer wrong.
_ROUNDS = 60
_PROPOSE_EVERY = 10
_DAMPING = 0.6
_RESTARTS = 12
# Restarts pay off only where rows are scarce, which is also where they are cheap.
_RESTART_WORK = 5e6


def likely_columns(matrix: Floats, values: Floats, *, signed: bool) -> Iterator[Ints]:
    """Yield shortlists of columns, from one starting point after another."""
    rows, columns = matrix.shape
    if not columns or not values.any():
        return
    rng = np.random.default_rng(0)
    expected = max(1.0, min(rows / 4, columns / 2))
    # The size that `expected` typical columns would need to make rows this large.
    mixed = np.linalg.norm(matrix.mean(axis=1)) * expected
    size = np.linalg.norm(values) / np.sqrt(mixed**2 + expected * np.square(matrix).sum() / columns)
    odds = np.log(expected / max(columns - expected, 1))
    for attempt in range(_RESTARTS if rows * rows * columns < _RESTART_WORK else 2):
        either_sign = signed and attempt % 4 == 1
        mean, variance = (0.0, 1.5) if either_sign else (1.0, 0.3)
        nudged = odds + rng.normal(0, 0.7 if attempt > 1 else 0, columns)
        for strength in _propagate(matrix, values / size, nudged, mean, variance, 1 / size):
            yield np.argsort(-strength, kind="stable")[: max(1, 3 * rows // 4)]


def _propagate(
    matrix: Floats, values: Floats, odds: Floats, mean: float, variance: float, noise: float
) -> Iterator[Floats]:
    """Each value is zero, or with log `odds` is drawn from a normal of this mean and variance."""
    share = expit(odds)
    site_mean, site_variance = share * mean, share * (variance + mean**2)
    floor = noise**2 + 1e-8 * float(np.square(values).mean())
    for turn in range(1, _ROUNDS + 1):
        covariance = (matrix * site_variance) @ matrix.T + floor * np.eye(len(values))
        try:
            unmix = linalg.inv(np.linalg.cholesky(covariance))
        except linalg.LinAlgError:
            return
        whitened = unmix @ matrix
        precision = np.square(whitened).sum(axis=0)
        # The cavity distribution: what the rows and all other columns say of each column.
        cavity_mean = site_mean + whitened.T @ (unmix @ (values - matrix @ site_mean)) / precision
        cavity_variance = np.maximum(1 / precision - site_variance, 1e-9)

        wide = cavity_variance + variance
        evidence = cavity_mean**2 / cavity_variance - (cavity_mean - mean) ** 2 / wide
        log_odds = odds + (evidence + np.log(cavity_variance / wide)) / 2
        active = expit(log_odds)
        if_active = (cavity_mean * variance + mean * cavity_variance) / wide
        tilted_mean = active * if_active
        tilted_variance = active * (cavity_variance * variance / wide + (1 - active) * if_active**2)

        sharpening = 1 / np.maximum(tilted_variance, 1e-10) - 1 / cavity_variance
        new_variance = 1 / np.maximum(sharpening, 0.25)
        new_mean = tilted_mean + new_variance * (tilted_mean - cavity_mean) / cavity_variance
        site_mean = _DAMPING * site_mean + (1 - _DAMPING) * new_mean
        site_variance = _DAMPING * site_variance + (1 - _DAMPING) * new_variance
        if turn % _PROPOSE_EVERY == 0:
            yield log_odds
