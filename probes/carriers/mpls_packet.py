"""The probe packet for SR-MPLS: UDP under a stack of labels (RFC 3032), built with Scapy."""

from __future__ import annotations

import socket
import struct
from collections.abc import Sequence
from functools import lru_cache
from ipaddress import IPv4Address

from frantic.errors import InputError
from frantic.probes.carriers.layers import IP, MPLS, UDP, Raw
from frantic.probes.carriers.mpls import checked_label
from frantic.probes.carriers.srv6 import MAX_HOPS

FAMILY = socket.AF_INET
# The kernel has no raw socket for MPLS, so the packet is handed to a link as this kind of frame.
ETHERTYPE = 0x8847
# A number, and the complement of its first word.
_TAG = struct.Struct("!QI")
TAG_BYTES = _TAG.size
_ONES = (1 << 32) - 1
# Linux judges each label by its own TTL. A router that copies it down the stack stops at 255 hops.
_TTL = 255


def build(segments: Sequence[str], port: int, dscp: int = 0) -> bytes:
    """The `segments` are labels, from the top, and last the address to end at, on UDP `port`."""
    if not 2 <= len(segments) <= MAX_HOPS:
        raise InputError(f"a probe needs 2 to {MAX_HOPS} segments, not {len(segments)}")
    *labels, bottom, home = segments
    # The three bits of the traffic class are the first three of the DSCP.
    stack = [_entry(label, dscp >> 3, is_bottom=False) for label in labels]
    return b"".join(stack) + _entry(bottom, dscp >> 3, is_bottom=True) + _datagram(home, port, dscp)


@lru_cache(maxsize=1 << 16)
def _entry(label: str, traffic_class: int, *, is_bottom: bool) -> bytes:
    if not (isinstance(label, str) and label.isascii() and label.isdecimal()):
        raise InputError(f"{label!r} is not an MPLS label")
    return bytes(MPLS(label=checked_label(int(label)), cos=traffic_class, s=is_bottom, ttl=_TTL))


@lru_cache(maxsize=1024)
def _datagram(home: str, port: int, dscp: int) -> bytes:
    """Without a UDP checksum, the tag can change on its own."""
    try:  # Scapy would look anything else up in the DNS.
        address = str(IPv4Address(home))
    except ValueError:
        raise InputError(f"{home!r} is not an IPv4 address") from None
    header = IP(src=address, dst=address, tos=dscp << 2, id=0, flags="DF", ttl=_TTL)
    return bytes(header / UDP(sport=port, dport=port, chksum=0) / Raw(bytes(TAG_BYTES)))


def with_tag(packet: bytes, tag: int) -> bytes:
    return packet[:-TAG_BYTES] + _TAG.pack(tag, tag >> 32 ^ _ONES)


def read_tag(payload: bytes) -> int | None:
    if len(payload) != TAG_BYTES:
        return None
    tag, complement = _TAG.unpack(payload)
    return int(tag) if tag >> 32 ^ complement == _ONES else None


def routers_passed(segments: Sequence[str], hop_limit: int | None) -> int | None:
    """Each label has its own TTL, so no count of hops comes home."""
    return None
