"""An inventory file: all that frantic is told of a network that it did not build."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from ipaddress import IPv4Address, IPv6Address, ip_address
from pathlib import Path
from typing import Any

import tomli_w

from frantic.controller.baseline.model import Baseline, End
from frantic.controller.operations.link_details import DETAIL_KEYS, Details, details_of, link_ids
from frantic.controller.operations.steering import Limits, carrier_for
from frantic.controller.plans.load import MAX_LOAD_MBIT
from frantic.controller.text.files import PathLike, write_text
from frantic.controller.text.toml_files import toml_settings
from frantic.controller.topology.model import Topology, suggest
from frantic.errors import InputError
from frantic.probes.carriers.mpls import checked_label
from frantic.probes.carriers.srv6 import SEGMENTS_PER_HEADER
from frantic.probes.spec import Access

INVENTORY_FORMAT = 1
# Until a baseline says better, a link may take this long: a cable under an ocean.
_HEALTHY_HOP_S = 0.08
SID_SOURCES = ("node_command", "database_command")
# Each setting's default, least and greatest value.
_NUMBERS = {
    "mtu": (1500, 1280, 65535),
    "max_segments_left": (SEGMENTS_PER_HEADER - 1, 1, 255),
    "packets_per_second": (200, 1, 1_000_000),
    "max_load_mbit": (round(MAX_LOAD_MBIT), 1, 1_000_000),
    "block_bits": (32, 8, 96),
    "csid_bits": (16, 8, 64),
    "dscp": (0, 0, 63),
}


@dataclass(frozen=True)
class Inventory:
    """`ends` has an entry for each arc's start, and so says what a link is.

    So has `interfaces`. For each link, `labels` has the user's own, `stated_ids` any id that the
    file gives, and `metrics` its cost to the network's routing. SIDs that have changed are
    learnt by the `node_command`, which runs another on {node}, or by the `database_command`.
    """

    topology: Topology
    access: Access
    ends: tuple[End, ...]
    labels: tuple[Mapping[str, str], ...]
    interfaces: tuple[str, ...]
    stated_ids: tuple[int | None, ...]
    metrics: tuple[float, ...]
    node_command: Sequence[str] = ()
    database_command: Sequence[str] = ()

    @property
    def monitors(self) -> tuple[str, ...]:
        return tuple(self.access.agent_commands)

    @property
    def blank(self) -> Baseline:
        """A baseline that knows the links and the sizes of packets, and has measured nothing."""
        empty = Baseline.empty(self.ends, self.access.carrier.sizes)
        return replace(empty, interfaces=self.interfaces, stated_ids=self.stated_ids)

    @property
    def max_hops(self) -> int:
        return self.access.carrier.max_hops


def read_inventory(path: PathLike) -> Inventory:
    """Reading runs nothing. Probing the network runs its agents' commands."""
    with toml_settings(path, INVENTORY_FORMAT, "inventory") as settings:
        _check_keys(settings, ["name", "compressed", "monitor", "link", *SID_SOURCES, *_NUMBERS])
        numbers = {key: whole_number(settings, key) for key in _NUMBERS}
        ends = [end for at, link in _entries(settings, "link") for end in _ends(link, at)]
        _check_unique(ends)
        details = [details_of(link, at) for at, link in _entries(settings, "link")]
        topology = _topology(ends, details, str(settings.get("name", Path(path).stem)))
        agents = _agents(settings, topology)
        carrier = carrier_for(ends, _second_addresses(settings), limits_of(settings))
        sources = {
            key: _command(settings[key], repr(key)) for key in SID_SOURCES if key in settings
        }
    access = Access(
        carrier,
        agents,
        _HEALTHY_HOP_S,
        packet_gap_s=1 / numbers["packets_per_second"],
        max_load_mbit=numbers["max_load_mbit"],
        dscp=numbers["dscp"],
    )
    return Inventory(
        topology,
        access,
        tuple(ends),
        labels=tuple(link.labels for link in details),
        interfaces=tuple(name for link in details for name in link.interfaces),
        stated_ids=tuple(link.id for link in details),
        metrics=tuple(link.metric for link in details),
        **sources,
    )


def _topology(ends: list[End], details: list[Details], name: str) -> Topology:
    nodes = [node for node, _, _ in ends]
    topology = Topology.of_links(zip(nodes[::2], nodes[1::2], strict=True), name)
    expected_ms = {
        place: link.expected_ms for place, link in enumerate(details) if link.latency_ms is not None
    }
    topology = replace(topology, latencies_ms=expected_ms)
    return topology.with_link_ids(link_ids([link.id for link in details]))


def write_inventory(settings: Mapping[str, Any], path: PathLike) -> None:
    """One line to a key, so that a change shows well in a diff."""

    def lines(table: Mapping[str, Any]) -> str:
        return "".join(f"{_inline(key, bare=True)} = {_inline(v)}\n" for key, v in table.items())

    kinds = ("monitor", "link")
    head = {"format": INVENTORY_FORMAT} | {k: v for k, v in settings.items() if k not in kinds}
    entries = (f"\n[[{kind}]]\n{lines(entry)}" for kind in kinds for entry in settings[kind])
    write_text(path, [lines(head), *entries])


def _inline(value: Any, *, bare: bool = False) -> str:
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_inline, value))}]"
    if isinstance(value, dict):
        pairs = (f"{_inline(key, bare=True)} = {_inline(each)}" for key, each in value.items())
        return f"{{ {', '.join(pairs)} }}"
    if bare:
        return tomli_w.dumps({value: 0}).removesuffix(" = 0\n")
    return tomli_w.dumps({"x": value}).removeprefix("x = ").removesuffix("\n")


def _ends(link: Mapping[str, Any], entry: int) -> list[End]:
    _check_keys(link, ["ends", "addresses", "sids", *DETAIL_KEYS], "link.", entry)
    pairs = []
    for key in ("ends", "addresses", "sids"):
        where, pair = (
            f"'link.{key}' (entry {entry})",
            link.get(key, None if key == "ends" else ["", ""]),
        )
        if not (
            isinstance(pair, list) and len(pair) == 2 and all(type(x) in (str, int) for x in pair)
        ):
            raise InputError(f"{where} must be a list of two, one for each end")
        if key == "ends" and ("" in pair or str(pair[0]) == str(pair[1])):
            raise InputError(f"{where} must name two different nodes")
        read = {"ends": _name, "addresses": _address, "sids": _sid}[key]
        pairs.append([read(str(x), where) for x in pair])
    return list(zip(*pairs, strict=True))


def _name(text: str, _where: str) -> str:
    return text


def _sid(text: str, where: str) -> str:
    if re.fullmatch(r"-?[0-9]{1,20}", text.strip()):
        try:
            return str(checked_label(int(text)))
        except InputError as error:
            raise InputError(f"{where}: {error}") from None
    if "." in (address := _address(text, where)):
        raise InputError(f"{where}: a SID is an IPv6 address, or an MPLS label")
    return address


def limits_of(settings: Mapping[str, Any]) -> Limits:
    if not isinstance(compressed := settings.get("compressed", False), bool):
        raise InputError("'compressed' must be true or false")
    bits = whole_number(settings, "block_bits"), whole_number(settings, "csid_bits")
    stated = (
        whole_number(settings, "max_segments_left") if "max_segments_left" in settings else None
    )
    return Limits(whole_number(settings, "mtu"), stated, bits if compressed else None)


def _address(text: str, where: str) -> str:
    if not text:
        return ""
    try:
        address = ip_address(text.strip().partition("/")[0])
    except ValueError:
        raise InputError(f"{where}: {text!r} is not an IPv6 address, nor an IPv4 one") from None
    if not can_be_a_hop(address):
        raise InputError(
            f"{where}: {text} cannot be a segment; give a global or unique local address"
        )
    return str(address)


def can_be_a_hop(address: IPv4Address | IPv6Address) -> bool:
    if isinstance(address, IPv4Address):
        odd = address.packed[0] in (0, 255)
    else:
        odd = bool(address.is_link_local or address.scope_id or address.ipv4_mapped)
    return not (odd or address.is_loopback or address.is_multicast or address.is_unspecified)


def _check_unique(ends: list[End]) -> None:
    """A SID may be local to its router. An address is one node's; on a LAN, links share it."""
    owners: dict[str, str] = {}
    seen: set[object] = set()
    for arc, (node, address, sid) in enumerate(ends):
        hop, far = (address, ends[arc ^ 1][1]), ends[arc ^ 1][1]
        clash = owners.setdefault(address, node) != node or (far and hop in seen)
        for key, value, twice in (
            ("addresses", address, clash),
            ("sids", sid, (node, sid) in seen),
        ):
            if value and twice:
                raise InputError(f"'link.{key}' (entry {arc // 2 + 1}): {value} is used twice")
        seen |= {hop, (node, sid)}


def _agents(settings: Mapping[str, Any], topology: Topology) -> dict[str, list[str]]:
    agents: dict[str, list[str]] = {}
    for entry, monitor in _entries(settings, "monitor"):
        _check_keys(monitor, ["node", "agent", "second_address"], "monitor.", entry)
        node = str(monitor.get("node", ""))
        if node not in topology.index or node in agents:
            fault = "is a monitor twice" if node in agents else "is at the end of no link"
            hint = "" if node in agents else suggest(node, topology.nodes)
            raise InputError(f"'monitor.node' (entry {entry}): {node!r} {fault}.{hint}")
        agents[node] = _command(monitor.get("agent"), f"'monitor.agent' (entry {entry})")
    return agents


def _command(words: object, where: str) -> list[str]:
    if not (
        words and isinstance(words, list) and all(type(w) is str and "\0" not in w for w in words)
    ):
        raise InputError(
            f'{where} must be a list of arguments, such as ["ssh", "probe-a", "frantic", "agent"]'
        )
    return words


def _second_addresses(settings: Mapping[str, Any]) -> dict[str, str]:
    seconds = {}
    for entry, monitor in _entries(settings, "monitor"):
        where = f"'monitor.second_address' (entry {entry})"
        address = seconds[str(monitor["node"])] = _address(
            str(monitor.get("second_address", "")), where
        )
        if ":" in address:
            raise InputError(f"{where} must be an IPv4 address")
    return seconds


def _entries(settings: Mapping[str, Any], kind: str) -> list[tuple[int, Mapping[str, Any]]]:
    entries = settings.get(kind)
    if not (entries and isinstance(entries, list) and all(isinstance(e, dict) for e in entries)):
        raise InputError(f"an inventory needs at least one [[{kind}]] table")
    return list(enumerate(entries, 1))


def _check_keys(
    table: Mapping[str, Any], known: list[str], prefix: str = "", entry: int = 0
) -> None:
    for key in sorted(table.keys() - set(known)):
        where = f" (entry {entry})" if entry else ""
        hint = " It belongs above the first table." if key in _NUMBERS else suggest(key, known)
        raise InputError(f"unknown key {prefix + key!r}{where}.{hint}")


def whole_number(settings: Mapping[str, Any], key: str) -> int:
    default, least, most = _NUMBERS[key]
    if type(value := settings.get(key, default)) is not int or not least <= value <= most:
        raise InputError(
            f"{key!r} must be a whole number from {least:,} to {most:,}, not {value!r}"
        )
    return value
