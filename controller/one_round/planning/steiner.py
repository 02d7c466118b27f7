"""Steiner trees by Mehlhorn's 2-approximation, with links that the tree must include anyway."""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from frantic.controller.arrays import Ints
from frantic.controller.topology.graph import Graph


def steiner_links(graph: Graph, terminals: Ints, required: Ints) -> Ints:
    """Few links that connect the `terminals` and include the `required` links.

    Each node is given to its nearest terminal. A link between two such cells stands for the path
    between their terminals, and the cheapest spanning tree of the cells picks the paths. Required
    links join terminals, and cost nothing since they are crossed in any case.

    K. Mehlhorn, "A faster approximation algorithm for the Steiner problem in graphs", 1988.
    """
    cells = graph.forest(terminals)
    cost = cells.depth[graph.ends].sum(axis=1) + 1
    cost[required] = 0
    low, high = np.sort(cells.root[graph.ends], axis=1).T
    bridges = np.flatnonzero(low != high)
    bridges = bridges[np.argsort(cost[bridges], kind="stable")]
    pairs = low[bridges].astype(np.int64) * graph.size + high[bridges]
    bridges = bridges[np.sort(np.unique(pairs, return_index=True)[1])]
    # Ranks give the same tree as costs, and tell afterwards which link each weight came from.
    ranks = np.arange(1.0, len(bridges) + 1)
    between = sparse.csr_array((ranks, (low[bridges], high[bridges])), (graph.size, graph.size))
    chosen = bridges[csgraph.minimum_spanning_tree(between).data.astype(int) - 1]
    return np.unique(np.concatenate([required, chosen, cells.climb(graph.ends[chosen].ravel())]))
