"""Conditions: what is done to a network. They are the truth that a diagnosis is scored against."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal, NamedTuple, TypeAlias

import numpy as np
from scipy.special import ndtri

from frantic.controller.faults import Kind, Way
from frantic.testbed.arcs import ArcState, TrafficKind
from frantic.testbed.effects import MOST_DEVIATIONS, Distribution, Series, pareto

if TYPE_CHECKING:
    from frantic.controller.topology.model import Topology

# Trouble that is not a link's own fault: a limit on the rate of packets, or a monitor's host.
Trouble: TypeAlias = Literal["policed", "monitor"]
# How a fault is staged. A steady delay and a queue both make a link slow.
Staging: TypeAlias = Literal["delay", "queue", "down", "lossy", Trouble]

# Loss that depends on size is stated for a packet that fills an Ethernet frame.
_FULL_BYTES = 1500
# The mean of a jittered delay is worked out from this many quantiles.
_QUANTILES = (np.arange(2000) + 0.5) / 2000
_DEVIATIONS = {
    "uniform": 2 * _QUANTILES - 1,
    "normal": ndtri(_QUANTILES),
    "pareto": pareto(_QUANTILES),
}


class Impairment(NamedTuple):
    """A condition's figures, as result.json has them. Zero turns each off.

    The first six mean what an arc's do.
    """

    delay_ms: float = 0.0
    jitter_ms: float = 0.0
    loss: float = 0.0
    rate_mbit: float = 0.0
    bit_errors: float = 0.0
    mtu: float = 0.0
    # For the share `duty` of each period there is a spell. It adds a delay, or drops all packets.
    duty: float = 0.0
    period_s: float = 0.0
    spell_ms: float = 0.0
    spell_loss: float = 0.0
    # The `loss` comes in bursts of this mean length, in which everything is lost.
    burst_s: float = 0.0
    # A policer passes so many packets a second, and so many at once.
    police_pps: float = 0.0
    police_packets: float = 0.0
    # A monitor stalls for this long in each period.
    stall_ms: float = 0.0
    # A trace's mean delay, and the share of the time for which it drops packets.
    trace_ms: float = 0.0
    trace_loss: float = 0.0

    def survival(self, size_bytes: int) -> float:
        """The chance that a packet of this size crosses, outside a spell."""
        steady = ArcState(loss=self.loss, bit_errors=self.bit_errors, mtu=self.mtu)
        return steady.survival(size_bytes)


@dataclass(frozen=True)
class Congestion:
    """A fault of a link (by index) or of a node (by id). Only a link's has a `direction`.

    A queue is built by `traffic`, and the impairment's delay is then its mean. A link that is down
    may be `rerouted`: routing then carries its packets around it. A `trace` is a file's name.
    """

    item: int | str
    impairment: Impairment
    direction: Way = "both"
    kind: Staging = "delay"
    traffic: TrafficKind | None = None
    rerouted: bool = False
    distribution: Distribution = "uniform"
    trace: str | None = None
    # It held for only some of the time that a diagnosis probed.
    partial: bool = False
    # The trace's samples.
    samples: Series | None = field(default=None, compare=False, repr=False)
    # Where in their period its spells start. Without this, the first starts at once.
    phase: float | None = field(default=None, compare=False, repr=False)

    @property
    def round_trip_loss(self) -> float:
        how = self.impairment
        if self.kind in ("policed", "monitor"):
            return how.loss
        # A burst or a spell lasts through both crossings of a round trip.
        crossings = 2 if self.direction == "both" and not how.burst_s else 1
        in_service = (1 - how.duty * how.spell_loss) * (1 - how.trace_loss)
        return 1 - how.survival(_FULL_BYTES) ** crossings * in_service

    @property
    def symptom(self) -> Kind | Trouble:
        """What a diagnosis should call it."""
        how = self.impairment
        if self.kind in ("policed", "monitor"):
            return "policed" if self.kind == "policed" else "monitor"
        if how.loss == 1:
            return "down"
        delays = self.kind == "queue" or how.delay_ms or how.spell_ms or how.trace_ms
        return "slow" if delays or not self.round_trip_loss else "lossy"

    @property
    def delay_ms(self) -> float:
        """The delay of a crossing, averaged over time and both directions, as in a diagnosis."""
        how = self.impairment
        one_way_ms = self._jittered_ms() + how.duty * how.spell_ms + how.trace_ms
        return one_way_ms if self.direction == "both" else one_way_ms / 2

    @property
    def varies(self) -> bool:
        """Is its mean delay known only from samples?"""
        return bool(self.kind == "queue" or self.impairment.duty or self.trace or self.partial)

    def _jittered_ms(self) -> float:
        """The mean of the delay with its jitter. No packet is early, which can raise that."""
        delay_ms = self.impairment.delay_ms
        jitter_ms = self.impairment.jitter_ms
        if self.distribution == "uniform" and jitter_ms <= delay_ms:
            return delay_ms
        deviations = _DEVIATIONS[self.distribution].clip(-MOST_DEVIATIONS, MOST_DEVIATIONS)
        return round(float((delay_ms + jitter_ms * deviations).clip(0).mean()), 6)

    def arcs(self, topology: Topology) -> list[int]:
        """Those that it acts on. A node acts on what arrives at it, on each of its links."""
        if isinstance(self.item, str):
            arriving = topology.ends[:, ::-1].ravel() == topology.index[self.item]
            return list(map(int, arriving.nonzero()[0]))
        offsets = {"both": (0, 1), "forward": (0,), "backward": (1,)}[self.direction]
        return [2 * self.item + offset for offset in offsets]


@dataclass(frozen=True)
class Load:
    """Background traffic, which takes this `share` of the busiest link's rate. It is no fault."""

    share: float


Condition: TypeAlias = Congestion | Load
