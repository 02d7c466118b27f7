"""The tap engine's delay line: it reads packets from TAP devices and writes them back when due."""

from __future__ import annotations

import heapq
import itertools
import math
import os
import random
import select
import statistics
import threading
from collections.abc import Mapping
from time import monotonic_ns

from frantic.errors import RunError
from frantic.testbed.conditions import Impairment
from frantic.testbed.waiting import Waiter

_LATE_NS = 1_000_000
_DEBT_EXPIRES_NS = 20_000_000
# A probe has a routing header, and ends in a number of its own and that number's complement.
_NEXT_HEADER_AT, _ROUTING_HEADER = 20, b"\x2b"
_TAG_BYTES, _ONES = 8, (1 << 64) - 1
_CALIBRATION_FRAME = bytes(12) + b"\x86\xdd" + bytes(200)
_CALIBRATION_REST_NS = 2_000_000
_ETHERNET_BYTES = 14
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
        self._states: dict[int, Impairment] = {}
        self._queue: list[tuple[int, int, int, bytes]] = []
        self._arrivals = itertools.count()
        self._last_due: dict[int, int] = {}
        self._debts: dict[bytes, tuple[int, int]] = {}
        self._released = self._late = 0
        self._failure: BaseException | None = None
        threading.Thread(target=self._guarded, name="delay-line", daemon=True).start()

    def set(self, taps: Mapping[int, Impairment]) -> None:
        for fd, state in taps.items():
            new = fd not in self._states
            self._states[fd] = state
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
        state, size = self._states[fd], len(frame) - _ETHERNET_BYTES
        in_spell = state.duty and now / 1e9 % state.period_s < state.duty * state.period_s
        if (in_spell and state.spell_loss) or random.random() >= state.survival(size):
            return
        wait_ms = max(0.0, state.delay_ms + state.jitter_ms * random.uniform(-1, 1))
        wait_ms += in_spell * state.spell_ms + (state.rate_mbit and size * 8e-3 / state.rate_mbit)
        due = now + round(wait_ms * 1e6)
        if tag := _probe_tag(frame):
            debt_ns, left_at = self._debts.pop(tag, (0, 0))
            due -= self._overhead_ns + debt_ns * (now - left_at < _DEBT_EXPIRES_NS)
        elif not state.jitter_ms:
            due = self._last_due[fd] = max(due, self._last_due.get(fd, 0))
        heapq.heappush(self._queue, (due, next(self._arrivals), fd, frame))

    def _release(self, due: int, _arrival: int, fd: int, frame: bytes) -> None:
        now = monotonic_ns()
        os.write(fd, frame)
        if tag := _probe_tag(frame):
            if len(self._debts) > _MAX_DEBTS:  # Each probe leaves its last one behind.
                self._debts.clear()
            self._debts[tag] = now - due, now
            self._released += 1
            self._late += now - due > _LATE_NS


def _probe_tag(frame: bytes) -> bytes | None:
    if frame[_NEXT_HEADER_AT : _NEXT_HEADER_AT + 1] != _ROUTING_HEADER:
        return None
    tag, complement = frame[-2 * _TAG_BYTES : -_TAG_BYTES], frame[-_TAG_BYTES:]
    return tag if int.from_bytes(tag) ^ int.from_bytes(complement) == _ONES else None
