"""containerlab topology files. Names, links and delays are read; images and commands stay text."""

from __future__ import annotations

import re
from typing import Any

import yaml

from frantic.controller.text.files import MAX_NESTING
from frantic.controller.text.units import number
from frantic.controller.topology.builder import TopologyBuilder
from frantic.controller.topology.readers.type_checks import mapping, name, sequence
from frantic.errors import InputError

_MAX_CHARACTERS = 16 << 20
_OUTSIDE = {"host", "mgmt-net", "macvlan"}
# It builds only strings, lists and mappings, so "no" stays a name; and an alias is never copied.
_LOADER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)


def read(text: str) -> TopologyBuilder:
    lab = _parse(text)
    if not (isinstance(lab, dict) and "topology" in lab):
        return _plain(lab)
    topology = mapping(lab.get("topology"), '"topology"')
    builder = TopologyBuilder()
    builder.name = lab["name"] if isinstance(lab.get("name"), str) else ""
    for node in mapping(topology.get("nodes"), '"nodes"'):
        if node == "<<":
            raise InputError('"nodes" is put together with a YAML merge (<<); list them in place')
        builder.add_node(name(node, "a node's name"))
    for link in sequence(topology.get("links") or [], '"links"'):
        ends = []
        if "endpoint" not in mapping(link, "each link"):
            ends = [_node(end) for end in sequence(link.get("endpoints"), "a link's endpoints")]
            if len(ends) != 2:
                raise InputError(f"a link has {len(ends)} endpoints, and not 2")
        if ends and all(end in builder.nodes or end not in _OUTSIDE for end in ends):
            first, second = link["endpoints"]
            shared = _stated(link)
            there, back = ({**shared, **_stated(end)} for end in (first, second))
            builder.add_link(ends[0], ends[1], there, back, (_port(first), _port(second)))
        else:
            builder.note("links that leave the lab are dropped")
    if re.search(r"\bnetem\b", text):
        builder.note("delays that commands set with netem are not read; put them in a link's vars")
    builder.require_declared()
    return builder


def _plain(data: object) -> TopologyBuilder:
    """Other YAML serves if its links are pairs of names."""
    links = data.get("links", data.get("edges")) if isinstance(data, dict) else None
    if not (
        links
        and isinstance(links, list)
        and all(isinstance(x, list) and len(x) == 2 for x in links)
    ):
        raise InputError(
            "it is YAML, but neither a containerlab file nor one whose links are pairs such as "
            "[a, b]. List its links, two nodes to a line."
        )
    builder = TopologyBuilder(directed=True)
    builder.note("only its links are read")
    for first, second in links:
        builder.add_link(name(first, "an end"), name(second, "an end"))
    return builder


def _node(endpoint: object) -> str:
    if isinstance(endpoint, dict):
        return name(endpoint.get("node"), "an endpoint's node")
    return name(endpoint, "an endpoint").partition(":")[0].strip()


def _port(endpoint: object) -> str:
    if isinstance(endpoint, dict):
        return str(endpoint.get("interface", ""))
    return str(endpoint).partition(":")[2].strip()


def _stated(holder: object, depth: int = 2) -> dict[str, Any]:
    """The values in a link or an endpoint, and in its vars and labels, which may hold more."""
    found: dict[str, Any] = {}
    for key, value in holder.items() if isinstance(holder, dict) else ():
        if isinstance(value, dict) and depth:
            found |= _stated(value, depth - 1)
        elif isinstance(value, str):
            found["bw" if key == "rate" and number(value) is None else str(key)] = value
        elif re.search("delay|latenc", str(key)):  # It gets a note, and is not taken for one value.
            found[f"{key} (several)"] = "?"
    return found


def _parse(text: str) -> Any:
    if len(text) > _MAX_CHARACTERS:
        raise InputError(f"it is larger than the limit of {_MAX_CHARACTERS >> 20} MiB for YAML")
    try:
        depth = 0
        for event in yaml.parse(text, _LOADER):
            depth += isinstance(event, yaml.CollectionStartEvent)
            depth -= isinstance(event, yaml.CollectionEndEvent)
            if depth > MAX_NESTING:
                raise InputError(f"it is nested more than {MAX_NESTING} deep")
        return yaml.load(text, _LOADER)
    except yaml.YAMLError as error:
        raise InputError(f"it is not valid YAML: {' '.join(str(error).split())}") from None
