"""From an inventory's addresses and SIDs to the carrier that steers its probes."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from frantic.controller.baseline.model import End
from frantic.errors import InputError
from frantic.probes.carriers.carrier import Carrier
from frantic.probes.carriers.gre import Gre
from frantic.probes.carriers.mpls import Mpls
from frantic.probes.carriers.srv6 import Srv6, check_compressible

NAMES = {"srv6": "IPv6", "gre": "IPv4", "mpls": "SR-MPLS"}


class Limits(NamedTuple):
    """`max_segments_left` is None if not stated. `csid_bits` are those of the block and a SID."""

    mtu: int
    max_segments_left: int | None
    csid_bits: tuple[int, int] | None


def carrier_of(address: str, sid: str) -> str:
    """The one that such an end of a link calls for."""
    return "mpls" if sid.isdecimal() else "gre" if "." in address else "srv6"


def within(name: str, limits: Limits) -> Srv6 | Gre | Mpls:
    """A carrier with these limits, and no links yet."""
    if name == "gre":
        return Gre((), limits.mtu)
    if name == "mpls":
        return Mpls((), (), limits.mtu, limits.max_segments_left or Mpls.max_labels)
    most = limits.max_segments_left or Srv6.max_segments_left
    return Srv6((), csid_bits=limits.csid_bits, mtu=limits.mtu, max_segments_left=most)


def carrier_for(ends: Sequence[End], monitors: Mapping[str, str], limits: Limits) -> Carrier:
    """`monitors` has any second address of each."""
    name = _the_one_carrier(ends)
    addresses = [ends[arc ^ 1][1] for arc in range(len(ends))]
    sids = {arc: sid for arc, (_, _, sid) in enumerate(ends) if sid}
    if limits.csid_bits and name == "mpls":
        raise InputError("'compressed' is for SRv6's SIDs, and these are MPLS labels")
    if name != "gre" and any(monitors.values()):
        raise InputError("'monitor.second_address' is only for GRE")
    for arc, (node, address, sid) in enumerate(ends):
        where = f"'link.ends' (entry {arc // 2 + 1})"
        if not (sid or addresses[arc]):
            raise InputError(
                f"{where}: to leave {node!r} by this link, give its SID or both addresses"
            )
        if node in monitors and not (address and addresses[arc]):
            raise InputError(f"{where}: a link at a monitor needs both addresses, even beside SIDs")
        if limits.csid_bits:
            try:
                check_compressible(sid, sids.get(0, ""), *limits.csid_bits)
            except InputError as error:
                raise InputError(f"{where}: {error}") from None

    carrier = within(name, limits)
    if isinstance(carrier, Gre):
        return replace(carrier, addresses=addresses, second_addresses=_seconds(ends, monitors))
    if isinstance(carrier, Mpls):
        return replace(carrier, addresses=addresses, labels=list(sids.values()))
    degrees = Counter(node for node, _, _ in ends)
    forks = {arc for arc, (node, _, _) in enumerate(ends) if node in monitors and degrees[node] > 1}
    mixed = bool(sids) and _has_plain_hops(ends, monitors)
    return replace(carrier, addresses=addresses, sids=sids, first_hops=forks, mixed=mixed)


def _has_plain_hops(ends: Sequence[End], monitors: Collection[str]) -> bool:
    return any(
        not sid and (node not in monitors or ends[arc ^ 1][0] in monitors)
        for arc, (node, _, sid) in enumerate(ends)
    )


def _seconds(ends: Sequence[End], monitors: Mapping[str, str]) -> dict[str, str]:
    """For each address of a monitor, another: the one that is stated, or that of another link."""
    own = defaultdict(list)
    for node, address, _ in ends:
        if node in monitors:
            own[node].append(address)
    seconds = {}
    for node, addresses in own.items():
        for address in addresses:
            others = (other for other in (monitors[node], *addresses) if other not in ("", address))
            if second := next(others, None):
                seconds[address] = second
    return seconds


def _the_one_carrier(ends: Sequence[End]) -> str:
    """A walk has one carrier, so all links must be of the first one's."""
    names = [_of_a_link(ends[arc : arc + 2], arc // 2 + 1) for arc in range(0, len(ends), 2)]
    for entry, name in enumerate(names, 1):
        if name and name != names[0]:
            key = "sids" if "mpls" in (name, names[0]) else "addresses"
            raise InputError(
                f"'link.{key}' (entry {entry}) is {NAMES[name]}, and the first link "
                f"{NAMES[names[0] or 'srv6']}. A probe cannot change carrier on its way, so give "
                "each family an inventory of its own"
            )
    return names[0] or "srv6"


def _of_a_link(ends: Sequence[End], entry: int) -> str | None:
    """None if it has neither addresses nor SIDs."""
    labels = [sid for _, _, sid in ends if sid.isdecimal()]
    texts = [text for _, *both in ends for text in both if text and text not in labels]
    versions = {4 if "." in text else 6 for text in texts}
    if labels and (len(labels) < 2 or 6 in versions):
        raise InputError(
            f"'link.sids' (entry {entry}) mixes carriers: for SR-MPLS both ends have a label, and "
            "any addresses are IPv4"
        )
    if len(versions) > 1:
        raise InputError(
            f"'link.addresses' (entry {entry}) mixes IPv4 and IPv6; a link has one family, and the "
            "SIDs of IPv4 are MPLS labels"
        )
    return "mpls" if labels else {4: "gre", 6: "srv6"}.get(max(versions, default=0))
