"""Plain IPv4: a walk as nested GRE, with a header for each hop that the router there strips."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from frantic.probes.carriers.carrier import Route
from frantic.probes.carriers.sizes import Sizes

# IPv4's header and GRE's take 24 bytes. The last hop has UDP and its tag in place of GRE.
GRE = Sizes(payload_bytes=12, header_bytes=24, header_hops=1)


@dataclass(frozen=True)
class Gre:
    """`addresses` has an entry for each arc: the address of the interface where it arrives."""

    addresses: Sequence[str]
    mtu: int = 1500
    name = "gre"

    @property
    def sizes(self) -> Sizes:
        return GRE

    @property
    def max_hops(self) -> int:
        return (self.mtu - GRE.payload_bytes) // GRE.header_bytes

    def route(self, arcs: Sequence[int]) -> Route:
        return Route(tuple(self.addresses[arc] for arc in arcs))
