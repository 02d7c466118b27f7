import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from frantic.controller import Plan, Probe, load_topology
from frantic.controller.plans.batch import Batch, Pace, Train

LINE = load_topology("line:2")


def batch(hops, trains, seed=0):
    probes = tuple(Probe(name, "0", np.zeros(hops, int)) for name in "abc")
    return Batch(Plan(LINE, "link", probes), trains, seed=seed)


def test_a_schedule_keeps_the_pace_and_a_train_together():
    probe, at_s, *_ = batch(2, [Train((0, 1), 40), Train((2,), 40)]).schedule(Pace(0.1))
    assert at_s[probe == 1] - at_s[probe == 0] == pytest.approx(0, abs=1e-3)
    assert np.all(at_s[12:] - at_s[:-12] >= 1.0)


@given(st.integers(0, 999), st.integers(1, 44), st.sampled_from([4, 10]))
def test_no_second_carries_more_than_the_bound_even_across_rounds(seed, bounces, mbit):
    schedule = batch(2 * bounces, [Train((0, 1), 60)], seed).schedule(Pace(load_mbit=mbit))
    at_s = np.append(schedule.at_s, schedule.at_s + schedule.at_s[-1] + schedule.rest_s)
    most = (np.searchsorted(at_s, at_s + 1) - np.arange(len(at_s))).max()
    assert 8 * most * 2 * bounces * (72 + 32 * bounces) <= 1e6 * mbit
