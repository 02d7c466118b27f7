"""From nodes to links: interfaces that share a subnet are joined."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from ipaddress import IPv6Address
from typing import Any, NamedTuple

from frantic.controller.operations.discovery.nodes import Interface, Node, Peers, Subnet
from frantic.controller.operations.discovery.survey import hop, pairs_on_a_lan, sid_of, tables
from frantic.controller.topology.identity import Port

_MANAGEMENT = re.compile(r"(mgmt|management|oob|docker|virbr|fxp|ma\d).*", re.IGNORECASE)
# A LAN with this share of the nodes is taken to be for management, if there are other links.
_NEARLY_ALL = 0.9
# The block that routers keep for the labels of prefixes, unless they are told otherwise.
_PREFIX_LABELS = range(16_000, 24_000)
_IGPS = ("ospf", "isis")


class Member(NamedTuple):
    node: Node
    interface: Interface
    address: str


class Sid(NamedTuple):
    """An End.X route, or a label's. With `bits`, of its block and of what it shifts, it is a uSID.

    Linux shows a route's `oif` only from 6.17 on, where it also seeks the next hop there.
    """

    address: str
    length: int
    next_hop: str
    interface: str
    bits: tuple[int, int] | None
    has_oif: bool = False


class Joined(NamedTuple):
    """An end of a link, with all that is known of it."""

    near: Member
    far: Member
    sid: Sid | None

    @property
    def port(self) -> Port:
        node, interface, address = self.near
        return Port(node.name, address, self.sid.address if self.sid else "", interface.name)


def join(
    nodes: Sequence[Node], carrier: str, include: Sequence[Subnet], exclude: Sequence[Subnet]
) -> tuple[list[tuple[Joined, Joined]], list[str]]:
    """The links for one carrier, and a note for each shared subnet that is left out."""
    version = 6 if carrier == "srv6" else 4
    members: defaultdict[Subnet | Peers, dict[str, Member]] = defaultdict(dict)
    for node in nodes:
        for interface in node.interfaces:
            for address, subnet in interface.subnets:
                if subnet.version == version and hop(address):
                    members[subnet].setdefault(node.name, Member(node, interface, address))
    shared = {subnet: list(on.values()) for subnet, on in members.items() if len(on) > 1}
    ours = {address for node in nodes for each in node.interfaces for address in each.addresses}
    exits = {(node.name, name) for node in nodes for name in _exits(node, ours)}
    links, notes, seen = [], [], set[frozenset[tuple[str, str]]]()
    for subnet, on in sorted(shared.items(), key=lambda item: item[0].network_address.packed):
        if _within(subnet, exclude):
            continue
        if len({member.address for member in on}) < len(on):
            notes.append(f"{subnet} is left out, since several nodes have the same address in it.")
            continue
        wide = len(shared) > 1 and len(on) > 2 and len(on) >= _NEARLY_ALL * len(nodes)
        named = any(
            _MANAGEMENT.fullmatch(n) for m in on for n in (m.interface.name, m.interface.master)
        )
        outward = all((m.node.name, m.interface.name) in exits for m in on)
        if (wide or named or outward) and not _within(subnet, include):
            notes.append(
                f"{subnet} is left out as a management network; --include {subnet} keeps it."
            )
            continue
        for a, b in pairs_on_a_lan(on):
            # An interface may have addresses in several subnets.
            if (key := frozenset((m.node.name, m.interface.name) for m in (a, b))) in seen:
                continue
            there, back = sid_between(a, b, carrier), sid_between(b, a, carrier)
            if carrier == "mpls" and not (there and back):
                notes.append(
                    f"{a.node.name} – {b.node.name} lacks an adjacency label, and is left out. Is "
                    "it up, and does the routing protocol have `segment-routing on` at both ends?"
                )
                continue
            seen.add(key)
            links.append((Joined(a, b, there), Joined(b, a, back)))
    return links, notes


def _within(subnet: Subnet | Peers, prefixes: Sequence[Subnet]) -> bool:
    return any(subnet.network_address in prefix for prefix in prefixes)


def _exits(node: Node, ours: set[str]) -> Iterator[str]:
    """The interfaces by which a default route leads to a gateway that is none of our nodes."""
    for route in node.routes:
        if route.get("dst") == "default" and str(route.get("gateway", "")) not in {*ours, ""}:
            yield str(route.get("dev"))


def sid_between(near: Member, far: Member, carrier: str) -> Sid | None:
    if carrier == "gre":
        return None
    return _label(near, far) if carrier == "mpls" else _sid(near, far)


def _label(near: Member, far: Member) -> Sid | None:
    """A label that is popped on the way there, and that has no other way."""
    ranked = []
    for route in near.node.routes:
        label = sid_of(route.get("dst"))
        next_hop = hop(next(iter(tables(route.get("via"))), {}).get("host"))
        is_popped = label.isdecimal() and not {"to", "as", "nexthops"} & route.keys()
        if is_popped and next_hop in far.interface.addresses:
            # FRR's OSPF hands out a label that it calls protected, and then the plain one.
            order = -int(label) if route.get("protocol") == "ospf" else int(label)
            rank = int(label) in _PREFIX_LABELS, order
            ranked.append((rank, Sid(label, 0, next_hop, str(route.get("dev")), None)))
    # A prefix's label is popped on its last hop too, but follows routing around a dead link.
    of_a_protocol = any(route.get("protocol") in _IGPS for route in near.node.routes)
    usable = [(rank, sid) for rank, sid in ranked if not (of_a_protocol and rank[0])]
    return min(usable, key=lambda entry: entry[0])[1] if usable else None


def _sid(near: Member, far: Member) -> Sid | None:
    """The SID that leads there. Of several routes for it, the one that the kernel would use."""
    routes = sorted(near.node.routes, key=lambda r: m if type(m := r.get("metric")) is int else 0)
    for sid in filter(None, map(_end_x, routes)):
        on_link = bool(hop(sid.next_hop)) or sid.interface == near.interface.name
        if on_link and sid.next_hop in far.interface.addresses:
            return sid
    return None


def _end_x(route: dict[str, Any]) -> Sid | None:
    fields = route | next(iter(tables(route.get("encap"))), {})  # Newer versions of ip nest them.
    address, _, length = str(route.get("dst")).partition("/")
    if fields.get("action") != "End.X" or ":" not in hop(address):
        return None
    try:
        bits = int(fields.get("lblen", 32)), int(fields.get("nflen", 16))
        next_hop, prefix_length = str(IPv6Address(str(fields.get("nh6")))), int(length or 128)
    except (ValueError, TypeError):
        return None
    compressed = "next-csid" in str(fields.get("flavors"))
    interface = str(fields.get("oif", route.get("dev")))
    return Sid(
        hop(address),
        prefix_length,
        next_hop,
        interface,
        bits if compressed else None,
        "oif" in fields,
    )


def settings_of(links: Sequence[tuple[Joined, Joined]]) -> dict[str, Any]:
    ends, settings = [end for link in links for end in link], dict[str, Any]()
    if (mtu := min(end.near.interface.mtu for end in ends)) < 1500:
        settings["mtu"] = max(mtu, 1280)
    shapes = {sid and sid.bits and (sid.bits[0], sid.length - sid.bits[0]) for _, _, sid in ends}
    if len(shapes) == 1 and (shape := shapes.pop()):
        settings |= {"compressed": True, "block_bits": shape[0], "csid_bits": shape[1]}
    return settings
