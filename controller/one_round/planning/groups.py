"""The random bipartite graph of SHO-FA-INT: which items are in which group."""

import numpy as np

from frantic.controller.arrays import Ints


def draw_groups(
    items: int, groups: int, degree: int, rng: np.random.Generator, *, even: bool = True
) -> list[Ints]:
    """Put each item in `degree` distinct groups at random, and list each group's members.

    With `even`, groups are dealt like cards and come out alike in size, so that no one walk is
    much longer than the rest. Without it each item draws on its own, as in the paper.
    """
    if even:
        hands = groups // degree
        decks = rng.permuted(np.tile(np.arange(groups), (-(-items // hands), 1)), axis=1)
        joined = rng.permutation(decks[:, : hands * degree].reshape(-1, degree)[:items])
    else:
        joined = np.array([rng.choice(groups, degree, replace=False) for _ in range(items)])
    shuffle = rng.permutation(joined.size)
    order = shuffle[np.argsort(joined.ravel()[shuffle], kind="stable")]
    cuts = np.cumsum(np.bincount(joined.ravel(), minlength=groups))[:-1]
    return [members for members in np.split(order // degree, cuts) if len(members)]
