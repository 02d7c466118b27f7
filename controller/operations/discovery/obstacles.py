"""What would stop probes on a Linux node, and the cure."""

from __future__ import annotations

import re
import shlex
from collections.abc import Iterator, Sequence

from frantic.controller.operations import cures
from frantic.controller.operations.discovery.nodes import Node
from frantic.controller.operations.discovery.subnets import Joined
from frantic.controller.operations.discovery.survey import Obstacle, hop
from frantic.probes.spec import PORTS

# A name that a node printed goes into a cure only if no shell would make more of it.
_PLAIN = re.compile(r"\w[\w.@-]*", re.ASCII)


def obstacles(
    node: Node, ends: Sequence[Joined], carrier: str, *, is_monitor: bool
) -> Iterator[Obstacle]:
    """`ends` are the node's own."""
    found = {"srv6": _of_srv6, "gre": _of_gre, "mpls": _of_mpls}[carrier](node, ends, is_monitor)
    for cause, cure in (*found, *_of_firewall(node.firewall, carrier)):
        yield Obstacle(node.name, cause, cure)
    for name in dict.fromkeys(
        end.near.interface.name for end in ends if not end.near.interface.is_up
    ):
        yield Obstacle(node.name, f"{_plain(name)} is down, or has no carrier")


def _plain(interface: str) -> str:
    return interface if _PLAIN.fullmatch(interface) else "INTERFACE"


def _unset(node: Node, family: str, key: str, places: Sequence[str], value: str) -> str:
    """The command that gives a sysctl this value in these places; nothing if it has it."""
    wrong = [
        p for p in dict.fromkeys(places) if node.settings.get((family, p, key), value) != value
    ]
    words = [
        f"net.{family}.conf.{_plain(place).replace('.', '/')}.{key}={value}" for place in wrong
    ]
    return shlex.join(["sysctl", "-w", *words]) if words else ""


def _of_srv6(node: Node, ends: Sequence[Joined], is_monitor: bool) -> Iterator[tuple[str, str]]:
    if cure := _unset(node, "ipv6", "forwarding", ["all"], "1"):
        learnt = [
            str(r.get("dev"))
            for r in node.routes
            if (r.get("dst"), r.get("protocol")) == ("default", "ra")
        ]
        if keep := _unset(node, "ipv6", "accept_ra", learnt, "2"):
            yield "forwarding would drop its default route, which came by advertisement", keep
        yield "it does not forward IPv6", cure
    # A routing header that is addressed to an interface is read only if that interface allows it.
    addressed = [end.near.interface.name for end in ends if is_monitor or not end.sid]
    if addressed and (cure := _unset(node, "ipv6", "seg6_enabled", ["all", *addressed], "1")):
        yield "it drops routing headers", cure
    for near, far, sid in ends:
        if not sid:
            continue
        shifted = sid.length - sid.bits[0] if sid.bits else 0
        causes = [
            *["has a link-local next hop, which Linux seeks on the wrong link unless it has an oif"]
            * (not (hop(sid.next_hop) or sid.has_oif)),
            *[f"does not shift out its {shifted} bits"] * bool(sid.bits and sid.bits[1] != shifted),
        ]
        if causes:
            flavour = f" flavors next-csid lblen {sid.bits[0]} nflen {shifted}" if sid.bits else ""
            yield (
                f"the SID {sid.address} {', and '.join(causes)}. A static route mends that, but "
                "goes stale if the link flaps and FRR gives it another SID",
                f"ip -6 route replace {sid.address}/{sid.length} encap seg6local action End.X nh6 "
                f"{far.address}{flavour} dev {_plain(near.interface.name)} metric 1",
            )


def _of_gre(node: Node, ends: Sequence[Joined], is_monitor: bool) -> Iterator[tuple[str, str]]:
    places = [end.near.interface.name for end in ends]
    tunnel = next((each for each in node.interfaces if each.name == "gre0"), None)
    if not (tunnel and tunnel.is_up):
        yield (
            "it does not strip GRE; first filter who may send it",
            "modprobe ip_gre; ip link set gre0 up",
        )
    if cure := _unset(node, "ipv4", "forwarding", ["all", "gre0", *places], "1"):
        yield "it does not forward IPv4", cure
    # The larger of the values for `all` and for an interface holds: 1 is strict, and 2 loose.
    filters = {
        p: max(node.settings.get(("ipv4", q, "rp_filter"), "0") for q in ("all", p))
        for p in ("gre0", *places)
    }
    loose = bool(tunnel and any("." in address for address in tunnel.addresses))
    if blocked := [
        p
        for p, mode in filters.items()
        if mode == "1" or (mode == "2" and p == "gre0" and not loose)
    ]:
        yield (
            "its reverse-path filter drops probes",
            _unset(node, "ipv4", "rp_filter", ["all", *blocked], "0"),
        )
    if is_monitor and (cure := _unset(node, "ipv4", "accept_local", ["all"], "1")):
        yield "it drops packets from its own address, as returning probes are", cure


def _of_mpls(node: Node, ends: Sequence[Joined], is_monitor: bool) -> Iterator[tuple[str, str]]:
    places = [end.near.interface.name for end in ends]
    if cure := _unset(node, "mpls", "input", places, "1"):
        yield "it drops labelled packets; first see who can send on these links", cure
    if not is_monitor:
        return
    if cure := _unset(node, "ipv4", "rp_filter", ["all", *places], "0"):
        yield "its reverse-path filter drops returning probes", cure
    if cure := _unset(node, "ipv4", "accept_local", ["all"], "1"):
        yield "it drops packets from its own address, as returning probes are", cure


def _of_firewall(rules: str, carrier: str) -> Iterator[tuple[str, str]]:
    """It goes by the text of the rules, so it can only say that they may drop probes."""
    if str(PORTS[0]) in rules:
        return
    if re.search(
        r"hook (input|forward) .*policy drop|^:(INPUT|FORWARD) DROP|^\s*(drop|reject\b.*)$",
        rules,
        re.MULTILINE,
    ):
        yield f"its firewall may drop probes: {cures.firewall(carrier)}", ""
    if re.search(r"fib saddr|rpfilter", rules):
        yield f"its reverse-path filter may drop probes: {cures.reverse_path(carrier)}", ""
