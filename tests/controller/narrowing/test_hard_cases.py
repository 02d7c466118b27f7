"""Networks on which a fault is easily charged to the wrong link, or never settled."""

import pytest

from frantic.experiments.runs.runner import run
from frantic.experiments.scenarios.scenario import Scenario

DEEP = {"noise.model": "field", "measurement.min_loss": "1%", "congestion.count": 0}


def results(topology, seeds, changes):
    scenarios = (Scenario(backend="sim", topology=topology, seed=seed) for seed in range(seeds))
    return [run(each.changed({"plan.design": "adaptive", **changes})) for each in scenarios]


def right(found):
    assert not any(result.scores.wrong_ok for result in found)
    return sum(result.scores.right for result in found)


@pytest.mark.parametrize("topology", ["ring:3", "clique:4"])
def test_loss_on_no_link_in_particular_is_not_charged_to_one(topology):
    found = results(topology, 30, {**DEEP, "noise.model": "packet", "congestion.count": 1})
    assert [result.diagnosis.lossy for result in found if result.diagnosis.lossy] == []
    assert right(found) >= 27


def test_where_healthy_packets_are_often_spoilt_the_duty_that_is_promised_is_higher():
    found = results("grid:4x5", 8, {**DEEP, "noise.model": "packet"})
    assert right(found) == 8
    assert all(0.05 < result.diagnosis.duty_limit <= 0.2 for result in found)
    assert all("--min-duty asks for less" in result.diagnosis.reason for result in found)


@pytest.mark.parametrize(
    "fault",
    [
        {"loss": "1%"},
        {"delay": 10, "duty": "8%", "period": "2 s"},
        {"down": True, "duty": "20%", "period": "5 s"},
    ],
)
def test_a_slight_fault_is_named_on_a_network_of_two_links(fault):
    assert right(results("line:3", 5, {**DEEP, "congest": [{"link": 0, **fault}]})) == 5


@pytest.mark.parametrize("carrier", ["srv6", "gre"])
def test_a_shrunken_mtu_is_not_charged_to_a_link_beyond_it(carrier):
    changes = {"plan.carrier": carrier, "plan.monitors": ["0"], "noise.hop_wait": 0.1}
    found = results("ring:20", 25, {**DEEP, **changes, "congest": [{"link": 17, "mtu": 1059}]})
    assert right(found) >= 24


def test_a_delay_that_a_noisy_link_hides_does_not_pass_for_loss():
    changes = {"noise.model": "hop", "noise.hop_wait": 2, "plan.max_hops": 254}
    found = results("star:6", 10, {**DEEP, **changes, "congest": [{"link": 3, "delay": 8}]})
    assert [result.diagnosis.lossy for result in found if result.diagnosis.lossy] == []
    assert sum(result.diagnosis.status == "ok" for result in found) >= 8


def test_a_dead_link_beyond_a_lossy_one_does_not_add_to_its_loss():
    faults = [{"link": 1, "loss": "45%", "one_way": True}, {"link": 4, "down": True}]
    found = results("line:7", 20, {"plan.monitors": ["0"], "congest": faults})
    assert right(found) == 20
    assert all(0.25 < result.diagnosis.lossy[0].loss < 0.65 for result in found)


def test_a_slow_leaf_router_does_not_take_its_slow_neighbours_share():
    faults = [{"node": "0", "delay": 10}, {"node": "1", "delay": 18}]
    assert right(results("line:9", 1, {"plan.mode": "node", "congest": faults})) == 1


def test_a_large_delay_on_a_noisy_link_is_not_bounced_until_its_probes_time_out():
    changes = {"noise.model": "hop", "noise.hop_wait": 0.5, "plan.monitors": ["0"]}
    assert right(results("line:5", 12, {**changes, "congest": [{"link": 3, "delay": 30}]})) == 12


def test_under_a_tight_cap_the_way_round_a_dead_link_may_be_noisy():
    changes = {"plan.max_hops": 10, "plan.monitors": ["18", "22"], "noise.model": "field"}
    faults = {"congest": [{"link": 71, "down": True}], "noise.hop_wait": 0.1}
    assert right(results("sndlib/germany50", 10, changes | faults)) == 10
