"""Which kind of table a file is: cables, an edge list, a matrix or a neighbour list.

A refusal offers a `--format` only after that has been tried on the file.
"""

from __future__ import annotations

import math
from contextlib import suppress

from frantic.controller.topology.builder import TopologyBuilder
from frantic.controller.topology.readers import cables, edge_list, matrix, neighbours
from frantic.controller.topology.readers.delimited import Table, read_table
from frantic.controller.topology.readers.tables_in_a_file import table_of_links
from frantic.errors import InputError


def read(text: str) -> TopologyBuilder:
    """If the text can be only one of them."""
    table = read_table(text)
    if _has_header(table):
        return _links(table)
    rows = [row.cells for row in table.rows]
    found = matrix.find_matrix(rows)
    if found and (found.hollow or (found.symmetric and len(found.entries) > 3)):
        if _could_be_links(rows, found) and _reads_as_links(table):
            raise InputError(
                f"it may be a matrix or {len(rows)} links; use --format matrix, or edge-list"
            )
        return matrix.build(found)
    if neighbours.is_neighbour_list(table):
        return neighbours.build(table)
    if found and len(found.entries) > 2 and found.values.keys() <= {0, 1}:
        raise InputError("it seems to be a matrix with self loops; if so, use --format matrix")
    try:
        if matrix.seems_damaged(rows):
            raise InputError(
                "it seems to be a matrix, but its rows and columns have different names, or a cell "
                "is not a number."
            )
        return _links(table)
    except InputError as error:
        raise InputError(f"{error}{_offer_of_neighbours(table)}") from None


def read_edge_list(text: str) -> TopologyBuilder:
    table = read_table(text)
    found = matrix.find_matrix([row.cells for row in table.rows])
    if found and found.hollow and found.symmetric and len(found.entries) > 3:
        raise InputError("it is a matrix, and no edge list; use --format matrix")
    return _links(table, forced=True)


def read_matrix(text: str) -> TopologyBuilder:
    table = read_table(text)
    found = None if _has_header(table) else matrix.find_matrix([row.cells for row in table.rows])
    if found is None:
        raise InputError("it is not a square matrix of numbers, with or without labels")
    return matrix.build(found)


def read_neighbours(text: str) -> TopologyBuilder:
    table = read_table(text)
    if _has_header(table):
        raise InputError("it is no neighbour list, since its header names the two ends of links")
    return neighbours.build(table)


def _has_header(table: Table) -> bool:
    return cables.header_place(table.rows) is not None or edge_list.has_header(table.rows)


def _is_header(cells: list[str]) -> bool:
    return edge_list.is_header(cells) or cables.is_header(cells)


def _links(table: Table, *, forced: bool = False) -> TopologyBuilder:
    notes: list[str] = []
    table = table_of_links(table, _is_header, notes.append)
    if (place := cables.header_place(table.rows)) is None:
        builder = edge_list.build(table, forced=forced)
    else:
        builder = cables.build(table.rows[place:], table.delimiter)
    for note in notes:
        builder.note(note)
    return builder


def _could_be_links(rows: list[list[str]], found: matrix.Matrix) -> bool:
    values = found.values
    is_plain = all(map(math.isfinite, values)) and values.total() == len(rows) ** 2
    is_narrow = len(rows[-1]) < 4 and len(rows) == len(found.entries)
    has_loops = any(cells[0] == cells[1] for cells in rows if len(cells) > 1)
    return is_plain and is_narrow and not has_loops and rows != [["0", "1"], ["1", "0"]]


def _reads_as_links(table: Table) -> bool:
    with suppress(InputError):
        return bool(_links(table, forced=True))
    return False


def _offer_of_neighbours(table: Table) -> str:
    with suppress(InputError):
        if neighbours.is_likely(table):
            nodes, links = neighbours.build(table).size
            return (
                " If each row is a node and its neighbours, use --format neighbours, which gives "
                f"{nodes:,} nodes and {links:,} links."
            )
    return ""
