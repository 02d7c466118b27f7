"""The limit on outages keeps its chance of error, however outages and packets are bunched."""

import math

import numpy as np
import pytest
from scipy import stats

from frantic.controller import Plan, Probe, load_topology
from frantic.controller.narrowing.proof import outages, parameters
from frantic.controller.narrowing.proof.evidence import Evidence
from frantic.controller.narrowing.proof.model import Model
from frantic.controller.plans.batch import Batch, Pace, Train
from frantic.controller.plans.measurements import Measurements
from frantic.controller.plans.options import NarrowingOptions
from frantic.experiments import Scenario, run
from support.evidence import quiet_baseline

# Each link of a star is one trial.
TRIALS, ALPHA = 600, 0.1
STAR = load_topology(f"star:{TRIALS}")
ROUNDS, ROUND_S = 5, 6.0
MOST_MISSES = stats.binom.isf(0.01, TRIALS, ALPHA)
EVEN = [8] * ROUNDS
MOSTLY_EARLY = [200, 8, 8, 8, 8]


def limits(is_out, packets, crowd=1):
    """Each link's limit, when `is_out` says which packets are lost by their links and times."""
    evidence = Evidence.none(Model(STAR, quiet_baseline(STAR), NarrowingOptions(monitors=("0",))))
    probes = tuple(Probe(str(i), "0", np.array([i, i]), crowd=crowd) for i in range(TRIALS))
    plan = Plan(STAR, "link", probes)
    for number, count in enumerate(packets):
        trains = [Train((link,) * crowd, count // crowd) for link in range(TRIALS)]
        schedule = Batch(plan, trains, span_s=ROUND_S, seed=number).schedule(Pace())
        sent_s = number * ROUND_S + schedule.at_s
        delays_ms = np.where(is_out(schedule.probe, sent_s), np.nan, 2.0)
        evidence = evidence.plus(plan, Measurements(schedule.probe, sent_s, delays_ms))
    everything = np.ones(len(evidence.probes.hops), bool)
    return outages.Outages.of(evidence, everything, -math.log(ALPHA)).limit


def missed(burst_s, packets, crowd=1):
    """How many links are promised less than they were out, which is just above a healthy limit.

    The bursts avoid the first round, so packets that are sent early meet none.
    """
    healthy = limits(lambda link, _: link < 0, packets, crowd).max()
    slots = round(ROUNDS * ROUND_S / burst_s)
    first = math.ceil(slots / ROUNDS)
    count = min(math.floor(healthy * slots) + 1, slots - first)
    rng = np.random.default_rng(0)
    out = np.zeros((TRIALS, slots + 1), bool)
    for link in range(TRIALS):
        out[link, rng.choice(np.arange(first, slots), count, replace=False)] = True
    promised = limits(lambda link, at_s: out[link, (at_s / burst_s).astype(int)], packets, crowd)
    return int(np.sum(promised < count / slots))


@pytest.mark.parametrize("packets", [EVEN, MOSTLY_EARLY], ids=["even", "mostly early"])
@pytest.mark.parametrize("burst_s", [0.01, 0.15, 1, 3])
def test_an_outage_at_the_limit_is_missed_no_more_often_than_promised(burst_s, packets):
    assert missed(burst_s, packets) <= MOST_MISSES


def test_a_bet_that_is_unfair_would_be_caught(monkeypatch):
    monkeypatch.setattr(parameters, "OUTAGE_STAKES", 3 * parameters.OUTAGE_STAKES)
    assert missed(0.01, EVEN) > MOST_MISSES


def test_so_would_counting_packets_that_were_sent_early(monkeypatch):
    monkeypatch.setattr(outages, "_even_packets", lambda sent, _: (sent.sum(axis=0), sent[0]))
    assert missed(0.15, MOSTLY_EARLY) > MOST_MISSES


def test_packets_in_trains_earn_no_limit():
    assert limits(lambda link, _: link < 0, EVEN, crowd=8).min() == 1


@pytest.mark.parametrize("asked", ["1%", "3%"])
def test_the_limit_that_is_asked_for_is_earned(asked):
    changes = {"congestion.count": 0, "noise.model": "field", "measurement.min_outage": asked}
    scenario = Scenario(topology="topozoo/Abilene", backend="sim").changed(changes)
    said = run(scenario).diagnosis
    assert said.outage_limit <= scenario.measurement.min_outage < 2 * said.outage_limit
    assert said.probed_s >= 19


def test_one_that_cannot_be_earned_is_said_to_be_missing():
    changes = {"congestion.count": 0, "noise.model": "hop", "noise.loss": "2%"}
    changes |= {"measurement.min_outage": "1%", "plan.design": "adaptive"}
    said = run(Scenario(topology="ring:5", backend="sim").changed(changes)).diagnosis
    assert said.outage_limit > 0.02
    assert "not cleared of the outage that --min-outage asks for" in said.reason
