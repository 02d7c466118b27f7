"""What the rivals share: the promise that they must keep, and each link's evidence for it.

Like the rivals, it uses the public API alone, as a user's own method would.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy

from frantic.controller import Baseline, Diagnosis, Down, Estimate, Lossy, Network, Probe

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


class Reader:
    """Sends probes, and weighs their packets."""

    def __init__(self, network: Network, baseline: Baseline, promise: Promise) -> None:
        self._network, self._baseline, self._promise = network, baseline, promise
        self._scales: dict[str, _Scale] = {}

    def send(self, probes: Iterable[Probe], packets: int) -> dict[str, Reading]:
        distinct = {probe.id: probe for probe in probes}
        for name in distinct.keys() - self._scales.keys():
            self._scales[name] = _Scale(distinct[name], self._baseline, self._promise)
        table = self._network.send(distinct.values(), packets)
        delays_ms, rows = table["delay_ms"].to_numpy(), table.groupby("probe").indices
        return {name: self._scales[name].read(delays_ms[rows[name]]) for name in distinct}


class _Scale:
    """What a good and a bad packet of one probe are worth, in nats."""

    def __init__(self, probe: Probe, baseline: Baseline, promise: Promise) -> None:
        links, crossings = np.unique(probe.links, return_counts=True)
        trips, noise = crossings // 2, baseline.noise
        jitter_ms = np.nan_to_num(baseline.jitter_ms[links])
        late_ms = trips * np.maximum(_LATE * promise.resolution_ms, _JITTERS * jitter_ms)
        sigma_ms = math.sqrt(float((trips + 0.4 * trips**2) @ jitter_ms**2))
        self._probe, self._links, self._trips, self._late_ms = probe, links, trips, late_ms
        self._healthy_ms = baseline.delay_ms(probe)

        each = np.ones(len(links))
        lost = (noise.loss + noise.hop_loss * len(probe.links)) * each
        late = noise.spikes * np.exp(-late_ms / noise.spike_ms)
        faulty = np.array([(1 - (1 - promise.loss) ** trips).clip(max=0.999), promise.duty * each])
        healthy = np.clip([lost, lost + late], faulty / 40, faulty)
        telling = np.array([each, late_ms > _SIGMAS * sigma_ms])
        self._good = telling * np.log((1 - healthy) / (1 - faulty))
        self._bad = telling * np.log(healthy / faulty)

    def read(self, delays_ms: np.ndarray) -> Reading:
        excess_ms = delays_ms - self._healthy_ms
        late = (excess_ms[:, None] > self._late_ms).sum(axis=0)
        bad = np.isnan(excess_ms).sum() + np.array([0 * late, late])
        nats = (len(excess_ms) - bad) * self._good + bad * self._bad
        return Reading(self._probe, self._links, self._trips, excess_ms, self._late_ms, nats)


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
