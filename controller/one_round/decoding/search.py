"""Sparse model selection: peeling, stepwise selection, NNLS and expectation propagation in turn."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import scipy

from frantic.controller.arrays import Floats, Ints
from frantic.controller.one_round.decoding.expectation_propagation import likely_columns
from frantic.controller.one_round.decoding.fit import Fit
from frantic.controller.one_round.decoding.rows import DENSE_CELLS, Rows
from frantic.controller.one_round.decoding.significance import credible

# Expectation propagation solves a system as large as the rows, many times over. Above this
# size that takes seconds.
_FEW_ROWS = 400


def best_fit(rows: Rows, peeled: Ints) -> tuple[Fit, str]:
    """The best explanation found, and the method that found it."""
    best, found_by = Fit(rows, peeled).pruned(), "peeling"
    if credible(best):
        return _stepwise(best), found_by
    for method, columns in _proposals(rows, best):
        fit = _stepwise(Fit(rows, columns).pruned())
        if fit.score < best.score:
            best, found_by = fit, method
        if credible(best):
            break
    return best, found_by


def _proposals(rows: Rows, start: Fit) -> Iterator[tuple[str, Ints]]:
    if len(rows) > _FEW_ROWS:
        # NNLS is slow on this many rows, so try forward selection first.
        yield "stepwise", start.columns
        yield "nnls", _non_negative(rows, start)
    else:
        yield "nnls", _non_negative(rows, start)
        yield "stepwise", start.columns
        candidates = _most_aligned(rows, rows.values, DENSE_CELLS // len(rows), signed=True)
        matrix = rows.dense(candidates)
        for shortlist in likely_columns(matrix, rows.values, signed=rows.signed):
            if (fit := Fit(rows, candidates[shortlist])).explains:
                yield "propagation", fit.columns


def _stepwise(fit: Fit) -> Fit:
    """Stepwise selection: add or swap one column at a time, while the MDL score falls."""
    work = fit.rows.matrix.nnz * (len(fit.columns) + 10)
    for _ in range(int(np.clip(4e9 // max(work, 1), 4, 40))):
        better = next((move for move in _moves(fit) if move.score < fit.score - 1e-6), None)
        if better is None:
            break
        fit = better
    return fit


def _moves(fit: Fit) -> Iterator[Fit]:
    if not fit.explains and 4 * fit.spare_rows < len(fit.rows):
        return  # With so few degrees of freedom left, any further fit would be overfitting.
    near = fit.neighbours
    # A large system that is far from a fit adds several columns in one step.
    for count in dict.fromkeys([1 if fit.explains else 1 + len(fit.rows) // 200, 1]):
        strongest = np.argsort(-near.gain, kind="stable")[:count]
        if near.gain[strongest[0]] > 4 * min(fit.scale, fit.rows.slack) ** 2:
            yield Fit(fit.rows, np.append(fit.columns, strongest)).pruned()
    for rss, out, into in near.swaps[:3]:
        if rss < fit.rss + 2 * fit.penalty * fit.scale**2:
            yield fit.swapped(out, into).pruned()


def _non_negative(rows: Rows, start: Fit) -> Ints:
    """NNLS on a working set of candidates, which is refilled from the residual until it fits."""
    chosen, residual = start.columns[start.values_ms > 0], start.residual
    batch = max(50, min(2 * len(rows), DENSE_CELLS // len(rows)))
    for _ in range(20 if batch >= len(rows) else 6):
        working = np.union1d(chosen, _most_aligned(rows, residual, batch, signed=False))
        if len(working) == len(chosen) or len(chosen) > 2 * batch:
            break
        matrix = rows.dense(working) / np.sqrt(rows.energy[working])
        # The triangular factor has the same solution, in no more rows than there are columns.
        compact = np.asarray(np.linalg.qr(np.column_stack([matrix, rows.values]), mode="r"))
        try:
            values = scipy.optimize.nnls(
                compact[:, :-1], compact[:, -1], maxiter=30 * len(working)
            )[0]
        except RuntimeError:
            break
        chosen, residual = working[values > 0], rows.values - matrix @ values
        if residual @ residual <= 1e-3 * len(rows):
            break
    return chosen


def _most_aligned(rows: Rows, target: Floats, count: int, *, signed: bool) -> Ints:
    """Up to `count` items whose columns point most nearly along `target`."""
    items = np.flatnonzero(rows.energy[: rows.items])
    alignment = (rows.matrix.T @ target)[items] / np.sqrt(rows.energy[items])
    if signed:
        alignment = np.abs(alignment) + 1
    order = np.argsort(-alignment, kind="stable")[:count]
    return np.asarray(items[order[alignment[order] > 1e-3]])
