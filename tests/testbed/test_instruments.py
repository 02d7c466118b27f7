"""Each condition in Mininet, as ping, iperf3 and the kernel's counters see it.

A busy machine makes packets later and never earlier, so the bounds are tight only from below.
"""

import json
import os
import re
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

from frantic.experiments import open_testbed, read_scenario, run
from support.cli import frantic
from support.leftovers import Marked, host_state
from support.wheel import ROOT, built_wheel

pytestmark = pytest.mark.mininet


@pytest.fixture(scope="module")
def line():
    with open_testbed("line:3", settings={"plan.monitors": ["0"]}) as bed:
        yield bed


@pytest.fixture
def bed(line):
    yield line
    line.clear()


@pytest.fixture
def rated():
    Path("net.csv").write_text("source,target,bw\n0,1,10\n")
    settings = {"conditions.link_properties": True, "conditions.delay_engine": "tap"}
    with open_testbed("net.csv", settings=settings) as bed:
        yield bed


def ping_command(bed, count, every_s, to="1", flags=()):
    return ["ping", "-D", "-c", count, "-i", every_s, "-W", 2, *flags, bed.address(to)]


def round_trips(printed, count):
    """When each packet left and how long it took, or NaN for both."""
    left_s, took_ms = np.full((2, count), np.nan)
    for at, number, ms in re.findall(r"\[([\d.]+)\].*icmp_seq=(\d+) .*time=([\d.]+)", printed):
        left_s[int(number) - 1] = float(at) - float(ms) / 1000
        took_ms[int(number) - 1] = float(ms)
    return left_s, took_ms


def ping(bed, count, every_s=0.01, source="0", **how):
    done = bed.exec(source, ping_command(bed, count, every_s, **how), timeout=120)
    return round_trips(done.stdout, count)


def iperf(bed, *flags):
    with bed.popen("1", ["iperf3", "-s", "-1", "--forceflush"]) as server:
        server.stdout.readline()
        done = bed.exec("0", ["iperf3", "-c", bed.address("1"), "-J", *flags], timeout=100)
        server.kill()
    return json.loads(done.stdout)["end"]


def sent_bytes(bed, node):
    """By each of a node's interfaces on a link, and the time of the reading."""
    script = "import time; print(open('/proc/net/dev').read(), time.monotonic())"
    *rows, now = bed.exec(node, [sys.executable, "-Sc", script], check=True).stdout.splitlines()
    return np.array([int(row.split()[9]) for row in rows if "-eth" in row]), float(now)


def test_ping_shows_twice_a_links_delay_and_each_condition_is_cleared_alone(bed):
    slow = bed.inject(link=0, delay="20 ms")
    lossy = bed.inject(link=0, loss="50%", one_way=True)
    _, took_ms = ping(bed, 150)
    assert 40 <= np.nanmin(took_ms) < 43
    assert np.isnan(took_ms).mean() == pytest.approx(0.5, abs=0.2)
    bed.clear(lossy)
    assert np.all(ping(bed, 20)[1] >= 40)
    bed.clear(slow)
    assert ping(bed, 20)[1].min() < 3


def test_iperf3_gets_a_links_rate(rated):
    assert 8.5e6 <= iperf(rated, "-t", 4)["sum_received"]["bits_per_second"] <= 10e6


def test_a_hundred_changes_on_a_rated_link_lose_no_packet(rated):
    fault = rated.inject(link=0, delay=20)
    # Packets this large are often in the link's queue when a change comes.
    pinging = rated.popen("0", ping_command(rated, 1000, 0.004, flags=["-s", 1400]))
    for change in range(100):
        fault = rated.inject(link=0, delay=10 + 10 * (change % 3), replacing=fault)
        time.sleep(0.02)
    rated.clear()
    assert "1000 received" in pinging.communicate(timeout=100)[0]


def test_a_traces_shape_comes_through(bed):
    Path("trace.csv").write_text("time_s,delay_ms\n0,10\n0.4,80\n0.8,40\n")
    bed.inject(link=0, trace="trace.csv", one_way=True)
    began_s = time.time() - (bed.now_s - bed.truth["start_s"].iloc[-1])
    left_s, took_ms = ping(bed, 200)
    steps = (left_s - began_s) % 1.2 // 0.4
    medians_ms = [np.median(took_ms[steps == step]) for step in range(3)]
    assert medians_ms == pytest.approx([10, 80, 40], abs=5)


@pytest.mark.long
def test_bursts_have_their_length(bed):
    bed.inject(link=0, loss="30%", burst="60 ms", one_way=True)
    left_s, _ = ping(bed, 1200)
    answered = np.flatnonzero(np.isfinite(left_s))
    gaps = np.diff(answered) > 1
    every_s = (left_s[answered[-1]] - left_s[answered[0]]) / (answered[-1] - answered[0])
    # Bursts that fall between two pings go unseen, which adds about half a spacing to the mean.
    seen_s = np.diff(left_s[answered])[gaps].mean() - 1.5 * every_s
    assert seen_s == pytest.approx(0.06, rel=0.5)
    assert 1 - len(answered) / 1200 == pytest.approx(0.3, abs=0.15)


@pytest.mark.long
@pytest.mark.parametrize("place", [{"link": 0}, {"node": "1"}])
def test_a_policer_passes_its_rate(bed, place):
    bed.inject(**place, police="25 pps", bucket=5)
    left_s, _ = ping(bed, 250, 0.01)
    passed_s = left_s[np.isfinite(left_s)][10:]
    assert (len(passed_s) - 1) / (passed_s[-1] - passed_s[0]) == pytest.approx(25, rel=0.1)


@pytest.mark.long
def test_jitter_has_its_distribution(bed):
    bed.inject(link=0, delay=40, jitter=9, distribution="pareto", one_way=True)
    took_ms = ping(bed, 200)[1]
    assert 34 <= took_ms.min() < 37
    assert np.median(took_ms) < took_ms.mean()
    bed.clear()
    bed.inject(link=0, delay=40, jitter=9, distribution="normal", one_way=True)
    assert ping(bed, 200)[1].min() < 28


@pytest.mark.long
def test_a_monitor_drops_and_stalls_its_own_packets(bed):
    lossy = bed.inject(monitor=True, loss="40%")
    assert np.isnan(ping(bed, 200)[1]).mean() == pytest.approx(0.4, abs=0.15)
    assert not np.isnan(ping(bed, 20, source="1", to="2")[1]).any()
    bed.inject(monitor=True, stall="200 ms", period="1 s", replacing=lossy)
    took_ms = ping(bed, 250)[1]
    assert (took_ms.max() > 150, np.median(took_ms) < 20) == (True, True)


def test_a_queue_keeps_the_loss_and_the_mtu_that_go_with_it(bed):
    bed.inject(link=1, traffic="udp", mtu=1480, one_way=True)
    assert np.isfinite(ping(bed, 20, to="2")[1]).any()
    assert np.isnan(ping(bed, 5, to="2", flags=["-s", 1450])[1]).all()


def test_a_recorded_queue_is_played_in_mininet_too():
    Path("queue.csv").write_text("delay_ms\n7\n")
    settings = {"traffic.queues": ["queue.csv"], "traffic.wait": ["30 ms", "30 ms"]}
    with open_testbed("line:2", settings={**settings, "congestion.count": 0}) as bed:
        bed.inject(link=0, traffic="tcp")
        assert 30 <= ping(bed, 10)[1].min() < 33


@pytest.mark.long
def test_the_busiest_link_carries_the_background_load():
    settings = {"conditions.rates": ["20 Mbit/s"], "background": [{"load": "40%"}]}
    with open_testbed("star:4", settings=settings) as bed:
        before = [sent_bytes(bed, node) for node in bed.topology.nodes]
        bed.sleep(25)  # Trains come at random, and so many have a mean within 2%.
        after = [sent_bytes(bed, node) for node in bed.topology.nodes]
    rates = [
        8 * (now - then) / (now_s - then_s)
        for (then, then_s), (now, now_s) in zip(before, after, strict=True)
    ]
    assert np.concatenate(rates).max() == pytest.approx(8e6, rel=0.1)


def test_ping_goes_past_64_hops():
    with open_testbed("line:70") as bed:
        assert np.isfinite(ping(bed, 1, to="69")[1]).all()


def test_a_program_gives_its_status_and_output_and_can_be_stopped(bed):
    done = bed.exec("1", ["sh", "-c", "cat; pwd; echo no >&2; exit 3"], input="$(text) ")
    assert (done.returncode, done.stdout, done.stderr) == (3, f"$(text) {Path.cwd()}\n", "no\n")
    with pytest.raises(subprocess.TimeoutExpired):
        bed.exec("1", ["sleep", "60"], timeout=0.2)


@pytest.mark.long
def test_the_shell_measures_adds_up_conditions_and_tells_a_dead_link():
    Path("net.csv").write_text("source,target,bw\na,b,10\nb,c,10\n")
    script = (
        "iperf n0 n2\ncongest link 0 20ms\nlose link 0 10%\nn0 ping -c 9 -i 0.1 n1\n"
        "inject link 1 police=50\ntruth\nclear 3\nlink n1 n2 down\nlinks\n"
    )
    shown = frantic("shell", "net.csv", "-k", 1, "--link-properties", input=script).stdout
    assert 8.5 <= float(re.search(r"([\d.]+) Mbits/sec arrived", shown)[1]) <= 10
    assert float(re.search(r"mdev = ([\d.]+)/", shown)[1]) >= 40
    assert re.findall(r"\((\w+) (\w+)\)", shown)[-2:] == [("OK", "OK"), ("DOWN", "DOWN")]
    assert "***" not in shown


@pytest.mark.long
@pytest.mark.parametrize("ending", ["raise SystemExit(9)", "1 / 0", "os.kill(os.getpid(), 9)"])
def test_leaving_a_testbed_in_any_way_leaves_nothing_behind(ending):
    script = (
        "import os\nfrom frantic.experiments import open_testbed\n"
        "with open_testbed('ring:4') as bed:\n"
        "    bed.inject(load='5%')\n    bed.inject(link=1, traffic='tcp')\n"
        f"    bed.popen('2', ['sleep', '100'])\n    print('running', flush=True)\n    {ending}"
    )
    marked, before = Marked(), host_state()
    how = {"env": marked.env, "capture_output": True, "text": True, "timeout": 120}
    done = subprocess.run([sys.executable, "-c", script], check=False, **how)
    assert (done.stdout, done.returncode in (9, 1, -signal.SIGKILL)) == ("running\n", True)
    assert (marked.survivors(), host_state()) == ({}, before)


@pytest.mark.long
def test_a_timeline_is_followed_with_real_packets():
    """How soon depends on the machine, and is the study's business. So each fault lasts long."""
    congest = [
        {"link": 3, "delay": "40 ms", "start": "2 s", "end": "25 s"},
        {"link": 9, "down": True, "start": "15 s"},
    ]
    changes = {"congest": congest, "conditions.rates": ["30 Mbit/s"], "duration": "70 s"}
    scenario = read_scenario(ROOT / "experiments/scenarios/trouble/two-faults.toml")
    result = run(scenario.changed({**changes, "measurement.resolution": "15 ms"}))
    assert result.scores.correct, result.timeline
    assert result.detections[0].start_s == pytest.approx(2, abs=1)


@pytest.mark.long
def test_the_manuals_example_runs_from_a_wheel_outside_the_checkout():
    install = [sys.executable, "-m", "zipfile", "--extract", built_wheel(), "installed"]
    subprocess.run(install, check=True)
    example = re.search(r"```python\n(.*?)```", (ROOT / "docs/driving.md").read_text(), re.DOTALL)
    script = example[1] + "import frantic.experiments as used; print(used.__file__)"
    environment = {**os.environ, "PYTHONPATH": str(Path("installed").absolute())}
    how = {"env": environment, "capture_output": True, "text": True, "timeout": 280}
    done = subprocess.run([sys.executable, "-c", script], check=False, **how)
    assert done.returncode == 0, done.stderr
    assert float(re.search(r"time=([\d.]+) ms", done.stdout)[1]) >= 24
    assert "\nTrue\n" in done.stdout
    assert str(Path("installed").absolute()) in done.stdout
