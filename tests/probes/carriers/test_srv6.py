import struct
import subprocess
from ipaddress import IPv6Address
from pathlib import Path

from hypothesis import given
from hypothesis import strategies as st

from frantic.probes.carriers import srv6_packet as packet
from frantic.probes.carriers.srv6 import SRV6, Srv6

HOME = "fd00::1"
SIDS = {arc: f"fcbb:bb00:{0x100 * (arc + 1):x}::" for arc in range(30)}
COMPRESSED = Srv6([HOME] * 30, SIDS, csid_bits=(32, 16))


def sids_met(segments):
    """Each active SID in turn, by NEXT-CSID's rule: shift the argument up, until it is zero."""
    for segment in segments:
        address = IPv6Address(segment).packed
        while segment != HOME and any(address[6:]):
            yield str(IPv6Address(address[:6] + bytes(10)))
            address = address[:4] + address[6:] + bytes(2)
        yield str(IPv6Address(address))


@given(st.lists(st.sampled_from(list(SIDS)), min_size=2, max_size=80))
def test_routers_that_shift_compressed_sids_follow_the_walk(arcs):
    segments = COMPRESSED.route(arcs).segments
    assert list(sids_met(segments)) == [*(SIDS[arc] for arc in arcs[1:]), HOME]
    assert len(segments) == -(-(len(arcs) - 1) // 6) + 1
    assert COMPRESSED.sizes.packet_bytes(len(arcs)) == len(packet.build(segments, 9))


def test_tshark_reads_six_compressed_sids_to_a_segment():
    data = packet.build(COMPRESSED.route(list(range(9)))[0], 49152)
    first, second = "fcbb:bb00:200:300:400:500:600:700", "fcbb:bb00:800:900::"
    assert data[24:40].hex() == "fcbbbb00020003000400050006000700"
    header = struct.pack(
        "=IHHiIII IIII", 0xA1B2C3D4, 2, 4, 0, 0, 65535, 101, 0, 0, len(data), len(data)
    )
    Path("one.pcap").write_bytes(header + data)
    fields = [
        "ipv6.routing.srh.addr",
        "ipv6.routing.segleft",
        "udp.checksum.status",
        "_ws.malformed",
    ]
    command = ["tshark", "-n", "-r", "one.pcap", "-o", "udp.check_checksum:TRUE", "-T", "fields"]
    shown = subprocess.run(
        [*command, *(f"-e{f}" for f in fields)], capture_output=True, text=True, check=True
    )
    assert shown.stdout == f"{HOME},{second},{first}\t2\t1\t\n"


@given(st.integers(1, 600))
def test_bytes_on_the_wire_are_those_of_the_packet_at_each_hop(hops):
    sizes = [
        len(packet.build([HOME] * (hops - done // 127 * 127), 9)) for done in range(0, hops, 127)
    ]
    assert sizes[0] == SRV6.packet_bytes(hops)
    assert SRV6.wire_bytes(hops) == sum(sizes[done // 127] for done in range(hops))
