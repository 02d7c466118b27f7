"""Lines such as ``5`` or ``switches 3``, above or among an edge list's rows."""

from __future__ import annotations

import itertools
from collections import Counter

from frantic.controller.text.tables import Row
from frantic.controller.text.units import number
from frantic.errors import InputError

_MOST = 4
_MOST_DIGITS = 10


def without_counts(rows: list[Row]) -> tuple[list[Row], list[Row]]:
    """The other rows, and the count lines. Each must count something, alone or with others."""
    if lone := list(itertools.takewhile(_is_a_lone_number, rows[:-1][:2])):
        _check_lone(lone, rows[len(lone) :])
        return rows[len(lone) :], lone
    odd = _odd_rows(rows)
    lines = {row.line for row in odd}
    rest = [row for row in rows if row.line not in lines] if odd else rows
    if not odd or not rest:
        return rows, []
    totals = {len(rest), len({name for row in rest for name in row.cells[:2]})}
    counts = {row.line: int(next(filter(str.isdecimal, row.cells))) for row in odd}
    for size in range(1, len(odd) + 1):
        for some in itertools.combinations(counts, size):
            if sum(counts[line] for line in some) in totals:
                lines.difference_update(some)
    for line, cells in odd:
        if line in lines:
            raise InputError(
                f"line {line}, {' '.join(cells)[:40]!r}, is unlike the links, and does not count "
                "them or their nodes. Remove it; or if it is a link, add the header source,target."
            )
    return rest, odd


def _is_a_lone_number(row: Row) -> bool:
    return len(row.cells) == 1 and row.cells[0].isdecimal() and len(row.cells[0]) < _MOST_DIGITS


def _check_lone(lone: list[Row], rest: list[Row]) -> None:
    """One counts the nodes or the links. Two count both, though a node may have no link."""
    counts = [int(row.cells[0]) for row in lone]
    for body in (rest, rest[1:]):  # There may be a header.
        nodes = len({name for row in body for name in row.cells[:2]})
        arcs = {tuple(row.cells[:2]) for row in body}
        is_both_ways = all(arc[::-1] in arcs for arc in arcs)
        links = {len(body), len(body) // 2} if is_both_ways else {len(body)}
        if len(counts) == 1 and counts[0] in (nodes, *links):
            return
        if len(counts) == 2 and any(a >= nodes and b in links for a, b in (counts, counts[::-1])):
            return
    raise InputError(
        f"it starts with the count{'s' * (len(counts) > 1)} {' and '.join(map(str, counts))}, "
        f"which the {len(rest):,} rows below do not bear out as links. It may be cut short, or "
        "have rows of another kind."
    )


def _odd_rows(rows: list[Row]) -> list[Row]:
    """A few rows of a word that no other has and a whole number, where no link is such a pair."""
    odd = []
    for row in rows:
        cells = row.cells
        if len(cells) > 1 and cells[0].isdecimal() != cells[1].isdecimal():
            odd.append(row)
            if len(odd) > _MOST:
                return []
    if not odd or len(rows) - len(odd) < 2:
        return []
    uses = Counter(name for row in rows for name in row.cells[:2])
    words = [next(cell for cell in row.cells if not cell.isdecimal()) for row in odd]
    plain = all(uses[word] == 1 and number(word) is None and word for word in words)
    short = all(len(row.cells) == 2 and len("".join(row.cells)) < 100 for row in odd)
    return odd if plain and short else []
