import json
import time
from pathlib import Path

import pandas as pd
import pytest
from distributed import LocalCluster

from frantic.controller import InputError
from frantic.experiments import sweep
from support.cli import frantic, frantic_json, start
from support.leftovers import Marked
from support.scenarios import CLEAR_CUT

GRID = {
    "seeds": 3,
    "scenario": {"topology": "grid:5x5"},
    "grid": [{"k": [1, 2], "M": [2, 4], "noise": {"mean": "0.1 ms"}}, {"k": 99, "seeds": 2}],
}


@pytest.fixture(scope="module")
def local(tmp_path_factory):
    return sweep(GRID, tmp_path_factory.mktemp("sweep"))


def test_a_grid_gives_a_row_for_each_trial_and_records_failures(local):
    ran, failed = local[local["error"].isna()], local[local["error"].notna()]
    assert ran.groupby(["k", "max_weight"])["seed"].apply(list).tolist() == [[0, 1, 2]] * 4
    assert ran["correct"].all()
    assert failed["status"].tolist() == ["failed"] * 2
    assert failed["error"].str.contains("only 40 links").all()


def test_a_dask_cluster_gives_the_same_table(local):
    with LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    ) as cluster:
        remote = sweep(GRID, "out", scheduler=cluster.scheduler_address)
    pd.testing.assert_frame_equal(
        remote.drop(columns=["seconds", "decode_s"]), local.drop(columns=["seconds", "decode_s"])
    )


def test_a_killed_sweep_goes_on_without_losing_or_repeating_a_trial():
    Path("s.toml").write_text('seeds = 120\n[scenario]\ntopology = "grid:5x5"\nplan.k = 2\n')
    marked, journal = Marked(), Path("runs/s/journal.jsonl")
    with start("sweep", "s.toml", env=marked.env) as first:
        while first.poll() is None and not (journal.exists() and journal.stat().st_size):
            time.sleep(0.01)
        first.kill()
    assert marked.survivors() == {}
    kept = journal.read_text()
    assert 0 < kept.count("\n") < 120
    journal.write_text(kept + '{"format": 1, "trial": "half a li')

    assert frantic_json("sweep", "s.toml")["trials"] == 120
    assert journal.read_text().startswith(kept)
    keys = [json.loads(line)["trial"] for line in journal.read_text().splitlines()]
    assert len(keys) == len(set(keys)) == 120
    assert pd.read_csv("runs/s/trials.csv")["seed"].tolist() == list(range(120))


def test_an_edited_topology_is_run_again_and_its_name_stays_text():
    settings = {"scenario": {"topology": "=net.txt", "plan": {"k": 1}}}
    for links, text in ((2, "a b\nb c\n"), (3, "a b\nb c\nc d\n")):
        Path("=net.txt").write_text(text)
        assert sweep(settings, "out", jobs=1)["links"].tolist() == [links]
    assert pd.read_csv("out/trials.csv")["topology"].tolist() == ["'=net.txt"]


@pytest.mark.mininet
def test_a_sweep_runs_on_both_back_ends():
    grid = {"topology": "ring:8", "k": 1, "backend": ["sim", "mininet"]}
    table = sweep({"scenario": CLEAR_CUT, "grid": grid}, "out")
    assert table["right"].all()
    assert (table["engine"] == "simulated").tolist() == [True, False]


@pytest.mark.parametrize(
    ("settings", "complaint"),
    [
        ({"grid": {"desing": ["lean"]}}, "Did you mean 'design'"),
        ({"grid": {"loss": ["1%"]}}, "may mean"),
        ({"grid": {"k": []}}, "0 trials"),
        ({"seeds": 10**9}, "1,000,000"),
        ({"seed": 3}, "Did you mean 'seeds'"),
    ],
)
def test_a_bad_sweep_is_refused_before_it_starts(settings, complaint):
    with pytest.raises(InputError, match=complaint):
        sweep(settings, "out")
    assert not Path("out").exists()


def test_a_sweep_in_which_nothing_ran_fails():
    Path("s.toml").write_text('[grid]\ntopology = ["missing.gml"]\n')
    assert "no file or built-in" in frantic("sweep", "s.toml", status=1).stderr
