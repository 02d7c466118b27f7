"""What every carrier offers."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple, Protocol

from frantic.probes.carriers.sizes import Sizes


class Route(NamedTuple):
    """The addresses in the order visited; and the first neighbour, if routing must not choose."""

    segments: tuple[str, ...]
    via: str | None = None


class Carrier(Protocol):
    """One network's way to steer a packet along a walk, of at most `max_hops`."""

    @property
    def name(self) -> str: ...

    @property
    def sizes(self) -> Sizes: ...

    @property
    def max_hops(self) -> int: ...

    def route(self, arcs: Sequence[int]) -> Route: ...
