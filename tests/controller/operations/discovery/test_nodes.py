"""Discovery of real namespaces."""

from pathlib import Path

import pytest

from frantic.controller.operations.inventory import read_inventory
from support.cli import frantic, frantic_json
from support.sandbox import sandbox
from support.sites import address, lab_script

pytestmark = pytest.mark.mininet

NAMES = [f"n{i}" for i in range(50)]
# A ring with chords, and one link doubled.
LINKS = [
    (NAMES[i], NAMES[(i + step) % 50])
    for step, every in ((1, 1), (7, 5))
    for i in range(0, 50, every)
]
LINKS.append(("n3", "n4"))
LAN = """
ip link add name {name} type bridge mcast_snooping 0 && ip link set dev {name} up
for i in {members}; do
    ip link add name {name}$i type veth peer name {name} netns n$i
    ip link set dev {name}$i master {name} up
    ip -n n$i address add {prefix}::1:$i/64 dev {name} nodad && ip -n n$i link set dev {name} up
done
"""
QUEUE = f"""
ip netns exec n20 tc qdisc add dev l20 root tbf rate 10mbit burst 4k limit 80k
ip -n n20 link set l20 gso_max_size 1500
ip netns exec n21 timeout 300 iperf3 -s -1 -B {address(20, 1)} >/dev/null 2>&1 &
for _ in $(seq 300); do ip netns exec n21 ss -ltn | grep -q 5201 && break; sleep 0.1; done
ip netns exec n20 iperf3 -c {address(20, 1)} -P 6 -C cubic -t 300 >/dev/null 2>&1 &
sleep 2
"""


@pytest.mark.long
def test_fifty_nodes_go_from_discovery_to_a_diagnosis_with_no_file_edited():
    lans = LAN.format(name="lan", members="10 25 40", prefix="fd01")
    lans += LAN.format(name="eth0", members="$(seq 0 49)", prefix="fd02")
    with sandbox(lab_script(LINKS) + lans + "sleep 3") as box:
        discover = ("discover", "--exec", box.exec, "--timeout", 60, "--out", "inventory.toml")
        found = frantic_json(*discover, *NAMES, "absent", "--monitor", "n0", status=3)
        assert [each["node"] for each in found["obstacles"]] == ["absent"]
        assert (found["links"], "fd02::/64 is left out" in found["notes"][0]) == (
            len(LINKS) + 3,
            True,
        )
        assert read_inventory("inventory.toml").ends[2] == ("n1", address(1, 0), "")

        flags = "inventory.toml", "--resolution", 6
        frantic("baseline", *flags, "--out", "baseline.json")
        box.sh(f"ip -n n3 link set l60 down\n{QUEUE}")
        diagnosis = frantic_json(
            "diagnose", *flags, "--baseline", "baseline.json", "--min-loss", "50%"
        )
        assert [[fault["link"] for fault in diagnosis[kind]] for kind in ("estimates", "down")] == [
            [20],
            [60],
        ]

        before = Path("inventory.toml").read_text()
        changes = frantic_json(*discover)["changes"]
        assert [(change["kind"], change["link"]) for change in changes] == [("missing", 60)]
        assert Path("inventory.toml").read_text() == before
