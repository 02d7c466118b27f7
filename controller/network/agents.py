"""Probing a live network: a batch becomes specs for agents, and their timestamps become delays."""

from __future__ import annotations

import time
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple, Self, TypeAlias

import numpy as np

from frantic.controller.arrays import Floats, Ints
from frantic.controller.network.clock_steps import across_steps
from frantic.controller.network.prober import Update
from frantic.controller.plans.batch import Batch, Pace, Schedule
from frantic.controller.plans.measurements import NO_STAMP, Measurements
from frantic.controller.plans.plan import Plan
from frantic.errors import InputError, RunError
from frantic.probes.carriers.srv6 import MAX_HOPS
from frantic.probes.client import AgentClient, AgentError, probe_all
from frantic.probes.spec import Access, ProbeSpec, Timestamps

# A time-out allows each of the k most-crossed items this much congestion.
_WORST_CONGESTION_S = 0.1
_LEAST_TIMEOUT_S = 2.0
# A long walk bounces, and so is not taken to have more hops than this of unknown delay.
_MOST_UNKNOWN_HOPS = 100
# A batch is sent up to so many times. After a socket has overflowed, gaps are this much longer.
_SLOWDOWNS = (1, 4, 16)
_LEAST_SLOW_GAP_S = 2e-4

# Given some links, it returns the arcs whose SIDs are no longer what they were, with the new ones.
Renewal: TypeAlias = Callable[[Sequence[int]], Mapping[int, str]]


def check_carriable(longest: int) -> None:
    if longest > MAX_HOPS:
        raise InputError(
            f"the longest probe has {longest} hops, and Linux carries at most {MAX_HOPS}; "
            "lower --max-hops, or use --backend sim"
        )


class Clues(NamedTuple):
    """Why probes failed, by the link at each one's middle.

    They were `detoured`, or were `stranded` on a monitor that they had got back to.
    """

    detoured: set[int]
    stranded: set[int]


class Agents:
    """A prober that starts an agent on each monitor when first needed, and keeps it until closed.

    It needs nothing of an agent but protocol format 1: packets are spread in time by the gaps
    between them, and times come from the agent's clock, as seconds since `origin_ns`.
    """

    def __init__(
        self, access: Access, timeout_ms: float | None = None, renewal: Renewal | None = None
    ) -> None:
        self.access = access
        self._timeout_ms = timeout_ms
        self._renewal = renewal
        self.origin_ns: int | None = None
        self.stepped_packets = self.detoured_packets = self.repeated_packets = 0
        self.clues = Clues(set(), set())
        self._rested_at = 0.0
        self._agents: dict[str, AgentClient] = {}

    def send(self, batch: Batch, update: Update) -> Iterator[Measurements]:
        """A batch whose losses may be none of the links' doing is thrown away, and sent again.

        To leave out only its lost packets would make a lossy link look well.
        """
        check_carriable(int(batch.plan.hops.max()))
        for slowdown in _SLOWDOWNS:
            packets, failure = self._send_once(batch, update, slowdown)
            if failure:
                yield packets
                raise failure
            overflowed = self._overflowed(batch.plan, packets)
            if not (overflowed or self._renewed_sids(batch.plan, packets)):
                break
            self.repeated_packets += len(packets.probe)
        if overflowed:
            raise AgentError(
                f"the agent on monitor {overflowed!r} keeps losing packets in its own socket; "
                "raise net.core.rmem_max there, lower --rate, or give that host less to do",
                overflowed,
            )
        yield packets

    def _send_once(
        self, batch: Batch, update: Update, slowdown: float
    ) -> tuple[Measurements, BaseException | None]:
        """What came of a batch; and whatever cut it short."""
        access = self.access
        pace = Pace(access.packet_gap_s, sizes=access.carrier.sizes)
        if access.paces_baseline or batch.purpose != "baseline":
            pace = pace._replace(hop_s=access.hop_gap_s, load_mbit=access.max_load_mbit)
        schedule = batch.schedule(pace)
        if slowdown > 1 and any(agent.dropped for agent in self._agents.values()):
            gap_s = slowdown * max(pace.packet_s, _LEAST_SLOW_GAP_S)
            schedule = batch.schedule(pace._replace(packet_s=gap_s))
        senders = batch.plan.senders[schedule.probe]
        turns = {name: np.flatnonzero(senders == i) for i, name in enumerate(batch.plan.monitors)}
        requests, slots = self._requests(batch, schedule, turns)
        stamps: defaultdict[str, list[Timestamps]] = defaultdict(list)
        failure = None
        try:
            time.sleep(max(0.0, self._rested_at - time.monotonic()))
            for done, packet in enumerate(probe_all(requests), 1):
                stamps[packet.id].append(packet)
                update(done, len(schedule.probe))
        except (RunError, KeyboardInterrupt) as error:
            self.close()  # An agent that is left in the middle of a batch cannot serve again.
            failure = error
        self._rested_at = time.monotonic() + schedule.rest_s
        return self._measurements(batch.plan, schedule, turns, slots, stamps), failure

    def _overflowed(self, plan: Plan, packets: Measurements) -> str | None:
        """A monitor that lost packets while its socket dropped some."""
        losers = np.unique(plan.senders[packets.probe[np.isnan(packets.delay_ms)]]).tolist()
        names = (plan.monitors[loser] for loser in losers)
        return next((name for name in names if self._agents[name].dropped), None)

    def _renewed_sids(self, plan: Plan, packets: Measurements) -> bool:
        """Ask anew for the SIDs of the links that passed no packet. Had any of them changed?"""
        lost = np.isnan(packets.delay_ms)
        if not (self._renewal and lost.any()):
            return False
        arcs = plan.all_arcs
        passed = np.repeat(np.isin(np.arange(len(plan.hops)), packets.probe[~lost]), plan.hops)
        sids = self._renewal(np.unique(np.setdiff1d(arcs[~passed], arcs[passed]) // 2).tolist())
        if sids:
            self.access = replace(self.access, carrier=self.access.carrier.with_sids(sids))
        return bool(sids)

    def adopt(self, agent: AgentClient) -> None:
        """Use an agent that is already running."""
        self._agents[agent.monitor] = agent

    def _requests(
        self, batch: Batch, schedule: Schedule, turns: dict[str, Ints]
    ) -> tuple[dict[AgentClient, list[ProbeSpec]], dict[str, list[int]]]:
        """Each agent's specs, and the places in the schedule that each spec's packets take."""
        plan = batch.plan
        walks = np.split(plan.all_arcs, np.cumsum(plan.hops)[:-1])
        blanks = [self.access.spec("", arcs.tolist(), batch.repeats, 0, 0) for arcs in walks]
        timeouts_s = self._timeouts_s(batch, schedule).round(3)
        requests: dict[AgentClient, list[ProbeSpec]] = {}
        slots: dict[str, list[int]] = {}
        for monitor, places in turns.items():
            if monitor not in self._agents:
                self._agents[monitor] = AgentClient(self.access.agent_commands[monitor], monitor)
            specs = requests[self._agents[monitor]] = []
            # In a train each packet is a spec of its own, which fixes the time that it leaves.
            width = len(places) // batch.repeats
            gaps_s = np.append(np.diff(schedule.at_s[places]), self.access.packet_gap_s)
            for turn, probe in enumerate(schedule.probe[places[:width]].tolist()):
                name = plan.probes[probe].id + (f"#{turn}" if batch.trains else "")
                gap_s, timeout_s = round(gaps_s.item(turn), 6), timeouts_s.item(places[turn])
                specs.append(replace(blanks[probe], id=name, gap_s=gap_s, timeout_s=timeout_s))
                slots[name] = places[turn::width].tolist()
        return requests, slots

    def _timeouts_s(self, batch: Batch, schedule: Schedule) -> Floats:
        """For each packet."""
        plan = batch.plan
        if self._timeout_ms:
            return np.full(len(schedule.probe), self._timeout_ms / 1000)
        if batch.timeouts_s is not None:
            return batch.patience_s(schedule)
        due_s = plan.hops * self.access.healthy_hop_s
        if batch.expected_s is not None:
            due_s = due_s.clip(max=_MOST_UNKNOWN_HOPS * self.access.healthy_hop_s)
            due_s = np.maximum(due_s + batch.expected_s, 2 * batch.expected_s)
        if batch.purpose == "epoch":
            due_s = due_s + _worst_s(plan)
        return np.asarray(_LEAST_TIMEOUT_S + due_s[schedule.probe])

    def _measurements(
        self,
        plan: Plan,
        schedule: Schedule,
        turns: dict[str, Ints],
        slots: dict[str, list[int]],
        stamps: dict[str, list[Timestamps]],
    ) -> Measurements:
        sent_s, delays_ms = np.full((2, len(schedule.probe)), np.nan)
        stamps_ns = np.full((len(schedule.probe), 2), NO_STAMP)
        for name, packets in stamps.items():
            packets.sort(key=lambda packet: packet.sent_ns)
            if self.origin_ns is None:
                self.origin_ns = packets[0].sent_ns
            for place, packet in zip(slots[name], packets, strict=False):
                sent_s[place] = round((packet.sent_ns - self.origin_ns) / 1e9, 6)
                back_ns = NO_STAMP if packet.received_ns is None else packet.received_ns
                stamps_ns[place] = packet.sent_ns, back_ns
                # A packet that routing carried around a link did not cross it, and so is lost.
                links = plan.probes[schedule.probe[place]].links
                if (packet.routers or 0) >= len(links):
                    self.detoured_packets += 1
                    self.clues.detoured.add(links.item(len(links) // 2))
                elif packet.stranded:
                    self.clues.stranded.add(links.item(len(links) // 2))
                elif packet.delay_ms is not None:
                    delays_ms[place] = packet.delay_ms
        void = np.isnan(sent_s)
        for places in turns.values():
            own = places[~void[places]]
            stepped = own[across_steps(schedule.at_s[own], sent_s[own], delays_ms[own])]
            void[stepped] = True
            self.stepped_packets += len(stepped)
        # Packets that are compared with each other go together.
        kept = ~np.isin(schedule.departure, schedule.departure[void])
        return Measurements(schedule.probe, sent_s, delays_ms, stamps_ns).where(kept)

    def close(self) -> None:
        while self._agents:
            self._agents.popitem()[1].close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def _worst_s(plan: Plan) -> Floats:
    rows = np.split(plan.counts.data, plan.counts.indptr[1:-1])
    return np.array([_WORST_CONGESTION_S * np.sort(row)[-plan.settings.k :].sum() for row in rows])
