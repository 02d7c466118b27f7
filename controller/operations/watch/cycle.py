"""One cycle of a watch: diagnose, say what changed, and keep the baseline fresh."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from frantic.controller.diagnosis import Diagnosis
from frantic.controller.network.network import Network
from frantic.controller.operations.watch.state import Condition, State
from frantic.controller.topology.model import Topology

# Every so many cycles, one of so many slices of the links has its baseline measured again.
_REFRESH_CYCLES, _SLICES = 5, 20
# A baseline follows its link at most this many resolutions above the lowest that it has been.
# Congestion that creeps up, however slowly, thus still crosses the threshold.
_LEEWAY = 0.15


class Event(NamedTuple):
    """`kind` is slow, lossy, down or cleared for a link; or else says how the watch itself is."""

    kind: str
    message: str
    link: int | None = None
    condition: Condition | None = None


def cycle(network: Network, state: State) -> tuple[State, list[Event]]:
    """Known faults get their own path pairs at once, and all other links are screened."""
    topology, packets, before = network.topology, state.packets, network.packets_sent
    seed = network.options.seed + state.cycles
    diagnosis = network.diagnose(state.baseline, suspects=tuple(state.faults), seed=seed)

    # A fault stays known until its link is cleared, and not merely out of sight.
    unknown = {*map(int, diagnosis.unobserved), *diagnosis.open}
    faults = dict.fromkeys(state.baseline.silent, Condition("down"))
    faults |= {link: fault for link, fault in state.faults.items() if link in unknown}
    faults |= _conditions(diagnosis)
    ok = diagnosis.status == "ok"
    events = list(_changes(topology, state, faults))
    if ok != state.ok or not state.cycles:
        events.append(Event(diagnosis.status, diagnosis.reason))
    state = State(
        state.baseline,
        state.reference_ms,
        faults,
        frozenset(unknown),
        ok,
        state.cycles + 1,
    )
    if diagnosis.recovered or state.cycles % _REFRESH_CYCLES == 0:
        faster = [int(estimate.item) for estimate in diagnosis.recovered]
        state = refreshed(network, state, faster)
    return replace(state, packets=packets + network.packets_sent - before), events


def _conditions(diagnosis: Diagnosis) -> dict[int, Condition]:
    losses = {lossy.link: lossy.loss for lossy in diagnosis.lossy}
    faults = {e.link: Condition("lossy", e.direction, loss=e.loss) for e in diagnosis.lossy}
    faults |= {down.link: Condition("down", down.direction, loss=1.0) for down in diagnosis.down}
    for slow in diagnosis.estimates or diagnosis.confirmed:
        link = int(slow.item)
        faults[link] = Condition("slow", slow.direction, slow.delay_ms, losses.get(link, 0.0))
    return faults


def _changes(topology: Topology, state: State, faults: dict[int, Condition]) -> Iterator[Event]:
    for link in sorted(faults.keys() | state.faults.keys()):
        old, new, name = state.faults.get(link), faults.get(link), topology.list_links([link])
        if new is None:
            yield Event("cleared", f"{name} is healthy again.", link)
        elif old is None or old.kind != new.kind:
            words = {"slow": f"is slow by {new.delay_ms:.1f} ms", "lossy": f"loses {new.loss:.0%}"}
            way = {"unknown": "", "both": ", both ways"}.get(new.direction, f", {new.direction}")
            yield Event(new.kind, f"{name} {words.get(new.kind, 'is down')}{way}.", link, new)


def refreshed(network: Network, state: State, faster: list[int]) -> State:
    """Measure a slice of the healthy links again, and those that are `faster` or unmeasured."""
    old, links = state.baseline, np.arange(len(network.topology.links))
    avoided = [link for link in state.faults if old.known[link]]
    renewed = np.isin(links, faster)
    due = (links % _SLICES == state.cycles // _REFRESH_CYCLES % _SLICES) & ~np.isin(links, avoided)
    # The skew of a link that merely drifts still holds.
    known = replace(old.without(due | renewed), skew_ms=old.without(renewed).skew_ms)
    new = network.take_baseline(known, avoid=avoided)

    leeway_ms = _LEEWAY * network.options.resolution_ms
    change_ms = new.round_trip_ms - old.round_trip_ms
    drifted = (np.abs(change_ms) < leeway_ms) & (new.round_trip_ms < state.reference_ms + leeway_ms)
    taken = ~old.known | (renewed & (change_ms < 0)) | drifted
    baseline = replace(
        new,
        round_trip_ms=np.where(taken, new.round_trip_ms, old.round_trip_ms),
        error_ms=np.where(taken, new.error_ms, old.error_ms),
        silent=tuple(link for link in new.silent if not old.known[link]),
        unsteady=tuple(
            link for link in old.unsteady if not (due | renewed)[link] or link in new.unsteady
        ),
    )
    return replace(
        state,
        baseline=baseline,
        reference_ms=np.fmin(state.reference_ms, baseline.round_trip_ms),
    )
