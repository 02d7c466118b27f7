"""A watch as its metrics and its page see it."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass

from frantic.controller.narrowing.narrower import Readings
from frantic.controller.operations.inventory import Inventory
from frantic.controller.operations.watch.state import State


@dataclass(frozen=True, eq=False)
class View:
    """It is replaced whole, so that another thread never meets a state of another inventory.

    `recent` has the last cycles' readings. The watch was last `alive_s` when it started or ended a
    turn, in seconds since 1970. `monitors_lost` have failed, and others may not have been called
    yet. `cannot_save` has the cause, while its folder cannot be written.
    """

    site: Inventory
    state: State
    interval_s: float
    monitors_up: Collection[str] = ()
    recent: tuple[Readings, ...] = ()
    alive_s: float = 0.0
    monitors_lost: Collection[str] = ()
    cannot_save: str = ""
