"""What discovery finds, whatever its source."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from ipaddress import ip_address
from typing import Any, NamedTuple, TypeAlias, TypeVar

from frantic.controller.operations.inventory import can_be_a_hop
from frantic.controller.topology.identity import Port
from frantic.probes.carriers.mpls import LABELS

T = TypeVar("T")

# On a larger LAN than this, each router is joined only to the next two.
_MESHED = 8


Link: TypeAlias = tuple[Port, Port]


class Obstacle(NamedTuple):
    """What would stop probes, or stopped discovery, on a `node`; and a `cure` to run there."""

    node: str
    cause: str
    cure: str = ""


@dataclass
class Survey:
    """`settings` are the inventory's. `notes` say what was left out."""

    links: list[Link] = field(default_factory=list)
    settings: dict[str, Any] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    obstacles: list[Obstacle] = field(default_factory=list)


def pairs_on_a_lan(members: Sequence[T]) -> Iterator[tuple[T, T]]:
    if len(members) <= _MESHED:
        return itertools.combinations(members, 2)
    return (
        (members[i], members[(i + step) % len(members)])
        for i in range(len(members))
        for step in (1, 2)
    )


def hop(text: object) -> str:
    """An address in its usual form; or nothing, if this is none that a probe could be sent to."""
    try:
        address = ip_address(str(text).partition("/")[0])
    except ValueError:
        return ""
    return str(address) if can_be_a_hop(address) else ""


def sid_of(text: object) -> str:
    """An SRv6 SID or an MPLS label in its usual form; or nothing, if this is neither."""
    is_number = str(text).isascii() and str(text).isdecimal() and len(str(text)) < 9
    return str(int(str(text))) if is_number and int(str(text)) in LABELS else hop(text)


class Offer(NamedTuple):
    """A SID that a router advertises for an adjacency.

    If it is `protected`, the router carries a packet around the link when that is down, unseen.
    """

    sid: str
    protected: bool


def best_offer(offers: Iterable[Offer], where: str, notes: list[str]) -> str:
    """An unprotected SID. If there is only a protected one, a note warns of it."""
    best = min((offer for offer in offers if offer.sid), key=lambda o: o.protected, default=None)
    if best and best.protected:
        notes.append(
            f"Warning: {where} has only a protected SID, so probes may be carried around that link "
            "when it is down. Have the router advertise an unprotected one."
        )
    return best.sid if best else ""


def tables(value: object) -> list[dict[str, Any]]:
    """The objects in a JSON list. FRR prints a list of one as that one."""
    return [
        each for each in (value if isinstance(value, list) else [value]) if isinstance(each, dict)
    ]
