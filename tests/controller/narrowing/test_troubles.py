"""Trouble that is no link's fault is named as that, and frames no link."""

import numpy as np
import pytest

from frantic.controller import decode, load_topology, read_measurements, read_plan
from frantic.controller.narrowing.narrower import Memory, StoredMemory
from frantic.controller.narrowing.proof.policers import Crowds
from frantic.controller.network.agents import Clues
from frantic.controller.operations.checks import check_network
from frantic.experiments import Scenario, open_testbed, run
from frantic.experiments.studies.soak import soak_scenario
from frantic.experiments.studies.troubles import CASES, trial_of
from support.evidence import LOST, Script

POLSKA = load_topology("sndlib/polska")
FIELD = {"noise.model": "field", "measurement.rate": 200}
POLICED = [0] * 4 + [LOST] * 8


def diagnosed(topology, *conditions, seed=0, **settings):
    with open_testbed(topology, backend="sim", seed=seed, settings={**FIELD, **settings}) as bed:
        baseline = bed.network.take_baseline()
        for condition in conditions:
            bed.inject(**condition)
        return bed.network.diagnose(baseline)


@pytest.mark.parametrize("name", CASES)
def test_each_case_of_the_study_holds_and_names_no_healthy_link(name):
    for seed in range(2):
        trial = trial_of(CASES[name], POLSKA, seed)
        assert (CASES[name].holds(trial), trial.healthy_named) == (True, set()), seed


# Policers.


@pytest.mark.parametrize(("crowds", "named"), [(10, 0), (11, 1)])
def test_a_policer_is_named_at_a_thousand_to_one(crowds, named):
    """0.7 times 2^10 is under that."""
    assert len(Script("line:3").crowds(1, POLICED, crowds).diagnosis().policed) == named


def test_crowds_that_lose_their_heads_as_often_as_their_tails_show_no_policer():
    script = Script("line:3")
    for _ in range(20):
        script.crowds(1, POLICED).crowds(1, POLICED[::-1])
    assert script.diagnosis().policed == ()


@pytest.mark.parametrize(("rate", "bucket"), [(30, 5), (100, 10), (150, 20)])
def test_a_routers_rate_and_burst_are_measured(rate, bucket):
    said = diagnosed("topozoo/Abilene", {"node": "Denver", "police": rate, "bucket": bucket})
    (policed,) = said.policed
    assert load_topology("topozoo/Abilene").describe(policed.node) == "Denver"
    assert policed.packets_per_second == pytest.approx(rate, rel=0.15)
    assert policed.burst == pytest.approx(bucket, abs=1)
    assert (said.status, said.named, said.loss_limit) == ("ok", set(), 0.01)


@pytest.mark.parametrize(
    ("crowds", "tail", "named"), [(2, 0, {}), (3, 0, {0: "lossy"}), (3, LOST, {})]
)
def test_a_bucket_that_outruns_the_monitor_excuses_no_loss_for_ever(crowds, tail, named):
    """This monitor's crowds make 8,000 round trips a second. A heavy Q makes them all at once."""
    script = Script("line:2", {"round_trip_ms": {0: 0.004}}, crowd_gap_s=1e-3)
    for _ in range(crowds):
        script.crowds(0, [-16] * 35 + [tail - 16], times=8)
    script.own(0, [LOST] * 40, [-2] * 40, times=40)
    assert script.named() == named


@pytest.mark.parametrize("seed", [540_585, 542_268, 542_871])
def test_a_bucket_of_one_frames_none_of_its_routers_links(seed):
    result = run(soak_scenario(seed)[1])
    assert result.diagnosis.policed
    assert result.diagnosis.named <= {fault.item for fault in result.truth}


def test_a_policer_on_a_link_is_not_put_on_its_ends():
    said = diagnosed("ring:6", {"link": 2, "police": "30 pps"})
    assert [(one.link, one.node) for one in said.policed] == [(2, None)]
    assert said.named == set()


@pytest.mark.parametrize("where", [{"link": 2}, {"node": "3"}])
def test_a_policer_at_a_leaf_is_given_as_the_router_or_its_link(where):
    said = diagnosed("line:4", {**where, "police": "30 pps"}, **{"plan.monitors": "0"})
    assert [(one.node, one.or_link) for one in said.policed] == [("3", 2)]


def test_a_lossy_link_of_a_policed_router_is_still_found():
    said = diagnosed("ring:6", {"node": "2", "police": "100 pps"}, {"link": 2, "loss": "5%"})
    assert ([one.node for one in said.policed], said.named) == (["2"], {2})


def test_what_lies_beyond_a_bucket_of_one_is_unobserved_and_is_not_called_down():
    policer = {"node": "2", "police": "50 pps", "bucket": 1}
    said = diagnosed("line:5", policer, **{"plan.monitors": "0"})
    assert (said.named, said.unobserved) == (set(), (2, 3))
    assert [(one.node, one.burst) for one in said.policed] == [("2", 1)]


# Monitors.


def test_a_monitors_loss_is_measured_and_no_small_outage_is_promised_beside_it():
    said = diagnosed(POLSKA, {"monitor": True, "loss": "5%"})
    (trouble,) = said.monitor_trouble
    assert (trouble.loss, trouble.or_link) == (pytest.approx(0.05, abs=0.02), None)
    assert said.outage_limit > 0.05


def test_a_monitor_with_one_link_is_given_together_with_it():
    said = diagnosed("line:5", {"monitor": True, "loss": "5%"}, **{"plan.monitors": "0"})
    assert [(one.node, one.or_link) for one in said.monitor_trouble] == [("0", 0)]
    assert said.named == set()


@pytest.mark.parametrize("fault", [{"loss": "3%"}, {"delay": "10 ms"}, {"traffic": "tcp"}])
def test_faults_on_all_of_a_monitors_links_are_not_taken_for_the_monitor(fault):
    conditions = ({"link": link, **fault} for link in (("0", "1"), ("0", "5")))
    said = diagnosed("ring:6", *conditions, **{"plan.monitors": "0"})
    assert (len(said.named), said.monitor_trouble) == (2, ())


def test_a_queue_on_a_monitors_link_gets_a_control_that_does_not_wait_in_it():
    """Q has waited the queue out when it bounces back, so one round trip is as late as four."""
    script = Script("star:4").own(1, [0] * 40).own(2, [0] * 40)
    script.own(0, [30, 0] * 10, [30, 0] * 10, times=4)
    probes = {probe.id: probe for probe in script.narrower.next_batch().plan.probes}
    pairs = [q for q in probes.values() if q.spanning and set(q.links) == {0}]
    assert {0 in probes[q.spanning].links for q in pairs} == {False}


def test_a_flapping_link_of_the_monitor_is_named_though_it_makes_suspects_of_the_others():
    scenario = Scenario(backend="sim", topology="topozoo/Abilene", seed=500_001)
    flapping = {"link": "any", "down": True, "duty": "30%", "period": "10 s"}
    looking = {"measurement.min_loss": "1%", "measurement.rate": 200}
    said = run(scenario.changed({"congest": [flapping], **looking})).diagnosis
    assert (said.status, said.named) == ("ok", {11})


def test_light_pairs_go_on_beside_heavy_ones():
    script = Script("star:4").own(1, [0] * 40).own(2, [0] * 40)
    script.own(0, [30, 0] * 25, [30, 0] * 25, times=4)
    probes = script.narrower.next_batch().plan.probes
    light, heavy = (len(q.links) // 2 for q in probes if q.spanning and set(q.links) == {0})
    assert light == 1 < heavy


def test_only_the_bad_one_of_two_monitors_is_named():
    said = diagnosed("ring:8", {"monitor": "4", "loss": "5%"}, **{"plan.monitors": ["0", "4"]})
    assert ([one.node for one in said.monitor_trouble], said.named) == (["4"], set())


# Drift.


def test_drift_is_reported_with_its_size():
    said = diagnosed("sndlib/germany50", **{"noise.rise": 5, "noise.drift": 0})
    assert said.drift.jitter_ratio == pytest.approx(5, rel=0.3)
    assert said.drift.delay_ms == pytest.approx(4 * 0.02, rel=0.5)


def test_a_delay_at_the_limit_does_not_pass_for_drift():
    for seed in range(5):
        settings = {"noise.model": "hop", "noise.rise": 4}
        said = diagnosed(POLSKA, {"link": 5, "delay": "2 ms"}, seed=seed, **settings)
        assert said.named == {5}


WAITS_MS = [0, 20, 0, 18, 12, 0, 16, 9]


@pytest.mark.parametrize(("others_ms", "is_drift"), [([0, 0.2] * 4, False), (WAITS_MS, True)])
def test_a_queue_that_is_waited_out_once_is_drift_only_if_other_links_have_moved_as_much(
    others_ms, is_drift
):
    """Shared among a survey's eight round trips, these waits would be far under the limit."""
    script = Script("star:3", {"jitter_ms": dict.fromkeys(range(3), 0.03)})
    script.survey([WAITS_MS, others_ms, others_ms])
    survey = script.narrower.assess().links.analysis.troubles.survey
    assert np.isfinite(survey.round_trip_ms).tolist() == [is_drift, True, True]


@pytest.mark.parametrize("seed", [10_008, 10_024])
def test_a_link_that_seemed_to_have_no_jitter_drifts_with_the_others(seed):
    trial = trial_of(CASES["jitter tenfold"], load_topology("sndlib/germany50"), seed)
    assert trial.right


def test_a_queue_on_the_monitors_only_link_is_not_drift():
    said = diagnosed("line:8", {"link": 0, "traffic": "udp"}, **{"plan.monitors": "0"})
    assert (said.named, said.drift, said.status) == ({0}, None, "ok")


# All of them.


def test_bursts_on_the_way_are_not_charged_to_the_long_link_beyond():
    for seed in range(3):
        with open_testbed(
            "line:4", backend="sim", seed=seed, settings={"plan.monitors": "0"}
        ) as bed:
            bed.inject(link=2, delay="40 ms")
            baseline = bed.network.take_baseline()
            bed.inject(link=1, loss="20%", burst="30 ms")
            assert bed.network.diagnose(baseline).named == {1}


def test_a_saved_run_decodes_to_the_same_troubles():
    congest = [{"node": "Denver", "police": "100 pps"}, {"monitor": True, "loss": "5%"}]
    settings = {"topology": "topozoo/Abilene", "backend": "sim", "congest": congest}
    scenario = Scenario.of(settings).changed(
        {**FIELD, "measurement.min_loss": "1%", "noise.rise": 4}
    )
    said = run(scenario, out="run").diagnosis
    assert len(said.troubles) == 3
    assert decode(read_plan("run/plan.json"), read_measurements("run/busy.csv")) == said


def test_a_watch_stores_its_troubles():
    memory = Script("line:3", memory=Memory.blank(2)).crowds(1, POLICED, 11).memory()
    restored = StoredMemory.model_validate(memory.to_json()).restored(2, 3)
    assert restored.troubles.policers == memory.troubles.policers != {}


def test_intervals_cover_with_a_bursty_queue_on_every_link():
    covered = []
    for seed in range(4):
        with open_testbed("topozoo/Abilene", backend="sim", seed=seed, settings=FIELD) as bed:
            baseline = bed.network.take_baseline()
            for link in range(14):
                bed.inject(link=link, traffic="bursts")
            said = bed.network.diagnose(baseline)
            true_ms = {
                fault.item: fault.delay_ms for fault in bed.stage.faults_between(0, bed.now_s)
            }
        for found in said.estimates or said.confirmed:
            covered.append(found.ci_ms[0] <= true_ms[found.item] <= found.ci_ms[1])
    assert len(covered) >= 4 * 14 / 3
    assert np.mean(covered) >= 0.9


@pytest.mark.parametrize(
    ("limit", "kind"), [({"police": "30 pps"}, "policed"), ({"mtu": 900}, "narrow")]
)
def test_a_baseline_blames_the_mtu_only_if_a_crowd_passes(limit, kind):
    with open_testbed("ring:5", backend="sim", settings=FIELD) as bed:
        bed.inject(link=2, **limit)
        baseline = bed.network.take_baseline()
        problems = check_network(bed.network, baseline, baseline.known, Clues(set(), set()))
        found = {problem.kind: problem.links for problem in problems if problem.kind != "unsteady"}
    assert found == {kind: (2,)}


@pytest.mark.parametrize("where", [{"link": 2}, {"node": "3"}])
def test_a_slow_policer_with_a_deep_bucket_frames_no_link(where):
    said = diagnosed("ring:6", {**where, "police": "10 pps", "bucket": 30})
    (policed,) = said.policed
    assert (said.named, policed.packets_per_second) == (set(), pytest.approx(10, rel=0.5))


@pytest.mark.parametrize("seed", [501_625, 501_673])
def test_a_stall_that_keeps_step_with_the_rounds_frames_no_link(seed):
    """A heavy Q comes home in the stall, and its P long before it."""
    result = run(soak_scenario(seed)[1])
    assert result.diagnosis.named <= {fault.item for fault in result.truth}
    assert [trouble.stalled > 0 for trouble in result.diagnosis.monitor_trouble] == [True]


def test_a_stall_frames_no_link_where_noise_makes_the_very_first_pairs_heavy():
    result = run(soak_scenario(552_360)[1])
    slow = {fault.item for fault in result.truth if fault.kind == "delay"}
    assert set() < result.diagnosis.named <= slow


def test_a_bucket_of_one_is_named_though_it_earns_a_token_for_each_crowds_tail():
    lost = np.array([mark == "x" for mark in ".xxxxxx.xxxxxxxx.x"])
    assert Crowds([lost] * 16).show_a_policer
    assert not Crowds([lost, lost[::-1]] * 16).show_a_policer


def test_a_link_that_loses_packets_during_the_baseline_keeps_its_own_jitter():
    def jitter_ms(**loss):
        with open_testbed("ring:4", backend="sim", seed=1) as bed:
            bed.inject(link=1, delay="3 ms", jitter="1 ms", **loss)
            baseline = bed.network.take_baseline()
        assert baseline.unsteady == ((1,) if loss else ())
        return baseline.jitter_ms[1]

    assert jitter_ms(loss="5%") == pytest.approx(jitter_ms(), rel=0.5)
