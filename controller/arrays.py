"""Names for the array types that the controller passes around, and idioms that NumPy lacks."""

from collections.abc import Iterable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Ints: TypeAlias = NDArray[np.signedinteger[Any]]
Floats: TypeAlias = NDArray[np.floating[Any]]
Bools: TypeAlias = NDArray[np.bool_]


def marked(places: Iterable[int], size: int) -> Bools:
    """An array of this size that is true at these places."""
    marks = np.zeros(size, bool)
    marks[list(places)] = True
    return marks


def indices(marks: Bools) -> tuple[int, ...]:
    """The places at which an array is true, as plain numbers."""
    return tuple(np.flatnonzero(marks).tolist())


def starts(sizes: Ints) -> Ints:
    """Where each of some runs begins, if they lie end to end: sizes 2, 3 and 1 give 0, 2, 5."""
    return np.asarray(sizes.cumsum() - sizes)


def ranks(sizes: Ints) -> Ints:
    """0, 1, ... within each of some runs: sizes 2 and 3 give 0, 1, 0, 1, 2."""
    return np.asarray(np.arange(sizes.sum()) - starts(sizes).repeat(sizes))


def runs(firsts: Ints, sizes: Ints) -> Ints:
    """Several ranges end to end: firsts 7 and 3, with sizes 2 and 3, give 7, 8, 3, 4, 5."""
    ends = sizes.cumsum()
    return np.asarray(
        np.arange(ends[-1] if len(ends) else 0) + (firsts - ends + sizes).repeat(sizes)
    )


def order_of(keys: Ints) -> Ints:
    """A stable argsort. Sorting each key with its place in the low bits is faster."""
    bits = len(keys).bit_length()
    if int(np.abs(keys).max(initial=0)).bit_length() + bits > 62:
        return np.argsort(keys, kind="stable")
    return np.sort(keys.astype(np.int64) << bits | np.arange(len(keys))) & ((1 << bits) - 1)


def changes(values: Ints) -> Ints:
    """Where each run of equal values begins."""
    differs = np.ones(len(values), bool)
    differs[1:] = values[1:] != values[:-1]
    return differs.nonzero()[0]


def row_sums(rows: Floats, groups: Ints, size: int) -> Floats:
    """Each row's sums within so many groups of columns."""
    return np.array([np.bincount(groups, row, size) for row in rows], float)


def or_zero(values: Floats) -> Floats:
    """With 0 for NaN. ``nan_to_num`` is slow on small arrays."""
    return np.where(np.isnan(values), 0.0, values)
