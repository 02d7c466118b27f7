"""IPv6 segment routing: a walk as interface addresses, End.X SIDs, or compressed SIDs."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from ipaddress import IPv6Address

from frantic.errors import InputError
from frantic.probes.carriers.carrier import Route
from frantic.probes.carriers.sizes import Sizes

SEGMENTS_PER_HEADER = 127  # A routing header's length field counts 8-byte units in one byte.
# Linux drops a packet silently past 32 KiB of headers.
MAX_HOPS = 15 * SEGMENTS_PER_HEADER
# Newer kernels, such as 7.3, unwrap no more than eight headers.
PORTABLE_HOPS = 8 * SEGMENTS_PER_HEADER
HOP_LIMIT = 255
# UDP with its tag; IPv6's header with the fixed part of the routing header; and an address.
SRV6 = Sizes(payload_bytes=24, header_bytes=48, header_hops=SEGMENTS_PER_HEADER, segment_bytes=16)


@dataclass(frozen=True)
class Srv6:
    """`addresses` has an entry for each arc: the address of the interface where it arrives.

    An arc in `sids` is crossed by that End.X SID of the node where it starts. `first_hops` are the
    arcs that leave a monitor with several links. With `csid_bits`, of a locator block and of one
    compressed SID, SIDs are packed together. Without an `mtu`, headers may be nested, which only
    Linux follows. If routers are `mixed`, a walk may leave by an address and come home by a SID,
    which takes one more segment.
    """

    addresses: Sequence[str]
    sids: Mapping[int, str] = field(default_factory=dict)
    first_hops: Collection[int] = ()
    csid_bits: tuple[int, int] | None = None
    mtu: int | None = None
    max_segments_left: int = SEGMENTS_PER_HEADER - 1
    mixed: bool = False
    name = "srv6"

    @property
    def sizes(self) -> Sizes:
        if self.csid_bits is None:
            return SRV6
        block_bits, csid_bits = self.csid_bits
        return replace(SRV6, header_hops=HOP_LIMIT, segment_hops=(128 - block_bits) // csid_bits)

    @property
    def max_hops(self) -> int:
        if self.mtu is None:
            return MAX_HOPS
        fitting = (self.mtu - SRV6.packet_bytes(1)) // SRV6.segment_bytes + 1
        segments = min(fitting, self.max_segments_left + 1, SEGMENTS_PER_HEADER) - self.mixed
        return min(1 + (segments - 1) * self.sizes.segment_hops, HOP_LIMIT)

    def with_sids(self, sids: Mapping[int, str]) -> Srv6:
        return replace(self, sids={**self.sids, **sids})

    def route(self, arcs: Sequence[int]) -> Route:
        """A node does not act on its own SID in a packet that it sends.

        So where the next arc has a SID, the first is crossed by sending towards that, and takes no
        segment. The last segment is always the monitor's own address.
        """
        sids, addresses = self.sids, self.addresses
        if not sids:
            return Route(tuple(addresses[arc] for arc in arcs))
        implicit = arcs[1] in sids
        hops = [(sids[arc], True) if arc in sids else (addresses[arc], False) for arc in arcs]
        hops[:1] = [] if implicit else [(addresses[arcs[0]], False)]
        if arcs[-1] in sids:
            hops.append((addresses[arcs[-1]], False))
        segments = _packed(hops, *self.csid_bits) if self.csid_bits else (s for s, _ in hops)
        via = addresses[arcs[0]] if implicit and arcs[0] in self.first_hops else None
        return Route(tuple(segments), via)


def check_compressible(sid: str, first: str, block_bits: int, csid_bits: int) -> None:
    """Refuse a SID that cannot share a container with the `first` one."""
    if not sid:
        raise InputError("with compressed = true, both ends of every link need a SID")
    room = 128 - block_bits
    block, rest = divmod(_number(sid), 1 << room)
    csid, argument = divmod(rest, 1 << max(room - csid_bits, 0))
    if block != _number(first) >> room or not csid or argument:
        # Groups of 16 bits, up to the last that is not zero.
        bits = 128 - ((_number(sid) & -_number(sid)).bit_length() - 1) // 16 * 16 - block_bits
        cure = "set block_bits and csid_bits"
        if argument and block == _number(first) >> room and bits <= 64:
            cure = f"it has {bits} bits after its block, so set csid_bits = {bits}"
        raise InputError(
            f"{sid} is not the first SID's {block_bits}-bit block and then a compressed SID "
            f"of {csid_bits} bits; {cure}"
        )


def _packed(hops: list[tuple[str, bool]], block_bits: int, csid_bits: int) -> Iterator[str]:
    """RFC 9800's NEXT-CSID containers: a locator block, then one compressed SID after another.

    Each router shifts its own out of the address. SIDs of different blocks cannot share one.
    """
    room = 128 - block_bits
    container = free = 0
    for address, is_sid in hops:
        value = _number(address)
        if is_sid and free >= csid_bits and value >> room == container >> room:
            container |= (value & ((1 << room) - 1)) >> (room - free)
            free -= csid_bits
            continue
        if container:
            yield str(IPv6Address(container))
        container, free = value, (room - csid_bits) * is_sid
    yield str(IPv6Address(container))


@lru_cache(maxsize=1 << 16)
def _number(address: str) -> int:
    return int(IPv6Address(address))
