"""The watch: it starts or resumes, runs a cycle at each interval, and outlives its agents."""

from __future__ import annotations

import itertools
import time
from collections.abc import Callable, Generator, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias

from frantic.controller.baseline.model import Baseline
from frantic.controller.network.network import Network
from frantic.controller.operations.checks import check_network
from frantic.controller.operations.inventory import Inventory
from frantic.controller.operations.watch import refresh
from frantic.controller.operations.watch.cycle import Event, cycle
from frantic.controller.operations.watch.folder import (
    STATE,
    links_to_accept,
    read_state,
    requests_to_accept,
    write_state,
)
from frantic.controller.operations.watch.roll_call import RollCall
from frantic.controller.operations.watch.state import State
from frantic.controller.operations.watch.view import View
from frantic.controller.plans.options import NarrowingOptions
from frantic.errors import InputError
from frantic.probes.client import AgentError

Load: TypeAlias = Callable[[], tuple[Inventory, NarrowingOptions]]

# A patrol is spread over this share of the interval, of which no more than so long counts.
_SPREAD, _LONGEST_S = 0.8, 300.0
# The first is short, so that there is soon something to show.
_FIRST_S = 4.0
# With no monitor left, they are called no faster than this.
_RESTART_S, _NAP_S = 1.0, 0.2
_EVENTS_KEPT, _CYCLES_KEPT = 30, 40


class Watch:
    """Its `folder` is for it alone. `load` reads the inventory, and does so again on `reload`.

    A stored `baseline` saves taking one at the first start.
    """

    def __init__(
        self,
        load: Load,
        folder: Path,
        interval_s: float,
        mean_rate: float,
        baseline: Baseline | None = None,
    ) -> None:
        self._load, self._folder, self._mean_rate = load, folder, mean_rate
        site, self._options = load()
        for leftover in folder.glob(f".{STATE}*.part"):
            leftover.unlink()
        self._is_new = not (folder / STATE).exists()
        state = State.start((baseline or site.blank).matched(site.ends))
        self.view = View(site, state if self._is_new else read_state(folder, site.ends), interval_s)
        self._roll = RollCall(site)
        self._reloading = self._started = False
        self._measured_from: tuple[str, ...] = ()

    def reload(self) -> None:
        """Before the next cycle. A signal's handler may call this."""
        self._reloading = True

    def events(self, cycles: int | None = None) -> Generator[Event, None, None]:
        """Run so many `cycles`, or for ever. It fails only if it never gets an agent to answer."""
        try:
            for number in itertools.islice(itertools.count(1), cycles):
                due = time.monotonic() + self.view.interval_s
                for event in itertools.chain(self._orders(), self._turn()):
                    self._set(events=(*self.view.events, (time.time(), event))[-_EVENTS_KEPT:])
                    yield event
                if not self._started and (self._is_new or number == cycles):
                    raise next(iter(self._roll.failures.values()))
                # Told before it is stored: after a kill, an event may come twice but is never lost.
                write_state(self.view.state, self._folder)
                if number != cycles:
                    self._rest(due if self._roll.up else max(due, time.monotonic() + _RESTART_S))
        finally:
            self._roll.close()

    def _set(self, **changes: Any) -> None:
        self.view = replace(self.view, **changes)

    def _rest(self, until: float) -> None:
        while (left_s := until - time.monotonic()) > 0:
            if self._reloading or requests_to_accept(self._folder):
                return
            time.sleep(min(left_s, _NAP_S))

    def _orders(self) -> Iterator[Event]:
        if self._reloading:
            self._reloading = False
            try:
                site, options = self._load()
                state = self.view.state.matched(site.ends)
            except InputError as error:
                yield Event("error", f"{error}. The inventory that was in force still is.")
            else:
                self._roll.close()
                self._roll, self._options, self._measured_from = RollCall(site), options, ()
                self._set(site=site, state=state, recent=())
                yield Event("reloaded", f"The inventory has {len(site.topology.links)} links.")
        for request in requests_to_accept(self._folder):
            try:
                links = links_to_accept(request, self.view.site.ends)
            except InputError as error:
                links = []
                yield Event("error", f"{error}. It is ignored.")
            self._measured_from = ()
            self._set(state=self.view.state.forgetting(links))
            for link in links:
                name = self.view.site.topology.list_links([link])
                yield Event("accepted", f"{name} gets its present delay as its baseline.", link)
            if links:
                write_state(self.view.state, self._folder)
            request.unlink()

    def _turn(self) -> Iterator[Event]:
        """One cycle. If an agent fails in it, the others start it again."""
        roll = self._roll
        for event in roll.call():
            if roll.up or not self._is_new or len(self.view.site.monitors) > 1 or self._started:
                yield event
        while roll.up:
            self._set(monitors_up=roll.up)
            site, options = self.view.site, replace(self._options, monitors=roll.up)
            network = Network(site.topology, roll.agents, options, blank=site.blank)
            counted = self.view.state.packets
            try:
                yield from self._cycle(network)
                return
            except AgentError as error:
                # Until the others have had their turn, nothing is known to be as it was.
                state = replace(self.view.state.blind(), packets=counted + network.packets_sent)
                self._set(state=state, monitors_up=set(roll.up) - {error.monitor})
                yield from roll.failed(error)
        self._set(state=self.view.state.blind(), monitors_up=())

    def _cycle(self, network: Network) -> Iterator[Event]:
        first, interval_s = not self._started, min(self.view.interval_s, _LONGEST_S)
        if not set(network.monitors) <= set(self._measured_from):
            yield from self._measure_new_links(network)
        span_s = min(_SPREAD * interval_s, _FIRST_S) if first else _SPREAD * interval_s
        packets = round(self._mean_rate * (min(interval_s, 30) if first else interval_s))
        state, events, faster, *readings = cycle(network, self.view.state, packets, span_s)
        recent = (*self.view.recent, readings)[-_CYCLES_KEPT:]
        self._set(state=replace(state, finished_s=time.time()), recent=recent)
        yield from events
        if faster or state.cycles % refresh.CYCLES == 0:
            self._set(state=refresh.refreshed(network, self.view.state, faster))

    def _measure_new_links(self, network: Network) -> Iterator[Event]:
        """All at first; later those that are new, or that a monitor has come back to reach."""
        old = self.view.state
        state = refresh.refreshed(network, old)
        before = network.packets_sent
        for problem in check_network(
            network, state.baseline, ~old.baseline.known, self._roll.agents.clues
        ):
            yield Event("baseline", problem.message)
        self._set(state=replace(state, packets=state.packets + network.packets_sent - before))
        self._measured_from = network.monitors
        if not self._started:
            self._started, known = True, state.baseline.known
            write_state(self.view.state, self._folder)
            following = f", and following {len(old.faults)} known faults" if old.faults else ""
            yield Event("started", f"Watching {known.sum()} of {len(known)} links{following}.")
