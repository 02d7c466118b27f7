"""An inventory file: all that frantic is told of a network that it did not build."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from ipaddress import IPv4Address, IPv6Address, ip_address
from pathlib import Path
from typing import Any

import tomli_w

from frantic.controller.baseline.model import Baseline, End
from frantic.controller.plans.load import MAX_LOAD_MBIT
from frantic.controller.text.files import PathLike, write_text
from frantic.controller.text.toml_files import toml_settings
from frantic.controller.topology.model import Topology, suggest
from frantic.errors import InputError
from frantic.probes.carriers.carrier import Carrier
from frantic.probes.carriers.gre import Gre
from frantic.probes.carriers.srv6 import SEGMENTS_PER_HEADER, Srv6, check_compressible
from frantic.probes.spec import Access

INVENTORY_FORMAT = 1
# Until a baseline says better, a link may take this long: a cable under an ocean.
_HEALTHY_HOP_S = 0.08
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
LINK_LABELS = ("link", "first_end", "second_end")
_TAKEN_LABELS = (
    *LINK_LABELS,
    "monitor",
    "job",
    "instance",
    "le",
    "quantile",
    "alertname",
    "severity",
)


@dataclass(frozen=True)
class Inventory:
    """`ends` has an entry for each arc's start, and so says what a link is.

    `labels` has the user's own for each link.
    """

    topology: Topology
    access: Access
    ends: tuple[End, ...]
    labels: tuple[Mapping[str, str], ...]

    @property
    def monitors(self) -> tuple[str, ...]:
        return tuple(self.access.agent_commands)

    @property
    def blank(self) -> Baseline:
        """A baseline that knows the links and the sizes of packets, and has measured nothing."""
        return Baseline.empty(self.ends, self.access.carrier.sizes)

    @property
    def max_hops(self) -> int:
        return self.access.carrier.max_hops


def read_inventory(path: PathLike) -> Inventory:
    """Reading runs nothing. Probing the network runs its agents' commands."""
    with toml_settings(path, INVENTORY_FORMAT, "inventory") as settings:
        _check_keys(settings, ["name", "compressed", "monitor", "link", *_NUMBERS])
        numbers = {key: whole_number(settings, key) for key in _NUMBERS}
        ends = [end for at, link in _entries(settings, "link") for end in _ends(link, at)]
        _check_unique(ends)
        labels = tuple(_labels(link, at) for at, link in _entries(settings, "link"))
        nodes = [node for node, _, _ in ends]
        links = tuple(zip(nodes[::2], nodes[1::2], strict=True))
        topology = Topology(
            tuple(dict.fromkeys(nodes)), links, str(settings.get("name", Path(path).stem))
        )
        agents = _agents(settings, topology)
        if not isinstance(compressed := settings.get("compressed", False), bool):
            raise InputError("'compressed' must be true or false")
        bits = (numbers["block_bits"], numbers["csid_bits"]) if compressed else None
        carrier = _carrier(ends, agents, bits, numbers)
    access = Access(
        carrier,
        agents,
        _HEALTHY_HOP_S,
        packet_gap_s=1 / numbers["packets_per_second"],
        max_load_mbit=numbers["max_load_mbit"],
        dscp=numbers["dscp"],
    )
    return Inventory(topology, access, tuple(ends), labels)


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


def _carrier(
    ends: list[End],
    agents: Collection[str],
    bits: tuple[int, int] | None,
    numbers: Mapping[str, int],
) -> Carrier:
    addresses = [ends[arc ^ 1][1] for arc in range(len(ends))]
    sids = {arc: sid for arc, (_, _, sid) in enumerate(ends) if sid}
    degrees = Counter(node for node, _, _ in ends)
    for arc, (node, address, sid) in enumerate(ends):
        where = f"'link.ends' (entry {arc // 2 + 1})"
        if not (sid or addresses[arc]):
            raise InputError(
                f"{where}: to leave {node!r} by this link, give its SID or both addresses"
            )
        if node in agents and not (address and addresses[arc]):
            raise InputError(f"{where}: a link at a monitor needs both addresses, even beside SIDs")
        if bits:
            try:
                check_compressible(sid, sids.get(0, ""), *bits)
            except InputError as error:
                raise InputError(f"{where}: {error}") from None
    if _is_ipv4(ends):
        return Gre(addresses, numbers["mtu"])
    mixed = bool(sids) and any(
        not sid and (node not in agents or ends[arc ^ 1][0] in agents)
        for arc, (node, _, sid) in enumerate(ends)
    )
    forks = {arc for arc, (node, _, _) in enumerate(ends) if node in agents and degrees[node] > 1}
    return Srv6(addresses, sids, forks, bits, numbers["mtu"], numbers["max_segments_left"], mixed)


def _is_ipv4(ends: list[End]) -> bool:
    """A walk has one carrier, so all links must be of the first one's family."""
    versions = [
        {4 if "." in text else 6 for _, *texts in ends[arc : arc + 2] for text in texts if text}
        for arc in range(0, len(ends), 2)
    ]
    for entry, found in enumerate(versions, 1):
        where = f"'link.addresses' (entry {entry})"
        if len(found) > 1:
            raise InputError(
                f"{where} mixes IPv4 and IPv6; a link has one family, and IPv4 no SIDs"
            )
        if found != versions[0]:
            raise InputError(
                f"{where} is IPv{min(found)}, and the first link IPv{min(versions[0])}. A probe "
                "cannot change family on its way, so give each family an inventory of its own"
            )
    return versions[0] == {4}


def _ends(link: Mapping[str, Any], entry: int) -> list[End]:
    _check_keys(link, ["ends", "addresses", "sids", "interfaces", "labels"], "link.", entry)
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
        pairs.append([str(x) if key == "ends" else _address(str(x), where) for x in pair])
        if key == "sids" and "." in "".join(pairs[-1]):
            raise InputError(f"{where}: a SID is an IPv6 address")
    return list(zip(*pairs, strict=True))


def _labels(link: Mapping[str, Any], entry: int) -> dict[str, str]:
    labels, where = link.get("labels", {}), f"'link.labels' (entry {entry})"
    if not (isinstance(labels, dict) and all(type(v) in (str, int) for v in labels.values())):
        raise InputError(f'{where} must be a table of texts, such as {{ circuit = "c-17" }}')
    for name in labels:
        if name in _TAKEN_LABELS or name.startswith("__"):
            raise InputError(f"{where}: frantic or Prometheus uses {name!r}; choose another name")
        if not re.fullmatch(r"[A-Za-z_]\w*", name, re.ASCII):
            raise InputError(
                f"{where}: {name!r} is no label's name, which has only ASCII letters, digits "
                "and _, and no digit first"
            )
    return {name: str(value) for name, value in labels.items()}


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
        _check_keys(monitor, ["node", "agent"], "monitor.", entry)
        node, command = str(monitor.get("node", "")), monitor.get("agent")
        if node not in topology.index or node in agents:
            fault = "is a monitor twice" if node in agents else "is at the end of no link"
            hint = "" if node in agents else suggest(node, topology.nodes)
            raise InputError(f"'monitor.node' (entry {entry}): {node!r} {fault}.{hint}")
        words = command if isinstance(command, list) else []
        if not words or not all(isinstance(word, str) and "\0" not in word for word in words):
            raise InputError(
                f"'monitor.agent' (entry {entry}) must be a list of arguments, such as "
                '["ssh", "probe-a", "frantic", "agent"]'
            )
        agents[node] = words
    return agents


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
