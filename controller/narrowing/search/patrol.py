"""The search of a watch's cycle. It has four steps, of which a healthy network needs the first:

1. The patrol itself: tours over all links, and bounces on those that are most suspected.
2. A quick look, as in a diagnosis, among the links of any walk that went badly. If nearly all walks
   were off their baseline, and no link is to blame, a survey follows.
3. The pursuit of links whose suspicion has built up over cycles, and of any trouble behind that.
4. A second look at faults and policers that may be over.
"""

from __future__ import annotations

import math
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from frantic.controller.arrays import Bools, Ints, indices, marked
from frantic.controller.faults import Fault
from frantic.controller.narrowing.proof.analysis import Analysis
from frantic.controller.narrowing.proof.clearing import score
from frantic.controller.narrowing.proof.parameters import LIGHT_ROUND_TRIPS
from frantic.controller.narrowing.proof.recovery import FollowedFault, is_over
from frantic.controller.narrowing.search import own_probes, policing, settings
from frantic.controller.narrowing.search.blame import blame
from frantic.controller.narrowing.search.looks import Looks, on_bad_walks
from frantic.controller.narrowing.search.pairs import pair
from frantic.controller.narrowing.search.requests import Request, batch_of, throttled, within
from frantic.controller.narrowing.search.routing import Routing, routings_to, staggered
from frantic.controller.narrowing.search.suspicion import Suspicion
from frantic.controller.narrowing.search.troubleshooting import (
    load_has_moved,
    monitor_checks,
    survey,
)
from frantic.controller.plans.batch import Batch
from frantic.controller.plans.options import NarrowingOptions
from frantic.controller.walks.tours import Tour

# Tells this use of the seed from all others.
_RANDOM_STREAM = 11


class Allowance(NamedTuple):
    """While all is well, each monitor sends about so many `packets`, spread over `span_s`."""

    packets: int
    span_s: float


class Patrol:
    """`followed` are the faults of earlier cycles. `sought` has the least faults to suspect."""

    is_deep = False

    def __init__(
        self,
        allowance: Allowance,
        followed: Mapping[int, FollowedFault],
        suspicion: Suspicion,
        sought: NarrowingOptions,
    ) -> None:
        self._allowance = allowance
        self._followed = followed
        self._suspicion = suspicion
        self._sought = sought
        self._rng = np.random.default_rng([sought.seed, _RANDOM_STREAM])
        self._batches = self._steps()
        self._news_held_s = 0.0
        self._policing = policing.Policing()

    def next_batch(self, analysis: Analysis) -> Batch | None:
        self._analysis = analysis
        # A fault is announced when its cycle ends. So that ends about a patrol's time after naming
        # one, and what is left undone falls to the next.
        if self._news_held_s >= max(self._allowance.span_s, settings.LEAST_FOLLOW_UP_S):
            return None
        batch = next(self._batches, None)
        if batch and analysis.found.keys() - analysis.known.keys():
            self._news_held_s += batch.span_s
        return batch

    def _steps(self) -> Iterator[Batch]:
        """After each batch, this goes on with an analysis that has that batch's packets."""
        yield from self._round(self._patrol(), self._allowance.span_s)
        yield from self._quick_look()
        surveyed = self._analysis.evidence.probes.is_survey.any()
        if not surveyed and load_has_moved(self._analysis):
            yield from self._round(survey(self._analysis), settings.TROUBLE_ROUND_S)
        span_s = min(max(self._allowance.span_s, settings.LEAST_FOLLOW_UP_S), settings.DEEP_ROUND_S)
        for pairs in settings.PURSUIT_PAIRS:
            yield from self._round(self._pursuit(pairs), span_s)
            yield from self._trouble(span_s)
        yield from self._round(self._second_look(), span_s)
        yield from self._round(policing.following(self._analysis), 0.0)

    def _round(self, requests: Iterable[Request], span_s: float) -> Iterator[Batch]:
        """A batch of these requests; or none, if there are none that the budget covers."""
        budget = self._sought.budget or sys.maxsize
        requests = throttled(self._analysis, list(requests), max(span_s, settings.POLICED_ROUND_S))
        if kept := within(requests, budget - self._analysis.evidence.packets_sent):
            yield batch_of(self._analysis, kept, span_s, settings.DEEP_TIMEOUT_S, self._rng)

    # Step 1.

    def _patrol(self) -> Iterator[Request]:
        analysis = self._analysis
        watched = analysis.model.baseline.known & analysis.model.connected
        routings = list(routings_to(analysis, watched, 0.0, self._rng))
        served = np.any([links for _, links in routings], axis=0)
        if not served.any():
            return
        packets = self._packets_in_all(routings)

        weight = self._tour_weight(packets, int(served.sum()))
        tours = [
            tour
            for routing, links in routings
            for _ in range(settings.PATROL_COVERS)
            for tour in self._cover(routing, np.flatnonzero(links & ~analysis.named), weight)
        ]
        each = int(settings.PATROL_TOUR_SHARE * packets / max(len(tours), 1))
        each = max(each, settings.PATROL_TOUR_PACKETS)
        for tour in tours:
            yield Request("screen", tour.walk, each)

        least_own = max(settings.PATROL_LEAST_OWN_SHARE * packets, settings.PATROL_PACKETS)
        own = self._shared_out(
            max(packets - each * len(tours), least_own), served & ~analysis.named
        )
        for routing, links in routings:
            for link in indices(links & (own > 0)):
                walk = routing.routes.bounce(link, routing.most_weight.item(link))
                yield Request("screen", walk, own.item(link))
            for link in indices(links & analysis.named):
                yield from _following(routing, analysis.faults[link], settings.FOLLOWING_PAIRS)

    def _packets_in_all(self, routings: Sequence[tuple[Routing, Bools]]) -> float:
        """The monitor with the most links uses its allowance, and the others send in proportion."""
        packets = self._allowance.packets
        if self._sought.budget:  # Half is kept for looking into whatever goes wrong.
            packets = min(packets, self._sought.budget // 2)
        monitors = [routing.routes.root[routing.routes.near[links]] for routing, links in routings]
        links_each = np.bincount(np.concatenate(monitors))
        return float(packets * links_each.sum() / links_each.max())

    def _tour_weight(self, packets: float, links: int) -> int:
        """The largest weight at which the tours still give each link its packets."""
        hops = settings.PATROL_TOUR_SHARE * packets * self._analysis.model.options.max_hops
        weight = hops / settings.PATROL_HOPS_A_ROUND_TRIP / links / settings.PATROL_PACKETS
        return int(np.clip(weight, 1, settings.PATROL_MOST_WEIGHT))

    def _cover(self, routing: Routing, links: Ints, weight: int) -> Iterator[Tour]:
        if not len(links):
            return
        least = np.full(len(links), weight)
        weights, shares = routing.tour_weights(links, least, settings.DEEP_NOISE_SHARE)
        cut = int(self._rng.integers(len(links)))
        if len(links) > settings.STAGGERED_LINKS:
            shares = staggered(shares, cut)
        yield from routing.tours(links, weights, shares, filled=True)

    def _shared_out(self, packets: float, links: Bools) -> Ints:
        """Share packets among these links, in proportion to their odds of a fault.

        It is systematic sampling, so every link gets its share to within one packet.
        """
        odds = links * np.exp(self._suspicion.worst_nats.clip(max=settings.PURSUED_NATS))
        bounds = np.append(0, odds.cumsum()) * packets / max(odds.sum(), 1)
        counts = np.diff(np.floor(bounds + self._rng.random())).astype(int)
        return np.asarray(counts.clip(max=settings.PATROL_MOST_OWN))

    # Step 2.

    def _quick_look(self) -> Iterator[Batch]:
        analysis = self._analysis
        undecided = analysis.undecided(analysis.quick)
        any_blamed = blame(analysis, analysis.quick, undecided).chance.any()
        if not (any_blamed or (undecided & analysis.suspect(analysis.quick)).any()):
            return
        looks = Looks(analysis.model, on_bad_walks(analysis))
        while self._analysis.evidence.rounds < settings.CYCLE_ROUNDS:
            batch = looks.next_batch(self._analysis)
            if batch is None:
                return
            yield batch

    # Step 3.

    def _pursuit(self, pairs: int) -> Iterator[Request]:
        """Own probes for the links that are most suspected, and for faults that were just named."""
        analysis = self._analysis
        suspicion = self._suspicion.plus(analysis, self._sought)
        just_named = analysis.found.keys() - analysis.known.keys()
        links = marked(
            [*suspicion.foremost(settings.PURSUED_NATS), *just_named], analysis.model.size
        )
        chance = settings.PURSUIT_CHANCE * links
        for routing, served in routings_to(analysis, links, chance, self._rng):
            for link in indices(served):
                if fault := analysis.faults.get(link):
                    yield from own_probes.measuring(routing, fault)
                else:
                    loses = bool(suspicion.loses[link])
                    yield from own_probes.naming(routing, link, pairs, loses=loses, deep=True)
                    yield from policing.ruling_out(routing, link)

    def _trouble(self, span_s: float) -> Iterator[Batch]:
        """Crowds for any policer that the pursuit has met, and a check of any doubted monitor."""
        while crowds := self._policing.alone(self._analysis):
            yield from self._round(crowds, settings.TROUBLE_ROUND_S)
        suspicion = self._suspicion.plus(self._analysis, self._sought)
        doubted = suspicion.worst_nats >= settings.PURSUED_NATS
        yield from self._round(monitor_checks(self._analysis, doubted, deep=True), span_s)

    # Step 4.

    def _second_look(self) -> Iterator[Request]:
        analysis = self._analysis
        changing = [link for link in analysis.known if self._may_have_changed(link)]
        links = marked(changing, analysis.model.size)
        for routing, served in routings_to(analysis, links, 0.0, self._rng):
            for link in indices(served):
                fault = analysis.faults[link]
                # A link that was down gets its full share of pairs here.
                effort = settings.DOWN_THRIFT if fault.kind == "down" else 1
                yield from _following(routing, fault, effort * settings.RECOVERING_PAIRS)

    def _may_have_changed(self, link: int) -> bool:
        """Has a followed fault gone silent, so that it may be down? Or does it seem to end?"""
        analysis = self._analysis
        followed = self._followed[link]
        probes = analysis.evidence.probes
        own = probes.own_link == link
        if followed.kind != "down" and own.any() and (probes.lost == probes.sent)[own].all():
            return True
        if link in analysis.found:
            return False
        bets = followed.recovery_bets(analysis, link)
        gained = score(bets) - score(np.array(followed.recovery))
        return bool(gained > settings.RECOVERING_NATS) and not is_over(bets)


def _following(routing: Routing, fault: Fault, pairs: int) -> Iterator[Request]:
    """About so many pairs, which either name a fault again or show that it is over."""
    link = fault.link
    if fault.delay:
        weight = max(routing.own_weight(link), LIGHT_ROUND_TRIPS)
        yield pair(routing, "measure", link, weight, pairs, for_loss=False)
    elif fault.kind == "down":
        yield pair(routing, "measure", link, 1, pairs // settings.DOWN_THRIFT, for_loss=True)
    elif fault.loss:
        # Half of them measure the loss best, and half show soonest that it has ended.
        most = routing.most_weight.item(link)
        best = math.ceil(settings.EXPECTED_LOSSES / fault.loss.share.value)
        is_rare = fault.loss.share.value * most < settings.RARE_LOSS
        half = pairs // 2 * (settings.RARE_LOSS_EFFORT if is_rare else 1)
        yield pair(routing, "measure", link, best, half, for_loss=True)
        yield pair(routing, "measure", link, most, half, for_loss=True)
