"""What a watch knows. A state never changes, so a scrape sees one cycle's whole."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace

import numpy as np

from frantic.controller.arrays import Floats, marked
from frantic.controller.baseline.model import Baseline, End
from frantic.controller.narrowing.narrower import FollowedFault, Memory


@dataclass(frozen=True, eq=False)
class State:
    baseline: Baseline
    # Each link's lowest round trip so far, which its baseline must stay near.
    reference_ms: Floats
    memory: Memory
    # The links of which the last cycle could say nothing. A fault on one of them stays known.
    unobserved: frozenset[int] = frozenset()
    ok: bool = False
    cycles: int = 0
    packets: int = 0
    finished_s: float | None = None  # When the last cycle ended, in seconds since 1970.

    @classmethod
    def start(cls, baseline: Baseline) -> State:
        links = len(baseline.known)
        return cls(baseline, np.full(links, np.nan), Memory.blank(links)).blind()

    @property
    def faults(self) -> Mapping[int, FollowedFault]:
        return self.memory.faults

    def blind(self) -> State:
        """The state while no link can be seen."""
        return replace(self, unobserved=frozenset(range(len(self.reference_ms))), ok=False)

    def counting(self, packets: int) -> State:
        """The state after so many more packets were sent."""
        return replace(self, packets=self.packets + packets)

    def matched(self, ends: tuple[End, ...]) -> State:
        """For a network with these `ends`. What is known of unchanged links is kept."""
        places, ways = self.baseline.places(ends)
        unobserved = (
            link
            for link, place in enumerate(places.tolist())
            if place < 0 or place in self.unobserved
        )
        return replace(
            self,
            baseline=self.baseline.matched(ends),
            reference_ms=np.where(places < 0, np.nan, self.reference_ms[places]),
            memory=self.memory.rearranged(places, ways),
            unobserved=frozenset(unobserved),
        )

    def forgetting(self, links: Collection[int]) -> State:
        """These links will be measured again, and taken as they then are."""
        forgotten = marked(links, len(self.reference_ms))
        return replace(
            self,
            baseline=self.baseline.without(forgotten),
            reference_ms=np.where(forgotten, np.nan, self.reference_ms),
            memory=self.memory.without(forgotten),
            unobserved=self.unobserved.union(links),
        )
