"""What a watch announces."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping
from typing import Any, NamedTuple

from frantic.controller.diagnosis import Drift, MonitorTrouble, Policed
from frantic.controller.narrowing.narrower import (
    FollowedFault,
    TroubleFindings,
    end_in_words,
    trouble_in_words,
)
from frantic.controller.operations.watch.state import State
from frantic.controller.topology.model import Topology
from frantic.controller.topology.outages import dead_routers, outage_in_words, way_in_words

# A delay that is there for less of the time than this is described as coming and going.
_MOSTLY = 0.8


class Event(NamedTuple):
    """For a link, `kind` is that of its `fault`, or cleared.

    For a `trouble` it is policed, monitor_trouble or drift, and at its end trouble_over. Other
    kinds are about the watch.
    """

    kind: str
    message: str
    link: int | None = None
    fault: FollowedFault | None = None
    monitor: str | None = None
    trouble: Policed | MonitorTrouble | Drift | None = None


def changes(
    topology: Topology, before: Mapping[int, FollowedFault], state: State, monitors: Collection[str]
) -> Iterator[Event]:
    """An event for each fault that has begun, has ended, or has become another kind."""
    after = state.faults
    for link in sorted(after.keys() | before.keys()):
        name = topology.list_links([link])
        fault = after.get(link)
        if fault is None:
            yield Event("cleared", f"{name} is healthy again.", link)
        elif link not in before or before[link].kind != fault.kind:
            message = f"{name} {in_words(fault, topology.end_names(link))}."
            if fault.kind == "down" and (wider := _wider_outage(topology, state, link, monitors)):
                message = f"{wider} {message}"
            if fault.steady:
                message += " If that is for good, frantic accept makes it the baseline."
            yield Event(fault.kind, message, link, fault)


def _wider_outage(topology: Topology, state: State, link: int, monitors: Collection[str]) -> str:
    """Where more than the one link is lost, a sentence that says so."""
    down = state.down
    unseen = state.unobserved - down.keys()
    at_a_dead_router = set(dead_routers(topology, down, unseen)) & set(topology.ends[link].tolist())
    hides = any(set(topology.links[other]) & set(topology.links[link]) for other in unseen)
    return outage_in_words(topology, down, unseen, monitors) if at_a_dead_router or hides else ""


def trouble_changes(
    topology: Topology, before: TroubleFindings, after: TroubleFindings
) -> Iterator[Event]:
    """An event for each trouble that has begun or ended."""
    earlier = before.by_subject()
    later = after.by_subject()
    for subject, found in earlier.items():
        if subject not in later:
            yield Event("trouble_over", end_in_words(topology, found), trouble=found)
    for subject, found in later.items():
        if subject not in earlier:
            kind, _ = subject
            yield Event(kind, trouble_in_words(topology, found), trouble=found)


def in_words(fault: FollowedFault, ends: tuple[str, str]) -> str:
    """What follows a link's name in a sentence about its fault."""
    way = way_in_words(ends, fault.direction)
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
