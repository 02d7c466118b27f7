"""baseline and diagnose, through an agent that knows only protocol format 1."""

import json
from pathlib import Path

import pytest

from support.cli import frantic, frantic_json
from support.sites import LINKS, VirtualSite, address, inventory_text

BASELINE = ("baseline", "inventory.toml", "--out", "baseline.json")
DIAGNOSE = ("diagnose", "inventory.toml", "--baseline", "baseline.json")


@pytest.fixture
def site():
    site = VirtualSite()
    assert frantic_json(*BASELINE)["measured"] == 8
    return site


def test_a_queue_a_lossy_link_and_a_dead_one_are_found_and_saved(site):
    site.set({1: {"queue_ms": 20}, 3: {"loss": 0.4}, 6: {"loss": 1}})
    diagnosis = frantic_json(*DIAGNOSE, "--out", "found")
    (queue,), (lossy,), (down,) = (diagnosis[key] for key in ("estimates", "lossy", "down"))
    assert (queue["link"], queue["direction"], lossy["link"], down["link"]) == (1, "forward", 3, 6)
    assert (queue["delay_ms"], diagnosis["unobserved"]) == (pytest.approx(10, abs=4), [7])
    assert frantic_json("decode", "found") == {k: v for k, v in diagnosis.items() if k != "cost"}
    assert not any("truth" in path.read_text() for path in Path("found").glob("*.json"))
    page = Path("found/report.html").read_text()
    frantic("report", "found")
    assert "3 faults found" in page == Path("found/report.html").read_text()


def test_the_papers_design_works_from_the_same_baseline(site):
    site.set({2: {"ms": 16}})
    diagnosis = frantic_json(*DIAGNOSE, "--design", "frantic", "-k", 1)
    assert [(e["link"], round(e["delay_ms"])) for e in diagnosis["estimates"]] == [(2, 6)]
    assert diagnosis["cost"]["effort"]["rounds"] == 1


def test_the_rate_limit_is_stated_and_kept():
    site = VirtualSite(packets_per_second=20)
    assert "at most 20 packets a second" in frantic(*BASELINE).stderr
    site.set({1: {"queue_ms": 20}})
    frantic(*DIAGNOSE)
    assert all(packets - 3 <= 20.001 * seconds for packets, seconds in site.batches())


def test_several_monitors_work_together_and_one_alone_is_told_where_another_would_help():
    line = ["ab", "bc", "cd", "de", "ef"]
    VirtualSite(line, max_segments_left=5)
    assert "as well, every link would be in reach" in frantic(*BASELINE, status=3).stdout
    site = VirtualSite(line, monitors="af", max_segments_left=5)
    frantic(*BASELINE)
    site.set({4: {"ms": 30}})
    assert [e["link"] for e in frantic_json(*DIAGNOSE)["estimates"]] == [4]


def test_the_baseline_names_what_is_wrong_and_the_cure():
    VirtualSite().set({1: {"queue_ms": 20}, 3: {"mtu": 1280}, 6: {"loss": 1}})
    problems = {p["kind"]: p for p in frantic_json(*BASELINE, status=3)["problems"]}
    links = {kind: problem["links"] for kind, problem in problems.items()}
    assert links == {"unsteady": [1], "narrow": [3], "silent": [6], "hidden": [7]}
    assert all(
        word in problems["silent"]["message"]
        for word in ("seg6_enabled", "forwarding", "on f", address(6, 1))
    )
    assert "MTU" in problems["narrow"]["message"]


def test_after_a_small_change_only_the_new_links_are_measured(site):
    before = json.loads(Path("baseline.json").read_text())["round_trip_ms"]
    changed = VirtualSite([*LINKS, "ge"])
    assert frantic_json(*BASELINE)["cost"]["packets"] < 40
    assert json.loads(Path("baseline.json").read_text())["round_trip_ms"][:8] == before
    changed.set({8: {"ms": 20}})
    assert [(e["link"], e["direction"]) for e in frantic_json(*DIAGNOSE)["estimates"]] == [
        (8, "forward")
    ]


def test_a_baseline_from_another_inventory_is_refused_and_kept(site):
    kept = Path("baseline.json").read_text()
    VirtualSite(["ax", "xy", "ya"])
    for command in (DIAGNOSE, BASELINE):
        assert "another inventory" in frantic(*command, status=2).stderr
    assert Path("baseline.json").read_text() == kept


@pytest.mark.parametrize("step_s", [1, -1])
def test_a_clock_that_steps_in_round_after_round_does_no_harm(site, step_s):
    site.set({2: {"queue_ms": 60}}, step_s=step_s)
    done = frantic(*DIAGNOSE, "--json")
    (estimate,) = json.loads(done.stdout)["estimates"]
    assert (estimate["link"], estimate["delay_ms"]) == (2, pytest.approx(30, abs=10))
    assert "clock stepped" in done.stderr


def test_an_agent_that_dies_or_cannot_start_gets_one_message(site):
    site.set(die=True)
    assert frantic(*DIAGNOSE, status=1).stderr.splitlines()[-1].endswith("'a' died: exit status 9")
    Path("inventory.toml").write_text(inventory_text({"a": ["no-such-program"]}))
    assert "cannot start the agent on monitor 'a'" in frantic(*DIAGNOSE, status=1).stderr


def test_long_links_get_a_baseline_and_a_loss_beyond_them_is_found():
    long = {6: {"ms": 600}, 1: {"ms": 280}, 5: {"ms": 280}, 2: {"ms": 280}}
    site = VirtualSite(faults=long)
    done = frantic("baseline", "inventory.toml", "--out", "baseline.json", "--json")
    assert (json.loads(done.stdout)["measured"], json.loads(done.stdout)["problems"]) == (8, [])
    site.set({**long, 7: {"loss": 0.1}})
    said = json.loads(frantic(*DIAGNOSE, "--json").stdout)
    assert (said["status"], [lossy["link"] for lossy in said["lossy"]]) == ("ok", [7])


def test_what_an_agents_own_socket_drops_is_charged_to_no_link(site):
    site.set(overflows=[1, 3, 4])
    done = frantic(*DIAGNOSE, "--json", "--check")
    assert (json.loads(done.stdout)["lost_probes"], "sent again" in done.stderr) == (0, True)
    site.set(overflows=[2, 3, 4])
    assert "raise net.core.rmem_max" in frantic(*DIAGNOSE, status=1).stderr
