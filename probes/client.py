"""The controller's end of the lines to its agents."""

from __future__ import annotations

import logging
import selectors
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import NoReturn

from frantic.errors import RunError
from frantic.probes import wire
from frantic.probes.child import Child
from frantic.probes.spec import ProbeSpec, Timestamps

# Generous, for slow machines: starting Python, and building a packet with Scapy.
_START_S, _BUILD_S_PER_HOP = 60.0, 1e-3
_SILENCE_S = 10.0
# A login script may print this much before the agent starts.
_CHATTER_LINES = 200

log = logging.getLogger(__name__)


class AgentError(RunError):
    """The agent on this `monitor` failed."""

    def __init__(self, message: str, monitor: str = "") -> None:
        super().__init__(message)
        self.monitor = monitor


@contextmanager
def _blaming(monitor: str) -> Iterator[None]:
    try:
        yield
    except RunError as error:
        raise AgentError(str(error), monitor) from None


class AgentClient:
    """Starts an agent with `command`, and keeps it for batch after batch."""

    def __init__(self, command: Sequence[str], monitor: str) -> None:
        self.monitor = monitor
        with _blaming(monitor):
            self.child = Child(command, f"the agent on monitor {monitor!r}")
        self.deadline = self._silence_s = 0.0
        self.busy = False
        self.dropped = False  # In its last request, its own socket had no room for some packet.
        self._owed: dict[str, int] = {}
        self._extras = ""
        self._start_s, self._chatter = _START_S, _CHATTER_LINES

    def request(self, specs: Sequence[ProbeSpec]) -> None:
        with _blaming(self.monitor):
            self.child.write(b"".join(map(wire.encode, specs)) + wire.encode(wire.Go()), _START_S)
        self._extras = specs[0].extras
        self._owed, self.busy = {spec.id: spec.packets for spec in specs}, True
        # An agent may keep its timestamps until it has sent everything.
        sending_s = sum(spec.packets * spec.gap_s for spec in specs)
        building_s = _BUILD_S_PER_HOP * sum(len(spec.segments) for spec in specs)
        self._silence_s = _SILENCE_S + max(spec.timeout_s + spec.gap_s for spec in specs)
        self.deadline = time.monotonic() + self._start_s + building_s + sending_s + self._silence_s
        self._start_s = 0

    def answers(self) -> Iterator[Timestamps]:
        """What the agent has written, once there is something to read."""
        with _blaming(self.monitor):
            yield from self._answers()

    def has_finished(self, wait_s: float) -> bool:
        """Wait at most so long for the end of a request, whose timestamps are of no interest."""
        until = time.monotonic() + wait_s
        with selectors.DefaultSelector() as selector:
            selector.register(self.child, selectors.EVENT_READ)
            while self.busy and selector.select(min(until, self.deadline) - time.monotonic()):
                list(self.answers())
        if self.busy and time.monotonic() >= self.deadline:
            self.give_up()
        return not self.busy

    def give_up(self) -> NoReturn:
        with _blaming(self.monitor):
            raise RunError(f"{self.child.name} stopped answering")

    def _answers(self) -> Iterator[Timestamps]:
        name = self.child.name
        for line in self.child.read_lines():
            try:
                message = wire.parse(line[max(line.find(b'{"'), 0) :] if self._chatter else line)
            except RunError as error:
                if self._chatter and b'"format"' not in line:
                    self._chatter -= 1
                    log.debug("Passing over a line from %s: %r", name, line[:200])
                    continue
                raise RunError(f"{name} failed: {error}") from None
            self._chatter = 0
            match message:
                case Timestamps(honoured=None) | wire.Error() if self._is_too_old(message):
                    raise RunError(f"{name} is too old for {self._extras}; upgrade frantic there")
                case Timestamps(id=probe) if self._owed.get(probe):
                    self._owed[probe] -= 1
                    yield message
                case wire.Done() if unreported := sum(self._owed.values()):
                    raise RunError(f"{name} left {unreported:,} of its packets unreported")
                case wire.Done(dropped):
                    self.busy = False
                    self.dropped = bool(dropped)
                case wire.Error(complaint):
                    raise RunError(f"{name} failed: {complaint}")
                case _:
                    raise RunError(f"{name} reported what it was not asked to send")
            self.deadline = time.monotonic() + self._silence_s

    def _is_too_old(self, message: wire.Message) -> bool:
        """It refused or passed over what it did not know, or took it for bad IPv6 addresses."""
        if not isinstance(message, wire.Error):
            return bool(self._extras)
        signs = "not an IPv6", "does not know the carrier"
        return bool(self._extras) and any(sign in str(message.message) for sign in signs)

    def close(self) -> None:
        self.child.close()


def probe_all(requests: Mapping[AgentClient, Sequence[ProbeSpec]]) -> Iterator[Timestamps]:
    """Have all agents send their specs side by side, and yield timestamps as they come."""
    with selectors.DefaultSelector() as selector:
        for agent, specs in requests.items():
            agent.request(specs)
            selector.register(agent.child, selectors.EVENT_READ, agent)
        while waiting := [agent for agent in requests if agent.busy]:
            slowest = min(waiting, key=lambda agent: agent.deadline)
            if not (ready := selector.select(slowest.deadline - time.monotonic())):
                slowest.give_up()
            for key, _ in ready:
                yield from key.data.answers()
                if not key.data.busy:
                    selector.unregister(key.fileobj)
