"""Names for the array types that the controller passes around, and idioms that NumPy lacks."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Ints: TypeAlias = NDArray[np.signedinteger[Any]]
Floats: TypeAlias = NDArray[np.floating[Any]]
Bools: TypeAlias = NDArray[np.bool_]


def ranks(sizes: Ints) -> Ints:
    """0, 1, ... within each of some runs: sizes 2 and 3 give 0, 1, 0, 1, 2."""
    return np.asarray(np.arange(sizes.sum()) - (sizes.cumsum() - sizes).repeat(sizes))


def runs(firsts: Ints, sizes: Ints) -> Ints:
    """Several ranges end to end: firsts 7 and 3, with sizes 2 and 3, give 7, 8, 3, 4, 5."""
    ends = sizes.cumsum()
    return np.asarray(
        np.arange(ends[-1] if len(ends) else 0) + (firsts - ends + sizes).repeat(sizes)
    )
