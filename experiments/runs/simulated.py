"""The simulator as a testbed's back end.

Its time is virtual, and passes only when it is asked to.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from frantic.controller.arrays import Floats, Ints
from frantic.controller.network.prober import Update
from frantic.controller.plans.batch import Batch, Pace, Schedule
from frantic.controller.plans.measurements import NO_STAMP, Measurements
from frantic.controller.topology.model import Topology
from frantic.experiments.runs.log import Staged
from frantic.experiments.scenarios.scenario import Scenario
from frantic.testbed.arcs import Arcs, added
from frantic.testbed.background import Background
from frantic.testbed.queues import Trace
from frantic.testbed.simulator import HopNoise, PacketNoise, Queueing, SimulatedNetwork, Window

# What a simulated agent waits for a lost packet of a fixed plan, as a real one does.
_TIMEOUT_S = 2.0
# In a baseline, it waits this much longer for each hop.
_HEALTHY_HOP_S = 0.005
# The share of a field network's links that are jittery.
_FIELD_JITTERY = 0.05
# No packet that is still waited for is under way for longer than this after its batch's last
# leaves.
_LONGEST_FLIGHT_S = 60.0


class Simulated:
    engine = "simulated"

    def __init__(
        self,
        scenario: Scenario,
        topology: Topology,
        healthy: Arcs,
        background: Callable[[], Background],
    ) -> None:
        noise = scenario.noise
        hop_noise = None
        if noise.model != "packet":
            jittery = _FIELD_JITTERY if noise.model == "field" else 0.0
            hop_noise = HopNoise(noise.hop_wait, noise.drift, jittery, rise=noise.rise)
        packet_noise = PacketNoise(noise.mean, noise.spikes, noise.spike_delay, noise.loss)
        arcs = 2 * len(topology.links)
        self._network = SimulatedNetwork(
            arcs, healthy, packet_noise, scenario.seed, hop_noise, scenario.sizes
        )
        rate = scenario.measurement.rate
        self._pace = Pace(1 / rate if rate else 0.0, 0.0, scenario.max_load_mbit, scenario.sizes)
        self._healthy = healthy
        self._background = background
        self._now_s = 0.0
        self._unfinished: list[Staged] = []
        self._applied: object = ([], [])

    # Time.

    def monotonic(self) -> float:
        return self._now_s

    def time(self) -> float:
        return self._now_s

    def sleep(self, seconds: float) -> None:
        self._advance_to(self._now_s + seconds)

    def _advance_to(self, time_s: float) -> None:
        self._now_s = time_s
        for staged in self._unfinished:
            if staged.began_s is None and staged.due_s <= time_s:
                staged.began_s = staged.due_s
            if staged.until_s <= time_s:
                staged.ended_s = staged.until_s
        self._unfinished = [staged for staged in self._unfinished if not staged.is_over]

    # Conditions.

    def stage(self, log: Sequence[Staged]) -> None:
        self._unfinished = [staged for staged in log if not staged.is_over]
        self._advance_to(self._now_s)

    def _apply_until(self, horizon_s: float) -> None:
        """A condition that holds all the way is part of its arcs' states.

        Any other has a window.
        """
        met = [staged for staged in self._unfinished if staged.due_s <= horizon_s]
        steady = [staged for staged in met if staged.holds and staged.until_s > horizon_s]
        passing = [staged for staged in met if staged not in steady]
        wanted = steady, [(staged, staged.until_s) for staged in passing]
        if wanted == self._applied:
            return
        self._applied = wanted
        windows = [
            (arc, Window(staged.due_s, staged.until_s, state))
            for staged in passing
            for arc, state in staged.arcs.items()
        ]
        arcs = added(self._healthy, (staged.arcs for staged in steady))
        self._network.apply(arcs, windows, self._queueing(met, horizon_s))

    def _queueing(self, met: Sequence[Staged], horizon_s: float) -> list[Queueing]:
        loads = [staged for staged in met if staged.load]
        changes_s = {time_s for staged in loads for time_s in (staged.due_s, staged.until_s)}
        periods = []
        for start_s in sorted(time_s for time_s in changes_s if time_s <= horizon_s):
            share = math.fsum(one.load for one in loads if one.due_s <= start_s < one.until_s)
            periods.append(Queueing(start_s, *self._background().waits(share)))
        return periods

    def queue(self, staged: Staged) -> Trace:
        assert staged.queue
        return staged.queue

    def drift(self) -> None:
        self._network.drift()

    def drifted_ms(self, link: int) -> float:
        return self._network.rises_ms.item(link)

    def warnings(self) -> list[str]:
        return []

    # Probes.

    def send(self, batch: Batch, update: Update) -> Iterator[Measurements]:
        schedule = batch.schedule(self._pace)
        sent_s = (self._now_s + schedule.at_s).round(6)
        self._apply_until(sent_s[-1] + _LONGEST_FLIGHT_S)
        packets = self._packets(batch, schedule, sent_s)

        patience_s: Floats | float = _TIMEOUT_S
        if batch.timeouts_s is not None:
            patience_s = batch.patience_s(schedule)
        elif batch.expected_s is not None:
            due_s = batch.expected_s + _HEALTHY_HOP_S * batch.plan.hops
            patience_s = _TIMEOUT_S + due_s[schedule.probe]
        if not np.isscalar(patience_s):
            packets.delay_ms[packets.delay_ms > 1000 * patience_s] = np.nan
        waited_s = np.where(np.isnan(packets.delay_ms), patience_s, packets.delay_ms / 1000)
        self._advance_to(
            float(max((packets.sent_s + waited_s).max(), sent_s[-1] + schedule.rest_s))
        )
        update(len(sent_s), len(sent_s))
        yield packets._replace(stamps_ns=_stamps_ns(packets))

    def _packets(self, batch: Batch, schedule: Schedule, sent_s: Floats) -> Measurements:
        plan = batch.plan
        if self._network.timeless and batch.purpose == "epoch":
            delays_ms = self._network.send(plan.arc_counts, batch.repeats)
            order = np.argsort(schedule.probe, kind="stable")
            return Measurements(schedule.probe[order], sent_s[order], delays_ms.ravel())
        delays_ms = self._network.send_at(plan.all_arcs, plan.hops, schedule.probe, sent_s)
        return Measurements(schedule.probe, sent_s, delays_ms)


def _stamps_ns(packets: Measurements) -> Ints:
    """What an agent would have read from a clock that started with the testbed."""
    lost = np.isnan(packets.delay_ms)
    sent_ns = np.rint(packets.sent_s * 1e9).astype(np.int64)
    took_ns = np.rint(np.where(lost, 0, packets.delay_ms) * 1e6).astype(np.int64)
    return np.column_stack([sent_ns, np.where(lost, NO_STAMP, sent_ns + took_ns)])
