"""Which reader a file needs. Its content decides, and its name where content could mislead."""

from __future__ import annotations

import re
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

from frantic.controller.text.files import parse_json
from frantic.controller.topology.builder import TopologyBuilder
from frantic.controller.topology.readers import (
    any_table,
    brite,
    caida,
    containerlab,
    dot,
    gexf,
    gml,
    gns3,
    graphml,
    inventory,
    kathara,
    miniedit,
    node_link,
    p4,
    pajek,
    repetita,
    rocketfuel,
    show_neighbours,
    sndlib,
    type_checks,
)
from frantic.controller.topology.readers.delimited import is_nested_list
from frantic.controller.topology.readers.foreign import refuse_foreign, refuse_script
from frantic.errors import InputError

_HEAD_CHARACTERS, _FOREIGN_CHARACTERS = 100_000, 20_000


def _json(text: str) -> TopologyBuilder:
    if is_nested_list(text):
        return any_table.read(text)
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
    "lldp": _Format(show_neighbours.read, show_neighbours.MARK),
    "edge-list": _Format(any_table.read_edge_list),
    "matrix": _Format(any_table.read_matrix),
    "neighbours": _Format(any_table.read_neighbours),
}
_ROCKETFUEL = re.compile(r"^[ \t]*\S+,\+\S+[ \t]+\S+[ \t]+[\d.,]+[ \t]*$", re.MULTILINE)
_PREAMBLE = re.compile(r"(?:\s+|(?:#|//)[^\n]*|/\*.*?\*/)*+", re.DOTALL)


def read_any(text: str, filename: str, format: str | None = None) -> TopologyBuilder:
    if format is not None:
        return _read_as(format, text)
    filename = filename.lower()
    if filename.endswith((".csv", ".tsv")):  # A first name may look like markup.
        return any_table.read(text)
    refuse_script(text[:_FOREIGN_CHARACTERS], filename)
    if marked := _marked_format(text):
        return FORMATS[marked].read(text)
    refuse_foreign(text[:_FOREIGN_CHARACTERS])
    for known in FORMATS.values():
        if filename.endswith(known.endings):
            return known.read(text)
    if filename.endswith(".intra") or _ROCKETFUEL.search(_head(text)[:4000]):
        return rocketfuel.read_backbone(text, latencies="latenc" in filename)
    return any_table.read(text)


def _read_as(format: str, text: str) -> TopologyBuilder:
    """Some readers would make links of any text, so a file that is whole in another is refused."""
    if format not in FORMATS:
        raise InputError(f"{format!r} is not one of the formats: {', '.join(FORMATS)}")
    marked = _marked_format(text)
    if marked and marked != format and _has_links_as(marked, text):
        raise InputError(f"it is in the format {marked}, and not {format}; use --format {marked}")
    return FORMATS[format].read(text)


def _has_links_as(format: str, text: str) -> bool:
    with suppress(InputError):
        return FORMATS[format].read(text).size[1] > 0
    return False


def _marked_format(text: str) -> str | None:
    head = _head(text)
    for name, known in FORMATS.items():
        if known.mark and re.search(known.mark, head, re.MULTILINE | re.IGNORECASE):
            return name
    return None


def _head(text: str) -> str:
    start = preamble.end() if (preamble := _PREAMBLE.match(text)) else 0
    return text[start : start + _HEAD_CHARACTERS]
