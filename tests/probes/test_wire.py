import sys

import pytest

from frantic.errors import RunError
from frantic.probes import agent, wire
from frantic.probes.agent import Agent
from frantic.probes.child import Child
from frantic.probes.client import AgentClient, probe_all
from frantic.probes.spec import ProbeSpec, Timestamps

SPEC = ProbeSpec("g0-p", ("fd00::2", "fd00::1"), packets=2, gap_s=0.0, timeout_s=0.01)


def python(code):
    return [sys.executable, "-c", code]


@pytest.mark.parametrize(
    "message", [SPEC, Timestamps("a", 1, None), wire.Go(), wire.Done(), wire.Error("two\nlines")]
)
def test_a_message_is_one_line_and_comes_back_the_same(message):
    line = wire.encode(message)
    assert line.count(b"\n") == 1
    assert wire.parse(line) == message


@pytest.mark.parametrize("line", [b"hello", b"[]", b'{"format":1}', b'{"format":2,"type":"go"}'])
def test_other_lines_are_refused(line):
    with pytest.raises(RunError):
        wire.parse(line)


def test_packets_that_cannot_leave_are_reported_lost_round_by_round():
    class Unplugged(Agent):
        def _wait(self, until):
            pass

    class NoRoute:
        port = 9

        def send(self, packet, first_hop):
            return None

        def receive(self):
            return []

    other = ProbeSpec("g1-p", SPEC.segments, 1, 0.0, 0.01)
    fates = [(t.id, t.delay_ms) for t in Unplugged(NoRoute()).probe([SPEC, other])]
    assert fates == [("g0-p", None), ("g1-p", None), ("g0-p", None)]


def test_an_agent_that_dies_is_quoted():
    client = AgentClient(python("raise SystemExit('no raw sockets')"), "Oslo")
    with pytest.raises(RunError, match="monitor 'Oslo' died: no raw sockets"):
        list(probe_all({client: [SPEC]}))
    client.close()


def test_a_silent_child_is_given_up_on():
    child = Child(python("import sys; sys.stdin.read()"), "the sleeper")
    with pytest.raises(RunError, match="the sleeper stopped answering"):
        child.read_line(timeout_s=0.05)
    child.close()


def test_a_packet_that_was_on_its_way_when_the_clock_stepped_is_sent_again(monkeypatch):
    clock = {"offset_ns": 0}

    class Prompt(Agent):
        def _wait(self, until):
            pass

    class SteppingOnce:
        port, sent = 9, 0

        def send(self, packet, first_hop):
            self.sent, step_ns = self.sent + 1, 10**9 * (not self.sent)
            clock["offset_ns"] += step_ns
            self.back = [(packet[-16:], 2_000_000 + step_ns, 254)]
            return 0

        def receive(self):
            return [self.back.pop()] if self.back else []

    monkeypatch.setattr(agent, "_clock_offset_ns", lambda: clock["offset_ns"])
    sockets = SteppingOnce()
    assert [t.delay_ms for t in Prompt(sockets).probe([SPEC])] == [2.0, 2.0]
    assert sockets.sent == 3
