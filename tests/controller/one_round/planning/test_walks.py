from collections import Counter
from itertools import combinations

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from frantic.controller import InputError, Topology, load_topology, make_plan
from frantic.controller.one_round.planning.steiner import steiner_links
from frantic.controller.topology.graph import Graph
from frantic.controller.walks.walk import with_bounces
from support.trials import items_of, steps, visits

TATA = load_topology("topozoo/TataNld")


@st.composite
def networks(draw, most=14):
    """Connected multigraphs: a random tree, and more links that may be parallel."""
    size = draw(st.integers(2, most))
    tree = [(draw(st.integers(0, node - 1)), node) for node in range(1, size)]
    more = draw(st.lists(st.sampled_from(list(combinations(range(size), 2))), max_size=size))
    links = draw(st.permutations(tree + [link[::-1] for link in more]))
    return Topology(tuple(map(str, range(size))), tuple((str(a), str(b)) for a, b in links))


options = st.fixed_dictionaries(
    {
        "seed": st.integers(0, 1000),
        "design": st.sampled_from(["frantic", "paper", "lean"]),
        "walks": st.sampled_from(["steiner", "naive"]),
        "max_hops": st.sampled_from([40, 1500]),
        "max_weight": st.integers(2, 5),
        "decompose": st.booleans(),
    }
)


def pairs(plan):
    return [(plan.probes[plan.index[q.spanning]], q) for q in plan.probes if q.spanning]


def test_the_papers_four_node_example():
    # Links e1..e6 are 0..5. P is e1 e6 e3 e5, and Q bounces once over e1 and over e3.
    spanning, delays = np.array([0, 5, 2, 4]), np.array([3.0, 5, 7, 11, 13, 17])
    for weights, counts, row in (
        ([1, 1], [3, 0, 3, 0, 1, 1], 10),
        ([2, 1], [5, 0, 3, 0, 1, 1], 13),
    ):
        weighted = with_bounces(spanning, np.array([0, 2]), np.array([0, 2]), np.array(weights))
        assert np.bincount(weighted).tolist() == counts
        assert (delays[weighted].sum() - delays[spanning].sum()) / 2 == row


@given(networks(), options, st.sampled_from(["link", "node"]))
def test_walks_are_closed_connected_capped_and_pass_every_item(topology, chosen, mode):
    plan = make_plan(topology, 1, mode=mode, **chosen)
    seen = [visits(plan, probe) for probe in plan.probes]
    assert max(counts.total() for counts in seen) <= chosen["max_hops"]
    assert set().union(*seen) == set(items_of(plan))
    assert plan.counts.toarray().tolist() == [
        [counts[i] for i in items_of(plan)] for counts in seen
    ]


@given(networks(), options)
def test_q_minus_p_is_twice_a_row_of_coprime_distinct_signatures(topology, chosen):
    plan = make_plan(topology, 1, **chosen)
    groups = {}
    for spanning, weighted in pairs(plan):
        p, q = visits(plan, spanning), visits(plan, weighted)
        assert p.keys() == q.keys()
        groups.setdefault(weighted.group, []).append([q[i] - p[i] for i in items_of(plan)])
    memberships = Counter()
    for rows in map(np.array, groups.values()):
        members = np.flatnonzero(rows.any(axis=0))
        signatures = rows[:, members].T / 2
        assert set(signatures.ravel()) <= set(
            range(chosen["design"] != "lean", chosen["max_weight"] + 1)
        )
        assert (np.gcd.reduce(signatures.astype(int), axis=1) == 1).all()
        assert len(np.unique(signatures, axis=0)) == len(members)
        memberships.update(members.tolist())
    assert memberships == dict.fromkeys(items_of(plan), 2 if chosen["design"] == "lean" else 3)


@given(networks(), st.integers(0, 100))
def test_steiner_walks_cross_each_link_equally_both_ways(topology, seed):
    plan = make_plan(topology, 1, seed=seed)
    for probe in plan.probes:
        hops = steps(plan, probe)
        assert Counter(hops) == Counter((link, to, tail) for link, tail, to in hops)


@given(networks(most=8), st.data())
def test_a_steiner_tree_is_within_twice_the_best(topology, data):
    graph = nx.Graph(topology.ends.tolist())
    terminals = data.draw(st.sets(st.sampled_from(sorted(graph)), min_size=2))
    best = next(
        size - 1
        for size in range(len(terminals), len(graph) + 1)
        for nodes in combinations(graph, size)
        if terminals <= set(nodes) and nx.is_connected(graph.subgraph(nodes))
    )
    links = steiner_links(
        Graph(len(graph), topology.ends), np.array(sorted(terminals)), np.array([], int)
    )
    tree = nx.MultiGraph(topology.ends[links].tolist())
    assert nx.is_tree(tree)
    assert terminals <= set(tree)
    assert len(links) <= 2 * best


def spanning_hops(plan):
    return np.mean([len(spanning.links) for spanning, _ in pairs(plan)])


def test_steiner_walks_are_at_most_half_as_long_as_naive_ones():
    topology = load_topology("backbone/europe_nosc")
    steiner, naive = (
        make_plan(topology, 10, walks=w, max_hops=10**5) for w in ("steiner", "naive")
    )
    assert spanning_hops(steiner) <= spanning_hops(naive) / 2


def test_decomposing_two_cliques_spares_the_walks_the_line():
    topology = load_topology("two-cliques:12,80")
    whole, parts = (make_plan(topology, 3, decompose=flag) for flag in (False, True))
    assert spanning_hops(whole) > 2 * 80 > 3 * spanning_hops(parts)
    assert len(parts.monitors) > 2
    assert not any(
        {0, len(topology.links) - 1} <= {*probe.links.tolist()} for probe in parts.probes
    )


@pytest.mark.parametrize("design", ["frantic", "paper", "lean"])
@pytest.mark.parametrize("mode", ["link", "node"])
def test_a_refused_cap_names_the_least_that_works(design, mode):
    chosen = {"design": design, "mode": mode, "monitors": ["17"]}
    with pytest.raises(InputError, match=r"--max-hops (\d+)") as refusal:
        make_plan(TATA, 3, max_hops=10, **chosen)
    least = int(str(refusal.value).split("--max-hops ")[1].split(".")[0])
    plan = make_plan(TATA, 3, max_hops=least, **chosen)
    assert (plan.monitors, plan.hops.max() <= least) == (("17",), True)
    with pytest.raises(InputError):
        make_plan(TATA, 3, max_hops=least - 1, **chosen)


def test_a_walk_starts_from_the_nearer_monitor():
    plan = make_plan(load_topology("line:101"), 2, monitors=["0", "100"], max_hops=110)
    assert set(plan.monitors) == {"0", "100"}
    assert plan.hops.max() <= 110


def test_the_knobs_trade_probes_for_hops():
    usual, heavy, split = (make_plan(TATA, 3, **o) for o in ({}, {"max_weight": 16}, {"rho": 3}))
    assert len(heavy.probes) < len(usual.probes) < len(split.probes)
    assert heavy.hops.max() > usual.hops.max() > split.hops.max()


def test_the_papers_design_follows_the_paper():
    plan = make_plan(TATA, 5, design="paper")
    # 4^4 / zeta(4) < 3 * 181 <= 4^5 / zeta(5), and each of the 15 * 5 rows has its own P.
    assert len(plan.probes) == 2 * 5 * 15
    rows = np.array(
        [
            (plan.counts[[plan.index[q.id]]] - plan.counts[[plan.index[p.id]]]).toarray()[0]
            for p, q in pairs(plan)
        ]
    )
    signatures = {
        tuple(column) for group in np.split(rows, 15) for column in group.T if column.any()
    }
    assert len(signatures) == 3 * 181


def test_a_seed_gives_one_plan():
    def walks(seed):
        return [(p.id, p.links.tolist()) for p in make_plan(TATA, 5, seed=seed).probes]

    assert walks(1) == walks(1) != walks(2)


def test_only_components_with_a_monitor_are_measured():
    graph = nx.disjoint_union(nx.path_graph(3), nx.cycle_graph(6))
    assert make_plan(graph, 1).measured.tolist() == [2, 3, 4, 5, 6, 7]
    assert make_plan(graph, 1, monitors=["0"]).measured.tolist() == [0, 1]
    assert len(make_plan(graph, 1, monitors=["0", "5"]).measured) == 8


def test_a_large_network_is_routed_without_searching_all_of_it():
    plan = make_plan(load_topology("random:2500,4500"), 5, design="lean")
    assert len(plan.measured) == 4500
    assert all(len(steps(plan, probe)) <= 1500 for probe in plan.probes[::20])


@pytest.mark.parametrize(
    ("chosen", "complaint"),
    [
        ({"k": 0}, "k must be"),
        ({"k": 182}, "only 181 links"),
        ({"k": 1, "monitors": ["Delhy"]}, "Did you mean 'Delhi'"),
        ({"k": 1, "rho": float("nan")}, "rho"),
        ({"k": 1, "design": "paper", "max_weight": 1}, "-M 2"),
        ({"k": 1, "mode": "edge"}, "link or node"),
    ],
)
def test_impossible_options_are_refused(chosen, complaint):
    with pytest.raises(InputError, match=complaint):
        make_plan(TATA, **chosen)


def test_a_name_in_place_of_a_topology_is_refused_with_the_remedy():
    with pytest.raises(InputError, match="not str; load_topology"):
        make_plan("topozoo/TataNld", 3)
