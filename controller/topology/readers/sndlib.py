"""SNDlib networks, in the native text format and in XML. Their paths are passed over."""

from __future__ import annotations

import re
from collections.abc import Iterator

from frantic.controller.text.units import number
from frantic.controller.topology.builder import TopologyBuilder
from frantic.controller.topology.readers.markup import parse_xml, required
from frantic.errors import InputError


def read_native(text: str) -> TopologyBuilder:
    builder = TopologyBuilder()
    rows = [re.findall(r"[()]|[^\s()]+", line.partition("#")[0]) for line in text.split("\n")]
    nodes = [(words[0], *[*words[2:4], "", ""][:2]) for _, words in _section(rows, "NODES")]
    # The format calls them longitude and latitude, but many networks hold pixels there.
    on_earth = all(abs(number(x) or 0) <= 180 and abs(number(y) or 0) <= 90 for _, x, y in nodes)
    for name, x, y in nodes:
        builder.add_node(name, {"lon": x, "lat": y} if on_earth else {"x": x, "y": y})
    for line, words in _section(rows, "LINKS"):
        if words[1:5:3] != ["(", ")"]:
            raise InputError(f"line {line}: expected a link as id ( source target )")
        builder.add_link(words[2], words[3])
    builder.require_declared()
    for _, words in _demand_rows(rows):
        # A row is: id ( source target ) routing unit, amount, longest path.
        _, _, source, target, _, _, amount, *_ = *words, *[""] * 7
        builder.add_demand(source, target, amount)
    return builder


def _demand_rows(rows: list[list[str]]) -> list[tuple[int, list[str]]]:
    """The network is whole without them, so they may be missing or cut short."""
    try:
        return list(_section(rows, "DEMANDS"))
    except InputError:
        return []


def _section(rows: list[list[str]], name: str) -> Iterator[tuple[int, list[str]]]:
    if [name, "("] not in rows:
        raise InputError(f"it has no {name} section")
    start = rows.index([name, "("]) + 1
    for line, words in enumerate(rows[start:], start + 1):
        if words == [")"]:
            return
        if words:
            yield line, words
    raise InputError(f"its {name} section never ends; is the file cut short?")


def read_xml(text: str) -> TopologyBuilder:
    root = parse_xml(text)
    nodes = root.find("networkStructure/nodes")
    if nodes is None:
        raise InputError("it is XML, but neither GraphML nor an SNDlib network")
    axes = ("lon", "lat") if nodes.get("coordinatesType") == "geographical" else ("x", "y")
    builder = TopologyBuilder()
    for node in nodes.findall("node"):
        place = node.findtext("coordinates/x"), node.findtext("coordinates/y")
        builder.add_node(required(node.get("id"), node, "id"), dict(zip(axes, place, strict=True)))
    for link in root.findall("networkStructure/links/link"):
        source, target = (required(link.findtext(end), link, end) for end in ("source", "target"))
        builder.add_link(source, target)
    builder.require_declared()
    for demand in root.findall("demands/demand"):
        builder.add_demand(*map(demand.findtext, ("source", "target", "demandValue")))
    return builder
