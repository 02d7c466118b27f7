"""How to get to links in one round: the routes, and how often to bounce on each."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from frantic.controller.arrays import Bools, Floats, Ints
from frantic.controller.narrowing.model import THRESHOLD
from frantic.controller.narrowing.proof.confirming import threshold_ms
from frantic.controller.narrowing.proof.faults import Fault
from frantic.controller.narrowing.proof.standing import Standing
from frantic.controller.narrowing.search import settings
from frantic.controller.narrowing.search.requests import Purpose, Request
from frantic.controller.walks.tours import Tour, pack_tours
from frantic.controller.walks.walk import Walk, with_bounces

_WEIGHTS = np.array(settings.WEIGHTS)[:, None]


class Approach:
    """Routes on which each `shunned` link costs so many more hops. Arrays are for each link.

    Unless they are `direct`, noisy links are a little dear too, and tours differ by chance.

    `most` is the round trips over it that fit in a walk. The way there has the variance `path_ms2`,
    and known faults on it lose `path_loss` of packets, and add up to `swing_ms` by turns.
    """

    def __init__(
        self, state: Standing, shunned: Floats, rng: np.random.Generator, *, direct: bool
    ) -> None:
        self.state, self.model = state, (model := state.model)
        noise = (model.jitter_ms2 / (settings.NOISE_SHARE * model.least_ms) ** 2).clip(max=3)
        costs = 1 + shunned + (noise + 0.2 * rng.random(model.size)) * (1e-3 if direct else 1)
        self.routes = routes = model.routes(np.where(state.usable, costs, np.inf))
        self.caps = state.hop_caps(routes)
        self.most = routes.spare_hops(self.caps).clip(0) // 2
        self.path_ms2 = model.path_ms2(routes)

        loss, swing_ms = np.zeros((2, model.size))
        for link, fault in state.faults.items():
            if fault.loss and fault.loss.pattern != "size":
                loss[link] = fault.loss.share.high
            if fault.delay:
                swing_ms[link] = 1.25 * fault.delay.swings_ms[-1]
        self.path_loss, self.swing_ms, faults = (
            routes.along(values)[routes.near] for values in (loss, swing_ms, state.confirmed)
        )
        self.shadowed: Bools = faults > 0
        self._quiet = (noise < 0.1) & (shunned < 1) & ~state.confirmed
        self._threshold_ms = 2 * THRESHOLD * model.limit_ms

    def tour_weights(self, links: Ints, least: Ints, noise_share: float) -> tuple[Ints, Floats]:
        """The weight at which most links like each fit a tour, and its share of the noise."""
        most, threshold_ms = self.most[links], self._threshold_ms[links]
        least = np.maximum(least, np.ceil(self.swing_ms[links] / threshold_ms))
        weights = np.minimum(np.vstack([least, np.maximum(_WEIGHTS, least)]), most).astype(int)
        room_ms2 = (noise_share * threshold_ms * weights) ** 2 - self.path_ms2[links]
        shares = self.model.variance_ms2(links, weights) / room_ms2.clip(1e-9) + (room_ms2 <= 0)
        # Of weights that fit equally few, the heaviest stands out best.
        best = np.argmin(
            np.maximum(shares, weights / most) - 1e-6 * weights * (shares >= 1), axis=0
        )
        best[shares[0] < settings.NOISY] = 0
        column = np.arange(len(links))
        return weights[best, column], shares[best, column].clip(max=1)

    def own_weight(self, link: int) -> int:
        """The least weight at which a delay that spoils tours is late for confirming too."""
        weights, model = _WEIGHTS[:, 0], self.model
        sigma_ms = np.sqrt(self.path_ms2[link] + model.variance_ms2(np.array([link]), weights))
        needed_ms = np.maximum(
            threshold_ms(model, link, weights, sigma_ms), self.swing_ms[link] / 2
        )
        needed_ms = np.maximum(needed_ms, sigma_ms / settings.NOISE_SHARE)
        sharp = weights[needed_ms <= 0.95 * self._threshold_ms[link] * weights]
        return int(min(sharp.min(initial=weights[-1]), self.most[link]))

    def pair(
        self, purpose: Purpose, link: int, weight: int, packets: int, *, for_loss: bool = False
    ) -> Request:
        """Q over the link, and P up to it. A long Q gets as large a P, in case size tells."""
        node = self.routes.near.item(link)
        path, control = self.routes.path(node), self.routes.round_trip(node)
        if path and weight == self.most[link]:
            control = _padded(control, self._padding(path, for_loss=for_loss), weight)
        return Request(
            purpose, self.routes.bounce(link, weight), packets, control if path else None
        )

    def _padding(self, path: list[int], *, for_loss: bool) -> list[int]:
        """The links on which P can bounce. If headers are shed on the way, only the last does."""
        faults = self.state.faults
        sound = [i for i in path if i not in faults or (for_loss and _is_only_slow(faults[i]))]
        sizes, cap = self.model.baseline.sizes, self.model.options.max_hops
        if sizes.packet_bytes(cap, cap - 1) < sizes.packet_bytes(cap):
            return sound[-1:]
        return [link for link in sound if self._quiet[link]] or sound

    def tours(self, links: Ints, weights: Ints, shares: Floats, *, full: bool) -> Iterator[Tour]:
        """Links with like weights and limits go together, or one's noise would drown the others."""
        noisiness = np.rint(np.log2(self.model.limit_ms[links] / self.model.least_ms)).astype(int)
        caps = self.caps[links]
        # One number that sorts as the three do, since a tuple for each link is slow to make.
        kinds = weights.astype(np.int64) << 40 | caps << 8 | noisiness
        for kind in sorted(set(kinds.tolist())):
            alike = np.flatnonzero(kinds == kind)
            weight, cap = weights.item(alike[0]), caps.item(alike[0])
            for tour in pack_tours(self.routes, links[alike], weights[alike], cap, shares[alike]):
                yield self._filled(tour, cap, weight) if full else tour

    def _filled(self, tour: Tour, cap: int, weight: int) -> Tour:
        """Spare hops become bounces: on the links tested, then on quiet ones, to share load."""
        spare = (cap - len(tour.walk.links)) // 2
        crossed = dict.fromkeys(tour.walk.links.tolist())
        even = spare > weight * len(tour.links)
        over = [link for link in crossed if link in tour.links or (even and self._quiet[link])]
        return Tour(_padded(tour.walk, over, spare), tour.links)


def approaches_to(
    state: Standing, links: Bools, chance: Floats | float, rng: np.random.Generator
) -> Iterator[tuple[Approach, Bools]]:
    """Routes that shun bad links ever less, each with the `links` that it is first to reach."""
    for step, (for_faults, for_suspects) in enumerate(settings.DETOURS):
        if links.any():
            shunned = for_faults * state.confirmed + for_suspects * chance
            approach = Approach(state, shunned, rng, direct=step > 0)
            yield approach, links & (approach.most > 0)
            links = links & (approach.most == 0)


def _is_only_slow(fault: Fault) -> bool:
    """A steady delay loses no packet, however often that bounces on it."""
    return bool(fault.delay and fault.delay.steady and not fault.loss)


def _padded(walk: Walk, over: list[int], bounces: int) -> Walk:
    """The walk with so many more bounces, shared evenly among these of its links."""
    if not over:
        return walk
    links, (each, more) = np.array(over, walk.links.dtype), divmod(bounces, len(over))
    places = (walk.links == links[:, None]).argmax(axis=1)
    weights = each + (np.arange(len(over)) < more)
    return Walk(walk.start, with_bounces(walk.links, places, links, weights))
