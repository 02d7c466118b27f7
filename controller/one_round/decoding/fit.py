"""One model of the rows: least squares on a few columns, its MDL score, and its neighbours."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg

from frantic.controller.arrays import Floats, Ints
from frantic.controller.one_round.decoding.rows import FORBIDDEN, Rows

_IN_SPAN = 1e-10
_BLOCK_CELLS = 2_000_000
_SWAPS_KEPT = 64


def log_choose(total: int, some: int) -> float:
    return math.lgamma(total + 1) - math.lgamma(some + 1) - math.lgamma(max(total - some, 0) + 1)


@dataclass(frozen=True)
class Neighbours:
    """What one change would do to a fit.

    For each column: the `unique` energy that the fit cannot mimic, and the `gain` in squared
    residual from adding it. `swaps` are (squared residual, column out, column in), best first.
    """

    unique: Floats
    gain: Floats
    swaps: list[tuple[float, int, int]]


class Fit:
    """The least-squares values of `columns`. Columns that repeat the others are dropped."""

    def __init__(self, rows: Rows, columns: Ints) -> None:
        self.rows = rows
        columns = np.unique(columns).astype(int)
        columns = columns[rows.energy[columns] > 0]
        self._basis: Floats = np.zeros((len(rows), 0))
        self._inverse: Floats = np.zeros((0, 0))
        if len(columns):
            norms = np.sqrt(rows.energy[columns])
            basis, upper, order = linalg.qr(
                rows.dense(columns) / norms, mode="economic", pivoting=True
            )
            rank = np.count_nonzero(np.square(np.diag(upper)) > _IN_SPAN)
            columns, self._basis = columns[order[:rank]], basis[:, :rank]
            self._inverse = np.linalg.inv(upper[:rank, :rank]) / norms[order[:rank], None]
        self.columns = columns
        self.values_ms: Floats = self._inverse @ (self._basis.T @ rows.values)
        self.variances: Floats = np.square(self._inverse).sum(axis=1)
        self.residual = self.unexplained_part(rows.values)
        self.rss = float(self.residual @ self.residual)
        self.spare_rows = len(rows) - len(columns)
        self.penalty = float(rows.penalty(columns, self.values_ms).sum())
        self.score = _score(rows, self.rss, len(columns)) + self.penalty

    @property
    def scale(self) -> float:
        """The noise that the residual shows, as a multiple of that expected; at least 1."""
        return math.sqrt(max(1.0, self.rss / max(self.spare_rows, 1)))

    @property
    def explains(self) -> bool:
        return self.scale <= self.rows.slack and self.penalty < FORBIDDEN

    @cached_property
    def sensitivities(self) -> Floats:
        """The variance of each value, if every item changed independently with variance 1."""
        shadows = (self.rows.matrix.T @ self._basis)[: self.rows.items]
        return np.asarray((self._inverse @ (shadows.T @ shadows) * self._inverse).sum(axis=1))

    def unexplained_part(self, vectors: Floats) -> Floats:
        return vectors - self._basis @ (self._basis.T @ vectors)

    def swapped(self, out: int, into: int) -> Fit:
        return Fit(self.rows, np.append(self.columns[self.columns != out], into))

    def backward_elimination(self) -> Iterator[tuple[int, float, float]]:
        """Drop the least useful column, again and again.

        Yields its place in `columns`, then the squared residual and the penalty without it.
        """
        covariance = self._inverse @ self._inverse.T
        values, rss = self.values_ms.copy(), self.rss
        left = np.arange(len(values))
        penalties = self.rows.penalty(self.columns, values)
        while len(left):
            variances = np.maximum(covariance[left, left], 1e-300)
            costs = np.square(values[left]) / variances
            weakest = int(np.argmin(np.where(penalties < FORBIDDEN, costs, -1)))
            place, left = int(left[weakest]), np.delete(left, weakest)
            pull = covariance[place] / variances[weakest]
            values -= pull * values[place]
            covariance -= np.outer(pull, covariance[place])
            rss += float(costs[weakest])
            penalties = self.rows.penalty(self.columns[left], values[left])
            yield place, rss, float(penalties.sum())

    def pruned(self) -> Fit:
        """The fit with the least description length on the path of backward elimination."""
        path = list(self.backward_elimination())
        scores = [
            _score(self.rows, rss, len(path) - dropped) + penalty
            for dropped, (_, rss, penalty) in enumerate(path, 1)
        ]
        if not scores or min(scores) >= self.score:
            return self
        dropped = [place for place, _, _ in path[: int(np.argmin(scores)) + 1]]
        return Fit(self.rows, np.delete(self.columns, dropped))

    @cached_property
    def neighbours(self) -> Neighbours:
        """Every addition and every swap at once, a block of columns at a time."""
        rows, size = self.rows, len(self.columns)
        total = len(rows.energy)
        # The dual basis: for each member, the direction in the fit's span orthogonal to the rest.
        own = (self._inverse / np.sqrt(self.variances)[:, None]).T
        reach = self.values_ms / np.sqrt(self.variances)
        pull = rows.matrix.T @ self.residual
        outside = rows.energy > 0
        outside[self.columns] = False
        unique = np.zeros(total)
        swaps: list[tuple[float, int, int]] = []
        basis = np.ascontiguousarray(self._basis)
        step = max(1, _BLOCK_CELLS // max(size, 1))
        for start in range(0, total, step):
            block = np.arange(start, min(start + step, total))
            shadows = (
                rows.matrix if step >= total else rows.matrix[:, start : start + step]
            ).T @ basis
            left = rows.energy[block] - np.square(shadows).sum(axis=1)
            unique[block] = np.where(left > _IN_SPAN * rows.energy[block], left, 0)
            overlap = shadows @ own
            push = pull[block, None] + overlap * reach
            room = unique[block, None] + np.square(overlap)
            usable = outside[block, None] & (room > _IN_SPAN * rows.energy[block, None])
            values = push / np.where(usable, room, 1)
            usable &= rows.penalty(block[:, None], values) < FORBIDDEN
            after = np.where(usable, self.rss + np.square(reach) - push * values, np.inf).ravel()
            best = (
                np.argpartition(after, _SWAPS_KEPT)[:_SWAPS_KEPT]
                if len(after) > _SWAPS_KEPT
                else range(len(after))
            )
            swaps += [
                (float(after[cell]), int(self.columns[cell % size]), start + int(cell) // size)
                for cell in best
                if after[cell] < np.inf
            ]
        values = pull / np.where(unique > 0, unique, np.inf)
        gain = np.where(rows.penalty(np.arange(total), values) < FORBIDDEN, pull * values, 0)
        return Neighbours(unique, gain * outside, sorted(swaps)[:_SWAPS_KEPT])


def _score(rows: Rows, rss: float, size: int) -> float:
    """Minimum description length (MDL), in nats, of the rows as `size` columns plus noise.

    Naming the columns costs their number of choices, and each value costs its precision. The noise
    may be larger than the repeats showed, up to the slack; a larger residual is paid for in full.
    """
    spare = len(rows) - size
    variance = min(max(1.0, rss / max(spare, 1)), rows.slack**2)
    power = max(float(rows.values @ rows.values) / max(len(rows), 1), variance)
    choices = log_choose(len(rows.energy), size) + 2 * size
    return rss / (2 * variance) + spare / 2 * math.log(variance / power) + choices
