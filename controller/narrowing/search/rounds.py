"""The next round: screen what is open, split what is suspect, confirm what is likely."""

from __future__ import annotations

import logging
import math
from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from frantic.controller.arrays import Bools, Floats, Ints
from frantic.controller.baseline.model import SPACING_S
from frantic.controller.narrowing.model import Model, loss_chance
from frantic.controller.narrowing.proof.clearing import nats_a_packet
from frantic.controller.narrowing.proof.standing import Standing
from frantic.controller.narrowing.search import own_probes, settings
from frantic.controller.narrowing.search.approach import Approach, approaches_to
from frantic.controller.narrowing.search.blame import blame
from frantic.controller.narrowing.search.requests import Request, batch_of, within
from frantic.controller.plans.batch import Batch

log = logging.getLogger(__name__)


class Search:
    """It looks quickly first, and then, if the model asks for that, `is_deep`.

    It keeps count, for each link, of the packets that it has `tried` on it in this look, and of the
    rounds in a row in which those gained nothing: its `stalls`. Its `turns` are the rounds in which
    it had probes of its own.
    """

    def __init__(self, model: Model, scope: Bools | None = None) -> None:
        """It seeks to settle the links in `scope`; by default, all that have a baseline."""
        self.model, self.is_deep, self.deep_rounds = model, False, 0
        self.scope = model.baseline.known & (model.in_scope if scope is None else scope)
        self.rng = np.random.default_rng([model.options.seed, 9])
        self.tried, self.stalls, self.turns = np.zeros((3, model.size), int)
        self._owed_before = np.full(model.size, np.nan)

    @property
    def budget(self) -> int:
        """As asked; or else about twice what a probe for each link would take."""
        options, deep, size = self.model.options, self.model.deep, self.model.size
        looks = deep.nats / min(deep.duty, deep.loss * options.max_hops / 4) if deep else 0
        return options.budget or round(options.passes * (250 + 2 * size) + looks * (60 + 2 * size))

    def next_batch(self, state: Standing) -> Batch | None:
        """None when all is settled, the budget is spent, or no walk would help."""
        rounds, left = state.evidence.rounds, self.budget - len(state.evidence.packets.probe)
        requests = (
            within(_Round(self, state).requests(), left) if rounds < settings.MAX_ROUNDS else []
        )
        if (
            self.model.deep
            and not self.is_deep
            and (not requests or rounds >= settings.QUICK_ROUNDS)
        ):
            self.is_deep, self.tried[:], self._owed_before[:] = True, 0, np.nan
            return self.next_batch(state)
        if not requests:
            return None
        packets: Counter[str] = Counter()
        for request in requests:
            packets[request.purpose] += request.packets
        log.info("Next: %s.", ", ".join(f"{count} to {why}" for why, count in packets.items()))
        self.deep_rounds += self.is_deep
        timeout_s = settings.DEEP_TIMEOUT_S if self.is_deep else settings.TIMEOUT_S
        seed = int(self.rng.integers(1 << 62))
        return batch_of(state, requests, self._span_s(requests), timeout_s, seed)

    def _span_s(self, requests: Sequence[Request]) -> float:
        """A tour's packets must be far enough apart to meet a queue at different lengths."""
        if self.is_deep:
            return settings.DEEP_ROUND_S / (1 if self.deep_rounds <= settings.DEEP_ROUNDS else 2)
        turns = (
            r.packets if r.purpose in ("screen", "split") else min(r.packets, 3) for r in requests
        )
        return SPACING_S * min(max(turns), self.model.options.passes + 1)

    def note_progress(self, owed: Floats, screened: Bools) -> None:
        stalled = owed >= self._owed_before
        self.stalls = np.where(
            np.isnan(self._owed_before), self.stalls, (self.stalls + 1) * stalled
        )
        self._owed_before = np.where(screened, owed, np.nan)


class _Round:
    """One round's choices. `chance` is each link's, of being at fault."""

    def __init__(self, search: Search, state: Standing) -> None:
        self.search, self.state, self.model = search, state, state.model
        deep = self.model.deep if search.is_deep else None
        self.targets = (state.quick, deep) if deep else (state.quick,)
        self.open = state.open(*self.targets) & search.scope
        # A fault just under the limits is cleared, yet may keep the links beyond it open.
        stuck = search.deep_rounds >= settings.STUCK_ROUNDS and self.open.any()
        self.candidates = search.scope & ~state.confirmed if stuck else self.open
        self.blame = blame(state, self.targets[-1], self.candidates)
        self.chance = np.maximum(self.blame.chance, self._foreknown())
        # What suspects have spoilt is written off once one is confirmed, so it need not be repaid.
        explained = np.flatnonzero(self.blame.explained)
        self.owed = [state.owed(target, but_for=explained) for target in self.targets]
        # Until the deep look has lasted its time, even the links that are cleared stay in it.
        self.rounds_left = max(settings.DEEP_ROUNDS - search.deep_rounds, 0) if deep else 0
        self._screened = np.zeros(self.model.size, bool)

    def requests(self) -> Iterator[Request]:
        """The most telling first, in case the budget does not cover them all."""
        state, search = self.state, self.search
        likely = self.candidates & (
            self.chance >= (settings.DEEP_LIKELY if search.is_deep else settings.LIKELY)
        )
        watched = search.scope if self.rounds_left else self.open | likely
        approaches = list(approaches_to(state, watched | state.confirmed, self.chance, search.rng))
        counts = state.confirmed.sum(), self.open.sum(), np.sum(self.chance >= settings.SUSPECT)
        log.info("Links confirmed: %d. Open: %d, of which %d are suspects.", *counts)
        requests: list[Request] = []
        for approach, served in approaches:
            tried = served & likely
            for link in np.flatnonzero(tried | self._on_the_way(approach, tried)).tolist():
                requests += self._confirming(approach, link)
            for link in np.flatnonzero(served & state.confirmed).tolist():
                if link not in state.known:
                    requests += own_probes.measuring(approach, state.faults[link])
        requests += own_probes.cycles(state, self.chance)
        for approach, served in approaches:
            requests += self._touring(
                approach, served & ~state.confirmed & ~likely, likely, busy=bool(requests)
            )
        search.note_progress(np.max(self.owed, axis=(0, 1)), self._screened)
        yield from requests
        if search.is_deep and (requests or self.rounds_left):
            # Known faults are followed throughout: one that seems down may only be flapping.
            for approach, served in approaches:
                for link in np.flatnonzero(served & state.confirmed).tolist():
                    yield from own_probes.sampling(approach, state.faults[link], settings.FOLLOWING)

    def _foreknown(self) -> Floats:
        """Links to try on their own at once: those given, and those at a router that seems bad."""
        state, graph = self.state, self.model.graph
        faults = np.bincount(graph.ends[state.confirmed].ravel(), minlength=graph.size)
        marks = np.zeros(self.model.size, bool)
        if faults.max() > 1:
            passed = state.owed(state.quick).max(axis=0) < state.quick.nats - 1
            sound = np.bincount(graph.ends[passed].ravel(), minlength=graph.size)
            marks = ((faults > 1) & (sound == 0))[graph.ends].any(axis=1)
        marks[list(self.model.options.suspects)] = True
        marks[state.evidence.probes.own[state.evidence.probes.own >= 0]] = False
        return np.asarray(0.9 * (marks & self.open))

    def _on_the_way(self, approach: Approach, tried: Bools) -> Bools:
        """If a link's own probes settle nothing, the fault may be on its path after all."""
        routes, turns, marks = approach.routes, self.search.turns, np.zeros_like(tried)
        for link in np.flatnonzero(tried & (turns >= settings.FRUITLESS_TURNS)).tolist():
            marks[routes.path(routes.near.item(link))] = True
        if marks.any():
            marks &= self.open & self.state.suspect(self.state.quick)
        return np.asarray(marks & (turns < settings.FRUITLESS_TURNS) & (approach.most > 0))

    def _confirming(self, approach: Approach, link: int) -> Iterator[Request]:
        self.search.turns[link] += 1
        loses, chance = bool(self.blame.loses[link]), self.chance[link]
        log.info(
            "Link %d gets its own probes: it %s packets, at a chance of %.2f.",
            link,
            "loses" if loses else "delays",
            chance,
        )
        tried = self.state.evidence.own_cells(link)
        pairs = settings.PAIRS if chance > 0.9 and not len(tried) else settings.PAIRS // 2 + 2
        if self.search.is_deep:
            pairs = settings.DEEP_PAIRS // (1 if chance >= settings.LIKELY else 2)
        return own_probes.confirming(
            approach,
            link,
            max(pairs, settings.PAIRS * loses),
            loses=loses,
            deep=self.search.is_deep,
        )

    def _touring(
        self, approach: Approach, links: Bools, likely: Bools, *, busy: bool
    ) -> Iterator[Request]:
        routes, search = approach.routes, self.search
        links = links & (routes.along(likely)[routes.near] == 0)
        suspect = links & (self.chance >= settings.SUSPECT)
        links &= suspect | (routes.along(self.chance)[routes.near] < settings.BLOCKED)
        if not len(ids := np.flatnonzero(links)):
            return
        noise_share = settings.DEEP_NOISE_SHARE if search.is_deep else settings.NOISE_SHARE
        weights, shares = approach.tour_weights(
            ids, self._least_weights(approach, ids), noise_share
        )
        # Tours that gain nothing with no link to blame, as when small errors add up, get shorter.
        shares = np.maximum(
            shares, (search.stalls[ids] > 1) * 2.0 ** (search.stalls[ids] - 6).clip(max=0)
        )
        shares = np.maximum(shares, self.chance[ids] / settings.PIECE)
        wanted = np.zeros(self.model.size, int)
        wanted[ids] = self._packets(approach, ids, weights, suspect[ids], busy=busy)
        search.tried += wanted
        self._screened |= wanted > 0

        for part in self._covers(wanted, suspect):
            for suspected in (True, False):
                if not (kept := (suspect[ids] == suspected) & (part[ids] > 0)).any():
                    continue
                # Cutting one tour short, at random, moves all the cuts after it.
                staggered = shares[kept]
                if search.is_deep and kept.sum() > 30:
                    staggered[search.rng.integers(kept.sum(), size=1 + kept.sum() // 300)] += 0.9
                for tour in approach.tours(
                    ids[kept], weights[kept], staggered, full=search.is_deep
                ):
                    yield Request(
                        "split" if suspected else "screen", tour.walk, int(part[tour.links].max())
                    )

    def _covers(self, wanted: Ints, suspect: Bools) -> Iterator[Ints]:
        """A tour gets the packets of its neediest link, so the few that need more go again."""
        if not self.search.is_deep or not (screened := (wanted > 0) & ~suspect).any():
            yield wanted
            return
        usual = np.where(
            suspect, wanted, np.minimum(wanted, int(np.quantile(wanted[screened], 0.7)))
        )
        yield from ((usual + cover) // settings.COVERS for cover in range(settings.COVERS))
        yield wanted - usual

    def _least_weights(self, approach: Approach, links: Ints) -> Ints:
        """Enough round trips to clear loss as soon as duty, and to outdo any loss on the way."""
        loss, duty, _ = self.targets[-1]
        chance = np.minimum(
            np.maximum(duty * self.search.is_deep, 3 * approach.path_loss[links]), 0.9
        )
        weights = np.rint(np.log1p(-chance) / math.log1p(-min(loss, 0.99))).clip(1)
        # In a split, bounces are free, and show a loss sooner.
        losing = self.blame.loses[links] & (self.chance[links] >= settings.SUSPECT)
        weights = np.maximum(
            weights,
            settings.LOSS_WEIGHT * (losing & (self.state.evidence.largest_bytes[links] > 0)),
        )
        return np.asarray(weights * 2 ** (self.search.stalls[links] // 3).clip(max=5), int)

    def _packets(
        self, approach: Approach, links: Ints, weights: Ints, suspect: Bools, *, busy: bool
    ) -> Ints:
        """How many packets each link should get in this round."""
        model, search = self.model, self.search
        healthy = model.lost_chance(np.array(model.options.max_hops))
        wanted, whole = np.zeros((2, len(links)))
        for target, owed in zip(self.targets, self.owed, strict=True):
            gains = (
                nats_a_packet(loss_chance(target.loss, weights), healthy),
                nats_a_packet(target.duty, healthy + model.noise.spikes * (not search.is_deep)),
            )
            for nats, gain in zip(owed[:, links], gains, strict=True):
                wanted = np.maximum(wanted, nats / gain.clip(1e-3))
                whole = np.maximum(whole, target.nats / gain.clip(1e-3))
        wanted = np.minimum(wanted, 2 * whole).clip(self.open[links])
        allowance = np.maximum(settings.SHADOWED_EFFORT * whole, 3 * model.options.passes)
        spent = ~suspect & (search.tried[links] >= allowance)
        if spent.any():
            no_room = (weights >= approach.most[links]) & bool(self.state.faults)
            drowned = no_room & self.state.drowned(self.targets[-1])[links]
            spent &= approach.shadowed[links] | drowned
        if spent.any():  # The verdict would not pass a link that is still in debt.
            spent &= ~np.any([self.state.suspect(t)[links] for t in self.targets], axis=0)
        if search.is_deep:
            wanted = np.where(
                suspect, whole / settings.DEEP_ROUNDS, wanted / max(self.rounds_left, 1)
            )
            wanted = np.maximum(wanted, settings.COVERS * bool(self.rounds_left))
        else:
            few = settings.TOUR_PACKETS if model.options.passes > settings.FEW_PASSES else 1
            if self.blame.doubts or not self.state.evidence.rounds:
                # A fault may yet turn up, so tours get few; or more if the round lasts anyway.
                wanted = np.minimum(wanted, few + busy * settings.SPARE_PACKETS)
            wanted = np.where(suspect, few, wanted)
        return np.asarray(np.ceil(wanted) * ~spent, int)
