"""Real packets, among the firewalls, filters and routes of ordinary hosts."""

import json
import os
import re
import signal
import subprocess
from pathlib import Path

import pytest

from frantic.controller import connect
from frantic.controller.operations.watch.folder import read_state
from support.cli import frantic, frantic_json
from support.packages import CACHE, LAB, frr
from support.sandbox import AGENT, sandbox
from support.sites import address, inventory_text, lab_script
from support.watches import running

pytestmark = pytest.mark.mininet

RING = ["ab", "bc", "cd", "da"]
BASELINE = ("baseline", "inventory.toml", "--out", "baseline.json", "--force", "--resolution", 8)
DIAGNOSE = (
    "diagnose",
    "inventory.toml",
    "--baseline",
    "baseline.json",
    "--min-loss",
    "50%",
    "--resolution",
    8,
)
RULE = "udp dport 19877-19884 accept"
# Each node's default route leads the long way round, as after routing has lost a link.
ROUTES = "".join(
    f"ip -n {ends[1]} route add default via {address(i, 0)}\n" for i, ends in enumerate(RING)
)


@pytest.fixture
def ring():
    with sandbox(lab_script(RING)) as box:
        Path("inventory.toml").write_text(inventory_text({"a": box.on("a", *AGENT)}, RING))
        yield box


def nft(box, rules, node="a"):
    return box.sh(f"{frr()} on {node} usr/sbin/nft -f - <<'END'\n{rules}\nEND")


def problems(status=3):
    return {p["kind"]: p for p in reversed(frantic_json(*BASELINE, status=status)["problems"])}


def obstacles(box):
    found = frantic_json(
        "discover", "--exec", box.exec, "--timeout", 60, "--out", "inventory.toml", status=3
    )
    return found["obstacles"]


@pytest.mark.long
def test_a_stateful_firewall_is_named_and_the_one_rule_opens_it(ring):
    chain = """chain {0} {{ type filter hook {0} priority 0; policy drop; {1}
        ct state established accept; meta l4proto ipv6-icmp accept; }}\n"""

    def firewall(first):
        chains = "".join(chain.format(hook, first) for hook in ("input", "forward"))
        nft(ring, f"flush ruleset\ntable inet host {{\n{chains}}}")

    firewall("counter")
    advice = problems()["silent"]["message"]
    assert "get back to the monitor a" in advice
    assert RULE in advice
    firewall(RULE)
    frantic(*BASELINE)
    assert frantic_json(*DIAGNOSE)["down"] == []


@pytest.mark.long
def test_a_neighbour_that_does_not_forward_is_not_taken_for_a_firewall(ring):
    ring.sh("ip netns exec b sh -c 'echo 0 >/proc/sys/net/ipv6/conf/all/forwarding'")
    assert "firewall" not in problems()["silent"]["message"]
    assert [(each["node"], each["cure"]) for each in obstacles(ring)] == [
        ("b", "sysctl -w net.ipv6.conf.all.forwarding=1")
    ]


@pytest.mark.long
def test_a_reverse_path_filter_is_named_and_the_same_rule_opens_it(ring):
    table = """flush ruleset
        table inet host {{ chain raw {{ type filter hook prerouting priority 0; {}
        meta l4proto ipv6-icmp accept; fib saddr . iif oif missing drop; }}; }}"""
    nft(ring, table.format("counter"))
    advice = [problem["message"] for kind, problem in problems().items() if kind != "hidden"]
    assert {("reverse-path filter" in words, RULE in words) for words in advice} == {
        (True, True)
    }, advice
    nft(ring, table.format(RULE))
    frantic(*BASELINE)


def test_forwarding_that_would_drop_an_advertised_default_route_is_warned_of(ring):
    ring.sh(f"ip -n a route add default via {address(0, 1)} proto ra")
    ring.sh("ip netns exec a sh -c 'echo 0 >/proc/sys/net/ipv6/conf/all/forwarding'")
    assert [each["cure"].split(".")[-1] for each in obstacles(ring)] == [
        "accept_ra=2",
        "forwarding=1",
    ]


def test_a_cold_neighbour_cache_is_not_loss(ring):
    # The first solicitation is dropped, so the answer comes a second late.
    drop = "icmpv6 type nd-neighbor-solicit numgen inc mod 1000 0 drop"
    nft(
        ring,
        f"table inet slow {{ chain in {{ type filter hook input priority 0; {drop}; }}; }}",
        "b",
    )
    with connect("inventory.toml") as network:
        assert network.send(network.walks().bounce(0), packets=3)["delay_ms"].notna().all()


def test_flow_labels_vary_the_class_is_set_and_a_login_script_may_chatter(ring):
    agent = [
        "sh",
        "-c",
        'echo "Last login: never"; printf "No mail. "; exec "$@"',
        "sh",
        *ring.on("a", *AGENT),
    ]
    Path("inventory.toml").write_text(inventory_text({"a": agent}, RING))
    drop = "ip6 dscp 46 ip6 flowlabel & 1 == 1 drop"
    nft(
        ring,
        f"table inet member {{ chain in {{ type filter hook input priority 0; {drop}; }}; }}",
        "b",
    )
    lost = []
    for dscp in (0, 46):
        with connect("inventory.toml", dscp=dscp) as network:
            lost.append(network.send(network.walks().bounce(0), packets=6)["delay_ms"].isna().sum())
    assert lost == [0, 3]


def test_a_cut_link_that_routing_goes_around_is_down(ring):
    frantic(*BASELINE)
    for node, end, way in (
        ("b", 0, [("b", 0, 0), ("a", 3, 0), ("d", 2, 0)]),
        ("c", 1, [("c", 2, 1), ("d", 3, 1), ("a", 0, 1)]),
    ):
        ring.sh(
            f"ip -n {node} link set l1 down; ip -n {node} address add {address(1, end)}/128 dev lo"
        )
        ring.sh(
            "".join(
                f"ip -n {at} route add {address(1, 1 - end)} via {address(*to)}\n"
                for at, *to in way
            )
        )
    done = frantic(*DIAGNOSE, "--json")
    assert [down["link"] for down in json.loads(done.stdout)["down"]] == [1]
    assert "came back by a detour" in done.stderr


def test_the_baseline_names_a_link_whose_ends_were_mistyped(ring):
    ring.sh(ROUTES)
    text = Path("inventory.toml").read_text()
    first, second = address(1, 0), address(1, 1)
    Path("inventory.toml").write_text(
        text.replace(first, "@").replace(second, first).replace("@", second)
    )
    problem = problems()["silent"]
    assert (problem["links"], "mistyped" in problem["message"]) == ([1], True)


@pytest.mark.long
def test_a_watch_lives_through_faults_lost_agents_a_reload_and_a_kill(ring):
    def inventory(*monitors):
        start = '[ ! -e /run/{0}.gone ] || exit 7; echo $$ >/run/{0}.pid; exec "$@"'
        agents = {m: ring.on(m, "sh", "-c", start.format(m), "sh", *AGENT) for m in monitors}
        Path("inventory.toml").write_text(inventory_text(agents, RING))

    inventory("a", "c")
    flags = "--interval", "1s", "--resolution", 20
    with running(*flags, cycles=300) as watch:
        watch.until("ok")
        ring.sh("kill -9 $(cat /run/a.pid)")
        assert [watch.until(kind)["monitor"] for kind in ("error", "reached")] == ["a", "a"]
        ring.sh("touch /run/c.gone; kill -9 $(cat /run/c.pid)")
        watch.until("error")
        watch.after_cycles(2)
        assert watch.gauge("monitor_up", "monitor") == {"a": 1, "c": 0}
        assert watch.gauge("link_up") == dict.fromkeys("0123", 1)
        nft(
            ring,
            "table netdev cut { chain in { "
            "type filter hook ingress device l1 priority 0; drop; }; }",
            "c",
        )
        assert watch.until("down")["link"] == 1
        inventory("a")
        watch.process.send_signal(signal.SIGHUP)
        watch.until("reloaded")
        watch.after_cycles(2)
        assert watch.gauge("monitor_up", "monitor") == {"a": 1}
        assert watch.gauge("link_up") == {"0": 1, "1": 0, "2": 1, "3": 1}
        packets = watch.gauge("packets_total")[None]
    kept = read_state(Path("state"))
    assert kept.memory.ledger.loss_limits[0] < 0.1
    with running(*flags, cycles=300) as watch:
        assert "following 1 known" in watch.until("started")["message"]
        watch.after_cycles(1)
        assert watch.gauge("link_loss_limit_ratio")["0"] <= kept.memory.ledger.loss_limits[0]
        assert watch.gauge("packets_total")[None] > packets
        nft(ring, "flush ruleset", "c")
        assert watch.until("cleared")["link"] == 1


@pytest.mark.long
def test_the_example_lab_ends_with_its_faults_found():
    frr()
    environment = {**os.environ, "FRR": str(CACHE / "frr")}
    done = subprocess.run(
        [LAB / "run.sh"], capture_output=True, text=True, timeout=600, env=environment, check=False
    )
    if os.geteuid():
        assert "run this with sudo" in done.stderr
    else:
        assert re.search(r"r3 – r4 +down.*r5 – r6 +lossy", done.stdout, re.DOTALL), done
