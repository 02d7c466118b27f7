"""Sweeps: light tours at an even rate, which earn the limit on outages that the user asked for."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from frantic.controller.arrays import Bools, Floats
from frantic.controller.narrowing.proof.analysis import Analysis
from frantic.controller.narrowing.proof.outages import most_packets_out
from frantic.controller.narrowing.search import settings
from frantic.controller.narrowing.search.blame import Blame
from frantic.controller.narrowing.search.pairs import pair
from frantic.controller.narrowing.search.progress import Progress
from frantic.controller.narrowing.search.requests import Request
from frantic.controller.narrowing.search.routing import Routing, staggered
from frantic.controller.walks.tours import pack_tours


def short_of_the_limit(analysis: Analysis, progress: Progress) -> Bools:
    """The links that are still to be cleared of the outage, if healthy walks lose few enough."""
    model = analysis.model
    outage = model.options.min_outage
    healthy = model.lost_chance(np.array(model.options.max_hops))
    if not outage or not progress.is_deep or settings.OUTAGE_CONTRAST * healthy > outage:
        return np.zeros(model.size, bool)
    short = ~analysis.named & (analysis.outages.limit > outage)
    return np.asarray(model.connected & short & (progress.sweeps < settings.MOST_SWEEPS))


def blamed_for_outages(analysis: Analysis, blame: Blame, links: Bools) -> Blame:
    """The `blame`, with more for those of these links that have lost the greatest share.

    Many good packets between two bursts would otherwise be taken to speak for a link.
    """
    if not links.any():
        return blame
    outages = analysis.outages
    lost_share = outages.lost / outages.sent.clip(1)
    weights = (links & (outages.lost >= settings.OUTAGE_LOSSES)) * lost_share**settings.OUTAGE_FOCUS
    if not weights.any():
        return blame
    chance = weights / weights.sum()
    loses = blame.loses | (chance > 0)
    return blame._replace(chance=np.maximum(blame.chance, chance), loses=loses)


def sweeps(
    routing: Routing, links: Bools, chance: Floats, progress: Progress, rng: np.random.Generator
) -> Iterator[Request]:
    """Tours over these links. Those with some `chance` of a fault are kept apart."""
    analysis = routing.analysis
    # Packets that cross a lossy link do not count, and a policer would let too few through.
    hopeless = routing.routes.behind(analysis.losing) | routing.policed
    progress.sweeps[links & hopeless] = settings.MOST_SWEEPS
    ids = np.flatnonzero(links & ~hopeless)
    if not len(ids):
        return
    progress.sweeps[ids] += 1
    # Tours are cut at another place each time, so that lost packets point to fewer links.
    shares = staggered(chance[ids] / settings.SPLIT_CHANCE, int(rng.integers(len(ids))))
    cap = int(analysis.hop_caps(routing.routes)[ids].min())
    for tour in pack_tours(routing.routes, ids, np.ones(len(ids), int), cap, shares):
        yield Request("sweep", tour.walk, _packets_a_round(analysis))


def outage_pairs(routing: Routing, link: int) -> Request:
    """Enough light pairs for a suspect that a few meet its outages."""
    packets = settings.OUTAGE_PAIRS * _packets_a_round(routing.analysis)
    return pair(routing, "confirm", link, 1, packets, for_loss=True)


def _packets_a_round(analysis: Analysis) -> int:
    """Those that clear a link within the deep look's even rounds, if none is lost."""
    in_all = most_packets_out(np.zeros(1), analysis.target.nats).item()
    return math.ceil(in_all / (analysis.model.options.min_outage or 1) / settings.DEEP_ROUNDS)
