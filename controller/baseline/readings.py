"""The statistics of a baseline's packets: each walk's typical delay, and the noise of all."""

from __future__ import annotations

import warnings
from dataclasses import replace

import numpy as np
from scipy.special import xlogy

from frantic.controller.arrays import Bools, Floats, Ints
from frantic.controller.baseline.model import Noise

# A walk with an odd packet among its first is sent again, to tell a spike from a queue. With a
# second odd one, it gets the last look too.
PACKETS, FURTHER_LOOKS = 5, (4, 8)
# Loss that is charged to hops excuses much loss on a long tour, and could hide a lossy link. So the
# data must favour that by this much. At 2, chance did so about once in a thousand baselines.
_HOP_LOSS_NATS = 5.0
# With this much loss, the opposite mistake is the worse one: no long tour would ever be cleared.
_HEAVY_LOSS = 0.025


class Readings:
    """What the packets of some walks came to. Arrays have an entry for each walk."""

    def __init__(self, hops: Ints, first_ms: Floats, resolution_ms: float) -> None:
        self.hops = hops
        self.delays_ms = np.full((len(hops), PACKETS + sum(FURTHER_LOOKS)), np.nan)
        self.delays_ms[:, :PACKETS] = first_ms
        self.sent = np.full(len(hops), PACKETS)
        ranked = np.sort(first_ms, axis=1)
        spreads = (ranked[:, -2] - ranked[:, 0]) / np.sqrt(hops)
        usual = float(np.median(spreads[spreads >= 0])) if (spreads >= 0).any() else 0.0
        self.limit_ms = np.clip(6 * usual * np.sqrt(hops), resolution_ms / 2, 5 * resolution_ms)

    @property
    def returned(self) -> Ints:
        return np.asarray(np.count_nonzero(~np.isnan(self.delays_ms), axis=1))

    @property
    def floor_ms(self) -> Floats:
        return np.asarray(np.fmin.reduce(self.delays_ms, axis=1))

    @property
    def late(self) -> Bools:
        return self.delays_ms > (self.floor_ms + self.limit_ms)[:, None]

    def doubtful(self, spikes: int) -> Bools:
        """Which walks lost two packets, or had more late ones than this."""
        return np.asarray((self.late.sum(axis=1) > spikes) | (self.returned < self.sent - 1))

    @property
    def unsteady(self) -> Bools:
        """A quarter late or a third lost: healthy spikes and loss do that once in 100,000."""
        return np.asarray(
            (4 * self.late.sum(axis=1) > self.sent) | (3 * self.returned < 2 * self.sent)
        )

    def centre_ms(self) -> Floats:
        """The median of the packets that did not wait; NaN if there are none."""
        calm = np.sort(np.where(self.late, np.nan, self.delays_ms), axis=1)
        count, rows = np.count_nonzero(calm >= -np.inf, axis=1), np.arange(len(calm))
        return np.asarray((calm[rows, (count - 1) // 2] + calm[rows, count // 2]) / 2)

    def noise(self, healthy: Bools) -> Noise:
        """Pooled over the first packets of the `healthy` walks, since the rest were selected."""
        first_ms, hops = self.delays_ms[healthy, :PACKETS], self.hops[healthy]
        late, lost = self.late[healthy, :PACKETS], np.isnan(first_ms).sum(axis=1)
        with warnings.catch_warnings(action="ignore"):  # A walk may have no two calm packets.
            variances = np.nanvar(np.where(late, np.nan, first_ms), axis=1, ddof=1)
        usable = ~np.isnan(variances)
        variance = float(variances[usable].sum() / max(hops[usable].sum(), 1))
        noise = Noise(
            variance, float(hops.mean()), float(late.mean()), float(lost.mean()) / PACKETS
        )

        def log_likelihood(loss: Floats | float) -> float:
            return float((xlogy(lost, loss) + xlogy(PACKETS - lost, 1 - loss)).sum())

        hop_loss = 1 - (1 - noise.loss) ** (1 / noise.typical_hops)
        needed = _HOP_LOSS_NATS if noise.loss < _HEAVY_LOSS else 0
        if log_likelihood(1 - (1 - hop_loss) ** hops) > log_likelihood(noise.loss) + needed:
            return replace(noise, loss=0.0, hop_loss=hop_loss)
        return noise
