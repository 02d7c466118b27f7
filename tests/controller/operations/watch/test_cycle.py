"""Cycles on the simulated field network."""

from dataclasses import replace

import numpy as np
import pytest

from frantic.controller import load_topology
from frantic.experiments.studies.watching import FAULTS, SimulatedWatch, episode
from frantic.testbed.conditions import Congestion, Impairment


def healthy(topology="topozoo/Abilene", seed=0, cycles=3):
    watch = SimulatedWatch(load_topology(topology), seed)
    assert [event for _ in range(cycles) for event in watch.step()] == []
    return watch


@pytest.mark.parametrize("fault", list(FAULTS)[:-1])
def test_a_fault_gives_one_event_when_it_starts_and_one_when_it_ends(fault):
    rows = [episode(healthy("sndlib/germany50", seed), fault) for seed in range(2)]
    assert all(row["two_events"] for row in rows)
    assert fault not in ("down", "queue") or max(row["cycles"] for row in rows) <= 2


def test_the_longer_a_link_is_well_the_smaller_the_loss_that_it_is_cleared_of():
    watch = healthy("sndlib/germany50", cycles=2)
    early = watch.state
    assert [event for _ in range(30) for event in watch.step()] == []
    assert (
        np.median(watch.state.memory.ledger.loss_limits)
        <= np.median(early.memory.ledger.loss_limits) / 5
    )
    assert (watch.state.packets - early.packets) / 30 / 30 == pytest.approx(20, rel=0.15)


def test_congestion_that_creeps_up_is_not_learned_as_normal():
    watch = healthy("ring:6")
    for step in range(40):
        # Each cycle is made the one that measures this link's baseline again.
        watch.state = replace(watch.state, cycles=100 * step + 4)
        watch.step([Congestion(1, Impairment(0.06 * step))], scale=0.2)
    assert watch.state.faults[1].delay_ms == pytest.approx(2.3, abs=0.3)


def test_a_link_that_was_slow_at_the_baseline_gets_a_new_one_when_it_recovers():
    watch = healthy("ring:6")
    true_ms = watch.state.baseline.round_trip_ms
    baseline = replace(watch.state.baseline, round_trip_ms=true_ms + 20 * (np.arange(6) == 1))
    watch.state = replace(watch.state, baseline=baseline)
    assert watch.step() == []
    assert watch.state.baseline.round_trip_ms == pytest.approx(true_ms, abs=0.3)
