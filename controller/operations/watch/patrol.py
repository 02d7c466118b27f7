"""What a watch sends. As with the search, no promise rests on the numbers here."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping

import numpy as np

from frantic.controller.arrays import Floats, Ints
from frantic.controller.narrowing.proof.clearing import score
from frantic.controller.narrowing.proof.confirming import LIGHT
from frantic.controller.narrowing.proof.faults import Fault
from frantic.controller.narrowing.proof.standing import Standing
from frantic.controller.narrowing.search import own_probes, settings
from frantic.controller.narrowing.search.approach import Approach, approaches_to
from frantic.controller.narrowing.search.requests import Request
from frantic.controller.operations.watch.condition import Condition, is_over
from frantic.controller.operations.watch.memory import loses
from frantic.controller.walks.tours import Tour

# Tours meet queues, and take this share of a patrol. The rest bounce on one link, to show its loss.
_TOURS, _COVERS = 0.5, 2
# In tours a link gets about the first number of packets in a cycle, and no fewer than the second.
_WANTED, _LEAST = 8, 2 * _COVERS
# A link's own packets: the most in a patrol, for a known fault, and for one that may be over.
_MOST_OWN, _FOLLOWING, _RECOVERING = 24, 24, 64
# A loss that takes less than this share of packets is followed with four times as many.
_RARE = 0.015
# With this much blame a link is a suspect, and gets pairs of probes. So many are followed at once.
SUSPECT_NATS, _SUSPECTS = 7.0, 3


def patrol(
    state: Standing, blame: Floats, packets: int, rng: np.random.Generator
) -> Iterator[Request]:
    """Each monitor sends about so many `packets`. A link's share grows with its odds of a fault."""
    model = state.model
    watched = model.baseline.known & model.in_scope
    ways = list(approaches_to(state, watched, 0.0, rng))
    senders = [way.routes.root[way.routes.near[served]] for way, served in ways]
    if not (regions := np.bincount(np.concatenate([np.zeros(0, int), *senders]))).any():
        return
    total = packets * regions.sum() / regions.max()
    bounces = int(
        np.clip(_TOURS * total * model.options.max_hops / 3 / regions.sum() / _WANTED, 1, 5)
    )
    tours = [
        tour
        for way, served in ways
        for _ in range(_COVERS)
        for tour in _cover(way, np.flatnonzero(served & ~state.confirmed), bounces, rng)
    ]
    each = max(int(_TOURS * total / max(len(tours), 1)), _LEAST // _COVERS)
    yield from (Request("screen", tour.walk, each) for tour in tours)

    healthy = np.sum([served for _, served in ways], axis=0) * ~state.confirmed
    odds = healthy * np.exp(blame.max(axis=0).clip(max=SUSPECT_NATS))
    spare = max(total - each * len(tours), total / 4, _WANTED)
    # Systematic sampling, so that every link gets its share to within one packet.
    marks = np.floor(np.append(0, odds.cumsum()) * spare / max(odds.sum(), 1) + rng.random())
    counts = np.diff(marks).astype(int).clip(max=_MOST_OWN)
    for way, served in ways:
        for link in np.flatnonzero(served & (counts > 0)).tolist():
            yield Request("screen", way.routes.bounce(link, way.most.item(link)), counts.item(link))
        for link in np.flatnonzero(served & state.confirmed).tolist():
            yield from _following(way, state.faults[link], _FOLLOWING)


def _cover(way: Approach, links: Ints, bounces: int, rng: np.random.Generator) -> Iterator[Tour]:
    if len(links):
        least = np.full(len(links), bounces)
        weights, shares = way.tour_weights(links, least, settings.DEEP_NOISE_SHARE)
        # Cutting a tour short, at random, moves all the cuts after it.
        shares[rng.integers(len(links))] += 0.9 * (len(links) > 30)
        yield from way.tours(links, weights, shares, full=True)


def _following(way: Approach, fault: Fault, pairs: int) -> Iterator[Request]:
    link, most = fault.link, way.most.item(fault.link)
    if fault.delay:
        yield way.pair("measure", link, min(max(way.own_weight(link), LIGHT), most), pairs)
    elif fault.kind == "down":
        yield way.pair("measure", link, 1, pairs // 3)
    elif loss := fault.loss:
        telling = min(math.ceil(0.7 / loss.share.value), most)
        rare = loss.share.value * most < _RARE
        for weight in (telling, most):
            yield way.pair("measure", link, weight, 2 * pairs if rare else pairs // 2)


def suspects(blame: Floats, least: float = SUSPECT_NATS) -> list[int]:
    worst = blame.max(axis=0)
    return [link for link in np.argsort(-worst)[:_SUSPECTS].tolist() if worst[link] >= least]


def pursuit(
    state: Standing, blame: Floats, pairs: int, rng: np.random.Generator
) -> Iterator[Request]:
    """Own probes for the suspects, and what a fault that was just found still needs."""
    links = np.zeros(state.model.size, bool)
    links[[*suspects(blame), *(state.faults.keys() - state.known.keys())]] = True
    for way, served in approaches_to(state, links, 0.1 * links, rng):
        for link in np.flatnonzero(served).tolist():
            if fault := state.faults.get(link):
                yield from own_probes.measuring(way, fault)
            else:
                lossy = bool(loses(blame)[link])
                yield from own_probes.confirming(way, link, pairs, loses=lossy, deep=True)


def second_look(
    state: Standing, conditions: Mapping[int, Condition], rng: np.random.Generator
) -> Iterator[Request]:
    """More for the known faults that may be over, or may have become another kind."""
    links, probes = np.zeros(state.model.size, bool), state.evidence.probes
    for link, fault in state.known.items():
        own, condition = probes.own == link, conditions[link]
        recovery = condition.recovered(state, link)
        gained = score(recovery) - score(np.array(condition.recovery))
        silent = fault.kind != "down" and own.any() and (probes.lost == probes.sent)[own].all()
        links[link] = silent or (link not in state.shows and gained > 0.5 and not is_over(recovery))
    for way, served in approaches_to(state, links, 0.0, rng):
        for link in np.flatnonzero(served).tolist():
            fault = state.faults[link]
            yield from _following(way, fault, _RECOVERING * (3 if fault.kind == "down" else 1))
