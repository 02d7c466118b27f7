"""Narrowing against networks that follow a script, so that a rare event happens in every run."""

import itertools

import numpy as np
import pytest

from frantic.controller import load_topology
from frantic.controller.baseline.learning import LEAST_PACKETS
from frantic.controller.network.network import Network
from frantic.controller.plans.batch import Pace
from frantic.controller.plans.measurements import Measurements
from frantic.controller.plans.options import NarrowingOptions

LEAF = 3


class Scripted:
    """A hop takes `hop_ms` and a normal `noise_ms`. `extra_ms` is asked once for each packet."""

    def __init__(self, extra_ms=lambda links: 0, noise_ms=0.0, hop_ms=1.0):
        self.extra_ms, self.noise_ms, self.hop_ms = extra_ms, noise_ms, hop_ms
        self.rng, self.clock_s = np.random.default_rng(0), 0.0

    def send(self, batch, update):
        probe, at_s, *_ = batch.schedule(Pace())
        hops, sent_s = batch.plan.hops[probe], self.clock_s + at_s
        extras_ms = [self.extra_ms(batch.plan.probes[p].links.tolist()) for p in probe]
        self.clock_s = sent_s.max() + 0.1
        healthy_ms = self.rng.normal(hops * self.hop_ms, self.noise_ms * hops**0.5)
        yield Measurements(probe, sent_s, healthy_ms + extras_ms)


def network(prober, topology="star:6", record=None):
    return Network(
        load_topology(topology), prober, NarrowingOptions(monitors=("0",)), record=record
    )


def diagnosed(extra_ms, topology="star:6", noise_ms=0.0):
    baseline = network(Scripted(noise_ms=noise_ms), topology).take_baseline()
    return network(Scripted(extra_ms, noise_ms), topology).diagnose(baseline)


def in_turn(*extras_ms, then):
    """What the packets over the leaf meet, one after another."""
    script = itertools.chain(extras_ms, itertools.cycle(then))
    return lambda links: next(script) if LEAF in links else 0


@pytest.mark.parametrize(
    ("extras_ms", "then", "more", "unsteady"),
    [
        ((), [0], 0, ()),
        ((9,), [0], 16, ()),
        ((9, 9), [0], 16, ()),
        ((40, 0, 0, 0, 0), [40, 0], 32, (LEAF,)),
        ((), [0, np.nan], 32, (LEAF,)),
    ],
)
def test_the_baseline_looks_at_a_link_until_a_spike_is_told_from_a_fault(
    extras_ms, then, more, unsteady
):
    found = network(Scripted(in_turn(*extras_ms, then=then)))
    baseline = found.take_baseline()
    assert found.packets_sent == LEAST_PACKETS + more
    assert baseline.unsteady == unsteady
    assert baseline.round_trip_ms == pytest.approx(2)


def test_a_link_that_loses_its_first_two_dozen_packets_is_not_yet_down():
    own = in_turn(*[np.nan] * 24, then=[0, np.nan, np.nan])

    def extra_ms(links):
        return own(links) if set(links) == {LEAF} else np.nan if LEAF in links else 0

    diagnosis = diagnosed(extra_ms)
    assert (diagnosis.down, [loss.link for loss in diagnosis.lossy]) == ((), [LEAF])


@pytest.mark.parametrize(
    ("delay_ms", "noise_ms", "items"), [(2, 0, [LEAF]), (0.5, 0.06, []), (2.5, 0.06, [LEAF])]
)
def test_a_delay_that_drift_could_explain_is_a_fault_only_from_the_resolution_on(
    delay_ms, noise_ms, items
):
    diagnosis = diagnosed(lambda links: delay_ms * links.count(LEAF), noise_ms=noise_ms)
    assert (diagnosis.status, [estimate.item for estimate in diagnosis.estimates]) == ("ok", items)


def test_a_lossy_link_that_also_drifts_is_lossy_and_not_slow():
    fate = in_turn(then=[0, np.nan, np.nan])
    diagnosis = diagnosed(lambda links: fate(links) + links.count(LEAF), noise_ms=0.06)
    assert (diagnosis.status, diagnosis.estimates) == ("ok", ())
    assert [loss.link for loss in diagnosis.lossy] == [LEAF]


@pytest.mark.parametrize(("hop_ms", "packets"), [(0.005, 6), (0.1, 9)])
def test_a_baseline_sends_one_long_packet_only_where_size_cannot_matter(hop_ms, packets):
    found = network(Scripted(hop_ms=hop_ms), "star:120")
    assert found.take_baseline().round_trip_ms == pytest.approx(2 * hop_ms)
    assert found.packets_sent == 120 * packets


@pytest.mark.parametrize("mishap", [30, np.nan])
def test_a_lone_long_packet_that_is_late_or_lost_does_not_spoil_the_baseline(mishap):
    extra_ms = in_turn(*[0] * 5, mishap, then=[0])
    found = network(Scripted(extra_ms, hop_ms=0.005), "star:120")
    assert found.take_baseline().at_size_ms(1500) == pytest.approx(0.01)
    assert found.packets_sent > 120 * 6
