"""What a controller asks of an agent, and what it gets back. Nothing here knows why."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeVar

# Linux drops a packet silently past 32 KiB of headers: 15 nested ones, of 127 segments each.
SEGMENTS_PER_HEADER = 127  # A routing header's length field counts 8-byte units in one byte.
MAX_HOPS = 15 * SEGMENTS_PER_HEADER
SEGMENT_BYTES = 16
# IPv6's header with the fixed part of the routing header; and UDP's with its payload.
HEADER_BYTES, DATAGRAM_BYTES = 48, 24

Count = TypeVar("Count", bound=Any)


def packet_bytes(segments: Count) -> Count:
    """The size of a probe as it leaves."""
    headers = -(-segments // SEGMENTS_PER_HEADER)
    size: Count = SEGMENT_BYTES * segments + HEADER_BYTES * headers + DATAGRAM_BYTES
    return size


def wire_bytes(hops: Count) -> Count:
    """A probe's IPv6 bytes, summed over its links. A nested one sheds a header at a time."""
    shed, rest = divmod(hops - 1, SEGMENTS_PER_HEADER)
    header = packet_bytes(SEGMENTS_PER_HEADER) - DATAGRAM_BYTES
    saved = header * (SEGMENTS_PER_HEADER * shed * (shed - 1) // 2 + shed * (rest + 1))
    total: Count = hops * packet_bytes(hops) - saved
    return total


@dataclass(frozen=True)
class ProbeSpec:
    """Send `packets` packets along `segments`: the IPv6 address of each hop, the last one ours.

    After each packet, wait `gap_s` before sending any other. Give one up after `timeout_s`.
    With `via`, hand the packet to that neighbour, wherever the first segment would be routed.
    """

    id: str
    segments: tuple[str, ...]
    packets: int
    gap_s: float
    timeout_s: float
    via: str | None = None


@dataclass(frozen=True)
class Timestamps:
    """The kernel's clock when a packet left, and when it came back (None if it did not)."""

    id: str
    sent_ns: int
    received_ns: int | None

    @property
    def delay_ms(self) -> float | None:
        return None if self.received_ns is None else (self.received_ns - self.sent_ns) / 1e6


@dataclass(frozen=True)
class Inventory:
    """All that a controller is told of a running network.

    `addresses` has an entry for each arc: the address of the interface where it arrives.
    `agent_commands` has, for each monitor, a command that starts an agent there.
    A monitor rests for `packet_gap_s` after a packet, and for `hop_gap_s` for each of its hops.
    Without `paces_baseline`, it skips the rest for hops while it takes a baseline.
    `healthy_hop_s` bounds the delay of a hop that is not congested.

    An arc in `sids` is crossed by that End.X SID of the node where it starts. Then a walk needs
    the address of its monitor, which `homes` has for each arc that arrives at one; and `first_hops`
    has, for each arc that leaves a monitor with several links, the neighbour to send to. With
    `csid_bits`, of a locator block and of one compressed SID, SIDs are packed together.
    """

    addresses: Sequence[str]
    agent_commands: Mapping[str, Sequence[str]]
    hop_gap_s: float
    healthy_hop_s: float
    packet_gap_s: float = 0.0
    sids: Mapping[int, str] = field(default_factory=dict)
    homes: Mapping[int, str] = field(default_factory=dict)
    first_hops: Mapping[int, str] = field(default_factory=dict)
    csid_bits: tuple[int, int] | None = None
    paces_baseline: bool = True
