import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from frantic.controller import Plan, Probe, load_topology
from frantic.controller.baseline.model import Baseline
from frantic.controller.narrowing.evidence import Evidence
from frantic.controller.plans.batch import Batch, Pace, Train
from frantic.controller.plans.options import NarrowingOptions
from frantic.controller.topology.graph import Graph
from frantic.controller.walks.routes import Routes
from support.trials import steps


@given(st.integers(0, 999), st.integers(24, 60))
def test_tours_are_closed_keep_the_cap_and_cross_each_link_both_ways(seed, cap):
    topology = load_topology(f"random:12,20,{seed}")
    costs = np.random.default_rng(seed).uniform(1, 9, 20)
    routes = Routes(Graph.of(topology), np.array([0, 5]), costs)
    options = NarrowingOptions(monitors=("0", "5"), max_hops=cap)
    evidence = Evidence.start(topology, Baseline((), *np.zeros((3, 20))), options)
    tours = list(Packer(evidence, routes, np.zeros(20, bool)).tours(np.arange(20), np.zeros(20)))
    assert sorted(link for tour in tours for link in tour.links) == list(range(20))
    for walk, links, _ in tours:
        plan = Plan(topology, "link", (Probe("t", str(walk.start), walk.links),))
        hops = set(steps(plan, plan.probes[0]))
        assert len(walk.links) <= cap
        assert all(
            (link, *ends) in hops
            for link in links
            for ends in (topology.links[link], topology.links[link][::-1])
        )

    graph = nx.Graph(
        (a, b, {"weight": cost}) for (a, b), cost in zip(topology.links, costs, strict=True)
    )
    cheapest = nx.multi_source_dijkstra_path_length(graph, {"0", "5"})
    assert routes.along(costs) == pytest.approx([cheapest[node] for node in topology.nodes])


@given(st.integers(1, 30), st.integers(1, 30), st.data())
def test_fishers_test_agrees_with_scipys(sent, control_sent, data):
    lost, control_lost = data.draw(st.integers(0, sent)), data.draw(st.integers(0, control_sent))
    table = [[lost, sent - lost], [control_lost, control_sent - control_lost]]
    expected = stats.fisher_exact(table, alternative="greater").pvalue
    assert statistics.fisher_exact(lost, sent, control_lost, control_sent) == pytest.approx(
        expected
    )


def test_the_interval_of_a_time_average_allows_for_autocorrelation():
    rng, covered = np.random.default_rng(0), 0
    for _ in range(400):
        series = np.convolve(rng.normal(size=80), 0.6 ** np.arange(40), "valid")
        _, low, high = statistics.time_average(series, 0)
        covered += low < 0 < high
    assert 0.9 <= covered / 400 <= 0.99


def test_loss_is_that_of_one_round_trip_however_often_a_probe_bounces():
    loss = statistics.loss_rate(np.array([750]), np.array([1000]), np.array([2.0]), survival=1.0)
    assert loss.low < loss.value == 0.5 < loss.high < 0.53


def test_a_schedule_keeps_the_pace_and_the_offsets_within_a_train():
    probes = tuple(Probe(name, "0", np.array([0, 0])) for name in "abc")
    trains = [Train((0, 1), (0.0, 0.003), 40), Train((2,), (0.0,), 40)]
    probe, at_s, _ = Batch(Plan(load_topology("line:2"), "link", probes), trains).schedule(
        Pace(0.1)
    )
    assert at_s[probe == 1] - at_s[probe == 0] == pytest.approx(0.003)
    assert np.all(at_s[12:] - at_s[:-12] >= 1.0)


@given(st.integers(0, 999))
def test_an_incidence_agrees_with_a_dense_matrix(seed):
    rng = np.random.default_rng(seed)
    cells = rng.integers(5, size=12), rng.integers(7, size=12)
    values, dense = rng.integers(-2, 3, 12), np.zeros((5, 7))
    np.add.at(dense, cells, values)
    partners = rng.integers(-1, 5, 5)
    first = Incidence.summed(*cells, values, dense.shape)
    matrix = Incidence.empty(7).then(first).then(first.less_rows(partners))
    dense = np.vstack([dense, dense - dense[partners] * (partners >= 0)[:, None]])
    of_probes, of_links = rng.random(10), rng.random(7)
    assert matrix.probe_sums(of_links) == pytest.approx(dense @ of_links)
    assert matrix.link_sums(of_probes) == pytest.approx(of_probes @ dense)
    assert matrix.column(3).tolist() == dense[:, 3].tolist()
    assert matrix.sizes.tolist() == np.count_nonzero(dense, axis=1).tolist()
    assert matrix.probe_maxima().tolist() == dense.max(axis=1, initial=0).tolist()
