"""Plain IPv4: a walk as nested GRE, with a header for each hop that the router there strips."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from frantic.probes.carriers.carrier import Route
from frantic.probes.carriers.sizes import Sizes

# IPv4's header and GRE's take 24 bytes. The last hop has UDP and its tag in place of GRE.
GRE = Sizes(payload_bytes=12, header_bytes=24, header_hops=1, one_flow=True)


@dataclass(frozen=True)
class Gre:
    """`addresses` has an entry for each arc: the address of the interface where it arrives.

    `second_addresses` has, for each address of a monitor, another of the same monitor.
    """

    addresses: Sequence[str]
    mtu: int = 1500
    second_addresses: Mapping[str, str] = field(default_factory=dict)
    name = "gre"

    @property
    def sizes(self) -> Sizes:
        return GRE

    @property
    def max_hops(self) -> int:
        return (self.mtu - GRE.payload_bytes) // GRE.header_bytes

    def with_sids(self, sids: Mapping[int, str]) -> Gre:
        return self

    def route(self, arcs: Sequence[int]) -> Route:
        segments = tuple(self.addresses[arc] for arc in arcs)
        return Route(segments, source=self.second_addresses.get(segments[-1]))
