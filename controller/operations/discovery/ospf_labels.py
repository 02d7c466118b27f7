"""OSPF's adjacency labels (RFC 8665), from its Extended Link LSAs (RFC 7684).

FRR 8 prints an LSA's bytes, and FRR 10 its fields. Its table of segment routing has the labels too.
Nodes are named by their router ids.
"""

from __future__ import annotations

import struct
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import suppress
from ipaddress import IPv4Address
from typing import Any, NamedTuple

from frantic.controller.operations.discovery.ospf import MAX_AGE_S, router_id
from frantic.controller.operations.discovery.survey import (
    Offer,
    Survey,
    best_offer,
    hop,
    sid_of,
    tables,
)
from frantic.controller.topology.identity import Port

COMMAND = "show ip ospf database opaque-area json"

_EXTENDED_LINK = 1
_ADJACENCY_SID, _LAN_ADJACENCY_SID = 2, 3
# The neighbour's address: as RFC 8379 numbers it, and as FRR does.
_REMOTE_ADDRESS = (8, 0x8000)
_BACKUP_FLAG, _VALUE_FLAG = 0x80, 0x40
_TRANSIT = 2


class _Adjacency(NamedTuple):
    """From a `router`'s `address` `towards` another's router id or address.

    On a LAN, `lan` is the address of its designated router.
    """

    router: str
    address: str
    towards: str
    lan: str = ""


def read(objects: Iterable[dict[str, Any]]) -> Survey:
    offers: defaultdict[_Adjacency, list[Offer]] = defaultdict(list)
    for each in objects:
        for adjacency, offer in (*_of_an_lsa(each), *_of_the_table(each)):
            offers[adjacency].append(offer)
    by_name = defaultdict(list)
    for adjacency in offers:
        for name in {adjacency.router, adjacency.address}:
            by_name[name].append(adjacency)

    survey = Survey()

    def port(own: _Adjacency, other: _Adjacency) -> Port:
        where = f"{own.router}, towards {other.router},"
        return Port(own.router, own.address, best_offer(offers[own], where, survey.notes))

    for near in sorted(offers):
        fars = [far for far in by_name[near.towards] if _leads_back(far, near)]
        if len(fars) != 1:
            survey.notes.append(
                f"{near.router} has a label towards {near.towards}, and no one label leads back: "
                "left out."
            )
        elif near < fars[0]:
            survey.links.append((port(near, fars[0]), port(fars[0], near)))
    if not offers:
        survey.notes.append(
            "Routers advertise labels once they have `capability opaque`, `router-info area` and "
            "`segment-routing on` under `router ospf`."
        )
    return survey


def _leads_back(far: _Adjacency, near: _Adjacency) -> bool:
    is_other = far.router != near.router
    return is_other and far.lan == near.lan and far.towards in (near.router, near.address)


def _of_the_table(node: dict[str, Any]) -> Iterator[tuple[_Adjacency, Offer]]:
    """It shows no flags, but has an adjacency's own label before that of its backup."""
    if "routerID" not in node:
        return
    for entry in tables(node.get("extendedLink")):
        router = router_id(node["routerID"])
        adjacency = _Adjacency(router, hop(entry.get("prefix")), hop(entry.get("nexthop")))
        if (label := sid_of(entry.get("sid"))).isdecimal():
            yield adjacency, Offer(label, protected=False)


def _of_an_lsa(lsa: dict[str, Any]) -> Iterator[tuple[_Adjacency, Offer]]:
    if "Extended Link" not in str(lsa.get("opaqueType")) or lsa.get("lsaAge") == MAX_AGE_S:
        return
    router = router_id(lsa.get("advertisingRouter"))
    printed = next(iter(tables(lsa.get("opaqueValues"))), {}).get("extendedLink")
    for link in tables(printed) or _unpacked(str(lsa.get("opaqueData"))):
        is_lan = _number(link.get("linkType")) == _TRANSIT
        link_id = hop(link.get("linkID"))
        for sid in tables(link.get("adjacencySID")) + tables(link.get("lanAdjacencySID")):
            # On a LAN, a label that names no neighbour leads to the designated router.
            remote = "" if is_lan else hop(link.get("remoteInterfaceAddress"))
            towards = hop(sid.get("neighborID")) or remote or link_id
            adjacency = _Adjacency(router, hop(link.get("linkData")), towards, link_id * is_lan)
            flags = _number(sid.get("flags"))
            if flags & _VALUE_FLAG and (label := sid_of(sid.get("label"))).isdecimal():
                yield adjacency, Offer(label, bool(flags & _BACKUP_FLAG))


def _number(text: object) -> int:
    with suppress(ValueError):
        return int(str(text), 0)
    return 0


def _unpacked(hexadecimal: str) -> list[dict[str, Any]]:
    """An LSA's links, with the fields that FRR 10 prints. None if it is damaged."""
    try:
        values = [
            value for kind, value in _tlvs(bytes.fromhex(hexadecimal)) if kind == _EXTENDED_LINK
        ]
        return list(map(_link_fields, values))
    except (ValueError, struct.error):
        return []


def _link_fields(value: bytes) -> dict[str, Any]:
    link_type, link_id, link_data = struct.unpack_from("!B3x4s4s", value)
    fields = {
        "linkType": link_type,
        "linkID": IPv4Address(link_id),
        "linkData": IPv4Address(link_data),
    }
    sids = []
    for kind, inner in _tlvs(value[12:]):
        if kind in _REMOTE_ADDRESS:
            fields["remoteInterfaceAddress"] = IPv4Address(inner)
        elif kind in (_ADJACENCY_SID, _LAN_ADJACENCY_SID):
            # Four bytes of flags and weight; on a LAN, the neighbour's id; and three of the label.
            neighbour = IPv4Address(inner[4:8]) if kind == _LAN_ADJACENCY_SID else ""
            label = int.from_bytes(inner[8 if neighbour else 4 :][:3])
            sids.append(
                {"flags": int.from_bytes(inner[:1]), "neighborID": neighbour, "label": label}
            )
    return fields | {"adjacencySID": sids}


def _tlvs(data: bytes) -> Iterator[tuple[int, bytes]]:
    """Each value is padded to a multiple of four bytes."""
    while data:
        kind, length = struct.unpack_from("!HH", data)
        yield kind, data[4 : 4 + length]
        data = data[4 + -(-length // 4) * 4 :]
