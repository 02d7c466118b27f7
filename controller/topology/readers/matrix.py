"""Adjacency matrices, with or without labels. Entries say only whether there is a link."""

from __future__ import annotations

import math
import unicodedata
from collections import Counter
from typing import NamedTuple

from frantic.controller.text.tables import NO_VALUE
from frantic.controller.text.units import number
from frantic.controller.topology.builder import TopologyBuilder

_NO_LINK_WORDS = {*NO_VALUE, "inf", "+inf", "infinity", "∞", "-", "x"}
# People write 999, 9999 or 2147483647 for infinity.
_HUGE, _HUGE_RATIO = 999, 10


class Matrix(NamedTuple):
    """`entries` has each row's cells by column. A cell that is absent or infinite is no link."""

    labels: list[str] | None
    entries: list[dict[int, float]]

    @property
    def values(self) -> Counter[float]:
        return Counter(x for row in self.entries for x in row.values())

    @property
    def hollow(self) -> bool:
        """Does the diagonal say that no node is linked to itself?"""
        diagonal = {row.get(place, math.inf) for place, row in enumerate(self.entries)}
        return len(diagonal) == 1 and not 0 < min(diagonal) < _HUGE

    @property
    def symmetric(self) -> bool:
        return all(
            self.entries[column].get(place, math.inf) == x
            for place, row in enumerate(self.entries)
            for column, x in row.items()
        )


def find_matrix(rows: list[list[str]]) -> Matrix | None:
    """The square of numbers that ends these rows, below at most a title, a count and a header."""
    for skipped in range(min(4, len(rows) - 1)):
        body, above = rows[skipped:], rows[:skipped]
        size, widest = len(body), max(map(len, body))
        if widest > size + 1:
            break
        header = above[-1] if above and len(above[-1]) in (size, size + 1) else None
        labelled = widest == size + 1 or (
            header is not None
            and [row[0] for row in body] == header[-size:]
            and _entry(header[-1]) is None
        )
        # Spreadsheets leave out empty cells at the end of a row.
        ragged = any(len(row) != size + labelled for row in body)
        if widest < size + labelled - 1 or (ragged and not (header and labelled)):
            continue
        labels = [row[0] for row in body] if labelled else header[-size:] if header else None
        columns = list(range(size))
        if labels and labelled and header:
            down = {_plain(name): place for place, name in enumerate(labels)}
            columns = [down.get(_plain(name), -1) for name in header[-size:]]
        cells = [list(map(_entry, row[labelled:])) for row in body]
        titles = above[: -1 if header else None]
        if (
            sorted(columns) == list(range(size))
            and not any(None in row for row in cells)
            and all(len(row) < size or _entry(row[0]) is None for row in titles)
            and (labels is None or len(set(labels)) == size)
        ):
            entries = [{c: x or 0.0 for c, x in zip(columns, row, strict=False)} for row in cells]
            return Matrix(labels, entries)
    return None


def seems_damaged(rows: list[list[str]]) -> bool:
    """Names across, above rows that mostly start with the same names, but no matrix."""
    across = set(map(_plain, rows[0])) - {""} if rows else set()
    named = sum(_plain(row[0]) in across for row in rows[1:])
    wordy = len(across) > 3 and all(_entry(name) is None for name in across)
    return wordy and (2 * named > len(across) or (len(rows) == 1 and not rows[0][0]))


def _plain(label: str) -> str:
    return unicodedata.normalize("NFKC", label).casefold()


def _entry(cell: str) -> float | None:
    return math.inf if cell.casefold() in _NO_LINK_WORDS else number(cell)


def build(matrix: Matrix) -> TopologyBuilder:
    builder, size = TopologyBuilder(), len(matrix.entries)
    names = matrix.labels or list(map(str, range(size)))
    for name in names:
        builder.add_node(name)
    counts = {x for x in matrix.values if 0 < x < math.inf}
    largest, *others = sorted(counts, reverse=True) or [0]
    nines = set(f"{largest:.0f}") == {"9"}
    if largest >= _HUGE and others and (nines or largest >= _HUGE_RATIO * others[0]):
        builder.note(f"{largest:g} is taken to mean that there is no link")
        counts.remove(largest)
    arcs = ((a, b) for a, row in enumerate(matrix.entries) for b, x in row.items() if x in counts)
    for first, second in sorted({(min(arc), max(arc)) for arc in arcs if arc[0] != arc[1]}):
        builder.add_link(names[first], names[second])
    builder.note(
        "read as an adjacency matrix" + (", whose weights are not used" if counts - {1} else "")
    )
    if not matrix.symmetric:
        builder.note("the matrix is not symmetric; an entry either way is taken as a link")
    return builder
