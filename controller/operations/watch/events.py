"""What a watch announces."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from frantic.controller.narrowing.narrower import FollowedFault
from frantic.controller.topology.model import Topology

# A delay that is there for less of the time than this is described as coming and going.
_MOSTLY = 0.8


class Event(NamedTuple):
    """For a link, `kind` is that of its `fault`, or cleared. Other kinds are about the watch."""

    kind: str
    message: str
    link: int | None = None
    fault: FollowedFault | None = None
    monitor: str | None = None


def changes(
    topology: Topology, before: Mapping[int, FollowedFault], after: Mapping[int, FollowedFault]
) -> Iterator[Event]:
    """An event for each fault that has begun, has ended, or has become another kind."""
    for link in sorted(after.keys() | before.keys()):
        name = topology.list_links([link])
        fault = after.get(link)
        if fault is None:
            yield Event("cleared", f"{name} is healthy again.", link)
        elif link not in before or before[link].kind != fault.kind:
            message = f"{name} {in_words(fault)}."
            if fault.steady:
                message += " If that is for good, frantic accept makes it the baseline."
            yield Event(fault.kind, message, link, fault)


def in_words(fault: FollowedFault) -> str:
    """What follows a link's name in a sentence about its fault."""
    way = {"unknown": "", "both": ", both ways"}.get(fault.direction, f", {fault.direction}")
    if fault.kind == "down":
        return f"is down{way}"
    if fault.kind == "slow" and fault.duty < _MOSTLY:
        while_there_ms = fault.delay_ms / fault.duty
        return f"is slow by {while_there_ms:.1f} ms, {fault.duty:.0%} of the time{way}"
    if fault.kind == "slow":
        steady = "a steady " if fault.steady else ""
        return f"is slow by {steady}{fault.delay_ms:.1f} ms{way}"
    if fault.pattern == "size":
        return f"loses packets of more than {fault.size_bytes:,} bytes"
    if fault.pattern == "spell":
        return f"is out {fault.duty:.0%} of the time{way}"
    two_digits = float(f"{100 * fault.loss:.2g}")
    return f"loses {two_digits:g}%{way}"


def figures(fault: FollowedFault) -> dict[str, Any]:
    """A fault's fields in an event's JSON."""
    fields: dict[str, Any] = {
        "direction": fault.direction,
        "delay_ms": fault.delay_ms,
        "loss": fault.loss,
        "duty": fault.duty,
    }
    if fault.kind == "slow":
        fields["steady"] = fault.steady
    if fault.pattern == "size":
        fields["above_bytes"] = fault.size_bytes
    return fields
