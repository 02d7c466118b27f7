"""Tables that would pass for an edge list, and are something else."""

from __future__ import annotations

import re
from collections import Counter

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from frantic.controller.arrays import Ints
from frantic.controller.text.tables import Row
from frantic.controller.text.units import number
from frantic.controller.topology.readers.delimited import Table
from frantic.controller.topology.readers.names import second_separator, shape_of
from frantic.controller.topology.readers.neighbours import lists_neighbours

_FRACTION = re.compile(r"[-+]?\d*[.,]\d*[1-9]\d*|-\d+")
# An edge list seldom has more than a weight, a capacity and a delay, unless its header says so.
_WIDEST = 5
_KEYWORDS, _SAMPLE = 3, 2000
_NO_NETWORK = "a table of something else, since its first two columns hardly form a network"


def plain_misfit(table: Table, body: list[Row], first: int, *, has_names: bool) -> str | None:
    """What these rows are, in words, if an edge list cannot be; or None.

    Their ends are from column `first` on.
    """
    rows = [row.cells[first:] for row in body]
    names = {name for cells in rows for name in cells[:2]}
    top = table.rows[0].cells
    has_two_counts = len(top) == 2 and all(map(str.isdecimal, top))
    if has_two_counts and sum(map(int, top)) == len(table.rows) - 1 > 3:
        return "nodes and then links, as the Inet generator writes them; keep only the links"
    widths = set(map(len, rows))
    if len(widths) > 1 and lists_neighbours(rows):
        return "a neighbour list"
    if max(widths) > _WIDEST and not has_names and all(number(x) is not None for x in rows[0]):
        return "a table of numbers, and not of links"
    if any(_FRACTION.fullmatch(name) for name in names) or _lists_nodes_first(rows):
        return "a list of nodes with their coordinates, at least in part"
    if 2 * sum(cells[0] == cells[1] for cells in rows) >= len(rows):
        return _NO_NETWORK
    return _ends_elsewhere(rows, names) or second_separator(names)


def other_reading(table: Table, body: list[Row], first: int, *, has_names: bool) -> str | None:
    """Likewise, and also what they may be, though they could be an edge list."""
    rows = [row.cells[first:] for row in body]
    pairs = [(cells[0], cells[1]) for cells in rows]
    widths = Counter(map(len, rows))
    if misfit := plain_misfit(table, body, first, has_names=has_names):
        return misfit
    if len(widths) > 1 and not (has_names or table.padded):
        usual = widths.most_common(1)[0][0]
        line = next(row.line for row, cells in zip(body, rows, strict=True) if len(cells) != usual)
        return (
            f"a neighbour list or several sections, since line {line} has another number of columns"
        )
    if max(widths) > 2 and lists_neighbours(rows):
        return "a neighbour list"
    if len({name for pair in pairs for name in pair}) > 1.7 * max(len(pairs), 3):
        return _NO_NETWORK
    counted = body[0] is table.rows[0] and pairs[0][1] == str(len(pairs) - 1) and len(pairs) > 3
    if counted and pairs[0][0] == str(len({name for pair in pairs[1:] for name in pair})):
        return (
            f"an edge list whose line {body[0].line} counts its nodes and links; if so, remove that"
        )
    return _in_pieces(body, pairs)


def _ends_elsewhere(rows: list[list[str]], names: set[str]) -> str | None:
    """The first column may hold each row's kind or number, with the ends after it."""
    if min(map(len, rows)) < 3 or len(rows) < 2:
        return None
    firsts, seconds, thirds = ({cells[column] for cells in rows} for column in range(3))
    if any(number(name) is None for name in thirds & names):
        return "a table with nodes in its third column too"
    if seconds.isdisjoint(thirds):
        return None
    keywords = len(firsts) <= _KEYWORDS and all(number(name) is None for name in firsts)
    numbered = len(firsts) == len(rows) and any(cells[0] == cells[1] for cells in rows)
    apart = firsts.isdisjoint(seconds) and (keywords or len(firsts) == len(rows))
    if apart and keywords and len(firsts) > 1 and all(name.isalpha() for name in firsts):
        return "a table whose first column is each row's kind, and not a node"
    if apart or numbered:
        shifted = [(cells[1], cells[2]) for cells in rows]
        if all(a != b for a, b in shifted) and not _components(shifted).any():
            return "a table whose first column is each row's kind or number, and not a node"
    return None


def _in_pieces(body: list[Row], pairs: list[tuple[str, str]]) -> str | None:
    """A network may be disconnected, but rows of another kind fall off in ways of their own."""
    parts = _components(pairs)
    sizes = np.bincount(parts)
    if len(sizes) == 1:
        return None
    for column in (0, 1):
        leaves = {pair[column] for pair in pairs}
        if len(leaves) == len(pairs) and leaves.isdisjoint(pair[1 - column] for pair in pairs):
            return f"a table of something else, since column {2 - column} only repeats a few words"
    if 3 * len(sizes) > len(pairs) and 2 * sizes.max() < len(pairs):
        return _NO_NETWORK
    shapes = {
        shape_of(name)
        for place in np.flatnonzero(parts == sizes.argmax())[:_SAMPLE]
        for name in pairs[place]
    }
    for place in np.flatnonzero(sizes[parts] <= _KEYWORDS)[:_SAMPLE].tolist():
        alone = sizes[parts[place]] == 1 and place == 0 and len(sizes) == 2
        if parts[place] != sizes.argmax() and (
            alone or not shapes.issuperset(map(shape_of, pairs[place]))
        ):
            return f"more than links, since line {body[place].line} is joined to nothing like it"
    return None


def _components(pairs: list[tuple[str, str]]) -> Ints:
    """The number of each link's connected component."""
    places: dict[str, int] = {}
    ends = np.array([places.setdefault(name, len(places)) for pair in pairs for name in pair])
    joined = sparse.coo_array((np.ones(len(pairs)), (ends[::2], ends[1::2])), (len(places),) * 2)
    return np.asarray(csgraph.connected_components(joined, directed=False)[1][ends[::2]])


def _lists_nodes_first(rows: list[list[str]]) -> bool:
    """Rows of a new name and numbers, and then links that join only those names."""
    nodes: set[str] = set()
    for cells in rows:
        if cells[0] in nodes:
            break
        nodes.add(cells[0])
    listed, rest = rows[: len(nodes)], rows[len(nodes) :]
    numeric = all(len(cells) > 2 and number(cells[1]) is not None for cells in listed)
    strangers = sum(cells[1] not in nodes for cells in listed)
    return (
        numeric
        and 2 * strangers > len(listed) > 1
        and bool(rest)
        and all(nodes.issuperset(cells[:2]) for cells in rest)
    )
