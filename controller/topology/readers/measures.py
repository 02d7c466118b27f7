"""The columns of a table of links that hold delays, lengths, rates and the like.

Each is read as a whole, since only that can tell whether 1,250 has a decimal comma.
"""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import NamedTuple

from frantic.controller.text.tables import (
    NO_VALUE,
    Row,
    check_unambiguous,
    column_name,
    decimal_mark,
    read_numbers,
)
from frantic.controller.text.units import distance_km, duration_ms, number, rate_mbit, split_unit
from frantic.controller.topology.attributes import Note, delay_key
from frantic.errors import InputError

_SAMPLE_LINES = 200
_MOST_COLUMNS = 32
_LIKE_A_MEASURE = re.compile(r"delay|latenc|rtt|length|dist|bandwidth")


class _Kind(NamedTuple):
    """The `names` of its columns, which may go on with a unit; and how to read a value."""

    attribute: str
    names: str
    parse: Callable[[str], float | None]
    units: str


_KINDS = (
    _Kind(
        "km", "(?:cable_|link_|fiber_|fibre_)?(?:length|distance|dist)|km", distance_km, "km or m"
    ),
    # A bare speed or capacity could be in any unit, so those are read only if they state one.
    _Kind("bw", "bw|bandwidth|(?:rate|speed|capacity)(?=_)", rate_mbit, "Mbit/s or Gbit/s"),
    _Kind("jitter", "jitter", duration_ms, "ms or us"),
    _Kind("loss", "loss", lambda text: number(text.rstrip("% ")), "%"),
    _Kind("max_queue_size", "max_queue_size", number, "no unit"),
)


class _Column(NamedTuple):
    place: int
    kind: _Kind
    unit: str  # As its heading states it.


def is_measure(name: str) -> bool:
    return _column(0, name) is not None


def _column(place: int, heading: str) -> _Column | None:
    name = column_name(heading)
    if delay := delay_key(name):
        return _Column(place, _Kind(name, "", duration_ms, "ms, us or s"), delay.unit)
    for kind in _KINDS:
        if match := re.fullmatch(rf"(?:{kind.names})(?:_in(?=_))?(?:_(\w+))?", name):
            unit = "MB/s" if re.search(r"\bMB(/s|ps)\b", heading) else match[1] or ""
            if kind.parse(f"1 {unit}") is not None:
                return _Column(place, kind, unit)
    return None


def read_measures(
    header: list[str], body: list[Row], delimiter: str, note: Note, *, bare_km: bool = True
) -> dict[int, dict[str, str]]:
    """Each line's attributes. A length with no unit is in km only if `bare_km` says so."""
    names = list(map(column_name, header))
    columns = [column for place, cell in enumerate(header) if (column := _column(place, cell))]
    columns = columns[:_MOST_COLUMNS]
    for place, name in enumerate(names):
        is_used = name.endswith(("_unit", "_units")) or place in (c.place for c in columns)
        if _LIKE_A_MEASURE.search(name) and not is_used:
            what = "delay" if re.search("delay|latenc|rtt", name) else "length or a rate"
            example = "latency_ms" if what == "delay" else "length_km or bw"
            note(f"{name!r} looks like a {what}, but is not used; name it {example} if it is one")

    sample = (_cell(row, column.place) for row in body[:_SAMPLE_LINES] for column in columns)
    point = decimal_mark(split_unit(cell)[0] for cell in sample)
    found: dict[int, dict[str, str]] = {}
    for column in columns:
        kind = column.kind
        rows = [row for row in body if _cell(row, column.place).casefold() not in NO_VALUE]
        units = _units(column, rows, _unit_column(names, column.place, len(columns) == 1))
        digits = [(row.line, split_unit(row.cells[column.place])[0]) for row in rows]
        if kind.attribute == "bw" and not point:
            check_unambiguous(digits, delimiter)
        values = read_numbers(digits, delimiter, point)
        for row, value, unit in zip(rows, values, units, strict=True):
            if kind.attribute == "km" and not (unit or bare_km or "km" in names[column.place]):
                note("lengths with no unit are not used; head them length_m or length_km")
            else:
                found.setdefault(row.line, {})[kind.attribute] = f"{value}{unit}"
    return found


def _cell(row: Row, place: int | None) -> str:
    """A dash stands for an empty cell."""
    cell = row.cells[place] if place is not None and place < len(row.cells) else ""
    return cell if cell.strip("-–—") else ""


def _unit_column(names: list[str], place: int, is_alone: bool) -> int | None:
    """Such as length_unit; or just unit, if that can be of no other column."""
    for other, name in enumerate(names):
        is_its_own = name.removesuffix("s") == f"{names[place]}_unit"
        if is_its_own or (name in ("unit", "units") and (is_alone or other == place + 1)):
            return other
    return None


def _units(column: _Column, rows: list[Row], unit_column: int | None) -> list[str]:
    """Each row's: that of its cell, or else of its column of units, or else of the heading."""
    units = []
    checked = set()
    for row in rows:
        cell = row.cells[column.place]
        digits, unit = split_unit(cell)
        if not re.match(r"[-+−.,\d]", digits):
            raise InputError(f"line {row.line}: {cell[:40]!r} is not a number")
        unit = unit or _cell(row, unit_column) or column.unit
        if unit not in checked and column.kind.parse(f"1 {unit}") is None:
            raise InputError(
                f"line {row.line}: the unit {unit[:40]!r} of {cell[:40]!r} is not known in that "
                f"column; use {column.kind.units}"
            )
        checked.add(unit)
        units.append(unit)
    return units
