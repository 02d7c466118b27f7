"""The tap engine's delay line: it reads packets from TAP devices and writes them back when due."""

from __future__ import annotations

import heapq
import itertools
import math
import os
import select
import statistics
import threading
from collections.abc import Mapping
from time import monotonic_ns

from frantic.errors import RunError
from frantic.testbed.crossing import Crossing
from frantic.testbed.frames import probe_tag
from frantic.testbed.waiting import Waiter

_LATE_NS = 1_000_000
_DEBT_EXPIRES_NS = 20_000_000
_CALIBRATION_FRAME = bytes(12) + b"\x86\xdd" + bytes(200)
_CALIBRATION_REST_NS = 2_000_000
_MAX_FRAME = 1 << 16
_MAX_DEBTS = 100_000


class DelayLine:
    """Runs in a thread of its own. `loop` is a TAP device that hands back what is written to it.

    Two things are taken off a probe's wait. One is the time that a pass through the line costs,
    measured on `loop`. The other is the packet's *debt*: how late the line let it go last time.
    So errors do not add up along a walk. Other packets cannot be told apart from hop to hop, so
    they wait in full, and in order unless there is jitter.
    """

    def __init__(self, loop: int) -> None:
        self._poll = select.epoll()
        self._overhead_ns = self._calibrate(loop)
        self._crossings: dict[int, Crossing] = {}
        self._queue: list[tuple[int, int, int, bytes]] = []
        self._arrivals = itertools.count()
        self._last_due: dict[int, int] = {}
        self._debts: dict[bytes, tuple[int, int]] = {}
        self._released = self._late = 0
        self._failure: BaseException | None = None
        threading.Thread(target=self._guarded, name="delay-line", daemon=True).start()

    def set(self, taps: Mapping[int, Crossing]) -> None:
        for fd, crossing in taps.items():
            new = fd not in self._crossings
            self._crossings[fd] = crossing
            if new:
                self._poll.register(fd, select.EPOLLIN)

    def late_share(self) -> float:
        if self._failure:
            raise RunError(f"the delay line died: {self._failure}")
        share = self._late / max(self._released, 1)
        self._released = self._late = 0
        return share

    def _calibrate(self, loop: int) -> int:
        self._poll.register(loop, select.EPOLLIN)
        passes = []
        for _ in range(25):
            # Real packets come after a wait, when the caches have cooled.
            rested = monotonic_ns() + _CALIBRATION_REST_NS
            while monotonic_ns() < rested:
                os.sched_yield()
            start = monotonic_ns()
            os.write(loop, _CALIBRATION_FRAME)
            if not self._poll.poll(5):
                raise RunError("the tap engine's test packet never came back")
            passes.append(monotonic_ns() - start)
            os.read(loop, _MAX_FRAME)
        self._poll.unregister(loop)
        return int(statistics.median(passes))

    def _guarded(self) -> None:
        try:
            self._run()
        except Exception as error:  # Reported by late_share, which follows every epoch.
            self._failure = error

    def _run(self) -> None:
        queue, waiter = self._queue, Waiter(self._poll)
        while True:
            ready = waiter.until(queue[0][0] if queue else math.inf)
            now = monotonic_ns()
            for fd, _ in ready:
                self._admit(fd, os.read(fd, _MAX_FRAME), now)
            if queue and queue[0][0] <= now:
                self._release(*heapq.heappop(queue))

    def _admit(self, fd: int, frame: bytes, now: int) -> None:
        crossing = self._crossings[fd]
        link_ms = crossing.link_ms(frame, now / 1e9)
        host_ms = crossing.host_ms(frame, now / 1e9 + link_ms / 1000)
        if math.isnan(link_ms + host_ms):
            return
        due = now + round(link_ms * 1e6)
        if tag := probe_tag(frame):
            debt_ns, left_at = self._debts.pop(tag, (0, 0))
            due -= self._overhead_ns + debt_ns * (now - left_at < _DEBT_EXPIRES_NS)
        elif not crossing.reorders:
            due = self._last_due[fd] = max(due, self._last_due.get(fd, 0))
        # A host that stalls holds up only its own packets, so that comes after keeping the order.
        due += round(host_ms * 1e6)
        heapq.heappush(self._queue, (due, next(self._arrivals), fd, frame))

    def _release(self, due: int, _arrival: int, fd: int, frame: bytes) -> None:
        now = monotonic_ns()
        os.write(fd, frame)
        if tag := probe_tag(frame):
            if len(self._debts) > _MAX_DEBTS:  # Each probe leaves its last one behind.
                self._debts.clear()
            self._debts[tag] = now - due, now
            self._released += 1
            self._late += now - due > _LATE_NS
