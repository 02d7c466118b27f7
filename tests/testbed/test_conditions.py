from dataclasses import replace

import numpy as np
import pytest

from frantic.controller import InputError, RunError, Topology, load_topology, make_plan
from frantic.experiments.scenarios.recordings import read_queues
from frantic.testbed.arcs import ArcState, propagation_ms
from frantic.testbed.conditions import Congestion, Impairment
from frantic.testbed.mininet_backend import check_size
from frantic.testbed.netem import check_netem
from frantic.testbed.queues import RECORDINGS, Trace, model
from frantic.testbed.simulator import HopNoise, PacketNoise, SimulatedNetwork
from frantic.testbed.staging import arcs_of
from frantic.testbed.tap import check_steering
from support.trials import exact_delays

SILENT = PacketNoise(0, 0, 0, 0)
GRID = load_topology("grid:4x4")


def simulate(plan, congestion, packets=1):
    arcs = arcs_of(plan.topology, congestion, 0, 0.0, np.random.default_rng(0))
    network = SimulatedNetwork(48, arcs, SILENT, seed=0)
    return network.send(plan.arc_counts, packets)


@pytest.mark.parametrize(
    ("mode", "congestion"),
    [
        ("link", Congestion(5, Impairment(3.0))),
        ("link", Congestion(5, Impairment(6.0), "forward")),
        ("node", Congestion("5", Impairment(3.0))),
    ],
)
def test_the_simulator_adds_up_crossings_and_arrivals(mode, congestion):
    plan = make_plan(GRID, 2, mode=mode, walks="naive", monitors=["5"])
    expected = exact_delays(plan, {congestion.item: 3.0}, one_way=congestion.direction != "both")
    assert simulate(plan, congestion)[:, 0] == pytest.approx(expected)
    assert congestion.delay_ms == 3.0


def test_simulated_jitter_and_loss_apply_to_each_crossing():
    plan = make_plan(GRID, 1)
    crossings = exact_delays(plan, {5: 1})
    delays = simulate(plan, Congestion(5, Impairment(10, 3, 0.05)), packets=3000)
    assert np.isnan(delays).mean(axis=1) == pytest.approx(1 - 0.95**crossings, abs=0.03)
    assert np.nanmean(delays, axis=1) == pytest.approx(10 * crossings, rel=0.01)
    assert np.nanvar(delays, axis=1) == pytest.approx(crossings * 3**2 / 3, rel=0.15)


def test_propagation_comes_from_latency_then_length_then_place_then_the_median():
    topology = Topology(
        nodes=("a", "b", "c"),
        links=(("a", "b"), ("a", "b"), ("a", "b"), ("b", "c")),
        positions={"a": (0, 0), "b": (0, 90)},
        geographic=True,
        latencies_ms={0: 7.0},
        lengths_km={0: 1.0, 1: 400.0},
    )
    assert propagation_ms(topology) == pytest.approx([7, 2, 50, 7], rel=0.001)
    assert propagation_ms(replace(GRID, geographic=False)) == [1.0] * 24


def test_a_netem_setting_that_did_not_take_is_an_error():
    options = {"delay": {"delay": 0.012, "jitter": 0.001}, "loss-random": {"loss": 0.01}}
    shown = [{"kind": "netem", "dev": "n0-eth0", "options": options}]
    check_netem("n0-eth0", ArcState(12, 1, 0.01), shown)
    for interface, wanted in (
        ("n0-eth0", ArcState(13, 1, 0.01)),
        ("n0-eth0", ArcState()),
        ("n0-eth1", ArcState(12, 1, 0.01)),
    ):
        with pytest.raises(RunError, match="reads back"):
            check_netem(interface, wanted, shown)


def test_jitter_with_no_delay_reads_back_though_tc_does_not_print_it():
    shown = [{"kind": "netem", "dev": "n0-eth0", "options": {"limit": 100_000}}]
    check_netem("n0-eth0", ArcState(0, 2), shown)
    with pytest.raises(RunError, match="reads back"):
        check_netem("n0-eth0", ArcState(0, 2), [])


def test_a_queue_is_read_when_the_packet_gets_there():
    # Out in 100 ms and back in 100 ms, twice. The way back has a queue that rises 1 ms every 10 ms.
    network = SimulatedNetwork(2, {}, SILENT, seed=0)
    ramp = Trace(np.arange(1000.0), step_s=0.01)
    network.apply({0: ArcState(100), 1: ArcState(100, effects=(ramp.series(0),))})
    delays = network.send_at(
        np.array([0, 1, 0, 1]), np.array([4]), np.array([0, 0]), np.array([0.005, 1.005])
    )
    assert delays.tolist() == [400 + 10 + 31, 400 + 110 + 141]


def test_noise_at_each_hop_grows_with_the_walk_and_drifts():
    network = SimulatedNetwork(2, {}, SILENT, 0, HopNoise(0.1, drift=1.0))

    def mean_ms(hops):
        packets = np.zeros(4000, int)
        return network.send_at(np.arange(hops) % 2, np.array([hops]), packets, 0.0 * packets).mean()

    before = mean_ms(10)
    assert mean_ms(40) == pytest.approx(4 * before, rel=0.03)
    network.drift()
    assert mean_ms(10) != pytest.approx(before, rel=0.1)


@pytest.mark.parametrize("kind", ["tcp", "udp", "bursts"])
def test_models_and_recordings_swing_as_real_queues_do(kind):
    rng = np.random.default_rng(0)
    for trace in (model(kind, rng), read_queues(RECORDINGS / f"{kind}.csv")[""]):
        scaled = trace.scaled(10, 1, rng)
        assert scaled.mean_ms == pytest.approx(10)
        assert 0.35 < scaled.waits_ms.std() / 10 < 1.3
        assert trace.scaled(10, 0, rng).waits_ms == pytest.approx(10)


def test_a_filter_that_did_not_take_is_an_error():
    check_steering(["tap1"], "\taction order 1: mirred (Egress Redirect to device tap1) stolen\n")
    with pytest.raises(RunError, match="reads back"):
        check_steering(["tap1"], "")


def test_a_network_too_large_to_emulate_is_offered_the_simulator():
    with pytest.raises(InputError, match=r"4,000 nodes.*--backend sim"):
        check_size(load_topology("line:4001"))
