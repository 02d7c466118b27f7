"""SR-MPLS: a walk as a stack of adjacency labels, of which each router pops one (RFC 8660)."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from frantic.errors import InputError
from frantic.probes.carriers.carrier import Route
from frantic.probes.carriers.sizes import Sizes
from frantic.probes.carriers.srv6 import MAX_HOPS

# RFC 3032 reserves the labels below these, and a label has 20 bits.
LABELS = range(16, 1 << 20)
# IPv4, UDP and a tag take 40 bytes. The first hop needs no label, and each other takes 4 bytes.
MPLS = Sizes(payload_bytes=36, header_bytes=4, header_hops=1, one_flow=True)


@dataclass(frozen=True)
class Mpls:
    """For each arc: the IPv4 address where it arrives, and the label of the node where it starts.

    Only the arcs at a monitor need `addresses`. A stack has at most `max_labels`.
    """

    addresses: Sequence[str]
    labels: Sequence[str]
    mtu: int = 1500
    max_labels: int = MAX_HOPS - 1
    name = "mpls"

    @property
    def sizes(self) -> Sizes:
        return MPLS

    @property
    def max_hops(self) -> int:
        return min((self.mtu - MPLS.payload_bytes) // MPLS.header_bytes, self.max_labels + 1)

    def with_sids(self, sids: Mapping[int, str]) -> Mpls:
        return replace(self, labels=[sids.get(arc, old) for arc, old in enumerate(self.labels)])

    def route(self, arcs: Sequence[int]) -> Route:
        """The monitor hands the packet to its neighbour. After the labels comes its own address."""
        labels = (self.labels[arc] for arc in arcs[1:])
        return Route((*labels, self.addresses[arcs[-1]]), via=self.addresses[arcs[0]])


def checked_label(label: int) -> int:
    if 0 <= label < LABELS.start:
        raise InputError(f"the label {label} is reserved; an adjacency's is from {LABELS.start} up")
    if label not in LABELS:
        raise InputError(f"{label} is no MPLS label, which is from 16 to {LABELS[-1]:,}")
    return label
