"""The netem engine."""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence
from typing import Any

from frantic.errors import RunError
from frantic.testbed.arcs import CLEAR, Arcs, ArcState
from frantic.testbed.engine import End, Engine, by_node
from frantic.testbed.namespace import Namespace
from frantic.testbed.tap import Tap

# netem's own default of 1,000 packets drops the rest without a word.
_QUEUE_PACKETS = 100_000
# An arc with a rate needs a real buffer, or TCP would fill it with minutes of packets. It holds
# this many beyond those that are only in flight, which are counted as if they had the second size.
_BUFFER_PACKETS = 1000
_SMALL_PACKET_BYTES = 200


class Netem(Engine):
    """The kernel's own emulator, on the interface where an arc starts.

    It has a delay, uniform jitter, loss and a rate. An arc with more passes the tap engine as well.

    Deleting a qdisc would drop the packets in it. So an arc keeps its netem once it has had one,
    and is changed in place.
    """

    name = "netem"
    # Below netem, so that packets in flight are not counted as packets in the queue.
    queue_parent = "parent 1:1"

    def __init__(self, ends: Sequence[End]) -> None:
        super().__init__(ends)
        self._tap: Tap | None = None
        self._installed: set[int] = set()

    def apply(self, arcs: Arcs, shaped: Collection[int] = ()) -> None:
        # netem cannot be put above a token bucket later, without losing that bucket's queue.
        self._change(dict.fromkeys(set(shaped) - self._installed, CLEAR))
        super().apply({arc: _own_part(state) for arc, state in arcs.items()})
        rest = {arc: _rest_of(state) for arc, state in arcs.items()}
        if self._tap or any(state != CLEAR for state in rest.values()):
            self._tap = self._tap or Tap(self._ends)
            self._tap.apply(rest)

    def late_share(self) -> float:
        return self._tap.late_share() if self._tap else 0.0

    def _change(self, changes: Arcs) -> None:
        for namespace, interfaces in by_node(changes, self._ends.__getitem__).items():
            commands = [self._command(name, changes[arc]) for arc, name in interfaces.items()]
            (qdiscs,) = namespace.run("tc", [*commands, "qdisc show"])
            for arc, name in interfaces.items():
                check_netem(name, changes[arc], qdiscs)
        self._installed |= changes.keys()

    @staticmethod
    def _command(interface: str, state: ArcState) -> str:
        # Everything is stated each time, since `replace` keeps what it is not told.
        return (
            f"qdisc replace dev {interface} root handle 1: netem limit {_limit(state)} "
            f"delay {round(state.delay_ms * 1000)}us {round(state.jitter_ms * 1000)}us "
            f"loss {state.loss * 100:.7f}% rate {round(state.rate_mbit * 1e6)}bit"
        )


def _own_part(state: ArcState) -> ArcState:
    return ArcState(state.delay_ms, state.jitter_ms, state.loss, state.rate_mbit)


def _rest_of(state: ArcState) -> ArcState:
    """The part of a state that netem leaves to the delay line."""
    return ArcState(bit_errors=state.bit_errors, mtu=state.mtu, effects=state.effects)


def _limit(state: ArcState) -> int:
    if not state.rate_mbit:
        return _QUEUE_PACKETS
    in_flight_bytes = 125 * state.rate_mbit * (state.delay_ms + state.jitter_ms)
    return min(_BUFFER_PACKETS + round(in_flight_bytes / _SMALL_PACKET_BYTES), _QUEUE_PACKETS)


def check_netem(interface: str, wanted: ArcState, qdiscs: list[dict[str, Any]]) -> None:
    """Compare what `tc -json qdisc show` printed with what was asked for."""
    options: dict[str, Any] = next(
        (
            qdisc["options"]
            for qdisc in qdiscs
            if (qdisc["kind"], qdisc["dev"]) == ("netem", interface)
        ),
        {},
    )
    delay, loss = options.get("delay", {}), options.get("loss-random", {})
    found = ArcState(
        1000 * delay.get("delay", 0),
        1000 * delay.get("jitter", 0),
        loss.get("loss", 0),
        options.get("rate", {}).get("rate", 0) * 8e-6,
    )
    if not round(wanted.delay_ms * 1000) and "delay" not in options and options:
        found = found._replace(jitter_ms=wanted.jitter_ms)  # With no delay, tc prints no jitter.
    # tc rounds to microseconds, and prints three digits on some versions.
    pairs = zip(found[:4], wanted[:4], (0.003, 0.003, 1e-8, 1e-3), strict=True)
    if not all(math.isclose(a, b, rel_tol=0.006, abs_tol=step) for a, b, step in pairs):
        raise RunError(f"netem on {interface} was set to {wanted}, but reads back as {found}")


def why_no_netem() -> str | None:
    """Try it in a namespace of its own. None means that it works."""
    try:
        Namespace().run("tc", ["qdisc add dev lo root netem delay 1ms"])
    except RunError as error:
        return str(error)
    return None
