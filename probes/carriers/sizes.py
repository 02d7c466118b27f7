"""How large a walk's packet is at each hop. It is all that a method knows of a carrier."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, TypeVar

Count = TypeVar("Count", bound=Any)


@dataclass(frozen=True)
class Sizes:
    """A packet has a payload, and a header for every `header_hops`, which it sheds once used.

    The headers hold a segment for the last hop, and one for every `segment_hops` before that.
    Counts may be numbers or arrays. If a walk's packets are all of `one_flow`, they meet only one
    member of a bundle.
    """

    payload_bytes: int
    header_bytes: int
    header_hops: int
    segment_bytes: int = 0
    segment_hops: int = 1
    one_flow: bool = False

    def __post_init__(self) -> None:
        if min(self.header_hops, self.segment_hops) < 1:
            raise ValueError("a header and a segment must each be good for a hop")

    @property
    def sheds(self) -> bool:
        """Does a packet get smaller at every hop?"""
        return self.header_hops == 1

    def packet_bytes(self, hops: Count, done: Any = 0) -> Count:
        """The size of the packet for a walk of so many `hops`, once it has `done` some."""
        left = hops - done // self.header_hops * self.header_hops
        headers, segments = -(-left // self.header_hops), 1 - (1 - left) // self.segment_hops
        size: Count = (
            self.payload_bytes + self.header_bytes * headers + self.segment_bytes * segments
        )
        return size

    def wire_bytes(self, hops: int) -> int:
        """A packet's bytes, summed over its links."""
        stretches = range(0, hops, self.header_hops)
        return sum(
            self.packet_bytes(hops, at) * min(self.header_hops, hops - at) for at in stretches
        )

    def most_bytes(self, hops: Count, crossings: Count) -> Count:
        """The most that a packet puts on a link which it crosses so many times: if those are first.

        It is exact where every hop sheds as much, and otherwise takes the packet at its full size.
        """
        first = self.packet_bytes(hops)
        last = self.packet_bytes(hops, crossings - 1) if self.sheds else first
        total: Count = crossings * (first + last) // 2
        return total
