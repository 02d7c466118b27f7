"""The netem engine."""

from __future__ import annotations

import math
from typing import Any

from frantic.errors import RunError
from frantic.testbed.conditions import CLEAR, Arcs, Impairment
from frantic.testbed.engine import Engine, by_node
from frantic.testbed.namespace import Namespace
from frantic.testbed.tap import Tap

# netem's own default of 1,000 packets drops the rest without a word.
_QUEUE_PACKETS = 100_000
_OWN_FIELDS = Impairment._fields.index("rate_mbit") + 1


class Netem(Engine):
    """The kernel's own emulator, on the interface where an arc starts.

    It has no loss by size and no spells, so an arc with those passes the tap engine as well.
    """

    name = "netem"
    _tap: Tap | None = None

    def apply(self, arcs: Arcs) -> None:
        super().apply({arc: Impairment(*state[:_OWN_FIELDS]) for arc, state in arcs.items()})
        rest = {arc: Impairment(*CLEAR[:_OWN_FIELDS], *s[_OWN_FIELDS:]) for arc, s in arcs.items()}
        if self._tap or set(rest.values()) - {CLEAR}:
            self._tap = self._tap or Tap(self._ends)
            self._tap.apply(rest)

    def late_share(self) -> float:
        return self._tap.late_share() if self._tap else 0.0

    def queue_parent(self, arc: int) -> str:
        # Below netem, so that packets in flight are not counted as packets in the queue.
        return "parent 1:1" if arc in self._current else "root"

    def _change(self, changes: Arcs) -> None:
        for namespace, interfaces in by_node(changes, self._ends.__getitem__).items():
            commands = [self._command(name, changes[arc]) for arc, name in interfaces.items()]
            (qdiscs,) = namespace.run("tc", [*commands, "qdisc show"])
            for arc, name in interfaces.items():
                check_netem(name, changes[arc], qdiscs)

    @staticmethod
    def _command(interface: str, state: Impairment) -> str:
        if state == CLEAR:
            return f"qdisc del dev {interface} root"
        # Everything is stated each time, since `replace` keeps what it is not told.
        return (
            f"qdisc replace dev {interface} root handle 1: netem limit {_QUEUE_PACKETS} "
            f"delay {round(state.delay_ms * 1000)}us {round(state.jitter_ms * 1000)}us "
            f"loss {state.loss * 100:.7f}% rate {round(state.rate_mbit * 1e6)}bit"
        )


def check_netem(interface: str, wanted: Impairment, qdiscs: list[dict[str, Any]]) -> None:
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
    found = Impairment(
        1000 * delay.get("delay", 0),
        1000 * delay.get("jitter", 0),
        loss.get("loss", 0),
        options.get("rate", {}).get("rate", 0) * 8e-6,
    )
    if not round(wanted.delay_ms * 1000) and "delay" not in options and options:
        found = found._replace(jitter_ms=wanted.jitter_ms)  # With no delay, tc prints no jitter.
    # tc rounds to microseconds, and prints three digits on some versions.
    pairs = zip(found, wanted, (0.003, 0.003, 1e-8, 1e-3), strict=False)
    if not all(math.isclose(a, b, rel_tol=0.006, abs_tol=step) for a, b, step in pairs):
        raise RunError(f"netem on {interface} was set to {wanted}, but reads back as {found}")


def why_no_netem() -> str | None:
    """Try it in a namespace of its own. None means that it works."""
    try:
        Namespace().run("tc", ["qdisc add dev lo root netem delay 1ms"])
    except RunError as error:
        return str(error)
    return None
