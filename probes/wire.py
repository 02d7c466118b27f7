"""The agent's protocol: one JSON object on each line of its standard streams.

The controller writes a ``spec`` for each probe and then ``go``. The agent writes ``timestamps``
for each packet and then ``done``; or ``error``, and exits. It ends when its input does.
"""

from __future__ import annotations

import json
from dataclasses import dataclass, replace
from typing import TypeAlias

from frantic.errors import RunError
from frantic.probes.spec import ProbeSpec, Timestamps

WIRE_FORMAT = 1
# Timestamps, and the differences between them, are kept in 64 bits.
_LATEST_NS = 2**62


@dataclass(frozen=True)
class Go:
    """Send the specs given so far."""


@dataclass(frozen=True)
class Done:
    """Every packet is accounted for. The agent's own socket may have `dropped` some."""

    dropped: int | None = None


@dataclass(frozen=True)
class Error:
    message: str


Message: TypeAlias = ProbeSpec | Timestamps | Go | Done | Error

_TYPES: dict[str, type[Message]] = {
    "spec": ProbeSpec,
    "timestamps": Timestamps,
    "go": Go,
    "done": Done,
    "error": Error,
}
_NAMES = {kind: name for name, kind in _TYPES.items()}
_ENCODER = json.JSONEncoder(separators=(",", ":"))


def encode(message: Message) -> bytes:
    fields = {"format": WIRE_FORMAT, "type": _NAMES[type(message)], **vars(message)}
    for later in ("via", "carrier", "dscp", "source", "routers", "honoured", "stranded", "dropped"):
        if fields.get(later, "") is None:
            del fields[later]  # Programs that know only the first fields may refuse any other.
    return _ENCODER.encode(fields).encode() + b"\n"


def parse(line: bytes) -> Message:
    try:
        fields = json.loads(line)
        if fields.pop("format") != WIRE_FORMAT:
            raise RunError("the agent and the controller speak different formats; upgrade both")
        if "segments" in fields:
            fields["segments"] = tuple(fields["segments"])
        kind = _TYPES[fields["type"]]
        message = kind(
            **{name: fields[name] for name in kind.__dataclass_fields__ if name in fields}
        )
        if isinstance(message, Timestamps):
            back, routers = (
                n if n is None else int(n) for n in (message.received_ns, message.routers)
            )
            name, sent_ns = str(message.id), int(message.sent_ns)
            if max(abs(sent_ns), abs(back or 0)) > _LATEST_NS:
                raise OverflowError
            return replace(message, id=name, sent_ns=sent_ns, received_ns=back, routers=routers)
        return message
    except (ValueError, KeyError, TypeError, AttributeError, OverflowError):
        raise RunError(f"not a line of the agent protocol: {line[:80]!r}") from None
