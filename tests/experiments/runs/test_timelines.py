"""Timelines in virtual time: following, scoring, storing and sweeping them."""

import json
from pathlib import Path

import pytest

from frantic.controller import Diagnosis, Down, InputError
from frantic.experiments import Scenario, read_result, read_scenario, run, sweep
from support.cli import frantic, frantic_json

SCENARIOS = Path(__file__).parents[3] / "experiments/scenarios"
TWO_FAULTS = SCENARIOS / "trouble/two-faults.toml"


def simulated(path=TWO_FAULTS, **changes):
    return read_scenario(path).changed({"backend": "sim", **changes})


def test_two_faults_are_raised_within_15_s_and_the_one_that_ends_is_cleared():
    def in_time(result):
        slow, down = result.detections
        assert (slow.item, slow.start_s, slow.end_s, down.start_s) == (3, 8, 35, 25)
        assert (result.scores.correct, down.end_s, down.cleared_s) == (True, None, None)
        return slow.raised_after_s <= 15 and down.raised_after_s <= 15

    assert sum(in_time(run(simulated(seed=seed))) for seed in range(200, 210)) >= 9


def test_a_timelines_folder_opens_whole_and_repeats_it():
    printed = frantic_json("run", TWO_FAULTS, "--backend", "sim", "--out", "run")
    assert printed["detections"][1] | {"raised_s": 0} == {
        "link": 9,
        "kind": "down",
        "start_s": 25,
        "end_s": None,
        "raised_s": 0,
        "cleared_s": None,
    }
    assert json.loads(json.dumps(read_result("run/result.json").to_json())) == printed
    assert frantic_json("run", "run/scenario.toml")["detections"] == printed["detections"]
    page = Path("run/report.html").read_text()
    frantic("report", "run")
    assert "Katowice – Wroclaw" in page == Path("run/report.html").read_text()
    assert "timeline" in frantic("decode", "run", status=2).stderr


def test_a_users_method_is_called_once_in_each_interval_and_is_scored():
    calls = []

    def stubborn(network, baseline):
        calls.append(network)
        return Diagnosis("ok", "So I say.", down=(Down(9, "both"),) if len(calls) <= 3 else ())

    result = run(simulated(), method=stubborn)
    (alarm,) = result.timeline.alarms
    assert len(calls) == result.timeline.cycles == 35
    # Link 9 does go down, but only later.
    assert (alarm.item, alarm.raised_s, alarm.cleared_s, alarm.false) == (9, 0, 6, True)
    scores = result.scores
    assert (scores.found, scores.missed, scores.false, scores.wrong_ok) == (0, 2, 1, True)


def test_each_of_a_links_faults_has_its_own_times():
    times = [("5 s", "30 s"), ("80 s", "110 s")]
    congest = [{"link": 3, "down": True, "start": start, "end": end} for start, end in times]
    first, second = run(simulated(congest=congest, duration="150 s")).detections
    assert 5 < first.raised_s < 30 < first.cleared_s < 80 < second.raised_s < second.cleared_s


def test_a_sweep_has_the_times_of_each_timeline():
    Path("sweep.toml").write_text(
        'seeds = 2\n[scenario]\ntopology = "ring:6"\nduration = "60 s"\n'
        'congest = [{link = 2, down = true, start = "5 s"}]\n'
        '[[grid]]\ninterval = ["2 s", "20 s"]\n'
    )
    table = sweep("sweep.toml", "out", jobs=1)
    often, seldom = table.groupby("measurement.interval")["raised_after_s"].mean()
    assert table["correct"].all()
    assert 0 < often < seldom


def test_a_condition_that_the_run_never_reached_is_refused_or_gets_a_warning():
    with pytest.raises(InputError, match="not within the duration"):
        simulated(duration="10 s")
    late = [{"link": 3, "down": True, "start": "1 h"}]
    result = run(Scenario.of({"topology": "ring:5", "backend": "sim", "congest": late}))
    assert "never staged" in " ".join(result.warnings)


@pytest.mark.parametrize(
    ("name", "kinds"),
    [
        ("evening-peak", ["slow"]),
        ("flapping-link", ["lossy"]),
        ("recorded-trace", ["slow"]),
    ],
)
def test_a_named_timeline_stages_its_fault_which_is_raised(name, kinds):
    result = run(simulated(SCENARIOS / f"trouble/{name}.toml"))
    assert [one.kind for one in result.detections if one.raised_s] == kinds
    assert result.warnings == ()


@pytest.mark.parametrize(
    ("name", "symptom"),
    [("policer", "policed"), ("bad-monitor", "monitor"), ("loss-in-bursts", "lossy")],
)
def test_named_trouble_is_in_the_truth_and_is_found(name, symptom):
    result = run(simulated(SCENARIOS / f"trouble/{name}.toml", **{"noise.model": "field"}))
    (fault,) = result.truth
    assert (fault.symptom, result.scores.right) == (symptom, True)


@pytest.mark.parametrize(
    ("entry", "kind"),
    [
        ({"monitor": True, "loss": "5%"}, "monitor"),
        ({"monitor": True, "stall": "200 ms", "period": "2 s"}, "monitor"),
        ({"node": "Denver", "police": "100 pps"}, "policed"),
    ],
)
def test_a_watch_raises_and_clears_trouble_and_names_no_link_for_it(entry, kind):
    settings = {
        "topology": "topozoo/Abilene",
        "backend": "sim",
        "noise": {"model": "field"},
        "duration": "500 s",
        "measurement": {"interval": "20 s"},
        "congest": [{**entry, "start": "40 s", "end": "260 s"}],
    }
    result = run(Scenario.of(settings))
    assert [alarm.kind for alarm in result.timeline.alarms] == [kind]
    assert result.scores.correct
