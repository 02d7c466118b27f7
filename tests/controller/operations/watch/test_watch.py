import json
import re
import socket
import subprocess
import time
import urllib.parse
import urllib.request
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path

import pytest

from frantic.controller import load_topology
from frantic.controller.network.network import Network
from frantic.controller.operations.watch.cycle import cycle
from frantic.controller.operations.watch.state import State
from frantic.experiments import Scenario
from frantic.experiments.runs.backends import Simulated
from frantic.experiments.runs.methods import examination_for
from frantic.experiments.studies.study import Study
from frantic.experiments.studies.watching import watching
from frantic.testbed.conditions import Congestion, Impairment
from support.cli import frantic, start
from support.packages import program
from support.sites import VirtualSite

RULES = Path(__file__).parents[4] / "controller/operations/watch/alerts.yml"
WATCH = ("watch", "inventory.toml", "--state", "state", "--interval", "20ms", "--json")
ODD = 'b"} 1\nevil{x="\\'
DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


@contextmanager
def running(*flags):
    with start(*WATCH, "--cycles", 3000, *flags) as process:
        try:
            yield process
        finally:
            process.kill()


def next_event(process, *kinds):
    return next(e for e in map(json.loads, process.stdout) if e["event"] in kinds)


def fetch(url):
    with DIRECT.open(url, timeout=30) as reply:
        return reply.read().decode()


def test_a_fault_is_followed_through_a_kill_and_a_dead_agent_until_it_clears():
    site = VirtualSite()
    with running("--listen", "off") as first:
        next_event(first, "ok")
        site.set({2: {"queue_ms": 20}})
        assert next_event(first, "slow")["ends"] == ["c", "d"]
        site.set({2: {"queue_ms": 20}}, die=True)
        assert "died" in next_event(first, "error")["message"]
        site.set({2: {"queue_ms": 20}})
        next_event(first, "ok")
    with running("--listen", "off") as second:
        assert "following 1 known" in next_event(second, "started")["message"]
        site.set()
        event = next_event(second, "slow", "cleared")
        assert (event["event"], event["link"]) == ("cleared", 2)


def test_prometheus_scrapes_the_metrics_and_promtool_passes_them():
    site = VirtualSite(names={"b": ODD})
    promtool = program("promtool", "prometheus", "promtool")
    subprocess.run([promtool, "check", "rules", RULES], check=True, capture_output=True)
    with (
        running("--listen", "127.0.0.1:0") as watch,
        socket.create_server(("127.0.0.1", 0)) as spare,
    ):
        target = re.search(r"http://(\S+)/metrics", watch.stderr.readline())[1]
        next_event(watch, "ok")
        site.set({0: {"ms": 22}, 6: {"loss": 1}})
        next_event(watch, "down")
        text = fetch(f"http://{target}/metrics")
        subprocess.run([promtool, "check", "metrics"], input=text, text=True, check=True)
        assert 'frantic_link_up{first_end="c",link="6",second_end="f"} 0.0' in text
        assert 'link="7"' not in text

        job = {
            "job_name": "frantic",
            "scrape_interval": "1s",
            "static_configs": [{"targets": [target]}],
        }
        Path("prometheus.yml").write_text(json.dumps({"scrape_configs": [job]}))
        server = f"127.0.0.1:{spare.getsockname()[1]}"
        spare.close()
        flags = [
            "--config.file=prometheus.yml",
            "--storage.tsdb.path=data",
            f"--web.listen-address={server}",
        ]
        query = urllib.parse.quote("frantic_link_delay_seconds > 0")
        with subprocess.Popen(
            [program("prometheus", "prometheus"), *flags], stderr=subprocess.DEVNULL
        ) as scraper:
            series, deadline = [], time.monotonic() + 120
            try:
                while not series and time.monotonic() < deadline:
                    time.sleep(0.3)
                    with suppress(OSError):
                        series = json.loads(fetch(f"http://{server}/api/v1/query?query={query}"))[
                            "data"
                        ]["result"]
            finally:
                scraper.kill()
    assert [(s["metric"]["link"], s["metric"]["second_end"]) for s in series] == [("0", ODD)]
    assert float(series[0]["value"][1]) == pytest.approx(0.01, abs=0.001)


def test_a_busy_port_or_a_bad_flag_gets_one_message():
    VirtualSite()
    with socket.create_server(("127.0.0.1", 0)) as busy:
        said = frantic(*WATCH, "--listen", f"127.0.0.1:{busy.getsockname()[1]}", status=1).stderr
    assert (said.count("\n"), "cannot listen" in said) == (1, True)
    assert "--interval takes" in frantic(*WATCH, "--interval", "often", status=2).stderr


def test_faults_that_come_and_go_are_reported_in_time():
    (row,) = watching(Study(), cycles=150).itertuples()
    assert row.within_two_cycles == row.faults > 8
    assert row.false_alarms == 0


@pytest.fixture
def simulated():
    scenario, topology = (
        Scenario.of({"backend": "sim", "faults": {"down": 1}}),
        load_topology("ring:6"),
    )
    backend = Simulated(scenario, topology)
    return Network(topology, backend, examination_for(scenario, topology).options), backend


def test_congestion_that_creeps_up_is_not_learned_as_normal(simulated):
    network, backend = simulated
    baseline = network.take_baseline()
    state = State(baseline, baseline.round_trip_ms)
    for step in range(40):
        backend.inject([Congestion(1, Impairment(0.06 * step))])
        # Each cycle is made the one that measures this link's baseline again.
        state, _ = cycle(network, replace(state, cycles=100 * step + 4))
    assert state.faults[1].delay_ms == pytest.approx(2.3, abs=0.3)


def test_a_link_that_was_slow_at_the_baseline_gets_a_new_one_when_it_recovers(simulated):
    network, backend = simulated
    backend.inject([Congestion(1, Impairment(10))])
    baseline = network.take_baseline()
    backend.inject([])
    state, _ = cycle(network, State(baseline, baseline.round_trip_ms))
    faster_ms = baseline.round_trip_ms - state.baseline.round_trip_ms
    assert faster_ms == pytest.approx([0, 20, 0, 0, 0, 0], abs=0.3)
    assert state.faults == {}
