"""The probe packet: UDP inside IPv6 segment routing headers (RFC 8754), built with Scapy."""

from __future__ import annotations

import socket
import struct
from collections.abc import Sequence
from functools import lru_cache

from frantic.errors import InputError
from frantic.probes.carriers.layers import UDP, IPv6, IPv6ExtHdrSegmentRouting, Raw
from frantic.probes.carriers.srv6 import HOP_LIMIT, MAX_HOPS, SEGMENTS_PER_HEADER, SRV6

FAMILY = socket.AF_INET6
ETHERTYPE = None
_IPV6_BYTES, _PAYLOAD_LENGTH, _ADDRESSES = 40, slice(4, 6), slice(8, 40)
_TAG = struct.Struct("!QQ")
_ONES, _FLOW_LABELS = (1 << 64) - 1, (1 << 20) - 1
TAG_BYTES = _TAG.size


def build(segments: Sequence[str], port: int, dscp: int = 0) -> bytes:
    """A packet that visits `segments` in order, and ends at UDP `port` of the last one.

    A longer walk than one header holds is nested: the kernel unwraps a header at its last
    segment, and finds the next stretch inside.
    """
    if not 0 < len(segments) <= MAX_HOPS:
        raise InputError(f"a probe needs 1 to {MAX_HOPS} segments, not {len(segments)}")
    packed = list(map(_packed, segments))
    data, carries = _datagram(segments[-1], port), socket.IPPROTO_UDP
    for start in reversed(range(0, len(packed), SEGMENTS_PER_HEADER)):
        stretch = packed[start : start + SEGMENTS_PER_HEADER]
        header = bytearray(_header(len(stretch), carries, dscp))
        header[_PAYLOAD_LENGTH] = (len(header) - _IPV6_BYTES + len(data)).to_bytes(2)
        header[_ADDRESSES] = packed[-1] + stretch[0]
        header[SRV6.header_bytes :] = b"".join(reversed(stretch))
        data, carries = bytes(header) + data, socket.IPPROTO_IPV6
    return data


def _packed(address: str) -> bytes:
    try:  # Scapy would look anything else up in the DNS.
        return socket.inet_pton(socket.AF_INET6, address)
    except (OSError, TypeError, ValueError):
        raise InputError(f"{address!r} is not an IPv6 address") from None


@lru_cache(maxsize=2 * SEGMENTS_PER_HEADER)
def _header(segments: int, carries: int, dscp: int) -> bytes:
    """Scapy takes milliseconds for a header, so it makes one of each shape, to be filled in."""
    last = segments - 1
    routing = IPv6ExtHdrSegmentRouting(
        nh=carries, addresses=["::"] * segments, segleft=last, lastentry=last
    )
    return bytes(IPv6(src="::", dst="::", tc=dscp << 2, hlim=HOP_LIMIT) / routing)


@lru_cache(maxsize=1024)
def _datagram(home: str, port: int) -> bytes:
    """The checksum covers the final destination, which is the source too (RFC 8200, 8.1)."""
    whole = IPv6(src=home, dst=home) / UDP(sport=port, dport=port) / Raw(_payload(0))
    return bytes(whole)[_IPV6_BYTES:]


def routers_passed(segments: Sequence[str], hop_limit: int | None) -> int | None:
    """Each router takes one off the hop limit. A nested packet's tells only of its last stretch."""
    return (
        None if hop_limit is None or len(segments) > SEGMENTS_PER_HEADER else HOP_LIMIT - hop_limit
    )


def with_tag(packet: bytes, tag: int) -> bytes:
    """The same packet, numbered. A probe is built once, however often it is sent.

    The flow label follows the number, so that packets meet every member of a bundle.
    """
    first_word = int.from_bytes(packet[:4]) | 1 + tag % _FLOW_LABELS
    return first_word.to_bytes(4) + packet[4 : -_TAG.size] + _payload(tag)


def read_tag(payload: bytes) -> int | None:
    """The number in a returned UDP payload, or None if it is not a probe's."""
    if len(payload) != _TAG.size:
        return None
    tag, complement = _TAG.unpack(payload)
    return int(tag) if tag ^ complement == _ONES else None


def _payload(tag: int) -> bytes:
    # A number and its complement always have the same sum, so the UDP checksum stays valid.
    return _TAG.pack(tag, tag ^ _ONES)
