"""The rivals that work in rounds. They use the public API alone, as a user's own method would.

Both clear links by sequential tests, in which a packet counts for every link on its walk. They
differ in their probes: one for each link, or tours that are cut up when they go bad.
"""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Iterator
from functools import partial

import numpy as np

from frantic.controller import Baseline, Diagnosis, Down, Estimate, Lossy, Network, Probe
from frantic.experiments.rivals.promise import Promise, Reader, Reading, answer, fault_of

# A tour is cut at the first of these odds on a fault, and a link is named at the second.
_CUTTING_NATS, _NAMING_NATS = math.log(10), math.log(1e6)
_DOWN_AFTER, _MAX_ROUNDS = 12, 150


class _Search:
    """Each link's evidence of health, from the probes that met no known fault.

    It is `shared` by all links of a walk. But a link that looks bad there may only have kept bad
    company, so it is then `tried` alone, and those probes count `alone` for it.
    """

    def __init__(self, network: Network, baseline: Baseline, promise: Promise, times: int) -> None:
        self.network, self.baseline, self.promise, self.times = network, baseline, promise, times
        self.faults: dict[int, Estimate | Lossy | Down] = {}
        self.hidden: set[int] = set()
        self.shared, self.alone = np.zeros((2, 2, len(baseline.known)))
        self.readings: list[Reading] = []
        self.tried: defaultdict[int, list[Reading]] = defaultdict(list)
        self._reader = Reader(network, baseline, promise)
        self._route_around_faults()

    @property
    def open(self) -> set[int]:
        nats = np.maximum(self.shared, self.alone + self.shared.clip(0)).min(axis=0)
        owing = self.baseline.known & (nats < self.promise.nats)
        return set(np.flatnonzero(owing).tolist()) - self.faults.keys() - self.hidden

    def _route_around_faults(self) -> None:
        down = [link for link, fault in self.faults.items() if isinstance(fault, Down)]
        self._around, self._past = self.network.walks(self.faults), self.network.walks(down)
        self._made: dict[frozenset[int], list[tuple[list[int], Probe]]] = {}

    def probes(self, groups: list[list[int]]) -> Iterator[tuple[list[int], Probe]]:
        """A probe for each group's open links. A group that is too long is cut."""
        still_open = self.open
        for group in groups:
            if (links := frozenset(still_open.intersection(group))) not in self._made:
                self._made[links] = list(self._probes_for(links))
            yield from self._made[links]

    def _probes_for(self, links: frozenset[int]) -> Iterator[tuple[list[int], Probe]]:
        around, past = self._around, self._past
        left = {link for link in links if around.most_bounces(link)}
        for link in sorted(links - left):
            if times := past.most_bounces(link):  # Bouncing drowns the fault on the way.
                yield [link], past.bounce(link, times)
            else:
                self.hidden.add(link)
        for tour in around.tours(left, self.times) if left else ():
            crossings = Counter(tour.links.tolist())
            most = {i: min(self.times, around.most_bounces(i)) for i in crossings if i in left}
            if part := [link for link in most if crossings[link] >= 2 * most[link]]:
                left -= set(part)
                yield part, tour

    def round(self, groups: list[list[int]], packets: int, parts: int) -> list[list[int]]:
        """Send, and return the groups for the next round."""
        if not (made := list(self.probes(groups))):
            return []
        bad = {link for link in self.open if self.alone[:, link].min() < 0}
        sent = [(links, p) for links, p in made if bad.isdisjoint({*p.links.tolist()} - {*links})]
        readings = self._reader.send((probe for _, probe in sent or made), packets)
        suspect = self._suspect()
        for links, probe in sent or made:
            reading = readings[probe.id]
            if len(links) == 1 and suspect[links[0]]:
                self.tried[links[0]].append(reading)
                self.alone[:, links] += reading.nats[:, reading.links == links[0]]
            else:
                self.readings.append(reading)
                self._share(reading)
        self._name()
        suspect, following = self._suspect(), []
        for links, _ in made:
            if not (marks := suspect[links]).any():
                following.append(links)
            elif marks.all():
                following += [cut.tolist() for cut in np.array_split(links, min(parts, len(links)))]
            else:
                following += [np.compress(marks == kind, links).tolist() for kind in (True, False)]
        placed = {link for group in following for link in group}
        return following + [[link] for link in sorted(self.open - placed)]

    def _suspect(self) -> np.ndarray:
        return np.asarray(self.shared.min(axis=0) < -_CUTTING_NATS)

    def _counted(self, reading: Reading) -> np.ndarray:
        """The links of a walk that bounce enough to drown the faults on it."""
        met = [place for place, link in enumerate(reading.links.tolist()) if link in self.faults]
        down = any(isinstance(self.faults[reading.links[place]], Down) for place in met)
        return np.asarray((reading.trips >= 4 * reading.trips[met].max(initial=0)) & (not down))

    def _share(self, reading: Reading) -> None:
        counted = self._counted(reading)
        self.shared[:, reading.links[counted]] += reading.nats[:, counted]

    def _name(self) -> None:
        """A link is named once its way is cleared. Then all others are scored again without it."""
        known, still_open = len(self.faults), self.open
        for link in np.flatnonzero(self.alone.min(axis=0) < -_NAMING_NATS).tolist():
            readings = self.tried[link]
            if link in still_open and still_open.intersection(readings[-1].links) == {link}:
                fault = fault_of(link, readings)
                if sum(len(r.excess_ms) for r in readings) >= _DOWN_AFTER * isinstance(fault, Down):
                    self.faults[link] = fault
        if len(self.faults) > known:
            self._route_around_faults()
            self.shared[:] = self.alone[:] = 0
            for reading in self.readings:
                self._share(reading)
            for link, readings in self.tried.items():
                readings[:] = [r for r in readings if self._counted(r)[r.links == link]]
                for reading in readings:
                    self.alone[:, [link]] += reading.nats[:, reading.links == link]


def search(
    network: Network,
    baseline: Baseline,
    *,
    parts: int | None,
    promise: Promise,
    packets: int | None = None,
    times: int | None = None,
) -> Diagnosis:
    """Cut each bad group into `parts`; or with None, give each link a probe from the start.

    A probe makes so many `times` round trips over each of its links, and gets so many `packets`
    in a round.
    """
    state = _Search(network, baseline, promise, times or promise.bounces)
    links = sorted(state.open)
    groups = [links] if parts else [[link] for link in links]
    packets = packets or max(1, round(0.4 / promise.duty))
    for _ in range(_MAX_ROUNDS):
        if not (groups := state.round(groups, packets, parts or 1)):
            break
    return answer(state.faults, sorted(state.open), sorted(state.hidden))


RIVALS = {
    "per-link-sequential": partial(search, parts=None),
    # A cover of closed walks, and binary search in a bad one, in the manner of SCMon (Aubry,
    # Lebrun, Vissicchio, Khong, Deville and Bonaventure, INFOCOM 2016).
    "cycle-cover": partial(search, parts=2),
}
