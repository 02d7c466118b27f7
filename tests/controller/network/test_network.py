from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from frantic.controller import connect, load_topology, make_plan
from frantic.controller.baseline.file import read_baseline, write_baseline
from frantic.controller.network.network import Network
from frantic.controller.network.paper import PaperMethod
from frantic.controller.network.record import Record
from frantic.controller.network.walks import Walks
from frantic.controller.one_round.round import OneRound
from frantic.controller.plans.batch import Pace
from frantic.controller.plans.measurements import Measurements
from frantic.controller.plans.options import NarrowingOptions
from frantic.controller.plans.plan import Plan, Probe
from frantic.errors import InputError
from support.cli import frantic_json
from support.sites import VirtualSite
from support.trials import steps


class Healthy:
    def send(self, batch, update):
        probe, at_s, *_ = batch.schedule(Pace())
        yield Measurements(probe, at_s, batch.plan.hops[probe].astype(float))


def test_both_epochs_are_spread_over_the_same_seconds():
    plan = make_plan(load_topology("topozoo/Geant2012"), k=3)
    record, options = Record(plan.topology), NarrowingOptions(monitors=plan.monitors)
    network, method = (
        Network(plan.topology, Healthy(), options, record=record),
        PaperMethod(OneRound(plan), False),
    )
    method(network, method.take_baseline(network))
    (_, quiet), (_, busy) = record.baseline.rounds
    assert np.array_equal(quiet.sent_s, busy.sent_s)
    assert np.ptp(busy.sent_s) > 2


def test_a_users_network_is_examined_from_python_with_a_stored_baseline():
    site = VirtualSite()
    with connect("inventory.toml") as network:
        assert (network.monitors, network.max_hops, len(network.topology.links)) == (("a",), 89, 8)
        write_baseline(network.take_baseline(), "baseline.json")
        site.set({2: {"ms": 24}})
        baseline, probe = read_baseline("baseline.json"), network.walks().through("abcdea")
        diagnosis, packets = network.diagnose(baseline), network.send([probe], packets=5)
    assert [(e.item, round(e.delay_ms)) for e in diagnosis.estimates] == [(2, 10)]
    assert (list(packets), len(packets)) == (["probe", "sent_s", "delay_ms"], 5)
    assert packets["delay_ms"].median() - baseline.delay_ms(probe) == pytest.approx(20, abs=0.5)
    assert frantic_json("diagnose", "inventory.toml", "--baseline", "baseline.json")["estimates"]


@pytest.mark.parametrize(
    ("probes", "complaint"),
    [
        ([], "no probes"),
        ([[0, 0]], "send takes probes"),
        ([Probe("p", "0", [0, 1])], "'p' is not a closed walk"),
        ([Probe("p", "0", [9, 9])], "not in the plan"),
        ([Probe("p", "0", [0.0, 0.0])], "link numbers"),
        ([Probe("p", "1", [0, 0])], "not at a monitor"),
        ([Probe("p", "0", [0] * 90)], "90 hops; the cap is 89"),
        ([Probe("p", "0", [0, 0])] * 2, "same id"),
    ],
)
def test_an_invalid_walk_is_refused_before_anything_is_sent(probes, complaint):
    network = Network(load_topology("ring:4"), Healthy(), NarrowingOptions(monitors=("0",)))
    with pytest.raises(InputError, match=complaint):
        network.send(probes)
    assert network.packets_sent == 0


@given(st.integers(0, 999), st.integers(24, 60))
def test_tours_are_closed_keep_the_cap_and_keep_off_what_is_avoided(seed, cap):
    topology = load_topology(f"random:12,20,{seed}")
    walks = Walks(topology, ["0", "5"], cap, avoid=[3])
    plan = Plan(topology, "link", tuple(walks.tours()))
    crossed = Counter(link for probe in plan.probes for link, _, _ in steps(plan, probe))
    assert set(crossed) == {link for link in range(20) if walks.most_bounces(link)}
    assert (3 in crossed, min(crossed.values()) >= 2, plan.hops.max() <= cap) == (False, True, True)
