"""The time by which a watch runs.

The simulator has a clock of its own, so an hour takes seconds.
"""

from __future__ import annotations

import time
from typing import Protocol


class Clock(Protocol):
    def monotonic(self) -> float:
        """Seconds since some moment. It never steps."""
        ...

    def time(self) -> float:
        """Seconds since 1970, for events and metrics."""
        ...

    def sleep(self, seconds: float, /) -> None: ...


# The module has just these three functions.
SYSTEM_CLOCK: Clock = time
