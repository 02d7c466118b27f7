"""A watch on an inventory. It starts or resumes, takes orders, and outlives its agents."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Generator, Iterator
from dataclasses import replace
from pathlib import Path
from typing import TypeAlias

from frantic.controller.baseline.model import Baseline
from frantic.controller.narrowing.narrower import Readings
from frantic.controller.network.network import Network
from frantic.controller.operations.checks import check_network
from frantic.controller.operations.history.database import HISTORY
from frantic.controller.operations.inventory import Inventory
from frantic.controller.operations.watch.clock import SYSTEM_CLOCK, Clock
from frantic.controller.operations.watch.events import Event
from frantic.controller.operations.watch.folder import (
    STATE,
    links_to_accept,
    read_state,
    requests_to_accept,
)
from frantic.controller.operations.watch.keeper import Keeper
from frantic.controller.operations.watch.roll_call import RollCall
from frantic.controller.operations.watch.state import State
from frantic.controller.operations.watch.view import View
from frantic.controller.operations.watch.watch import Watch
from frantic.controller.plans.options import NarrowingOptions
from frantic.errors import InputError
from frantic.probes.client import AgentError

Load: TypeAlias = Callable[[], tuple[Inventory, NarrowingOptions]]

# With no monitor left, they are called again no sooner than this.
_RECALL_S = 1.0
# Between cycles, it looks for orders this often.
_NAP_S = 0.2


class Service:
    """Its `folder` is for it alone. `load` reads the inventory, and does so again on `reload`.

    A stored `baseline` saves taking one at the first start. Other threads read only its `view`.
    """

    def __init__(
        self,
        load: Load,
        folder: Path,
        interval_s: float,
        mean_rate: float,
        baseline: Baseline | None = None,
        clock: Clock = SYSTEM_CLOCK,
    ) -> None:
        self._load = load
        self._folder = folder
        self._clock = clock
        self._keeper = Keeper(folder, interval_s)
        site, self._options = load()
        self.is_new = not (folder / STATE).exists()
        self._watch = Watch(self._first_state(site, baseline), interval_s, mean_rate, clock)
        self._take_on(site)
        if not self.is_new and not (folder / HISTORY).exists():
            self._note()
        self._alive_s = clock.time()
        self._reloading = False
        self._started = False
        self._measured_from: tuple[str, ...] = ()
        self._publish()

    def _first_state(self, site: Inventory, baseline: Baseline | None) -> State:
        for leftover in self._folder.glob(".*.part"):
            leftover.unlink(missing_ok=True)
        if self.is_new:
            return State.start((baseline or site.blank).matched(site.blank))
        state = read_state(self._folder, site.blank)
        # A state of an older release does not say since when it has had its faults.
        undated_s = state.finished_s or self._clock.time()
        return replace(state, since_s={**dict.fromkeys(state.faults, undated_s), **state.since_s})

    def _take_on(self, site: Inventory) -> None:
        """From here on, links go by the ids that this watch knows them by."""
        state = self._watch.state
        self._site = replace(site, topology=site.topology.with_link_ids(state.roster.ids))
        self._roll = RollCall(self._site)
        self._keeper.enrol(self._site, state)

    def reload(self) -> None:
        """Read the inventory again before the next cycle. A signal's handler may call this."""
        self._reloading = True

    def events(self, cycles: int | None = None) -> Generator[Event, None, None]:
        """Run so many `cycles`, or for ever. It fails only if it never gets an agent to answer."""
        try:
            for number in itertools.islice(itertools.count(1), cycles):
                due_s = self._clock.monotonic() + self._watch.interval_s
                for event in itertools.chain(self._orders(), self._turn()):
                    self._publish()
                    yield event
                self._alive_s = self._clock.time()
                self._publish()
                is_last = number == cycles
                if not self._started and (self.is_new or is_last):
                    raise next(iter(self._roll.failures.values()))
                # Told before it is stored: after a kill, an event may come twice but is never lost.
                self._save()
                self._publish()
                yield from self._keeper.news()
                if not is_last:
                    self._rest(due_s)
        finally:
            self._roll.close()

    def _publish(self) -> None:
        watch = self._watch
        self.view = View(
            self._site,
            watch.state,
            watch.interval_s,
            self._roll.up,
            tuple(watch.recent),
            self._alive_s,
            tuple(self._roll.failures),
            next(iter(self._keeper.failures.values()), ""),
        )

    def _save(self) -> None:
        self._keeper.save(self._watch.state)

    def _note(self, cycle: tuple[float, Readings] | None = None) -> None:
        """The history has an incident before it is told, so that a kill loses none that was."""
        now_s = self._clock.time()
        self._keeper.note(self._site.topology, self._watch.state, now_s, self._roll.failures, cycle)

    def _rest(self, until_s: float) -> None:
        if not self._roll.up:
            until_s = max(until_s, self._clock.monotonic() + _RECALL_S)
        while (left_s := until_s - self._clock.monotonic()) > 0:
            if self._reloading or requests_to_accept(self._folder):
                return
            self._clock.sleep(min(left_s, _NAP_S))

    # Orders from the operator.

    def _orders(self) -> Iterator[Event]:
        if self._reloading:
            self._reloading = False
            yield self._reloaded()
        for request in requests_to_accept(self._folder):
            yield from self._accept(request)
            request.unlink()

    def _reloaded(self) -> Event:
        try:
            site, options = self._load()
            state = self._watch.state.matched(site.blank)
        except InputError as error:
            return Event("error", f"{error}. The inventory that was in force still is.")
        self._roll.close()
        self._options = options
        self._watch.change_links(state)
        self._take_on(site)
        self._measured_from = ()
        self._note()
        message = f"The inventory has {len(site.topology.links)} links."
        if self._site.topology.link_ids != site.topology.link_ids:
            message += " They keep their ids, which are no longer their places in the file."
        return Event("reloaded", message)

    def _accept(self, request: Path) -> Iterator[Event]:
        try:
            links = links_to_accept(request, self._site.ends)
        except InputError as error:
            yield Event("error", f"{error}. It is ignored.")
            return
        self._watch.state = self._watch.state.forgetting(links)
        self._measured_from = ()
        for link in links:
            name = self._site.topology.list_links([link])
            yield Event("accepted", f"{name} gets its present delay as its baseline.", link)
        if links:
            self._save()

    # Probing.

    def _turn(self) -> Iterator[Event]:
        """One cycle. If an agent fails in it, the others start it again."""
        roll = self._roll
        watch = self._watch
        for event in roll.call():
            # The failure of a new watch's only monitor ends it, and is told as its error.
            is_fatal = self.is_new and not self._started and len(self._site.monitors) == 1
            if roll.up or not is_fatal:
                yield event
        while roll.up:
            self._publish()
            options = replace(self._options, monitors=roll.up)
            network = roll.agents.network(options)
            counted = watch.state.packets
            try:
                if not set(network.monitors) <= set(self._measured_from):
                    yield from self._measure_new_links(network)
                started_s = self._clock.time()
                events = watch.patrol(network)
                self._note((started_s, watch.recent[-1]))
                yield from events
                watch.keep_fresh(network)
                return
            except AgentError as error:
                if events := watch.untold():
                    self._note()
                    yield from events
                # Until the others have had their turn, nothing is known to be as it was.
                watch.state = replace(watch.state.blind(), packets=counted + network.packets_sent)
                yield from roll.failed(error)
        watch.state = watch.state.blind()
        if self._started or not self.is_new:
            self._note()

    def _measure_new_links(self, network: Network) -> Iterator[Event]:
        """All links at first; later those that are new, or that a monitor can reach again."""
        watch = self._watch
        before = watch.state
        watch.measure_baseline(network)
        sent_before = network.packets_sent
        fresh = ~before.baseline.known
        for problem in check_network(network, watch.state.baseline, fresh, self._roll.agents.clues):
            yield Event("baseline", problem.message)
        watch.state = watch.state.counting(network.packets_sent - sent_before)
        self._measured_from = network.monitors

        if not self._started:
            self._started = True
            self._save()
            known = watch.state.baseline.known
            message = f"Watching {known.sum()} of {len(known)} links"
            if before.faults:
                message += f", and following {len(before.faults)} known faults"
            yield Event("started", f"{message}.")
