"""A watch's cycles. It is given its network and its clock, and touches no file."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from frantic.controller import ceilings
from frantic.controller.arrays import indices
from frantic.controller.narrowing.narrower import Allowance, Cycle, Narrower, Readings, Status
from frantic.controller.network.network import Network
from frantic.controller.operations.watch import refresh
from frantic.controller.operations.watch.clock import SYSTEM_CLOCK, Clock
from frantic.controller.operations.watch.events import Event, changes, trouble_changes
from frantic.controller.operations.watch.state import State
from frantic.probes.client import AgentError

INTERVAL_S = 30.0
# Packets a second from each monitor, while all is well.
MEAN_RATE = 20.0

# A patrol is spread over this share of the interval, which leaves time to look into what it finds.
_PATROL_SHARE = 0.8
# Of a longer interval, only this much is used. A longer patrol would only put off its own news.
_LONGEST_INTERVAL_S = 300.0
# The first patrol is short, so that there is soon something to show.
_FIRST_PATROL_S = 4.0
# The readings of this many cycles are kept, for the live page.
_CYCLES_KEPT = 40


class Watch:
    """Its `state` is replaced at each step, and never changed. So another thread may read it."""

    def __init__(
        self,
        state: State,
        interval_s: float = INTERVAL_S,
        mean_rate: float = MEAN_RATE,
        clock: Clock = SYSTEM_CLOCK,
    ) -> None:
        packets = mean_rate * min(interval_s, _LONGEST_INTERVAL_S)
        ceilings.CYCLE_PACKETS.check(packets, "lower the mean rate, or the interval")
        self.state = state
        self.interval_s = interval_s
        self.recent: deque[Readings] = deque(maxlen=_CYCLES_KEPT)
        self._mean_rate = mean_rate
        self._clock = clock
        self._has_patrolled = False
        self._faster: list[int] = []
        self._untold: list[Event] = []

    def cycle(self, network: Network) -> Iterator[Event]:
        """Patrol, tell what has changed, and then keep the baseline fresh."""
        yield from self.patrol(network)
        self.keep_fresh(network)

    def change_links(self, state: State) -> None:
        """Go on with a state that has been matched to another inventory."""
        places, _ = self.state.baseline.places(state.baseline)
        earlier = [
            Readings(*(np.append(row, np.nan)[places] for row in one)) for one in self.recent
        ]
        self.recent = deque(earlier, _CYCLES_KEPT)
        self.state = state
        self._faster = []

    def keep_fresh(self, network: Network) -> None:
        if self._faster or refresh.is_due(self.state):
            self.measure_baseline(network)

    def measure_baseline(self, network: Network) -> None:
        """Measure the links that have no baseline, and those whose turn it is."""
        self.state = refresh.refreshed(network, self.state, self._faster)
        self._faster = []

    def patrol(self, network: Network) -> list[Event]:
        before = self.state
        sent_before = network.packets_sent
        options = replace(network.options, seed=network.options.seed + before.cycles)
        cycle = Cycle(before.memory, self._allowance())
        narrower = Narrower(network.topology, before.baseline, options, cycle)
        try:
            verdict = network.narrow(narrower)
        except AgentError:
            self._keep_new_faults(narrower, network)
            raise
        assert verdict.memory

        unobserved = verdict.links.having(Status.HIDDEN, Status.OUT_OF_REACH, Status.OPEN)
        now_s = self._clock.time()
        self.state = replace(
            before,
            memory=verdict.memory,
            unobserved=frozenset(indices(unobserved)),
            ok=not verdict.doubts,
            cycles=before.cycles + 1,
            packets=before.packets + network.packets_sent - sent_before,
            finished_s=now_s,
        ).dated(before, now_s)
        self.recent.append(verdict.readings)
        self._has_patrolled = True
        self._faster = [i for i, fault in narrower.faults.items() if fault.kind == "recovered"]

        topology = network.topology
        events = self._fault_events(before, network)
        events += trouble_changes(
            topology, before.troubles(topology), self.state.troubles(topology)
        )
        if self.state.ok and not before.ok:
            events.append(Event("ok", "Every link is watched."))
        elif not self.state.ok and (before.ok or not before.cycles):
            events.append(Event("unexplained", verdict.doubts))
        return events

    def _keep_new_faults(self, narrower: Narrower, network: Network) -> None:
        """What a cycle has confirmed is known, though the cycle could not end."""
        before = self.state
        if all(fault.kind == "recovered" for fault in narrower.faults.values()):
            return
        verdict = narrower.assess()
        assert verdict.memory
        hidden = frozenset(indices(verdict.links.having(Status.HIDDEN)))
        now_s = self._clock.time()
        self.state = replace(before, memory=verdict.memory, unobserved=hidden).dated(before, now_s)
        self._untold = self._fault_events(before, network)

    def untold(self) -> list[Event]:
        """The events of a cycle that an agent's failure cut short. They are given once."""
        events, self._untold = self._untold, []
        return events

    def _fault_events(self, before: State, network: Network) -> list[Event]:
        events = changes(network.topology, before.faults, self.state, network.monitors)
        return [_with_any_doubt(event, network) for event in events]

    def _allowance(self) -> Allowance:
        used_s = min(self.interval_s, _LONGEST_INTERVAL_S)
        span_s = _PATROL_SHARE * used_s
        if self._has_patrolled:
            return Allowance(round(self._mean_rate * used_s), span_s)
        packets = round(self._mean_rate * min(used_s, INTERVAL_S))
        return Allowance(packets, min(span_s, _FIRST_PATROL_S))


def _with_any_doubt(event: Event, network: Network) -> Event:
    is_down = event.kind == "down" and event.link is not None
    doubt = network.doubt_of([event.link or 0]) if is_down else ""
    return event._replace(message=f"{event.message} {doubt}") if doubt else event
