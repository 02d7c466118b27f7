"""The product on a kernel with netem, End.X SIDs, GRE and MPLS: this one, or else one in QEMU."""

import json
import os
import re
import shlex
import subprocess
import sys

import pytest

from frantic.controller.operations.inventory import read_inventory
from frantic.experiments import read_run
from frantic.testbed.labels import labels_of
from frantic.testbed.sandbox import sandboxed
from support import jobs, labelled_conditions, qemu
from support.packages import frr
from support.sites import address, inventory_text, lab_script

pytestmark = pytest.mark.netem

# Software emulation adds up to a millisecond to a crossing, so the delays are large.
SCENARIO = """
topology = "topozoo/Abilene"
plan = {k = 2}
congestion = {delay = ["30 ms", "60 ms"]}
measurement = {resolution = "20 ms"}
traffic = {rate = "1 Mbit/s", buffer = "20 kB"}
"""
RUN = "run {folder}/scenario.toml --json "
JOBS = {
    "links": {"arguments": RUN + "--propagation --one-way --jitter 1ms --loss 1%"},
    "nodes": {"arguments": RUN + "--mode node --delay-engine netem", "ordinary": True},
    "tap": {"arguments": RUN + "--delay-engine tap", "ordinary": True},
    "labels": {"arguments": RUN + "--carrier mpls --pcap --out {folder}/labels"},
    "labelled conditions": {"main": labelled_conditions.__file__},
    "queue": {"arguments": RUN + "--traffic tcp --propagation -k 1 --passes 8"},
    "shell": {
        "arguments": "shell {folder}/scenario.toml -k 1",
        "input": "congest link 9 50ms\ncongest link 9 40ms\nclear\n"
        "n0 tc qdisc add dev n0-eth1 root netem delay 80ms\ndiagnose\n",
    },
}

# The server is told to end after one client, and the client is retried until it listens.
IPERF = (
    "n0 iperf3 -s -1 -D\nn1 for i in 1 2 3 4 5; do sleep 1; iperf3 -c n0 -t 5 -f m && break; done\n"
)
JOBS["rated"] = {
    "arguments": "shell {folder}/rated.csv -k 1 --link-properties --delay-engine netem",
    "input": IPERF + "congest link 0 20ms\nn0 ping -c 5 -i 0.2 n1\n"
    "n0 ping -q -c 200 -i 0.02 n1 >{folder}/steady.txt &\n"
    + "congest link 0 30ms\ncongest link 0 20ms\n" * 10
    + "n0 wait\n",
}

# A square with a tail. Each router's SID for a link is in its own part of one locator block.
SQUARE = ["ab", "bc", "cd", "da", "ce"]
END_X = "route add {sid}/{bits} encap seg6local action End.X nh6 {via} {flavour} dev l{link}"
COMPRESSED = "flavors next-csid lblen 32 nflen 16"


def plain_sid(link, end):
    return f"fc00:0:{SQUARE[link][end]}::{link + 1}"


def compressed_sid(link, end):
    return f"fcbb:bb00:{SQUARE[link][end]}0{link}::"


AGENT = ["ip", "netns", "exec", "{node}", sys.executable, "-P", "-m", "frantic.probes.agent"]
NODES = f"--exec 'ip netns exec {{node}}' --timeout 120 --agent {shlex.quote(shlex.join(AGENT))}"


def sid_lab():
    lines = [lab_script(SQUARE)]
    for link, ends in enumerate(SQUARE):
        for end, node in enumerate(ends):
            where = {"link": link, "via": address(link, 1 - end)}
            lines += [
                f"ip -n {node} "
                + END_X.format(sid=plain_sid(link, end), bits=128, flavour="", **where),
                f"ip -n {node} "
                + END_X.format(sid=compressed_sid(link, end), bits=48, flavour=COMPRESSED, **where),
            ]
            # As a conforming router does, these discard a routing header sent to an interface.
            if node != "a":
                setting = f"/proc/sys/net/ipv6/conf/l{link}/seg6_enabled"
                lines.append(f"ip netns exec {node} sh -c 'echo 0 >{setting}'")
    return "\n".join(lines)


SITE = "{folder}/%s.toml --resolution 20 --passes 8 --json --baseline {folder}/%s.json"
BASELINE = "baseline {folder}/%s.toml --resolution 20 --json --out {folder}/%s.json"
JOBS |= {
    "plain baseline": {"script": sid_lab(), "arguments": BASELINE % ("plain", "plain")},
    "sids": {"arguments": f"discover a b c d e {NODES} --monitor a --out {{folder}}/sids.toml"},
    "compressed baseline": {"arguments": BASELINE % ("compressed", "compressed")},
    "plain": {
        "script": "ip netns exec c tc qdisc add dev l2 root netem delay 80ms",
        "arguments": "diagnose " + SITE % ("plain", "plain"),
    },
    "compressed": {"arguments": "diagnose " + SITE % ("compressed", "compressed")},
}


def lab_jobs():
    """The example lab by GRE, with its filter, and by FRR's labels.

    Link 1 is slow, 4 lossy, and 3 cut. Then all is mended, and link 3 comes back with new labels.
    """
    watch = "watch {folder}/mpls.toml --state {folder}/state --resolution 20 --max-hops 40 --json"
    watch += " --listen off --interval 1s --mean-rate 10"
    lab, out = f"set -e; {frr()}", "--json --monitor %s --out {folder}/%s.toml"
    by_ospf = "--database {folder}/ospf.json --agent " + shlex.quote(
        shlex.join(AGENT).replace("{node}", "r1")
    )
    return {
        "gre unready": {
            "script": lab + "modprobe ip_gre 2>/dev/null || true; build",
            "arguments": f"discover r1 r2 r3 {NODES} --carrier gre " + out % ("r1", "unready"),
        },
        "gre nodes": {
            "script": lab + "allow_gre; allow_mpls; route_by ospf labels",
            "arguments": f"discover r1 r2 r3 r4 r5 r6 {NODES} --carrier gre " + out % ("r1", "gre"),
        },
        "gre database": {
            # A link's subnet has a route before its ends are adjacent.
            "script": lab
            + """for _ in $(seq 90); do
                vty r1 -c 'show ip ospf database router json' >{folder}/ospf.json
                [ "$(grep -o neighborRouterId {folder}/ospf.json | wc -l)" = 14 ] && exit; sleep 1
            done
            exit 1""",
            "arguments": f"discover {by_ospf} " + out % ("10.255.0.1", "ospf"),
        },
        "gre baseline": {"arguments": BASELINE % ("gre", "gre")},
        "mpls nodes": {
            "arguments": f"discover r1 r2 r3 r4 r5 r6 {NODES} " + out % ("r1", "mpls"),
        },
        "mpls baseline": {"arguments": BASELINE % ("mpls", "mpls")},
        "gre": {
            "script": lab
            + """ip netns exec r2 tc qdisc add dev l1 root netem delay 100ms
            ip netns exec r6 tc qdisc add dev l4 root netem loss 50%
            ip -n r4 link set l3 down
            for _ in $(seq 90); do
                ip -n r5 route get 10.0.2.2 | grep -q 'dev l6' && break; sleep 1
            done
            # OSPF carries packets to the cut link's own address.
            ip -n r4 address add 10.0.3.1/32 dev lo
            vty r4 -c configure -c 'interface lo' -c 'ip ospf area 0'
            ip -n r5 link set l3 down
            for _ in $(seq 90); do
                ip netns exec r5 ping -c1 -W1 10.0.3.1 >/dev/null && exit; sleep 1
            done
            exit 1""",
            "arguments": "diagnose --min-loss 30% " + SITE % ("gre", "gre"),
        },
        "mpls": {"arguments": "diagnose --min-loss 30% " + SITE % ("mpls", "mpls")},
        "mpls down": {
            "script": "ip netns exec r2 tc qdisc del dev l1 root; "
            "ip netns exec r6 tc qdisc del dev l4 root",
            "arguments": watch + " --baseline {folder}/mpls.json --cycles 2",
        },
        "mpls flapped": {
            "script": """ip -n r4 address del 10.0.3.1/32 dev lo
            ip -n r4 link set l3 up; ip -n r5 link set l3 up
            for _ in $(seq 90); do
                ip -n r4 -M route | grep -q l3 && ip -n r5 -M route | grep -q l3 && break; sleep 1
            done
            ip -n r4 -M route >{folder}/labels.txt""",
            "arguments": watch + " --cycles 4",
        },
    }


def kernel_serves():
    sid = END_X.format(sid="fcbb:bb00:1::", bits=48, via="fd00::1", flavour=COMPRESSED, link="o")
    script = (
        f"PATH=$PATH:/usr/sbin; ip link set lo up && tc qdisc add dev lo root netem && ip {sid}"
        " && ip link add probe type gre remote 192.0.2.1 && test -d /proc/sys/net/mpls"
    )
    return not subprocess.run(
        sandboxed(["sh", "-c", script]), check=False, capture_output=True
    ).returncode


@pytest.fixture(scope="module")
def done(public_folder):
    agents = {"a": [word.replace("{node}", "a") for word in AGENT]}
    files = {
        "scenario.toml": SCENARIO,
        "rated.csv": "source,target,bw\na,b,10\n",
        "plain.toml": inventory_text(agents, SQUARE, sids=plain_sid, max_segments_left=11),
        "compressed.toml": inventory_text(
            agents, SQUARE, sids=compressed_sid, compressed=True, max_segments_left=3
        ),
    }
    for name, text in files.items():
        (public_folder / name).write_text(text)
    work = JOBS | lab_jobs()
    if os.geteuid() or not kernel_serves():  # FRR needs real root.
        return qemu.run_jobs(work, public_folder, timeout_s=2700)
    (public_folder / "jobs.json").write_text(
        json.dumps(work).replace("{folder}", str(public_folder))
    )
    subprocess.run(jobs.command(public_folder), check=True, timeout=900)
    return json.loads((public_folder / "done.json").read_text())


def refused_for_want_of_namespaces(job):
    """Ubuntu 24.04 gives an ordinary user none, and then the refusal must name the cure."""
    return job["uid"] != "0" and job["status"] == 1 and "Run with sudo" in job["err"]


@pytest.mark.parametrize("kind", ["plain", "compressed"])
def test_a_delayed_link_is_found_through_end_x_sids(done, kind):
    assert done[f"{kind} baseline"]["status"] == done[kind]["status"] == 0, done
    diagnosis = json.loads(done[kind]["out"])
    (estimate,) = diagnosis["estimates"]
    assert (estimate["link"], estimate["direction"]) == (2, "forward")
    assert estimate["delay_ms"] == pytest.approx(40, abs=8)
    assert diagnosis["cost"]["longest_walk"] <= {"plain": 12, "compressed": 19}[kind]


def test_a_real_queue_below_netem_is_found(done):
    result = json.loads(done["queue"]["out"] or "{}")
    assert (result.get("engine"), result.get("status")) == ("netem", "ok"), done["queue"]
    assert result["scores"]["exact"]
    assert result["truth"][0]["delay_ms"] > 20


@pytest.mark.parametrize(
    ("job", "engine"), [("links", "netem"), ("nodes", "netem"), ("tap", "tap"), ("labels", "netem")]
)
def test_a_run_finds_what_was_congested(done, job, engine):
    if refused_for_want_of_namespaces(done[job]):
        assert "--backend sim" in done[job]["err"]
        return
    assert done[job]["status"] == 0, done[job]
    result = json.loads(done[job]["out"])
    assert result["engine"] == engine
    assert result["scores"]["exact"], result
    assert result["scores"]["found"] == 2
    assert result["scores"]["max_error_ms"] < 5


def test_ordinary_programs_meet_netems_delay_and_a_links_rate(done, public_folder):
    shown = done["rated"]["out"]
    assert 8.5 <= float(re.search(r"([\d.]+) Mbits/sec +receiver", shown)[1]) <= 10, shown
    assert 40 <= float(re.search(r"mdev = ([\d.]+)/", shown)[1]) < 45, shown
    assert "200 received" in (public_folder / "steady.txt").read_text()


def test_both_engines_ran_without_root(done):
    assert done["nodes"]["uid"] == done["tap"]["uid"] != "0"


def test_the_shell_finds_a_delay_set_by_hand_and_not_one_that_was_cleared(done):
    assert "***" not in done["shell"]["out"]
    rows = re.findall(r"^\s+(\d+)\s+\D+ – \D+?\s+([\d.]+) ", done["shell"]["out"], re.MULTILINE)
    assert [(link, float(ms)) for link, ms in rows] == [("1", pytest.approx(40, abs=5))], done[
        "shell"
    ]


def test_discovery_reads_end_x_sids_from_the_nodes(done, public_folder):
    assert done["sids"]["status"] == 0, done["sids"]
    ends = read_inventory(public_folder / "sids.toml").ends
    assert {sid for _, _, sid in ends} == {plain_sid(i, end) for i in range(5) for end in (0, 1)}


def test_gre_that_is_not_allowed_yet_gets_its_cures(done):
    cures = [each["cure"] for each in json.loads(done["gre unready"]["out"])["obstacles"]]
    assert (sum("gre0 up" in c for c in cures), sum("accept_local" in c for c in cures)) == (3, 1)


def test_ospfs_database_gives_the_same_links_as_the_nodes_do(done, public_folder):
    assert done["gre database"]["status"] == done["gre nodes"]["status"] == 0, done
    asked, told = (read_inventory(public_folder / f"{name}.toml").ends for name in ("gre", "ospf"))
    assert len(asked) == 14
    assert {(f"10.255.0.{node[1]}", address, "") for node, address, _ in asked} == set(told)


def test_gre_names_a_slow_link_a_lossy_one_and_one_that_ospf_routes_around(done):
    assert done["gre baseline"]["status"] == done["gre"]["status"] == 0, done
    diagnosis = json.loads(done["gre"]["out"])
    named = [
        [fault["link"] for fault in diagnosis[kind]] for kind in ("estimates", "lossy", "down")
    ]
    assert named == [[1], [4], [3]]
    assert diagnosis["cost"]["longest_walk"] <= 62


def test_frrs_labels_name_a_slow_link_a_lossy_one_and_a_cut_one(done):
    assert [done[f"mpls{job}"]["status"] for job in (" nodes", " baseline", "")] == [0, 0, 0], done
    assert json.loads(done["mpls baseline"]["out"])["max_hops"] == 366
    diagnosis = json.loads(done["mpls"]["out"])
    named = [
        [fault["link"] for fault in diagnosis[kind]] for kind in ("estimates", "lossy", "down")
    ]
    assert (named, "stale" in diagnosis["reason"]) == ([[1], [4], [3]], False)


def test_a_watch_clears_a_link_that_has_flapped_and_has_new_labels(done, public_folder):
    lines = (done["mpls down"]["out"] + done["mpls flapped"]["out"]).splitlines()
    events = [(e["event"], e["link"]) for e in map(json.loads, lines) if "link" in e]
    assert events == [("down", 3), ("cleared", 3)], (done["mpls down"], done["mpls flapped"])
    _, _, label_before = read_inventory(public_folder / "mpls.toml").ends[6]
    assert label_before not in (public_folder / "labels.txt").read_text()


def test_tshark_reads_each_captured_probe_as_the_labels_of_its_plan(done, public_folder):
    assert done["labels"]["status"] == 0, done["labels"]
    plan = read_run(public_folder / "labels").plan
    labels = labels_of(plan.topology.ends.ravel().tolist())
    planned = {",".join(str(labels[arc]) for arc in plan.arcs(probe)[1:]) for probe in plan.probes}
    command = [
        "tshark",
        "-n",
        "-r",
        public_folder / "labels/probes.pcap",
        "-Tfields",
        "-empls.label",
    ]
    assert planned <= set(subprocess.check_output(command, text=True).split())


def test_each_condition_affects_labelled_probes(done):
    assert done["labelled conditions"]["status"] == 0, done["labelled conditions"]
    seen = json.loads(done["labelled conditions"]["out"])
    lost, healthy_ms = seen["none"]
    assert lost == 0
    assert [name for name in labelled_conditions.LATE if seen[name][1] < healthy_ms + 20] == []
    assert [name for name in labelled_conditions.LOST if seen[name][0] < 0.1] == []
