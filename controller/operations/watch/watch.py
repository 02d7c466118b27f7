"""A watch's cycles. It is given its network and its clock, and touches no file."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator
from dataclasses import replace

from frantic.controller.arrays import indices
from frantic.controller.narrowing.narrower import Allowance, Cycle, Narrower, Readings, Status
from frantic.controller.network.network import Network
from frantic.controller.operations.watch import refresh
from frantic.controller.operations.watch.clock import SYSTEM_CLOCK, Clock
from frantic.controller.operations.watch.events import Event, changes
from frantic.controller.operations.watch.state import State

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
        self.state = state
        self.interval_s = interval_s
        self.recent: deque[Readings] = deque(maxlen=_CYCLES_KEPT)
        self._mean_rate = mean_rate
        self._clock = clock
        self._has_patrolled = False
        self._faster: list[int] = []

    def cycle(self, network: Network) -> Iterator[Event]:
        """Patrol, tell what has changed, and then keep the baseline fresh."""
        yield from self._patrol(network)
        if self._faster or refresh.is_due(self.state):
            self.measure_baseline(network)

    def measure_baseline(self, network: Network) -> None:
        """Measure the links that have no baseline, and those whose turn it is."""
        self.state = refresh.refreshed(network, self.state, self._faster)
        self._faster = []

    def _patrol(self, network: Network) -> list[Event]:
        before = self.state
        sent_before = network.packets_sent
        options = replace(network.options, seed=network.options.seed + before.cycles)
        cycle = Cycle(before.memory, self._allowance())
        narrower = Narrower(network.topology, before.baseline, options, cycle)
        verdict = network.narrow(narrower)
        assert verdict.memory

        unobserved = verdict.links.having(Status.HIDDEN, Status.OUT_OF_REACH, Status.OPEN)
        self.state = replace(
            before,
            memory=verdict.memory,
            unobserved=frozenset(indices(unobserved)),
            ok=not verdict.doubts,
            cycles=before.cycles + 1,
            packets=before.packets + network.packets_sent - sent_before,
            finished_s=self._clock.time(),
        )
        self.recent.append(verdict.readings)
        self._has_patrolled = True
        self._faster = [i for i, fault in narrower.faults.items() if fault.kind == "recovered"]

        events = list(changes(network.topology, before.faults, self.state.faults))
        if self.state.ok and not before.ok:
            events.append(Event("ok", "Every link is watched."))
        elif not self.state.ok and (before.ok or not before.cycles):
            events.append(Event("unexplained", verdict.doubts))
        return events

    def _allowance(self) -> Allowance:
        used_s = min(self.interval_s, _LONGEST_INTERVAL_S)
        span_s = _PATROL_SHARE * used_s
        if self._has_patrolled:
            return Allowance(round(self._mean_rate * used_s), span_s)
        packets = round(self._mean_rate * min(used_s, INTERVAL_S))
        return Allowance(packets, min(span_s, _FIRST_PATROL_S))
