"""Probes for trouble that is no link's fault: a survey of the load, and checks of the monitors."""

from __future__ import annotations

import logging
from collections.abc import Iterator

import numpy as np

from frantic.controller.arrays import Bools
from frantic.controller.narrowing.proof.analysis import Analysis
from frantic.controller.narrowing.proof.monitors import MonitorTest
from frantic.controller.narrowing.search import settings
from frantic.controller.narrowing.search.requests import Request
from frantic.controller.topology.graph import links_at
from frantic.controller.walks.walk import Walk

log = logging.getLogger(__name__)


def load_has_moved(analysis: Analysis, since: int = 0) -> bool:
    """Were nearly all walks off their baseline `since` a round? A few faults leave many on time."""
    evidence = analysis.evidence
    probes = evidence.probes
    recent = probes.round >= since
    judged = recent & probes.leaves_at_random & ~evidence.crossing(analysis.named)
    returned = judged[evidence.packets.probe] & ~evidence.packets.lost
    if returned.sum() < settings.DRIFT_PACKETS:
        return False
    excess_ms = evidence.packets.excess_ms[returned]
    sigmas = excess_ms / probes.sigma_ms[evidence.packets.probe[returned]]
    lower, upper = np.quantile(sigmas, [0.25, 0.75])
    most_are_off = lower > settings.DRIFT_SIGMAS or upper < -settings.DRIFT_SIGMAS
    matters = np.quantile(np.abs(excess_ms), 0.75) > settings.DRIFT_SHARE * analysis.model.least_ms
    return bool(most_are_off and matters)


def survey(analysis: Analysis) -> Iterator[Request]:
    """An own probe for each link. All share their routes, so that paths can be taken off."""
    log.info("Most walks are off their baseline, so every link is measured again.")
    model = analysis.model
    noise_hops = model.jitter_ms2 / (settings.SURVEY_NOISE_SHARE * model.least_ms) ** 2
    noise_hops = noise_hops.clip(max=settings.MOST_NOISE_HOPS)
    detour_hops = settings.DETOURS[0][0] * (analysis.named | analysis.policed)
    routes = model.routes(analysis.usable, 1 + noise_hops + detour_hops)
    most = routes.most_round_trips(analysis.hop_caps(routes))
    links = np.flatnonzero(analysis.usable & (most > 0) & ~analysis.policed)
    for walk in routes.bounces(links, np.minimum(most[links], settings.SURVEY_WEIGHT)):
        yield Request("survey", walk, settings.SURVEY_PACKETS)


def monitor_checks(analysis: Analysis, doubted: Bools, *, deep: bool) -> Iterator[Request]:
    """Light and heavy probes on every link of each monitor that has a `doubted` link."""
    model = analysis.model
    for monitor in model.monitors.tolist():
        at_the_monitor = links_at(model.topology.ends, monitor)
        if monitor in analysis.troubles.monitors or not (doubted & at_the_monitor).any():
            continue
        test = MonitorTest(analysis.evidence, monitor)
        least_share = 0.0 if deep else settings.QUICK_CHECK_SHARE
        if not test.is_open(least_share) or test.packets >= settings.MOST_CHECK_PACKETS:
            continue
        log.info("The monitor %s is checked.", model.topology.nodes[monitor])
        packets = max(settings.DEEP_CHECK_PACKETS if deep else settings.CHECK_PACKETS, test.packets)
        each = max(packets // (2 * len(test.links)), 1)
        heavy = min(settings.CHECK_WEIGHT, model.options.max_hops // 2)
        for link in test.links.tolist():
            for weight in (1, 1 if analysis.policed[link] else heavy):
                yield Request("check", Walk(monitor, np.full(2 * weight, link, np.int32)), each)
