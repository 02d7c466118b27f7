"""Edge lists and CSV: a link to a line, with or without a header. Opposite rows are one link."""

from __future__ import annotations

import re

from frantic.controller.text.tables import Row, column_name
from frantic.controller.text.units import duration_ms, number, rate_mbit, split_unit
from frantic.controller.topology.builder import TopologyBuilder
from frantic.controller.topology.readers.count_lines import without_counts
from frantic.controller.topology.readers.delimited import SHEET_ERROR, Table
from frantic.controller.topology.readers.lookalikes import other_reading, plain_misfit
from frantic.controller.topology.readers.measures import is_measure, read_measures
from frantic.errors import InputError

_THING = "(node|router|host|switch|site|city|device|end|endpoint|vertex|as|asn|pop|id|name)"
_FIRST = re.compile(
    rf"({_THING}_?)?(source|src|from|start|origin|tail|left)(_?{_THING})*|{_THING}_?[a1]"
)
_SECOND = re.compile(
    rf"({_THING}_?)?(target|dst|dest|destination|to|end|head|right)(_?{_THING})*|{_THING}_?[bz2]"
)
_NUMBERED = re.compile(rf"{_THING}_?[abz12]")
_SAMPLE_LINES = 200
_HEADER_WITHIN = 10
_MOST_COLUMNS = 32
_UNIT_COLUMNS = {"latency": duration_ms, "bw": rate_mbit}
_IF_IT_IS = "If it is an edge list, add a header that names the columns source and target."


def is_header(cells: list[str]) -> bool:
    """Could it be one? Only the other rows can tell that of router1,router2."""
    names = list(map(column_name, cells))
    ends = _end_columns(names)
    return ends is not None and not all(_NUMBERED.fullmatch(names[end]) for end in ends)


def has_header(rows: list[Row]) -> bool:
    return _header_place(rows) is not None


def _header_place(rows: list[Row]) -> int | None:
    """Which early row names two columns as the ends of links."""
    for place, (_, cells) in enumerate(rows[:_HEADER_WITHIN]):
        names = list(map(column_name, cells))
        if ends := _end_columns(names):
            # "router1,router2" may well be a link, above all if there is a router3.
            doubtful = [cells[end] for end in ends if _NUMBERED.fullmatch(names[end])]
            stems = {names[end][:-1] for end in ends if cells[end] in doubtful}
            others = (cell for _, row in rows[:_SAMPLE_LINES] if row != cells for cell in row)
            alike = any(column_name(cell).rstrip("0123456789") in stems for cell in others)
            if not (alike and place) and not _recurs(doubtful, rows, place):
                return place
    return None


def build(table: Table, *, forced: bool = False) -> TopologyBuilder:
    """Rows with no header of ends must look like links; and unless `forced`, like nothing else."""
    builder = TopologyBuilder(directed=True)
    rows = table.rows
    if not has_header(rows) and (not forced or (rows and len(rows[0].cells) == 1)):
        rows, counts = without_counts(rows)
        for line, cells in counts:
            builder.note(f"line {line}, {' '.join(cells)!r}, is taken as a count")
    header, body = _split_header(rows, builder)
    _check_shape(header, body, table)
    named_ends = _end_columns(list(map(column_name, header)))
    first, second = named_ends or _first_columns(body)
    if any(is_measure(header[end]) for end in (first, second) if end < len(header)):
        raise InputError("its header must name two columns of nodes, such as source and target")
    for line, cells in body:
        if len(cells) <= max(first, second) or not (
            _is_name(cells[first]) and _is_name(cells[second])
        ):
            raise InputError(
                f"line {line} does not name two nodes, and the file is in no other format that "
                "frantic knows."
            )
    if not named_ends:
        doubt_of = plain_misfit if forced else other_reading
        if doubt := doubt_of(table, body, first, has_names=bool(header)):
            raise InputError(f"it seems to be {doubt}. {_IF_IT_IS}")
        links = ", ".join(f"{cells[first]} – {cells[second]}" for _, cells in body[:3])
        builder.note(f"taken as an edge list, whose first links are {links[:200]}")
    names = header or _names_by_unit(body, builder)
    measures = read_measures(names, body, table.delimiter, builder.note)
    for line, cells in body:
        builder.add_link(cells[first], cells[second], table.written.get(line) or measures.get(line))
    return builder


def _is_name(cell: str) -> bool:
    """A dash stands for an empty cell, as in a row of units."""
    return bool(cell.strip("-–—")) and not SHEET_ERROR.fullmatch(cell)


def _names_by_unit(body: list[Row], builder: TopologyBuilder) -> list[str]:
    """Names for the columns of a list with no header, where their values' units give them."""
    names = ["", ""]
    for column in range(2, min(len(body[0].cells), _MOST_COLUMNS)):
        units = {split_unit(row.cells[column])[1] for row in body if column < len(row.cells)}
        # A lone letter, as in 5m, could be of minutes, metres or megabits.
        are_plain = all(unit == "s" or len(unit) > 1 for unit in units)
        fitting = (
            name
            for name, parse in _UNIT_COLUMNS.items()
            if are_plain and all(parse(f"1 {unit}") for unit in units)
        )
        name = next((name for name in fitting if name not in names), "")
        if not name and body[0].cells[0]:
            builder.note(f"column {column + 1} is not used; if it holds delays, head it latency_ms")
        names.append(name)
    return names


def _split_header(rows: list[Row], builder: TopologyBuilder) -> tuple[list[str], list[Row]]:
    """The column names, if any, and the rows of links. A title above them is passed over."""
    if (place := _header_place(rows)) is not None:
        return rows[place].cells, rows[place + 1 :]
    header: list[str] = []
    for _ in range(3):
        if len(rows) < 2 or not _stands_apart(rows):
            break
        builder.note(f"line {rows[0].line} is taken as a title or header")
        header, rows = rows[0].cells, rows[1:]
    if not header and len(rows) > 1 and not _recurs(rows[0].cells[:2], rows, 0):
        builder.note(
            f"line {rows[0].line} is taken as a link; if it is a header, write source and target"
        )
    return header if rows and len(header) >= len(rows[0].cells) else [], rows


def _recurs(names: list[str], rows: list[Row], place: int) -> bool:
    """Is one of these a node's name on another row? Then its own row is a link."""
    own = rows[place].cells
    return bool(names) and any(name in row for _, row in rows if row != own for name in names)


def _stands_apart(rows: list[Row]) -> bool:
    """Is the first row unlike the rest: words above numbers, counts, or of another width?"""
    top, rest = rows[0].cells, [row.cells for row in rows[1:]]
    counts = {str(len(rest)), str(len({cell for cells in rest for cell in cells[:2]}))}
    if len(top) == 2 and set(top) == counts and top[1] == str(len(rest)):
        return not _recurs(top[1:2], rows, 0) or len(top) != len(rest[0])
    below = rest[len(rest) // 2 :][:_SAMPLE_LINES]
    numeric = [
        all(column < len(cells) and number(cells[column]) is not None for cells in below)
        for column in range(len(top))
    ]
    wordy = any(
        is_numeric and number(cell) is None for is_numeric, cell in zip(numeric, top, strict=True)
    )
    odd_width = len(rest) > 1 and all(len(cells) != len(top) for cells in below)
    letters = [cell.casefold() for cell in top[:2]] == ["u", "v"]
    return (wordy or odd_width or letters) and not _recurs(top[:2], rows, 0)


def _check_shape(header: list[str], body: list[Row], table: Table) -> None:
    """Refuse other kinds of text, which would otherwise pass for a list of links."""
    if not body:
        raise InputError("it lists no links, and is in no other format that frantic knows")
    for line, cells in body:
        too_wide = len(cells) > len(header) > 0
        wordy = table.delimiter == " " and not header and any(_is_word(cell) for cell in cells[2:])
        if too_wide or wordy:
            raise InputError(
                f"line {line} is not a link as two nodes and some numbers, and the file is in no "
                "other format that frantic knows. Quote names that hold spaces or commas."
            )


def _is_word(cell: str) -> bool:
    return not re.match(r"[-+]?[.,]?\d", cell)


def _end_columns(names: list[str]) -> tuple[int, int] | None:
    first, second = (
        next((place for place, name in enumerate(names) if pattern.fullmatch(name)), None)
        for pattern in (_FIRST, _SECOND)
    )
    return None if first is None or second is None else (first, second)


def _first_columns(body: list[Row]) -> tuple[int, int]:
    """A sheet may start some columns in."""
    indent = min(next(i for i, cell in enumerate(row.cells) if cell) for row in body)
    return indent, indent + 1
