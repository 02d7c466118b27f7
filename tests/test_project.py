"""The project as a whole: its examples, its wheel, and the promises that it has made."""

import doctest
import importlib
import json
import os
import shutil
import tomllib
import zipfile
from dataclasses import replace
from pathlib import Path

import pytest
from packaging.version import Version

from frantic.controller import decode, load_topology, read_measurements, read_plan
from frantic.controller.baseline.file import read_baseline
from frantic.controller.operations.inventory import read_inventory
from frantic.controller.operations.watch.folder import read_state, write_state
from frantic.experiments import read_result, read_scenario, run, sweep
from frantic.experiments.runs.folder import RunFolder
from support.cli import frantic, frantic_json
from support.sites import VirtualSite
from support.watches import WATCH
from support.wheel import LAYERS, ROOT, built_wheel

SOURCES = [path.relative_to(ROOT) for layer in LAYERS for path in (ROOT / layer).rglob("*.py")]


@pytest.mark.parametrize("path", [p for p in SOURCES if b">>>" in (ROOT / p).read_bytes()], ids=str)
def test_the_examples_in_docstrings_hold(path):
    module = importlib.import_module(".".join(["frantic", *path.with_suffix("").parts]))
    assert doctest.testmod(module).failed == 0


def test_the_wheel_holds_every_source_file_and_template():
    packed = zipfile.ZipFile(built_wheel()).namelist()
    wanted = [
        *SOURCES,
        "errors.py",
        *Path("experiments/report/templates").iterdir(),
        *Path("testbed/recordings").iterdir(),
        "controller/operations/watch/alerts.yml",
    ]
    assert {f"frantic/{path}" for path in wanted} <= set(packed)


def test_a_run_stored_in_format_1_still_opens_whole():
    stored = ROOT / "tests/stored/format-1"
    result = read_result(stored / "result.json")
    busy, quiet = (read_measurements(stored / name) for name in ("busy.csv", "quiet.csv"))
    (estimate,) = decode(read_plan(stored / "plan.json"), busy, quiet).estimates
    assert (estimate.item, estimate.delay_ms) == (2, pytest.approx(12, abs=0.1))
    assert (result.scores.correct, result.truth[0].delay_ms) == (True, 12)
    assert load_topology(stored / "topology.json").links == load_topology("ring:5").links
    assert run(read_scenario(stored / "scenario.toml")).truth == result.truth


def test_a_sweep_stored_in_format_1_is_resumed_and_not_run_again():
    shutil.copytree(ROOT / "tests/stored/format-1", "stored")
    journal = Path("stored/journal.jsonl").read_text()
    assert sweep("stored/sweep.toml", "stored")["correct"].tolist() == [True, True]
    assert Path("stored/journal.jsonl").read_text() == journal


def test_a_sites_stored_files_still_open_whole():
    shutil.copytree(ROOT / "tests/stored/site-1", "stored")
    site = read_inventory("stored/inventory.toml")
    assert read_baseline("stored/baseline.json").round_trip_ms == pytest.approx(
        [3, 5, 7, 3], abs=0.1
    )
    faults = read_state(Path("stored"), site.blank).faults
    assert {link: fault.kind for link, fault in faults.items()} == {1: "slow", 3: "down"}
    diagnosis = decode(read_plan("stored/plan.json"), read_measurements("stored/busy.csv"))
    assert (diagnosis.status, diagnosis.estimates[0].item, diagnosis.down[0].link) == ("ok", 1, 3)
    assert "2 faults found" in RunFolder(Path("stored")).remake_report().read_text()


@pytest.mark.parametrize(("folder", "answer"), [("found", "diagnosis"), ("run", "result")])
def test_the_second_releases_adaptive_runs_name_the_same_faults(folder, answer):
    shutil.copytree(ROOT / "tests/stored/release-2" / folder, "stored")
    then, now = (
        json.loads(Path(f"stored/{answer}.json").read_text()),
        frantic_json("decode", "stored"),
    )
    for key in ("estimates", "down", "lossy"):
        assert [fault["link"] for fault in now[key]] == [fault["link"] for fault in then[key]] != []
    assert now["unobserved"] == then["unobserved"]
    frantic("report", "stored")


def test_the_second_releases_baseline_and_watch_state_still_serve():
    shutil.copytree(ROOT / "tests/stored/release-2", "state")
    assert read_inventory("state/inventory.toml").ends == read_baseline("state/baseline.json").ends
    VirtualSite().set({2: {"ms": 24}})
    found = frantic_json("diagnose", "inventory.toml", "--baseline", "state/baseline.json")
    assert [estimate["link"] for estimate in found["estimates"]] == [2]
    state = read_state(Path("state"), read_inventory("inventory.toml").blank)
    kinds = {link: fault.kind for link, fault in state.faults.items()}
    assert (kinds, state.cycles) == ({1: "slow", 3: "lossy", 6: "down"}, 3)


def test_a_plan_may_have_keys_under_narrowing_that_this_release_does_not_know():
    fields = json.loads((ROOT / "tests/stored/release-2/run/plan.json").read_text())
    fields["narrowing"]["patience"] = 3
    Path("plan.json").write_text(json.dumps(fields))
    stored = read_plan(ROOT / "tests/stored/release-2/run/plan.json")
    assert read_plan("plan.json").narrowing.options == stored.narrowing.options


RELEASE_3 = ROOT / "tests/stored/release-3"


def holds(now, then):
    """Is all that was stored still there, and the same? A later release may add fields."""
    if isinstance(then, dict):
        return all(key in now and holds(now[key], value) for key, value in then.items())
    if isinstance(then, list):
        return len(now) == len(then) and all(map(holds, now, then))
    return now == then


@pytest.mark.parametrize(
    ("folder", "answer"), [("found", "diagnosis"), ("narrowed", "result"), ("one-round", "result")]
)
def test_the_third_releases_runs_decode_to_the_answers_that_it_stored(folder, answer):
    shutil.copytree(RELEASE_3 / folder, "stored")
    then = json.loads(Path(f"stored/{answer}.json").read_text())
    done = frantic("decode", "stored", "--json")
    now = json.loads(done.stdout)
    for key in ("status", "down", "lossy", "unobserved", "loss_limit", "duty_limit", "weaker"):
        assert holds(now[key], then[key]), key
    (estimate,) = now["estimates"]
    assert estimate["link"] == then["estimates"][0]["link"]
    assert estimate["delay_ms"] == pytest.approx(then["estimates"][0]["delay_ms"], abs=1e-3)
    assert done.stderr == ""
    frantic("report", "stored")


@pytest.mark.parametrize("folder", ["narrowed", "one-round"])
def test_the_third_releases_scenarios_stage_the_same_faults_with_no_warning(folder):
    stored = read_result(RELEASE_3 / folder / "result.json")
    again = run(read_scenario(RELEASE_3 / folder / "scenario.toml"))
    assert stored.scores.correct
    assert (list(map(as_staged, again.truth)), again.warnings) == (
        list(map(as_staged, stored.truth)),
        (),
    )


def as_staged(fault):
    """A queue's mean is that of the time which was probed, and so depends on the search."""
    if fault.kind != "queue":
        return fault
    return replace(fault, impairment=fault.impairment._replace(delay_ms=0))


def test_the_third_releases_sweep_is_resumed_and_not_run_again():
    shutil.copytree(RELEASE_3 / "sweep", "stored")
    assert sweep("stored/sweep.toml", "stored")["correct"].tolist() == [True] * 4
    assert (
        Path("stored/journal.jsonl").read_text() == (RELEASE_3 / "sweep/journal.jsonl").read_text()
    )


def test_the_third_releases_watch_goes_on_with_its_evidence_and_its_request():
    shutil.copytree(RELEASE_3 / "state", "state")
    assert (
        read_inventory(RELEASE_3 / "inventory.toml").ends == read_state(Path("state")).baseline.ends
    )
    before = json.loads(Path("state/state.json").read_text())
    write_state(read_state(Path("state")), Path("state"))
    assert holds(json.loads(Path("state/state.json").read_text()), before)

    VirtualSite(faults={1: {"ms": 22}, 3: {"loss": 0.4}, 6: {"loss": 1}})
    printed = frantic(*WATCH, "--cycles", 2, "--listen", "off").stdout
    events = [event for event in map(json.loads, printed.splitlines()) if "link" in event]
    assert [(event["event"], event["link"]) for event in events] == [("accepted", 1)]
    assert list(read_state(Path("state")).faults) == [3, 6]


def test_the_third_releases_baseline_serves_and_events_keep_their_fields():
    VirtualSite(faults={1: {"queue_ms": 20}, 3: {"loss": 0.4}, 6: {"loss": 1}})
    start = ("--baseline", RELEASE_3 / "baseline.json")
    printed = frantic(*WATCH, *start, "--cycles", 3, "--listen", "off").stdout

    def fields(text):
        return {event["event"]: set(event) for event in map(json.loads, text.splitlines())}

    now = fields(printed)
    for kind, then in fields((RELEASE_3 / "events.jsonl").read_text()).items():
        assert then <= now[kind]


def test_ci_tries_the_lowest_version_of_each_dependency():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    lines = (ROOT / "requirements/lowest.txt").read_text().split()
    pins = {name: Version(version) for name, version in (line.split("==") for line in lines)}
    for name, bound in (entry.split(">=") for entry in project["dependencies"]):
        assert pins[name] == Version(bound), name


@pytest.mark.parametrize(
    ("words", "command"), [("discover", "discover"), ("history", "history"), ("ring:6", "run")]
)
def test_the_script_takes_any_command_and_otherwise_means_run(words, command):
    assert "FRANTIC_DEFAULT_COMMAND=run exec" in (ROOT / "experiments/run.sh").read_text()
    environment = {**os.environ, "FRANTIC_DEFAULT_COMMAND": "run"}
    assert frantic(words, "--help", env=environment).stdout.startswith(f"Usage: frantic {command} ")


def test_a_history_of_format_1_still_answers():
    shutil.copytree(ROOT / "tests/stored/history-1", "state")
    said = frantic_json("history", "--state", "state", "--link", "d,e")
    (incident,) = said["incidents"]
    assert (incident["link"], incident["kind"], incident["labels"]) == (
        3,
        "lossy",
        {"circuit": "c-17"},
    )
    assert said["links"][0]["series"][0]["round_trip_ms"] == pytest.approx(3, abs=0.1)
    assert list(read_state(Path("state")).faults) == [3]
