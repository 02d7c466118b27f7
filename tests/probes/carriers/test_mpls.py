import json
import struct
import subprocess
from contextlib import closing
from pathlib import Path

import pytest

from frantic.errors import InputError, RunError
from frantic.experiments import Scenario, run
from frantic.probes.carriers import mpls_packet
from frantic.probes.carriers.mpls import MPLS, Mpls
from frantic.probes.client import AgentClient, probe_all
from frantic.probes.spec import ProbeSpec
from frantic.testbed.frames import probe_tag
from support.cli import frantic

# The line a - b - c. Each arc's address is where it arrives, and its label is its first node's.
LINE = Mpls(["10.0.0.2", "10.0.0.1", "", ""], ["20", "21", "22", "23"])


def test_a_probe_has_exactly_these_bytes():
    expected = bytes.fromhex(
        "03a99 0 ff"  # the label 15001, traffic class 0, TTL 255
        "00010 1 ff"  # the label 16, at the bottom of the stack
        "45 00 0028 0000 4000 ff 11 67c3"  # IPv4, 40 bytes, don't fragment, TTL 255, UDP, checksum
        "0a000001 0a000001"  # from the monitor to itself
        "1388 1388 0014 0000"  # UDP ports, length, and no checksum
        "00000005 00000007 fffffffa".replace(" ", "")
    )
    packet = mpls_packet.with_tag(mpls_packet.build(["15001", "16", "10.0.0.1"], 5000), 5 << 32 | 7)
    assert packet == expected
    assert (mpls_packet.read_tag(packet[-12:]), probe_tag(packet)) == (5 << 32 | 7, packet[-12:])


def test_tshark_reads_the_labels_of_the_walk():
    segments, via, _ = LINE.route([0, 2, 3, 1])
    frame = bytes(12) + b"\x88\x47" + mpls_packet.build(segments, 5000, dscp=46)
    head = struct.pack("<IHHiIII4I", 0xA1B2C3D4, 2, 4, 0, 0, 65535, 1, 0, 0, *[len(frame)] * 2)
    Path("probe.pcap").write_bytes(head + frame)
    fields = "mpls.label", "mpls.bottom", "mpls.exp", "ip.dst", "udp.dstport"
    command = ["tshark", "-n", "-r", "probe.pcap", "-T", "fields", *(f"-e{f}" for f in fields)]
    read = subprocess.check_output(command, text=True).split()
    assert (via, read) == ("10.0.0.2", ["22,23,21", "0,0,1", "5,5,5", "10.0.0.1", "5000"])


def test_366_hops_fill_an_mtu_of_1500():
    packet = mpls_packet.build(["16"] * 365 + ["10.0.0.1"], 9)
    assert (Mpls((), ()).max_hops, len(packet), MPLS.packet_bytes(366)) == (366, 1500, 1500)


@pytest.mark.parametrize("segments", [["3", "10.0.0.1"], ["x", "10.0.0.1"], ["16", "example.org"]])
def test_the_agent_builds_nothing_from_a_bad_spec(segments):
    with pytest.raises(InputError):
        mpls_packet.build(segments, 9)


@pytest.mark.parametrize(
    "answer",
    [
        {"type": "timestamps", "id": "p", "sent_ns": 1, "received_ns": None},
        {"type": "error", "message": "'21' is not an IPv6 address"},
        {"type": "error", "message": "it does not know the carrier 'mpls'; upgrade frantic there"},
    ],
)
def test_an_agent_of_any_earlier_release_gets_a_clear_error(answer):
    line = json.dumps({"format": 1, **answer})
    with (
        closing(AgentClient(["sh", "-c", 'echo "$0"; cat >/dev/null', line], "a")) as agent,
        pytest.raises(RunError, match="too old for SR-MPLS"),
    ):
        list(probe_all({agent: [ProbeSpec("p", ("21", "10.0.0.1"), 1, 0, 1, carrier="mpls")]}))


def test_the_default_run_fits_an_ethernet_with_a_quarter_of_the_bytes():
    srv6, mpls = (
        run(Scenario(backend="sim").changed({"plan.carrier": name})) for name in ("srv6", "mpls")
    )
    assert (mpls.scores.correct, mpls.cost.longest_walk <= 366) == (True, True)
    assert mpls.cost.effort.bytes < srv6.cost.effort.bytes / 4


@pytest.mark.mininet
def test_mininet_carries_labels_or_says_what_the_kernel_lacks():
    routes_mpls = Path("/proc/sys/net/mpls").exists()
    done = frantic("run", "ring:4", "-k", 1, "--carrier", "mpls", status=0 if routes_mpls else 1)
    assert ("Found" in done.stdout) if routes_mpls else ("modprobe mpls_router" in done.stderr)
