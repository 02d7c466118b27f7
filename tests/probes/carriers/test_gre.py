import itertools
import json
import re
import socket
import struct
import subprocess
from contextlib import closing
from pathlib import Path

import pytest

from frantic.controller.operations.inventory import read_inventory, write_inventory
from frantic.errors import RunError
from frantic.experiments import run
from frantic.experiments.scenarios.scenario import Scenario
from frantic.probes.carriers import gre_packet
from frantic.probes.carriers.gre import GRE, Gre
from frantic.probes.client import AgentClient, probe_all
from frantic.probes.spec import ProbeSpec

HOPS = ["10.0.0.2", "10.0.1.2", "10.0.1.1", "10.0.0.1"]


def test_a_two_hop_probe_has_exactly_these_bytes():
    expected = bytes.fromhex(
        "45 00 003c 0000 4000 01 2f 6591"  # IPv4, 60 bytes, don't fragment, TTL 1, GRE, checksum
        "0a000001 0a000002"  # from the monitor to the first hop
        "0000 0800"  # GRE with no options, which carries IPv4
        "45 00 0024 0000 4000 02 11 64c8"  # IPv4, 36 bytes, don't fragment, TTL 2, UDP, checksum
        "0a000001 0a000001"  # home again
        "1388 1388 0010 0000"  # UDP ports, length, and no checksum
        "0000 0000 0000 0007"
    )
    assert gre_packet.with_tag(gre_packet.build(["10.0.0.2", "10.0.0.1"], 5000), 7) == expected


def test_tshark_reads_the_nested_headers():
    packet = gre_packet.build(HOPS, 5000, dscp=46)
    head = struct.pack("<IHHiIII4I", 0xA1B2C3D4, 2, 4, 0, 0, 65535, 101, 0, 0, *[len(packet)] * 2)
    Path("probe.pcap").write_bytes(head + packet)
    fields = (
        "ip.dst",
        "ip.ttl",
        "ip.checksum.status",
        "ip.flags.df",
        "ip.dsfield.dscp",
        "udp.dstport",
    )
    command = ["tshark", "-n", "-r", "probe.pcap", "-o", "ip.check_checksum:TRUE", "-T", "fields"]
    read = subprocess.check_output([*command, *(f"-e{field}" for field in fields)], text=True)
    expected = [",".join(HOPS), "1,2,2,2", "1,1,1,1", "1,1,1,1", "46,46,46,46", "5000"]
    assert read.replace("True", "1").split() == expected


@pytest.mark.parametrize(("mtu", "hops"), [(1500, 62), (1499, 61), (9000, 374)])
def test_the_longest_walk_fills_the_mtu(mtu, hops):
    assert Gre((), mtu).max_hops == hops
    assert len(gre_packet.build(["10.0.0.1"] * hops, 9)) == GRE.packet_bytes(hops) <= mtu


@pytest.mark.parametrize(
    "answer",
    [
        {"type": "timestamps", "id": "p", "sent_ns": 1, "received_ns": None},
        {"type": "error", "message": "'10.0.0.2' is not an IPv6 address"},
    ],
)
def test_an_agent_from_before_gre_gets_a_clear_error(answer):
    line = json.dumps({"format": 1, **answer})
    with (
        closing(AgentClient(["sh", "-c", 'echo "$0"; cat >/dev/null', line], "a")) as agent,
        pytest.raises(RunError, match="too old for GRE"),
    ):
        list(probe_all({agent: [ProbeSpec("p", tuple(HOPS), 1, 0, 1, carrier="gre")]}))


def test_the_simulator_takes_gres_sizes_and_cap():
    settings = {"topology": "sndlib/polska", "backend": "sim", "noise": {"model": "field"}}
    result = run(
        Scenario.of(
            {**settings, "plan": {"carrier": "gre", "k": 2}, "measurement": {"min_loss": "2%"}}
        )
    )
    assert (result.scores.right, result.cost.longest_walk) == (True, 62)
    assert result.cost.effort.bytes < 800 * result.cost.effort.hops


def test_no_method_names_a_carrier():
    root = Path(__file__).parents[3] / "controller"
    for path in [
        *root.glob("narrowing/**/*.py"),
        root / "baseline/model.py",
        root / "baseline/learning.py",
    ]:
        assert not re.search(r"(?i)\b(gre|srv6|mpls)\b", path.read_text()), path


@pytest.mark.parametrize("second", [None, "192.0.2.9"])
def test_no_payload_is_addressed_to_whoever_wrapped_it(second):
    """The monitor a has two links. The walk passes through it on its way."""
    links = [
        {"ends": ["a", end], "addresses": [f"10.0.{i}.1", f"10.0.{i}.2"]}
        for i, end in enumerate("bc")
    ]
    monitor = {"node": "a", "agent": ["true"]} | ({"second_address": second} if second else {})
    write_inventory({"monitor": [monitor], "link": links}, "inventory.toml")
    spec = read_inventory("inventory.toml").access.spec("p", [0, 1, 2, 3, 0, 1], 1, 0, 1)
    packet = gre_packet.build(spec.segments, 9, 0, spec.source)
    headers = [(packet[at + 12 : at + 16], packet[at + 16 : at + 20]) for at in range(0, 144, 24)]
    assert all(outer[0] != inner[1] for outer, inner in itertools.pairwise(headers))
    assert {socket.inet_ntoa(source) for source, _ in headers} == {"10.0.0.1", second or "10.0.1.1"}
