"""diagnose as an operator uses it: with no baseline, on one link, and just after being woken."""

import re
from pathlib import Path

import pytest

from frantic.controller import connect, load_topology
from frantic.experiments import open_testbed
from frantic.experiments.studies.operating import CASES
from support.cli import frantic, frantic_json
from support.sites import VirtualSite, address

BASELINE = ("baseline", "inventory.toml", "--out", "baseline.json")
DIAGNOSE = ("diagnose", "inventory.toml")


def add_to_link(place, lines):
    entries = Path("inventory.toml").read_text().split("[[link]]")
    entries[1 + place] += f"{lines}\n"
    Path("inventory.toml").write_text("[[link]]".join(entries))


@pytest.mark.parametrize("case", CASES)
def test_each_case_of_the_study_holds(case):
    settings = {"noise.model": "field", "measurement.rate": 200}
    with open_testbed(load_topology("sndlib/polska"), backend="sim", settings=settings) as bed:
        said, holds = CASES[case](bed, [4, 11, 0])
    assert (holds, said.named <= {4, 11}) == (True, True)


def test_with_no_baseline_it_finds_loss_a_queue_and_a_cut_and_says_what_it_cannot_know():
    VirtualSite(faults={1: {"queue_ms": 20}, 3: {"loss": 0.2}, 6: {"loss": 1}, 4: {"ms": 28}})
    add_to_link(4, 'latency = "2 ms"')
    add_to_link(0, 'latency = "1.5 ms"')
    said = frantic_json(*DIAGNOSE, "--out", "found")
    named = [[found["link"] for found in said[kind]] for kind in ("estimates", "lossy", "down")]
    assert (said["status"], named, said["unobserved"]) == ("ok", [[1], [3], [6]], [7])
    assert [link["link"] for link in said["links"] if link["above_latency"]] == [4]
    assert said["links"][4]["round_trip_ms"] == pytest.approx(30, abs=1)
    assert [said["links"][link]["status"] for link in (0, 6, 7)] == ["cleared", "faulty", "hidden"]
    assert said["links"][6]["round_trip_ms"] is None
    (lossy,) = said["lossy"]
    assert lossy["lost"] / lossy["sent"] == pytest.approx(0.2, abs=0.07)
    assert frantic_json("decode", "found") == {k: v for k, v in said.items() if k != "cost"}
    assert "cannot be told from distance" in frantic("decode", "found").stdout


def test_a_standing_queue_far_above_its_latency_is_the_first_line():
    VirtualSite(faults={4: {"ms": 28}})
    add_to_link(4, 'latency = "2 ms"')
    assert frantic(*DIAGNOSE, "--check").stdout.startswith("The link e – a takes 30")
    assert "needs a --baseline" in frantic(*DIAGNOSE, "--design", "lean", status=2).stderr
    with connect("inventory.toml") as network:
        assert network.diagnose().started.endswith("Z")


def test_a_dead_router_comes_first_then_what_to_do_and_last_how_sure():
    site = VirtualSite()
    frantic(*BASELINE)
    site.set({1: {"loss": 1}, 2: {"loss": 1}})
    text = frantic(*DIAGNOSE, "--baseline", "baseline.json", "--check", status=4).stdout
    assert text.splitlines()[0] == "c is down, and 2 links behind it cannot be seen."
    assert 0 < text.index("What to do") < text.index("Check c") < text.index("How sure")
    assert not re.search(r"\bok\b", text)


@pytest.mark.parametrize("stored", [True, False])
def test_one_link_is_tried_alone_and_gets_a_ticket_under_its_own_id(stored):
    site = VirtualSite()
    add_to_link(2, 'id = 70\ninterfaces = ["xe-1", "xe-2"]\nlabels = { circuit = "c-17" }')
    frantic(*BASELINE)
    flags = ["--baseline", "baseline.json"] * stored
    site.set({2: {"loss": 0.1}, 7: {"loss": 0.5}})
    text = frantic(*DIAGNOSE, *flags, "--link", "d,c", "--check", status=4).stdout
    for words in ("(UTC)", "70 (c – d)", "c-17", f"d, interface xe-2, address {address(2, 1)}"):
        assert words in text
    assert re.search(r"Direction: from c to d\nPackets: +[\d,]+ sent .*, \d+ lost\nDelay: +7", text)

    said = frantic_json(*DIAGNOSE, *flags, "--link", 70, "--out", "found")
    assert [found["link"] for found in said["lossy"]] == [70]
    assert {link["link"] for link in said["links"] if link["status"] != "not tried"} == {70}
    assert frantic_json("decode", "found")["lossy"] == said["lossy"]
    frantic("report", "found")
    assert "no link '2'" in frantic(*DIAGNOSE, "--link", 2, status=2).stderr


def test_a_healthy_link_behind_a_lossy_one_is_not_blamed_for_it():
    site = VirtualSite()
    frantic(*BASELINE)
    site.set({6: {"loss": 0.1}})
    said = frantic_json(*DIAGNOSE, "--baseline", "baseline.json", "--link", 7, "--check")
    assert (said["lossy"], "Link 6 (c – f) is faulty on the way" in said["reason"]) == ([], True)


def test_a_baseline_outlasts_new_addresses():
    site = VirtualSite()
    frantic(*BASELINE)
    site.set({2: {"ms": 24}})
    for path in (Path("inventory.toml"), site.path):
        path.write_text(path.read_text().replace("fd00:3::", "fd00:33::"))
    said = frantic_json(*DIAGNOSE, "--baseline", "baseline.json")
    assert [found["link"] for found in said["estimates"]] == [2]
