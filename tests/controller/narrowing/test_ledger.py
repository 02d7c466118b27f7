"""Evidence that a watch carries from cycle to cycle."""

import pytest

from frantic.controller.narrowing.narrower import Memory, Reason
from support.evidence import LOST, Script


def cycle(memory=None):
    return Script("line:3", memory=memory or Memory.blank(2))


def test_cycles_clear_a_link_of_as_much_as_their_packets_would_together():
    """0.99^500 is under 1%, and 0.995^500 is not."""
    memory = None
    for _ in range(5):
        memory = cycle(memory).own(1, [0] * 100).memory()
    at_once = cycle().own(1, [0] * 500).memory()
    assert memory.ledger.loss_limits.tolist() == at_once.ledger.loss_limits.tolist() == [0.01] * 2


def test_a_long_healthy_past_does_not_hide_new_loss():
    past = cycle().own(1, [0] * 5000).memory()
    assert past.ledger.loss_limits.tolist() == [0.001] * 2
    assert cycle(past).own(1, [LOST] * 40).memory().ledger.loss_limits.tolist() == [1, 1]


@pytest.mark.parametrize(("packets", "kinds"), [(80, ["lossy"]), (110, [])])
def test_a_fault_is_over_at_odds_of_ten_thousand_against_a_third_of_it(packets, kinds):
    """A third of 30% is 10%, and it takes 88 packets for 0.9^n to fall to one in 10,000."""
    named = cycle().lossy(one_in=10 / 3, packets=1000).memory()
    assert named.faults[0].loss == pytest.approx(0.3, abs=0.01)
    after = cycle(named).own(0, [0] * packets).memory()
    assert [fault.kind for fault in after.faults.values()] == kinds


def test_a_loss_that_no_one_cycle_names_adds_up():
    memory = None
    named_after = []
    for _ in range(12):
        memory = cycle(memory).own(1, [LOST] + [0] * 19, [0] * 20).memory()
        named_after.append(list(memory.faults))
    assert (named_after[0], named_after[-1]) == ([], [1])


def test_a_cycle_is_judged_by_the_same_table_and_asks_for_no_limits():
    assert cycle().own(1, [0]).reasons() == [Reason.PATROLLED] * 2
    assert cycle().own(0, [0]).reasons() == [Reason.PATROLLED, Reason.TOO_FEW_PACKETS]
    lossy = cycle().lossy(one_in=2, packets=400).memory()
    assert cycle(lossy).own(1, [LOST]).reasons() == [Reason.NAMED_EARLIER, Reason.NOTHING_PASSED]
