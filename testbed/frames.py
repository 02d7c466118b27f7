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
_TAG_BYTES = 8
_ONES = (1 << 8 * _TAG_BYTES) - 1


def probe_tag(frame: bytes) -> bytes | None:
    """A probe of any carrier ends in a number of its own, and that number's complement."""
    tag = frame[-2 * _TAG_BYTES : -_TAG_BYTES]
    complement = frame[-_TAG_BYTES:]
    return tag if int.from_bytes(tag) ^ int.from_bytes(complement) == _ONES else None


def is_background(frame: bytes) -> bool:
    return frame[_ETHERTYPE] == _IPV6 and frame[_SOURCE_PREFIX] == _HOST_PREFIX


def ends_at(frame: bytes, addresses: Container[bytes]) -> bool:
    """Is it for the host that has these addresses, and not only passing through?"""
    if frame[_ETHERTYPE] != _IPV6 or frame[_DESTINATION] not in addresses:
        return False
    if frame[_NEXT_HEADER] != socket.IPPROTO_ROUTING:
        return True
    # A long walk is nested, and goes on with the packet inside once the outer route is used up.
    return frame[_SEGMENTS_LEFT] == 0 and frame[_INNER_HEADER] != socket.IPPROTO_IPV6
