"""From an entry, which names things as people do, to the faults that it stands for."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from frantic.controller.faults import Way
from frantic.controller.topology.model import Topology
from frantic.errors import InputError
from frantic.experiments.scenarios.entries import FaultEntry
from frantic.experiments.scenarios.recordings import read_trace
from frantic.testbed.conditions import Congestion, Impairment

_NEIGHBOURS_SHOWN = 10


def resolve(entry: FaultEntry, topology: Topology, monitors: Sequence[str]) -> list[Congestion]:
    """An entry is one fault for each of its traffic, its policer and all the rest."""
    if entry.monitor is not None:
        return [_on_a_monitor(entry, topology, monitors)]
    item, way = _place(entry, topology)
    direction = way if entry.one_way else "both"
    faults = []
    if entry.traffic:
        faults.append(Congestion(item, Impairment(), way, "queue", entry.traffic))
    if entry.police:
        policer = Impairment(police_pps=entry.police, police_packets=entry.bucket_packets)
        faults.append(Congestion(item, policer, direction, "policed"))
    if entry.impairs:
        fault = _impairing(entry, item, direction)
        if isinstance(item, str) and entry.down:  # A node that is down is all of its links.
            own = [link for link, ends in enumerate(topology.links) if item in ends]
            faults += [replace(fault, item=link) for link in own]
        else:
            faults.append(fault)
    return faults


def _impairing(entry: FaultEntry, item: int | str, direction: Way) -> Congestion:
    how = Impairment(
        jitter_ms=entry.jitter,
        loss=entry.loss,
        bit_errors=entry.bit_errors,
        mtu=entry.mtu or 0.0,
        burst_s=(entry.burst or 0.0) / 1000,
    )
    if entry.duty < 1:
        how = how._replace(
            duty=entry.duty,
            period_s=entry.period / 1000,
            spell_ms=entry.delay or 0.0,
            spell_loss=float(entry.down),
        )
    else:
        how = how._replace(delay_ms=entry.delay or 0.0, loss=1.0 if entry.down else entry.loss)

    fault = Congestion(item, how, direction, distribution=entry.distribution)
    if entry.trace:
        samples = read_trace(entry.trace)
        how = how._replace(trace_ms=samples.mean_ms, trace_loss=samples.loss)
        return replace(fault, impairment=how, trace=entry.trace, samples=samples)
    if entry.delay is not None or not fault.round_trip_loss:
        return fault
    return replace(fault, kind="down" if how.loss == 1 else "lossy", rerouted=entry.rerouted)


def _on_a_monitor(entry: FaultEntry, topology: Topology, monitors: Sequence[str]) -> Congestion:
    is_first = entry.monitor is True or (entry.monitor == "any" and "any" not in topology.index)
    node = monitors[0] if is_first else topology.find_node(str(entry.monitor))
    if node not in monitors:
        names = ", ".join(map(topology.describe, monitors))
        raise InputError(f"{topology.describe(node)} is not a monitor; those are {names}")
    how = Impairment(loss=entry.loss)
    if entry.stall:
        how = how._replace(stall_ms=entry.stall, period_s=entry.period / 1000)
    return Congestion(node, how, kind="monitor")


def _place(entry: FaultEntry, topology: Topology) -> tuple[int | str, Way]:
    """The link or node that an entry names, and the way in which it names a link."""
    if entry.link is None:
        if entry.one_way:
            raise InputError("one-way congestion is for links, and not for nodes")
        return topology.find_node(str(entry.node)), "both"
    return find_link(entry.link, topology)


def find_link(name: int | Sequence[str], topology: Topology) -> tuple[int, Way]:
    """A link by its index or by its two ends, and whether those are in its own order."""
    if isinstance(name, int):
        if not 0 <= name < len(topology.links):
            raise InputError(f"links are numbered 0 to {len(topology.links) - 1}, not {name}")
        return name, "forward"
    first, second = map(topology.find_node, name)
    link = _link_between(topology, first, second)
    return link, "forward" if topology.links[link][0] == first else "backward"


def _link_between(topology: Topology, first: str, second: str) -> int:
    at_first = {link: ends for link, ends in enumerate(topology.links) if first in ends}
    joining = [link for link, ends in at_first.items() if {*ends} == {first, second}]
    if len(joining) == 1:
        return joining[0]
    both = f"{topology.label(first)!r} and {topology.label(second)!r}"
    if joining:
        raise InputError(f"{len(joining)} links join {both}; give one's number: {joining}")
    others = (end for ends in at_first.values() for end in ends if end != first)
    neighbours = list(dict.fromkeys(map(topology.label, others)))[:_NEIGHBOURS_SHOWN]
    raise InputError(f"no link joins {both}. The first one's neighbours are {neighbours}")
