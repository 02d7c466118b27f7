"""The rivals that work in rounds. They use the public API alone, as a user's own method would.

Both give each group of links a sequential probability ratio test, and differ in their groups.
"""

from __future__ import annotations

import math
from collections import defaultdict
from dataclasses import dataclass, field
from functools import partial

import numpy as np
from scipy import stats

from frantic.controller import Baseline, Diagnosis, Down, Estimate, Lossy, Network, Probe

# A faulty link spoils the first share of packets, and a healthy walk the second.
_FAULTY, _HEALTHY = 0.4, 0.02
_GOOD_NATS, _BAD_NATS = math.log((1 - _FAULTY) / (1 - _HEALTHY)), math.log(_FAULTY / _HEALTHY)
# A packet is late by this many resolutions, for each round trip over the link tested.
_LATE = 1.2
# A link is named on 300 times the odds that clear it, and is down if it lost this many packets.
_NAMING_NATS, _DOWN_AFTER = math.log(300), 12
_MAX_ROUNDS = 150


@dataclass
class _Group:
    """`nats` is the log-likelihood ratio of a fault. A lone link keeps its packets' delays."""

    links: list[int]
    nats: float = 0.0
    delays_ms: list[float] = field(default_factory=list)


class _Search:
    def __init__(self, network: Network, baseline: Baseline, passes: int, late_ms: float) -> None:
        self.network, self.baseline, self.late_ms = network, baseline, late_ms
        self.clearing_nats = (passes - 0.5) * _GOOD_NATS
        self.owed = dict.fromkeys(np.flatnonzero(baseline.known).tolist(), passes)
        self.faults: dict[int, Estimate | Lossy | Down] = {}
        self.hidden: list[int] = []

    def probes(self, groups: list[_Group]) -> list[tuple[_Group, Probe, int]]:
        """A probe for each group, and its round trips. A group that is too long is cut."""
        around = self.network.walks(avoid=self.faults)
        past = self.network.walks(avoid=[i for i, f in self.faults.items() if isinstance(f, Down)])
        made = []
        for group in groups:
            links = [link for link in group.links if self.owed.get(link, 0) > 0]
            near = [link for link in links if around.most_bounces(link)]
            for link in set(links) - set(near):  # Bouncing drowns the fault on the way.
                if times := past.most_bounces(link):
                    own = group if len(group.links) == 1 else _Group([link])
                    made.append((own, past.bounce(link, times), times))
                else:
                    self.hidden.append(link)
                    del self.owed[link]
            left = set(near)
            for tour in around.tours(near) if near else ():
                part = [link for link in dict.fromkeys(tour.links.tolist()) if link in left]
                left -= set(part)
                made.append((group if len(part) == len(group.links) else _Group(part), tour, 1))
        return [entry for entry in made if entry[0].links]

    def round(self, groups: list[_Group], packets: int, parts: int) -> list[_Group]:
        """Send, and return the groups for the next round."""
        if not (made := self.probes(groups)):
            return []
        table = self.network.send({p.id: p for _, p, _ in made}.values(), packets)
        delays_ms = defaultdict(list)
        for name, delay_ms in zip(table["probe"], table["delay_ms"], strict=True):
            delays_ms[name].append(delay_ms)
        for group, probe, times in made:
            excess_ms = (np.array(delays_ms[probe.id]) - self.baseline.delay_ms(probe)) / times
            good = int(np.sum(excess_ms <= self.late_ms))
            group.nats += good * _GOOD_NATS + (len(excess_ms) - good) * _BAD_NATS
            group.delays_ms += (excess_ms / 2).tolist()
            for link in (
                set(probe.links.tolist()) if times == 1 else {*group.links}
            ) & self.owed.keys():
                self.owed[link] -= good
                if link in group.links and group.nats > self.clearing_nats:
                    self.owed[link] = max(
                        self.owed[link], int(good < len(excess_ms) or group.nats > 0)
                    )
        return [part for group, probe, _ in made for part in self._next(group, probe, parts)]

    def _next(self, group: _Group, probe: Probe, parts: int) -> list[_Group]:
        if len(group.links) > 1:
            cuts = np.array_split(group.links, min(parts, len(group.links)))
            return [_Group(cut.tolist()) for cut in cuts] if group.nats > 0 else [group]
        (link,) = group.links
        if any(self.owed.get(other, 0) > 0 for other in set(probe.links.tolist()) - {link}):
            return [group]  # The fault may be on the way there.
        if set(probe.links.tolist()) & self.faults.keys() and np.sum(probe.links == link) == 2:
            return [_Group([link])]  # It was, and the link gets a fresh start.
        silent = np.isnan(group.delays_ms).all() and len(group.delays_ms) < _DOWN_AFTER
        if group.nats < _NAMING_NATS - self.clearing_nats or silent:
            return [group]
        self.faults[link] = _fault(link, np.array(group.delays_ms), self.late_ms / 2)
        return []

    def diagnosis(self) -> Diagnosis:
        still_open = tuple(i for i, owed in self.owed.items() if owed > 0 and i not in self.faults)
        faults = [self.faults[link] for link in sorted(self.faults)]
        return Diagnosis(
            "unexplained" if still_open else "ok",
            f"{len(still_open) or 'No'} links are still open.",
            tuple(fault for fault in faults if isinstance(fault, Estimate)),
            down=tuple(fault for fault in faults if isinstance(fault, Down)),
            lossy=tuple(fault for fault in faults if isinstance(fault, Lossy)),
            unobserved=tuple(sorted(self.hidden)),
            open=still_open,
        )


def _fault(link: int, delays_ms: np.ndarray, late_ms: float) -> Estimate | Lossy | Down:
    back = delays_ms[~np.isnan(delays_ms)]
    if not len(back):
        return Down(link)
    if (lost := len(delays_ms) - len(back)) >= np.sum(back > late_ms):
        low, high = stats.binomtest(lost, len(delays_ms)).proportion_ci()
        return Lossy(link, lost / len(delays_ms), (low, high))
    margin_ms = stats.t.ppf(0.975, max(len(back) - 1, 1)) * back.std() / math.sqrt(len(back))
    return Estimate.around(link, float(back.mean()), float(margin_ms))


def search(
    network: Network,
    baseline: Baseline,
    *,
    parts: int | None,
    passes: int = 16,
    packets: int = 1,
    resolution_ms: float = 2.0,
) -> Diagnosis:
    """Cut each bad group into `parts`; or with None, give each link a group from the start."""
    state = _Search(network, baseline, passes, _LATE * resolution_ms)
    groups = [_Group([*state.owed])] if parts else [_Group([link]) for link in state.owed]
    for _ in range(_MAX_ROUNDS):
        known = len(state.faults)
        if not (groups := state.round(groups, packets, parts or 1)):
            break
        for link in [*state.faults][known:]:
            del state.owed[link]
    return state.diagnosis()


RIVALS = {
    # Every link has a probe of its own. A healthy probe still counts for the links on its way.
    "per-link-sequential": partial(search, parts=None),
    # A cover of closed walks, and binary search in a bad one, in the manner of SCMon (Aubry,
    # Lebrun, Vissicchio, Khong, Deville and Bonaventure, INFOCOM 2016).
    "cycle-cover": partial(search, parts=2),
}
