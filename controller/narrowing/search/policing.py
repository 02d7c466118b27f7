"""Crowds: to rule a policer out or to name it, and then to place it and measure its rate.

A link is in doubt while a token bucket could have caused its losses. It first gets a single crowd.
If that passes, the bucket would have to be deeper, and the losses count again. If its tail is lost,
the policer goes on trial, in rounds that hold nothing else.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator

import numpy as np

from frantic.controller.arrays import Bools, indices
from frantic.controller.narrowing.proof.analysis import Analysis
from frantic.controller.narrowing.proof.buckets import Arrivals, Site
from frantic.controller.narrowing.proof.evidence import NONE, Evidence
from frantic.controller.narrowing.proof.naming import OwnProbes
from frantic.controller.narrowing.proof.policers import Crowds, Policer, least_bucket
from frantic.controller.narrowing.search import settings
from frantic.controller.narrowing.search.requests import Request
from frantic.controller.narrowing.search.routing import Routing
from frantic.controller.walks.walk import Walk


class Policing:
    def __init__(self) -> None:
        self._trial: Request | None = None
        self._trial_rounds = 0
        self._trials: Counter[int] = Counter()  # By the link that was in doubt.
        self._placed: set[Site] = set()
        self._floods: dict[Site, list[float]] = {}  # The rate, as it seemed before each flood.

    def alone(self, analysis: Analysis) -> list[Request]:
        """What must have a round to itself, since other probes would empty the bucket."""
        for site, policer in analysis.troubles.policers.items():
            if site in analysis.known_troubles.policers:
                continue
            if site not in self._placed:
                self._placed.add(site)
                if crowds := list(_placing(analysis, policer)):
                    return crowds
            if self._wants_a_flood(policer):
                self._floods.setdefault(site, []).append(policer.rate)
                if flood := _flood(analysis, policer):
                    return [flood]
        if self._trial and (again := self._continued(self._trial, analysis.observed)):
            self._trial = again
            self._trial_rounds += 1
        else:
            self._trial = self._new_trial(analysis)
            self._trial_rounds = 1
        return [self._trial] if self._trial else []

    def _wants_a_flood(self, policer: Policer) -> bool:
        """A flood that raised the rate by much may not have overdrawn the bucket."""
        before = self._floods.get(policer.site, [0.0])
        grew = policer.rate > settings.FLOOD_GROWTH * before[-1]
        return grew and len(before) < settings.MOST_FLOODS

    def _continued(self, trial: Request, evidence: Evidence) -> Request | None:
        """The trial's next round, if the last spoke for a policer and has not named it."""
        crowds = Crowds.over(evidence, trial.walk.middle)
        latest = Crowds(crowds.lost[-trial.packets :])
        is_over = crowds.show_a_policer or self._trial_rounds >= settings.TRIAL_ROUNDS
        if is_over or np.sign(latest.tilts).sum() < settings.TRIAL_LEAD:
            return None
        passed = max(int(np.sum(~lost)) for lost in latest.lost)
        return trial._replace(crowd=_overdrawing(passed))

    def _new_trial(self, analysis: Analysis) -> Request | None:
        for link in indices(_just_tried(analysis)):
            if self._trials[link] >= settings.MOST_TRIALS or not _seems_policed(analysis, link):
                continue
            largest = settings.FIRST_TRIAL_CROWD * (self._trials[link] + 1)
            if trial := _trial_near(analysis, link, largest):
                self._trials[link] += 1
                return trial
        return None


def _trial_near(analysis: Analysis, link: int, largest: int) -> Request | None:
    """Crowds for the link or for one of its ends: wherever a new bucket explains most losses."""
    evidence = analysis.evidence
    sites = set(Site.around(analysis.model.topology, link)) - analysis.troubles.policers.keys()
    if not sites:
        return None
    rounds = OwnProbes(evidence, link, {}).round
    fits = {site: Arrivals.at(site, evidence, rounds).explanations() for site in sorted(sites)}
    site = max(fits, key=lambda site: fits[site].counts.max())
    walk = _single_arrival(analysis, site)
    if walk is None:
        return None
    _, depth = least_bucket(fits[site])
    return Request("crowd", walk, settings.TRIAL_CROWDS, crowd=min(_overdrawing(depth), largest))


def _just_tried(analysis: Analysis) -> Bools:
    """The links that are not named, though their own probes have just lost packets."""
    evidence = analysis.evidence
    probes = evidence.probes
    recent = probes.round >= evidence.rounds - settings.DOUBTFUL_ROUNDS
    tried = recent & (probes.own_link != NONE) & (probes.crowd == 1)
    lost = np.bincount(probes.own_link[tried], probes.lost[tried], analysis.model.size)
    return np.asarray((lost >= settings.DOUBTFUL_LOSSES) & ~analysis.named)


def _seems_policed(analysis: Analysis, link: int) -> bool:
    evidence = analysis.evidence
    if evidence.answered[link]:
        crowds = Crowds.over(analysis.observed, link).lost
        return bool(crowds) and _lost_its_tail(crowds[-1])
    # Nothing comes back from it. If its controls are lost too, which arrive twice at its near end,
    # a bucket there may hold just one.
    own = evidence.packets_of(evidence.entries.probe[evidence.own_entries(link)])
    controls = own.control[own.control != NONE]
    return bool(len(controls)) and bool(evidence.packets.lost[controls].all())


def _lost_its_tail(lost: Bools) -> bool:
    """One packet of the tail may have got a token that was just earned."""
    tail = lost[-settings.CROWD_TAIL - 1 :]
    return bool(tail.sum() >= settings.CROWD_TAIL)


def _single_arrival(analysis: Analysis, site: Site, avoiding: int = NONE) -> Walk | None:
    """A walk that takes just one token at a site. It may have to be `avoiding` some link."""
    model = analysis.model
    usable = model.baseline.known & ~analysis.down & (np.arange(model.size) != avoiding)
    doubtful = analysis.named | analysis.policed | ~analysis.observed.answered
    routes = model.routes(usable, 1.0 + settings.DETOURS[0][0] * doubtful)
    if site.link != NONE:
        link = site.link
    elif site.node in model.monitors:
        own = site.links(model.topology) & usable
        link = int(np.argmax(own * (2 - doubtful))) if own.any() else NONE
    else:
        link = routes.via.item(site.node) if routes.reached[site.node] else NONE
    fits = link != NONE and routes.most_round_trips(model.options.max_hops)[link] > 0
    return routes.bounce(link) if fits else None


def _placing(analysis: Analysis, policer: Policer) -> Iterator[Request]:
    """Crowds that tell a link from its ends. They get to each end by another way."""
    walk = _single_arrival(analysis, policer.site)
    if walk is None:
        return
    link = walk.middle
    # A walk that passes a router takes two of its tokens, so a link's bucket looks twice as deep.
    crowd = _overdrawing(2 * policer.depth)
    yield Request("crowd", walk, settings.PLACING_CROWDS, crowd=crowd)
    for end in analysis.model.topology.ends[link].tolist():
        if another_way := _single_arrival(analysis, Site(end), avoiding=link):
            yield Request("crowd", another_way, settings.PLACING_CROWDS, crowd=crowd)


def _overdrawing(depth: float) -> int:
    """The size of a crowd that a bucket of at least this depth is likely to have no room for."""
    size = settings.CROWD_DEPTHS * (depth + 1) + settings.CROWD_TAIL
    return int(np.clip(size, settings.LEAST_CROWD, settings.LARGEST_CROWD))


def _flood(analysis: Analysis, policer: Policer) -> Request | None:
    """More than the policer seems to pass. The packets that get through then show its rate."""
    walk = _single_arrival(analysis, policer.site)
    if walk is None:
        return None
    arrivals = settings.FLOOD_RATES * policer.rate * settings.TROUBLE_ROUND_S + policer.depth
    crowd = max(2, math.ceil(policer.depth))
    departures = math.ceil(min(arrivals, settings.LARGEST_FLOOD) / crowd)
    return Request("crowd", walk, departures, crowd=crowd)


def ruling_out(routing: Routing, link: int) -> Iterator[Request]:
    """A crowd for a link that is being tried, if a policer could have caused many of its losses."""
    evidence = routing.analysis.evidence
    earlier = len(Crowds.over(routing.analysis.observed, link).lost)
    if earlier >= settings.MOST_LONE_CROWDS or not _just_tried(routing.analysis)[link]:
        return
    own = OwnProbes(evidence, link, {})
    if own.excused.sum() < max(settings.DOUBTFUL_LOSSES, settings.DOUBTFUL_SHARE * own.lost.sum()):
        return
    # The heavier its packets, the deeper the bucket that a crowd rules out.
    most = min(routing.most_weight.item(link), settings.HEAVIEST_CROWD)
    walk = routing.routes.bounce(link, min(_heaviest_passing(evidence, link), most))
    yield Request("crowd", walk, 1, crowd=settings.LEAST_CROWD * (1 + earlier))


def _heaviest_passing(evidence: Evidence, link: int) -> int:
    """The most round trips over a link of any lone probe whose packets mostly came home; or 1."""
    entries = evidence.entries.at(evidence.entries_over(link))
    probes = evidence.probes
    passing = (2 * probes.lost < probes.sent) & (probes.crowd == 1)
    return int(entries.round_trips[passing[entries.probe]].max(initial=1))


def at_leaves(routing: Routing, links: Bools) -> Iterator[Request]:
    """A small, heavy crowd for each of these links that is a router's only one.

    Tours come to any other router by several links, and so overdraw its bucket by themselves.
    """
    ends = routing.model.topology.ends
    has_a_leaf = (np.bincount(ends.ravel())[ends] == 1).any(axis=1)
    for link in indices(links & has_a_leaf & ~routing.policed):
        walk = routing.routes.bounce(link, routing.most_weight.item(link))
        yield Request("crowd", walk, 1, crowd=settings.LEAF_CROWD)


def following(analysis: Analysis) -> Iterator[Request]:
    """A watch's crowd for each policer that it knows, which shows when that is gone."""
    for site, policer in analysis.known_troubles.policers.items():
        if walk := _single_arrival(analysis, site):
            yield Request("crowd", walk, 1, crowd=_overdrawing(policer.depth))
