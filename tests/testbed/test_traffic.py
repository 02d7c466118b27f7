"""Real queues and other faults in Mininet."""

import json
import re
import resource
import subprocess
import time
from contextlib import closing
from pathlib import Path

import pandas as pd
import pytest

from frantic.controller import load_topology
from frantic.testbed.arcs import ArcState, Bottleneck, both_ways
from frantic.testbed.mininet_backend import MininetNetwork
from support.cli import frantic, frantic_json, start, wait_for
from support.leftovers import Marked
from support.scenarios import clear_cut

pytestmark = pytest.mark.mininet


def on_node(network, node, *command):
    words = network.command(int(node), command)
    return subprocess.run(words, capture_output=True, text=True, timeout=60, check=True).stdout


def test_real_queues_of_each_kind_a_dead_link_and_a_lossy_link_are_found():
    entries = [
        'link = 1\ntraffic = "tcp"',
        'link = 9\ntraffic = "udp"',
        'link = 20\ntraffic = "bursts"',
    ]
    entries += ["link = 30\ndown = true", 'link = 40\nloss = "40%"\none_way = true']
    head = (
        'topology = "sndlib/germany50"\nconditions.propagation = true\ntraffic.rate = "5 Mbit/s"\n'
    )
    head += 'traffic.buffer = "30 kB"\nmeasurement = {timeout = "1 s", resolution = "4 ms"}\n'
    Path("s.toml").write_text(head + "".join(f"[[congest]]\n{entry}\n" for entry in entries))
    result = frantic_json("run", "s.toml", "--out", "run")
    assert [[e["link"] for e in result[key]] for key in ("estimates", "down")] == [[1, 9, 20], [30]]
    assert result["scores"]["exact"], result
    kernel = pd.read_csv("run/queues.csv").groupby("link")["delay_ms"]
    assert [t["delay_ms"] for t in result["truth"]] == pytest.approx(
        (kernel.mean() / 2).tolist(), abs=0.01
    )
    assert all(kernel.max() <= 30_000 * 8 / 5000)
    assert all(kernel.std() > 1)
    again = frantic_json("decode", "run")
    assert again == {key: result[key] for key in again}


def test_ordinary_packets_beside_a_flow_are_never_early():
    healthy = both_ways([ArcState(5), ArcState(5)])
    with closing(MininetNetwork(load_topology("line:3"), healthy, "tap")) as network:
        network.apply(healthy, {2: Bottleneck(20, 60_000, 4000, "udp")})
        shown = on_node(
            network, "0", "ping", "-c", "200", "-i", "0.003", "-w", "30", "-p", "00", "fd00::2"
        )
    replies = re.findall(r"icmp_seq=(\d+) .*time=([\d.]+)", shown)
    assert len(replies) >= 200
    assert min(float(ms) for _, ms in replies) >= 10
    assert [int(n) for n, _ in replies] == sorted(int(n) for n, _ in replies)


def test_a_killed_run_leaves_no_traffic_behind():
    marked = Marked()
    with start("run", "ring:5", "-k", 2, "--traffic", "bursts", env=marked.env) as run:
        wait_for(run, "Narrowing")
        assert any("iperf3" in command[0] for command in marked.processes().values())
        run.kill()
    assert marked.survivors() == {}


def test_an_unknown_congestion_control_is_named():
    Path("s.toml").write_text(
        'topology = "line:2"\nplan.k = 1\n[traffic]\nkind = "tcp"\ncongestion_control = "no"\n'
    )
    assert "congestion" in frantic("run", "s.toml", status=1).stderr.splitlines()[-2]


def test_links_go_down_and_come_back_in_the_shell():
    script = (
        "link n1 n2 down\ndiagnose\nlink n1 n2 up\n"
        "n3 ip link set n3-eth0 down\nn3 ip link set n3-eth0 up\n"
        "traffic link 0\nlose link 2 50%\ncut link 3 one-way\nclear\ndiagnose\nn1 ping -c1 n2\n"
    )
    shown = frantic("shell", "ring:5", "--design", "adaptive", input=script).stdout
    first, second, rest = shown.split("Status: ok")
    assert re.search(r"1 – 2 +down", first)
    assert "***" not in second
    assert "No link is congested" in second
    assert "1 received" in rest


@pytest.mark.long
def test_a_shells_inventory_serves_in_another_terminal():
    with start("shell", "ring:4", "-k", 1, "--design", "adaptive", stdin=subprocess.PIPE) as shell:

        def tell(line, answer):
            print(line, file=shell.stdin, flush=True)
            assert any(answer in said for said in shell.stdout)

        tell("inventory", "frantic watch")
        frantic("baseline", "inventory.toml", "--out", "baseline.json")
        tell("congest link 2 20ms", "more delay")
        flags = "--baseline baseline.json --state state --listen off --cycles 1 --json"
        events = frantic("watch", "inventory.toml", *flags.split()).stdout.splitlines()
        shell.communicate(timeout=60)
    assert [(e["event"], e["link"]) for e in map(json.loads, events) if "link" in e] == [
        ("slow", 2)
    ]


def test_stated_link_properties_are_emulated_when_asked():
    Path("net.dot").write_text("digraph { a -> b [delay=5, bw=2]; b -> a [delay=25] }")
    script = "n0 tc qdisc show\nn0 ping -c3 -i0.2 n1\n"
    shown = frantic("shell", "net.dot", "-k", 1, "--link-properties", input=script).stdout
    assert "rate 2Mbit" in shown
    assert 30 <= float(re.search(r"= ([\d.]+)/", shown)[1]) < 55


def test_no_interface_adds_to_the_hosts_neighbour_table():
    with closing(MininetNetwork(load_topology("star:5"), {})) as network:
        entries = on_node(network, "0", "ip", "-6", "neighbour", "show", "nud", "all").splitlines()
        groups = on_node(network, "0", "ip", "-6", "maddress", "show", "dev", "n0-eth0")
    assert len([entry for entry in entries if "-eth" in entry]) == 5
    assert "ff02::2" not in groups


@pytest.mark.long
def test_a_low_limit_on_open_files_is_enough_or_is_named():
    def limit():
        resource.setrlimit(resource.RLIMIT_NOFILE, (300, 300))

    scenario = clear_cut("topozoo/TataNld")
    assert frantic_json("run", scenario, "-k", 1, preexec_fn=limit)["scores"]["exact"]
    assert "ulimit -n" in frantic("run", "ring:400", "-k", 1, preexec_fn=limit, status=1).stderr


def test_udp_bursts_keep_their_rate():
    with closing(MininetNetwork(load_topology("line:2"), {})) as network:
        started = time.monotonic()
        network.apply({}, {0: Bottleneck(20, 60_000, 4000, "udp")})
        time.sleep(2)
        (qdisc,) = (
            q
            for q in json.loads(on_node(network, "0", "tc", "-s", "-j", "qdisc"))
            if q["kind"] == "tbf"
        )
        most_packets = 0.7 * 20e6 / 8 / 1400 * (time.monotonic() - started + 0.1)
    assert 100 < qdisc["packets"] + qdisc["drops"] <= most_packets


def tcp_on_a_rated_ring(queue_packets):
    links = "".join(f"{a},{b},30,{queue_packets}\n" for a, b in ("ab", "bc", "ca"))
    Path("ring.csv").write_text("source,target,bw,max_queue_size\n" + links)
    flags = "--traffic tcp --link-properties --resolution 4 --out run"
    result = frantic_json("run", "ring.csv", "-k", 1, *flags.split())
    assert result["scores"]["missed"] == 0, result
    # Every link has a rate, so a delay line that is starved of its core really slows them all.
    assert result["scores"]["right"] or "too busy" in str(result["warnings"]), result
    return result


@pytest.mark.long
def test_a_links_own_rate_gets_a_buffer_that_holds_as_long_a_wait():
    assert tcp_on_a_rated_ring("")["truth"][0]["delay_ms"] > 2
    usual_buffer_ms = 60_000 * 8 / 30_000
    assert pd.read_csv("run/queues.csv")["delay_ms"].max() > 1.1 * usual_buffer_ms


@pytest.mark.long
def test_traffic_that_builds_no_queue_is_no_miss():
    result = tcp_on_a_rated_ring(4)
    assert ("no queue" in str(result["warnings"])) != bool(result["lossy"]), result
