"""Each packet as a test: on time, late, early or lost, and which links that speaks of.

A plain probe is compared with the baseline, and tests all of its links. The weighted walk Q of a
path pair is compared with the spanning walk P that went with it, and tests what Q adds to P.
"""

from __future__ import annotations

import numpy as np

from frantic.controller.arrays import Bools, Floats, Ints, ranks, runs
from frantic.controller.baseline.model import SPACING_S
from frantic.controller.narrowing.evidence import Evidence

# The baseline shows the chance that a healthy packet is late or lost. This is added, for what
# changes after it.
_SPARE_CHANCE = 0.005
# No threshold is below this share of the highest allowed, however quiet the network: a lightly
# loaded link would be found late, though it is far under the resolution.
LEAST_THRESHOLD = 0.6
# Behind a moving queue, P and Q sometimes meet different waits: up to a fifth of the time on
# recorded queues if P is sent both before and after Q, and as often as not otherwise.
_BRACKETED_CHANCE, _UNBRACKETED_CHANCE = 0.2, 0.5
_PACKETS_TO_SHOW_CALM = 5
# At 1, a soak cleared weak queues behind wild ones about once in 3,000 trials.
_CHANCE_MATCH_WORTH = 0.4


class Looks:
    """Arrays named `packet_*` have an entry for each packet, and the rest one for each probe.

    `crossings` and `tested` are probes by links. `threshold_ms` parts on time from late or early,
    and `false_late` and `false_lost` are the chances of those on a healthy walk. A pair is
    `shadowed` if its P passes a queue that moves.
    """

    def __init__(self, evidence: Evidence) -> None:
        walks, baseline, noise = evidence.walks, evidence.baseline, evidence.baseline.noise
        self.spanning, self.trailing, self.hops = walks.spanning, walks.trailing, walks.hops
        self.crossings, self.net, self.tested = walks.crossings, walks.net, walks.tested
        self.paired: Bools = self.spanning >= 0

        packets = evidence.packets
        order = np.lexsort((packets.sent_s, packets.probe))
        self.packet_probe, self.packet_sent_s = packets.probe[order], packets.sent_s[order]
        delays_ms = packets.delay_ms[order]
        self.sent = np.bincount(self.packet_probe, minlength=len(self.hops))
        self._firsts = np.cumsum(self.sent) - self.sent
        self.lost = self.count(np.isnan(delays_ms))
        self._excess_ms = delays_ms - walks.healthy_ms[self.packet_probe]

        # Each link's skew came from one cycle, so it carries about one packet's noise.
        skews = self.net.valued(np.abs(self.net.value)).probe_sums(baseline.skew_ms != 0)
        round_trips = self.tested.valued(np.square(self.tested.value / 2))
        variance_ms2 = round_trips.probe_sums(np.square(baseline.error_ms))
        variance_ms2 += skews * noise.variance_ms2(self.hops) / 2
        self._sharp_ms = evidence.sharp_ms * np.maximum(self.tested.probe_maxima() // 2, 1)
        least_ms = LEAST_THRESHOLD * self._sharp_ms
        self.threshold_ms = np.maximum(noise.tolerance_ms(self.hops, variance_ms2), least_ms)
        self.false_lost: Floats = (
            _SPARE_CHANCE + 1 - (1 - noise.loss) * (1 - noise.hop_loss) ** self.hops
        )
        self._compare(evidence)

        moments = walks.rounds[self.packet_probe] + 1j * (self.packet_sent_s // (SPACING_S / 2))
        self.packet_moment: Ints = np.unique(moments, return_inverse=True)[1]

    def count(self, packets: Bools) -> Ints:
        """How many of these packets each probe has."""
        return np.bincount(self.packet_probe[packets], minlength=len(self.sent))

    def packets_of(self, probes: Ints) -> Ints:
        return runs(self._firsts[probes], self.sent[probes])

    def _compare(self, evidence: Evidence) -> None:
        probe = self.packet_probe
        before_ms, after_ms = self._partner(self.spanning), self._partner(self.trailing)
        before_ms[~self.paired[probe]] = 0

        floor_ms = np.full(len(self.sent), np.inf)
        np.fmin.at(floor_ms, probe, before_ms)
        swings = self.count(before_ms > (floor_ms + self.threshold_ms)[probe])
        # P is bracketed where a queue is expected, and then it must show that there is none.
        bracketed = self.trailing >= 0
        expected = bracketed & ((swings > 0) | (self.sent < _PACKETS_TO_SHOW_CALM))
        self.shadowed: Bools = expected | (swings > np.maximum(1, self.sent // 8))
        # Mismatched waits are mostly small, so such a pair uses all the threshold that it may.
        self.threshold_ms = np.maximum(self.threshold_ms, 0.9 * self._sharp_ms * self.shadowed)
        self.false_late: Floats = np.where(
            self.shadowed,
            np.where(bracketed, _BRACKETED_CHANCE, _UNBRACKETED_CHANCE),
            _SPARE_CHANCE + evidence.baseline.noise.spikes,
        )

        after_ms = np.where((self.shadowed & bracketed)[probe], after_ms, before_ms)
        # Two columns: the excess over the P that left with it, and over the one that returned.
        self.packet_excess_ms = self._excess_ms[:, None] - np.column_stack([before_ms, after_ms])
        threshold_ms = self.threshold_ms[probe]
        off_ms = np.fmin(*np.abs(self.packet_excess_ms.T))
        late_ms, early_ms = self.packet_excess_ms.min(axis=1), -self.packet_excess_ms.max(axis=1)
        self.on_time = self.count(off_ms <= threshold_ms)
        self.late, self.early = (
            self.count(late_ms > threshold_ms),
            self.count(early_ms > threshold_ms),
        )

        # To rule out a delay of the resolution, a packet need only keep the highest threshold.
        highest_ms = np.maximum(self.threshold_ms, 0.95 * self._sharp_ms)[probe]
        self.packet_passed: Bools = off_ms <= highest_ms
        # Where its two Ps differ, a delayed Q may match one by chance, so a match counts for less.
        worth = np.where(np.abs(before_ms - after_ms) > highest_ms, _CHANCE_MATCH_WORTH, 1.0)
        self.passed = np.bincount(probe, worth * self.packet_passed, len(self.sent)).astype(float)
        self.failed = self.count(off_ms > highest_ms)

    def _partner(self, partners: Ints) -> Floats:
        """For each packet, the excess delay of the same turn of its probe's partner; or NaN."""
        partner, turn = partners[self.packet_probe], ranks(self.sent)
        there = (partner >= 0) & (self.sent[partner] == self.sent[self.packet_probe])
        return np.where(
            there, self._excess_ms[np.where(there, self._firsts[partner] + turn, 0)], np.nan
        )
