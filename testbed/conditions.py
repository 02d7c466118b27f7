"""What a network does to packets: the state of each arc, and the congestion that is the truth."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal, NamedTuple, TypeAlias

if TYPE_CHECKING:
    from frantic.controller.faults import Kind, Way
    from frantic.controller.topology.model import Topology

# How a fault is staged. A steady delay and a queue both make a link slow.
Staging: TypeAlias = Literal["delay", "queue", "down", "lossy"]
TrafficKind: TypeAlias = Literal["tcp", "udp", "bursts"]

# A real queue's wait is sampled this often.
STEP_S = 0.005
_KM_PER_MS = 200.0  # Light in glass.
_UNKNOWN_MS = 1.0
# Loss that depends on size is stated for a packet that fills an Ethernet frame.
_FULL_BYTES = 1500


class Impairment(NamedTuple):
    """A crossing takes `delay_ms`, give or take `jitter_ms`, or is lost with chance `loss`.

    It also pays for the packet's size at `rate_mbit`. It is lost if one of its bits is spoilt,
    each with the chance `bit_errors`, or if it is larger than `mtu`. For the share `duty` of each
    `period_s` there is a *spell*, which adds `spell_ms`, or with `spell_loss` drops all packets.
    Zero turns each of these off.
    """

    delay_ms: float = 0.0
    jitter_ms: float = 0.0
    loss: float = 0.0
    rate_mbit: float = 0.0
    bit_errors: float = 0.0
    mtu: float = 0.0
    duty: float = 0.0
    period_s: float = 0.0
    spell_ms: float = 0.0
    spell_loss: float = 0.0

    def plus(self, other: Impairment) -> Impairment:
        loss = 1 - (1 - self.loss) * (1 - other.loss)
        rest = (theirs or ours for ours, theirs in zip(self[3:], other[3:], strict=True))
        delay_ms, jitter_ms = self.delay_ms + other.delay_ms, self.jitter_ms + other.jitter_ms
        return Impairment(delay_ms, jitter_ms, loss, *rest)

    def survival(self, size_bytes: int) -> float:
        """The chance that a packet of this size crosses, outside a spell."""
        if 0 < self.mtu < size_bytes:
            return 0.0
        return (1 - self.loss) * (1 - self.bit_errors) ** (8 * size_bytes)


class Bottleneck(NamedTuple):
    """A rate limit with a drop-tail buffer, and the `traffic` that loads it, if any.

    A token bucket drops a packet that is larger than its burst, so that must hold any probe.
    """

    rate_mbit: float
    buffer_bytes: int
    burst_bytes: int
    traffic: TrafficKind | None = None
    flows: int = 1
    congestion_control: str = "cubic"


CLEAR = Impairment()
Arcs: TypeAlias = Mapping[int, Impairment]


@dataclass(frozen=True)
class Congestion:
    """An impairment of a link (by index) or a node (by id). Only links have a `direction`.

    A `queue` moves: it is built by `traffic`, and the impairment's delay is its mean. A link that
    is down may be `rerouted`: routing then carries its packets around it.
    """

    item: int | str
    impairment: Impairment
    direction: Way = "both"
    kind: Staging = "delay"
    traffic: TrafficKind | None = None
    rerouted: bool = False

    @property
    def round_trip_loss(self) -> float:
        how, crossings = self.impairment, 2 if self.direction == "both" else 1
        return 1 - how.survival(_FULL_BYTES) ** crossings * (1 - how.duty * how.spell_loss)

    @property
    def symptom(self) -> Kind:
        """What a diagnosis should call it."""
        if self.impairment.loss == 1:
            return "down"
        delays = self.kind == "queue" or self.delay_ms or not self.round_trip_loss
        return "slow" if delays else "lossy"

    @property
    def delay_ms(self) -> float:
        """The delay of a crossing, averaged over time and both directions, as in a diagnosis."""
        how = self.impairment
        return (how.delay_ms + how.duty * how.spell_ms) / (1 if self.direction == "both" else 2)

    def arcs(self, topology: Topology) -> list[int]:
        """A node delays what arrives at it, on each of its links."""
        if isinstance(self.item, str):
            arriving = topology.ends[:, ::-1].ravel() == topology.index[self.item]
            return list(map(int, arriving.nonzero()[0]))
        offsets = {"both": (0, 1), "forward": (0,), "backward": (1,)}[self.direction]
        return [2 * self.item + offset for offset in offsets]


def congested(
    topology: Topology, healthy: Arcs, truth: Iterable[Congestion]
) -> dict[int, Impairment]:
    """The healthy arcs, with congestion on top. Queues are no impairment, and are left out."""
    arcs = dict(healthy)
    for congestion in truth:
        for arc in congestion.arcs(topology) if congestion.kind != "queue" else ():
            arcs[arc] = arcs.get(arc, CLEAR).plus(congestion.impairment)
    return arcs


def both_ways(links: Iterable[Impairment]) -> dict[int, Impairment]:
    """Arcs from one impairment for each link."""
    return {2 * i + way: link for i, link in enumerate(links) if link != CLEAR for way in (0, 1)}


def propagation_ms(topology: Topology) -> list[float]:
    """Each link's stated latency; else light's time over its length, or between its ends.

    A link with none of these gets the median of the others, or 1 ms if there are none.
    """
    known = [_known_ms(topology, link) for link in range(len(topology.links))]
    ranked = sorted(delay for delay in known if delay is not None)
    typical = ranked[len(ranked) // 2] if ranked else _UNKNOWN_MS
    return [typical if delay is None else delay for delay in known]


def _known_ms(topology: Topology, link: int) -> float | None:
    if link in topology.latencies_ms:
        return topology.latencies_ms[link]
    if link in topology.lengths_km:
        return topology.lengths_km[link] / _KM_PER_MS
    km = topology.great_circle_km(link) if topology.geographic else None
    return None if km is None else km / _KM_PER_MS


def as_stated(topology: Topology, arcs: Arcs) -> dict[int, Impairment]:
    """These arcs, with the one-way delays, jitter and loss that the topology states."""
    stated = dict(arcs)
    for arc, (delay_ms, jitter_ms, loss, _, _) in topology.arc_properties.items():
        usual = arcs.get(arc, CLEAR)
        usual = usual if delay_ms is None else usual._replace(delay_ms=delay_ms)
        stated[arc] = usual.plus(Impairment(0, jitter_ms or 0, loss or 0))
    return stated
