"""The probe packet for IPv4: UDP inside nested GRE (RFC 2784), built with Scapy."""

from __future__ import annotations

import socket
from collections.abc import Sequence
from functools import lru_cache

from frantic.errors import InputError
from frantic.probes.carriers.layers import GRE, IP, UDP, Raw, checksum

FAMILY, TAG_BYTES = socket.AF_INET, 8
ETHERTYPE = None
_LENGTH, _CHECKSUM, _ADDRESSES, _IP_BYTES = slice(2, 4), slice(10, 12), slice(12, 20), 20
_MOST_HOPS = 2700  # A packet's length has 16 bits.
# Each header is good for one link, so a packet that is routed around that link dies. A router
# forwards what it has unwrapped, which takes one off the TTL; the monitor sends the first as it is.
_FIRST_TTL, _TTL = 1, 2


def build(segments: Sequence[str], port: int, dscp: int = 0, source: str | None = None) -> bytes:
    """A packet that visits `segments` in order, and ends at UDP `port` of the last one.

    It comes from that last address too. But a router must discard a payload that is addressed to
    whoever wrapped it (RFC 2784, 3.1), so such a payload is wrapped by the second `source`.
    """
    if not 0 < len(segments) <= _MOST_HOPS:
        raise InputError(f"a probe needs 1 to {_MOST_HOPS} segments, not {len(segments)}")
    packed, data = list(map(_packed, segments)), b""
    home = packed[-1]
    second = _packed(source) if source else home
    for hop in reversed(range(len(packed))):
        header = bytearray(_header(0 if data else port, _TTL if hop else _FIRST_TTL, dscp))
        header[_LENGTH] = (len(header) + len(data)).to_bytes(2)
        wraps_one_for_home = packed[hop + 1 : hop + 2] == [home]
        header[_ADDRESSES] = (second if wraps_one_for_home else home) + packed[hop]
        header[_CHECKSUM] = checksum(bytes(header[:_IP_BYTES])).to_bytes(2)
        data = bytes(header) + data
    return data


def _packed(address: str) -> bytes:
    try:
        return socket.inet_pton(FAMILY, address)
    except (OSError, TypeError, ValueError):
        raise InputError(f"{address!r} is not an IPv4 address") from None


@lru_cache(maxsize=64)
def _header(port: int, ttl: int, dscp: int) -> bytes:
    """One hop's, to be filled in. Without a UDP checksum, the tag can change on its own."""
    inside = (
        UDP(sport=port, dport=port, chksum=0) / Raw(bytes(TAG_BYTES)) if port else GRE(proto=0x0800)
    )
    return bytes(
        IP(src="0.0.0.0", dst="0.0.0.0", tos=dscp << 2, id=0, flags="DF", ttl=ttl, chksum=0)
        / inside
    )


def with_tag(packet: bytes, tag: int) -> bytes:
    return packet[:-TAG_BYTES] + tag.to_bytes(TAG_BYTES)


def read_tag(payload: bytes) -> int | None:
    return int.from_bytes(payload) if len(payload) == TAG_BYTES else None


def routers_passed(segments: Sequence[str], hop_limit: int | None) -> int | None:
    """There is nothing to tell, since a detour dies."""
    return None
