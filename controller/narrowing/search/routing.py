"""How to get to links in one round: the routes, and how often to bounce on each link.

A probe's *weight* on a link is the number of round trips that it makes over it. A delay grows with
the weight, and noise only with its root, so weight makes a fault stand out. But it takes up hops.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from frantic.controller.arrays import Bools, Floats, Ints
from frantic.controller.narrowing.proof.analysis import Analysis
from frantic.controller.narrowing.proof.parameters import THRESHOLD_SHARE
from frantic.controller.narrowing.search import settings
from frantic.controller.walks.routes import Routes
from frantic.controller.walks.tours import Tour, pack_tours
from frantic.controller.walks.walk import Walk, with_bounces

_WEIGHTS = np.array(settings.WEIGHTS)
# Too small to change any other comparison of shares.
_TIE_SHARE = 1e-6
# What stands for no room at all, as a divisor.
_NO_ROOM_MS2 = 1e-9


def routings_to(
    analysis: Analysis, links: Bools, chance: Floats | float, rng: np.random.Generator
) -> Iterator[tuple[Routing, Bools]]:
    """Routings that make ever shorter detours, each with the `links` that it is first to reach.

    `chance` is each link's of being at fault.
    """
    model = analysis.model
    bearable_ms = settings.NOISE_SHARE * model.least_ms
    noise_hops = (model.jitter_ms2 / bearable_ms**2).clip(max=settings.MOST_NOISE_HOPS)
    for step, (fault_hops, suspect_hops) in enumerate(settings.DETOURS):
        if not links.any():
            return
        detour_hops = fault_hops * (analysis.named | analysis.policed) + suspect_hops * chance
        taste_hops = noise_hops + settings.RANDOM_HOPS * rng.random(model.size)
        costs = 1 + detour_hops + taste_hops * (settings.TIE_BREAK if step else 1)
        quiet = (noise_hops < settings.QUIET_HOPS) & (detour_hops < 1)
        quiet &= ~analysis.named & ~analysis.policed
        routing = Routing(analysis, model.routes(analysis.usable, costs), quiet)
        reached = routing.most_weight > 0
        yield routing, links & reached
        links = links & ~reached


class Routing:
    """Probes along some `routes`. Arrays have an entry for each link.

    Spare hops are spent on the `quiet` links, which add little noise and are not suspected.
    """

    def __init__(self, analysis: Analysis, routes: Routes, quiet: Bools) -> None:
        self.analysis = analysis
        self.model = analysis.model
        self.routes = routes
        self.quiet = quiet

    @cached_property
    def most_weight(self) -> Ints:
        """The largest weight that fits in a walk; 0 if the link is out of reach."""
        return np.minimum(self.routes.most_round_trips(self._hop_caps), self._tokens)

    @cached_property
    def _tokens(self) -> Ints:
        """The round trips over each link that policers' buckets have room for."""
        tokens = np.full(self.model.size, self.model.options.max_hops)
        for site, policer in self.analysis.troubles.policers.items():
            room = max(1, int(settings.POLICED_DEPTH_SHARE * policer.depth))
            links = site.links(self.model.topology)
            tokens[links] = np.minimum(tokens[links], room)
        return tokens

    @cached_property
    def policed(self) -> Bools:
        """The links whose probes take a policer's tokens."""
        return self.analysis.policed | self.routes.behind(self.analysis.policed)

    @cached_property
    def behind_a_fault(self) -> Bools:
        return self.routes.behind(self.analysis.named)

    @cached_property
    def path_loss(self) -> Floats:
        """The share of packets that known faults and bad monitors lose on the way, at most."""
        loss = np.zeros(self.model.size)
        for link, fault in self.analysis.faults.items():
            if fault.loss and fault.size_limit_bytes is None:
                loss[link] = fault.loss.share.high
        at_monitors = [monitor.loss for monitor in self.analysis.troubles.monitors.values()]
        return self.routes.on_the_way(loss) + max(at_monitors, default=0)

    @cached_property
    def _path_swing_ms(self) -> Floats:
        """How far known queues on the way there may swing."""
        swing_ms = np.zeros(self.model.size)
        for link, fault in self.analysis.faults.items():
            if fault.delay:
                swing_ms[link] = settings.SWING_LEEWAY * fault.delay.worst_swing_ms
        return self.routes.on_the_way(swing_ms)

    @cached_property
    def _path_ms2(self) -> Floats:
        return self.model.path_ms2(self.routes)

    @cached_property
    def _hop_caps(self) -> Ints:
        return self.analysis.hop_caps(self.routes)

    @cached_property
    def _threshold_ms(self) -> Floats:
        """The threshold by which a tour's packet is late, for each round trip over the link."""
        return np.asarray(2 * THRESHOLD_SHARE * self.model.limit_ms)

    # Tours.

    def tour_weights(self, links: Ints, least: Ints, noise_share: float) -> tuple[Ints, Floats]:
        """Each link's weight in a tour, and the share of a tour's bearable noise that it takes.

        A light link takes much of the noise, and a heavy one many of the hops. The best weight is
        the one at which most links like it would fit in one tour.
        """
        most = self.most_weight[links]
        threshold_ms = self._threshold_ms[links]
        least = np.maximum(least, np.ceil(self._path_swing_ms[links] / threshold_ms))
        # There is a row for each weight to choose from, the least first.
        choices = np.vstack([least, np.maximum(_WEIGHTS[:, None], least)])
        choices = np.minimum(choices, most).astype(int)

        room_ms2 = (noise_share * threshold_ms * choices) ** 2 - self._path_ms2[links]
        noise_shares = self.model.variance_ms2(links, choices) / room_ms2.clip(_NO_ROOM_MS2)
        noise_shares += room_ms2 <= 0
        crowding = np.maximum(noise_shares, choices / most)
        # Of weights that fit equally badly, the heaviest stands out best.
        best = np.argmin(crowding - _TIE_SHARE * choices * (noise_shares >= 1), axis=0)
        best[noise_shares[0] < settings.NOISY_SHARE] = 0
        column = np.arange(len(links))
        return choices[best, column], noise_shares[best, column].clip(max=1)

    def tours(
        self, links: Ints, weights: Ints, shares: Floats, *, filled: bool, tilts: Ints | None = None
    ) -> Iterator[Tour]:
        """Tours over these links, each with at most a whole of their `shares`.

        Only links with like weights and like noise go together, or one would mask the others.
        `filled` tours use every hop that the cap allows. `tilts` are added to the weights.
        """
        tilted = weights if tilts is None else np.minimum(weights + tilts, self.most_weight[links])
        noisiness = np.rint(np.log2(self.model.limit_ms[links] / self.model.least_ms)).astype(int)
        caps = self._hop_caps[links]
        if not filled:
            needed = 2 * (self.routes.depth[self.routes.near[links]] + tilted).max(initial=0)
            caps = caps.clip(max=max(settings.MOST_LIGHT_HOPS, needed))
        # Bounces at a policer must not add up.
        shares = np.where(self.analysis.policed[links], 1.0, shares)
        # One number that sorts as the three do, since a tuple for each link is slow to make.
        classes = weights.astype(np.int64) << 40 | caps << 8 | noisiness
        # The packer fills nearly all tours itself. It knows nothing of policers and quiet links.
        most_filling = weights if filled and not self.analysis.policed.any() else None
        tours = pack_tours(
            self.routes, links, tilted, caps, shares, classes=classes, most_filling=most_filling
        )
        weight_of = dict(zip(links.tolist(), weights.tolist(), strict=True))
        for tour in tours:
            cap = self._hop_caps.item(tour.links[0])
            has_room = filled and cap - len(tour.walk.links) >= 2
            if has_room and not self._drowned_by_filling[tour.links[0]]:
                yield self._filled(tour, cap, weight_of[tour.links[0]])
            else:
                yield tour

    @cached_property
    def _drowned_by_filling(self) -> Bools:
        """The policed links whose full tours were too noisy to count. Their weight cannot grow."""
        policed = self.analysis.policed
        if not policed.any():
            return policed
        return policed & self.analysis.too_noisy(self.analysis.target)

    def _filled(self, tour: Tour, cap: int, weight: int) -> Tour:
        """Spare hops become bounces on the links under test.

        Where that would more than double their weight, quiet links on the way share the load.
        """
        spare = (cap - len(tour.walk.links)) // 2
        if self.model.baseline.sizes.sheds:  # It would be large only on its first links anyway.
            spare = min(spare, settings.AMPLE_WEIGHT)
        is_shared = spare > weight * len(tour.links)
        crossed = dict.fromkeys(tour.walk.links.tolist())
        over = [link for link in crossed if link in tour.links or (is_shared and self.quiet[link])]
        over = [link for link in over if not self.analysis.policed[link]]
        return Tour(padded(tour.walk, over, spare), tour.links)

    # A link's own probes.

    def own_weight(self, link: int) -> int:
        """The least weight at which a delay that spoils tours is late for the naming test too."""
        own_ms2 = self.model.variance_ms2(np.array([link]), _WEIGHTS)
        sigma_ms = np.sqrt(self._path_ms2[link] + own_ms2)
        needed_ms = self.model.late_threshold_ms(link, _WEIGHTS, sigma_ms)
        needed_ms = np.maximum(needed_ms, self._path_swing_ms[link] / 2)
        needed_ms = np.maximum(needed_ms, sigma_ms / settings.NOISE_SHARE)
        in_tours_ms = settings.OWN_THRESHOLD_SHARE * self._threshold_ms[link] * _WEIGHTS
        sufficient = _WEIGHTS[needed_ms <= in_tours_ms]
        return int(min(sufficient.min(initial=_WEIGHTS[-1]), self.most_weight[link]))


def staggered(shares: Floats, cuts: Ints | int) -> Floats:
    """Cut a tour short at each of these links. That moves all the cuts after it."""
    shares = shares.copy()
    shares[cuts] += settings.CUT_SHARE
    return shares


def padded(walk: Walk, over: list[int], bounces: int) -> Walk:
    """The walk with so many more bounces, shared evenly among these of its links."""
    if not over:
        return walk
    links = np.array(over, walk.links.dtype)
    first_crossings = (walk.links == links[:, None]).argmax(axis=1)
    each, left_over = divmod(bounces, len(over))
    weights = each + (np.arange(len(over)) < left_over)
    return Walk(walk.start, with_bounces(walk.links, first_crossings, links, weights))
