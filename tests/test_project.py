"""The project as a whole: its examples, its wheel, and the promises that it has made."""

import doctest
import importlib
import json
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

from frantic.controller import decode, load_topology, read_measurements, read_plan
from frantic.controller.baseline.file import read_baseline
from frantic.controller.operations.inventory import read_inventory
from frantic.controller.operations.watch.folder import read_state
from frantic.experiments import read_result, read_scenario, run, sweep
from frantic.experiments.runs.folder import RunFolder
from support.cli import frantic, frantic_json
from support.sites import VirtualSite

ROOT = Path(__file__).parents[1]
LAYERS = ("controller", "experiments", "probes", "testbed")
SOURCES = [path.relative_to(ROOT) for layer in LAYERS for path in (ROOT / layer).rglob("*.py")]


@pytest.mark.parametrize("path", [p for p in SOURCES if b">>>" in (ROOT / p).read_bytes()], ids=str)
def test_the_examples_in_docstrings_hold(path):
    module = importlib.import_module(".".join(["frantic", *path.with_suffix("").parts]))
    assert doctest.testmod(module).failed == 0


def test_the_wheel_holds_every_source_file_and_template():
    for layer in LAYERS:
        shutil.copytree(ROOT / layer, layer)
    for name in ("pyproject.toml", "README.md", "errors.py"):
        shutil.copy(ROOT / name, name)
    build = "from setuptools import build_meta; build_meta.build_wheel('dist')"
    subprocess.run([sys.executable, "-c", build], check=True, capture_output=True)
    packed = zipfile.ZipFile(next(Path("dist").glob("*.whl"))).namelist()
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
    faults = read_state(Path("stored"), site.ends).faults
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
    state = read_state(Path("state"), read_inventory("inventory.toml").ends)
    kinds = {link: fault.kind for link, fault in state.faults.items()}
    assert (kinds, state.cycles) == ({1: "slow", 3: "lossy", 6: "down"}, 3)


def test_a_plan_may_have_keys_under_narrowing_that_this_release_does_not_know():
    fields = json.loads((ROOT / "tests/stored/release-2/run/plan.json").read_text())
    fields["narrowing"]["patience"] = 3
    Path("plan.json").write_text(json.dumps(fields))
    stored = read_plan(ROOT / "tests/stored/release-2/run/plan.json")
    assert read_plan("plan.json").narrowing.options == stored.narrowing.options
