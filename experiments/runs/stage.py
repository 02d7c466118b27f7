"""A testbed's stage: it checks conditions, hands them to the back end, and keeps their log."""

from __future__ import annotations

import itertools
import math
import threading
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from frantic.controller.arrays import Floats, indices
from frantic.controller.topology.coverage import reachable
from frantic.controller.topology.model import Topology
from frantic.errors import RunError
from frantic.experiments.runs.backend import Backend
from frantic.experiments.runs.log import Staged, check_together, peak_load
from frantic.experiments.scenarios.entries import BackgroundEntry, FaultEntry
from frantic.experiments.scenarios.healthy import healthy_arcs, rates_under_load
from frantic.experiments.scenarios.recordings import played_queue
from frantic.experiments.scenarios.scenario import Scenario
from frantic.experiments.scenarios.truth import Planned, planned_by, planned_faults, with_any_link
from frantic.testbed.arcs import ArcState
from frantic.testbed.background import Background
from frantic.testbed.capacity import check_capacity
from frantic.testbed.conditions import Congestion
from frantic.testbed.queues import Trace
from frantic.testbed.staging import arcs_of, passes_the_delay_line

# These tell the uses of the seed apart.
_QUEUE_STREAM, _CONDITION_STREAM, _BACKGROUND_STREAM = 5, 12, 13


class Stage:
    """Making one checks the scenario's conditions. Nothing is staged until it is opened."""

    def __init__(self, scenario: Scenario, topology: Topology, monitors: Sequence[str]) -> None:
        self.healthy = healthy_arcs(scenario, topology)
        self.log: list[Staged] = []
        self.played_s = 0.0  # When the scenario's own conditions were started.
        self._scenario = scenario
        self._topology = topology
        self._monitors = monitors
        self._backend: Backend | None = None
        self._lock = threading.RLock()
        self._numbers = itertools.count(1)
        self._keys = itertools.count()
        self._queue_rng = np.random.default_rng([scenario.seed, _QUEUE_STREAM])
        self._rng = np.random.default_rng([scenario.seed, _CONDITION_STREAM])

        # Background traffic with no start stands from the outset, and the rest waits for `play`.
        self._standing: list[Staged] = []
        self._standing_plans: list[Planned] = []
        self.unplayed = planned_faults(scenario, topology, monitors)
        self._has_played = False
        for entry in scenario.background:
            plans = planned_by(entry, topology, monitors)
            (self._standing_plans if entry.start is None else self.unplayed).extend(plans)
        self._check([*self._standing_plans, *self.unplayed], scenario.conditions.delay_engine)

    def open(self, backend: Backend) -> None:
        self._backend = backend
        self._check([*self._standing_plans, *self.unplayed], backend.engine)
        endless = [plan._replace(end_s=math.inf) for plan in self._standing_plans]
        self._standing = self._change(endless)

    def close(self) -> None:
        self._backend = None

    @property
    def backend(self) -> Backend:
        if self._backend is None:
            raise RunError("this testbed has ended; use it inside its with block")
        return self._backend

    @cached_property
    def background(self) -> Background:
        rng = np.random.default_rng([self._scenario.seed, _BACKGROUND_STREAM])
        return Background.of(self._topology, rates_under_load(self._topology, self.healthy), rng)

    # Changes.

    def play(self) -> None:
        """Start the scenario's own conditions, unless that has been done."""
        with self._lock:
            if self._has_played:
                return
            self._has_played = True
            self.played_s = self.backend.monotonic()
            for staged, plan in zip(self._standing, self._standing_plans, strict=True):
                staged.until_s = min(staged.until_s, self.played_s + plan.end_s)
            plans, self.unplayed = self.unplayed, []
            self._change(plans, zero_s=self.played_s)
            self.backend.drift()

    def add(self, entry: FaultEntry | BackgroundEntry, ending: Iterable[Staged]) -> list[Staged]:
        """Stage an entry, whose times count from now. Others may end in the same change."""
        with self._lock:
            if isinstance(entry, FaultEntry):
                taken = {one.fault.item for one in self.log if one.fault and not one.is_over}
                links = reachable(self._topology, self._monitors, "link")
                entry = with_any_link(entry, links, taken, self._rng)
            plans = planned_by(entry, self._topology, self._monitors)
            return self._change(plans, ending, one_number=True)

    def end(self, ending: Iterable[Staged] | None = None) -> None:
        """End these conditions; or else all but the standing load."""
        with self._lock:
            if ending is None:
                ending = [staged for staged in self.log if staged not in self._standing]
            self._change([], ending)

    def _change(
        self,
        plans: Sequence[Planned],
        ending: Iterable[Staged] = (),
        *,
        one_number: bool = False,
        zero_s: float | None = None,
    ) -> list[Staged]:
        """Add these plans to the log, and end some conditions. If that fails, neither happens."""
        now_s = self.backend.monotonic() if zero_s is None else zero_s
        ends_before = {staged: staged.until_s for staged in ending if not staged.is_over}
        lasting = [
            Planned(staged.condition, staged.due_s - now_s, staged.until_s - now_s)
            for staged in self.log
            if not staged.is_over and staged not in ends_before
        ]
        if plans:
            self._check([*lasting, *plans], self.backend.engine)

        numbers = itertools.repeat(next(self._numbers)) if plans and one_number else self._numbers
        new = [self._staged(next(numbers), plan, now_s) for plan in plans]
        for staged in ends_before:
            staged.until_s = min(staged.until_s, now_s)
        try:
            self.backend.stage([*self.log, *new])
        except RunError:
            for staged, until_s in ends_before.items():
                staged.until_s = until_s
            for staged in new:
                staged.until_s = -math.inf
            self.backend.stage([*self.log, *new])
            raise
        self.log += new
        return new

    def _staged(self, serial: int, plan: Planned, now_s: float) -> Staged:
        staged = Staged(serial, plan.condition, now_s + plan.start_s, now_s + plan.end_s)
        if not (fault := staged.fault):
            return staged
        key = next(self._keys)
        staged.arcs = arcs_of(self._topology, fault, key, staged.due_s, self._rng)
        if fault.traffic and self._scenario.plays_queues:
            staged.queue = played_queue(self._scenario.traffic, fault.traffic, self._queue_rng)
            state = ArcState(effects=(staged.queue.series(key),))
            staged.arcs = dict.fromkeys(fault.arcs(self._topology), state)
        return staged

    def _check(self, plans: Sequence[Planned], engine: str) -> None:
        """Refuse what cannot be staged. Before the start, the `engine` may still be "auto"."""
        check_together(plans, self._topology)
        if not (load := peak_load(plans)):
            return
        background = self.background
        if self._scenario.backend == "sim":
            return
        delayed = set(self.healthy) if engine == "tap" else set()
        for fault, _, _ in plans:
            if isinstance(fault, Congestion) and (engine == "tap" or passes_the_delay_line(fault)):
                delayed.update(fault.arcs(self._topology))
        check_capacity(background, load, delayed)

    # What was true.

    def faults_between(self, first_s: float, last_s: float) -> tuple[Congestion, ...]:
        """Those that held at any time from the one to the other. A queue has its mean for then."""
        faults = []
        for staged in self.log:
            if (fault := staged.fault) and staged.held_between(first_s, last_s):
                how = fault.impairment
                if fault.kind == "queue":
                    mean_ms = self._queue_between(staged, first_s, last_s).mean_ms
                    how = how._replace(delay_ms=round(mean_ms, 6))
                partial = not staged.held_throughout(first_s, last_s)
                faults.append(replace(fault, impairment=how, partial=partial))
        return tuple(faults)

    def queues_between(self, first_s: float, last_s: float) -> dict[int, Trace]:
        """The true wait on each link that had a queue then."""
        return {
            int(fault.item): self._queue_between(staged, first_s, last_s)
            for staged in self.log
            if (fault := staged.fault) and fault.traffic and staged.held_between(first_s, last_s)
        }

    def _queue_between(self, staged: Staged, first_s: float, last_s: float) -> Trace:
        first_s = max(first_s, staged.began_s or 0.0)
        last_s = last_s if staged.ended_s is None else min(last_s, staged.ended_s)
        return (staged.queue or self.backend.queue(staged)).between(first_s, last_s)

    def crowded_links(self, time_s: float, least_ms: float) -> tuple[int, ...]:
        """Those whose mean wait behind background traffic had by then risen by this much."""
        if not any(staged.load for staged in self.log):
            return ()
        standing_s = max((staged.began_s or 0.0 for staged in self._standing), default=-1.0)
        risen_ms = self._background_ms(time_s) - self._background_ms(standing_s)
        return indices(risen_ms >= least_ms)

    def _background_ms(self, time_s: float) -> Floats:
        load = sum(staged.load for staged in self.log if staged.held_between(time_s, time_s))
        busy, wait_ms = self.background.waits(load)
        return np.asarray((busy * wait_ms).reshape(-1, 2).mean(axis=1))
