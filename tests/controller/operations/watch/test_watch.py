"""The watch as a process, with agents that only pretend to send."""

import json
import re
import shutil
import signal
import socket
import subprocess
import time
import tomllib
import urllib.parse
import urllib.request
from contextlib import ExitStack, suppress
from pathlib import Path

import pytest

from frantic.controller.operations.watch.folder import read_state
from support.browser import rendered
from support.cli import frantic
from support.packages import program
from support.sites import LINKS, VirtualSite, inventory_text
from support.watches import WATCH, fetch, running

ODD = 'b"} 1\nevil{x="\\<script>'


def test_a_fault_is_followed_through_a_kill_and_a_dead_agent_until_it_clears():
    site = VirtualSite()
    with running() as first:
        first.until("ok")
        site.set({2: {"queue_ms": 20}})
        assert first.until("slow")["ends"] == ["c", "d"]
        site.set({2: {"queue_ms": 20}}, die=True)
        assert "died" in first.until("error")["message"]
        assert (first.gauge("link_up"), first.gauge("monitor_up", "monitor")) == ({}, {"a": 0})
        site.set({2: {"queue_ms": 20}})
        first.until("ok")
        first.after_cycles(2)
        limits = first.gauge("link_loss_limit_ratio")
    with running() as second:
        assert "following 1 known" in second.until("started")["message"]
        assert read_state(Path("state")).memory.ledger.loss_limits[7] <= limits["7"] < 0.2
        site.set()
        event = second.until("slow", "cleared")
        assert (event["event"], event["link"]) == ("cleared", 2)


@pytest.mark.parametrize("agent", [["no-such-program"], ["false"], ["sleep", "100"]])
def test_a_monitor_that_cannot_be_reached_leaves_its_links_to_the_others(agent):
    site = VirtualSite(monitors="ag")
    good = tomllib.loads(Path("inventory.toml").read_text())["monitor"][0]["agent"]
    Path("inventory.toml").write_text(inventory_text({"g": agent, "a": good}))
    with running() as watch:
        watch.until("ok")
        assert watch.gauge("monitor_up", "monitor") == {"a": 1, "g": 0}
        site.set({7: {"ms": 30}})
        assert watch.until("slow")["link"] == 7


def test_a_reload_keeps_what_is_known_and_a_bad_file_changes_nothing():
    site = VirtualSite()
    with running() as watch:
        watch.until("ok")
        site.set({2: {"ms": 24}})
        watch.until("slow")
        Path("inventory.toml").write_text("[[link")
        watch.process.send_signal(signal.SIGHUP)
        assert "not valid TOML" in watch.until("error")["message"]
        VirtualSite([*LINKS, "ge"], faults={2: {"ms": 24}})
        with Path("inventory.toml").open("a") as file:
            file.write(f"labels = {{ circuit = {json.dumps(ODD)} }}\n")
        watch.process.send_signal(signal.SIGHUP)
        watch.until("reloaded")
        watch.after_cycles(2)
        delays = watch.samples("link_delay_seconds")
    assert [round(sample.value, 3) for sample in delays] == [0, 0, 0.01, 0, 0, 0, 0, 0, 0]
    assert [sample.labels.get("circuit") for sample in delays[7:]] == [None, ODD]


@pytest.mark.parametrize("stopped", [False, True])
def test_a_delay_that_is_accepted_becomes_the_baseline(stopped):
    site = VirtualSite()
    with ExitStack() as stack:
        watch = stack.enter_context(running())
        watch.until("ok")
        site.set({2: {"ms": 24}})
        assert "steady" in watch.until("slow")["message"]
        watch.after_cycles(1)
        if stopped:
            stack.close()
        assert "no link 'c,x'" in frantic("accept", "--state", "state", "c,x", status=2).stderr
        frantic("accept", "--state", "state", "d,c")
        watch = stack.enter_context(running()) if stopped else watch
        assert watch.until("accepted")["link"] == 2
        watch.after_cycles(3)
        assert watch.gauge("link_delay_seconds")["2"] == 0
        assert watch.gauge("link_baseline_seconds")["2"] == pytest.approx(0.0135, abs=2e-4)


def test_the_second_releases_state_is_taken_over_with_its_faults_and_counters():
    shutil.copytree(Path(__file__).parents[3] / "stored/release-2", "state")
    before = json.loads(Path("state/state.json").read_text())
    VirtualSite(faults={1: {"queue_ms": 20}, 3: {"loss": 0.4}, 6: {"loss": 1}})
    events = frantic(*WATCH, "--cycles", 3, "--listen", "off").stdout.splitlines()
    state = read_state(Path("state"))
    assert not [event for event in map(json.loads, events) if "link" in event]
    assert {i: fault.kind for i, fault in state.faults.items()} == {
        1: "slow",
        3: "lossy",
        6: "down",
    }
    assert (state.cycles, state.packets > before["packets"]) == (before["cycles"] + 3, True)


def test_the_live_page_shows_a_fault_in_a_browser_and_only_reads():
    site = VirtualSite(names={"c": ODD})
    with running(cycles=5000) as watch:
        watch.until("ok")
        site.set({6: {"loss": 1}})
        watch.until("down")
        page = rendered(watch.url)
        with pytest.raises(OSError, match="405"):
            fetch(urllib.request.Request(watch.url, b"x"))
    assert "or the router f is down, and 1 link behind it cannot be seen.</h1>" in page
    assert (page.count('<g id="m'), page.count('class="state-o"')) == (1, 1)
    assert "is down" in page.split('id="incidents"')[1].split("</table>")[0]
    assert not re.search(r'https?://|\bsrc=|\bhref="(?!\?)', page)
    assert page.count("<script") == 1


def test_prometheus_scrapes_the_metrics_and_promtool_passes_them():
    site = VirtualSite(names={"b": ODD})
    promtool = program("promtool", "prometheus", "promtool")
    with running(cycles=10_000) as watch, socket.create_server(("127.0.0.1", 0)) as spare:
        target = urllib.parse.urlsplit(watch.url).netloc
        watch.until("ok")
        site.set({0: {"ms": 22}, 6: {"loss": 1}})
        watch.until("down")
        watch.after_cycles(1)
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


def test_a_host_that_drops_probes_gets_an_event_and_a_metric_and_its_links_get_none():
    site = VirtualSite()
    with running(cycles=5000) as watch:
        watch.until("ok")
        assert watch.gauge("monitor_loss_ratio", "monitor") == {"a": 0}
        site.set(host_loss=0.1)
        event = watch.until("monitor_trouble", "lossy", "down")
        assert (event["event"], event["trouble"]["node"]) == ("monitor_trouble", "a")
        assert 0.03 < watch.gauge("monitor_loss_ratio", "monitor")["a"] < 0.3
        assert "The monitor a drops" in fetch(watch.url)
        site.set()
        assert watch.until("trouble_over", "lossy", "down")["event"] == "trouble_over"


def test_load_that_rises_everywhere_is_drift_and_is_over_when_it_falls():
    site = VirtualSite()
    with running(cycles=5000) as watch:
        watch.until("ok")
        site.set(wait_ms=0.2)
        event = watch.until("drift", "slow")
        assert (event["event"], watch.gauge("drift_jitter_ratio")[None] > 3) == ("drift", True)
        site.set()
        assert watch.until("trouble_over", "slow")["event"] == "trouble_over"
