"""Narrowing against the simulator, which plays the testbed's own recordings of real queues."""

import networkx as nx
import numpy as np
import pytest

from frantic.controller import decode, load_topology, read_measurements, read_plan
from frantic.experiments import Scenario, run

QUEUES = Scenario.of({"backend": "sim", "traffic": {"kind": "mixed"}})
TATA = load_topology("topozoo/TataNld")


def results(changes, seeds=10, topology=TATA):
    return [
        run(QUEUES.changed({**changes, "seed": seed}), topology=topology) for seed in range(seeds)
    ]


def named(topology, *entries, **changes):
    settings = {
        "topology": topology,
        "backend": "sim",
        "plan": {"monitors": "0"},
        "congest": entries,
    }
    return run(Scenario.of(settings).changed({"plan.design": "adaptive", **changes}))


def test_five_queues_are_found_with_few_small_probes_and_honest_intervals():
    found = results({}, seeds=40)
    assert all(r.scores.exact and r.diagnosis.status == "ok" for r in found)
    assert np.median([r.cost.packets for r in found]) < 550  # 55 are for the intervals.
    assert max(r.cost.longest_walk for r in found) <= 89
    assert 0.9 <= sum(r.scores.covered for r in found) / 200 <= 0.99


def test_a_healthy_network_raises_no_alarm_and_costs_little():
    found = results({"congestion.count": 0}, seeds=40)
    assert all(r.scores.correct for r in found)
    assert np.median([r.cost.packets for r in found]) < 110


def test_queues_a_dead_link_and_a_lossy_link_are_each_named_as_their_kind():
    for result in results({"plan.k": 3, "faults.down": 1, "faults.lossy": 1}):
        assert (result.diagnosis.status, result.scores.exact) == ("ok", True)
        assert result.scores.misdirected == 0


def test_a_direction_is_given_on_a_cycle_and_not_on_a_bridge():
    bridges = {frozenset(ends) for ends in nx.bridges(nx.Graph(TATA.links))}
    for result in results({"plan.k": 1}, seeds=40):
        (truth,), (estimate,) = result.truth, result.diagnosis.estimates
        if frozenset(TATA.links[truth.item]) in bridges:
            assert (estimate.direction, estimate.forward_ms) == ("unknown", None)
        else:
            assert estimate.direction == truth.direction
            assert getattr(estimate, f"{truth.direction}_ms") == pytest.approx(
                2 * estimate.delay_ms
            )


def test_unequal_healthy_delays_each_way_do_not_turn_the_direction():
    graph = nx.DiGraph()
    for node in range(5):
        graph.add_edge(node, (node + 1) % 5, delay=1)
        graph.add_edge((node + 1) % 5, node, delay=9)
    changes = {"conditions.link_properties": True, "plan.k": 1}
    for result in results(changes, seeds=5, topology=graph):
        assert (result.scores.directed, result.scores.misdirected) == (1, 0)


@pytest.mark.parametrize("way", [["0", "1"], ["1", "0"]])
def test_a_queue_behind_a_congested_bridge_is_found_and_the_rest_cleared(way):
    for seed in range(5):
        queues = {"link": way, "traffic": "udp"}, {"link": 6, "traffic": "bursts"}
        result = named("line:8", *queues, seed=seed)
        assert (result.diagnosis.status, result.scores.exact) == ("ok", True)


def test_links_behind_two_wild_queues_in_opposite_directions_get_a_weaker_limit():
    queues = {"link": ["1", "0"], "traffic": "udp"}, {"link": 2, "traffic": "udp"}
    diagnosis = named(
        "line:5", *queues, **{"measurement.budget": 1000, "traffic.wait": 40}
    ).diagnosis
    assert (diagnosis.status, [estimate.item for estimate in diagnosis.estimates]) == ("ok", [0, 2])
    assert [(limits.link, limits.delay_ms > 2) for limits in diagnosis.weaker] == [(3, True)]


def test_what_lies_beyond_a_dead_bridge_is_unobserved():
    diagnosis = named("line:6", {"link": 2, "down": True}, {"link": 1, "delay": 8}).diagnosis
    assert (diagnosis.status, [e.item for e in diagnosis.estimates]) == ("ok", [1])
    assert diagnosis.to_json()["unobserved"] == [3, 4]
    assert diagnosis.to_json()["down"] == [{"link": 2, "direction": "unknown", "hides": [3, 4]}]


def test_a_link_that_is_dead_one_way_is_routed_around():
    (down,) = named("ring:6", {"link": ["3", "2"], "down": True, "one_way": True}).diagnosis.down
    assert (down.link, down.direction, down.hides) == (2, "backward", ())


def test_a_dead_router_is_named_in_words():
    result = named("grid:3x3", {"node": "4", "down": True})
    assert (len(result.diagnosis.down), result.scores.exact) == (4, True)
    assert "The router 4 seems to be down" in result.diagnosis.reason


def test_a_monitor_whose_only_link_is_dead_is_told_so_soon():
    result = named("line:5", {"link": 0, "down": True})
    assert result.diagnosis.status == "unexplained"
    assert "monitor 0: its only link is down" in result.diagnosis.reason
    assert result.cost.effort.rounds <= 3


def test_a_small_loss_is_found_when_asked_for():
    changes = {"congestion.count": 0, "faults.lossy": 1, "faults.loss_rate": "5%"}
    losses = []
    for result in results({**changes, "measurement.min_loss": "5%"}, seeds=20):
        (lossy,) = result.diagnosis.lossy
        assert (lossy.link, result.diagnosis.loss_limit) == (result.truth[0].item, 0.05)
        losses.append(lossy)
    errors = np.array([lossy.loss - 0.05 for lossy in losses])
    assert (abs(errors.mean()) < 0.006, errors.std() < 0.015) == (True, True)
    assert sum(lossy.ci[0] <= 0.05 <= lossy.ci[1] for lossy in losses) >= 17


@pytest.mark.parametrize("background", [{"noise.loss": "5%"}, {"conditions.loss": "0.2%"}])
def test_background_loss_raises_no_alarm(background):
    assert all(r.scores.correct for r in results({**background, "congestion.count": 0}))


def test_slow_routers_are_told_from_slow_links():
    for result in results({"traffic.kind": None, "plan.mode": "both"}):
        assert result.scores.correct
        assert [type(e.item) for e in result.diagnosis.estimates] == [str, str, int, int, int]


def test_no_walk_tells_a_leaf_from_its_link():
    diagnosis = named("star:4", {"node": "2", "delay": 10}, **{"plan.mode": "both"}).diagnosis
    assert diagnosis.status == "ambiguous"
    answers = {e.item: e.delay_ms for (e,) in diagnosis.candidates}
    assert answers == pytest.approx({1: 5, "2": 10}, abs=0.3)


def test_a_spent_budget_says_what_is_cleared_confirmed_and_open():
    (result,) = results({"measurement.budget": 300}, seeds=1)
    diagnosis = result.diagnosis
    assert (diagnosis.status, diagnosis.estimates, result.cost.packets <= 300) == (
        "unexplained",
        (),
        True,
    )
    confirmed = {estimate.item for estimate in diagnosis.confirmed}
    assert set() < confirmed <= {fault.item for fault in result.truth}
    assert sorted([*confirmed, *diagnosis.cleared, *diagnosis.open]) == list(range(181))


def test_several_monitors_share_the_links_under_a_low_cap():
    changes = {"plan.monitors": ["0", "15", "30"], "plan.max_hops": 24, "plan.k": 2}
    for result in results(changes, seeds=5, topology=load_topology("ring:45")):
        assert result.cost.longest_walk <= 24
        assert result.scores.right


@pytest.mark.parametrize("design", ["adaptive", "lean"])
def test_the_saved_files_decode_to_the_live_answer(design):
    result = run(QUEUES.changed({"plan.design": design, "faults.down": 1}), "run")
    plan, busy = read_plan("run/plan.json"), read_measurements("run/busy.csv")
    assert result.scores.exact
    assert (
        decode(plan, busy) == decode(plan, busy.sample(frac=1, random_state=0)) == result.diagnosis
    )
    assert decode(plan, busy[: len(busy) // 2]).status == "unexplained"


def test_five_times_the_usual_noise_at_each_hop_does_not_stop_it():
    assert all(result.scores.right for result in results({"noise.hop_wait": 0.1}, seeds=6))


@pytest.mark.parametrize("seed", range(3))
def test_a_network_of_hubs_with_noise_at_each_hop_is_settled(seed):
    changes = {"topology": "caida/2024-08/5650", "plan.mode": "both", "noise.model": "hop"}
    assert run(Scenario(backend="sim", seed=seed).changed(changes)).scores.right


def test_few_passes_take_a_third_of_the_packets_of_a_probe_for_each_link():
    topology, changes = load_topology("caida/2024-08/3215"), {"measurement.passes": 4}
    ours, rival = (
        np.median([r.cost.packets for r in results(changes | more, 9, topology)])
        for more in ({}, {"rival.method": "per-link-sequential"})
    )
    assert 3 * ours < rival
