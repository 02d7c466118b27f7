"""Naming a monitor: a probing host that drops packets, or stalls.

A host harms a packet once, whichever link that took and however often it bounced. A link harms
only its own packets, and those that bounce more fare worse. So the test uses probes that cross just
one of the monitor's links, some of them light and some heavy, and asks for three things:

1. They fare worse than healthy walks do, at the odds that name a link.
2. Bouncing does not explain that. Each link is allowed whatever loss at random fits it best. A
   stall must hold heavy packets no longer than light ones.
3. No single link explains it: the others show it too, and none speaks against it.

With one working link the third cannot be shown. The finding is then the monitor *or* that link.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import xlogy

from frantic.controller.arrays import Bools, Floats, row_sums
from frantic.controller.narrowing.proof import parameters
from frantic.controller.narrowing.proof.evidence import Evidence
from frantic.controller.narrowing.proof.model import likelihood_nats, loss_chance
from frantic.controller.topology.graph import links_at

# The shares of packets that a monitor may harm, and the losses that its links may have besides.
_SHARES = np.geomspace(0.01, 0.9, 46)
_LINK_LOSSES = np.append(0, np.geomspace(1e-4, 0.999, 60))


@dataclass(frozen=True)
class BadMonitor:
    """A host that drops the share `loss` of packets, and holds the share `stalled` for `stall_ms`.

    In a watch, `recovery` has the winnings of the bet on its being well again.
    """

    node: int
    loss: float = 0.0
    stalled: float = 0.0
    stall_ms: float = 0.0
    or_link: int | None = None
    recovery: float = 0.0


class _Fit(NamedTuple):
    """The likeliest `share`, and what each working link says for it against a healthy monitor."""

    share: float
    nats: Floats

    @classmethod
    def of(cls, nats: Floats, least_share: float = 0.0) -> _Fit:
        """From a row for each of `_SHARES`."""
        best = int(np.where(least_share <= _SHARES, nats.sum(axis=1), -np.inf).argmax())
        return cls(_SHARES.item(best), nats[best])

    @property
    def is_refuted(self) -> bool:
        return bool(min(self.nats.sum(), self.nats.min()) < -parameters.SUSPECT_NATS)

    def names(self, naming_odds: float, control_odds: float) -> bool:
        if self.is_refuted or self.nats.sum() < math.log(naming_odds):
            return False
        from_the_others = self.nats.sum() - self.nats.max()
        return len(self.nats) == 1 or bool(from_the_others >= math.log(control_odds))


class MonitorTest:
    """The test of one monitor. Private arrays have an entry for each probe of a single link."""

    def __init__(self, evidence: Evidence, node: int) -> None:
        self._evidence = evidence
        self._model = evidence.model
        self._node = node
        probes = evidence.probes
        link = evidence.entries.link[probes.first_entry]
        single = (probes.monitor == node) & (probes.links == 1) & (probes.crowd == 1)
        self._probes = np.flatnonzero(single & evidence.answered[link] & (probes.sent > 0))
        self._round_trips = probes.hops[self._probes] // 2
        self._sent = probes.sent[self._probes]
        self._lost = probes.lost[self._probes]

        self.packets = int(self._sent.sum())
        at_the_monitor = links_at(self._model.topology.ends, node)
        self.links = np.flatnonzero(at_the_monitor & evidence.answered)
        self._column = np.searchsorted(self.links, link[self._probes])

    @cached_property
    def finding(self) -> BadMonitor | None:
        if not self.packets or not (self._lost.any() or self._late.any()):
            return None
        odds = self._model.naming_odds, self._model.control_odds
        loss = _Fit.of(self._loss)
        stall = _Fit.of(self._stall)
        drops = loss.names(*odds)
        stalls = stall.names(*odds) and self._bouncing_adds_delay() is False
        if not (drops or stalls):
            return None
        return BadMonitor(
            self._node,
            loss=loss.share if drops else 0.0,
            stalled=stall.share if stalls else 0.0,
            stall_ms=float(self._excess_ms[self._late].mean()) if stalls else 0.0,
            or_link=self.links.item(0) if len(self.links) == 1 else None,
        )

    def is_open(self, least_share: float) -> bool:
        """Might more packets name the monitor, for harming at least this share of them?"""
        if not self.packets or self.finding:
            return False
        may_drop = self._lost.any() and not _Fit.of(self._loss, least_share).is_refuted
        may_stall = self._late.any() and not _Fit.of(self._stall, least_share).is_refuted
        return bool(may_drop or (may_stall and self._bouncing_adds_delay() is not True))

    @cached_property
    def _loss(self) -> Floats:
        """What each link says for each share of dropped packets."""
        healthy = self._model.worst_lost_chance(2 * self._round_trips)
        passes_link = (1 - healthy) * (1 - loss_chance(_LINK_LOSSES[:, None], self._round_trips))

        def best_fit(share: float) -> Floats:
            """Each link's log-likelihood, with the loss of its own that suits it best."""
            returns = (1 - share) * passes_link
            nats = xlogy(self._lost, 1 - returns) + xlogy(self._sent - self._lost, returns)
            return np.asarray(row_sums(nats, self._column, len(self.links)).max(axis=0))

        # A healthy monitor was granted the worst of healthy walks. A bad one adds only the rest.
        beyond = (_SHARES - healthy.min()).clip(parameters.HEALTHY_SPARE_CHANCE)
        return np.asarray([best_fit(share) for share in beyond.tolist()] - best_fit(0))

    @cached_property
    def _stall(self) -> Floats:
        """What each link says for each share of stalled packets."""
        tail_ms = self._evidence.probes.tail_ms[self._probes]
        healthy = self._model.worst_late_chance(self._threshold_ms, tail_ms)
        late = np.bincount(np.repeat(np.arange(len(self._sent)), self._sent), self._late)
        on_time = self._sent - self._lost - late
        nats = likelihood_nats(late, on_time, healthy, _SHARES[:, None])
        return row_sums(nats, self._column, len(self.links))

    @cached_property
    def _excess_ms(self) -> Floats:
        """For each packet."""
        return self._evidence.packets_of(self._probes).excess_ms

    @cached_property
    def _threshold_ms(self) -> Floats:
        sigma_ms = self._evidence.probes.sigma_ms[self._probes]
        return self._model.late_threshold_ms(self.links[self._column], self._round_trips, sigma_ms)

    @cached_property
    def _late(self) -> Bools:
        """For each packet."""
        return np.asarray(self._excess_ms > self._threshold_ms.repeat(self._sent))

    def _bouncing_adds_delay(self) -> bool | None:
        """On most links, that is. None if too few packets were late to tell."""
        round_trips = self._round_trips.repeat(self._sent)
        column = self._column.repeat(self._sent)
        adds = []
        for place in range(len(self.links)):
            late = self._late & (column == place)
            light_ms = self._excess_ms[late & (round_trips == 1)]
            heavy_ms = self._excess_ms[late & (round_trips >= parameters.LIGHT_ROUND_TRIPS)]
            if min(len(light_ms), len(heavy_ms)) >= parameters.LEAST_BAD_PACKETS:
                adds.append(heavy_ms.mean() > parameters.STALL_RATIO * light_ms.mean())
        return bool(2 * sum(adds) > len(adds)) if adds else None


def find_bad_monitors(evidence: Evidence) -> dict[int, BadMonitor]:
    """Those that this evidence shows, by node."""
    probes = evidence.probes
    tried = np.unique(probes.monitor[(probes.links == 1) & (probes.own_link >= 0)]).tolist()
    findings = {node: MonitorTest(evidence, node).finding for node in tried}
    return {node: finding for node, finding in findings.items() if finding}


def recovery_nats(evidence: Evidence, monitor: BadMonitor, clean: Bools) -> float:
    """What the `clean` probes win on the bet of `clearing`, against a part of the trouble."""
    probes = np.flatnonzero(clean & (evidence.probes.monitor == monitor.node))
    excess_ms = evidence.packets_of(probes).excess_ms
    p = parameters.MONITOR_RECOVERY_SHARE * max(monitor.loss, monitor.stalled)
    b = parameters.MONITOR_RECOVERY_SHARE * p
    is_bad = np.isnan(excess_ms)
    if monitor.stalled:
        is_bad |= excess_ms > monitor.stall_ms / 4
    return float(np.where(is_bad, math.log(b / p), math.log((1 - b) / (1 - p))).sum())
