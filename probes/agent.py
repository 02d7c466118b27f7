"""The agent: runs on a monitor, reads specs, sends their packets, and writes timestamps.

It opens no control port, so it works over any pipe: ``frantic agent``.
"""

from __future__ import annotations

import itertools
import math
import secrets
import select
import socket
import sys
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass, replace
from functools import cache, lru_cache
from types import ModuleType

from frantic.errors import InputError, RunError
from frantic.probes import wire
from frantic.probes.carriers import gre_packet, mpls_packet, srv6_packet
from frantic.probes.sightings import Sightings
from frantic.probes.sockets import ProbeSockets
from frantic.probes.spec import PORTS, ProbeSpec, Timestamps

# Once one packet of a probe is back, the others need not be given their whole time-out.
_PATIENCE, _GRACE_S = 2.0, 0.5
_EXPIRY_CHECK_S = 0.05

# Gaps count from when a packet was due, so that small delays do not add up; but a late agent
# makes up no more than this, or it would send a burst.
_CATCH_UP_S = 0.002
# The kernel stamps packets with the real-time clock, which may step. Slewing stays far below this.
_STEP_NS = 2_000_000

# Each carrier's module builds and reads its packets.
_CARRIERS: dict[str | None, ModuleType] = {
    None: srv6_packet,
    "gre": gre_packet,
    "mpls": mpls_packet,
}


def _clock_offset_ns() -> int:
    """Real time less monotonic time. It changes when the clock steps."""
    while True:
        before, now, after = time.monotonic_ns(), time.time_ns(), time.monotonic_ns()
        if after - before < _STEP_NS // 4:  # Otherwise we were preempted in between.
            return now - before


@dataclass(frozen=True)
class _Flight:
    spec: ProbeSpec
    sent_ns: int
    sent_at: float
    offset_ns: int
    is_repeat: bool


class Agent:
    """It sends the packets of one `carrier`, and calls `before_rest` when it is about to wait."""

    def __init__(
        self,
        sockets: ProbeSockets,
        carrier: ModuleType = srv6_packet,
        before_rest: Callable[[], None] = lambda: None,
    ) -> None:
        self._sockets, self._carrier, self._before_rest = sockets, carrier, before_rest
        self._build = lru_cache(maxsize=4096)(carrier.build)
        self._tags = itertools.count((1 + secrets.randbits(30)) << 32)
        self._was_unanswered = False
        self._drops = 0

    def probe(self, specs: Sequence[ProbeSpec]) -> Iterator[Timestamps]:
        """Send every spec's packets side by side, and yield each one's fate.

        If a spec of several packets got none back last time, it looks whether they end here.
        """
        looking, self._was_unanswered = self._was_unanswered, False
        extras, unanswered = (
            {s.id for s in specs if s.extras},
            {s.id for s in specs if s.packets > 1},
        )
        with ExitStack() as stack:
            sightings = None
            if looking:
                with suppress(OSError):
                    sightings = Sightings(next(self._tags), self._carrier.TAG_BYTES)
                    stack.callback(sightings.close)
            for fate in self._fates(specs, sightings):
                if fate.received_ns is not None:
                    unanswered.discard(fate.id)
                yield replace(fate, honoured=True) if fate.id in extras else fate
        self._was_unanswered = bool(unanswered)

    def _fates(
        self, specs: Sequence[ProbeSpec], sightings: Sightings | None
    ) -> Iterator[Timestamps]:
        """Repeats go round by round, so that one bad moment cannot spoil all of a probe's packets.
        A packet that was on its way when the clock stepped is dropped, and sent once more.
        """
        packet, port = self._carrier, self._sockets.port
        built = {spec.id: self._built(spec, port) for spec in specs}
        rounds = range(max((spec.packets for spec in specs), default=0))
        waiting = deque((spec, False) for turn in rounds for spec in specs if turn < spec.packets)
        flights: dict[int, _Flight] = {}
        patience_s = {spec.id: spec.timeout_s for spec in specs}
        next_send = next_expiry = time.monotonic()
        while waiting or flights:
            if waiting and time.monotonic() >= next_send:
                (spec, is_repeat), tag = waiting.popleft(), next(self._tags)
                data, offset_ns = packet.with_tag(built[spec.id], tag), _clock_offset_ns()
                next_send = max(next_send, time.monotonic() - _CATCH_UP_S) + spec.gap_s
                sent_ns = self._sockets.send(data, spec.via or spec.segments[0])
                if sent_ns is None:
                    yield Timestamps(spec.id, time.time_ns(), None)
                else:
                    flights[tag] = _Flight(spec, sent_ns, time.monotonic(), offset_ns, is_repeat)

            self._wait(min(next_expiry, next_send if waiting else math.inf))
            now = time.monotonic()
            for payload, received_ns, hop_limit in self._sockets.receive():
                if flight := flights.pop(packet.read_tag(payload) or 0, None):
                    if (
                        abs(_clock_offset_ns() - flight.offset_ns) > _STEP_NS
                        and not flight.is_repeat
                    ):
                        waiting.append((flight.spec, True))
                        continue
                    took_s = (received_ns - flight.sent_ns) / 1e9
                    name = flight.spec.id
                    patience_s[name] = min(patience_s[name], _PATIENCE * took_s + _GRACE_S)
                    routers = packet.routers_passed(flight.spec.segments, hop_limit)
                    yield Timestamps(name, flight.sent_ns, received_ns, routers)
            if now >= next_expiry:
                next_expiry = now + _EXPIRY_CHECK_S
                for tag, flight in list(flights.items()):
                    if now - flight.sent_at > patience_s[flight.spec.id]:
                        del flights[tag]
                        stranded = (sightings and sightings.ended_here(tag)) or None
                        yield Timestamps(flight.spec.id, flight.sent_ns, None, stranded=stranded)

    def _built(self, spec: ProbeSpec, port: int) -> bytes:
        second = [spec.source] if spec.source and spec.carrier == "gre" else []
        return bytes(self._build(spec.segments, port, spec.dscp or 0, *second))

    def new_drops(self) -> int:
        """The packets that its own socket has had no room for, since this was last asked."""
        before, self._drops = self._drops, self._sockets.drops
        return self._drops - before

    def _wait(self, until: float) -> None:
        if time.monotonic() < until:
            self._before_rest()
            select.select([self._sockets], [], [], max(0.0, until - time.monotonic()))


def _write(message: wire.Message) -> None:
    sys.stdout.buffer.write(wire.encode(message))
    sys.stdout.buffer.flush()


def _serve(ports: Sequence[int]) -> None:
    @cache
    def agent(name: str | None) -> Agent:
        if not (carrier := _CARRIERS.get(name)):
            raise RunError(f"it does not know the carrier {name!r}; upgrade frantic there")
        # Waking the controller for every packet would slow an agent that is already behind.
        return Agent(
            ProbeSockets(carrier.FAMILY, ports, carrier.ETHERTYPE), carrier, sys.stdout.buffer.flush
        )

    socket.socket(socket.AF_INET, socket.SOCK_RAW, socket.IPPROTO_RAW).close()  # May it?
    specs: list[ProbeSpec] = []
    for line in sys.stdin.buffer:
        match wire.parse(line):
            case ProbeSpec() as spec:
                specs.append(spec)
            case wire.Go() if not specs:
                _write(wire.Done())
            case wire.Go():
                sender = agent(specs[0].carrier)
                sender.new_drops()  # What came between two batches is no probe's.
                for timestamps in sender.probe(specs):
                    sys.stdout.buffer.write(wire.encode(timestamps))
                _write(wire.Done(sender.new_drops() or None))
                specs = []
            case other:
                raise RunError(f"an agent cannot act on {other}")


def main(port: int | None = None) -> int:
    try:
        _serve([port] if port else PORTS)
    except BrokenPipeError:
        return 1
    except PermissionError:
        _write(wire.Error("it may not open a raw socket; run it as root, or give it CAP_NET_RAW"))
        return 1
    except (InputError, RunError, OSError) as error:
        _write(wire.Error(str(error)))
        return 1
    return 0


if __name__ == "__main__":
    sys.exit(main())
