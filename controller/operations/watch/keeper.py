"""What a watch keeps in its folder. A disk that is full stops only that, and only for a while."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Iterator
from pathlib import Path

import numpy as np

from frantic.controller.arrays import Floats
from frantic.controller.baseline.model import TYPICAL_BYTES
from frantic.controller.narrowing.narrower import Readings, trouble_in_words
from frantic.controller.operations.history.database import HISTORY, UNSEEN
from frantic.controller.operations.history.writing import Cycle, Link, Moment, Ongoing, Writer
from frantic.controller.operations.inventory import Inventory
from frantic.controller.operations.watch.events import Event
from frantic.controller.operations.watch.folder import STATE, write_state
from frantic.controller.operations.watch.state import State
from frantic.controller.topology.model import Topology
from frantic.errors import InputError, RunError

# A cycle that ends this much later than two intervals after the last was held up, as by a machine
# that slept. The time between them is not counted as watched.
_HELD_UP_S = 300.0
# The next cycle is overdue after twice the time that the last one took, and this much more.
_GRACE_S = 1.0


class Keeper:
    """`failures` has the cause for each file that could not be written, the last time."""

    def __init__(self, folder: Path, interval_s: float) -> None:
        self.failures: dict[str, str] = {}
        self._folder = folder
        self._interval_s = interval_s
        self._writer = Writer(folder)
        self._links: tuple[Link, ...] = ()
        self._watched_since_s = self._watched_until_s = -math.inf
        self._was_failing = False

    def enrol(self, site: Inventory, state: State) -> None:
        """Call this whenever the inventory has been read."""
        self._links = links_of(state, site)

    def save(self, state: State) -> None:
        self._trying(STATE, lambda: write_state(state, self._folder))

    def note(
        self,
        topology: Topology,
        state: State,
        now_s: float,
        lost_monitors: Collection[str] = (),
        cycle: tuple[float, Readings] | None = None,
    ) -> None:
        """Bring the history up to date. A `cycle` that just ended has its start and readings."""
        ongoing = [*faults_of(state, now_s), *_troubles(topology, state, now_s, lost_monitors)]
        watched = None
        if state.is_blind:
            self._watched_until_s = -math.inf
        else:
            ongoing += (Ongoing(UNSEEN, now_s, link) for link in sorted(state.unobserved))
            watched = cycle and self._watched(cycle[0], now_s, _series_of(state, cycle[1]))
        moment = Moment(now_s, self._links, ongoing, watched)
        self._trying(HISTORY, lambda: self._writer.add(moment))

    def news(self) -> Iterator[Event]:
        """An event if saving has begun to fail, or works again."""
        if self.failures and not self._was_failing:
            cause = next(iter(self.failures.values()))
            yield Event("error", f"{cause}. The watch goes on, and saves again when it can.")
        elif self._was_failing and not self.failures:
            yield Event("saved", "The watch can save again.")
        self._was_failing = bool(self.failures)

    def _watched(self, started_s: float, now_s: float, readings: Floats) -> Cycle:
        longest_s = 2 * self._interval_s + _HELD_UP_S
        if not 0 <= now_s - self._watched_until_s <= longest_s:
            self._watched_since_s = started_s if 0 <= now_s - started_s <= longest_s else now_s
        self._watched_until_s = now_s
        took_s = min(max(now_s - started_s, self._interval_s), longest_s)
        return Cycle(self._watched_since_s, now_s + 2 * took_s + _GRACE_S, readings)

    def _trying(self, name: str, write: Callable[[], None]) -> None:
        try:
            write()
        except (InputError, RunError) as error:
            self.failures[name] = str(error)
        else:
            self.failures.pop(name, None)


def start_history(folder: Path, state: State, now_s: float) -> None:
    """For a state that has no history. Its faults began no later than its last cycle."""
    ongoing = list(faults_of(state, state.finished_s or now_s))
    Writer(folder).add(Moment(now_s, links_of(state), ongoing))


def links_of(state: State, site: Inventory | None = None) -> tuple[Link, ...]:
    return tuple(
        Link(
            member.identity.nodes,
            member.id,
            member.first_id,
            site.labels[place] if site else {},
            site.metrics[place] if site else 1.0,
        )
        for place, member in enumerate(state.roster.present)
    )


def faults_of(state: State, undated_s: float) -> Iterator[Ongoing]:
    for link, fault in state.faults.items():
        yield Ongoing(fault.kind, state.since_s.get(link, undated_s), link, fault)


def _troubles(
    topology: Topology, state: State, now_s: float, lost_monitors: Collection[str]
) -> Iterator[Ongoing]:
    for (kind, item), found in state.troubles(topology).by_subject().items():
        subject = item if isinstance(item, str) else f"link {topology.link_id(item)}"
        yield Ongoing(kind, now_s, subject=subject, message=trouble_in_words(topology, found))
    for monitor in lost_monitors:
        message = f"The monitor {monitor} does not answer."
        yield Ongoing("monitor_down", now_s, subject=monitor, message=message)


def _series_of(state: State, readings: Readings) -> Floats:
    round_trip_ms = state.baseline.at_size_ms(TYPICAL_BYTES) + 2 * readings.delay_ms
    return np.column_stack([round_trip_ms.clip(0), readings.loss])
