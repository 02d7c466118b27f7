"""Signatures: small integer vectors with gcd 1, so that no two point the same way."""

from functools import lru_cache
from typing import Any

import numpy as np
from scipy.special import zeta

from frantic.controller.arrays import Ints

_LIST_UP_TO = 1 << 22
_SPREAD_POOL = 2048


def count_signatures(max_weight: int, rows: int) -> int:
    """How many vectors in ``1..max_weight`` of length `rows` have gcd 1."""
    with_gcd = [0] * (max_weight + 1)
    for divisor in range(max_weight, 0, -1):
        with_gcd[divisor] = (max_weight // divisor) ** rows - sum(with_gcd[2 * divisor :: divisor])
    return with_gcd[1]


def least_rows(needed: int, max_weight: int) -> int:
    """The shortest length that gives this many signatures. A `max_weight` of 1 takes 0 too."""
    rows = 2
    while (count_signatures(max_weight, rows) if max_weight > 1 else 2**rows - 1) < needed:
        rows += 1
    return rows


def zeta_rows(items: int, max_weight: int) -> int:
    """The paper's R: the least with M^R / zeta(R) >= 3n, or more where that estimate runs short."""
    rows = 2
    while max_weight**rows / zeta(rows) < 3 * items:
        rows += 1
    return max(rows, least_rows(3 * items, max_weight))


def random_signatures(
    count: int, rows: int, max_weight: int, rng: np.random.Generator, low: int = 1
) -> Ints:
    """Up to `count` distinct signatures, drawn uniformly: fewer only if no more exist."""
    low = min(low, max_weight - 1)
    shape = (max_weight - low + 1,) * rows
    space = shape[0] ** rows
    if space <= _LIST_UP_TO or space <= 4 * count:
        codes = rng.choice(space, min(space, 2 * count + 64), replace=False)
        pool = np.stack(np.unravel_index(codes, shape), axis=1) + low
    else:
        drawn = rng.integers(low, max_weight + 1, (3 * count + 64, rows))
        pool = rng.permutation(np.unique(drawn, axis=0))
    return np.asarray(pool[np.gcd.reduce(pool, axis=1) == 1][:count], _kind(max_weight))


def _kind(max_weight: int) -> type[np.signedinteger[Any]]:
    """Large plans have millions of weights, and nearly always small ones."""
    return np.int16 if max_weight <= np.iinfo(np.int16).max else np.int32


def spread_signatures(count: int, rows: int, max_weight: int, rng: np.random.Generator) -> Ints:
    """`count` distinct signatures far apart in angle, so that noise seldom confuses two."""
    if 2 * count > _SPREAD_POOL:
        return random_signatures(count, rows, max_weight, rng)
    return _shuffled(_spread_pool(rows, max_weight)[:count], rng)


def light_signatures(
    count: int, rows: int, max_weight: int, row_budget: int, rng: np.random.Generator
) -> Ints | None:
    """`count` spread signatures with weights from 0, whose every row sums to `row_budget` or less.

    If none are that light, the lightest; and None if there are not `count` of any weight.
    """
    chosen = None
    for total in range(rows * max_weight, 0, -1):
        pool = _light_pool(rows, max_weight, total)
        if len(pool) < count:
            break
        chosen = pool[:count]
        if chosen.sum(axis=0).max() <= row_budget:
            break
    return None if chosen is None else _shuffled(chosen, rng)


def _shuffled(signatures: Ints, rng: np.random.Generator) -> Ints:
    return rng.permutation(signatures)[:, rng.permutation(signatures.shape[1])]


@lru_cache(maxsize=64)
def _spread_pool(rows: int, max_weight: int) -> Ints:
    pool = random_signatures(_SPREAD_POOL, rows, max_weight, np.random.default_rng(0))
    return pool[_farthest_first(pool)]


@lru_cache(maxsize=1024)
def _light_pool(rows: int, max_weight: int, total: int) -> Ints:
    pool = random_signatures(_SPREAD_POOL, rows, max_weight, np.random.default_rng(0), low=0)
    pool = pool[pool.sum(axis=1) <= total]
    # The decoder sees a member crossed once by P, and once plus its weight by each Q.
    return np.asarray(pool[_farthest_first(np.pad(pool, ((0, 0), (1, 0))) + 1)])


def _farthest_first(vectors: Ints) -> list[int]:
    """An order in which each vector is as far in angle as can be from those before it."""
    units = vectors / np.linalg.norm(vectors, axis=1, keepdims=True)
    nearest = np.zeros(len(vectors))
    order = []
    for _ in range(min(len(vectors), _SPREAD_POOL // 2)):
        # Rounding breaks ties alike on every processor, so a seed gives one plan everywhere.
        order.append(int(np.argmin(nearest.round(9))))
        nearest = np.maximum(nearest, units @ units[order[-1]])
    return order
