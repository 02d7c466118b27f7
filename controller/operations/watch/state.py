"""What a watch knows. A state never changes, so a scrape sees one cycle's whole."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from frantic.controller.arrays import Floats, marked
from frantic.controller.baseline.model import Baseline
from frantic.controller.faults import Direction
from frantic.controller.narrowing.narrower import FollowedFault, Memory, TroubleFindings
from frantic.controller.operations.watch.roster import Roster
from frantic.controller.topology.model import Topology


@dataclass(frozen=True, eq=False)
class State:
    baseline: Baseline
    # Each link's lowest round trip so far, which its baseline must stay near.
    reference_ms: Floats
    memory: Memory
    roster: Roster
    # When each fault was raised, in seconds since 1970.
    since_s: Mapping[int, float] = field(default_factory=dict)
    # The links of which the last cycle could say nothing. A fault on one of them stays known.
    unobserved: frozenset[int] = frozenset()
    ok: bool = False
    cycles: int = 0
    packets: int = 0
    finished_s: float | None = None  # When the last cycle ended, in seconds since 1970.

    @classmethod
    def start(cls, baseline: Baseline) -> State:
        links = len(baseline.known)
        roster = Roster.of(baseline.identities)
        return cls(baseline, np.full(links, np.nan), Memory.blank(links), roster).blind()

    @property
    def faults(self) -> Mapping[int, FollowedFault]:
        return self.memory.faults

    @property
    def down(self) -> dict[int, Direction]:
        """The links that were seen to be down in the last cycle."""
        return {
            link: fault.direction
            for link, fault in self.faults.items()
            if fault.kind == "down" and link not in self.unobserved
        }

    def troubles(self, topology: Topology) -> TroubleFindings:
        return TroubleFindings.of(topology, self.memory.troubles)

    @property
    def is_blind(self) -> bool:
        return len(self.unobserved) == len(self.reference_ms)

    def dated(self, before: State, now_s: float) -> State:
        """The faults that were not there `before`, or were of another kind, are raised now."""
        since_s = dict.fromkeys(self.faults, now_s)
        for link in self.faults.keys() & before.faults.keys() & before.since_s.keys():
            if self.faults[link].kind == before.faults[link].kind:
                since_s[link] = before.since_s[link]
        return replace(self, since_s=since_s)

    def blind(self) -> State:
        """The state while no link can be seen."""
        return replace(self, unobserved=frozenset(range(len(self.reference_ms))), ok=False)

    def counting(self, packets: int) -> State:
        """The state after so many more packets were sent."""
        return replace(self, packets=self.packets + packets)

    def matched(self, network: Baseline) -> State:
        """For the links of another `network`. What is known of those that stay is kept."""
        places, ways = self.baseline.places(network)
        since_s = {
            link: self.since_s[place]
            for link, place in enumerate(places.tolist())
            if place in self.since_s
        }
        unobserved = (
            link
            for link, place in enumerate(places.tolist())
            if place < 0 or place in self.unobserved
        )
        return replace(
            self,
            baseline=self.baseline.matched(network),
            roster=self.roster.updated(network.identities),
            since_s=since_s,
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
