"""Probes for one link: to confirm a suspect, and then to measure its fault."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from frantic.controller.arrays import Floats, Ints
from frantic.controller.narrowing.evidence import Evidence
from frantic.controller.narrowing.model import loss_chance
from frantic.controller.narrowing.proof.confirming import LIGHT, OwnProbes
from frantic.controller.narrowing.proof.faults import Burden, Fault, Loss
from frantic.controller.narrowing.proof.findings import AT_THE_LIMIT, sizes_in_doubt
from frantic.controller.narrowing.proof.standing import Standing
from frantic.controller.narrowing.search import settings
from frantic.controller.narrowing.search.approach import Approach
from frantic.controller.narrowing.search.requests import Request
from frantic.controller.walks.walk import Walk

# A loss is measured by this many packets that are neither sure to be lost nor sure to return.
_TELLING_PACKETS = 24
_SIZES_A_ROUND = 6


class _Sent(NamedTuple):
    """A link's own probes: each one's weight, its packets, and those that were lost."""

    weights: Ints
    sent: Ints
    lost: Ints

    @classmethod
    def of(cls, evidence: Evidence, link: int) -> _Sent:
        cells = evidence.own_cells(link)
        probes, weights = evidence.cells.probe[cells], evidence.cells.crossings[cells] // 2
        return cls(weights, evidence.probes.sent[probes], evidence.probes.lost[probes])


def confirming(
    approach: Approach, link: int, pairs: int, *, loses: bool, deep: bool
) -> Iterator[Request]:
    evidence = approach.state.evidence
    own = _Sent.of(evidence, link)
    sharp = max(approach.own_weight(link), LIGHT * deep)
    heavy = own.weights > LIGHT
    sent, lost = own.sent[heavy].sum(), own.lost[heavy].sum()
    if not loses:
        # If light probes settled nothing, spikes may be to blame. Heavier ones outgrow those.
        weight = sharp << int(own.sent.sum() // (6 * pairs))
        if lost > sent / 2:
            weight = min(weight, _weight_in_time(evidence, link))
        yield approach.pair("confirm", link, min(weight, approach.most.item(link)), pairs)
    elif evidence.largest_bytes[link]:
        # Bouncing multiplies a light loss, and only a full packet meets a limit on size.
        yield approach.pair("confirm", link, approach.most.item(link), pairs, for_loss=True)
        # They may only have timed out, or been too large for a link on the way.
        if lost >= max(0.9 * sent, 2 * settings.PAIRS) or (
            len(own.sent) and _has_been_late(approach, link)
        ):
            weight = min(sharp, LIGHT, approach.most.item(link))
            yield approach.pair("confirm", link, weight, pairs)._replace(patient=True)
    else:
        pairs = max(pairs, settings.PAIRS)
        yield approach.pair("confirm", link, 1, pairs)._replace(patient=True)
        yield from _until_down(approach, link, int(own.sent[own.weights == 1].sum()) + pairs)


def _weight_in_time(evidence: Evidence, link: int) -> int:
    """The most round trips with which a packet is still waited for, if as late as others were."""
    own = OwnProbes(evidence, link, {})
    late_ms = (own.excess_ms / own.round_trips)[own.excess_ms > own.threshold_ms]
    usual_ms = float(np.median(late_ms)) if len(late_ms) else 1e-3
    return max(1, int(1000 * settings.TIMEOUT_S / 2 / usual_ms))


def _has_been_late(approach: Approach, link: int) -> bool:
    """Twice, by its own probes' measure; or often, by that of any walk."""
    own = OwnProbes(approach.state.evidence, link, {})
    return int(np.sum(own.excess_ms > own.threshold_ms)) >= 2 or _is_often_late(approach, link)


def _until_down(approach: Approach, link: int, sent: int) -> Iterator[Request]:
    if (wanted := approach.model.options.down_after - sent) > 0:
        yield Request("confirm", approach.routes.bounce(link), wanted)


def measuring(approach: Approach, fault: Fault) -> Iterator[Request]:
    """What a confirmed fault still needs."""
    link, passes = fault.link, approach.model.options.passes
    own = _Sent.of(approach.state.evidence, link)
    if fault.kind == "down":
        yield from _until_down(approach, link, int(own.sent[own.weights == 1].sum()))
    elif fault.loss and fault.loss.pattern == "size":
        yield from _sizes(approach, link, fault.loss)
    elif own.sent.sum() >= settings.MOST_SAMPLES * passes:
        return
    elif delay := fault.delay:
        value_ms, _, high_ms = delay.mean_ms
        precise = high_ms - value_ms <= 0.1 + 0.025 * abs(value_ms)
        share = settings.STEADY_SAMPLES if delay.steady and precise else settings.SAMPLES
        yield from sampling(approach, fault, math.ceil(share * passes) - len(delay.swings_ms))
    elif loss := fault.loss:
        # Single round trips tell spells from steady loss, and show if the link is slow as well.
        light = int(own.sent[own.weights <= LIGHT].sum())
        wanted = settings.PAIRS - light
        if _is_often_late(approach, link):
            wanted = max(settings.PAIRS, light // 2)
        yield from sampling(approach, fault, wanted)
        lost = loss_chance(loss.share.value, own.weights)
        telling = int(own.sent[(lost < 0.9) | (own.weights == 1)].sum())
        weight = int(np.clip(0.7 / loss.share.value, 1, approach.most[link]))
        if telling < _TELLING_PACKETS:
            yield Request(
                "measure", approach.routes.bounce(link, weight), _TELLING_PACKETS - telling
            )


def _is_often_late(approach: Approach, link: int) -> bool:
    """Then its lost packets may only have timed out."""
    state = approach.state
    cells = state.evidence.cells_over(link)
    probes = state.evidence.cells.probe[cells]
    others = {other: fault for other, fault in state.faults.items() if other != link}
    cells = cells[~Burden(state.evidence, others, probes).delayed]
    good, bad, chance = state.clearing.late.of(cells)
    return bool(bad.sum() >= 2 + 3 * ((good + bad) @ chance))


def sampling(approach: Approach, fault: Fault, packets: int) -> Iterator[Request]:
    """Light probes. They need a control only if the verdict, or another delay, is in question."""
    weight = approach.own_weight(fault.link) if fault.delay else 1
    request = approach.pair("measure", fault.link, weight, packets)
    if packets > 0:
        paired = fault.kind == "lossy" or approach.shadowed[fault.link]
        yield request if paired else request._replace(control=None)


def _sizes(approach: Approach, link: int, loss: Loss) -> Iterator[Request]:
    """Close in on the largest size that passes."""
    if not (between := sizes_in_doubt(approach.state.evidence, link, loss.size_bytes)):
        return
    depth = approach.routes.depth.item(approach.routes.near.item(link))
    weights = np.arange(1, approach.most[link] + 1)
    size_bytes = approach.model.baseline.sizes.packet_bytes(2 * (depth + weights), depth)
    inside = weights[(size_bytes > between[0]) & (size_bytes < between[1])]
    if len(inside):
        chosen, packets = inside[len(inside) // 12 :: -(-len(inside) // _SIZES_A_ROUND)], 1
    else:
        edge = np.searchsorted(size_bytes, between[0], "right")
        chosen, packets = weights[max(edge - 1, 0) : edge + 1], AT_THE_LIMIT
    for weight in chosen.tolist():
        yield Request("measure", approach.routes.bounce(link, weight), packets)


def cycles(state: Standing, chance: Floats) -> Iterator[Request]:
    """A cycle over a confirmed link, and its reverse, each test one direction."""
    model, evidence = state.model, state.evidence
    new = (fault for link, fault in state.faults.items() if link not in state.known)
    wanting = [fault for fault in new if 0 < 2 * fault.cycles_needed <= settings.MOST_CYCLES]
    if not (wanting and model.options.directions):
        return
    plain = ~np.isnan(model.baseline.skew_ms)
    routes = model.routes(
        np.where(state.usable & plain & ~state.confirmed, 1 + 30 * chance, np.inf)
    )
    possible = routes.has_cycle(model.options.max_hops) & plain
    for fault in wanting:
        cells = evidence.cells_over(fault.link)
        sent = evidence.probes.sent[
            evidence.cells.probe[cells[evidence.cells.net[cells] > 0]]
        ].sum()
        packets = min(
            max(2, fault.cycles_needed // 2, int(sent)),
            max(24, 2 * fault.cycles_needed) - int(sent),
        )
        if possible[fault.link] and packets > 0:
            there = routes.cycle(fault.link)
            yield Request("direction", there, packets)
            yield Request("direction", Walk(there.start, there.links[::-1]), packets)
