"""What the delay line needs to know of an Ethernet frame."""

from __future__ import annotations

import socket
from collections.abc import Container

from frantic.testbed import addressing

ETHERNET_BYTES = 14

_ETHERTYPE = slice(12, 14)
_IPV6 = b"\x86\xdd"
_NEXT_HEADER = 20
_SOURCE_PREFIX = slice(22, 24)
_DESTINATION = slice(38, 54)
# The first fields of a routing header, if one follows the IPv6 header.
_INNER_HEADER = 54
_SEGMENTS_LEFT = 57
_HOST_PREFIX = bytes.fromhex(addressing.HOST_PREFIX)
_IPV4 = b"\x08\x00"
_IPV4_DESTINATION = slice(30, 34)
_ONES = (1 << 32) - 1


def probe_tag(frame: bytes) -> bytes | None:
    """A probe ends in three words of its own, of which the last is the complement of the first."""
    tag = frame[-12:]
    return tag if int.from_bytes(tag[:4]) ^ int.from_bytes(tag[8:]) == _ONES else None


def is_background(frame: bytes) -> bool:
    return frame[_ETHERTYPE] == _IPV6 and frame[_SOURCE_PREFIX] == _HOST_PREFIX


def ends_at(frame: bytes, addresses: Container[bytes]) -> bool:
    """Is it for the host that has these addresses, and not only passing through?"""
    if frame[_ETHERTYPE] == _IPV4:  # A probe whose last label has been popped.
        return frame[_IPV4_DESTINATION] in addresses
    if frame[_ETHERTYPE] != _IPV6 or frame[_DESTINATION] not in addresses:
        return False
    if frame[_NEXT_HEADER] != socket.IPPROTO_ROUTING:
        return True
    # A long walk is nested, and goes on with the packet inside once the outer route is used up.
    return frame[_SEGMENTS_LEFT] == 0 and frame[_INNER_HEADER] != socket.IPPROTO_IPV6
