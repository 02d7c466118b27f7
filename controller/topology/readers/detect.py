"""Which reader a file needs. Its content decides, and its name where content could mislead."""

from __future__ import annotations

import math
import re
from collections.abc import Callable
from typing import NamedTuple

from frantic.controller.text.files import parse_json
from frantic.controller.topology.builder import TopologyBuilder
from frantic.controller.topology.readers import (
    brite,
    caida,
    containerlab,
    dot,
    edge_list,
    gexf,
    gml,
    gns3,
    graphml,
    inventory,
    kathara,
    matrix,
    miniedit,
    neighbours,
    node_link,
    p4,
    pajek,
    repetita,
    rocketfuel,
    sndlib,
    type_checks,
)
from frantic.controller.topology.readers.delimited import is_nested_list, read_table
from frantic.controller.topology.readers.foreign import refuse_foreign, refuse_script
from frantic.errors import InputError

_HEAD_CHARACTERS, _FOREIGN_CHARACTERS = 100_000, 20_000


def _json(text: str) -> TopologyBuilder:
    if is_nested_list(text):
        return _table(text)
    data = type_checks.mapping(parse_json(text), "a JSON topology")
    inner = data.get("topology")
    if (
        isinstance(inner, dict)
        and "nodes" in inner
        and data.keys() & {"type", "project_id", "revision"}
    ):
        return gns3.read(data)
    data = inner if isinstance(inner, dict) and "nodes" not in data else data
    if not {"hosts", "switches"} & data.keys():
        return node_link.read(data)
    links = data.get("links")
    listed = isinstance(links, list) and links and isinstance(links[0], list)
    return (
        p4.read(data) if listed or isinstance(data.get("switches"), dict) else miniedit.read(data)
    )


def _table(text: str) -> TopologyBuilder:
    """An edge list, a matrix or a neighbour list, if the text can be only one of them."""
    table = read_table(text)
    rows = [row.cells for row in table.rows]
    if edge_list.has_header(table.rows):
        return edge_list.build(table)
    found = matrix.find_matrix(rows)
    if found and (found.hollow or (found.symmetric and len(found.entries) > 3)):
        values = found.values
        plain = all(map(math.isfinite, values)) and values.total() == len(rows) ** 2
        narrow = plain and len(rows[-1]) < 4 and len(rows) == len(found.entries)
        if (
            narrow
            and not any(cells[0] == cells[1] for cells in rows)
            and rows != [["0", "1"], ["1", "0"]]
        ):
            raise InputError(
                f"it may be a matrix or {len(rows)} links; use --format matrix, or edge-list"
            )
        return matrix.build(found)
    if neighbours.is_neighbour_list(table):
        return neighbours.build(table)
    if found and len(found.entries) > 2 and found.values.keys() <= {0, 1}:
        raise InputError("it seems to be a matrix with self loops; if so, use --format matrix")
    if matrix.seems_damaged(rows):
        raise InputError(
            "it seems to be a matrix, but its rows and columns have different names, or a cell is "
            "not a number; a neighbour list needs --format neighbours"
        )
    return edge_list.build(table)


def _matrix(text: str) -> TopologyBuilder:
    if found := matrix.find_matrix([row.cells for row in read_table(text).rows]):
        return matrix.build(found)
    raise InputError("it is not a square matrix of numbers, with or without labels")


class _Format(NamedTuple):
    """Its reader, what gives it away, and the endings of its files."""

    read: Callable[[str], TopologyBuilder]
    mark: str = ""
    endings: tuple[str, ...] = ()


# In the order tried.
FORMATS = {
    "graphml": _Format(graphml.read, r"\A(?=<)(?s:.*)<(\w+:)?graphml\b", (".graphml",)),
    "gexf": _Format(gexf.read, r"\A(?=<)(?s:.*)<(\w+:)?gexf\b", (".gexf",)),
    "sndlib-xml": _Format(sndlib.read_xml, r"\A<(?!!doctype html|html)", (".xml",)),
    "inventory": _Format(inventory.read, r"^[ \t]*\[\[(link|monitor)\]\]"),
    "json": _Format(_json, r"\A(\{|\[(?![a-z][\w .-]*\]))", (".json", ".mn", ".gns3")),
    "dot": _Format(
        dot.read, r'\A(strict\s+)?(di)?graph\s*("[^"\n]*"|[\w.]+)?\s*\{', (".dot", ".gv")
    ),
    "gml": _Format(gml.read, r"(^|\")[ \t]*graph\s*\[(?![\w'\"]+\])", (".gml",)),
    "sndlib": _Format(sndlib.read_native, r"^\?SNDlib|^[ \t]*NODES \($"),
    "brite": _Format(brite.read, r"^[ \t]*Topology:[ \t]*\(", (".brite",)),
    "repetita": _Format(repetita.read, r"^[ \t]*NODES[ \t]+\d+\s+label\b"),
    "containerlab": _Format(containerlab.read, r"^[\"']?topology[\"']?:", (".yml", ".yaml")),
    "pajek": _Format(pajek.read, r"^[ \t]*\*vertices\b"),
    "kathara": _Format(kathara.read, r"^[ \t]*[\w.-]+ *\[ *\d+ *\] *= *[\"']?\w"),
    "rocketfuel-map": _Format(rocketfuel.read_map, r"\A\d+[ \t]+@\S*[ \t].*->", (".cch",)),
    "caida": _Format(caida.read, r"\A\d+\|\d+\|(-1|0|1|2)(\|[a-z]+)?[ \t]*$"),
    "edge-list": _Format(lambda text: edge_list.build(read_table(text), forced=True)),
    "matrix": _Format(_matrix),
    "neighbours": _Format(lambda text: neighbours.build(read_table(text))),
}
_ROCKETFUEL = re.compile(r"^[ \t]*\S+,\+\S+[ \t]+\S+[ \t]+[\d.,]+[ \t]*$", re.MULTILINE)
_PREAMBLE = re.compile(r"(?:\s+|(?:#|//)[^\n]*|/\*.*?\*/)*+", re.DOTALL)


def read_any(text: str, filename: str, format: str | None = None) -> TopologyBuilder:
    if format is not None:
        if format not in FORMATS:
            raise InputError(f"{format!r} is not one of the formats: {', '.join(FORMATS)}")
        return FORMATS[format].read(text)
    start = preamble.end() if (preamble := _PREAMBLE.match(text)) else 0
    head, filename = text[start : start + _HEAD_CHARACTERS], filename.lower()
    if filename.endswith((".csv", ".tsv")):  # A first name may look like markup.
        return _table(text)
    refuse_script(text[:_FOREIGN_CHARACTERS], filename)
    for known in FORMATS.values():
        if known.mark and re.search(known.mark, head, re.MULTILINE | re.IGNORECASE):
            return known.read(text)
    refuse_foreign(text[:_FOREIGN_CHARACTERS])
    for known in FORMATS.values():
        if filename.endswith(known.endings):
            return known.read(text)
    if filename.endswith(".intra") or _ROCKETFUEL.search(head[:4000]):
        return rocketfuel.read_backbone(text, latencies="latenc" in filename)
    return _table(text)
