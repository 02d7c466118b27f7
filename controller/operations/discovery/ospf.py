"""OSPF's router LSAs (RFC 2328, 12.4.1). Nodes are named by their router ids."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from ipaddress import IPv4Address, IPv4Network, ip_address
from typing import Any

from frantic.controller.operations.discovery.survey import Survey, hop, pairs_on_a_lan, tables
from frantic.controller.topology.identity import Port
from frantic.errors import InputError

COMMAND = "show ip ospf database router json"
MAX_AGE_S = 3600


def read(lsas: Iterable[dict[str, Any]]) -> Survey:
    survey, lans = Survey(), defaultdict[str, dict[Port, None]](dict)
    towards: defaultdict[tuple[str, str], dict[str, None]] = defaultdict(dict)
    stubs: defaultdict[str, list[IPv4Network]] = defaultdict(list)
    for lsa in lsas:
        if lsa.get("lsaAge") == MAX_AGE_S:
            continue
        router, entries = router_id(lsa.get("advertisingRouter")), lsa["routerLinks"]
        for entry in tables(list(entries.values()) if isinstance(entries, dict) else entries):
            kind, address = (
                str(entry.get("linkType")).lower(),
                hop(entry.get("routerInterfaceAddress")),
            )
            if "point-to-point" in kind:
                towards[router, router_id(entry.get("neighborRouterId"))][address] = None
            elif "transit" in kind and address:
                lans[str(entry.get("designatedRouterAddress"))][Port(router, address)] = None
            elif "stub" in kind:
                with suppress(ValueError):
                    stubs[router].append(
                        IPv4Network(f"{entry.get('networkAddress')}/{entry.get('networkMask')}")
                    )

    for (router, other), near in towards.items():
        far = towards.get((other, router), {})
        if far and router >= other:
            continue
        pairs = [(a, b) for a in near for b in far if a and b and a != b]
        if len(pairs) > 1:  # Parallel links are told apart by their subnets.
            pairs = [
                (a, b)
                for a, b in pairs
                if any(ip_address(a) in n and ip_address(b) in n for n in stubs[router])
            ]
        survey.links += ((Port(router, a), Port(other, b)) for a, b in pairs)
        if not far:
            survey.notes.append(
                f"{router} lists a link to {other}, which does not list it: left out."
            )
        elif len(pairs) < len(near):
            survey.notes.append(
                f"A link from {router} to {other} is unnumbered, and is left out. Give each of its "
                "ends an address, with `ip address` under the interface."
            )
    for ports in lans.values():
        survey.links += ((a, b) for a, b in pairs_on_a_lan(list(ports)) if a.node != b.node)
    return survey


def router_id(text: object) -> str:
    try:
        return str(IPv4Address(str(text)))
    except ValueError:
        raise InputError(f"{text!r:.60} is no router id") from None
