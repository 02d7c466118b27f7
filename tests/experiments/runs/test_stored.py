"""A run's record: the timestamps, the tables of `read_run`, and what made the run."""

import csv
import json
import shutil
import socket
import statistics
import subprocess
import sys
from collections import defaultdict
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pytest

from frantic.controller import InputError, read_measurements
from frantic.experiments import Scenario, read_result, read_run, run
from support.cli import frantic, frantic_json
from support.sites import VirtualSite
from support.wheel import ROOT

SMALL = Scenario.of({"backend": "sim", "topology": "topozoo/Geant2012", "plan": {"k": 2}})
# One round can settle some real queues from their means, and this is one.
QUEUE = {"traffic.kind": "tcp", "measurement.packets": 400, "noise.model": "packet", "seed": 3}
STATISTICS = {"minimum": min, "median": statistics.median}


def delays_ms(path):
    """Each probe's, from nothing but the timestamps."""
    found = defaultdict(list)
    for row in csv.DictReader(Path(path).read_text().splitlines()):
        if row["delay_ms"]:
            found[row["probe"]].append((int(row["received_ns"]) - int(row["sent_ns"])) / 1e6)
    return found


def worked_out(folder, pairs):
    """By the rule in docs/formats.md."""
    quiet, busy = delays_ms(f"{folder}/quiet.csv"), delays_ms(f"{folder}/busy.csv")

    def extra_ms(pair, probe):
        take = STATISTICS[pair.statistic]
        take_busy = statistics.mean if probe in pair.averaged else take
        return take_busy(busy[probe]) - take(quiet[probe])

    return [
        (extra_ms(pair, pair.weighted) - extra_ms(pair, pair.spanning)) / pair.crossings
        - pair.correction_ms
        for pair in pairs.itertuples()
    ]


def errors_ms(stored):
    truth = {fault.item: fault.delay_ms for fault in stored.result.truth}
    expected = [
        sum(weight * truth.get(item, 0) for item, weight in weights.items())
        for weights in stored.pairs["weights"]
    ]
    assert max(expected) > 2
    return np.abs(stored.pairs["measurement_ms"] - expected)


@pytest.mark.parametrize(
    "backend", ["sim", pytest.param("mininet", marks=[pytest.mark.mininet, pytest.mark.long])]
)
@pytest.mark.parametrize("mode", ["link", "node"])
@pytest.mark.parametrize("design", ["paper", "frantic", "lean"])
def test_every_measurement_follows_from_the_timestamps_and_from_the_truth(design, mode, backend):
    changes = {"backend": backend, "plan.design": design, "plan.mode": mode}
    quick = {"topology": "topozoo/Abilene", "measurement.follow_up": False}
    run(SMALL.changed({**changes, **quick, "congestion.delay": [15, 30]}), "run")
    stored = read_run("run")
    measured_ms = stored.pairs["measurement_ms"].tolist()
    assert worked_out("run", stored.pairs) == pytest.approx(measured_ms, abs=1e-5)
    # A measurement that has one crossing too many is off by 15 ms.
    assert errors_ms(stored).max() < (0.5 if backend == "sim" else 7)
    assert stored.pairs["correction_ms"].abs().max() < (0.2 if backend == "sim" else 7)


@pytest.mark.parametrize(
    ("changes", "statistic", "averaged"),
    [
        ({"conditions.jitter": "0.1 ms"}, "median", False),
        (QUEUE, None, True),
    ],
)
def test_the_record_says_which_statistic_the_decoder_took(changes, statistic, averaged):
    one_round = {"plan.design": "frantic", "plan.k": 1, "measurement.follow_up": False}
    assert run(SMALL.changed({**changes, **one_round}), "run").scores.right
    pairs = read_run("run").pairs
    assert statistic is None or set(pairs["statistic"]) == {statistic}
    assert pairs["averaged"].map(len).any() == averaged
    assert worked_out("run", pairs) == pytest.approx(pairs["measurement_ms"].tolist(), abs=1e-5)


def test_the_tables_agree_with_each_other_and_with_the_result():
    result = run(SMALL.changed({"plan.k": 4}), "run")
    stored = read_run("run")
    steps = [(step.round, step.group, step.item) for step in result.diagnosis.peeling]
    assert list(stored.peeling[["round", "group", "item"]].itertuples(index=False)) == steps
    assert len(steps) == 4
    for step in stored.peeling.itertuples():
        assert step.found_ms == pytest.approx(step.delay_ms * np.array(step.signature), abs=0.3)
        assert len(step.left_ms) == 3
    assert np.abs(list(step.left_ms.values())).max() < 0.5

    pair = stored.pairs.iloc[0]
    weighted, spanning = stored.matrix[stored.plan.places(pair[["weighted", "spanning"]])].toarray()
    assert {i: w for i, w in enumerate((weighted - spanning) / 2) if w} == pair["weights"]
    packets = stored.packets
    assert packets["epoch"].value_counts().tolist() == [result.cost.packets] * 2
    assert packets["received_ns"].isna().sum() == packets["delay_ms"].isna().sum() > 0
    assert list(read_measurements("run/busy.csv")) == ["probe", "delay_ms"]


def test_a_real_agents_timestamps_are_kept_to_the_nanosecond():
    VirtualSite()
    frantic("baseline", "inventory.toml", "--out", "baseline.json")
    frantic("diagnose", "inventory.toml", "--baseline", "baseline.json", "--out", "found")
    rows = Path("found/busy.csv").read_text().splitlines()
    later = 1_790_000_000_000_000_001

    def shifted(row):
        *rest, sent, received = row.split(",")
        return ",".join([*rest, str(int(sent) + later), received and str(int(received) + later)])

    Path("found/busy.csv").write_text("\n".join([rows[0], *map(shifted, rows[1:])]))
    stored = read_run("found")
    assert stored.packets["sent_ns"].tolist() == [int(r.split(",")[-2]) + later for r in rows[1:]]
    assert (stored.result, stored.diagnosis.status) == (None, "ok")


def test_one_round_on_a_real_network_keeps_the_quiet_epoch_that_was_predicted():
    site = VirtualSite()
    frantic("baseline", "inventory.toml", "--out", "baseline.json")
    site.set({2: {"ms": 24}})
    flags = ["--baseline", "baseline.json", "--design", "frantic", "-k", 1, "--out", "found"]
    found = frantic_json("diagnose", "inventory.toml", *flags)
    assert frantic_json("decode", "found")["estimates"] == found["estimates"]
    assert read_run("found").peeling["item"].tolist() == [2]


def test_narrowing_has_rounds_and_no_pairs():
    result = run(SMALL.changed({"faults.down": 1, "congestion.count": 0}), "run")
    stored = read_run("run")
    assert stored.rounds["packets"].sum() == result.cost.packets
    assert stored.rounds["named"].iloc[[0, -1]].tolist() == [{}, {result.truth[0].item: "down"}]
    assert (len(stored.pairs), len(stored.peeling)) == (0, 0)


def test_a_round_that_handed_over_keeps_its_pairs_too():
    run(SMALL.changed({"plan.k": 1, "congestion.count": 12}), "run")
    stored = read_run("run")
    assert len(stored.rounds) > 0
    assert errors_ms(stored).max() < 0.5


@pytest.mark.parametrize(
    "folder", ["format-1", "release-2/run", "release-3/one-round", "release-3/narrowed"]
)
def test_an_earlier_releases_run_opens_with_no_timestamps(folder):
    stored = read_run(ROOT / "tests/stored" / folder)
    assert stored.packets[["sent_ns", "received_ns"]].isna().all(axis=None)
    assert stored.packets["delay_ms"].notna().any()
    assert stored.result.provenance is None
    assert len(stored.peeling) == len(stored.result.diagnosis.peeling)


def without_its_last_lines(text):
    return "".join(text.splitlines(keepends=True)[:-3])


@pytest.mark.parametrize("name", ["result.json", "plan.json", "quiet.csv", "busy.csv"])
@pytest.mark.parametrize(
    "damage", [None, lambda _: "", lambda text: text[:-5], without_its_last_lines]
)
def test_a_damaged_file_is_named(name, damage):
    run(SMALL.changed({"noise.loss": "0%"}), "run")
    path = Path("run", name)
    path.write_text(damage(path.read_text())) if damage else path.unlink()
    with pytest.raises(InputError, match=name):
        read_run("run")


def test_timestamps_that_a_spreadsheet_rounded_are_refused_but_still_decode():
    run(SMALL, "run")
    header, first, *rest = Path("run/busy.csv").read_text().splitlines()
    rounded = first.rsplit(",", 2)[0] + ",1.79E+18,1.79E+18"
    Path("run/busy.csv").write_text("\n".join([header, rounded, *rest]))
    with pytest.raises(InputError, match=r"busy\.csv.*line 2.*spreadsheet"):
        read_run("run")
    assert frantic_json("decode", "run")["status"] == "ok"


def test_a_result_says_what_made_it_and_names_no_host_or_home(monkeypatch):
    home = Path.cwd() / "home"
    home.mkdir()
    monkeypatch.setenv("HOME", str(home))
    monkeypatch.delenv("SUDO_USER", raising=False)
    shutil.copy(ROOT / "tests/stored/format-1/topology.json", home)
    before = datetime.now(UTC).replace(microsecond=0)
    frantic("run", home / "topology.json", "--backend", "sim", "-k", 1, "--out", "run")

    made = json.loads(Path("run/result.json").read_text())["provenance"]
    assert made["command"][:3] == ["frantic", "run", "~/topology.json"]
    assert before <= datetime.fromisoformat(made["date"]) <= datetime.now(UTC)
    assert (made["engine"], made["packages"]["numpy"]) == ("simulated", np.__version__)
    assert made["kernel"].lower().startswith(sys.platform)
    head = subprocess.run(["git", "rev-parse", "HEAD"], cwd=ROOT, capture_output=True, check=False)
    assert made["commit"] == (head.stdout.decode().strip() if (ROOT / ".git").exists() else None)
    assert socket.gethostname() not in [*made.values(), *made["kernel"].split()]
    for name in ("result.json", "report.html", "plan.json", "topology.json", "scenario.toml"):
        assert str(home) not in Path("run", name).read_text()
    assert run(read_result("run/result.json").scenario).scores.correct
