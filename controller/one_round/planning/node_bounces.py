"""Bounces that give each node just its own weight, with no need to know a healthy neighbour.

A bounce between a node and its parent arrives once at each. On Q it adds 1 to both weights, and on
P it takes 1 from both. So a node can be given any weight by bounces to its parent, once those of
its children are known. Working from the leaves inward leaves only the monitor with a weight that
was not chosen. It is then in every group, and is peeled like any other member.

The construction is ours. The paper's bounces to a neighbour that it takes to be healthy.
"""

from __future__ import annotations

import numpy as np

from frantic.controller.arrays import Ints
from frantic.controller.walks.walk import Walk, visited, with_bounces


class NodeBounces:
    """For the `members` on a spanning walk, each with a row of `signatures`.

    A node's parent is the one from which the walk first comes to it.
    """

    def __init__(self, ends: Ints, walk: Walk, members: Ints, signatures: Ints) -> None:
        path = visited(ends, walk.start, walk.links)
        nodes, first_steps = np.unique(path, return_index=True)
        parents = np.searchsorted(nodes, path[first_steps - 1])
        owed = np.zeros((len(nodes), signatures.shape[1]), int)
        owed[np.searchsorted(nodes, members)] = signatures

        # A child is first reached after its parent, so this order has the children first.
        inward = np.argsort(first_steps)[:0:-1]
        for node in inward.tolist():
            owed[parents[node]] -= owed[node]
        self._walk = walk
        self._places = first_steps[inward]
        self._bounces = owed[inward]

    @property
    def most_hops(self) -> int:
        """The most that the bounces add to any one walk."""
        on_q = self._bounces.clip(min=0).sum(axis=0)
        on_p = -self._bounces.clip(max=0).sum(axis=0)
        return 2 * int(max(on_q.max(), on_p.max()))

    def pairs(self) -> list[tuple[Walk, Walk]]:
        """P and Q, for each entry of the signatures."""
        return [(self._with(-row), self._with(row)) for row in self._bounces.T]

    def _with(self, bounces: Ints) -> Walk:
        start, links = self._walk
        to_parents = links[self._places - 1]
        return Walk(start, with_bounces(links, self._places, to_parents, bounces.clip(min=0)))
