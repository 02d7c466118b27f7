"""What a watch knows. A state never changes, so a scrape sees one cycle's whole."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from frantic.controller.arrays import Floats
from frantic.controller.baseline.model import Baseline, End
from frantic.controller.operations.watch.condition import Condition
from frantic.controller.operations.watch.memory import Memory


@dataclass(frozen=True, eq=False)
class State:
    """`reference_ms` is each link's lowest round trip so far, which its baseline must stay near.

    A fault stays known while its link is `unobserved`. The last cycle `finished_s` after 1970.
    """

    baseline: Baseline
    reference_ms: Floats
    memory: Memory
    faults: Mapping[int, Condition] = field(default_factory=dict)
    unobserved: frozenset[int] = frozenset()
    ok: bool = False
    cycles: int = 0
    packets: int = 0
    finished_s: float | None = None

    @classmethod
    def start(cls, baseline: Baseline) -> State:
        size = len(baseline.known)
        return cls(baseline, np.full(size, np.nan), Memory.blank(size)).blind()

    def blind(self) -> State:
        return replace(self, unobserved=frozenset(range(len(self.reference_ms))), ok=False)

    def matched(self, ends: tuple[End, ...]) -> State:
        """For a network with these `ends`. What is known of unchanged links is kept."""
        places, ways = self.baseline.places(ends)
        moved = list(enumerate(places.tolist()))
        return replace(
            self,
            baseline=self.baseline.matched(ends),
            reference_ms=np.append(self.reference_ms, np.nan)[places],
            memory=self.memory.picked(places),
            faults={
                i: _turned(self.faults[old], ways[i]) for i, old in moved if old in self.faults
            },
            unobserved=frozenset(i for i, old in moved if old < 0 or old in self.unobserved),
        )

    def forgetting(self, links: Collection[int]) -> State:
        """These links will be measured again, and taken as they then are."""
        marks = np.isin(np.arange(len(self.reference_ms)), list(links))
        return replace(
            self,
            baseline=self.baseline.without(marks),
            reference_ms=np.where(marks, np.nan, self.reference_ms),
            memory=self.memory.without(marks),
            faults={link: fault for link, fault in self.faults.items() if link not in links},
            unobserved=self.unobserved.union(links),
        )


def _turned(condition: Condition, way: int) -> Condition:
    if way > 0 or condition.direction not in ("forward", "backward"):
        return condition
    return replace(
        condition, direction="backward" if condition.direction == "forward" else "forward"
    )
