"""What the rivals share: the promise that they must keep, and each link's evidence for it.

Like the rivals, it uses the public API alone, as a user's own method would.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
import scipy

from frantic.controller import Baseline, Diagnosis, Down, Estimate, Lossy, Probe

# A round trip is late by this many resolutions; or on a noisy link, by this many times its jitter.
_LATE, _JITTERS = 1.2, 9.6
# A walk's lateness speaks of a link only if the threshold is this many times the walk's noise.
_SIGMAS = 4.0


@dataclass(frozen=True)
class Promise:
    """A link is cleared of a `loss` and a `duty`, each with the chance exp(-`nats`) of error."""

    loss: float = 0.5
    duty: float = 0.4
    nats: float = 8.17
    resolution_ms: float = 2.0

    @property
    def bounces(self) -> int:
        """The round trips at which a packet tells as much about loss as about duty."""
        return max(1, round(math.log1p(-self.duty) / math.log1p(-min(self.loss, 0.99))))


class Reading(NamedTuple):
    """A probe's packets. `nats` has a row for loss and one for duty, and a column for each link.

    They are the log-likelihood ratios of a healthy link, to one with a fault at the limit.
    """

    probe: Probe
    links: np.ndarray
    trips: np.ndarray
    excess_ms: np.ndarray
    late_ms: np.ndarray
    nats: np.ndarray


def read(probe: Probe, packets: pd.Series[float], baseline: Baseline, promise: Promise) -> Reading:
    links, crossings = np.unique(probe.links, return_counts=True)
    trips, noise = crossings // 2, baseline.noise
    excess_ms = packets.to_numpy() - baseline.delay_ms(probe)
    jitter_ms = np.nan_to_num(baseline.jitter_ms[links])
    late_ms = trips * np.maximum(_LATE * promise.resolution_ms, _JITTERS * jitter_ms)
    sigma_ms = math.sqrt(float((trips + 0.4 * trips**2) @ jitter_ms**2))

    lost_chance = noise.loss + noise.hop_loss * len(probe.links)
    late_chance = noise.spikes * np.exp(-late_ms / noise.spike_ms)
    lost, late = np.isnan(excess_ms).sum(), (excess_ms[:, None] > late_ms).sum(axis=0)

    def ratio(bad: np.ndarray, healthy: np.ndarray | float, faulty: np.ndarray) -> np.ndarray:
        healthy = np.clip(healthy, faulty / 40, faulty)
        good_nats = (len(excess_ms) - bad) * np.log((1 - healthy) / (1 - faulty))
        return np.asarray(good_nats + bad * np.log(healthy / faulty))

    by_loss = ratio(lost, lost_chance, (1 - (1 - promise.loss) ** trips).clip(max=0.999))
    by_duty = ratio(lost + late, lost_chance + late_chance, np.full(len(links), promise.duty))
    nats = np.array([by_loss, by_duty * (late_ms > _SIGMAS * sigma_ms)])
    return Reading(probe, links, trips, excess_ms, late_ms, nats)


def fault_of(link: int, readings: list[Reading]) -> Estimate | Lossy | Down:
    """What is wrong with a link, by probes that were made for it."""
    trips, late_ms = (
        np.concatenate(
            [np.full(len(r.excess_ms), getattr(r, name)[r.links == link]) for r in readings]
        )
        for name in ("trips", "late_ms")
    )
    excess_ms = np.concatenate([reading.excess_ms for reading in readings])
    lost = np.isnan(excess_ms)
    if lost.all():
        return Down(link)
    if lost.sum() >= np.sum(excess_ms > late_ms):
        shares = lost.mean(), *scipy.stats.binomtest(int(lost.sum()), len(lost)).proportion_ci()
        loss, low, high = (1 - (1 - np.array(shares)) ** (1 / trips.mean())).tolist()
        return Lossy(link, loss, (low, high))
    delays_ms = (excess_ms / trips / 2)[~lost]
    error_ms = delays_ms.std() / math.sqrt(len(delays_ms))
    margin_ms = scipy.stats.t.ppf(0.975, max(len(delays_ms) - 1, 1)) * error_ms
    return Estimate.around(link, float(delays_ms.mean()), float(margin_ms))


def answer(
    faults: Mapping[int, Estimate | Lossy | Down], still_open: Sequence[int], hidden: Sequence[int]
) -> Diagnosis:
    found = [faults[link] for link in sorted(faults)]
    return Diagnosis(
        "unexplained" if still_open else "ok",
        f"{len(still_open) or 'No'} links are still open.",
        tuple(fault for fault in found if isinstance(fault, Estimate)),
        down=tuple(fault for fault in found if isinstance(fault, Down)),
        lossy=tuple(fault for fault in found if isinstance(fault, Lossy)),
        unobserved=tuple(hidden),
        open=tuple(still_open),
    )
