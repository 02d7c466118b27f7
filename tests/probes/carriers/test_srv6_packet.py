import ipaddress
import struct

import pytest
from hypothesis import given
from hypothesis import strategies as st

from frantic.errors import InputError
from frantic.probes.carriers import srv6_packet as packet
from frantic.probes.carriers.srv6 import MAX_HOPS


def packed(address):
    return ipaddress.IPv6Address(address).packed


def unwrap(data):
    """The addresses that a packet visits and its UDP datagram, read as RFC 8754 says to."""
    route = []
    while True:
        assert (data[0] >> 4, data[6]) == (6, 43)
        assert struct.unpack("!H", data[4:6])[0] == len(data) - 40
        carries, units, kind, left, last = data[40:45]
        assert (kind, left, units) == (4, last, 2 * (last + 1))
        assert data[7] > last  # The hop limit must outlast the segments.
        segments = [data[48 + 16 * i : 64 + 16 * i] for i in reversed(range(last + 1))]
        assert data[24:40] == segments[0]
        route += segments
        source, data = data[8:24], data[48 + 8 * units :]
        if carries == 17:
            return source, route, data
        assert carries == 41


def checksum_holds(source, destination, datagram):
    words = source + destination + struct.pack("!II", len(datagram), 17) + datagram
    return sum(struct.unpack(f"!{len(words) // 2}H", words)) % 0xFFFF == 0


def test_a_two_hop_probe_has_exactly_the_bytes_of_rfc_8754():
    expected = bytes.fromhex(
        "6000 0008 0040 2b ff"  # IPv6, a flow label, 64 bytes follow, a routing header, 255 hops
        "fd00 0000 0000 0000 0000 0000 0000 0001"  # source
        "fd00 0000 0000 0000 0000 0000 0000 0002"  # destination: the first segment
        "11 04 04 01 01 00 0000"  # UDP next, length, type 4, segments left, last entry, flags, tag
        "fd00 0000 0000 0000 0000 0000 0000 0001"  # segment list, the last segment first
        "fd00 0000 0000 0000 0000 0000 0000 0002"
        "1388 1388 0018 deaa"  # UDP ports, length, and ~(2*fd01 + 18 + 11 + 2*1388 + 18)
        "0000 0000 0000 0007 ffff ffff ffff fff8"
    )
    assert packet.with_tag(packet.build(["fd00::2", "fd00::1"], 5000), 7) == expected


@pytest.mark.parametrize("hops", [1, 127, 128, 254, 255, MAX_HOPS])
def test_a_long_walk_is_nested_and_keeps_its_order(hops):
    segments = [f"fd00::{hop + 1:x}" for hop in range(hops)]
    data = packet.build(segments, 5000)
    source, route, datagram = unwrap(data)
    assert route == [packed(address) for address in segments]
    assert checksum_holds(source, route[-1], datagram)
    assert len(data) < 32 * 1024


@given(st.integers(0, 2**64 - 1))
def test_numbering_a_packet_keeps_its_checksum_valid(tag):
    source, route, datagram = unwrap(packet.with_tag(packet.build(["fd00::2", "fd00::1"], 9), tag))
    assert checksum_holds(source, route[-1], datagram)
    assert packet.read_tag(datagram[8:]) == tag


@pytest.mark.parametrize("payload", [b"", b"short", bytes(16)])
def test_a_stray_datagram_is_not_taken_for_a_probe(payload):
    assert packet.read_tag(payload) is None


@pytest.mark.parametrize("segments", [[], ["router.invalid"], ["fd00::1"] * (MAX_HOPS + 1)])
def test_segments_that_cannot_be_sent_are_refused(segments):
    with pytest.raises(InputError):
        packet.build(segments, 5000)
