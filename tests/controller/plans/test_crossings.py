"""Whatever is worked out for many walks at once equals the same for one walk at a time."""

from collections import Counter

import numpy as np
import pytest

from frantic.controller import Plan, Probe, load_topology, make_plan
from frantic.controller.arrays import order_of
from frantic.controller.plans.load import busiest
from frantic.controller.topology.graph import Graph
from frantic.controller.walks.routes import Routes
from frantic.probes.carriers.srv6 import SRV6

GEANT = load_topology("topozoo/Geant2012")


@pytest.mark.parametrize("scale", [1, -1, 1 << 56])
def test_order_of_is_a_stable_argsort(scale):
    keys = np.random.default_rng(1).integers(0, 20, 500) * scale
    assert order_of(keys).tolist() == np.argsort(keys, kind="stable").tolist()


def test_bounces_and_cycles_in_bulk():
    rng, links = np.random.default_rng(2), np.arange(len(GEANT.links))
    routes = Routes(Graph.of(GEANT), np.array([0, 20]), 1 + rng.random(len(links)))
    weights, closing = rng.integers(1, 9, len(links)), np.flatnonzero(routes.has_cycle(89))
    many = [*routes.bounces(links, weights), *routes.cycles(closing)]
    each = [*map(routes.bounce, links, weights), *map(routes.cycle, closing)]
    for first, second in zip(many, each, strict=True):
        assert (first.start, first.links.tolist()) == (second.start, second.links.tolist())


def test_crossings_count_each_probes_arcs():
    plan, expected = make_plan(GEANT, 3), []
    for place, probe in enumerate(plan.probes):
        arcs, links = Counter(plan.arcs(probe).tolist()), probe.links.tolist()
        for link in sorted(set(links)):
            there, back = arcs[2 * link], arcs[2 * link + 1]
            expected.append([place, link, there + back, there - back, links.index(link)])
    assert np.column_stack(plan.crossings[:5]).tolist() == expected


def test_the_busiest_second_may_span_rounds_and_need_not_be_on_the_most_used_link():
    star = load_topology("star:3")
    hub = star.nodes[np.bincount(star.ends.ravel()).argmax()]
    plan = Plan(star, "link", tuple(Probe(str(i), hub, np.full(4, i)) for i in range(2)))
    steady = plan, np.zeros(10, int), np.arange(10.0) * 2
    bursts = [(plan, np.ones(2, int), np.array([at, at + 0.1])) for at in (30.0, 30.5)]
    assert busiest([steady, *bursts], SRV6) == (1, round(4 * 4 * 8 * SRV6.packet_bytes(4) / 1e6, 3))
