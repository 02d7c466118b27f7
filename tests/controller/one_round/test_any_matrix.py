"""The paper's parts, on matrices that are not ours."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from frantic.controller import (
    InputError,
    ShoFaInt,
    decode,
    load_topology,
    make_plan,
    pair_measurements,
    path_pairs,
)
from frantic.controller.one_round.decoding.pairs import Pairs
from frantic.experiments import open_testbed

GEANT = load_topology("topozoo/Geant2012")
SILENT = {"noise.model": "packet", "noise.mean": 0, "noise.spikes": "0%", "noise.loss": "0%"}


def exact(plan, delays_ms):
    return pd.DataFrame({"probe": list(plan.index), "delay_ms": plan.counts @ delays_ms})


@pytest.mark.parametrize(
    ("backend", "settings", "within_ms"),
    [("sim", SILENT, 1e-9), pytest.param("mininet", {}, 5, marks=pytest.mark.mininet)],
)
def test_a_random_matrix_of_0s_and_1s_is_measured(backend, settings, within_ms):
    settings = {**settings, "plan.max_hops": 100}
    with open_testbed("topozoo/Abilene", backend=backend, settings=settings) as bed:
        matrix = np.random.default_rng(1).integers(0, 2, (8, 14))
        plan = path_pairs(bed.topology, matrix, monitors=bed.network.monitors, max_hops=100)
        quiet = bed.network.send(plan.probes, packets=5)
        truth_ms = np.zeros(14)
        for link, delay_ms in {2: 15, 9: 40}.items():
            truth_ms[link] = delay_ms
            bed.inject(link=link, delay=delay_ms)
        busy = bed.network.send(plan.probes, packets=5)
    assert pair_measurements(plan, busy, quiet) == pytest.approx(matrix @ truth_ms, abs=within_ms)


@pytest.mark.parametrize("mode", ["link", "node"])
@pytest.mark.parametrize("form", [np.asarray, sparse.coo_array, np.ndarray.tolist])
def test_any_whole_weights_are_measured_exactly(mode, form):
    rng = np.random.default_rng(0)
    size = GEANT.count(mode)
    matrix = rng.integers(-3, 70, (12, size)) * (rng.random((12, size)) < 0.3)
    matrix[0] = 0
    plan = path_pairs(GEANT, form(matrix), mode=mode, monitors=["4"])
    delays_ms = rng.uniform(0, 9, size)
    if mode == "node":
        delays_ms[GEANT.index["4"]] = 0
    assert pair_measurements(plan, exact(plan, delays_ms)) == pytest.approx(matrix @ delays_ms)


@pytest.mark.parametrize(
    ("matrix", "options", "message"),
    [
        ([[1, 0.5]], {}, "whole numbers"),
        ([[1, np.nan]], {}, "whole numbers"),
        ([[1, 0, 1]], {}, "each of the 2 links"),
        ([1, 0], {}, "each of the 2 links"),
        ([[1, 0], [1]], {}, "rows of one length"),
        ([[1, 10**12]], {}, "hops in all"),
        ([[1, 0], [9, 9]], {"max_hops": 20}, "row 1 needs"),
    ],
)
def test_a_matrix_that_cannot_be_walked_is_refused(matrix, options, message):
    with pytest.raises(InputError, match=message):
        path_pairs(nx.path_graph(3), matrix, **options)


@pytest.mark.parametrize("walks", ["steiner", "naive"])
def test_in_the_papers_design_each_node_but_the_monitor_has_the_papers_column(walks):
    plan = make_plan(GEANT, 3, mode="node", design="paper", walks=walks)
    pairs = Pairs(plan)
    weights = np.delete(pairs.weights.toarray(), GEANT.index[plan.monitors[0]], axis=1)
    assert set(np.unique(weights)) == {0, 1, 2, 3, 4}
    for column in weights.T:
        groups, rows = np.unique(pairs.group[column > 0], return_counts=True)
        assert (len(groups), set(rows)) == (3, {pairs.row.max() + 1})


def test_a_congested_monitor_is_peeled_too():
    tata = load_topology("topozoo/TataNld")
    found = 0
    for seed in range(10):
        plan = make_plan(tata, 3, mode="node", design="paper", seed=seed, max_hops=10**6)
        slow = sorted({tata.index[plan.monitors[0]], 7, 100})
        delays_ms = np.zeros(len(tata.nodes))
        delays_ms[slow] = 5, 9, 14
        diagnosis = decode(plan, exact(plan, delays_ms))
        found += [tata.index[estimate.item] for estimate in diagnosis.estimates] == slow
    assert found >= 8


def test_the_papers_node_design_keeps_under_any_cap_that_works():
    plan = make_plan(load_topology("line:21"), 1, mode="node", design="paper", max_hops=28)
    assert plan.hops.max() <= 28


@pytest.mark.parametrize(("congested", "blames_k"), [(2, False), (30, True)])
def test_a_stall_blames_k_only_if_k_was_too_small(congested, blames_k):
    plan = make_plan(GEANT, 2, design="paper")
    pairs = Pairs(plan)
    # Two links that share all their groups leave none with only one.
    groups = [frozenset(pairs.group[column > 0]) for column in pairs.weights.toarray().T]
    twins = next([i, j] for i in range(58) for j in range(i) if groups[i] == groups[j])
    delays_ms = np.zeros(58)
    slow = list(dict.fromkeys([*twins, *range(58)]))[:congested]
    delays_ms[slow] = np.random.default_rng(0).uniform(5, 20, congested)
    diagnosis = decode(plan, exact(plan, delays_ms))
    assert (diagnosis.status, "raise -k" in diagnosis.reason) == ("unexplained", blames_k)


def recovered(code, entries):
    vector = np.zeros(code.matrix.shape[1])
    vector[list(entries)] = list(entries.values())
    return code.recover(code.matrix @ vector)


def test_sho_fa_int_takes_the_papers_r_and_a_fractional_number_of_groups():
    code = ShoFaInt(1000, 10, groups_per_k=1.5, rows="paper")
    # 4^6 / zeta(6) is 4,026, which is the first to reach 3,000.
    assert (code.groups, code.rows, code.matrix.shape) == (15, 6, (90, 1000))
    assert recovered(code, {3: 2.0, 500: -7.0}) == pytest.approx({3: 2, 500: -7})


@pytest.mark.parametrize("size", [1000, 100_000])
def test_with_m_as_large_as_n_two_rows_a_group_are_enough(size):
    code = ShoFaInt(size, 5, max_weight=size, rows="paper")
    entries = {1: 2.5, 77: -1.0, 400: 30.0, 999: 0.125}
    assert (code.rows, code.matrix.max() > size / 2) == (2, True)
    assert recovered(code, entries) == pytest.approx(entries)


@pytest.mark.parametrize("small", [1e-5, 1e-12, -1e-30])
def test_a_small_entry_beside_a_large_one_is_not_dropped(small):
    entries = {7: 1e6, 42: small}
    for seed in range(20):
        assert recovered(ShoFaInt(1000, 5, seed=seed), entries) == pytest.approx(
            entries, rel=1e-3, abs=0
        )
