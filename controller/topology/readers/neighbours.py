"""Neighbour lists: a row for each node, with the nodes that it is linked to."""

from __future__ import annotations

import itertools
from collections import Counter

from frantic.controller.text.units import number
from frantic.controller.topology.builder import TopologyBuilder
from frantic.controller.topology.readers.delimited import Table
from frantic.controller.topology.readers.names import second_separator, shape_of
from frantic.errors import InputError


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
    above = lone or [cells for cells in named[:1] if cells[0] == str(len(named) - 1)]
    rest = named[len(above) :]
    arcs = sum(len(cells) - 1 for cells in rest)
    counts = {str(count) for count in (len(rest), arcs, arcs // 2)}
    stated = [cell for cells in above for cell in cells]
    return rest if len(stated) <= 2 and counts.issuperset(stated) else named


def is_neighbour_list(table: Table) -> bool:
    """Beyond doubt: rows differ in length, and every link is listed from both of its ends."""
    if len({len(row.cells) for row in table.rows}) < 2:
        return False
    rows = _rows(table)
    if len(set(map(len, rows))) < 2 or not lists_neighbours(rows, parallel=True):
        return False
    arcs = Counter((cells[0], other) for cells in rows for other in cells[1:])
    return all(arcs[second, first] == count for (first, second), count in arcs.items())


def is_likely(table: Table) -> bool:
    """Its rows differ in length, or name only nodes that have a row; and nodes are named alike."""
    rows = _rows(table)
    heads = {cells[0] for cells in rows}
    others = {name for cells in rows for name in cells[1:]}
    are_alike = set(map(shape_of, others)) == set(map(shape_of, heads))
    below_counts = itertools.dropwhile(lambda cells: len(cells) == 1, rows)
    is_ragged = len(set(map(len, below_counts))) > 1 and not heads.isdisjoint(others)
    return max(map(len, rows), default=0) > 2 and are_alike and (is_ragged or others <= heads)


def _misfit(rows: list[list[str]]) -> str | None:
    """Why these rows cannot each be a node and its neighbours."""
    if torn := second_separator({name for cells in rows for name in cells}):
        return f"it seems to be {torn}"
    heads = Counter(cells[0] for cells in rows)
    widths = set(map(len, rows))
    if max(widths, default=0) <= 2:  # An edge list comes to the same.
        return None
    if repeated := [name for name, count in heads.items() if count > 1]:
        return f"several rows start with {repeated[0]!r}"
    if len(widths) > 1 or len(rows) < 2 or not heads.keys().isdisjoint(row[-1] for row in rows):
        return None
    if all(number(cells[-1]) is not None for cells in rows):
        return "its last column has numbers, and no nodes"
    if widths == {3} and len({tuple(cells[1:]) for cells in rows}) == len(rows) > 3:
        return "its first column seems to name links, and the next two their ends"
    return None


def build(table: Table) -> TopologyBuilder:
    if misfit := _misfit(_rows(table)):
        raise InputError(f"it is no neighbour list: {misfit}")
    builder = TopologyBuilder(directed=True)
    builder.note("read as a neighbour list")
    for node, *others in _rows(table):
        builder.nodes[node] = None
        for other in others:
            builder.add_link(node, other)
    return builder
