"""One round meets queues that move, which it cannot decode and must not pass as healthy."""

import numpy as np
import pandas as pd
import pytest

from frantic.controller import decode, load_topology, make_plan
from frantic.experiments import run
from frantic.experiments.scenarios.scenario import Scenario

QUEUES = Scenario.of({"backend": "sim", "traffic": {"kind": "mixed"}})
TATA = load_topology("topozoo/TataNld")


def results(changes, seeds=10, topology=TATA):
    return [
        run(QUEUES.changed({**changes, "seed": seed}), topology=topology) for seed in range(seeds)
    ]


@pytest.mark.parametrize("design", ["frantic", "lean", "paper"])
@pytest.mark.parametrize("count", [1, 2, 5])
def test_one_round_never_passes_a_moving_queue_as_healthy(design, count):
    changes = {"plan.design": design, "congestion.count": count, "measurement.follow_up": False}
    for result in results(changes, seeds=8):
        diagnosis = result.diagnosis
        assert (diagnosis.status, diagnosis.recovered) == ("unexplained", ())
        assert "--design adaptive" in diagnosis.reason


def test_one_round_names_a_lone_queue_as_a_suspect():
    changes = {"plan.design": "frantic", "congestion.count": 1, "measurement.follow_up": False}
    named_it = [
        r.truth[0].item in r.diagnosis.suspects[:5] or r.scores.exact for r in results(changes)
    ]
    assert sum(named_it) >= 8


def test_spikes_in_the_quiet_epoch_do_not_excuse_a_queue_that_is_far_larger():
    plan = make_plan(load_topology("grid:4x5"), k=1)
    probes = np.repeat(list(plan.index), 5)
    turn, meets = np.arange(len(probes)), np.repeat([7 in p.links for p in plan.probes], 5)
    noise_ms = np.random.default_rng(0).exponential(0.1, (2, len(probes)))
    quiet, busy = (
        pd.DataFrame({"probe": probes, "delay_ms": delays_ms})
        for delays_ms in noise_ms + np.array([20 * (turn % 8 == 0), 80 * meets * (turn % 4 == 0)])
    )
    assert "Delays vary" in decode(plan, busy, quiet).reason


@pytest.mark.parametrize("seed", [0, 2, 13, 15])
def test_spikes_do_not_make_jitter_pass_for_a_queue(seed):
    changes = {
        "topology": "sndlib/germany50",
        "plan.k": 3,
        "congestion": {"one_way": True, "jitter": "0.5 ms"},
        "measurement.follow_up": False,
    }
    assert run(Scenario(backend="sim", seed=seed).changed(changes)).scores.correct


@pytest.mark.parametrize(("late", "status"), [(3, "ok"), (6, "unexplained")])
def test_a_small_plan_notices_a_queue_that_only_a_tenth_of_its_packets_meet(late, status):
    plan = make_plan(load_topology("line:9"), k=1)
    probes = np.tile(list(plan.index), 5)
    turn = np.arange(len(probes))
    noise_ms = np.random.default_rng(0).exponential(0.1, (2, len(probes)))
    quiet, busy = (
        pd.DataFrame({"probe": probes, "delay_ms": delays_ms})
        for delays_ms in noise_ms + np.array([20 * (turn == 0), 80 * (turn < late)])
    )
    assert (len(probes), decode(plan, busy, quiet).status) == (60, status)


def with_noisy_hops(wait_ms, seed):
    changes = {"noise.model": "hop", "noise.hop_wait": wait_ms, "measurement.follow_up": False}
    return run(Scenario(backend="sim", seed=seed).changed(changes), topology=TATA)


def test_one_round_allows_noisier_hops_more_drift():
    assert with_noisy_hops(0.05, 60).scores.right


@pytest.mark.parametrize("seed", [6, 53, 89])
def test_one_round_refuses_where_that_drift_could_hide_the_resolution(seed):
    diagnosis = with_noisy_hops(0.1, seed).diagnosis
    assert (diagnosis.status, diagnosis.estimates) == ("unexplained", ())
    assert diagnosis.reason.startswith("Noise or loss could hide a delay")


def test_load_that_drifts_does_not_make_one_round_ambiguous():
    changes = {
        "plan.k": 3,
        "plan.design": "frantic",
        "traffic.swing": "0%",
        "measurement.follow_up": False,
    }
    assert sum(result.scores.correct for result in results(changes)) >= 9
