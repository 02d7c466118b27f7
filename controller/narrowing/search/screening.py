"""One round's tours. They screen the links that are undecided, and split those that are suspect.

A link that has become faster cancels one that is as much slower, in a tour that bounces on both
alike. So in the deep look some tours bounce unevenly, at random.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np

from frantic.controller.arrays import Bools, Floats, Ints
from frantic.controller.narrowing.proof.analysis import Analysis
from frantic.controller.narrowing.proof.clearing import nats_a_packet
from frantic.controller.narrowing.proof.model import Target, loss_chance
from frantic.controller.narrowing.search import settings
from frantic.controller.narrowing.search.blame import Blame
from frantic.controller.narrowing.search.progress import Progress
from frantic.controller.narrowing.search.requests import Purpose, Request
from frantic.controller.narrowing.search.routing import Routing, staggered

# A packet is taken to gain at least this much, so that the number needed is finite.
_LEAST_GAIN_NATS = 1e-3
# A loss is taken to be at most this, so that its logarithm is finite.
_MOST_LOSS = 0.99


class Screening:
    """Plans the tours of one round. Arrays have an entry for each link.

    The `undecided` links are to be cleared of the `targets`, of which the last is the hardest.
    """

    def __init__(
        self,
        analysis: Analysis,
        targets: Sequence[Target],
        undecided: Bools,
        blame: Blame,
        progress: Progress,
        rng: np.random.Generator,
    ) -> None:
        self._analysis = analysis
        self._model = analysis.model
        self._targets = targets
        self._undecided = undecided
        self._blame = blame
        self._progress = progress
        self._rng = rng
        self._deep = progress.is_deep
        self._suspect = blame.chance >= settings.SUSPECT
        # What a suspect has spoilt is written off once it is named, so others need not repay it.
        explained = np.flatnonzero(blame.explained)
        self._lacking = [analysis.nats_lacking(target, ignoring=explained) for target in targets]
        self._packets = np.zeros(self._model.size, int)

    def tours(self, routing: Routing, links: Bools, *, busy: bool) -> Iterator[Request]:
        """Tours over these links. A `busy` round has other probes in it already."""
        suspicion_on_the_way = routing.routes.on_the_way(self._blame.chance)
        ids = np.flatnonzero(
            links & (self._suspect | (suspicion_on_the_way < settings.BLOCKED_CHANCE))
        )
        if not len(ids):
            return
        noise_share = settings.DEEP_NOISE_SHARE if self._deep else settings.NOISE_SHARE
        weights, shares = routing.tour_weights(ids, self._least_weights(routing, ids), noise_share)
        shares = np.maximum(shares, _stalled_shares(self._progress.stalls[ids]))
        shares = np.maximum(shares, self._blame.chance[ids] / settings.SPLIT_CHANCE)

        packets = np.zeros(self._model.size, int)
        packets[ids] = self._packets_wanted(routing, ids, weights, busy=busy)
        self._packets += packets

        kinds: dict[Purpose, Bools] = {"split": self._suspect[ids], "screen": ~self._suspect[ids]}
        for place, cover in enumerate(self._covers(packets)):
            for purpose, of_this_kind in kinds.items():
                some = of_this_kind & (cover[ids] > 0)
                if not some.any():
                    continue
                cut = self._cut_at_random(shares[some])
                tilts = self._tilts(weights[some]) if self._deep and place == 0 else None
                tours = routing.tours(ids[some], weights[some], cut, filled=self._deep, tilts=tilts)
                wanted = cover.tolist()
                for tour in tours:
                    yield Request(purpose, tour.walk, max(map(wanted.__getitem__, tour.links)))

    def note_progress(self) -> None:
        """Call this once all of the round's tours are planned."""
        self._progress.note_tours(self._packets, np.max(self._lacking, axis=(0, 1)))

    def _tilts(self, weights: Ints) -> Ints:
        ways = self._rng.choice([-1, 1], len(weights))
        return np.asarray(ways * np.rint(settings.TILT_SHARE * weights), int)

    def _cut_at_random(self, shares: Floats) -> Floats:
        """Without this, the same links would share a tour in every cover of the deep look."""
        if not self._deep or len(shares) <= settings.STAGGERED_LINKS:
            return shares
        cuts = 1 + len(shares) // settings.LINKS_A_CUT
        return staggered(shares, self._rng.integers(len(shares), size=cuts))

    def _covers(self, packets: Ints) -> Iterator[Ints]:
        """Share each link's packets among several covers of the links."""
        screened = (packets > 0) & ~self._suspect
        if not self._deep or not screened.any():
            yield packets
            return
        # A tour gets the packets of its neediest link, so the few that need more go again later.
        enough_for_most = int(np.quantile(packets[screened], settings.COVERED_SHARE))
        usual = np.where(self._suspect, packets, np.minimum(packets, enough_for_most))
        for cover in range(settings.COVERS):
            yield (usual + cover) // settings.COVERS
        yield packets - usual

    def _least_weights(self, routing: Routing, links: Ints) -> Ints:
        """Enough round trips that the least loss spoils as many packets as other things do."""
        target = self._targets[-1]
        # It must outdo any loss on the way; and in the deep look, be cleared as soon as the duty.
        wanted_chance = settings.PATH_LOSS_CONTRAST * routing.path_loss[links]
        if self._deep:
            wanted_chance = np.maximum(wanted_chance, target.duty)
        wanted_chance = np.minimum(wanted_chance, settings.MOST_SPOILT_WANTED)
        # This solves 1 - (1 - loss)^w = chance for w.
        exact = np.log1p(-wanted_chance) / math.log1p(-min(target.loss, _MOST_LOSS))
        weights = np.rint(exact).clip(1)

        # A link that has returned nothing may be down, which one round trip shows as well as many.
        losing = self._blame.loses & self._suspect & self._analysis.evidence.answered
        weights = np.maximum(weights, settings.LOSS_WEIGHT * losing[links])
        doublings = self._progress.stalls[links] // settings.STALLS_TO_DOUBLE
        return np.asarray(weights * 2 ** doublings.clip(max=settings.MOST_DOUBLINGS), int)

    def _packets_wanted(self, routing: Routing, links: Ints, weights: Ints, *, busy: bool) -> Ints:
        """How many packets each of these links should get in this round."""
        from_here, from_nothing = self._packets_to_clear(links, weights)
        wanted = np.minimum(from_here, settings.MOST_EFFORT * from_nothing)
        wanted = wanted.clip(self._undecided[links])
        if self._deep:
            wanted = self._spread_over_the_deep_look(links, wanted, from_nothing)
        else:
            wanted = self._held_back_in_the_quick_look(links, wanted, busy=busy)
        given_up = self._given_up(routing, links, weights, from_nothing)
        return np.asarray(np.ceil(wanted) * ~given_up, int)

    def _packets_to_clear(self, links: Ints, weights: Ints) -> tuple[Floats, Floats]:
        """The good packets that would clear each link: from where it is, and from nothing."""
        lost_chance = self._model.lost_chance(np.array(self._model.options.max_hops))
        # The deep look's tours bounce enough to outgrow most spikes.
        spoilt_chance = lost_chance if self._deep else lost_chance + self._model.noise.spikes
        from_here = np.zeros(len(links))
        from_nothing = np.zeros(len(links))
        for target, lacking in zip(self._targets, self._lacking, strict=True):
            against_loss = nats_a_packet(loss_chance(target.loss, weights), lost_chance)
            against_duty = nats_a_packet(target.duty, spoilt_chance)
            for nats, gain in zip(lacking[:, links], (against_loss, against_duty), strict=True):
                from_here = np.maximum(from_here, nats / gain.clip(_LEAST_GAIN_NATS))
                from_nothing = np.maximum(from_nothing, target.nats / gain.clip(_LEAST_GAIN_NATS))
        return from_here, from_nothing

    def _spread_over_the_deep_look(self, links: Ints, wanted: Floats, whole: Floats) -> Floats:
        rounds_left = self._progress.rounds_left
        this_round = wanted / max(rounds_left, 1)
        this_round = np.where(self._suspect[links], whole / settings.DEEP_ROUNDS, this_round)
        if not rounds_left:
            return this_round
        # Until the look has lasted its time, even a link that is cleared stays in every cover.
        return np.maximum(this_round, settings.COVERS)

    def _held_back_in_the_quick_look(self, links: Ints, wanted: Floats, *, busy: bool) -> Floats:
        """Packets on a tour that turns out to cross a fault are wasted, so it starts with few."""
        few = settings.TOUR_PACKETS if self._model.options.passes > settings.FEW_PASSES else 1
        if self._blame.in_doubt or not self._analysis.evidence.rounds:
            wanted = np.minimum(wanted, few + settings.SPARE_PACKETS if busy else few)
        return np.where(self._suspect[links], few, wanted)

    def _given_up(self, routing: Routing, links: Ints, weights: Ints, whole: Floats) -> Bools:
        """The links that are hard to reach and have had their share. They get weaker limits."""
        analysis = self._analysis
        least = settings.HARD_PACKETS_A_PASS * self._model.options.passes
        allowance = np.maximum(settings.HARD_EFFORT * whole, least)
        spent = ~self._suspect[links] & (self._progress.toured[links] >= allowance)
        # A policer's links get fewer packets than are asked for, so their share is one of time.
        is_time_up = self._progress.deep_rounds >= settings.POLICED_ROUNDS
        spent = np.where(routing.policed[links], is_time_up & ~self._suspect[links], spent)
        if not spent.any() or not (analysis.faults or analysis.troubles):
            return np.zeros(len(links), bool)
        no_room = weights >= routing.most_weight[links]
        too_noisy = no_room & analysis.too_noisy(self._targets[-1])[links]
        hard = routing.behind_a_fault[links] | routing.policed[links] | too_noisy
        # The assessment would not pass a link that the evidence speaks against.
        return np.asarray(spent & hard & ~analysis.suspect(*self._targets)[links])


def _stalled_shares(stalls: Ints) -> Floats:
    """The least share of a tour that each link takes up, after so many stalls.

    Small errors of many links can add up to spoil a tour, with no link to blame. Such a tour would
    gain nothing for ever, unless it were made shorter.
    """
    halvings = (settings.STALLS_TO_ISOLATE - stalls).clip(0)
    return np.where(stalls >= settings.STALLS_TO_SHORTEN, 2.0**-halvings, 0.0)
