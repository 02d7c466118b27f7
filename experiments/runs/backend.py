"""What a testbed needs of Mininet or of the simulator."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Protocol

from frantic.controller.network.prober import Prober
from frantic.controller.operations.watch.clock import Clock
from frantic.experiments.runs.log import Staged
from frantic.testbed.queues import Trace


class Backend(Prober, Clock, Protocol):
    """A running network, and its time.

    `monotonic` counts from its start, as its packets' times do.
    """

    engine: str  # What delays its packets.

    def stage(self, log: Sequence[Staged]) -> None:
        """Begin and end each of these conditions when it is due, and note in it when that was."""

    def queue(self, staged: Staged) -> Trace:
        """The wait in one of their queues, so far."""

    def drift(self) -> None:
        """Let the healthy network's own load move. A real one needs no telling."""

    def drifted_ms(self, link: int) -> float:
        """How far that has raised a link's mean wait, where it is known; or else 0."""

    def warnings(self) -> list[str]:
        """What makes its packets' times less than trustworthy."""
