"""Cycles on the simulated field network."""

from contextlib import ExitStack
from dataclasses import replace

import numpy as np
import pytest

from frantic.experiments.studies.watching import FAULTS, episode, simulated_watch


@pytest.fixture
def healthy():
    """Makes a watch that has run for a while with nothing to tell."""
    with ExitStack() as stack:

        def start(topology, seed=0, cycles=3):
            watch = stack.enter_context(simulated_watch(topology, seed))
            assert [event for _ in range(cycles) for event in watch.cycle()] == []
            return watch

        yield start


@pytest.mark.parametrize("fault", list(FAULTS)[:-1])
def test_a_fault_gives_one_event_when_it_starts_and_one_when_it_ends(fault, healthy):
    rows = [episode(healthy("sndlib/germany50", seed), fault) for seed in range(2)]
    assert all(row["two_events"] for row in rows)
    assert fault not in ("down", "queue") or max(row["cycles"] for row in rows) <= 2


def test_the_longer_a_link_is_well_the_smaller_the_loss_that_it_is_cleared_of(healthy):
    watch = healthy("sndlib/germany50", cycles=2)
    early = watch.state
    assert [event for _ in range(30) for event in watch.cycle()] == []
    assert (
        np.median(watch.state.memory.ledger.loss_limits)
        <= np.median(early.memory.ledger.loss_limits) / 5
    )
    assert (watch.state.packets - early.packets) / 30 / 30 == pytest.approx(20, rel=0.15)


def test_congestion_that_creeps_up_is_not_learned_as_normal(healthy):
    watch = healthy("ring:6")
    fault = None
    for step in range(40):
        # Each cycle is made the one that measures this link's baseline again.
        watch.watch.state = replace(watch.state, cycles=100 * step + 4)
        fault = watch.bed.inject(link=1, delay=0.06 * step, replacing=fault)
        watch.cycle(scale=0.2)
    assert watch.state.faults[1].delay_ms == pytest.approx(2.3, abs=0.3)


def test_a_link_that_was_slow_at_the_baseline_gets_a_new_one_when_it_recovers(healthy):
    watch = healthy("ring:6")
    true_ms = watch.state.baseline.round_trip_ms
    baseline = replace(watch.state.baseline, round_trip_ms=true_ms + 20 * (np.arange(6) == 1))
    watch.watch.state = replace(watch.state, baseline=baseline)
    assert watch.cycle() == []
    assert watch.state.baseline.round_trip_ms == pytest.approx(true_ms, abs=0.3)
