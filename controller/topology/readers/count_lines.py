"""Lines such as ``switches 3`` above or among an edge list's rows, which would pass for links."""

from __future__ import annotations

import itertools
from collections import Counter

from frantic.controller.text.tables import Row
from frantic.controller.text.units import number
from frantic.errors import InputError

_MOST = 4


def without_counts(rows: list[Row]) -> tuple[list[Row], list[Row]]:
    """The other rows, and the count lines. Each must count something, alone or with others."""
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
                "them or their nodes. Remove it; or if it is a link, use --format edge-list."
            )
    return rest, odd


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
