import networkx as nx
import numpy as np
import pandas as pd
import pytest

from frantic.controller import InputError, Plan, Probe, decode, follow_up, load_topology, make_plan
from support.trials import exact_delays, found, table, trial

TATA = load_topology("topozoo/TataNld")


@pytest.mark.parametrize(
    "case",
    [
        {},
        {"mode": "node"},
        {"one_way": True},
        {"one_way": True, "walks": "naive"},
        {"design": "lean"},
        {"design": "lean", "mode": "node"},
        {"design": "lean", "one_way": True},
        {"design": "paper"},
        {"max_weight": 1},
        {"decompose": True},
        {"congested": 0},
        {"congested": 9},
        {"packets": 2},
    ],
    ids=str,
)
def test_congestion_is_found_through_noise_spikes_and_loss(case):
    for seed in range(6):
        _, truth, diagnosis = trial(TATA, 5, seed, **case)
        assert diagnosis.status == "ok"
        assert found(diagnosis) == pytest.approx(truth, abs=0.2)
        assert 0 < diagnosis.detection_limit_ms < 1


def test_without_noise_the_answer_is_exact_and_takes_at_most_80_probes():
    for seed in range(20):
        plan, truth, diagnosis = trial(TATA, 5, seed, noisy=False)
        assert (diagnosis.status, len(plan.probes) <= 80) == ("ok", True)
        assert found(diagnosis) == pytest.approx(truth, abs=1e-5)


def test_single_packets_with_spikes_still_give_the_right_links():
    for seed in range(10):
        _, truth, diagnosis = trial(TATA, 5, seed, packets=1)
        assert found(diagnosis) == pytest.approx(truth, abs=0.3)


def test_lean_needs_four_probes_for_each_congested_link():
    trials = [trial(TATA, 5, seed, design="lean", rho=0.7) for seed in range(20)]
    assert {len(plan.probes) for plan, _, _ in trials} == {20}
    answered = [(truth, diagnosis) for _, truth, diagnosis in trials if diagnosis.status == "ok"]
    assert len(answered) >= 19
    assert all(found(diagnosis) == pytest.approx(truth, abs=0.2) for truth, diagnosis in answered)
    assert "propagation" in {diagnosis.method for _, diagnosis in answered}


def test_intervals_cover_the_truth_about_95_percent_of_the_time():
    covered = [
        estimate.ci_ms[0] <= truth[estimate.item] <= estimate.ci_ms[1]
        for _, truth, diagnosis in (trial(TATA, 10, seed) for seed in range(40))
        for estimate in diagnosis.estimates
    ]
    assert 0.93 <= np.mean(covered) <= 0.99


@pytest.mark.parametrize(
    "case", [{}, {"noisy": False}, {"design": "lean"}, {"design": "paper"}], ids=str
)
def test_far_more_congestion_than_planned_is_unexplained(case):
    for seed in range(3):
        diagnosis = trial(TATA, 3, seed, congested=40, **case)[2]
        assert (diagnosis.status, diagnosis.estimates) == ("unexplained", ())


def test_every_link_slowing_alike_is_not_passed_off_as_drift():
    plan = make_plan(TATA, 3)
    assert decode(plan, table(plan, 3.0 * plan.hops)).status == "unexplained"


def test_a_microsecond_of_drift_on_every_hop_is_not_congestion():
    plan = make_plan(TATA, 3)
    diagnosis = decode(plan, table(plan, exact_delays(plan, {7: 5.0}) + 0.002 * plan.hops))
    assert found(diagnosis) == pytest.approx({7: 5.0})


def test_a_recovered_link_is_named_and_not_blamed_on_others():
    plan, rng = make_plan(TATA, 5), np.random.default_rng(0)
    busy, quiet = (
        table(plan, exact_delays(plan, d), rng) for d in ({3: 8, 90: 4}, {50: 12, 51: 6})
    )
    diagnosis = decode(plan, busy, quiet)
    assert found(diagnosis) == pytest.approx({3: 8, 90: 4}, abs=0.1)
    assert {e.item: e.delay_ms for e in diagnosis.recovered} == pytest.approx(
        {50: -12, 51: -6}, abs=0.1
    )


def test_adjacent_nodes_a_leaf_and_the_monitor_are_all_found():
    graph = nx.Graph(TATA.links)
    leaf = next(node for node in graph if graph.degree[node] == 1)
    plan = make_plan(TATA, 4, mode="node", monitors=["17"])
    truth = {leaf: 3.0, next(iter(graph[leaf])): 9.0, "17": 5.0, next(iter(graph["17"])): 14.0}
    assert found(decode(plan, table(plan, exact_delays(plan, truth)))) == pytest.approx(truth)


def test_the_two_nodes_of_one_link_are_ambiguous_and_no_probe_can_help():
    plan = make_plan(load_topology("line:2"), 1, mode="node")
    diagnosis = decode(plan, table(plan, exact_delays(plan, {"0": 4.0})))
    assert (diagnosis.status, diagnosis.estimates) == ("ambiguous", ())
    assert {estimate.item for (estimate,) in diagnosis.candidates} == {"0", "1"}
    for _ in range(2):
        plan = plan and follow_up(plan, diagnosis)
    assert plan is None


def test_follow_up_probes_separate_links_that_a_plan_cannot():
    plan = Plan(load_topology("line:3"), "link", (Probe("a", "0", np.array([0, 1, 1, 0])),))
    diagnosis = decode(plan, table(plan, [14.0]))
    assert diagnosis.status == "ambiguous"
    longer = follow_up(plan, diagnosis)
    settled = decode(longer, table(longer, exact_delays(longer, {1: 7.0})))
    assert (settled.status, found(settled)) == ("ok", {1: 7.0})


def test_a_few_probes_that_never_return_do_no_harm():
    plan = make_plan(TATA, 5)
    delays = exact_delays(plan, {3: 8.0, 90: 4.0})
    delays[::7] = np.nan
    diagnosis = decode(plan, table(plan, delays).drop(index=[1, 2]))
    assert found(diagnosis) == pytest.approx({3: 8, 90: 4})
    assert diagnosis.lost_probes == np.isnan(delays).sum() + 2


def test_a_link_that_drops_everything_is_suspected():
    plan = make_plan(TATA, 5)
    diagnosis = decode(plan, table(plan, np.where(exact_delays(plan, {30: 1}), np.nan, 1.0)))
    assert diagnosis.status == "unexplained"
    assert 30 in diagnosis.unobserved
    assert f"link 30 ({TATA.describe(30)})" in diagnosis.reason


def test_no_packet_at_all_is_unexplained():
    plan = make_plan(TATA, 2)
    assert decode(plan, table(plan, np.full(len(plan.probes), np.nan))).status == "unexplained"


def test_noise_that_could_hide_congestion_is_not_ok_unless_accepted():
    plan, rng = make_plan(TATA, 2), np.random.default_rng(0)
    delays = np.repeat(exact_delays(plan, {5: 100.0}), 5)
    busy, quiet = (
        pd.DataFrame({"probe": np.repeat(list(plan.index), 5), "delay_ms": rng.normal(mean, 15)})
        for mean in (delays, 0 * delays)
    )
    assert decode(plan, busy, quiet).status == "unexplained"
    assert found(decode(plan, busy, quiet, resolution_ms=50)) == pytest.approx({5: 100}, abs=3)


def test_a_delay_at_the_detection_limit_is_detected():
    plan, rng = make_plan(TATA, 5), np.random.default_rng(0)
    limit_ms = decode(
        plan, *(table(plan, 0.0 * plan.hops, rng) for _ in range(2))
    ).detection_limit_ms
    for link in range(0, 181, 12):
        busy, quiet = (table(plan, exact_delays(plan, d), rng) for d in ({link: limit_ms}, {}))
        assert list(found(decode(plan, busy, quiet))) == [link]


def test_measurements_for_another_seed_are_refused():
    plan, other = make_plan(TATA, 5, seed=1), make_plan(TATA, 5, seed=2)
    with pytest.raises(InputError, match="another plan"):
        decode(plan, table(other, exact_delays(other, {1: 5.0})))


@pytest.mark.parametrize("seed", [0, 4])
def test_sets_that_all_fail_to_explain_the_rows_are_not_offered_as_candidates(seed):
    _, _, diagnosis = trial(load_topology("grid:4x4"), 2, seed, congested=3, design="paper")
    assert (diagnosis.status, diagnosis.candidates) == ("unexplained", ())


@pytest.mark.parametrize("seed", range(3))
def test_a_clear_signal_that_peeling_passed_over_is_not_taken_for_noise(seed):
    plan = make_plan(load_topology("topozoo/Geant2012"), 2, seed=seed, design="paper")
    busy_ms, quiet_ms = np.random.default_rng(0).normal(0, 0.1, (2, len(plan.probes)))
    busy_ms += exact_delays(plan, {17: 0.12})
    diagnosis = decode(plan, table(plan, busy_ms), table(plan, quiet_ms))
    assert (diagnosis.status, diagnosis.peeling) == ("unexplained", ())
