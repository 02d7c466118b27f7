"""How the delay line waits for a packet to come, or to fall due.

Waking from sleep takes up to 0.2 ms, so it spins while there is traffic about. But a thread that
spins among others loses its core for milliseconds at a time. Once that happens often, it takes
real-time priority if it may, and sleeps instead.
"""

from __future__ import annotations

import logging
import math
import os
import select
import time
from collections import deque
from contextlib import suppress
from time import monotonic_ns

_SPIN_NS = 300_000_000
# It is crowded out after so many stalls, each of a millisecond or more, within a second.
_STALLS, _MILLISECOND_NS, _SECOND_NS = 10, 1_000_000, 1_000_000_000
# A real-time thread wakes within this, and spins for the rest.
_WAKE_NS = 100_000

log = logging.getLogger(__name__)


class Waiter:
    """For one thread, which reads the descriptors of `poll`."""

    def __init__(self, poll: select.epoll) -> None:
        self._poll, self._real_time = poll, False
        self._stalls: deque[int] = deque(maxlen=_STALLS)

    def until(self, due_ns: float) -> list[tuple[int, int]]:
        """The descriptors that are ready; or none, once `due_ns` has come, which may be never."""
        began = last = monotonic_ns()
        while not (ready := self._poll.poll(0)) and (now := monotonic_ns()) < due_ns:
            if due_ns == math.inf and (self._real_time or now - began > _SPIN_NS):
                return self._poll.poll()
            if self._real_time:
                self._sleep(due_ns - now - _WAKE_NS)
                continue
            os.sched_yield()  # The kernel's own forwarding may be waiting for this core.
            if (now := monotonic_ns()) - last > _MILLISECOND_NS:
                self._stalled(now)
            last = now
        return ready

    def _sleep(self, most_ns: float) -> None:
        """epoll rounds up to whole milliseconds, so what is left of one passes in naps."""
        if most_ns >= _MILLISECOND_NS:
            self._poll.poll((most_ns // _MILLISECOND_NS - 0.5) / 1000)
        elif most_ns > 0:
            time.sleep(min(most_ns, _WAKE_NS) / _SECOND_NS)

    def _stalled(self, now: int) -> None:
        self._stalls.append(now)
        if len(self._stalls) == _STALLS and now - self._stalls[0] < _SECOND_NS:
            with suppress(PermissionError):
                os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(1))
                self._real_time = True
                log.debug("The delay line was short of a core, and took real-time priority.")
