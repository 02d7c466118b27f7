"""Probes for one link: to name a suspect, and then to measure its fault and find its direction."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from frantic.controller.arrays import Floats, Ints
from frantic.controller.faults import Delay, Fault, Loss
from frantic.controller.narrowing.proof.analysis import Analysis
from frantic.controller.narrowing.proof.direction import gains_by_laps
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
from frantic.controller.narrowing.search.pairs import lag_ms, pair, with_a_trailing_control
from frantic.controller.narrowing.search.requests import Request
from frantic.controller.narrowing.search.routing import Routing
from frantic.controller.walks.walk import Walk


class _History(NamedTuple):
    """A link's own probes so far, but for crowds: each one's weight, its packets and its losses."""

    weights: Ints
    sent: Ints
    lost: Ints

    @classmethod
    def of(cls, evidence: Evidence, link: int) -> _History:
        probes = evidence.probes
        rows = evidence.own_entries(link)
        entries = evidence.entries.at(rows[probes.crowd[evidence.entries.probe[rows]] == 1])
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
        # Light ones go on all the same, since bouncing does not multiply the wait in a queue.
        for one in sorted({0, doublings}):
            yield _pair_for_delay(routing, link, weight * 2**one, pairs, history, trailed=one > 0)
    elif evidence.answered[link]:
        weights = _weights_for_loss(routing, link, history, deep=deep)
        for one in weights:
            yield pair(routing, "confirm", link, one, pairs, for_loss=True)
        are_heavy = weights[0] > LIGHT_ROUND_TRIPS
        if are_heavy and _heavy_losses_may_mislead(routing.analysis, link, history):
            light = min(weight, LIGHT_ROUND_TRIPS)
            yield pair(routing, "confirm", link, light, pairs, for_loss=True)._replace(patient=True)
    else:
        pairs = max(pairs, settings.PAIRS)
        yield pair(routing, "confirm", link, 1, pairs, for_loss=True)._replace(patient=True)
        yield from _until_down(routing, link, history.sent_up_to(1) + pairs)


def _pair_for_delay(
    routing: Routing, link: int, weight: int, pairs: int, history: _History, *, trailed: bool
) -> Request:
    if history.heavy_lost > history.heavy_sent / 2:
        weight = min(weight, _weight_in_time(routing.analysis.evidence, link))
    request = pair(routing, "confirm", link, weight, pairs, for_loss=False)
    # A Q that is home long after its P can meet a stall of the host that P does not. Nor need that
    # even out: a round that waits for a stall to end makes the next one start in step with it.
    if trailed or lag_ms(routing, request) > settings.UNTRAILED_LAG_MS:
        return with_a_trailing_control(routing, request)
    return request


def _weights_for_loss(routing: Routing, link: int, history: _History, *, deep: bool) -> list[int]:
    """Bouncing multiplies a light loss, and only a full packet meets a limit on size.

    But where next to nothing returns, nothing shows that a policer did not take it all. So this
    seeks a weight at which some packets return, or else two close weights of which one does.
    """
    most = routing.most_weight.item(link)
    sent = np.bincount(history.weights, history.sent)
    tried = np.flatnonzero(sent >= settings.FURTHER_PAIRS)
    lost_share = np.bincount(history.weights, history.lost)[tried] / sent[tried]
    failing = tried[lost_share >= settings.NEARLY_ALL]
    telling = (lost_share >= settings.TELLING_LOSS) & (lost_share < settings.NEARLY_ALL)
    if telling.any():
        # Loss that does not grow with the weight must not send it up to where all is lost.
        below_failing = int(failing.min(initial=most + 1)) - 1
        aimed = _aimed(tried[telling].item(-1), lost_share[telling].item(-1))
        return [max(min(aimed, below_failing), 1)]
    if not len(failing):
        if not deep and not np.any(tried > 1):
            return [settings.HEAVY_LOSS_WEIGHT]
        ample = min(settings.AMPLE_WEIGHT, most)
        return [most if np.any(tried >= ample) else ample]
    too_heavy = failing.item(0)
    if too_heavy == tried[0] <= LIGHT_ROUND_TRIPS:
        return [1]  # It may have just gone down.
    passing = int(tried[tried < too_heavy].max(initial=1))
    if too_heavy <= 2 * passing:
        return sorted({passing, too_heavy})
    return [round(math.sqrt(passing * too_heavy))]


def _aimed(weight: int, lost_share: float) -> int:
    """The weight that would lose the wanted share at random, but no less than this one."""
    factor = math.log1p(-settings.WANTED_LOSS) / math.log1p(-lost_share)
    return max(round(weight * factor), weight)


def _weight_in_time(evidence: Evidence, link: int) -> int:
    """The largest weight at which a packet, as late as others were, takes half of its time-out."""
    own = OwnProbes(evidence, link, {})
    late_ms = (own.excess_ms / own.round_trips)[own.late]
    if not len(late_ms):
        return evidence.model.options.max_hops
    half_ms = 1000 * settings.QUICK_TIMEOUT_S / 2
    return max(1, int(half_ms / float(np.median(late_ms))))


def _heavy_losses_may_mislead(analysis: Analysis, link: int, history: _History) -> bool:
    """Heavy packets may only have timed out, if the link is slow."""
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
    good, bad, chance = analysis.in_hindsight.late.at(rows[~delayed])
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
        yield from sampling(routing, fault, wanted - fault.delay.samples)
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
    # A packet that bounces on a queue comes back to it just after it has waited that out.
    weight = routing.own_weight(fault.link) if fault.delay and fault.delay.steady else 1
    # A control is needed only if the link may yet be named slow, or lies behind another fault.
    if fault.kind == "lossy" or routing.behind_a_fault[fault.link]:
        yield pair(routing, "measure", fault.link, weight, packets, for_loss=False)
    else:
        yield Request("measure", routing.routes.bounce(fault.link, weight), packets)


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
    most = settings.MOST_CYCLES_IF_CHOSEN if model.options.links else settings.MOST_CYCLES
    wanting = [
        fault
        for link, fault in analysis.faults.items()
        if link not in analysis.known and model.chosen[link] and 0 < 2 * fault.cycles_needed <= most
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
            forward, laps = routes.cycle(fault.link), 1
            if model.options.links and fault.loss and gains_by_laps(fault):
                wanted = math.ceil(settings.LAP_LOSSES / fault.loss.share.value)
                forward, laps = routes.laps(fault.link, wanted, model.options.max_hops)
            packets = max(math.ceil(packets / laps), min(packets, settings.LEAST_CYCLES))
            yield Request("direction", forward, packets)
            yield Request("direction", Walk(forward.start, forward.links[::-1]), packets)


def _cycles_each_way(evidence: Evidence, fault: Fault) -> int:
    """Half of what is needed at first. Each round then doubles the total, up to a bound."""
    entries = evidence.entries.at(evidence.entries_over(fault.link))
    sent = int(evidence.probes.sent[entries.probe] @ entries.net.clip(0))
    wanted = max(settings.LEAST_CYCLES, fault.cycles_needed // 2, sent)
    allowed = max(settings.CYCLES_ALLOWED, 2 * fault.cycles_needed)
    return min(wanted, allowed - sent)
