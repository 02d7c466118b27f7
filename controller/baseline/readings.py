"""The statistics of a baseline's packets: each walk's mean and variance, and the noise of all."""

from __future__ import annotations

import numpy as np
from scipy.special import xlogy

from frantic.controller.arrays import Bools, Floats, Ints
from frantic.controller.baseline.model import Noise

# A packet is a spike if it is this many robust standard deviations above its walk's median.
_SPIKE_SIGMAS = 5.0
_SIGMAS_IN_IQR = 1.349


class Readings:
    """What the packets of some walks came to. Arrays have an entry for each walk.

    Delays that are under `calm_ms` apart are never told from each other.
    """

    def __init__(self, hops: Ints, first_ms: Floats, calm_ms: float) -> None:
        self.hops, self._calm_ms = hops, calm_ms
        self.delays_ms, self._first = first_ms, first_ms.shape[1]
        self.sent = np.full(len(hops), self._first)
        self._summarise()

    def add(self, walks: Bools, more_ms: Floats) -> None:
        columns = np.full((len(walks), more_ms.shape[1]), np.nan)
        columns[walks] = more_ms
        self.delays_ms = np.hstack([self.delays_ms, columns])
        self.sent[walks] += more_ms.shape[1]
        self._summarise()

    def replaced(self, walks: Bools, other: Readings) -> Readings:
        """A copy in which these walks have the `other` readings, with as many first packets."""
        width = max(self.delays_ms.shape[1], other.delays_ms.shape[1])
        delays_ms = np.full((len(walks), width), np.nan)
        delays_ms[~walks, : self.delays_ms.shape[1]] = self.delays_ms[~walks]
        delays_ms[walks, : other.delays_ms.shape[1]] = other.delays_ms[walks]
        hops = np.where(walks, other.hops, self.hops)
        merged = Readings(hops, delays_ms, self._calm_ms)
        merged._first = self._first
        merged.sent = np.where(walks, other.sent, self.sent)
        return merged

    def quantile_ms(self, share: float) -> Floats:
        place = np.rint(share * (self.returned - 1).clip(0)).astype(int)
        return np.asarray(self._ranked_ms[np.arange(len(place)), place])

    def _summarise(self) -> None:
        self._ranked_ms = np.sort(self.delays_ms, axis=1)
        self.returned = np.count_nonzero(~np.isnan(self.delays_ms), axis=1)
        sigma_ms = (self.quantile_ms(0.75) - self.quantile_ms(0.25)) / _SIGMAS_IN_IQR
        above_ms = self.delays_ms - self.quantile_ms(0.5)[:, None]
        calm = above_ms <= np.maximum(_SPIKE_SIGMAS * sigma_ms, self._calm_ms)[:, None]
        self._spikes_ms = np.where(calm, 0, np.nan_to_num(above_ms))
        self.count = calm.sum(axis=1)
        self.mean_ms = np.where(calm, self.delays_ms, 0).sum(axis=1) / self.count.clip(1)
        squares = np.where(calm, self.delays_ms - self.mean_ms[:, None], 0) ** 2
        self.variance_ms2 = squares.sum(axis=1) / (self.count - 1).clip(1)

    def first_packets(self, walks: Bools) -> tuple[Floats, Ints, Ints]:
        """The spike of each packet, or 0; and its hops, and whether it was lost.

        Later packets are left out, since their walks were selected for being odd.
        """
        lost = np.isnan(self.delays_ms[walks, : self._first]).ravel().astype(int)
        spikes_ms = self._spikes_ms[walks, : self._first].ravel()
        return spikes_ms, np.repeat(self.hops[walks], self._first), lost


def noise_of(*parts: tuple[Readings, Bools]) -> Noise:
    """From the healthy walks of each of some readings. The first have typical hops."""
    columns = zip(*(readings.first_packets(walks) for readings, walks in parts), strict=True)
    spikes_ms, hops, lost = map(np.concatenate, columns)
    typical, walks = parts[0]
    spikes_ms = spikes_ms[spikes_ms > 0]

    # Loss is charged to packets, or to hops, by which of the two is likelier.
    loss, hop_loss = float(lost.mean()), float(lost.sum() / hops.sum())
    by_packet, by_hop = (
        float((xlogy(lost, chance) + xlogy(1 - lost, 1 - chance)).sum())
        for chance in (loss, -np.expm1(-hop_loss * hops))
    )
    return Noise(
        float(np.median(typical.variance_ms2[walks] / typical.hops[walks])),
        float(typical.hops[walks].mean()),
        len(spikes_ms) / len(lost),
        *((0.0, hop_loss) if by_hop > by_packet else (loss, 0.0)),
        float(spikes_ms.mean()) if len(spikes_ms) else Noise.spike_ms,
        len(lost),
    )
