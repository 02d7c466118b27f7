"""Probes for one link: to name a suspect, and then to measure its fault and find its direction."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from frantic.controller.arrays import Floats, Ints
from frantic.controller.faults import Delay, Fault, Loss
from frantic.controller.narrowing.proof.analysis import Analysis
from frantic.controller.narrowing.proof.evidence import Evidence
from frantic.controller.narrowing.proof.findings import sizes_in_doubt
from frantic.controller.narrowing.proof.interference import Interference, others_than
from frantic.controller.narrowing.proof.model import loss_chance
from frantic.controller.narrowing.proof.naming import OwnProbes
from frantic.controller.narrowing.proof.parameters import (
    LEAST_BAD_PACKETS,
    LIGHT_ROUND_TRIPS,
    SIZE_LIMIT_PACKETS,
)
from frantic.controller.narrowing.search import settings
from frantic.controller.narrowing.search.requests import Request
from frantic.controller.narrowing.search.routing import Routing
from frantic.controller.walks.walk import Walk


class _History(NamedTuple):
    """A link's own probes so far: each one's weight, its packets, and those that were lost."""

    weights: Ints
    sent: Ints
    lost: Ints

    @classmethod
    def of(cls, evidence: Evidence, link: int) -> _History:
        entries = evidence.entries.at(evidence.own_entries(link))
        probes = evidence.probes
        return cls(entries.crossings // 2, probes.sent[entries.probe], probes.lost[entries.probe])

    def sent_up_to(self, weight: int) -> int:
        return int(self.sent[self.weights <= weight].sum())

    @property
    def heavy_sent(self) -> int:
        return int(self.sent[self.weights > LIGHT_ROUND_TRIPS].sum())

    @property
    def heavy_lost(self) -> int:
        return int(self.lost[self.weights > LIGHT_ROUND_TRIPS].sum())


def naming(
    routing: Routing, link: int, pairs: int, *, loses: bool, deep: bool
) -> Iterator[Request]:
    """Pairs for a suspect, which seems either to delay packets or to lose them."""
    evidence = routing.analysis.evidence
    history = _History.of(evidence, link)
    weight = routing.own_weight(link)
    if deep:
        weight = max(weight, LIGHT_ROUND_TRIPS)

    if not loses:
        # If light probes have settled nothing, spikes may be to blame. Heavier ones outgrow those.
        doublings = int(history.sent.sum()) // (settings.TURNS_TO_DOUBLE * pairs)
        weight *= 2**doublings
        if history.heavy_lost > history.heavy_sent / 2:
            weight = min(weight, _weight_in_time(evidence, link))
        yield routing.pair("confirm", link, weight, pairs)
    elif evidence.answered[link]:
        # Bouncing multiplies a light loss, and only a full packet meets a limit on size.
        yield routing.pair("confirm", link, routing.most_weight.item(link), pairs, for_loss=True)
        if _heavy_losses_may_mislead(routing.analysis, link, history):
            light = routing.pair("confirm", link, min(weight, LIGHT_ROUND_TRIPS), pairs)
            yield light._replace(patient=True)
    else:
        pairs = max(pairs, settings.PAIRS)
        yield routing.pair("confirm", link, 1, pairs)._replace(patient=True)
        yield from _until_down(routing, link, history.sent_up_to(1) + pairs)


def _weight_in_time(evidence: Evidence, link: int) -> int:
    """The largest weight at which a packet, as late as others were, takes half of its time-out."""
    own = OwnProbes(evidence, link, {})
    late_ms = (own.excess_ms / own.round_trips)[own.late]
    if not len(late_ms):
        return evidence.model.options.max_hops
    half_ms = 1000 * settings.QUICK_TIMEOUT_S / 2
    return max(1, int(half_ms / float(np.median(late_ms))))


def _heavy_losses_may_mislead(analysis: Analysis, link: int, history: _History) -> bool:
    """Heavy packets may only have timed out, or have been too large for a link on the way."""
    if history.heavy_lost >= max(settings.NEARLY_ALL * history.heavy_sent, 2 * settings.PAIRS):
        return True
    if not len(history.sent):
        return False
    own_late = np.count_nonzero(OwnProbes(analysis.evidence, link, {}).late)
    return bool(own_late >= LEAST_BAD_PACKETS) or _is_often_late(analysis, link)


def _is_often_late(analysis: Analysis, link: int) -> bool:
    """By the measure of all walks over it that meet no other delay."""
    evidence = analysis.evidence
    rows = evidence.entries_over(link)
    others = others_than(link, analysis.faults)
    delayed = Interference.of(evidence, others, evidence.entries.probe[rows]).delayed
    good, bad, chance = analysis.clearing.late.at(rows[~delayed])
    expected = (good + bad) @ chance
    return bool(bad.sum() >= LEAST_BAD_PACKETS + settings.OFTEN_LATE_RATIO * expected)


def _until_down(routing: Routing, link: int, sent: int) -> Iterator[Request]:
    """The single round trips that a link must still lose, to be called down."""
    wanted = routing.model.down_after - sent
    if wanted > 0:
        yield Request("confirm", routing.routes.bounce(link), wanted)


def measuring(routing: Routing, fault: Fault) -> Iterator[Request]:
    """What a named fault still needs."""
    history = _History.of(routing.analysis.evidence, fault.link)
    passes = routing.model.options.passes
    if fault.kind == "down":
        yield from _until_down(routing, fault.link, history.sent_up_to(1))
    elif fault.size_limit_bytes is not None:
        yield from _finding_the_size(routing, fault.link, fault.size_limit_bytes)
    elif history.sent.sum() >= settings.MOST_SAMPLES * passes:
        return
    elif fault.delay:
        wanted = math.ceil(_samples_a_pass(fault.delay) * passes)
        yield from sampling(routing, fault, wanted - len(fault.delay.swings_ms))
    elif fault.loss:
        yield from _measuring_loss(routing, fault, fault.loss, history)


def _samples_a_pass(delay: Delay) -> float:
    margin_ms = delay.mean_ms.high - delay.mean_ms.value
    precise = margin_ms <= settings.PRECISE_MS + settings.PRECISE_SHARE * abs(delay.mean_ms.value)
    return settings.STEADY_SAMPLES if delay.steady and precise else settings.SAMPLES


def _measuring_loss(
    routing: Routing, fault: Fault, loss: Loss, history: _History
) -> Iterator[Request]:
    # Light packets tell spells from steady loss, and show whether the link is slow as well.
    light = history.sent_up_to(LIGHT_ROUND_TRIPS)
    if _is_often_late(routing.analysis, fault.link):
        yield from sampling(routing, fault, max(settings.PAIRS, light // 2))
    else:
        yield from sampling(routing, fault, settings.PAIRS - light)

    # A packet that is nearly sure to be lost says little of how large the loss is.
    could_return = loss_chance(loss.share.value, history.weights) < settings.NEARLY_ALL
    useful = int(history.sent[could_return | (history.weights == 1)].sum())
    if useful < settings.LOSS_SAMPLES:
        best_weight = settings.EXPECTED_LOSSES / loss.share.value
        weight = int(np.clip(best_weight, 1, routing.most_weight[fault.link]))
        walk = routing.routes.bounce(fault.link, weight)
        yield Request("measure", walk, settings.LOSS_SAMPLES - useful)


def sampling(routing: Routing, fault: Fault, packets: int) -> Iterator[Request]:
    """So many light packets over a named link."""
    if packets <= 0:
        return
    weight = routing.own_weight(fault.link) if fault.delay else 1
    request = routing.pair("measure", fault.link, weight, packets)
    # A control is needed only if the link may yet be named slow, or lies behind another fault.
    needs_control = fault.kind == "lossy" or routing.behind_a_fault[fault.link]
    yield request if needs_control else request._replace(control=None)


def _finding_the_size(routing: Routing, link: int, passed_bytes: int) -> Iterator[Request]:
    """Close in on the largest size that passes. A packet's size follows from its weight."""
    in_doubt = sizes_in_doubt(routing.analysis.evidence, link, passed_bytes)
    if in_doubt is None:
        return
    passed_bytes, failed_bytes = in_doubt
    depth = len(routing.routes.path_to(link))
    weights = np.arange(1, routing.most_weight[link] + 1)
    size_bytes = routing.model.baseline.sizes.packet_bytes(2 * (depth + weights), depth)

    untried = weights[(size_bytes > passed_bytes) & (size_bytes < failed_bytes)]
    if len(untried):
        # One packet from the middle of each of a few equal stretches.
        middle = len(untried) // (2 * settings.SIZES_A_ROUND)
        chosen = untried[middle :: math.ceil(len(untried) / settings.SIZES_A_ROUND)]
        packets = 1
    else:
        first_failing = np.searchsorted(size_bytes, passed_bytes, "right")
        chosen = weights[max(first_failing - 1, 0) : first_failing + 1]
        packets = SIZE_LIMIT_PACKETS
    for weight in chosen.tolist():
        yield Request("measure", routing.routes.bounce(link, weight), packets)


def cycles(analysis: Analysis, chance: Floats) -> Iterator[Request]:
    """A cycle over each new fault whose direction is unknown, and its reverse.

    `chance` is each link's of being at fault.
    """
    model = analysis.model
    wanting = [
        fault
        for link, fault in analysis.faults.items()
        if link not in analysis.known and 0 < 2 * fault.cycles_needed <= settings.MOST_CYCLES
    ]
    if not (wanting and model.options.directions):
        return
    # A cycle's healthy delay is known only if that of each direction of its links is.
    has_skew = ~np.isnan(model.baseline.skew_ms)
    usable = analysis.usable & has_skew & ~analysis.named
    routes = model.routes(usable, 1 + settings.CYCLE_SUSPECT_HOPS * chance)
    possible = routes.has_cycle(model.options.max_hops) & has_skew
    for fault in wanting:
        packets = _cycles_each_way(analysis.evidence, fault)
        if possible[fault.link] and packets > 0:
            forward = routes.cycle(fault.link)
            yield Request("direction", forward, packets)
            yield Request("direction", Walk(forward.start, forward.links[::-1]), packets)


def _cycles_each_way(evidence: Evidence, fault: Fault) -> int:
    """Half of what is needed at first. Each round then doubles the total, up to a bound."""
    entries = evidence.entries.at(evidence.entries_over(fault.link))
    sent = int(evidence.probes.sent[entries.probe[entries.net > 0]].sum())
    wanted = max(settings.LEAST_CYCLES, fault.cycles_needed // 2, sent)
    allowed = max(settings.CYCLES_ALLOWED, 2 * fault.cycles_needed)
    return min(wanted, allowed - sent)
