"""Order statistics of each probe's packets: its minimum or median, and the standard error."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy.ndimage import median_filter, uniform_filter1d
from scipy.special import digamma

from frantic.controller.arrays import Floats, Ints
from frantic.controller.plans.measurements import Measurements
from frantic.controller.plans.plan import Plan

# The window over which scales are pooled. It gives each an error of about 15%.
_NEIGHBOURS = 31
# An exponential variable passes four times its mean 2% of the time.
_FAR_OUT = 4.0
# About halfway from symmetric noise (0) to exponential noise in five packets.
_ONE_SIDED_SKEW = 0.17


class Packets:
    """An epoch's delays, sorted within each probe. Lost packets are left out."""

    def __init__(self, plan: Plan, measurements: Measurements) -> None:
        probes, delays = measurements.probe, measurements.delay_ms
        self.sent = np.bincount(probes, minlength=len(plan.probes))
        back = ~np.isnan(delays)
        self.returned = np.bincount(probes[back], minlength=len(plan.probes))
        self._sorted = np.append(delays[back][np.lexsort((delays[back], probes[back]))], np.nan)
        self._starts = np.cumsum(self.returned) - self.returned

    def ranked(self, rank: Ints | int) -> Floats:
        """Each probe's `rank`-th fastest packet, from 0; NaN if it has too few."""
        exists = (rank >= 0) & (rank < self.returned)
        return self._sorted[np.where(exists, self._starts + rank, -1)]

    def gap(self, low: Ints | int, high: Ints | int) -> Floats:
        return self.ranked(high) - self.ranked(low)

    @cached_property
    def middle(self) -> Floats:
        """Each probe's median."""
        return (self.ranked((self.returned - 1) // 2) + self.ranked(self.returned // 2)) / 2

    @property
    def spreads(self) -> Floats:
        """How far each probe's packets lie apart, but for the slowest quarter."""
        return self.gap(0, self.returned * 3 // 4)

    @cached_property
    def waits(self) -> tuple[Ints, Floats]:
        """Each packet's probe, and how much slower it was than that probe's fastest."""
        probes = np.repeat(np.arange(len(self.returned)), self.returned)
        return probes, self._sorted[:-1] - self.ranked(0)[probes]

    def moments(self) -> tuple[Floats, Floats]:
        """Each probe's mean, and its sum of squares about that."""
        (probes, waits), size = self.waits, len(self.returned)
        mean = np.bincount(probes, waits, size) / np.maximum(self.returned, 1)
        squares = np.bincount(probes, np.square(waits - mean[probes]), size)
        return self.ranked(0) + mean, squares.astype(float)


class Epoch:
    """The statistics of one epoch's packets.

    A handful of packets says little about one probe's noise, so its `scale` is pooled among probes
    of similar `likeness`, unless its own is far larger. Gaps between packets are measured by that.
    """

    def __init__(self, packets: Packets, likeness: Floats | Ints) -> None:
        self.packets = packets
        self._repeated = packets.returned > 1
        answered = np.count_nonzero(packets.returned)
        self.noise_known = bool(self._repeated.sum() >= max(1, answered / 2))
        self._count = count = np.maximum(packets.returned, 2)
        upper, low, high = count // 2, (count - 2) // 2, (count + 1) // 2
        # For exponential noise this estimates the mean, from the faster half, which spikes spare.
        spread = packets.gap(0, upper) / (digamma(count) - digamma(count - upper))
        self._usual = _pooled(spread, likeness) if self.noise_known else np.zeros(len(count))
        self.scale = np.where(spread > _FAR_OUT * self._usual, spread, self._usual)
        self._first_gap, self._mid_gap = packets.gap(0, 1), packets.gap(low, high) / (high - low)

    def skews(self) -> tuple[Floats, Floats]:
        """How much farther probes' packets reach above their median than below; and weights.

        Noisier probes weigh more, and those with a spike or under three packets not at all.
        """
        below = self.packets.middle - self.packets.ranked(0)
        above = self.packets.ranked(self.packets.returned - 1) - self.packets.middle
        telling = (self.packets.returned > 2) & (below + above > 0)
        telling &= above < 3 * _FAR_OUT * self.scale
        return (above - below)[telling] / (above + below)[telling], self._usual[telling]

    def fastest(self) -> tuple[Floats, Floats]:
        """Each probe's floor and its standard error. The minimum is late by the usual error."""
        share = self._typical(self._first_gap * (self._count - 1)) / self._returned
        return self.packets.ranked(0) - share * self._usual, share * self.scale

    def median(self) -> tuple[Floats, Floats]:
        share = self._typical(self._mid_gap * self._count) / (2 * np.sqrt(self._returned))
        return self.packets.middle, share * self.scale

    @property
    def _returned(self) -> Ints:
        return np.maximum(self.packets.returned, 1)

    def _typical(self, gaps: Floats) -> float:
        """The mean gap, as a share of the scale, with spikes capped."""
        if not self.noise_known:
            return 0.0
        ratios = gaps[self._repeated] / np.maximum(self.scale[self._repeated], 1e-12)
        return float(np.minimum(ratios, 2 * _FAR_OUT * np.median(ratios)).mean())


def is_two_sided(epochs: Sequence[Epoch]) -> bool:
    """Are the packets as symmetric as jitter, or skewed as queueing is?

    Queueing only ever adds delay, so the fastest packet is the best guess and shrugs off spikes.
    Where the noise runs both ways, as jitter does, that would be too low and the median is right.
    """
    skews, weights = map(np.concatenate, zip(*(epoch.skews() for epoch in epochs), strict=True))
    return bool(skews @ weights < _ONE_SIDED_SKEW * weights.sum())


def _pooled(spread: Floats, likeness: Floats | Ints) -> Floats:
    """The mean spread of each probe's neighbours, leaving out those that are far out."""
    known = np.flatnonzero(~np.isnan(spread))
    known = known[np.argsort(likeness[known], kind="stable")]
    own = spread[known]
    ceiling = _FAR_OUT * median_filter(own, _NEIGHBOURS)
    local = np.maximum(uniform_filter1d(np.minimum(own, ceiling), _NEIGHBOURS), 0)
    pooled = np.full(len(spread), np.median(local))
    pooled[known] = local
    return pooled


def grows_with_hops(epoch: Epoch, hops: Ints) -> bool:
    """Are longer probes noisier, as they are when every hop has a little queue of its own?

    This is a one-sided test of the correlation of the logarithms, at 2.5%.
    """
    spreads = epoch.packets.spreads
    known = spreads > 0
    if known.sum() < 6 or not (np.ptp(hops[known]) and np.ptp(spreads[known])):
        return False
    return bool(
        np.corrcoef(np.log(spreads[known]), np.log(hops[known]))[0, 1] * known.sum() ** 0.5 > 2
    )


def differ_in_noise(first: Epoch, second: Epoch) -> bool:
    """Has the noise changed, as it does when load has? It is a paired t test of the logarithms."""
    spreads = np.array([first.packets.spreads, second.packets.spreads])
    before, after = np.log(spreads[:, (spreads > 0).all(axis=0)])
    if len(changes := after - before) < 6:
        return False
    return bool(abs(changes.mean()) * len(changes) ** 0.5 > 2.5 * changes.std())
