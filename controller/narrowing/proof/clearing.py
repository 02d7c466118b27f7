"""Clearing a link: a bet against its having a fault.

Claim. A link that has a fault at the limit, or above it, is ever cleared with a chance of at most
alpha. That holds whatever else is wrong, however the probes were chosen, and whenever we stop.

Assumptions. Those of `model`: the fault spoils each packet over the link with the chance p or more.

Proof. Take any b <= p. It is best if b is the chance that a healthy walk is spoilt. A link's score
starts at 1, and each packet over the link multiplies it by

    (1 - b) / (1 - p)   if the packet is good,
    b / p               if it is spoilt.

With the fault, that factor's expectation is at most 1. So the score is a nonnegative
supermartingale, and by Ville's inequality it ever reaches 1 / alpha with a chance of at most alpha.
The link is cleared when it does. A weighted mean of such scores is one too, so the stake can be
shared between two values of b.

A wrong b costs packets, and not truth. A walk that named faults spoil anyway has b = p, and counts
for nothing. The proof wants b chosen before the packet is sent, so a walk is judged by what was
known of its faults before its round. One that met a fault before that was named, or while it was
taken for much less than it is, counts for nothing.

Packets that leave together meet the same spell. So against a duty, a pair counts once and a crowd
not at all. That duty is a share of the moments at which the link was probed. `outages` has the
limit that is a share of time.

Reference. Ramdas, Grünwald, Vovk and Shafer, "Game-theoretic statistics and safe anytime-valid
inference", Statistical Science 38 (2023).

Scores are kept as their logarithms, in nats.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np

from frantic.controller.arrays import Bools, Floats, Ints, row_sums
from frantic.controller.faults import Fault
from frantic.controller.narrowing.proof import parameters
from frantic.controller.narrowing.proof.evidence import Evidence
from frantic.controller.narrowing.proof.interference import Interference, unforeseen
from frantic.controller.narrowing.proof.model import Target, loss_chance

# Some rows of the evidence's entries.
Rows: TypeAlias = Ints | Bools | slice
ALL = slice(None)

# A fault is taken to spoil at least this share of packets, so that a ratio of chances is defined.
_LEAST_CHANCE = 1e-12


class Counts(NamedTuple):
    """For each entry: its `good` and `bad` packets, and a bad one's `chance` if it is healthy."""

    good: Ints
    bad: Ints
    chance: Floats

    def at(self, rows: Rows) -> Counts:
        return Counts(self.good[rows], self.bad[rows], self.chance[rows])


@dataclass(frozen=True, eq=False)
class Clearing:
    """The packets as each link judges them. Arrays have a value for each entry of the evidence."""

    evidence: Evidence
    round_trips: Ints
    lost: Counts  # Of all packets, those that were lost.
    late: Counts  # Of those that came back, those that were off their baseline.
    spoilt: Counts  # Of all packets, those that were either.
    informative_if_common: Bools
    informative_if_rare: Bools

    @classmethod
    def of(
        cls,
        evidence: Evidence,
        faults: Mapping[int, Fault],
        known: Sequence[Mapping[int, Fault]],
        scale: float = 1.0,
    ) -> Clearing:
        """Judge every packet, allowing for the `faults` as they were `known` before each round.

        The delay that is looked for is `scale` times each link's limit.
        """
        model = evidence.model
        probes = evidence.probes
        probe = evidence.entries.probe
        interference = Interference.foreseen(evidence, known)
        losing = [fault for fault in faults.values() if fault.loss]
        delaying = [fault for fault in faults.values() if fault.delay]
        round_trips = evidence.entries.round_trips
        # A single crossing could miss a fault in the other direction, so it clears nothing.
        both_ways = round_trips > 0

        sent = probes.sent[probe] * both_ways
        lost = probes.lost[probe] * both_ways
        survival = interference.survival * ~unforeseen(evidence, losing, known)
        arrives = ((1 - model.lost_chance(probes.hops)) * survival)[probe]

        threshold_ms = _thresholds_ms(evidence, round_trips, scale)
        tail_ms = probes.tail_ms[probe]
        late = _late_packets(evidence, interference, threshold_ms) * both_ways
        on_time = (1 - model.late_chance(threshold_ms, tail_ms)).clip(0) * (threshold_ms > 0)
        on_time *= interference.on_time_by_entry(threshold_ms)
        on_time *= ~unforeseen(evidence, delaying, known)[probe]

        good = sent - lost - late
        spoilt = Counts(good, lost + late, 1 - on_time * arrives)
        margin = np.where(spoilt.chance < 1, threshold_ms / tail_ms, 0)
        passing = _only_passing(evidence, round_trips).astype(int)
        return cls(
            evidence,
            round_trips,
            lost=Counts(sent - lost, lost, 1 - arrives),
            late=Counts(good, late, 1 - on_time),
            spoilt=spoilt,
            informative_if_common=margin > parameters.NOISE_MARGINS[passing],
            informative_if_rare=margin > parameters.NOISE_MARGINS[passing + 1],
        )

    def goes_on_from(self, earlier: Clearing) -> bool:
        """Are the packets of an `earlier` clearing all judged as they were there?"""
        now, then = (
            (*one.lost, *one.spoilt, one.informative_if_common, one.informative_if_rare)
            for one in (self, earlier)
        )
        return self.evidence.model is earlier.evidence.model and all(
            np.array_equal(new[: len(old)], old) for new, old in zip(now, then, strict=True)
        )

    def informative(self, duty: float) -> Bools:
        """The entries that are worth a bet on this duty: those whose threshold is clear of noise.

        That is known before a probe is sent, so leaving the others out keeps the bet fair.
        """
        if duty < parameters.RARE_DUTY:
            return self.informative_if_rare
        return self.informative_if_common

    def loss_bets(self, loss: float, rows: Rows = ALL) -> Floats:
        """The winnings against this loss, with the shape (bets, links). Here p = 1 - (1 - h)^w."""
        round_trips = self.round_trips[rows]
        # There are few distinct numbers of round trips, and a power is slow.
        chances = loss_chance(loss, np.arange(round_trips.max(initial=0) + 1))
        return self.bets(self.lost, chances[round_trips], rows)

    def duty_bets(self, duty: float, rows: Rows = ALL) -> Floats:
        """The winnings against this duty, with the shape (bets, links). Here p = d."""
        counted = self.informative(duty)[rows]
        if self.evidence.model.is_strict:
            probe = self.evidence.entries.probe[rows]
            counted = counted & self.evidence.probes.leaves_at_random[probe]
        return self.bets(self.spoilt, duty * counted, rows)

    def target_bets(self, target: Target, rows: Rows = ALL) -> Floats:
        """The winnings against a target's loss and its duty, with the shape (bets, 2, links)."""
        return np.stack([self.loss_bets(target.loss, rows), self.duty_bets(target.duty, rows)], 1)

    def bets(self, counts: Counts, p: Floats, rows: Rows) -> Floats:
        """The winnings against a fault that makes these rows' packets bad with the chance `p`."""
        good, bad, chance = counts.at(rows)
        links = self.evidence.entries.link[rows]
        size = self.evidence.model.size
        p = np.minimum(p, parameters.NEARLY_SURE)
        b = np.maximum(np.minimum(chance, p), parameters.LEAST_HEALTHY_SHARES[:, None] * p)

        won = good * np.log((1 - b) / (1 - p))
        # Few entries have a bad packet, and where p is 0 nothing was staked.
        losing = np.flatnonzero(bad * p)
        lost = bad[losing] * np.log(b.take(losing, axis=1) / p[losing])
        return row_sums(won, links, size) + row_sums(lost, links[losing], size)


def score(bets: Floats) -> Floats:
    """What the whole stake has won, from the winnings of the two `bets` along the first axis."""
    first_stake, second_stake = np.log(parameters.CLEARING_STAKES)
    return np.asarray(np.logaddexp(bets[0] + first_stake, bets[1] + second_stake))


def nats_a_packet(p: Floats | float, healthy: Floats | float) -> Floats:
    """What one good packet wins on the first bet, if a `healthy` one is spoilt so often."""
    p = np.clip(p, _LEAST_CHANCE, parameters.NEARLY_SURE)
    b = np.clip(healthy, parameters.LEAST_HEALTHY_SHARES[0] * p, p)
    return np.asarray(np.log((1 - b) / (1 - p)))


def _thresholds_ms(evidence: Evidence, round_trips: Ints, scale: float) -> Floats:
    """Each link judges a packet by a threshold of its own, which its least fault must pass."""
    entries = evidence.entries
    fault_ms = 2 * scale * evidence.model.limit_ms[entries.link] * round_trips
    noise_ms = parameters.NOISE_SIGMAS * evidence.probes.sigma_ms[entries.probe]
    return np.asarray(np.minimum(parameters.THRESHOLD_SHARE * fault_ms, fault_ms - noise_ms))


def _late_packets(evidence: Evidence, interference: Interference, threshold_ms: Floats) -> Ints:
    """For each entry, how many of its probe's packets passed its threshold."""
    probes = evidence.probes
    packets = evidence.packets
    if not len(packets.probe):
        return np.zeros(len(threshold_ms), int)
    # An early packet is spoilt too, since a link that has become faster could mask a slow one.
    off_ms = np.abs(packets.excess_ms - interference.least_ms[packets.probe])

    # Most packets are within all of their thresholds, and need not be compared with each.
    lowest_ms = np.minimum.reduceat(threshold_ms, probes.first_entry)
    odd = np.flatnonzero(off_ms > lowest_ms[packets.probe])
    rows = evidence.entries_of(packets.probe[odd])
    beyond = np.repeat(off_ms[odd], probes.links[packets.probe[odd]]) > threshold_ms[rows]
    return np.bincount(rows[beyond], minlength=len(threshold_ms))


def _only_passing(evidence: Evidence, round_trips: Ints) -> Bools:
    """For each entry, whether its probe bounces far more often on some other link."""
    if not len(round_trips):
        return np.zeros(0, bool)
    heaviest = np.maximum.reduceat(round_trips, evidence.probes.first_entry)
    return np.asarray(parameters.PASSING_RATIO * round_trips <= heaviest[evidence.entries.probe])
