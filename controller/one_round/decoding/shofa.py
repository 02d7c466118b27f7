"""SHO-FA-INT by itself: compressive sensing of any sparse vector with small integer weights."""

from __future__ import annotations

import math
from numbers import Integral
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from frantic.controller import ceilings
from frantic.controller.arrays import Floats
from frantic.controller.one_round.decoding.peeling import Peeler
from frantic.controller.one_round.planning.groups import draw_groups
from frantic.controller.one_round.planning.signatures import (
    least_rows,
    random_signatures,
    zeta_rows,
)
from frantic.errors import InputError

_REFITS = 8
_ALWAYS_ALLOWED_WEIGHT = 64
# Sums of floats are off by about this share of their largest term, with room for a few dozen terms.
_ROUNDING = 1e-14
_UNDONE = 1e-9
_MOST_ROWS = 60


class ShoFaInt:
    """A measurement matrix for vectors of length `size` with about `k` non-zero entries.

    Each entry joins 3 of ``groups_per_k * k`` groups, with weights in ``1..max_weight`` (the
    paper's c and M). Entries may be negative. Each group gives so many `rows` (R): by default the
    least that tell its members apart, or with "paper", the least with M^R / zeta(R) >= 3 * size.

    >>> code = ShoFaInt(size=10_000, k=3, seed=1)
    >>> vector = np.zeros(10_000)
    >>> vector[[7, 4242]] = 2.5, -1.0
    >>> code.recover(code.matrix @ vector)
    {7: 2.5, 4242: -1.0}

    Cai, Bakshi, Jaggi and Chen, arXiv:1312.0825.
    """

    def __init__(
        self,
        size: int,
        k: int,
        *,
        max_weight: int = 4,
        groups_per_k: float = 4,
        seed: int = 0,
        rows: int | Literal["least", "paper"] = "least",
    ) -> None:
        if not all(isinstance(number, Integral) for number in (size, k, max_weight)):
            raise InputError("ShoFaInt's size, k and max_weight must be whole numbers")
        most_weight = max(size, _ALWAYS_ALLOWED_WEIGHT)
        if not (1 <= k <= size and 1 <= max_weight <= most_weight and 1 <= groups_per_k < math.inf):
            raise InputError(
                f"ShoFaInt needs 1 <= k <= size, max_weight in 1..{most_weight}, groups_per_k >= 1"
            )
        ceilings.CODE_LENGTH.check(size)
        ceilings.CODE_GROUPS.check(k * groups_per_k)
        rng = np.random.default_rng(seed)
        # Rounding keeps 1.1 times 10 from making twelve groups.
        members = draw_groups(size, max(3, math.ceil(round(groups_per_k * k, 9))), 3, rng)
        sizes = [len(group) for group in members]
        self.groups = len(sizes)
        self.rows = rows = _rows(rows, size, max(sizes), int(max_weight))
        signatures = np.concatenate(
            [random_signatures(n, rows, int(max_weight), rng) for n in sizes]
        )
        groups, items = np.repeat(np.arange(len(sizes)), sizes), np.concatenate(members)
        self._peeler = Peeler(groups, items, signatures)
        self._shape = len(sizes), rows
        cells = (groups[:, None] * rows + np.arange(rows)).ravel(), np.repeat(items, rows)
        self.matrix: Any = sparse.csc_array((signatures.ravel(), cells), (len(sizes) * rows, size))

    def recover(self, measurements: ArrayLike, noise: float = 0.0) -> dict[int, float] | None:
        """The non-zero entries by index, or None if peeling stalls.

        `noise` is the standard deviation of a measurement. The time depends on k, not on `size`.
        """
        values: Floats = np.asarray(measurements, float)
        if values.shape != self.matrix.shape[:1] or not np.isfinite(values).all():
            raise InputError(f"expected {self.matrix.shape[0]} finite measurements")
        by_group = values.reshape(self._shape)
        # Rounding is each group's own, so a large entry hides nothing in the groups that it is not
        # in.
        tolerance = 3 * noise + _ROUNDING * np.abs(by_group).max(axis=1)
        peeling = self._peeler.peel(by_group, tolerance, carries=not noise)
        found = peeling.values()
        # Under noise each step leaves an error behind. A refit clears them, and peeling goes on.
        for _ in range(_REFITS if noise else 0):
            items = sorted(found)
            columns = self.matrix[:, items].toarray()
            sizes = np.linalg.lstsq(columns, values)[0]
            peeling = self._peeler.peel((values - columns @ sizes).reshape(self._shape), tolerance)
            found = peeling.values() | dict(zip(items, sizes.tolist(), strict=True))
            if not peeling.steps:
                break
        # A wrong step that a later one undid leaves a trace, which is small beside the two.
        largest = dict.fromkeys(found, 0.0)
        for step in peeling.steps:
            largest[step.item] = max(largest[step.item], abs(step.value))
        kept = [i for i in sorted(found) if abs(found[i]) > 3 * noise + _UNDONE * largest[i]]
        return {i: found[i] for i in kept} if peeling.complete else None


def _rows(asked: int | str, size: int, largest_group: int, max_weight: int) -> int:
    if asked == "least":
        return least_rows(2 * largest_group, max_weight)
    if asked == "paper":
        if max_weight == 1:
            raise InputError("the paper's R needs a max_weight of 2 or more")
        return zeta_rows(size, max_weight)
    least = least_rows(largest_group, max_weight)
    if not isinstance(asked, Integral) or not least <= int(asked) <= _MOST_ROWS:
        raise InputError(f'rows must be "least", "paper", or from {least} to {_MOST_ROWS}')
    return int(asked)
