"""Node-link JSON, as networkx, topohub and D3 write it. Runs save their topology this way too."""

from __future__ import annotations

from typing import Any

from frantic.controller.text.files import check_format
from frantic.controller.topology.builder import TopologyBuilder
from frantic.controller.topology.model import Topology
from frantic.controller.topology.readers.type_checks import mapping, name, sequence
from frantic.errors import InputError

TOPOLOGY_FORMAT = 1


def read(data: dict[str, Any]) -> TopologyBuilder:
    if isinstance(data.get("format"), int):
        check_format(data, TOPOLOGY_FORMAT, "topology")
    keys = [key for key in ("links", "edges") if key in data]
    if "nodes" not in data or len(keys) != 1:
        raise InputError('node-link JSON needs "nodes", and one of "links" and "edges"')
    # A graph that rules out parallel links can only mean the two directions of one.
    builder = TopologyBuilder(
        directed=data.get("directed") is True or data.get("multigraph") is False
    )
    if isinstance(about := data.get("graph"), dict) and isinstance(about.get("name"), str):
        builder.name = about["name"]

    entries = sequence(data["nodes"], '"nodes"')
    nodes = [node if isinstance(node, dict) else {"id": node} for node in entries]
    links = [_link(link) for link in sequence(data[keys[0]], f'"{keys[0]}"')]
    # Old D3 files have no ids: their links name a node by its place, or by its name.
    by_name = any(isinstance(link.get("source"), str) for link in links)
    for place, node in enumerate(nodes):
        fallback = node.get("name") if by_name else place
        builder.add_node(name(node.get("id", fallback), f"the id of node {place}"), node)
    ends = [
        [link.get("source", link.get("from")), link.get("target", link.get("to"))] for link in links
    ]
    ids = list(builder.nodes)
    if not any(node.isdecimal() for node in ids) and all(
        type(end) is int and 0 <= end < len(ids) for pair in ends for end in pair
    ):
        ends = [[ids[end or 0] for end in pair] for pair in ends]
    for place, (link, (source, target)) in enumerate(zip(links, ends, strict=True)):
        ways = link.get("directions")
        stated = (
            isinstance(ways, list) and len(ways) == 2 and all(isinstance(w, dict) for w in ways)
        )
        there, back = ({**link, **way} for way in link["directions"]) if stated else (link, None)
        first, second = (
            name(source, f"the source of link {place}"),
            name(target, f"the target of link {place}"),
        )
        ports = str(link.get("source_port") or ""), str(link.get("target_port") or "")
        builder.add_link(first, second, there, back, ports)
    builder.require_declared()
    if isinstance(about, dict):
        builder.add_demands(about.get("demands"))
    return builder


def _link(entry: object) -> dict[str, Any]:
    if isinstance(entry, list) and len(entry) == 2:
        return {"source": entry[0], "target": entry[1]}
    return mapping(entry, "each link")


def to_json(topology: Topology) -> dict[str, Any]:
    """What `read` turns back into this topology, and networkx into a multigraph."""
    axes = ("longitude", "latitude") if topology.geographic else ("x", "y")
    measures = {"length_km": topology.lengths_km, "latency_ms": topology.latencies_ms}
    return {
        "format": TOPOLOGY_FORMAT,
        "directed": False,
        "multigraph": True,
        "graph": {"name": topology.name, **_demands(topology)},
        "nodes": [
            {"id": node, "label": topology.label(node)}
            | dict(zip(axes, topology.positions.get(node, ()), strict=False))
            for node in topology.nodes
        ],
        "edges": [
            {"source": source, "target": target}
            | {key: known[link] for key, known in measures.items() if link in known}
            | dict(zip(("source_port", "target_port"), topology.ports.get(link, ()), strict=False))
            | _directions(topology, link)
            for link, (source, target) in enumerate(topology.links)
        ],
    }


def _demands(topology: Topology) -> dict[str, Any]:
    table: dict[str, dict[str, float]] = {}
    for (source, target), amount in topology.demands.items():
        table.setdefault(source, {})[target] = amount
    return {"demands": table} if table else {}


def _directions(topology: Topology, link: int) -> dict[str, Any]:
    if 2 * link not in topology.arc_properties:
        return {}
    ways = []
    for arc in (2 * link, 2 * link + 1):
        stated = topology.arc_properties[arc]
        values = stated._replace(loss=stated.loss and round(100 * stated.loss, 10))
        keys = "latency_ms", "jitter", "loss", "bw", "max_queue_size"
        ways.append(
            {key: value for key, value in zip(keys, values, strict=True) if value is not None}
        )
    return {"directions": ways}
