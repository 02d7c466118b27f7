import shutil
import subprocess
import sys
from pathlib import Path

import nbformat
import pandas as pd
import pytest

from frantic.experiments import sweep
from frantic.experiments.studies.publish import STUDIES, execute
from frantic.experiments.sweeps.summary import wilson

ROOT = Path(__file__).parents[3]


def test_wilson_intervals_match_the_textbook():
    assert wilson(81, 263) == pytest.approx((0.2553, 0.3662), abs=1e-4)
    assert wilson(0, 20) == pytest.approx((0, 0.1611), abs=1e-4)


def all_right(table):
    return (table["right"] == table["trials"]).all() and not table["wrong_ok"].any()


def ours(table):
    return table[table["method"].isin(["adaptive", "frantic", "lean", "paper"])]


# What each table must show, even from the few easy trials of its quick form.
FINDINGS = {
    "field_cases": all_right,
    "trouble_cases": lambda t: t["holds"].equals(t["trials"]) and not t["healthy_named"].any(),
    "operating": lambda t: t["holds"].equals(t["trials"]) and not t["healthy_named"].any(),
    "carriers": lambda t: all_right(t) and t["method"][t["packets"].idxmin()] == "adaptive",
    "rival_tuning": all_right,
    "same_promise": lambda t: (
        all_right(ours(t)) and t["method"][t["packets"].idxmin()] == "adaptive"
    ),
    "packets_buy": lambda t: all_right(t) and (t["packets"] > t["bound"]).all(),
    "swing": all_right,
    "hop_caps": all_right,
    "hop_noise": all_right,
    "watching": lambda t: (t["two_events"] == t["trials"]).all() and not t["false_alarms"].any(),
    "healthy_watch": lambda t: not t["false_alarms"].any() and t["loss_limit"].iloc[-1] < 0.01,
    "timelines": lambda t: t.notna().all(axis=None) and not t["false_alarms"].any(),
    "soak": lambda t: t["right"].sum() > t["trials"].sum() / 2 and not t["wrong_ok"].any(),
    "walk_tuning": all_right,
    "comparison": lambda t: all_right(ours(t)) and (ours(t)["probes"] < ours(t)["links"]).all(),
    "lean_search": lambda t: all_right(t) and (t["probes"] == t["groups"] * (t["rows"] + 1)).all(),
    "probe_growth": lambda t: (t["probes"] / t["law"]).between(2, 10).all(),
    "peeling_failure": lambda t: t.groupby("k")["failure"].mean().iloc[[0, -1]].diff().iloc[1] < 0,
    "node_theorem": lambda t: set(t["mode"]) == {"link", "node"} and not t["wrong_ok"].any(),
    "walk_length": lambda t: (t["longest_walk"] < t["D"] * t["M"] * t["links"] / t["k"]).all(),
    # Peeling stalls now and then, as the theorem allows, and is then short of k steps.
    "decoding_cost": lambda t: (
        t["right"].equals(t["decode_steps"] == t["k"]) and t["right"].mean() > 0.9
    ),
    "rho_trade": lambda t: t["longest_walk"].is_monotonic_decreasing and t["probes"].is_unique,
    "steiner_gain": lambda t: t["walks"][t["spanning_hops"].idxmin()] == "steiner",
    "average_tree": lambda t: (t["average"] < t["worst"]).all(),
    "decomposition": lambda t: t["decompose"][t["longest_walk"].idxmin()],
    "noise": all_right,
    "loss": all_right,
    "intervals": lambda t: t["covered"].sum() >= 0.8 * t["found"].sum() > 0,
}
EMULATED_FINDINGS = {
    "emulated_faults": lambda t: (t["found"] == 3).all() and not t["wrong_ok"].any(),
    "emulated_troubles": lambda t: t["right"].equals(t["trials"]),
    "emulated_timelines": lambda t: t["down_raised_after_s"].notna().all(),
    "emulation": lambda t: t["exact"].all() and set(t["backend"]) == {"sim", "mininet"},
}


@pytest.mark.parametrize(
    "findings",
    [
        pytest.param(FINDINGS, marks=pytest.mark.long),
        pytest.param(EMULATED_FINDINGS, marks=[pytest.mark.mininet, pytest.mark.long]),
    ],
    ids=["simulated", "emulated"],
)
def test_the_quick_form_remakes_each_table_with_its_columns_and_its_finding(findings):
    assert FINDINGS.keys() | EMULATED_FINDINGS.keys() == STUDIES.keys()
    command = ["-m", "frantic.experiments.studies.publish", ROOT / "results", "--quick", "quick"]
    subprocess.run([sys.executable, *command, "--only", *findings], check=True, timeout=600)
    for name, holds in findings.items():
        made = pd.read_csv(f"quick/{name}.csv")
        published = pd.read_csv(ROOT / f"results/{name}.csv")
        assert (list(made), made.empty) == (list(published), False), name
        assert holds(made), f"{name}:\n{made}"


def kinds_of_output(notebook):
    """A set for each cell: how many pieces its printed text comes in depends on timing."""
    cells = nbformat.read(notebook, as_version=4).cells
    return [{output.output_type for output in cell.get("outputs", ())} for cell in cells]


@pytest.mark.parametrize(
    "name",
    [
        pytest.param(
            path.name, marks=[pytest.mark.mininet, pytest.mark.long] * (path.stem == "own-method")
        )
        for path in sorted(ROOT.glob("results/*.ipynb"))
    ],
)
def test_each_notebook_is_stored_with_its_output_and_still_runs(name):
    shutil.copytree(ROOT / "results", "results")
    notebook = Path("results", name).absolute()
    stored = kinds_of_output(notebook)
    execute(notebook)
    assert any(stored)
    assert all(old <= new for old, new in zip(stored, kinds_of_output(notebook), strict=True))


def test_the_example_sweep_is_valid():
    settings = ROOT.joinpath("experiments/sweep-examples/designs.toml").read_text()
    Path("designs.toml").write_text(settings.replace("seeds = 20", "seeds = 1"))
    table = sweep("designs.toml", "out")
    assert (len(table), table["error"].notna().sum()) == (10, 0)
