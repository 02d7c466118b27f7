"""Measurements as a linear system: busy minus quiet, whitened so that rows have unit noise."""

from __future__ import annotations

from collections import defaultdict
from typing import Any

import numpy as np
from scipy import sparse

from frantic.controller.arrays import Bools, Floats, Ints
from frantic.controller.one_round.decoding.packet_statistics import (
    Epoch,
    Packets,
    differ_in_noise,
    grows_with_hops,
    is_two_sided,
)
from frantic.controller.plans.plan import Plan

# Software timestamps are no better than this.
_LEAST_NOISE_MS = 1e-4
# Repeats miss what changes slowly, so a residual may be this many times their noise...
_SLACK = 3.0
# ...or this large, which is above what Mininet drifts by between epochs.
# With no repeats to go by, a larger residual is still taken for noise.
_SLACK_MS, _SLACK_MS_UNREPEATED = 0.25, 1.0
# A change below this is a router's cache or clock, and not congestion.
_NEGLIGIBLE_MS = 0.1
# The MDL cost, in nats, of a recovered item, an outlying probe or drift: prior odds of 1 to 50.
_UNUSUAL = 4.0
FORBIDDEN = 1e9
# No search takes a larger dense block of the matrix than this, however large the network.
DENSE_CELLS = 4_000_000


class Rows:
    """``values = matrix @ x + noise``, where the noise has standard deviation about 1.

    The first `items` columns are links or nodes. The rest are other things that can be wrong:
    *drift*, which changes every hop alike, and then one for each probe with so few packets that
    all may be spikes.
    """

    def __init__(
        self,
        plan: Plan,
        busy: Packets,
        baseline: Packets | None,
        moving: Ints | None = None,
        *,
        medians: bool = False,
    ) -> None:
        """Probes that pass a `moving` item are taken at their mean, since its floor is no guide."""
        epochs = _epochs(plan, busy, baseline)
        two_sided = medians or is_two_sided(epochs)
        delays_ms, errors_ms = zip(
            *(e.median() if two_sided else e.fastest() for e in epochs), strict=True
        )
        self.statistic = "median" if two_sided else "minimum"
        self.averaged = np.zeros(len(plan.probes), bool)
        # Each epoch's statistic of each probe's packets, before any correction.
        self.plain_ms = [e.packets.middle if two_sided else e.packets.ranked(0) for e in epochs]
        if moving is not None:
            crossings = plan.counts[:, moving].sum(axis=1)
            self.averaged = _take_means(busy, crossings, delays_ms[-1], errors_ms[-1])
            self.plain_ms[-1] = np.where(self.averaged, delays_ms[-1], self.plain_ms[-1])
        self.hop_noise = two_sided or any(grows_with_hops(epoch, plan.hops) for epoch in epochs)
        self.noise_changed = len(epochs) > 1 and differ_in_noise(*epochs)
        # For the near-normal noise of many hops, an epoch's scale is two standard deviations.
        self.hop_deviation_ms, self.busy_deviation_ms = (
            float(np.median(epochs[which].scale / np.sqrt(plan.hops))) / 2 for which in (0, -1)
        )
        self.extra_ms = delays_ms[-1] - (delays_ms[0] if baseline else 0)
        plain_extra_ms = self.plain_ms[-1] - (self.plain_ms[0] if baseline else 0)
        self.extra_correction_ms = plain_extra_ms - self.extra_ms
        noise_ms = np.hypot(errors_ms[-1], errors_ms[0] if baseline else 0)
        fewest_packets = np.minimum(busy.returned, (baseline or busy).returned)
        known = all(epoch.noise_known for epoch in epochs)
        # No probe is trusted vastly more than the noisy ones, or they would vanish in rounding.
        least_ms = max(_LEAST_NOISE_MS, 1e-3 * float(np.quantile(noise_ms, 0.9)))
        self.probe_noise_ms = np.maximum(noise_ms, least_ms)
        self.returned = ~np.isnan(self.extra_ms)
        self.items = self.drift = plan.counts.shape[1]
        self.planned_k = plan.settings.k
        self.signed = baseline is not None
        doubtful = np.flatnonzero(self.returned & (fewest_packets <= 2))

        heard_ms = self.probe_noise_ms[self.returned]
        self.noise_ms = float(np.median(heard_ms)) if len(heard_ms) else 0.0
        allowed_ms = _SLACK_MS if known else _SLACK_MS_UNREPEATED
        self.slack = max(_SLACK, allowed_ms / max(self.noise_ms, _LEAST_NOISE_MS))

        strays = sparse.eye_array(len(plan.probes), format="csc")[:, doubtful]
        columns = sparse.hstack([plan.counts, sparse.csr_array(plan.hops[:, None]), strays], "csr")
        mixer = _whitener(plan, np.flatnonzero(self.returned), self.probe_noise_ms)
        self.matrix: sparse.csc_array[Any] = sparse.csc_array(mixer @ columns)
        self.values: Floats = mixer @ np.nan_to_num(self.extra_ms)
        self.energy: Floats = self.matrix.power(2).sum(axis=0)
        # What cancels in the mixing leaves rounding dust.
        unmixed = columns.power(2, float).T @ self.probe_noise_ms**-2.0
        self.energy[self.energy < 1e-20 * unmixed] = 0

    def __len__(self) -> int:
        return len(self.values)

    def dense(self, columns: Ints) -> Floats:
        return self.matrix[:, columns].toarray()

    def negligible_ms(self, scale: float) -> float:
        """The smallest delay worth reporting, when the noise is `scale` times that expected."""
        return min(_NEGLIGIBLE_MS, 20 * scale * self.noise_ms)

    def penalty(self, columns: Ints, values_ms: Floats) -> Floats:
        """How much less likely each column is, at this value, than a congested item."""
        is_item = columns < self.items
        unusual = ~is_item | (values_ms < 0)
        forbidden = (columns == self.drift) & (np.abs(values_ms) > _NEGLIGIBLE_MS)
        if not self.signed:  # With no baseline, nothing can have got faster.
            forbidden = forbidden | (is_item & (values_ms < -_NEGLIGIBLE_MS))
        return np.where(forbidden, FORBIDDEN, _UNUSUAL * unusual)


def _epochs(plan: Plan, busy: Packets, baseline: Packets | None) -> list[Epoch]:
    """The quiet epoch, if there is one, and the busy one."""
    if baseline is None:
        return [Epoch(busy, busy.ranked(0))]
    return [Epoch(baseline, plan.hops), Epoch(busy, busy.ranked(0) - baseline.ranked(0))]


def _take_means(busy: Packets, crossings: Ints, delays_ms: Floats, errors_ms: Floats) -> Bools:
    """Overwrite the probes with any `crossings`, and return which those are.

    One variance for a crossing is pooled over all.
    """
    chosen = (crossings > 0) & (busy.returned > 0)
    (means_ms, squares), count = busy.moments(), busy.returned[chosen]
    variance = (squares[chosen] / crossings[chosen] ** 2).sum() / max((count - 1).sum(), 1)
    delays_ms[chosen] = means_ms[chosen]
    errors_ms[chosen] = np.maximum(errors_ms[chosen], crossings[chosen] * np.sqrt(variance / count))
    return chosen


def _whitener(plan: Plan, probes: Ints, noise_ms: Floats) -> sparse.csr_array[Any]:
    """Whiten the probes: make independent rows of unit noise that do not depend on direction.

    A walk that crosses each link equally both ways is a row as it stands. Walks that are unbalanced
    in the same way, as a path pair is, give only their differences: Helmert contrasts, which
    compare each with the weighted mean of those before it.
    """
    alike: defaultdict[bytes, list[int]] = defaultdict(list)
    if plan.mode == "link":
        net = plan.arc_counts[:, ::2] - plan.arc_counts[:, 1::2]
        for probe in probes[np.diff(net.indptr)[probes] > 0].tolist():
            span = slice(*net.indptr[probe : probe + 2])
            alike[net.indices[span].tobytes() + net.data[span].tobytes()].append(probe)
    # A unbalanced walk with no twin is taken at face value, or it would say nothing at all.
    families = [np.array(family) for family in alike.values() if len(family) > 1]
    plain = np.setdiff1d(probes, np.concatenate([probes[:0], *families]))
    columns, entries, sizes = [plain], [1 / noise_ms[plain]], [1] * len(plain)
    for family in families:
        weights = noise_ms[family] ** -2.0
        for last in range(1, len(family)):
            total = weights[:last].sum()
            contrast = np.append(-weights[:last] / total, 1)
            columns.append(family[: last + 1])
            entries.append(contrast / np.sqrt(1 / total + 1 / weights[last]))
            sizes.append(last + 1)
    parts = np.concatenate(entries), np.concatenate(columns), np.cumsum([0, *sizes])
    return sparse.csr_array(parts, (len(sizes), len(plan.probes)))
