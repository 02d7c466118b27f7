"""A simulated testbed, driven as a user drives it."""

import gc
from dataclasses import replace
from pathlib import Path

import networkx as nx
import numpy as np
import pytest

from frantic.controller import InputError, RunError
from frantic.controller.topology.builder import as_topology
from frantic.errors import UnusedSetting
from frantic.experiments import Scenario, Testbed, open_testbed, run
from frantic.experiments.runs.stage import Stage

# No noise, and no healthy delay that differs from link to link.
STILL = {
    "noise.model": "packet",
    "noise.mean": 0,
    "noise.spikes": "0%",
    "noise.loss": "0%",
    "conditions.propagation": True,
    "plan.monitors": ["0"],
    "measurement.rate": 1000,
}
HEALTHY_MS = 2.0


@pytest.fixture
def bed():
    with open_testbed("line:3", backend="sim", settings=STILL) as bed:
        yield bed


def sent(bed, packets, nodes="010"):
    """About a thousand packets a second, on the walk through these nodes."""
    probe = bed.network.walks().through(list(nodes))
    return bed.network.send([replace(probe, id=str(number)) for number in range(packets)])


def extra_ms(bed, packets=1, nodes="010"):
    return sent(bed, packets, nodes)["delay_ms"].to_numpy() - HEALTHY_MS * (len(nodes) - 1) / 2


def test_the_example_of_the_manual_finds_its_fault_and_logs_it():
    with open_testbed("topozoo/Abilene", backend="sim", seed=1) as bed:
        baseline = bed.network.take_baseline()
        fault = bed.inject(link=("Denver", "Seattle"), delay="12 ms")
        scores = bed.score(bed.network.diagnose(baseline))
        bed.clear(fault)
        cleared_s = bed.now_s
        bed.sleep(5)
        assert bed.now_s == pytest.approx(cleared_s + 5)
        healthy = bed.score(bed.network.diagnose(baseline))
    assert (scores.correct, scores.found, healthy.exact, healthy.found) == (True, 1, True, 0)
    (row,) = bed.truth.itertuples()
    assert (row.link, row.kind, row.delay_ms, row.end_s) == (fault.link, "slow", 12, cleared_s)


def test_a_diagnosis_is_scored_against_what_held_while_it_probed(bed):
    baseline = bed.network.take_baseline()
    before = bed.network.diagnose(baseline)
    bed.sleep(1)
    bed.inject(link=1, delay="9 ms")
    assert bed.score(before).exact
    assert bed.score(before, end_s=bed.now_s).missed == 1


@pytest.mark.parametrize("source", [nx.path_graph(3), Scenario(topology="line:3"), "line:3"])
def test_a_graph_a_scenario_or_a_name_opens(source):
    with open_testbed(source, backend="sim") as bed:
        assert (len(bed.topology.links), len(bed.truth)) == (2, 0)


def test_conditions_add_up_and_are_cleared_one_by_one(bed):
    first, second = bed.inject(link=0, delay="3 ms"), bed.inject(link=0, delay="4 ms")
    lossy = bed.inject(link=0, loss="50%", one_way=True)
    met = extra_ms(bed, 1000)
    assert (np.nanmean(met), np.isnan(met).mean()) == pytest.approx((14, 0.5), abs=0.05)
    bed.clear(lossy)
    bed.clear(first)
    assert extra_ms(bed, 50) == pytest.approx(8)
    bed.clear(second.id)
    assert extra_ms(bed) == pytest.approx(0)


def test_a_condition_begins_and_ends_while_packets_are_being_sent(bed):
    bed.inject(link=0, delay="10 ms", one_way=True, start="200 ms", end="700 ms")
    table = sent(bed, 1000)
    slow_s = table["sent_s"][table["delay_ms"] > 5]
    assert (slow_s.min(), slow_s.max()) == pytest.approx((0.2, 0.7), abs=0.01)
    assert (table["delay_ms"][table["sent_s"].between(0.2, 0.7)] > 5).all()


def test_a_trace_is_played_as_it_is_in_a_loop(bed):
    Path("trace.csv").write_text("time_s,delay_ms\n0,5\n0.1,30\n0.2,lost\n")
    bed.inject(link=0, trace="trace.csv", one_way=True)
    middles = extra_ms(bed, 600)[50::100]
    assert middles == pytest.approx([5, 30, np.nan] * 2, nan_ok=True)


@pytest.mark.parametrize(
    ("distribution", "deviation_ms", "least_ms"),
    [("uniform", 3 / 3**0.5, 17), ("normal", 3, 9), ("pareto", 2.3, 18)],
)
def test_jitter_has_its_distribution(bed, distribution, deviation_ms, least_ms):
    bed.inject(link=0, delay=20, jitter=3, distribution=distribution, one_way=True)
    met = extra_ms(bed, 5000)
    assert met.std() == pytest.approx(deviation_ms, rel=0.1)
    assert met.min() == pytest.approx(least_ms, abs=1.5)
    assert met.mean() == pytest.approx(bed.truth["delay_ms"][0] * 2, abs=0.15)


def test_loss_in_bursts_has_their_length_and_its_share(bed):
    bed.inject(link=0, loss="20%", burst="25 ms", one_way=True)
    lost = np.isnan(extra_ms(bed, 40_000))
    bursts = np.count_nonzero(np.diff(lost.astype(int)) == 1)
    assert (lost.mean(), lost.sum() / bursts) == pytest.approx((0.2, 25), rel=0.2)


@pytest.mark.parametrize("place", [{"link": 0, "one_way": True}, {"node": "1"}])
def test_a_policer_passes_its_rate_and_its_bucket(bed, place):
    bed.inject(**place, police="100 pps")
    assert np.isfinite(extra_ms(bed, 3000)).sum() == pytest.approx(300 + 10, abs=2)


def test_a_monitor_drops_a_packet_once_however_often_it_passes(bed):
    bed.inject(monitor=True, loss="20%")
    assert np.isnan(extra_ms(bed, 3000, "0101010")).mean() == pytest.approx(0.2, abs=0.03)


def test_a_monitor_that_stalls_takes_in_its_packets_when_that_is_over(bed):
    bed.inject(monitor=True, stall="100 ms", period="500 ms")
    met = extra_ms(bed, 2000)
    assert ((met > 0.01).mean(), met.max()) == pytest.approx((0.2, 100), rel=0.03)


def test_a_queue_keeps_the_loss_and_the_mtu_that_go_with_it(bed):
    bed.inject(link=0, traffic="tcp", loss="30%", mtu=200, one_way=True)
    met = extra_ms(bed, 2000)
    assert (np.isnan(met).mean(), np.nanmean(met) > 2) == (pytest.approx(0.3, abs=0.04), True)
    assert np.isnan(extra_ms(bed, 20, "01" * 10 + "0")).all()


def test_more_background_traffic_means_longer_waits(bed):
    light = bed.inject(load="20%")
    light_ms = extra_ms(bed, 3000).mean()
    bed.inject(load="90%", replacing=light)
    assert extra_ms(bed, 3000).mean() > 3 * light_ms > 0
    assert bed.truth["load"].tolist() == [0.2, 0.9]


def test_flows_follow_a_topologys_demands():
    graph = nx.path_graph(4)
    graph.graph["demands"] = {0: {1: 5.0}}
    background = Stage(Scenario(backend="sim").driven(), as_topology(graph), ["0"]).background
    assert np.flatnonzero(background.crossings_a_second).tolist() == [0, 1]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"link": 7, "delay": 1}, "numbered 0 to 1"),
        ({"link": ("0", "2"), "delay": 1}, "no link"),
        ({"node": "Oslo", "delay": 1}, "Oslo"),
        ({"link": 0, "delay": 1, "start": 5}, "unit"),
        ({"link": 0, "delay": 1, "start": "5 s", "end": "2 s"}, "not after its start"),
        ({"link": 0, "dealy": 1}, "delay"),
        ({"link": 0, "trace": "empty.csv"}, r"empty\.csv.*needs delays"),
        ({"link": 0, "trace": "absent.csv"}, r"absent\.csv"),
        ({"link": 0, "burst": "5 ms", "delay": 1}, "needs a loss"),
        ({"link": 0, "stall": "5 ms"}, "only a monitor"),
        ({"monitor": "2", "loss": "1%"}, "monitor"),
        ({"load": "120%"}, "%"),
    ],
)
def test_a_bad_condition_is_refused_and_changes_nothing(bed, keys, message):
    Path("empty.csv").write_text("time_s,delay_ms\n")
    with pytest.raises(InputError, match=message):
        bed.inject(**keys)
    assert (len(bed.truth), extra_ms(bed)) == (0, pytest.approx(0))


def test_loads_that_add_up_to_too_much_are_refused(bed):
    bed.inject(load="60%", start="5 s")
    with pytest.raises(InputError, match="add up to 120%"):
        bed.inject(load="60%")


def test_a_load_that_no_machine_can_carry_is_refused_before_mininet_starts():
    settings = {"background": [{"load": "90%"}], "conditions.rates": ["100 Gbit/s"]}
    refusal = pytest.raises(InputError, match=r"this machine can carry.*--backend sim")
    with refusal, open_testbed("ring:6", settings=settings):
        pass


def test_the_simulator_names_the_back_end_that_runs_programs(bed):
    with pytest.raises(InputError, match="mininet"):
        bed.exec("0", ["true"])


def test_a_testbed_that_has_ended_says_so():
    with open_testbed("line:3", backend="sim") as bed:
        pass
    with pytest.raises(RunError, match="has ended"):
        bed.inject(link=0, delay=1)


def test_a_scenarios_conditions_wait_for_the_baseline_and_warn_if_there_is_none():
    scenario = Scenario.of({"topology": "line:3", "congest": [{"link": 1, "delay": 8}]})
    with open_testbed(scenario, backend="sim") as bed:
        assert bed.truth.empty
        assert bed.score(bed.network.diagnose(bed.network.take_baseline())).found == 1
    with pytest.warns(UnusedSetting, match="never began"), open_testbed(scenario, backend="sim"):
        pass


def test_nothing_in_its_network_refers_to_the_truth(bed):
    bed.inject(link=0, delay=5)
    seen, waiting = set(), [bed.network]
    while waiting:
        held = waiting.pop()
        if id(held) not in seen and not isinstance(held, type | type(gc)):
            seen.add(id(held))
            assert not isinstance(held, Testbed | Stage | Scenario)
            is_function = hasattr(held, "__globals__")
            waiting += (held.__closure__ or ()) if is_function else gc.get_referents(held)


@pytest.mark.parametrize(("drift", "warnings"), [(2, 1), (0, 0)])
def test_a_link_that_is_named_for_its_drifted_load_is_false_and_gets_its_true_rise(drift, warnings):
    changes = {"plan.design": "adaptive", "congestion.count": 1}
    noise = {"noise.model": "hop", "noise.drift": drift}
    scenario = Scenario(backend="sim", topology="sndlib/germany50", seed=1)
    result = run(scenario.changed(changes | noise))
    assert (result.scores.found, result.scores.false) == (1, warnings)
    rises = [words.partition(" slower")[0] for words in result.warnings]
    assert rises == ["Link 14 (Bielefeld – Muenster) really is 4.4 ms"] * warnings
