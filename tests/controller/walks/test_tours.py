from collections import Counter

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from frantic.controller import load_topology
from frantic.controller.plans.plan import Plan, Probe
from frantic.controller.topology.graph import Graph
from frantic.controller.walks.routes import Routes
from frantic.controller.walks.tours import pack_tours
from support.trials import steps


@given(st.integers(0, 999), st.integers(24, 60))
def test_tours_are_closed_keep_the_cap_and_cross_each_link_by_its_weight(seed, cap):
    topology, rng = load_topology(f"random:12,20,{seed}"), np.random.default_rng(seed)
    costs, weights = rng.uniform(1, 9, 20), rng.integers(1, 4, 20)
    routes = Routes(Graph.of(topology), np.array([0, 5]), costs)
    tours = list(pack_tours(routes, np.arange(20), weights, cap))
    assert sorted(link for tour in tours for link in tour.links) == list(range(20))
    for walk, links in tours:
        plan = Plan(topology, "link", (Probe("t", str(walk.start), walk.links),))
        hops = Counter(steps(plan, plan.probes[0]))
        assert len(walk.links) <= cap
        for link in links:
            a, b = topology.links[link]
            assert hops[link, a, b] == hops[link, b, a] >= weights[link]

    graph = nx.Graph(
        (a, b, {"weight": cost}) for (a, b), cost in zip(topology.links, costs, strict=True)
    )
    cheapest = nx.multi_source_dijkstra_path_length(graph, {"0", "5"})
    assert routes.along(costs) == pytest.approx([cheapest[node] for node in topology.nodes])
