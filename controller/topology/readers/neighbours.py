"""Neighbour lists: a row for each node, with the nodes that it is linked to."""

from __future__ import annotations

import itertools
from collections import Counter

from frantic.controller.topology.builder import TopologyBuilder
from frantic.controller.topology.readers.delimited import Table


def lists_neighbours(rows: list[list[str]], *, parallel: bool = False) -> bool:
    """A row for each node, with only other nodes: each once, unless links may be `parallel`."""
    nodes = {cells[0] for cells in rows}
    return len(nodes) == len(rows) and all(
        nodes.issuperset(cells)
        and (cells[0] not in cells[1:] if parallel else len(set(cells)) == len(cells))
        for cells in rows
    )


def _rows(table: Table) -> list[list[str]]:
    """A node's name may end in a colon. Counts of nodes and links may come first."""
    rows = ([cell for cell in row.cells if cell not in ("", ":", "->")] for row in table.rows)
    named = [[cells[0].removesuffix(":"), *cells[1:]] for cells in rows if cells]
    lone = list(itertools.takewhile(lambda cells: len(cells) == 1, named[:2]))
    rest = named[len(lone) :]
    arcs = sum(len(cells) - 1 for cells in rest)
    counts = {str(count) for count in (len(rest), arcs, arcs // 2)}
    return rest if counts.issuperset(cells[0] for cells in lone) else named


def is_neighbour_list(table: Table) -> bool:
    """Beyond doubt: rows differ in length, and every link is listed from both of its ends."""
    if len({len(row.cells) for row in table.rows}) < 2:
        return False
    rows = _rows(table)
    if len(set(map(len, rows))) < 2 or not lists_neighbours(rows, parallel=True):
        return False
    arcs = Counter((cells[0], other) for cells in rows for other in cells[1:])
    return all(arcs[second, first] == count for (first, second), count in arcs.items())


def could_be(table: Table) -> bool:
    """Some row has several cells after its first, and most rows start with a new name."""
    rows = _rows(table)
    return max(map(len, rows), default=0) > 2 and 2 * len({cells[0] for cells in rows}) > len(rows)


def build(table: Table) -> TopologyBuilder:
    builder = TopologyBuilder(directed=True)
    builder.note("read as a neighbour list")
    for node, *others in _rows(table):
        builder.nodes[node] = None
        for other in others:
            builder.add_link(node, other)
    return builder
