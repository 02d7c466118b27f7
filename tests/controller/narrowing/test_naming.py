"""What it takes to name a link. Each threshold is tried from both sides, by arithmetic."""

import pytest

from support.evidence import LOST, Script


@pytest.mark.parametrize(("packets", "named"), [(2, {}), (3, {0: "slow"})])
def test_a_monitors_link_is_named_at_a_million_to_one_against_a_healthy_walk(packets, named):
    """A healthy packet is late once in 500. Two give at most 250,000 to 1."""
    assert Script("line:2").own(0, [30] * packets).named() == named


@pytest.mark.parametrize(("pairs", "named"), [(6, {}), (7, {1: "slow"})])
def test_any_other_link_must_also_beat_its_control_at_a_hundred_to_one(pairs, named):
    """Each pair at most doubles the stake, and 2^6 is 64."""
    assert Script("line:3").own(1, [30] * pairs, [0] * pairs).named() == named


@pytest.mark.parametrize("fate", [30, LOST])
def test_a_link_is_not_named_for_what_its_control_suffers_too(fate):
    assert list(Script("line:3").own(1, [fate] * 40, [fate] * 40).named()) == [0]


@pytest.mark.parametrize("fate", [30, LOST])
def test_a_link_is_not_named_if_its_control_fares_badly_as_often_in_other_pairs(fate):
    assert list(Script("line:3").own(1, [fate, 0] * 40, [0, fate] * 40).named()) == [0]


def test_a_link_is_not_named_without_a_control():
    assert Script("line:3").own(1, [30] * 100).own(1, [0], [0]).named() == {}


@pytest.mark.parametrize(("pairs", "named"), [(12, {0: "lossy"}), (14, {0: "lossy", 1: "down"})])
def test_behind_a_lossy_link_the_odds_against_the_control_are_squared(pairs, named):
    """2^12 is under 10,000. 0.7 times 2^14 is over it."""
    script = Script("line:3").own(0, ([0] * 9 + [LOST]) * 30)
    assert script.own(1, [LOST] * pairs, [0] * pairs).named() == named


def test_one_lost_packet_in_three_hundred_is_allowed_a_healthy_link():
    assert Script("line:2").own(0, ([0] * 299 + [LOST]) * 30).named() == {}


def test_heavy_packets_that_time_out_on_a_slow_link_do_not_make_it_lossy():
    script = Script("line:2").own(0, [200] * 20).own(0, [LOST] * 20, times=20)
    (fault,) = script.narrower.faults.values()
    assert (fault.kind, fault.loss) == ("slow", None)


def test_large_packets_are_not_held_against_a_link_until_as_large_ones_have_passed_its_path():
    script = Script("line:3").own(1, [0] * 20, [0] * 20).own(1, [LOST] * 20, [0] * 20, times=40)
    assert script.named() == {}
    assert script.own(0, [0], times=41).named() == {1: "lossy"}


def test_a_link_that_has_become_faster_is_said_to_have_recovered():
    script = Script("line:2", {"round_trip_ms": {0: 22.0}}).own(0, [0] * 10)
    (recovered,) = script.diagnosis().recovered
    assert (recovered.item, recovered.delay_ms, script.diagnosis().estimates) == (0, -10, ())


def test_an_early_packet_clears_nothing_since_it_may_mask_a_slow_link():
    script = Script("line:3", {"round_trip_ms": {0: 22.0}}).own(1, [0] * 40)
    assert script.diagnosis().open == (0, 1)
