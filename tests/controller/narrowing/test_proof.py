"""The proof keeps its stated chances of error. Each limit is tried with a fault just at it."""

import math

import numpy as np
import pytest
from scipy import stats

from frantic.controller import Plan, Probe, load_topology
from frantic.controller.baseline.model import ARRAYS, Baseline, Noise, bare_ends
from frantic.controller.narrowing.proof import parameters
from frantic.controller.narrowing.proof.analysis import Analysis, Known
from frantic.controller.narrowing.proof.clearing import Clearing, score
from frantic.controller.narrowing.proof.estimates import time_average
from frantic.controller.narrowing.proof.evidence import Evidence
from frantic.controller.narrowing.proof.findings import Memo, find_faults
from frantic.controller.narrowing.proof.model import Model, Target
from frantic.controller.plans.measurements import Measurements
from frantic.controller.plans.options import NarrowingOptions
from frantic.experiments import run
from frantic.experiments.scenarios.scenario import Scenario
from frantic.probes.carriers.srv6 import SRV6

TRIALS, ALPHA = 1500, 0.1
TARGET = Target(loss=0.02, duty=0.1, nats=-math.log(ALPHA))
STAR = load_topology(f"star:{TRIALS}")


def evidence_of_nothing():
    """Each link of a star is one trial. A healthy round trip takes 2 ms."""
    arrays = {name: np.full(TRIALS, 2.0 * (name == "round_trip_ms")) for name in ARRAYS}
    baseline = Baseline(bare_ends(STAR), **arrays, sizes=SRV6)
    return Evidence.none(Model(STAR, baseline, NarrowingOptions(monitors=("0",))))


def ever_cleared(spoil, test, rounds=25, packets=3, bounces=5):
    """How many links pass a test after any round, when `spoil` gives each packet's extra delay."""
    probes = tuple(Probe(str(link), "0", np.full(2 * bounces, link)) for link in range(TRIALS))
    plan, probe = Plan(STAR, "link", probes), np.repeat(np.arange(TRIALS), packets)
    evidence, rng, cleared = evidence_of_nothing(), np.random.default_rng(1), np.zeros(TRIALS, bool)
    for number in range(rounds):
        delays_ms = 2.0 * bounces + spoil(rng.random(len(probe)), bounces)
        sent_s = np.full(len(probe), float(number))
        evidence = evidence.plus(plan, Measurements(probe, sent_s, delays_ms))
        cleared |= (
            score(Clearing.of(evidence, {}, [{}] * evidence.rounds).target_bets(TARGET))[test]
            >= TARGET.nats
        )
    return int(cleared.sum())


def loses(chance, bounces):
    return np.where(chance < 1 - (1 - TARGET.loss) ** bounces, np.nan, 0)


def is_out(chance, bounces):
    return np.where(chance < TARGET.duty, np.nan, 0)


def is_slow(chance, bounces):
    return (chance < TARGET.duty) * 4.0 * bounces


AT_THE_LIMIT = pytest.mark.parametrize(("spoil", "test"), [(loses, 0), (is_out, 1), (is_slow, 1)])
MOST_MISSES = stats.binom.isf(0.01, TRIALS, ALPHA)


@AT_THE_LIMIT
def test_a_fault_at_the_limit_is_missed_no_more_often_than_promised(spoil, test):
    assert MOST_MISSES / 3 < ever_cleared(spoil, test) <= MOST_MISSES


@AT_THE_LIMIT
def test_a_bet_that_is_only_a_little_unfair_would_be_caught(spoil, test, monkeypatch):
    monkeypatch.setattr(parameters, "CLEARING_STAKES", 1.6 * parameters.CLEARING_STAKES)
    assert ever_cleared(spoil, test) > MOST_MISSES


@pytest.mark.parametrize("test", [0, 1])
def test_a_healthy_link_is_cleared(test):
    assert ever_cleared(lambda chance, _: 0 * chance, test, rounds=9) == TRIALS


@pytest.mark.parametrize(
    "fault", [{"loss": "10%", "one_way": True}, {"down": True, "duty": "20%", "period": "0.37 s"}]
)
def test_a_whole_diagnosis_keeps_the_chance_that_it_prints(fault):
    limits = {"min_loss": "10%", "min_duty": "20%", "passes": 6}
    settings = {"topology": "ring:5", "backend": "sim", "measurement": limits}
    scenario = Scenario.of({**settings, "congest": [{"link": "any", **fault}]})
    results = [run(scenario.changed({"seed": seed})) for seed in range(60)]
    passed = [r.diagnosis for r in results if r.diagnosis.status == "ok"]
    missed = sum(not (diagnosis.lossy or diagnosis.down) for diagnosis in passed)
    assert len(passed) >= 55
    assert missed <= stats.binom.isf(0.01, 60, passed[0].miss_chance)


def test_the_interval_of_a_time_average_allows_for_autocorrelation():
    rng, covered = np.random.default_rng(0), 0
    for _ in range(400):
        series = np.convolve(rng.normal(size=80), 0.6 ** np.arange(40), "valid")
        _, low, high = time_average(series, 0)
        covered += low < 0 < high
    assert 0.9 <= covered / 400 <= 0.99


@pytest.mark.parametrize(("own_ms", "named"), [(0, []), (40, [1])])
def test_a_queue_that_fills_slowly_and_drains_at_once_is_not_charged_to_the_next_link(
    own_ms, named
):
    """Q meets it a little after P does, and so is the slower of nine pairs in ten."""
    line, pairs = load_topology("line:3"), 300
    arrays = {name: np.full(2, 2.0 * (name == "round_trip_ms")) for name in ARRAYS}
    baseline = Baseline(bare_ends(line), **arrays, sizes=SRV6, noise=Noise(packets=600))
    start = Evidence.none(Model(line, baseline, NarrowingOptions(monitors=("0",))))
    p, q = Probe("p", "0", np.array([0, 0])), Probe("q", "0", np.array([0, 1, 1, 0]), None, "p")
    steps = np.random.default_rng(0).integers(10, size=pairs)
    delays_ms = np.concatenate([2 + 5.0 * steps, 4 + own_ms + 5.0 * ((steps + 1) % 10)])
    measured = Measurements(np.repeat([0, 1], pairs), np.tile(np.arange(pairs), 2), delays_ms)
    analysis = Analysis(start, Known()).plus(Plan(line, "link", (p, q)), measured)
    assert list(analysis.found) == named


@pytest.mark.parametrize("seed", range(4))
def test_findings_that_are_carried_from_round_to_round_equal_fresh_ones(seed, monkeypatch):
    def plain(faults):
        return {i: repr(fault) for i, fault in faults.items()}

    plus, kinds = Analysis.plus, set()

    def checked(state, *more):
        later = plus(state, *more)
        assert plain(later.found) == plain(find_faults(later.evidence, {}, later._history, Memo()))
        kinds.update(fault.kind for fault in later.found.values())
        return later

    monkeypatch.setattr(Analysis, "plus", checked)
    faults = {"plan.k": 3, "traffic.kind": "mixed", "faults.down": 1, "faults.lossy": 1}
    run(Scenario(backend="sim", seed=seed).changed(faults))
    assert kinds == {"slow", "down", "lossy"}
