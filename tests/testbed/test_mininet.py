"""Real packets through real namespaces."""

import json
import os
import random
import signal
import subprocess
import sys
import time
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

from frantic.controller import Plan, Probe, RunError, load_topology, read_measurements, read_plan
from frantic.controller.network.agents import Agents
from frantic.controller.plans.batch import Batch
from frantic.experiments import read_result, run
from frantic.experiments.runs import fidelity
from frantic.experiments.runs.fidelity import carried_hops, measure_fidelity
from frantic.experiments.runs.methods import examination_for
from frantic.experiments.scenarios.scenario import Scenario
from frantic.probes.carriers.srv6 import PORTABLE_HOPS
from frantic.probes.client import AgentClient
from frantic.testbed import mininet_backend
from frantic.testbed.arcs import ArcState
from frantic.testbed.mininet_backend import MininetNetwork
from frantic.testbed.sandbox import sandboxed
from support.cli import frantic, frantic_json, start, wait_for
from support.leftovers import Marked, host_state
from support.scenarios import clear_cut
from support.trials import steps

pytestmark = pytest.mark.mininet

SMALL = ("topozoo/Abilene", "-k", 2)


def bounce(hops, arcs, packets):
    """Delays of a probe that goes to and fro on one link."""
    topology = load_topology("line:2")
    plan = Plan(topology, "link", (Probe("p", "0", np.zeros(hops, np.int32)),))
    with (
        closing(MininetNetwork(topology, arcs, "tap")) as network,
        Agents(network.access) as agents,
    ):
        return next(agents.send(Batch(plan, repeats=packets), lambda *_: None)).delay_ms


@pytest.mark.parametrize(
    ("delayed", "baseline", "paced"),
    [(False, True, False), (True, True, True), (False, False, True)],
)
def test_only_a_baseline_that_nothing_delays_is_sent_unpaced(delayed, baseline, paced, monkeypatch):
    topology, specs = load_topology("line:2"), []
    plan = Plan(topology, "link", (Probe("p", "0", np.zeros(2, np.int32)),))
    monkeypatch.setattr(AgentClient, "request", lambda _, asked: specs.extend(asked))
    with (
        closing(MininetNetwork(topology, {0: ArcState(1.0)} if delayed else {})) as network,
        Agents(network.access) as agents,
    ):
        next(
            agents.send(
                Batch(plan, repeats=2, purpose="baseline" if baseline else "round"), lambda *_: None
            )
        )
    assert [spec.gap_s > 0 for spec in specs] == [paced]


def test_the_default_run_is_right_and_its_folder_decodes_to_the_same():
    result = frantic_json("run", "--out", "run")
    assert (result["backend"], result["scores"]["exact"], len(result["truth"])) == (
        "mininet",
        True,
        5,
    )
    again = frantic_json("decode", "run/plan.json", "run/busy.csv", "--baseline", "run/quiet.csv")
    assert again["estimates"] == result["estimates"]
    assert json.loads(Path("run/result.json").read_text()) == result


@pytest.mark.parametrize(
    "flags",
    [
        "--mode node --monitor 0 --monitor 20",
        "--propagation --one-way --walks naive",
        "--jitter 0.3ms --loss 1% --decompose",
    ],
)
@pytest.mark.long
def test_runs_under_other_conditions_are_right(flags):
    result = frantic_json("run", clear_cut("topozoo/Geant2012"), "-k", 3, *flags.split())
    assert result["scores"]["exact"], result


@pytest.mark.long
def test_too_small_a_k_ends_right_through_follow_up():
    scenario = clear_cut("topozoo/Geant2012")
    result = frantic_json("run", scenario, "-k", 1, "--congested", 9, "--out", "run")
    assert result["scores"]["exact"], result
    assert result["cost"]["follow_up_probes"] > 0
    # Nothing is measured quiet once the congestion has begun.
    planned = result["cost"]["probes"] - result["cost"]["follow_up_probes"]
    assert len(read_measurements("run/quiet.csv")) == 5 * planned


def test_the_kernel_carries_the_longest_walk_that_we_allow():
    assert not np.isnan(bounce(carried_hops() // 2 * 2, {}, packets=2)).any()


def test_a_plan_is_made_again_for_a_kernel_that_carries_less(monkeypatch):
    monkeypatch.setattr(fidelity, "carried_hops", lambda: PORTABLE_HOPS)
    scenario, ring = Scenario.of({"plan": {"k": 1}}), load_topology("ring:500")
    assert examination_for(scenario, ring).longest_walk > PORTABLE_HOPS
    examination = fidelity.carried_examination(scenario, ring)
    assert examination.longest_walk <= PORTABLE_HOPS
    assert "at most 1,016 hops" in examination.remarks[0]


def test_the_tap_engine_jitters_and_drops_in_one_direction():
    delays = bounce(2, {0: ArcState(10, 5, 0.3)}, packets=400)
    assert np.isnan(delays).mean() == pytest.approx(0.3, abs=0.1)
    # A busy machine can only make packets later.
    assert np.all(np.nanpercentile(delays, [0, 25, 50, 75]) > [4.5, 6.5, 9, 11.5])
    assert np.nanmin(delays) < 9


def test_the_tap_engine_gives_each_link_its_own_delay():
    """How many microseconds it is off depends on the machine, and is the benchmark's business."""
    table = measure_fidelity("tap", delays_ms=(10, 40, 160), packets=15)
    assert table["observed_ms"].tolist() == pytest.approx([10, 40, 160], rel=0.05, abs=4)


def test_an_engine_that_is_asked_for_is_used_or_refused_with_a_cure():
    try:
        with closing(MininetNetwork(load_topology("line:2"), {}, "netem")) as network:
            outcome = network.engine
    except RunError as error:
        outcome = str(error)
    assert outcome == "netem" or "--delay-engine tap" in outcome


def test_a_starved_machine_is_noticed(monkeypatch):
    monkeypatch.setattr(mininet_backend.time, "thread_time", lambda: time.monotonic() / 3)
    with closing(MininetNetwork(load_topology("line:2"), {})) as network:
        assert network.too_busy()


def test_odd_names_pass_through_unchanged():
    names = [
        'it\'s "here"',
        "São Paulo",
        "$(touch ran); `touch ran`",
        "<b>[red]x[/red]</b>",
        "-rf *",
    ]
    links = [{"source": a, "target": b} for a, b in zip(names, names[1:] + names[:1], strict=True)]
    Path("odd.json").write_text(json.dumps({"nodes": names, "links": links}))
    shown = frantic(
        "run",
        clear_cut("odd.json"),
        "-k",
        2,
        "--congested",
        5,
        "--monitor",
        names[2],
        "--out",
        "run",
    )
    assert all(name in shown.stdout for name in names)
    assert read_plan("run/plan.json").topology.nodes == tuple(names)
    assert not Path("ran").exists()


def test_tshark_sees_well_formed_srv6_that_follows_the_plan():
    scenario = clear_cut("topozoo/Geant2012")
    frantic("run", scenario, "-k", 1, "--packets", 2, "--pcap", "--out", "run")
    fields = [
        "ipv6.routing.srh.addr",
        "ipv6.routing.segleft",
        "ipv6.routing.type",
        "udp.checksum.status",
        "_ws.expert",
    ]
    command = [
        "tshark",
        "-n",
        "-r",
        "run/probes.pcap",
        "-o",
        "udp.check_checksum:TRUE",
        "-T",
        "fields",
    ]
    listing = subprocess.run(
        [*command, *(f"-e{f}" for f in fields)], capture_output=True, text=True, check=True
    )
    routes = set()
    for addresses, left, kinds, checksum, complaints in (
        r.split("\t") for r in listing.stdout.splitlines()
    ):
        assert (set(kinds.split(",")), checksum) == ({"4"}, "1")
        assert "Malformed" not in complaints
        stack, route = addresses.split(","), []
        for at in range(0, len(stack), 127):
            route += stack[at : at + 127][::-1]
        if int(left.split(",")[0]) == min(len(stack), 127) - 1:
            routes.add(tuple(route))

    plan = read_plan("run/plan.json")
    assert plan.hops.max() > 127
    for probe in plan.probes:
        ends = [
            (link, plan.topology.links[link].index(to) + 1) for link, _, to in steps(plan, probe)
        ]
        assert (
            tuple(f"fd00:0:0:{link:x}::{end}" if link else f"fd00::{end}" for link, end in ends)
            in routes
        )


def test_the_shell_congests_diagnoses_and_still_is_mininets():
    script = (
        'congest link "New York" Chicago 40 ms\ndiagnose\nclear\ndiagnose\n'
        "congest link 99 1\nn0 ping -c1 n5\nnet\n"
    )
    done = frantic("shell", *SMALL, "--resolution", 10, input=script)
    first, second = done.stdout.split("Status: ok")[:2]
    assert float(first.split("New York – Chicago")[-1].split()[0]) == pytest.approx(40, abs=5)
    assert "No link is congested" in second
    assert "links are numbered 0 to 13" in done.stdout
    assert "1 received" in done.stdout
    assert "n0 n0-eth0:n1-eth0" in done.stderr


def test_doctor_finds_this_machine_ready():
    assert frantic_json("doctor")["ready"]


def test_a_link_that_drops_everything_ends_in_a_clear_message():
    Path("dead.toml").write_text(
        'topology = "topozoo/Abilene"\nmeasurement.timeout = "0.5 s"\n'
        '[[congest]]\nlink = ["Seattle", "Denver"]\ndelay = 0\nloss = "100%"\n'
    )
    shown = frantic("run", "dead.toml", "--no-follow-up", "--out", "run", status=3).stdout
    assert "(Seattle – Denver)" in shown.split("All of them pass")[1]
    assert read_measurements("run/busy.csv")["delay_ms"].isna().any()


def test_two_runs_work_side_by_side():
    scenario = clear_cut("topozoo/Abilene")
    runs = [start("run", scenario, "-k", 2, "--seed", seed, "--json") for seed in (1, 2)]
    assert [json.loads(run.communicate(timeout=120)[0])["scores"]["exact"] for run in runs] == [
        True,
        True,
    ]
    assert len(list(Path("runs").iterdir())) == 2


@pytest.mark.parametrize(
    ("victim", "sign", "status", "message"),
    [
        ("frantic.probes.agent", signal.SIGKILL, 1, "the agent on monitor"),
        ("frantic.testbed.keeper", signal.SIGKILL, 1, "the emulated network died"),
        (None, signal.SIGINT, 130, "Interrupted"),
        (None, signal.SIGTERM, 130, "Interrupted"),
    ],
)
@pytest.mark.long
def test_a_run_cut_short_says_why_and_keeps_its_measurements(victim, sign, status, message):
    marked = Marked()
    with start("run", *SMALL, "--packets", 400, "--out", "run", env=marked.env) as run:
        wait_for(run, "Measuring the busy epoch")
        os.kill(marked.python(victim) if victim else run.pid, sign)
        said = run.stderr.read()
    assert (run.returncode, message in said, "Traceback" in said) == (status, True, False), said
    assert len(read_measurements("run/quiet.csv")) == 400 * len(read_plan("run/plan.json").probes)
    result = read_result("run/result.json")
    assert (result.diagnosis.status, result.scores.false) == ("unexplained", 0)
    assert result.diagnosis.incomplete
    assert marked.survivors() == {}


@pytest.mark.long
def test_runs_killed_at_random_moments_leave_nothing_behind():
    """FRANTIC_SOAK_RUNS=50 gives the long version."""
    marked, before, rng = Marked(), host_state(), random.Random(0)
    scenario = clear_cut("topozoo/Abilene")
    for number in range(int(os.environ.get("FRANTIC_SOAK_RUNS", "4"))):
        with start("run", scenario, "-k", 2, "--seed", number, env=marked.env) as run:
            if number % 3 == 0:
                wait_for(run, "Starting Mininet")
                time.sleep(rng.uniform(0, 2))
                run.kill()
            run.communicate(timeout=120)
        assert run.returncode in ((0, -signal.SIGKILL) if number % 3 == 0 else (0,))
        # Only these processes held the namespaces, so no process means no namespace.
        assert marked.survivors() == {}
    assert host_state() == before


def test_a_request_that_the_kernel_refuses_is_named_with_its_cause():
    script = (
        "from frantic.testbed import netlink\n"
        "good, bad = netlink.set_up(netlink.LOOPBACK), netlink.add_address(99, 'fd00::1', 64)\n"
        "netlink.perform(netlink.Namespace(), [good, bad, good])"
    )
    done = subprocess.run(
        sandboxed([sys.executable, "-c", script]), capture_output=True, text=True, check=False
    )
    assert "the kernel refused to add the address fd00::1: No such device" in done.stderr


@pytest.mark.parametrize(
    ("changes", "baseline_mbit", "later_mbit"),
    [
        ({}, None, 10),
        ({"measurement.max_load": "20 Mbit/s"}, 20, 20),
        ({"conditions.rates": ["100 Mbit/s"]}, 10, 10),
    ],
)
def test_a_baseline_is_unbounded_only_where_packets_cannot_meet(
    changes, baseline_mbit, later_mbit, monkeypatch
):
    schedule, bounds = Batch.schedule, set()

    def noted(batch, pace):
        bounds.add((batch.purpose == "baseline", pace.load_mbit))
        return schedule(batch, pace)

    monkeypatch.setattr(Batch, "schedule", noted)
    healthy = {"topology": "line:3", "plan.design": "adaptive", "congestion.count": 0}
    run(Scenario().changed({**healthy, "measurement.passes": 2, **changes}))
    assert bounds == {(True, baseline_mbit), (False, later_mbit)}
