"""What discovery finds, whatever its source."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from ipaddress import ip_address
from typing import Any, NamedTuple, TypeAlias, TypeVar

from frantic.controller.operations.inventory import can_be_a_hop

T = TypeVar("T")

# On a larger LAN than this, each router is joined only to the next two.
_MESHED = 8


class Port(NamedTuple):
    """One end of a link. Whatever is not known is empty."""

    node: str
    address: str = ""
    sid: str = ""
    interface: str = ""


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


def tables(value: object) -> list[dict[str, Any]]:
    """The objects in a JSON list. FRR prints a list of one as that one."""
    return [
        each for each in (value if isinstance(value, list) else [value]) if isinstance(each, dict)
    ]
