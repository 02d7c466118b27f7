"""Cable lists: NetBox's exports, and tables of LLDP neighbours. A row has two devices and ports."""

from __future__ import annotations

import re
from collections import Counter

from frantic.controller.text.tables import NO_VALUE, Row, column_name
from frantic.controller.topology.builder import TopologyBuilder
from frantic.controller.topology.readers.cable_columns import End, ends_of
from frantic.controller.topology.readers.cable_views import View, cables_of
from frantic.controller.topology.readers.delimited import SHEET_ERROR
from frantic.controller.topology.readers.measures import read_measures
from frantic.errors import InputError

_HEADER_WITHIN = 10
_NOT_FOR_DATA = re.compile("power|console", re.IGNORECASE)
_PANEL = re.compile("(front|rear) ?port", re.IGNORECASE)
_NOT_IN_USE = re.compile("planned|decommission", re.IGNORECASE)


def is_header(cells: list[str]) -> bool:
    """It names a port at one end at least, and a device at both."""
    near, far = ends_of(cells)
    return None not in (near.device, far.device) and (near.port, far.port) != (None, None)


def header_place(rows: list[Row]) -> int | None:
    """Which early row heads a cable list. One that lacks its devices is refused."""
    for place, (line, cells) in enumerate(rows[:_HEADER_WITHIN]):
        if is_header(cells):
            return place
        near, far = ends_of(cells)
        if "termination_a_id" in map(column_name, cells) or None not in (near.port, far.port):
            raise InputError(
                f"line {line} heads a list of cables, but no column names the device at each end. "
                "In NetBox, show the columns Device A and Device B, and export the current view. "
                "To a table of one device's neighbours, add a column Local Device."
            )
    return None


def build(rows: list[Row], delimiter: str) -> TopologyBuilder:
    """The first of the `rows` is the header."""
    builder = TopologyBuilder()
    header, body = rows[0].cells, [row for row in rows[1:] if not _is_rule(row)]
    near, far = ends_of(header)
    names = list(map(column_name, header))
    kind, status = (names.index(name) if name in names else None for name in ("type", "status"))
    views = []
    counts: Counter[str] = Counter()
    for row in body:
        if len(row.cells) > len(header):
            raise InputError(
                f"line {row.line} has more cells than the header; quote names that hold spaces or "
                "commas"
            )
        types = " ".join(_cell(row, place) for place in (near.type, far.type, kind))
        view = View(row.line, *_end(row, near), *_end(row, far))
        if _NOT_FOR_DATA.search(types):
            counts["power and console cables dropped"] += 1
        elif not (view.near and view.far):
            counts["rows with no device at one end dropped"] += 1
        else:
            views.append(view)
            if _NOT_IN_USE.search(_cell(row, status)):
                counts["cables that are planned or being removed, and are kept"] += 1
            if _PANEL.search(types):
                builder.note(
                    "patch panels are nodes; NetBox's Interface Connections leave them out"
                )
    if not views:
        raise InputError("it is a list of cables, and none of them joins two devices")
    for what, count in counts.items():
        builder.note(f"{what}: {count}")

    measures = read_measures(header, body, delimiter, builder.note, bare_km=False)
    for line, first, first_port, second, second_port in cables_of(views, builder.note):
        builder.add_link(first, second, measures.get(line), ports=(first_port, second_port))
    return builder


def _end(row: Row, end: End) -> tuple[str, str]:
    device = _cell(row, end.device)
    if SHEET_ERROR.fullmatch(device):
        raise InputError(f"line {row.line} has a failed formula, {device}, for a device")
    return device, _cell(row, end.port)


def _cell(row: Row, place: int | None) -> str:
    cell = row.cells[place] if place is not None and place < len(row.cells) else ""
    is_blank = cell.casefold() in NO_VALUE or not cell.strip("-–—")
    return "" if is_blank and not SHEET_ERROR.fullmatch(cell) else cell


def _is_rule(row: Row) -> bool:
    """The line under a header, as in Markdown."""
    return not "".join(row.cells).strip("-=:+ ")
