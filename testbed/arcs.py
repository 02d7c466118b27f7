"""The state of each arc, which is one direction of a link. It is all that a back end is told."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Literal, NamedTuple, TypeAlias

from frantic.testbed.effects import Effect

if TYPE_CHECKING:
    from frantic.controller.topology.model import Topology

TrafficKind: TypeAlias = Literal["tcp", "udp", "bursts"]

# A real queue's wait is sampled this often.
STEP_S = 0.005
_KM_PER_MS = 200.0  # Light in glass.
_UNKNOWN_MS = 1.0


class ArcState(NamedTuple):
    """What one crossing of an arc does to a packet. Zero turns each field off."""

    delay_ms: float = 0.0
    jitter_ms: float = 0.0  # The delay is uniform, up to this far either way.
    loss: float = 0.0
    rate_mbit: float = 0.0  # A packet waits for its own size at this rate.
    bit_errors: float = 0.0  # A packet is lost if any bit is spoilt, each with this chance.
    mtu: float = 0.0  # A larger packet is lost.
    effects: tuple[Effect, ...] = ()

    def plus(self, other: ArcState) -> ArcState:
        """An arc that has both."""
        return ArcState(
            delay_ms=self.delay_ms + other.delay_ms,
            jitter_ms=self.jitter_ms + other.jitter_ms,
            loss=1 - (1 - self.loss) * (1 - other.loss),
            rate_mbit=_tighter(self.rate_mbit, other.rate_mbit),
            bit_errors=self.bit_errors + other.bit_errors - self.bit_errors * other.bit_errors,
            mtu=_tighter(self.mtu, other.mtu),
            effects=self.effects + other.effects,
        )

    def survival(self, size_bytes: int) -> float:
        """The chance that a packet of this size crosses, but for the `effects`."""
        if 0 < self.mtu < size_bytes:
            return 0.0
        return (1 - self.loss) * (1 - self.bit_errors) ** (8 * size_bytes)


CLEAR = ArcState()
Arcs: TypeAlias = Mapping[int, ArcState]


def _tighter(limit: float, other: float) -> float:
    return min(limit, other) if limit and other else limit or other


def added(arcs: Arcs, more: Iterable[Arcs]) -> dict[int, ArcState]:
    """These arcs, with each of the others on top."""
    total = dict(arcs)
    for layer in more:
        for arc, state in layer.items():
            total[arc] = total.get(arc, CLEAR).plus(state)
    return total


class Bottleneck(NamedTuple):
    """A rate limit with a drop-tail buffer, and the `traffic` that loads it, if any.

    A token bucket drops a packet that is larger than its burst, so that must exceed the MTU.
    """

    rate_mbit: float
    buffer_bytes: int
    burst_bytes: int
    traffic: TrafficKind | None = None
    flows: int = 1
    congestion_control: str = "cubic"


def both_ways(links: Iterable[ArcState]) -> dict[int, ArcState]:
    """Arcs from one state for each link."""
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


def as_stated(topology: Topology, arcs: Arcs) -> dict[int, ArcState]:
    """These arcs, with the one-way delays, jitter and loss that the topology states."""
    stated = dict(arcs)
    for arc, (delay_ms, jitter_ms, loss, _, _) in topology.arc_properties.items():
        usual = arcs.get(arc, CLEAR)
        usual = usual if delay_ms is None else usual._replace(delay_ms=delay_ms)
        stated[arc] = usual.plus(ArcState(0, jitter_ms or 0, loss or 0))
    return stated
