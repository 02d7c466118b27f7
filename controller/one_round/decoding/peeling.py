"""SHO-FA-INT's decoder. It knows groups and signatures, and nothing of networks."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from frantic.controller.arrays import Floats, Ints

# A leaf is looked up by rounding, once for each value that its largest weight might have. A
# signature with a larger weight than this, or a negative one, is looked up by its direction.
_MAX_PEAK = 64


class Step(NamedTuple):
    """In this round, this group had one non-zero member left: this item, with this value."""

    round: int
    group: int
    item: int
    value: float


@dataclass(frozen=True)
class Peeling:
    steps: list[Step]
    complete: bool

    def values(self) -> dict[int, float]:
        """Each item's total. A wrong step is often undone by a later one."""
        totals: dict[int, float] = {}
        for step in self.steps:
            totals[step.item] = totals.get(step.item, 0.0) + step.value
        return totals


class Peeler:
    """An index of memberships: ``items[i]`` is in ``groups[i]`` with ``signatures[i]``."""

    def __init__(self, groups: Ints, items: Ints, signatures: Ints) -> None:
        order = np.argsort(items, kind="stable")
        self.groups, self.items, self.signatures = groups[order], items[order], signatures[order]
        self._starts = np.searchsorted(self.items, np.arange(items.max(initial=0) + 2))
        self._salt = np.random.default_rng(0).integers(1 << 62, size=signatures.shape[1] + 1)
        reduced = self.signatures // np.gcd.reduce(self.signatures, axis=1, keepdims=True)
        is_small = (reduced.min(axis=1) >= 0) & (reduced.max(axis=1) <= _MAX_PEAK)
        small = np.flatnonzero(is_small)
        self._peaks = np.arange(1, reduced[small].max(initial=1) + 1)
        keys, first, counts = np.unique(
            self._hash(self.groups[small], reduced[small]), return_index=True, return_counts=True
        )
        # Members of a group that point the same way cannot be told apart there.
        self._keys, self._entries = keys[counts == 1], small[first[counts == 1]]

        axis = np.random.default_rng(0).normal(size=signatures.shape[1])
        self._axis = axis / np.linalg.norm(axis)
        large = np.flatnonzero(~is_small)
        bearings = self._bearing(self.groups[large], self.signatures[large].astype(float))
        self._bearings, self._large = np.sort(bearings), large[np.argsort(bearings)]

    def peel(
        self, measurements: Floats, tolerance: Floats | float, *, carries: bool = False
    ) -> Peeling:
        """Peel leaves off `measurements` (groups by rows) until none is left.

        A group's rows count as zero, or as a match, within `tolerance` (root mean square). Groups
        with a missing (NaN) row are passed over. After the first look, a group is touched only
        when a peeled item was in it. If the tolerance `carries`, it is a bound on rounding, and a
        group inherits that of each value which is taken from it.
        """
        residual = measurements.astype(float)
        limit = np.full(len(residual), np.square(tolerance) * residual.shape[1])
        changed = np.arange(len(residual))
        steps: list[Step] = []
        turn, used = 0, self._entries[:0]
        while len(steps) <= 2 * len(residual):
            active = changed[np.square(residual[changed]).sum(axis=1) > limit[changed]]
            entries, values = self._leaves(active, residual[active], limit[active])
            # After a false leaf, two groups could undo each other's steps for ever.
            fresh = ~np.isin(entries, used, kind="sort")
            entries, values, used = entries[fresh], values[fresh], np.append(used, entries)
            if not len(entries):
                break
            turn += 1
            items = self.items[entries]
            found = zip(self.groups[entries].tolist(), items.tolist(), values.tolist(), strict=True)
            steps += [Step(turn, *leaf) for leaf in found]
            counts = self._starts[items + 1] - self._starts[items]
            offsets = np.repeat(self._starts[items] - np.cumsum(counts) + counts, counts)
            spread = offsets + np.arange(counts.sum())
            shares = self.signatures[spread] * np.repeat(values, counts)[:, None]
            np.subtract.at(residual, self.groups[spread], shares)
            if carries:
                doubts = limit[self.groups[entries]] / self._energy(entries)
                inherited = np.repeat(doubts, counts) * self._energy(spread)
                np.add.at(limit, self.groups[spread], inherited)
            changed = np.unique(self.groups[spread])
        return Peeling(steps, complete=not np.any(np.square(residual).sum(axis=1) > limit))

    def _leaves(self, groups: Ints, rows: Floats, limit: Floats) -> tuple[Ints, Floats]:
        """The memberships that explain one of these groups alone, and their values."""
        candidates = self._by_rounding(groups, rows), self._by_direction(groups, rows)
        which, entries = np.concatenate(candidates, axis=1)
        signatures = self.signatures[entries].astype(float)
        values = (rows[which] * signatures).sum(axis=1) / np.square(signatures).sum(axis=1)
        miss = np.square(rows[which] - values[:, None] * signatures).sum(axis=1)
        fits = miss <= limit[which]
        sure = np.flatnonzero(fits & (np.bincount(which[fits], minlength=len(rows))[which] == 1))
        once = sure[np.unique(self.items[entries[sure]], return_index=True)[1]]
        return entries[once], values[once]

    def _energy(self, entries: Ints) -> Floats:
        return np.asarray(np.square(self.signatures[entries], dtype=float).sum(axis=1))

    def _by_rounding(self, groups: Ints, rows: Floats) -> Ints:
        """Candidates, as two rows: which of these groups, and which membership."""
        if not len(self._keys):
            return np.zeros((2, 0), int)
        peak = np.take_along_axis(rows, np.abs(rows).argmax(axis=1)[:, None], axis=1)
        guesses = np.rint((rows / peak)[:, None, :] * self._peaks[:, None]).astype(np.int64)
        keys = self._hash(groups[:, None], guesses)
        places = np.minimum(np.searchsorted(self._keys, keys), len(self._keys) - 1)
        which, guess = np.nonzero(self._keys[places] == keys)
        return np.array([which, self._entries[places[which, guess]]])

    def _by_direction(self, groups: Ints, rows: Floats) -> Ints:
        """The same, of the large signatures: in each group, the nearest on either side."""
        above = np.searchsorted(self._bearings, self._bearing(groups, rows))
        places = np.column_stack([above - 1, above])
        which, side = np.nonzero((places >= 0) & (places < len(self._large)))
        entries = self._large[places[which, side]]
        return np.array([which, entries])[:, self.groups[entries] == groups[which]]

    def _bearing(self, groups: Ints, vectors: Floats) -> Floats:
        """A number that sorts by group, and is the same for all multiples of a vector."""
        cosines = np.abs(vectors @ self._axis) / np.linalg.norm(vectors, axis=1)
        return np.asarray(groups + cosines / 2)

    def _hash(self, groups: Ints, signatures: Ints) -> Ints:
        keys: Ints = groups * self._salt[0] + signatures @ self._salt[1:]
        return keys
