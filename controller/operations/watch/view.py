"""A watch as its metrics and its page see it."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass

from frantic.controller.narrowing.narrower import Readings
from frantic.controller.operations.inventory import Inventory
from frantic.controller.operations.watch.events import Event
from frantic.controller.operations.watch.state import State


@dataclass(frozen=True, eq=False)
class View:
    """It is replaced whole, so that another thread never meets a state of another inventory.

    `events` are the latest, each with its time in seconds since 1970. `recent` has the last cycles'
    readings.
    """

    site: Inventory
    state: State
    interval_s: float
    monitors_up: Collection[str] = ()
    events: tuple[tuple[float, Event], ...] = ()
    recent: tuple[Readings, ...] = ()
