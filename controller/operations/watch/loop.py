"""The watch: it starts or resumes, runs a cycle at each interval, and outlives its agents."""

from __future__ import annotations

import itertools
import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from frantic.controller.baseline.model import Baseline
from frantic.controller.network.agents import Agents
from frantic.controller.network.network import Network
from frantic.controller.operations.checks import check_network
from frantic.controller.operations.inventory import Inventory
from frantic.controller.operations.watch.cycle import Event, cycle
from frantic.controller.operations.watch.state import State, read_state, write_state
from frantic.controller.plans.options import NarrowingOptions
from frantic.errors import RunError

STATE = "state.json"
# An agent that keeps dying is started again no faster than this.
_RESTART_S = 1.0


class Watch:
    """Its `folder` is for it alone. A stored `baseline` saves taking one at the first start."""

    def __init__(
        self,
        site: Inventory,
        options: NarrowingOptions,
        folder: Path,
        baseline: Baseline | None = None,
    ) -> None:
        self._site, self._options, self._path = site, options, folder / STATE
        for leftover in folder.glob(".*.part"):
            leftover.unlink()
        self.state = read_state(self._path, site.ends) if self._path.exists() else None
        self._given = baseline

    def events(self, interval_s: float, cycles: int | None = None) -> Iterator[Event]:
        """Run so many `cycles`, or for ever. Only a failure before the first is over is fatal."""
        with Agents(self._site.access) as agents:
            network = Network(self._site.topology, agents, self._options, blank=self._site.blank)
            yield from self._start(network)
            failing = False
            for number in itertools.islice(itertools.count(1), cycles):
                assert self.state
                due = time.monotonic() + interval_s
                try:
                    state, events = cycle(network, self.state)
                except RunError as error:
                    if number == 1 and not agents.answered:
                        raise
                    state = replace(self.state, ok=False)
                    events = [] if failing else [Event("error", f"{error}. Starting it again.")]
                    due = time.monotonic() + (
                        max(interval_s, _RESTART_S) if failing else _RESTART_S
                    )
                failing = state.cycles == self.state.cycles
                self.state = state
                # Told before it is stored: after a kill, an event may come twice but is never lost.
                yield from events
                write_state(state, self._path)
                if number != cycles:
                    time.sleep(max(0.0, due - time.monotonic()))

    def _start(self, network: Network) -> Iterator[Event]:
        """Measure the links that have no baseline: all at first, and later those that are new."""
        size, old = len(self._site.topology.links), self.state
        known = old.baseline if old else self._given or network.blank
        faulty = tuple(link for link in (old.faults if old else ()) if known.known[link])
        baseline = network.take_baseline(known, avoid=faulty)
        for problem in check_network(network, baseline, ~known.known):
            yield Event("baseline", problem.message)
        state = old or State(baseline, baseline.round_trip_ms)
        self.state = replace(
            state,
            baseline=baseline,
            reference_ms=np.fmin(state.reference_ms, baseline.round_trip_ms),
            packets=state.packets + network.packets_sent,
        )
        write_state(self.state, self._path)
        following = f", and following {len(state.faults)} known faults" if state.faults else ""
        yield Event("started", f"Watching {baseline.known.sum()} of {size} links{following}.")
