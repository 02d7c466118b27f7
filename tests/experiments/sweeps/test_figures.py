"""From a sweep to a fair figure."""

import json
import re
import shlex
import warnings
from pathlib import Path

import pandas as pd
import pytest

from frantic.controller import Diagnosis, InputError
from frantic.errors import Caution
from frantic.experiments import Scenario, plot, read_run, run, sweep
from frantic.experiments.sweeps import sweep as sweeps
from support.browser import chromium, opened
from support.cli import frantic
from support.wheel import ROOT

GEANT = {"topology": "topozoo/Geant2012", "plan": {"k": 2}}


def tell_the_cap(network, baseline, word="cap"):
    return Diagnosis("unexplained", f"{word} {network.max_hops}")


def swept(grid, scenario=GEANT, seeds=1, **how):
    """The table, and all that was said about it."""
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always", Caution)
        table = sweep({"seeds": seeds, "scenario": scenario, "grid": grid}, "out", jobs=1, **how)
    return table, " ".join(str(warning.message) for warning in said)


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"traffic.kind": "tcp"},
        {"plan.max_hops": 300},
        *({"plan.design": design} for design in ("frantic", "lean", "paper", "adaptive")),
    ],
)
def test_a_users_method_gets_the_cap_of_the_design_in_whose_place_it_runs(changes):
    scenario = Scenario.of({**GEANT, "backend": "sim"}).changed(changes)
    ours, theirs = run(scenario), run(scenario, method=tell_the_cap)
    assert theirs.diagnosis.reason == f"cap {ours.applied.max_hops}"
    assert ours.cost.longest_walk <= ours.applied.max_hops


def test_a_row_holds_what_applied_and_a_difference_between_methods_gets_a_warning():
    grid = [{"method": ["adaptive", "paper"]}, {"design": "frantic", "decompose": True}]
    table, said = swept(grid, {"topology": "topozoo/TataNld"})
    assert table["max_hops"].tolist() == [89, 1500, 1500]
    assert table["monitors"].tolist()[:2] == [1, 1] < [table["monitors"][2]]
    assert "hop cap (adaptive: 89; paper: 1500; frantic: 1500)" in said
    assert "number of monitors" in said
    paper = table.iloc[1]
    assert (paper["groups"], paper["R"], paper["probes"], paper["decode_steps"]) == (15, 5, 150, 5)
    assert paper["spanning_hops"] == pytest.approx(2 * paper["distinct_links"], abs=0.2)


def test_a_fair_comparison_gets_no_warning():
    table, said = swept({"method": ["lean", "frantic", tell_the_cap], "follow_up": False})
    assert said == ""
    assert table["reason"].fillna("").tolist() == ["", "", "cap 1500"]


def test_a_round_that_narrowing_rescued_is_scored_by_itself_too():
    table, said = swept({"design": "paper", "k": 1, "count": 9})
    (row,) = table.itertuples()
    assert (row.right, row.followed_up, row.one_round_right) == (True, True, False)
    assert "narrowing took over" in said


def test_a_cap_that_changes_the_papers_design_is_told_of():
    plan = ["plan", "topozoo/TataNld", "-k", 1, "--design", "paper", "--out", "plan.json"]
    assert "changed the paper's design" in frantic(*plan, "--max-hops", 300).stderr
    assert "changed the paper's design" not in frantic(*plan, "--max-hops", 9000).stderr
    table, said = swept({"design": "paper", "max_hops": [60, 1500], "follow_up": False})
    assert (table["capped"].tolist(), "changed the paper's design" in said) == ([True, False], True)


def test_a_trial_on_a_busy_machine_is_told_of_and_is_run_again_when_asked():
    swept({"k": 2})
    entry = json.loads(Path("out/journal.jsonl").read_text())
    entry["outcome"]["too_busy"] = True
    Path("out/journal.jsonl").write_text(json.dumps(entry) + "\n")
    assert "too busy" in swept({"k": 2})[1]
    assert swept({"k": 2}, retry_failed=True)[1] == ""


def test_the_plan_and_the_faults_have_their_own_seeds_and_each_record_is_kept():
    swept({"plan.seed": [1, 2]}, seeds=2)
    table, _ = swept({"plan.seed": [1, 2]}, seeds=2, keep=True)
    runs = [read_run(Path("out", folder)) for folder in table["folder"]]
    assert table[["plan_seed", "seed"]].to_numpy().tolist() == [[1, 0], [1, 1], [2, 0], [2, 1]]
    plans, truths = [list(one.plan.index) for one in runs], [one.result.truth for one in runs]
    assert plans[0] == plans[1] != plans[2] == plans[3]
    assert truths[0] == truths[2] != truths[1] == truths[3]
    assert runs[0].packets["sent_ns"].notna().all()


def test_a_methods_own_parameters_are_keys_of_a_grid():
    table, _ = swept({"method": ["frantic", tell_the_cap], "parameters.word": ["a", "b"]})
    assert table["reason"].fillna("").tolist() == ["", "a 1500", "b 1500"]
    assert table["parameters.word"].tolist()[1:] == ["a", "b"]
    assert (
        "unexpected keyword" in swept({"method": tell_the_cap, "parameters.no": 1})[0]["error"][0]
    )
    with pytest.raises(InputError, match="this sweep has none"):
        swept({"parameters.word": ["a"]})


def test_a_stopped_sweep_leaves_the_table_of_what_it_finished(monkeypatch):
    run_all = sweeps._run_all

    def stopped(*arguments, **options):
        yield next(run_all(*arguments, **options))
        raise KeyboardInterrupt

    monkeypatch.setattr(sweeps, "_run_all", stopped)
    with pytest.raises(KeyboardInterrupt):
        swept({"k": 2}, seeds=12)
    assert len(pd.read_csv("out/trials.csv")) == 5


@pytest.mark.parametrize(("placement", "surrounded"), [("isolated", False), ("clustered", True)])
def test_congested_nodes_are_placed_as_asked(placement, surrounded):
    changes = {"plan.mode": "node", "plan.k": 12, "congestion.placement": placement}
    for seed in range(3):
        result = run(Scenario(topology="ring:24", backend="sim", seed=seed).changed(changes))
        slow = {int(fault.item) for fault in result.truth}
        assert any({(n - 1) % 24, (n + 1) % 24} <= slow for n in slow) == surrounded
        assert len(slow) == 12


TRIALS = pd.DataFrame(
    {
        "k": [2, 2, 2, 2, 4, 4],
        "method": ["$a$", "$a$", "$a$", "$a$", "=b", "=b"],
        "seed": range(6),
        "status": ["ok", "ok", "ambiguous", "failed", "ok", "ok"],
        "right": [True, True, False, None, True, True],
        "packets": [10, 20, 30, None, 5, 5],
    }
)


def test_a_share_has_wilsons_interval_and_a_mean_students_and_a_failed_trial_is_counted():
    share, mean = (plot(TRIALS, "k", y, "method") for y in ("right", "packets"))
    assert share.numbers.iloc[0].tolist()[1:] == pytest.approx([2, 0.5, 0.15, 0.85, 4, 1], abs=1e-3)
    assert mean.numbers.iloc[0].tolist()[2:5] == pytest.approx([20, -4.84, 44.84], abs=0.01)
    assert "1 failed to run" in share.caption
    assert plot(TRIALS, "k", "status=ok", where={"k": "2"}).numbers["value"].tolist() == [0.5]
    assert "pools all values of k" in plot(TRIALS.assign(one=1), "one", "right").caption


@pytest.mark.parametrize(
    ("kind", "start"), [("pdf", b"%PDF"), ("svg", b"<?xml"), ("png", b"\x89PNG")]
)
def test_a_figure_is_saved_with_its_numbers_and_names_stay_text(kind, start):
    plot(TRIALS.assign(k=[r"$\no{"] * 6), "k", "right", "method", f"figure.{kind}")
    assert Path(f"figure.{kind}").read_bytes().startswith(start)
    assert pd.read_csv("figure.csv")["method"].tolist() == ["$a$", "'=b"]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--y rihgt --out f.png", "There are: k, method, seed, status, right, packets"),
        ("--y status --out f.png", "status=ok"),
        ("--y right --out f.jpg", ".pdf, .svg or .png"),
        ("--y right --out trials.png", "would replace trials.csv"),
        ("--y right --out f.png --where k=3", "there is 2, 4"),
    ],
)
def test_a_figure_that_cannot_be_drawn_is_refused_with_a_way_out(flags, message):
    TRIALS.to_csv("trials.csv", index=False)
    assert message in frantic("plot", ".", "--x", "k", *flags.split(), status=2).stderr
    assert len(pd.read_csv("trials.csv")) == 6


@pytest.mark.long
def test_the_manuals_sweep_and_plot_give_failure_against_k():
    manual = (ROOT / "docs/sweeps.md").read_text()
    for name, text in re.findall(r"```\w+\n# (\S+\.(?:py|toml))\n(.*?)```", manual, re.DOTALL):
        Path(name).write_text(text)
    for line in re.search(r"```sh\n(.*?)```", manual, re.DOTALL)[1].splitlines():
        assert "not fair" not in frantic(*shlex.split(line, comments=True)[1:]).stderr
    numbers = pd.read_csv("failure.csv").set_index(["method", "k"])
    assert numbers.index.levels[0].tolist() == ["frantic", "paper", "random_halves"]
    assert numbers["value"]["frantic"].max() < 0.1
    assert numbers["value"]["random_halves"].iloc[-1] > numbers["value"]["random_halves"].iloc[0]

    with chromium() as browser, opened(browser, "runs/failure/report.html") as page:
        widths = page.locator("img").evaluate_all("all => all.map((one) => one.naturalWidth)")
    assert (len(widths), min(widths) > 0) == (5, True)
