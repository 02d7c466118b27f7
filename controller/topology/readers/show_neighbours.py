"""Neighbours in aligned columns, as ``show lldp neighbors`` prints them on one device or many."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterator

from frantic.controller.text.tables import Row
from frantic.controller.topology.builder import TopologyBuilder
from frantic.controller.topology.readers import cables
from frantic.controller.topology.readers.cable_columns import ends_of
from frantic.errors import InputError

_HEADING = re.compile(r"\S+(?: \S+)*")
# Such as R1#show lldp neighbors, user@r1> show lldp nei and RP/0/RP0/CPU0:r1#sh lldp neighbors.
_PROMPT = re.compile(r"(?:\S*[@:])?([\w.-]+)[#>] ?sh\w* +lldp +ne", re.IGNORECASE)
_COLUMNS = ["local_device", "local_port", "remote_device", "remote_port"]
# A heading of two words, with a gap of its own before or after it.
MARK = (
    r"^[^,;|\t\n]*((local|neighbou?r) (device|int|port)[\w ]*  \w|"
    r"\w  +(local|neighbou?r) (device|int|port))[^,;|\t\n]*$"
)


def read(text: str) -> TopologyBuilder:
    return cables.build([Row(0, _COLUMNS), *_rows(text)], " ")


def _rows(text: str) -> Iterator[Row]:
    device = ""
    header: list[re.Match[str]] = []
    wrapped = ""
    for number, line in enumerate(text.split("\n"), 1):
        headings = list(_HEADING.finditer(line))
        if prompt := _PROMPT.match(line.strip()):
            device, header = prompt[1], []
        elif _is_header(headings):
            header = headings
            near, far = ends_of([heading[0] for heading in header])
        elif not line.strip() or line.startswith("Total"):
            header = []
        elif header and len(line.split()) == 1 and far.device == 0:
            wrapped = line.strip()  # A long name has a line to itself.
        elif header and not line.lstrip().startswith("-"):
            cells = _cells(line, header)
            cells[0] = cells[0] or wrapped
            row = [cells[place] if place is not None else "" for place in (*near[:2], *far[:2])]
            row[0] = row[0] or device
            if not row[0]:
                raise InputError(
                    f"line {number} does not say whose neighbour that is. Keep each device's "
                    "prompt, such as R1#show lldp neighbors, above its table."
                )
            yield Row(number, row)


def _is_header(headings: list[re.Match[str]]) -> bool:
    near, far = ends_of([heading[0] for heading in headings])
    return None not in (near.port, far.device)


def _cells(line: str, header: list[re.Match[str]]) -> list[str]:
    """By its gaps if there are enough; but a cell may be empty, or may touch the next."""
    if len(cells := _HEADING.findall(line)) == len(header):
        return cells
    starts = [0, *(heading.start() for heading in header[1:]), None]
    return [line[start:end].strip() for start, end in itertools.pairwise(starts)]
