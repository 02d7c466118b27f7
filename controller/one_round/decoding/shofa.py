"""SHO-FA-INT by itself: compressive sensing of any sparse vector with small integer weights."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from frantic.controller.arrays import Floats
from frantic.controller.one_round.decoding.peeling import Peeler
from frantic.controller.one_round.planning.groups import draw_groups
from frantic.controller.one_round.planning.signatures import least_rows, random_signatures
from frantic.errors import InputError

_REFITS = 8


class ShoFaInt:
    """A measurement matrix for vectors of length `size` with about `k` non-zero entries.

    Each entry joins 3 of ``groups_per_k * k`` groups, with weights in ``1..max_weight`` (the
    paper's c and M). Entries may be negative.

    >>> code = ShoFaInt(size=10_000, k=3, seed=1)
    >>> vector = np.zeros(10_000)
    >>> vector[[7, 4242]] = 2.5, -1.0
    >>> code.recover(code.matrix @ vector)
    {7: 2.5, 4242: -1.0}

    Cai, Bakshi, Jaggi and Chen, arXiv:1312.0825.
    """

    def __init__(
        self, size: int, k: int, *, max_weight: int = 4, groups_per_k: int = 4, seed: int = 0
    ) -> None:
        if not (1 <= k <= size and 1 <= max_weight <= 64 and groups_per_k >= 1):
            raise InputError(
                "ShoFaInt needs 1 <= k <= size, max_weight in 1..64, groups_per_k >= 1"
            )
        rng = np.random.default_rng(seed)
        members = draw_groups(size, max(3, groups_per_k * k), 3, rng)
        sizes = [len(group) for group in members]
        rows = least_rows(2 * max(sizes), max_weight)
        signatures = np.concatenate([random_signatures(n, rows, max_weight, rng) for n in sizes])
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
        tolerance = 3 * noise + 1e-11 * np.abs(values).max()
        peeling = self._peeler.peel(values.reshape(self._shape), tolerance)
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
        entries = {i: found[i] for i in sorted(found) if abs(found[i]) > tolerance}
        return entries if peeling.complete else None
