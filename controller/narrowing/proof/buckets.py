"""Which losses a token bucket could have caused.

A policer drops a packet for what we ourselves sent just before it, and a faulty link does not. We
know when each of our packets got to each router and link, so the two can be told apart.

Take a bucket that earns r tokens a second. The packets that came home show that it is at least
B(r) deep: that is the longest backlog which they would have built in a queue that serves r a
second. It can have dropped a packet only if both of these hold:

1. The backlog of all that we sent, up to that packet, was above B(r).
2. The bucket was then empty. So in any time t after that, at most 1 + r t arrivals passed.

Reference. Le Boudec and Thiran, "Network Calculus" (2001), on arrival curves.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from frantic.controller.arrays import Bools, Floats, Ints, changes, or_zero, ranks, starts
from frantic.controller.narrowing.proof import parameters
from frantic.controller.narrowing.proof.evidence import NONE, Evidence
from frantic.controller.topology.model import Topology

# One packet's arrivals within so long of each other are taken as one.
_TICK_S = 0.001
# Arrivals are worked through in this many parts.
_PARTS = 24
# A backlog must pass a depth by this much, so that rounding does not decide between equals.
_MARGIN = 0.01
# The multiples of a rate that are near it, 2% apart.
NEAR_RATES = np.geomspace(0.75, 1.3, 28)


class Site(NamedTuple):
    """Where a policer may be: on all that arrives at a `node`, or on each direction of a `link`."""

    node: int = NONE
    link: int = NONE

    @classmethod
    def around(cls, topology: Topology, link: int) -> list[Site]:
        """A link and its ends: the sites that a probe comes back to with each bounce."""
        return [cls(link=link), *map(cls, topology.ends[link].tolist())]

    def arcs(self, topology: Topology) -> Bools:
        """The arcs that take a token. A bounce crosses a link both ways, so one stands for both."""
        if self.link != NONE:
            return np.asarray(np.arange(topology.ends.size) == 2 * self.link)
        return np.asarray(topology.ends[:, ::-1].ravel() == self.node)

    def links(self, topology: Topology) -> Bools:
        """The links that cannot be crossed without taking a token."""
        return np.asarray(self.arcs(topology).reshape(-1, 2).any(axis=1))


class Explanations(NamedTuple):
    """For each of some `rates`: a bucket's least depth, and the packets it may have dropped."""

    rates: Floats
    depths: Floats
    lost: Ints  # Rows of the evidence's packets, in order.
    dropped: Bools  # A row for each rate, and a column for each lost packet.

    def most_of(self, packets: Ints) -> Bools:
        """Of these packets, the most that any one bucket could have dropped."""
        dropped = self.dropped[:, np.isin(self.lost, packets)]
        best = dropped[dropped.sum(axis=1).argmax()]
        return np.isin(packets, self.lost[np.isin(self.lost, packets)][best])

    @property
    def counts(self) -> Ints:
        """For each rate, how many of the losses it explains."""
        return np.asarray(self.dropped.sum(axis=1))


@dataclass(frozen=True, eq=False)
class Arrivals:
    """Our packets at a site, in order of time. A lost packet is taken to have got everywhere.

    But the arrival at which a bucket drops a packet takes no token. That is `spared` in a round in
    which none came home, so a site that stays silent is not put down to a bucket that stays empty.
    No slow bucket is thought of that is deeper than `deepest_slow`, and none that earns more than
    the `fastest` rate.
    """

    time_s: Floats
    count: Ints
    packet: Ints  # A row of the evidence's packets.
    returned: Bools
    spared: Bools
    deepest_slow: float = parameters.DEEPEST_SLOW_BUCKET
    fastest: float = np.inf

    @classmethod
    def at(cls, site: Site, evidence: Evidence, rounds: Ints | None = None) -> Arrivals:
        """Those of some `rounds`, or of all."""
        chosen = evidence.crossing(site.links(evidence.model.topology)) & (evidence.probes.sent > 0)
        if rounds is not None:
            chosen &= np.isin(evidence.probes.round, rounds)
        probe, after_s, count = _visits(site, evidence, np.flatnonzero(chosen))
        sent = evidence.probes.sent[probe]
        packet = evidence.packet_rows(probe)
        time_s = evidence.packets.sent_s[packet] + after_s.repeat(sent)
        order = np.argsort(time_s, kind="stable")
        packet = packet[order]
        returned = ~evidence.packets.lost[packet]

        its_round = evidence.probes.round[evidence.packets.probe[packet]]
        is_last = np.zeros(len(packet), bool)
        is_last[len(packet) - 1 - np.unique(packet[::-1], return_index=True)[1]] = True
        spared = is_last & ~np.isin(its_round, its_round[returned])
        return cls(time_s[order], count.repeat(sent)[order], packet, returned, spared)

    def explanations(self) -> Explanations:
        """What buckets of all rates could have done. Near the best, rates are tried closely."""
        rough = self.at_rates(parameters.POLICER_RATES)
        if not rough.dropped.any():
            return rough
        close = self.at_rates(rough.rates[rough.counts.argmax()] * NEAR_RATES)
        rates = np.concatenate([rough.rates, close.rates])
        order = np.argsort(rates)
        depths = np.concatenate([rough.depths, close.depths])[order]
        dropped = np.concatenate([rough.dropped, close.dropped])[order]
        return Explanations(rates[order], depths, rough.lost, dropped)

    def at_rates(self, rates: Floats) -> Explanations:
        """What a bucket of each of these rates could have done, by the two conditions above."""
        earned = rates[:, None] * (self.time_s - self.time_s[:1])
        passed = self.count * self.returned
        passed_surplus = passed.cumsum() - earned
        depths = _backlog(passed, passed_surplus).max(axis=1, initial=1)
        deepest = np.maximum(parameters.DEEPEST_BUCKET_S * rates, self.deepest_slow)

        losses = np.flatnonzero(~self.returned)
        overfull = self._demands(earned, depths)[:, losses] > depths[:, None] + _MARGIN
        was_empty = self._most_surplus_after(losses, passed_surplus) <= 1
        thought_of = (depths <= deepest) & (rates <= self.fastest)
        possible = overfull & was_empty & thought_of[:, None]

        lost, column = np.unique(self.packet[losses], return_inverse=True)
        dropped = np.zeros((len(rates), len(lost)), bool)
        rate, loss = possible.nonzero()
        dropped[rate, column[loss]] = True
        return Explanations(rates, depths, lost, dropped)

    def _demands(self, earned: Floats, depths: Floats) -> Floats:
        """The most tokens that a bucket can have been short of full, with each arrival's own."""
        taken = self.count - self.spared
        demands = np.empty_like(earned)
        missing = np.zeros((len(depths), 1))
        earned_before = earned[:, :1]
        # A bucket cannot be more than empty. To allow for that at every arrival would be slow.
        for part in np.array_split(np.arange(len(taken)), min(len(taken), _PARTS)):
            surplus = taken[part].cumsum() - (earned[:, part] - earned_before)
            backlog = np.maximum(_backlog(taken[part], surplus), missing + surplus)
            demands[:, part] = backlog + self.spared[part]
            missing = np.minimum(backlog[:, -1:], depths[:, None])
            earned_before = earned[:, part[-1:]]
        return demands

    def _most_surplus_after(self, arrivals: Ints, surplus: Floats) -> Floats:
        """The most by which later arrivals that passed outran the tokens, after each of these."""
        # Jitter can change the order of arrivals that are close, so those do not count.
        unsure_until_s = self.time_s[arrivals] + parameters.ARRIVAL_ERROR_S
        last_unsure = np.searchsorted(self.time_s, unsure_until_s, "right") - 1
        highest_to_come = np.maximum.accumulate(surplus[:, ::-1], axis=1)[:, ::-1]
        return np.asarray((highest_to_come - surplus)[:, last_unsure])

    def beyond(self, rate: float, depth: float) -> Ints:
        """The packets that this bucket may have no token for, whatever became of them."""
        tokens = depth
        gaps_s = np.diff(self.time_s, prepend=self.time_s[:1])
        # Two packets may have come closer together than their baselines say.
        of_another_packet = np.diff(self.packet, prepend=NONE) != 0
        gaps_s = (gaps_s - parameters.PATH_ERROR_S * of_another_packet).clip(0)
        short = []
        for gap_s, count in zip(gaps_s.tolist(), self.count.tolist(), strict=True):
            tokens = min(tokens + rate * gap_s, depth) - count
            short.append(tokens < -_MARGIN)
            tokens = max(tokens, 0)

        # Whatever arrived just before the tokens ran out may really have come just after.
        empty_s = np.append(self.time_s[np.array(short, bool)], np.inf)
        until_empty_s = empty_s[np.searchsorted(empty_s, self.time_s)] - self.time_s
        return np.unique(self.packet[until_empty_s <= parameters.PATH_ERROR_S])


def _visits(site: Site, evidence: Evidence, probes: Ints) -> tuple[Ints, Floats, Ints]:
    """For each visit of a probe to a site: the probe, its time under way, and its arrivals."""
    model = evidence.model
    hops = evidence.probes.hops[probes]
    arcs = evidence.arcs_of(probes)

    size_bytes = model.baseline.sizes.packet_bytes(hops.repeat(hops), ranks(hops))
    kilobyte_ms = or_zero(model.baseline.kilobyte_ms)[arcs // 2]
    step_ms = (model.baseline.round_trip_ms[arcs // 2] + kilobyte_ms * size_bytes / 1000) / 2
    step_s = step_ms.clip(0) / 1000
    done_s = step_s.cumsum()
    after_s = done_s - (done_s - step_s)[starts(hops)].repeat(hops)

    here = site.arcs(model.topology)[arcs]
    probe = probes.repeat(hops)[here]
    after_s = after_s[here]
    firsts = np.union1d(changes(probe), changes((after_s // _TICK_S).astype(int)))
    return probe[firsts], after_s[firsts], np.diff(firsts, append=len(probe))


def _backlog(counts: Ints, surplus: Floats) -> Floats:
    """The length of a queue after each of these arrivals, by Lindley's recursion.

    `surplus` is all arrivals so far, less all tokens that were earned.
    """
    return np.asarray(surplus - np.minimum.accumulate(surplus - counts, axis=1))
