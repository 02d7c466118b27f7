"""Each rule of the table, on the smallest network and the fewest packets that call for it."""

import numpy as np
import pytest

from frantic.controller import Topology
from frantic.controller.narrowing.narrower import Reason, Status
from frantic.controller.narrowing.proof.assessment import RULES
from frantic.controller.narrowing.proof.limits import lowest_cleared
from support.evidence import LOST, Script

GOOD = [0] * 20
LATE = [30] * 20


def test_each_reason_has_one_rule_and_each_status_has_some():
    assert sorted(rule.reason for rule in RULES) == sorted(Reason)
    assert {rule.status for rule in RULES} == set(Status)


def test_before_any_packet_every_link_is_open():
    script = Script("line:3")
    assert script.reasons() == [Reason.TOO_FEW_PACKETS] * 2
    assert script.narrower.assess().links.status(0) is Status.OPEN
    assert script.diagnosis().open == (0, 1)


@pytest.mark.parametrize(("packets", "status"), [(16, "unexplained"), (17, "ok")])
def test_the_quick_look_clears_a_link_on_as_much_evidence_as_its_passes_give(packets, status):
    """16 passes are 16 times log(1 / 0.6). A packet wins a little less, on 90% of the stake."""
    assert Script("line:2").own(0, [0] * packets).diagnosis().status == status


def test_a_walk_on_time_clears_every_link_on_it_and_no_other():
    script = Script("line:4").own(1, GOOD)
    assert script.reasons() == [Reason.CLEARED, Reason.CLEARED, Reason.TOO_FEW_PACKETS]


def test_a_single_crossing_clears_nothing():
    assert set(Script("ring:3").walk([0, 1, 2], GOOD * 5).reasons()) == {Reason.TOO_FEW_PACKETS}


def test_a_part_with_no_monitor_does_not_keep_the_answer_from_being_ok():
    script = Script(Topology(tuple("0123"), (("0", "1"), ("2", "3")))).own(0, GOOD)
    assert script.reasons() == [Reason.CLEARED, Reason.NO_MONITOR]
    assert (script.diagnosis().status, script.diagnosis().unobserved) == ("ok", ())


def test_a_link_with_no_baseline_and_one_beyond_the_cap_each_get_their_own_advice():
    script = Script("line:5", {"round_trip_ms": {2: np.nan}}, max_hops=6).own(1, GOOD)
    assert script.reasons()[2:] == [Reason.NO_BASELINE, Reason.TOO_FAR]
    diagnosis = script.diagnosis()
    assert (diagnosis.status, diagnosis.unobserved) == ("unexplained", (2, 3))
    assert "Link 2 (2 – 3) has no baseline" in diagnosis.reason
    assert "Link 3 (3 – 4) is" in diagnosis.reason


def test_a_jittery_link_is_cleared_of_a_larger_delay():
    script = Script("star:2", {"jitter_ms": {1: 1.0}}).own(0, GOOD).own(1, GOOD, times=4)
    assert script.reasons() == [Reason.CLEARED, Reason.JITTER]
    assert [(limits.link, limits.delay_ms) for limits in script.diagnosis().weaker] == [(1, 8.0)]


def test_a_dead_link_is_open_until_it_has_lost_enough_and_then_hides_what_is_behind_it():
    script = Script("line:4").own(0, GOOD).own(1, [LOST] * 31, [0] * 31)
    assert script.reasons() == [Reason.CLEARED, Reason.UNSETTLED, Reason.CUT_OFF]
    assert script.diagnosis().status == "unexplained"
    script.own(1, [LOST], [0])
    assert script.reasons() == [Reason.CLEARED, Reason.NAMED, Reason.CUT_OFF]
    assert (script.diagnosis().status, script.diagnosis().down[0].hides) == ("ok", (2,))


def test_a_link_that_passed_the_quick_look_is_ok_if_the_deep_one_is_cut_short():
    script = Script("line:2", min_loss=0.01).own(0, GOOD)
    assert script.reasons() == [Reason.CUT_SHORT]
    # 20 packets give odds of 100 against a loss of 30%, since 0.7^20 is 0.0008, but not against
    # 20%.
    assert (script.diagnosis().status, script.diagnosis().loss_limit) == ("ok", 0.3)


def test_but_not_if_the_evidence_speaks_against_it():
    script = Script("line:2", min_loss=0.01).own(0, [*GOOD * 2, LOST, LOST])
    assert (script.reasons(), script.diagnosis().status) == ([Reason.SUSPECT], "unexplained")
    assert "Link 0 (0 – 1) is suspect" in script.diagnosis().reason


def test_a_link_behind_a_lossy_one_is_cleared_only_of_a_heavier_loss():
    script = Script("line:3").lossy(one_in=2, packets=400).own(1, [0, LOST] * 50)
    assert script.reasons() == [Reason.NAMED, Reason.BEHIND_A_FAULT]
    assert script.diagnosis().status == "ok"
    assert script.diagnosis().loss_limit > 0.5


def test_a_link_behind_a_fault_that_had_no_packets_is_not_passed():
    assert Script("line:3").slow().reasons() == [Reason.NAMED, Reason.TOO_FEW_PACKETS]


def test_a_steady_delay_on_the_way_is_taken_off_and_weakens_nothing():
    assert Script("line:3").slow().own(1, LATE).reasons() == [Reason.NAMED, Reason.CLEARED]


def test_a_walk_that_met_a_fault_before_it_was_named_counts_for_nothing():
    """What it is allowed for that fault would be fitted to its own packets."""
    script = Script("line:3").own(1, LATE).slow()
    assert script.reasons() == [Reason.NAMED, Reason.TOO_FEW_PACKETS]


def test_packets_that_leave_together_count_once_against_a_duty():
    assert Script("line:2").crowds(0, GOOD, count=5).reasons() == [Reason.TOO_FEW_PACKETS]
    assert Script("line:3").own(1, [0] * 9, [0] * 9).reasons()[0] == Reason.TOO_FEW_PACKETS


def test_a_link_behind_a_policer_is_cleared_only_of_what_its_few_packets_earn():
    script = Script("line:3").crowds(1, [0] * 4 + [LOST] * 8, count=11).own(1, [0] * 8)
    assert script.reasons()[1] == Reason.POLICED


@pytest.mark.parametrize(
    ("tolerated", "reason"), [(0, Reason.TOO_FEW_PACKETS), (0.8, Reason.TOLERATED)]
)
def test_only_an_older_plan_is_passed_on_less_than_the_quick_look(tolerated, reason):
    assert Script("line:2", tolerated=tolerated).own(0, [0] * 8).reasons() == [reason]


@pytest.mark.parametrize(("late_ms", "reason"), [(2.2, Reason.CLEARED), (2.3, Reason.SUSPECT)])
def test_on_a_noisy_walk_the_threshold_stays_clear_of_the_least_fault(late_ms, reason):
    """That fault adds 4 ms, and the walk's deviation is 0.7 ms.

    So it may come home 2.25 ms late.
    """
    script = Script("line:31", {"jitter_ms": dict.fromkeys(range(30), 0.11)})
    assert script.own(29, [late_ms] * 200).reasons()[0] == reason


def test_a_limit_is_not_stated_below_a_rung_that_was_not_cleared():
    winnings = {0.5: [9, 9], 0.2: [0, 9], 0.1: [9, 9]}
    lowest = lowest_cleared(
        lambda rung: np.array([winnings[rung]] * 2), list(winnings), 5, np.zeros(2, bool)
    )
    assert lowest.tolist() == [0.5, 0.1]
