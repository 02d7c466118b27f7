"""IS-IS link-state PDUs, with End.X SIDs, adjacency labels and interface addresses.

Those are defined in RFC 9352, RFC 8667, and RFC 5305 and 6119.
"""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from frantic.controller.operations.discovery.survey import (
    Link,
    Offer,
    Survey,
    best_offer,
    hop,
    pairs_on_a_lan,
    sid_of,
    tables,
)
from frantic.controller.topology.identity import Port
from frantic.errors import InputError

COMMAND = "show isis database detail json"
ADDRESSES = (
    "Routers advertise addresses once they have `mpls-te on` and `mpls-te router-address` "
    "under `router isis`, with `ipv6` for that family, and `link-params` under each interface."
)
# For each carrier: how the keys of an adjacency's addresses end; and those of its SIDs, to a
# neighbour and on a LAN.
_KEYS = {
    "srv6": ("IfaceIpv6", "srv6EndXSID", "srv6LanEndxSID"),
    "mpls": ("IfaceIp", "adjSid", "lanAdjSid"),
    "gre": ("IfaceIp", "", ""),
}
_LACKING = {
    "srv6": "neither End.X SIDs nor addresses, and are left out. SIDs come with `segment-routing "
    f"srv6` and a `locator` under `router isis`. {ADDRESSES}",
    "mpls": "no adjacency label at one end, and are left out. Labels come with `segment-routing "
    "on` under `router isis`.",
    "gre": f"no IPv4 addresses, and are left out. {ADDRESSES}",
}
_SYSTEM_ID = re.compile(r"([0-9a-f]{4}\.){2}[0-9a-f]{4}")


class _Adjacency(NamedTuple):
    """To a `system`, or with a `circuit` other than 00 to a LAN. `sids` go by the system led to."""

    system: str
    circuit: str
    local: str
    remote: str
    sids: dict[str, list[dict[str, Any]]]


def read(levels: Sequence[dict[str, Any]], carrier: str | None = None) -> Survey:
    carrier = carrier or _best_carrier(levels)
    survey, shapes = Survey(), set[tuple[object, ...]]()
    for level in levels:
        routers = _routers(tables(level["lsps"]), carrier)
        for link in _links(routers, _names(routers), survey.notes):
            if link not in survey.links and link[::-1] not in survey.links:
                survey.links.append(link)
        adjacencies = (adjacency for each in routers.values() for adjacency in each)
        shapes |= {_shape(sid) for a in adjacencies for sids in a.sids.values() for sid in sids}
    needs_sids = carrier == "mpls"
    crossable = [
        (a, b)
        for a, b in survey.links
        if (a.sid or (b.address and not needs_sids)) and (b.sid or (a.address and not needs_sids))
    ]
    if lacking := len(survey.links) - len(crossable):
        survey.notes.append(f"{lacking} links have {_LACKING[carrier]}")
    survey.links = crossable
    if len(shapes) == 1 and all(port.sid for link in crossable for port in link):
        survey.settings = dict(
            zip(("compressed", "block_bits", "csid_bits"), shapes.pop(), strict=False)
        )
    return survey


def _best_carrier(levels: Iterable[dict[str, Any]]) -> str:
    """SIDs come before labels, and those before bare addresses."""
    lsps = (lsp for level in levels for lsp in tables(level["lsps"]))
    entries = [entry for lsp in lsps for entry in tables(lsp.get("extReach"))]
    for carrier, (_, *keys) in _KEYS.items():
        if any(entry.get(key) for entry in entries for key in keys):
            return carrier
    has = {end for end, _, _ in _KEYS.values() for e in entries if hop(e.get(f"local{end}"))}
    return "gre" if has == {"IfaceIp"} else "srv6"


def _routers(lsps: list[dict[str, Any]], carrier: str) -> dict[str, list[_Adjacency]]:
    """Each router's adjacencies, from all of its fragments, in the order of the database."""
    routers: dict[str, list[_Adjacency]] = {}
    stem = name = ""
    for lsp in lsps:
        lsp_id = str(next(iter(tables(lsp.get("lsp"))), {}).get("id"))
        if not (parts := re.fullmatch(r"(.+)\.(\w\w)-(\w\w)", lsp_id, re.DOTALL)):
            raise InputError(f"{lsp_id!r:.60} is no LSP's id")
        if (
            parts[2] != "00"
            or not isinstance(lsp.get("holdtime", 1), int)
            or lsp.get("holdtime") == 0
        ):
            continue
        if parts[3] == "00" or parts[1] != stem:
            # An id has only the start of a long hostname.
            stem, name = parts[1], str(lsp.get("hostname") or parts[1])
            if name in routers:
                raise InputError(f"two routers are called {name!r:.60}; give each its own hostname")
        routers.setdefault(name, []).extend(
            _adjacency(entry, carrier) for entry in tables(lsp.get("extReach"))
        )
    if routers and not any(routers.values()):
        raise InputError(f"its LSPs list no neighbours. Save the output of vtysh -c '{COMMAND}'")
    return {name: adjacencies for name, adjacencies in routers.items() if adjacencies}


def _adjacency(entry: dict[str, Any], carrier: str) -> _Adjacency:
    system, _, circuit = str(entry.get("id")).rpartition(".")
    ending, own_key, lan_key = _KEYS[carrier]
    sids: dict[str, list[dict[str, Any]]] = {}
    for sid in tables(entry.get(own_key)):
        sids.setdefault(system, []).append(sid)
    for sid in tables(entry.get(lan_key)):
        led_to = (str(value) for key, value in sid.items() if "neighbor" in key.lower())
        sids.setdefault(next(led_to, ""), []).append(sid)
    local, remote = (hop(entry.get(f"{side}{ending}")) for side in ("local", "remote"))
    return _Adjacency(system, circuit, local, remote, sids)


def _offers(sids: Iterable[dict[str, Any]]) -> Iterator[Offer]:
    """A label for IPv4 comes before one for IPv6. Without its V flag, a SID is only an index."""
    for sid in sorted(sids, key=lambda sid: sid.get("flagF") is True):
        if sid.get("flagV") is not False:
            yield Offer(sid_of(sid.get("sid")), protected=sid.get("flagB") is True)


def _names(routers: Mapping[str, list[_Adjacency]]) -> dict[str, str]:
    """Each system id's router. FRR shows an LSP's hostname and not its id, but sorts by id."""
    adjacencies = [adjacency for each in routers.values() for adjacency in each]
    systems = sorted(
        {s for a in adjacencies for s in (a.system, *a.sids) if _SYSTEM_ID.fullmatch(s)}
    )
    owners = {a.local: name for name, each in routers.items() for a in each if a.local}
    names = {name: name for name in routers if _SYSTEM_ID.fullmatch(name)}
    names |= {
        a.system: owners[a.remote] for a in adjacencies if a.circuit == "00" and a.remote in owners
    }
    needed = {a.system for a in adjacencies if a.circuit == "00"} | {
        s for a in adjacencies for s in a.sids
    }
    if needed <= names.keys():
        return names
    ordered = dict(zip(systems, routers, strict=False))
    if len(systems) != len(routers) or any(ordered.get(s) != name for s, name in names.items()):
        raise InputError(
            f"it has the LSPs of {len(routers)} routers, which name {len(systems)} as neighbours, "
            "so hostnames cannot be matched to system ids. Wait until IS-IS has converged. "
            + ADDRESSES
        )
    return ordered


def _links(
    routers: Mapping[str, list[_Adjacency]], names: Mapping[str, str], notes: list[str]
) -> Iterator[Link]:
    lans: defaultdict[tuple[str, str], dict[str, _Adjacency]] = defaultdict(dict)
    towards: defaultdict[tuple[str, str], list[_Adjacency]] = defaultdict(list)
    for name, adjacencies in routers.items():
        # With several topologies, an adjacency is listed in each, and has its SID in one.
        for a in sorted(adjacencies, key=lambda a: (not a.sids, not a.local)):
            if a.circuit != "00":
                lans[a.system, a.circuit].setdefault(name, a)
                continue
            known = towards[name, names.get(a.system, a.system)]
            if not known or a.sids or (a.local and a.local not in (b.local for b in known)):
                known.append(a)

    def port(name: str, adjacency: _Adjacency, other: str) -> Port:
        sids = (sid for s, some in adjacency.sids.items() if names.get(s) == other for sid in some)
        best = best_offer(_offers(sids), f"{name}, towards {other},", notes)
        return Port(name, adjacency.local, best)

    order = {name: place for place, name in enumerate(routers)}
    for (name, other), near in towards.items():
        if not (far := towards.get((other, name))):
            notes.append(f"{name} lists a link to {other}, which does not list it: left out.")
        elif order[name] < order[other]:
            alone = len(near) == len(far) == 1
            pairs = [
                (a, b) for a in near for b in far if alone or (a.local and a.local == b.remote)
            ]
            yield from ((port(name, a, other), port(other, b, name)) for a, b in pairs)
            if len(pairs) < len(near):
                notes.append(
                    f"The parallel links from {name} to {other} cannot be told apart without "
                    f"addresses, and are left out. {ADDRESSES}"
                )
    for members in lans.values():
        for name, other in pairs_on_a_lan(list(members)):
            yield port(name, members[name], other), port(other, members[other], name)


def _shape(sid: dict[str, Any]) -> tuple[object, ...]:
    """The settings that a uSID calls for: an adjacency's is a node and a function."""
    lengths = next(iter(tables(sid.get("srv6SidStructure"))), {})
    bits: list[Any] = [lengths.get(f"{part}Len") for part in ("locBlock", "locNode", "func")]
    if str(sid.get("behavior")).startswith("uA") and all(type(each) is int for each in bits):
        return True, bits[0], bits[1] + bits[2]
    return ()
