"""Mininet as a testbed's back end. A thread begins and ends conditions when they fall due."""

from __future__ import annotations

import math
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing
from dataclasses import replace

from frantic.controller.network.agents import Agents
from frantic.controller.network.prober import Update
from frantic.controller.plans.batch import Batch
from frantic.controller.plans.measurements import Measurements
from frantic.controller.topology.model import Topology
from frantic.errors import RunError
from frantic.experiments.runs.log import Staged
from frantic.experiments.scenarios.healthy import Shaping
from frantic.experiments.scenarios.scenario import Scenario
from frantic.probes.spec import Access
from frantic.testbed.addressing import ETHERNET_MTU
from frantic.testbed.arcs import Arcs, ArcState, TrafficKind, added
from frantic.testbed.background import Background
from frantic.testbed.effects import HostTrouble, Series
from frantic.testbed.mininet_backend import Keeper, MininetNetwork
from frantic.testbed.queues import Trace

TOO_BUSY = (
    "The machine was too busy for its timing to be trusted. Delays may be too high and noisy; "
    "run again when it is idle."
)
# How each warning about the machine begins.
FELL_BEHIND = "The machine "

# The machine has fallen behind if a change comes this late, or if this share of the background
# traffic is not sent.
_LATE_CHANGE_S = 1.0
_MOST_SHORTFALL = 0.05
# The thread looks at the clock at least this often, since a wait cannot be endless.
_LONGEST_WAIT_S = 3600.0


class Emulated:
    """A Mininet network that lasts as long as the `stack`.

    No probe has over `longest_walk` hops.
    """

    def __init__(
        self,
        scenario: Scenario,
        topology: Topology,
        healthy: Arcs,
        background: Callable[[], Background],
        longest_walk: int,
        new_keeper: Callable[[], Keeper],
        stack: ExitStack,
    ) -> None:
        mtu = max(ETHERNET_MTU, scenario.sizes.packet_bytes(longest_walk))
        engine = scenario.conditions.delay_engine
        labelled = scenario.plan.carrier == "mpls"
        network = MininetNetwork(
            topology, healthy, engine, mtu=mtu, labelled=labelled, new_keeper=new_keeper
        )
        self.network = stack.enter_context(closing(network))
        self.engine = network.engine
        self.access = _paced(network.access, scenario)
        self._agents = stack.enter_context(Agents(self.access, scenario.measurement.timeout))
        self._topology = topology
        self._healthy = healthy
        self._background = background
        self._shaping = Shaping(scenario, topology, healthy, mtu)
        self._loaded = False
        if (
            scenario.background
        ):  # Its links have their rates from the start, even if it comes later.
            self._start_background()
        self._apply([])

        self._zero_s = time.monotonic()
        self._agents.origin_ns = time.time_ns()
        self._unfinished: list[Staged] = []
        self._latest_s = 0.0
        self._failure: RunError | None = None
        self._closing = False
        self._changed = threading.Condition()
        self._thread = threading.Thread(target=self._follow_the_clock, name="timeline", daemon=True)
        self._thread.start()
        stack.callback(self._stop)

    # Time.

    def monotonic(self) -> float:
        return time.monotonic() - self._zero_s

    def time(self) -> float:
        return time.time()

    def sleep(self, seconds: float) -> None:
        time.sleep(seconds)
        with self._changed:  # What has fallen due is in force on return, as in the simulator.
            self._raise_any_failure()
            self._catch_up()

    # Conditions.

    def stage(self, log: Sequence[Staged]) -> None:
        """Returns once what is due is in force, and its traffic has built its queues."""
        with self._changed:
            self._raise_any_failure()
            self._unfinished = [staged for staged in log if not staged.is_over]
            begun = self._catch_up(punctual=False)
            self._changed.notify()
        self.network.await_queues([arc for arc, _ in self._traffic(begun)])

    def _follow_the_clock(self) -> None:
        with self._changed:
            while not self._closing:
                try:
                    self._catch_up()
                except RunError as error:
                    self._failure = error
                    return
                next_s = min((one.next_change_s for one in self._unfinished), default=math.inf)
                self._changed.wait(min(next_s - self.monotonic(), _LONGEST_WAIT_S))

    def _catch_up(self, *, punctual: bool = True) -> list[Staged]:
        """Make the changes that are due, and return the conditions that began."""
        now_s = self.monotonic()
        due = [staged for staged in self._unfinished if staged.next_change_s <= now_s]
        if not due:
            return []
        beginning = [staged for staged in due if not staged.holds]
        ending = [staged for staged in due if staged.holds]
        for staged in ending:
            if self._traffic([staged]):
                staged.queue = self.queue(staged)
        self._apply([one for one in self._unfinished if one.holds != (one in due)])

        done_s = self.monotonic()
        if punctual:
            self._latest_s = max(self._latest_s, done_s - min(one.next_change_s for one in due))
        for staged in beginning:
            staged.began_s = done_s
        for staged in ending:
            staged.ended_s = done_s
        self._unfinished = [staged for staged in self._unfinished if not staged.is_over]
        return beginning

    def _apply(self, holding: Sequence[Staged]) -> None:
        load = math.fsum(staged.load for staged in holding)
        if load and not self._loaded:
            self._start_background()
        arcs = added(self._healthy, (self._on_the_machines_clock(one.arcs) for one in holding))
        limits = self._shaping.bottlenecks(self.engine, self._traffic(holding), loaded=self._loaded)
        rerouted = [arc for one in holding if one.fault and one.fault.rerouted for arc in one.arcs]
        self.network.apply(arcs, limits, rerouted)
        if self._loaded:
            self.network.send_background(load)

    def _start_background(self) -> None:
        self.network.start_background(self._background())
        self._loaded = True

    def _traffic(self, log: Sequence[Staged]) -> list[tuple[int, TrafficKind]]:
        """The arcs on which these conditions have real traffic."""
        return [
            (arc, fault.traffic)
            for staged in log
            if (fault := staged.fault) and fault.traffic and not staged.queue
            for arc in fault.arcs(self._topology)
        ]

    def _on_the_machines_clock(self, arcs: Arcs) -> Arcs:
        """The delay line is in another process, and knows nothing of when we started."""

        def shifted(state: ArcState) -> ArcState:
            effects = (
                replace(effect, origin_s=effect.origin_s + self._zero_s)
                if isinstance(effect, Series | HostTrouble)
                else effect
                for effect in state.effects
            )
            return state._replace(effects=tuple(effects))

        return {arc: shifted(state) for arc, state in arcs.items()}

    def queue(self, staged: Staged) -> Trace:
        with self._changed:
            if staged.queue:
                return staged.queue
            ((arc, _),) = self._traffic([staged])
            return self.network.queue(arc, (self._agents.origin_ns or 0) / 1e9)

    def drift(self) -> None:
        pass

    def drifted_ms(self, link: int) -> float:
        return 0.0

    def warnings(self) -> list[str]:
        self._raise_any_failure()
        remarks = [TOO_BUSY] if self.network.too_busy() else []
        if (shortfall := self.network.background_shortfall()) > _MOST_SHORTFALL:
            remarks.append(
                f"The machine fell behind, and sent {shortfall:.0%} less background traffic than "
                "was asked. Lower the load, or the links' rates."
            )
        if self._latest_s > _LATE_CHANGE_S:
            remarks.append(
                f"The machine fell behind, and made a change {self._latest_s:.1f} s late. The "
                "truth has the times at which changes were really made."
            )
        return remarks

    def _raise_any_failure(self) -> None:
        if self._failure:
            raise RunError(f"a timed change failed: {self._failure}")

    def _stop(self) -> None:
        with self._changed:
            self._closing = True
            self._changed.notify()
        self._thread.join()

    # Probes.

    def send(self, batch: Batch, update: Update) -> Iterator[Measurements]:
        self._raise_any_failure()
        try:
            yield from self._agents.send(batch, update)
        except RunError:
            self.network.check()  # If the network took the agent with it, say that instead.
            raise


def _paced(access: Access, scenario: Scenario) -> Access:
    how = scenario.measurement
    # Behind a token bucket, one packet can meet another even if no link has a delay.
    can_meet = access.paces_baseline or bool(scenario.background)
    return replace(
        access,
        packet_gap_s=1 / how.rate if how.rate else 0.0,
        max_load_mbit=scenario.max_load_mbit,
        paces_baseline=can_meet or bool(how.max_load),
    )
