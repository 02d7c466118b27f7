import math
import os
import select
import threading
import time

import pytest

from frantic.testbed.waiting import Waiter


@pytest.mark.parametrize("allowed", [True, False])
def test_a_waiter_that_is_crowded_out_stops_spinning_if_it_may_and_is_never_early(
    allowed, monkeypatch
):
    clock, turns = [0], []

    def pass_time(kind, ns):
        turns.append(kind)
        clock[0] += ns
        return []

    def take_priority(*_):
        if not allowed:
            raise PermissionError

    class Quiet:
        def poll(self, timeout_s):
            if not timeout_s:
                return pass_time("look", 1000)
            return pass_time("sleep", math.ceil(timeout_s * 1000) * 10**6)

    monkeypatch.setattr("frantic.testbed.waiting.monotonic_ns", lambda: clock[0])
    monkeypatch.setattr(os, "sched_yield", lambda: pass_time("yield", 3 * 10**6))
    monkeypatch.setattr(time, "sleep", lambda s: pass_time("sleep", round(s * 1e9)))
    monkeypatch.setattr(os, "sched_setscheduler", take_priority)
    due_ns = 97_500_000
    assert Waiter(Quiet()).until(due_ns) == []
    assert 0 <= clock[0] - due_ns <= (1000 if allowed else 3 * 10**6 + 1000)
    assert (turns.count("yield") == 10, "sleep" in turns) == (allowed, allowed)


def test_a_packet_ends_a_wait_that_has_no_end(monkeypatch):
    monkeypatch.setattr(os, "sched_setscheduler", lambda *_: None)
    (reader, writer), poll = os.pipe(), select.epoll()
    poll.register(reader, select.EPOLLIN)
    threading.Timer(0.4, os.write, (writer, b"x")).start()
    assert Waiter(poll).until(math.inf) == [(reader, select.EPOLLIN)]
