"""What it takes to name a link. Each threshold is tried from both sides, by arithmetic."""

import pytest

from support.evidence import LOST, Script


@pytest.mark.parametrize(("pairs", "named"), [(6, {}), (7, {1: "slow"})])
def test_a_link_must_beat_its_control_at_a_hundred_to_one(pairs, named):
    """Each pair at most doubles the stake, and 2^6 is 64."""
    assert Script("line:3").own(1, [30] * pairs, [0] * pairs).named() == named


@pytest.mark.parametrize(("pairs", "named"), [(6, {}), (7, {0: "slow"})])
def test_so_must_a_link_of_the_monitor(pairs, named):
    assert Script("line:2").own(0, [30] * 100).slow(packets=pairs).named() == named


@pytest.mark.parametrize(("late", "named"), [(8, {}), (12, {1: "slow"})])
def test_it_must_also_beat_a_healthy_walk_at_a_million_to_one(late, named):
    """A healthy packet is late once in 500. The others, which are on time, speak for the link."""
    fates = [30] * late + [0] * 400
    assert Script("line:3").own(1, fates, [0] * len(fates)).named() == named


@pytest.mark.parametrize(("packets", "named"), [(2, {}), (3, {0: "slow"})])
def test_a_stored_plan_of_the_first_edition_names_a_monitors_link_with_no_control(packets, named):
    """Two late packets give at most 250,000 to 1."""
    assert Script("line:2", edition=1).own(0, [30] * packets).named() == named


@pytest.mark.parametrize("fate", [30, LOST])
def test_a_link_is_not_named_for_what_its_control_suffers_too(fate):
    assert Script("line:3").own(0, [0]).own(1, [fate] * 40, [fate] * 40).named() == {}


@pytest.mark.parametrize("fate", [30, LOST])
def test_a_link_is_not_named_if_its_control_fares_badly_as_often_in_other_pairs(fate):
    assert Script("line:3").own(1, [fate, 0] * 40, [0, fate] * 40).named() == {}


@pytest.mark.parametrize(("trailing", "named"), [(False, {}), (True, {1: "lossy"})])
def test_a_control_that_is_home_sooner_says_nothing_of_bursts_on_the_way_back(trailing, named):
    script = Script("line:3").own(1, [LOST, 0] * 40, [0] * 80, trailing=trailing)
    assert script.named() == named


def test_nor_does_one_that_spends_its_time_before_it_gets_to_the_bursts():
    script = Script("line:4").own(2, [LOST, 0] * 40, [0] * 80, control=[0, 0, 0, 1, 1, 0])
    assert script.named() == {}


def test_a_link_is_not_named_without_a_control():
    assert Script("line:3").own(1, [30] * 100).own(1, [0], [0]).named() == {}


@pytest.mark.parametrize(("pairs", "named"), [(12, {0: "lossy"}), (14, {0: "lossy", 1: "down"})])
def test_behind_a_lossy_link_the_odds_against_the_control_are_squared(pairs, named):
    """2^12 is under 10,000. 0.7 times 2^14 is over it."""
    script = Script("line:3").lossy(one_in=10, packets=1000)
    assert script.own(1, [LOST] * pairs, [0] * pairs).named() == named


def test_one_lost_packet_in_three_hundred_is_allowed_a_healthy_link():
    assert Script("line:2").lossy(one_in=600, packets=9000).named() == {}


def test_heavy_packets_that_time_out_on_a_slow_link_do_not_make_it_lossy():
    script = Script("line:2").slow().own(0, [LOST] * 20, times=20)
    (fault,) = script.narrower.faults.values()
    assert (fault.kind, fault.loss) == ("slow", None)


def test_large_packets_are_not_held_against_a_link_until_as_large_ones_have_passed_its_path():
    script = Script("line:3").own(1, [0] * 20, [0] * 20).own(1, [LOST] * 20, [0] * 20, times=40)
    assert script.crowds(1, [0] * 80).named() == {}
    assert script.own(0, [0], times=41).named() == {1: "lossy"}


def test_heavy_packets_are_not_held_against_a_link_until_as_great_a_crowd_has_passed_it():
    """A bucket that is 30 deep would drop them all."""
    script = Script("line:3").own(0, [0], times=41).own(1, [LOST] * 20, [0] * 20, times=40)
    assert script.crowds(1, [0] * 30).named() == {}
    assert script.crowds(1, [0] * 80).named() == {1: "lossy"}


def test_a_link_that_has_become_faster_is_said_to_have_recovered():
    script = Script("line:2", {"round_trip_ms": {0: 22.0}}).own(0, [0] * 10, [0] * 10, times=4)
    (recovered,) = script.diagnosis().recovered
    assert (recovered.item, recovered.delay_ms, script.diagnosis().estimates) == (0, -10, ())


def test_an_early_packet_clears_nothing_since_it_may_mask_a_slow_link():
    script = Script("line:3", {"round_trip_ms": {0: 22.0}}).own(1, [0] * 40)
    assert script.diagnosis().open == (0, 1)
