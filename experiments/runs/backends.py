"""Mininet and the simulator behind one interface: inject the truth, and send probes."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Protocol

import numpy as np

from frantic.controller.arrays import Floats
from frantic.controller.network.agents import Agents, check_carriable
from frantic.controller.network.network import Method
from frantic.controller.network.prober import Prober, Stages, Update, silent
from frantic.controller.plans.batch import Batch, Pace
from frantic.controller.plans.measurements import Measurements
from frantic.controller.text.files import hand_over
from frantic.controller.topology.model import Topology
from frantic.errors import InputError, RunError
from frantic.experiments.runs.fidelity import carried_hops
from frantic.experiments.runs.methods import Examination, examination_for
from frantic.experiments.scenarios.recordings import simulated_queue
from frantic.experiments.scenarios.scenario import Scenario
from frantic.experiments.scenarios.truth import bottlenecks, detours, healthy_arcs
from frantic.probes.carriers.srv6 import MAX_HOPS, PORTABLE_HOPS, SRV6
from frantic.probes.spec import Access
from frantic.testbed import mininet_backend
from frantic.testbed.conditions import Congestion, congested
from frantic.testbed.mininet_backend import MininetNetwork
from frantic.testbed.queues import Trace
from frantic.testbed.simulator import HopNoise, PacketNoise, SimulatedNetwork

TOO_BUSY = (
    "The machine was too busy for its timing to be trusted. Delays may be too high and noisy; "
    "run again when it is idle."
)


# What a simulated agent waits for a lost packet of a fixed plan, as a real one does.
_TIMEOUT_S = 2.0
_FIELD_JITTERY = 0.05


class Backend(Prober, Protocol):
    """A running network. `engine` is what delays its packets."""

    engine: str

    def inject(self, truth: Sequence[Congestion]) -> None:
        """Make these the network's faults, and no others."""

    def queues(self) -> Mapping[int, Trace]:
        """The wait at each arc with a queue, on the clock of the measurements."""

    def warnings(self) -> list[str]: ...


class Simulated:
    engine = "simulated"

    def __init__(self, scenario: Scenario, topology: Topology) -> None:
        self._scenario, self._topology, noise = scenario, topology, scenario.noise
        self._healthy = healthy_arcs(scenario, topology)
        jittery = _FIELD_JITTERY * (noise.model == "field")
        self._network = SimulatedNetwork(
            2 * len(topology.links),
            self._healthy,
            PacketNoise(noise.mean, noise.spikes, noise.spike_delay, noise.loss),
            scenario.seed,
            None if noise.model == "packet" else HopNoise(noise.hop_wait, noise.drift, jittery),
            scenario.sizes,
        )
        rate = scenario.measurement.rate
        self._pace = Pace(1 / rate if rate else 0.0, 0.0, scenario.max_load_mbit, scenario.sizes)
        self._rng, self._clock_s = np.random.default_rng([scenario.seed, 5]), 0.0
        self._queues: dict[int, Trace] = {}

    def inject(self, truth: Sequence[Congestion]) -> None:
        topology, traffic = self._topology, self._scenario.traffic
        self._queues = {
            arc: self._queues.get(arc) or simulated_queue(traffic, fault.traffic, self._rng)
            for fault in truth
            if fault.traffic
            for arc in fault.arcs(topology)
        }
        self._network.apply(congested(topology, self._healthy, truth), self._queues)
        self._network.drift()

    def send(self, batch: Batch, update: Update) -> Iterator[Measurements]:
        plan = batch.plan
        schedule = batch.schedule(self._pace)
        probe, sent_s = schedule.probe, (self._clock_s + schedule.at_s).round(6)
        if self._network.timeless and batch.purpose == "epoch":
            delays_ms = self._network.send(plan.arc_counts, batch.repeats)
            order = np.argsort(probe, kind="stable")
            packets = Measurements(probe[order], sent_s[order], delays_ms.ravel())
        else:
            packets = Measurements(
                probe, sent_s, self._network.send_at(plan.all_arcs, plan.hops, probe, sent_s)
            )
        waits_s: Floats | float = _TIMEOUT_S
        if batch.timeouts_s is not None:
            waits_s = batch.patience_s(schedule)
            packets.delay_ms[packets.delay_ms > 1000 * waits_s] = np.nan
        waits_s = np.where(np.isnan(packets.delay_ms), waits_s, packets.delay_ms / 1000)
        self._clock_s = float(max((packets.sent_s + waits_s).max(), sent_s[-1] + schedule.rest_s))
        update(len(probe), len(probe))
        yield packets

    def queues(self) -> Mapping[int, Trace]:
        return self._queues

    def warnings(self) -> list[str]:
        return []


class Emulated:
    def __init__(
        self, scenario: Scenario, topology: Topology, longest_walk: int, stack: ExitStack
    ) -> None:
        self._scenario, self._topology = scenario, topology
        self._largest_bytes = SRV6.packet_bytes(longest_walk)
        self._healthy, engine = healthy_arcs(scenario, topology), scenario.conditions.delay_engine
        self.network = stack.enter_context(closing(MininetNetwork(topology, self._healthy, engine)))
        access = paced(self.network.access, scenario)
        self._agents = stack.enter_context(Agents(access, scenario.measurement.timeout))
        self.engine, self.pcap = self.network.engine, False
        self.inject(())

    def inject(self, truth: Sequence[Congestion]) -> None:
        self.network.apply(
            congested(self._topology, self._healthy, truth),
            bottlenecks(self._scenario, self._topology, truth, self._largest_bytes),
            detours(self._topology, truth),
        )

    def send(self, batch: Batch, update: Update) -> Iterator[Measurements]:
        try:
            yield from self._agents.send(batch, update)
        except RunError:
            self.network.check()  # If the network took the agent with it, say that instead.
            raise

    def queues(self) -> Mapping[int, Trace]:
        return self.network.queues((self._agents.origin_ns or 0) / 1e9)

    def warnings(self) -> list[str]:
        remarks = [TOO_BUSY] if self.network.too_busy() else []
        if self.pcap and (missed := self.network.end_capture()):
            remarks.append(f"probes.pcap lacks {missed} frames that came too fast to save.")
        return remarks


def paced(access: Access, scenario: Scenario) -> Access:
    how = scenario.measurement
    return replace(
        access,
        packet_gap_s=1 / how.rate if how.rate else 0.0,
        max_load_mbit=scenario.max_load_mbit,
        paces_baseline=access.paces_baseline or bool(how.max_load),
    )


def check_backend(scenario: Scenario, topology: Topology, *, pcap: bool) -> None:
    """Refuse what is bound to fail, before any time is spent on a plan."""
    if scenario.backend == "mininet":
        if scenario.plan.carrier != "srv6":
            raise InputError("Mininet's probes go by SRv6; try GRE with --backend sim")
        mininet_backend.check_size(topology)
    elif pcap:
        raise InputError("the simulator sends no packets, so there are none for --pcap to save")


def carried_examination(
    scenario: Scenario, topology: Topology, stages: Stages = silent, method: Method | None = None
) -> Examination:
    """As the scenario asks; or planned again, if this kernel would drop its longest probes."""
    examination = examination_for(scenario, topology, stages, method)
    longest = examination.longest_walk
    if scenario.backend == "sim" or not PORTABLE_HOPS < longest <= MAX_HOPS:
        return examination
    if longest <= (cap := carried_hops()):
        return examination
    shorter = examination_for(scenario.changed({"plan.max_hops": cap}), topology, stages, method)
    remark = f"This kernel carries walks of at most {cap:,} hops, so that was the cap."
    return shorter._replace(remarks=(remark, *shorter.remarks))


@contextmanager
def start_backend(
    scenario: Scenario,
    topology: Topology,
    examination: Examination,
    stages: Stages = silent,
    pcap: Path | None = None,
) -> Iterator[Backend]:
    """The healthy network, able to carry the examination's probes."""
    if scenario.backend == "sim":
        yield Simulated(scenario, topology)
        return
    check_carriable(examination.longest_walk)
    with ExitStack() as stack:
        with stages("Starting Mininet"):
            backend = Emulated(scenario, topology, examination.longest_walk, stack)
        if pcap:
            backend.network.capture(examination.options.monitors, pcap)
            backend.pcap = True
            hand_over(pcap)
        yield backend
