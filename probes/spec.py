"""What a controller asks of an agent, and what it gets back. Nothing here knows why."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from frantic.probes.carriers.carrier import Carrier

# An agent's packets come home to the first of these UDP ports that is free.
PORTS = range(19877, 19885)


@dataclass(frozen=True)
class ProbeSpec:
    """Send `packets` packets along `segments`: the address of each hop, the last one ours.

    After each packet, wait `gap_s` before sending any other. Give one up after `timeout_s`.
    With `via`, hand the packet to that neighbour, wherever the first segment would be routed.
    The `carrier` is "gre" or "mpls", or else SRv6. For MPLS, all segments but the last are labels.
    With a `dscp`, the packet is of that traffic class. GRE may use a second `source` of ours.
    """

    id: str
    segments: tuple[str, ...]
    packets: int
    gap_s: float
    timeout_s: float
    via: str | None = None
    carrier: str | None = None
    dscp: int | None = None
    source: str | None = None

    @property
    def extras(self) -> str:
        """What it asks for that the first agents did not know, and must not pass over."""
        if self.carrier:
            return {"mpls": "SR-MPLS"}.get(self.carrier, self.carrier.upper())
        return "a DSCP" if self.dscp else ""


@dataclass(frozen=True)
class Timestamps:
    """The kernel's clock when a packet left, and when it came back (None if it did not).

    `routers` is how many passed it on, by its hop limit; None if the agent cannot tell. The spec's
    extras were `honoured`. A `stranded` packet was last seen arriving at the monitor itself.
    """

    id: str
    sent_ns: int
    received_ns: int | None
    routers: int | None = None
    honoured: bool | None = None
    stranded: bool | None = None

    @property
    def delay_ms(self) -> float | None:
        return None if self.received_ns is None else (self.received_ns - self.sent_ns) / 1e6


@dataclass(frozen=True)
class Access:
    """How to get probes into a running network.

    `agent_commands` has, for each monitor, a command that starts an agent there.
    A monitor rests for `packet_gap_s` after a packet, and for `hop_gap_s` for each of its hops.
    `healthy_hop_s` bounds the delay of a hop that is not congested. No link carries more than
    `max_load_mbit` of probes in any second, both directions together. Without `paces_baseline`,
    neither that bound nor the rest for hops holds while a baseline is taken.
    """

    carrier: Carrier
    agent_commands: Mapping[str, Sequence[str]]
    healthy_hop_s: float
    hop_gap_s: float = 0.0
    packet_gap_s: float = 0.0
    paces_baseline: bool = True
    max_load_mbit: float | None = None
    dscp: int = 0

    def spec(
        self, name: str, arcs: Sequence[int], packets: int, gap_s: float, timeout_s: float
    ) -> ProbeSpec:
        segments, via, source = self.carrier.route(arcs)
        carrier = None if self.carrier.name == "srv6" else self.carrier.name
        dscp = self.dscp or None
        return ProbeSpec(name, segments, packets, gap_s, timeout_s, via, carrier, dscp, source)
