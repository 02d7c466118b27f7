"""What every carrier offers."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple, Protocol

from frantic.probes.carriers.sizes import Sizes


class Route(NamedTuple):
    """The segments in order; and the first neighbour, if routing must not choose.

    A packet may come from a second `source`, besides the address that it comes home to.
    """

    segments: tuple[str, ...]
    via: str | None = None
    source: str | None = None


class Carrier(Protocol):
    """One network's way to steer a packet along a walk, of at most `max_hops`."""

    @property
    def name(self) -> str: ...

    @property
    def sizes(self) -> Sizes: ...

    @property
    def max_hops(self) -> int: ...

    def route(self, arcs: Sequence[int]) -> Route: ...

    def with_sids(self, sids: Mapping[int, str]) -> Carrier:
        """The same, after the routers have given these arcs other SIDs."""
        ...
