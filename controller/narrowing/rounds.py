"""The next round's probes: screen what is open, split what is suspect, confirm what is likely."""

from __future__ import annotations

import logging
import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from frantic.controller.arrays import Bools, Floats, Ints
from frantic.controller.narrowing.assessment import Assessment, Test
from frantic.controller.narrowing.evidence import Evidence
from frantic.controller.narrowing.suspicion import suspicion
from frantic.controller.narrowing.tours import Packer, Tour
from frantic.controller.plans.batch import Batch, Train
from frantic.controller.plans.plan import Plan, Probe
from frantic.controller.walks.routes import Routes
from frantic.controller.walks.walk import Walk

MAX_ROUNDS = 80
# What a bad link costs a route, in hops: shun it at any price, or if that passes the hop cap, at
# a fair one, or else go straight through.
_DETOURS = (1000.0, 10.0, 0.0)
# A link with this chance of a fault is a suspect, and is kept out of tours that are to clear.
SUSPECT = 0.004
# A walk that must pass this much suspicion to get to its links waits for a later round.
_BLOCKED = 0.5
# A walk is about one link if it is at most this much longer than the way there and back.
_NEARBY_HOPS = 16
# To show a loss rarer than these, splits and screens get more packets in proportion.
_SPLIT_LOSS, _SCREEN_LOSS = 0.45, 0.24
# Past this many bad packets that nothing explains, a link takes 1/150 of a tour for each. Without
# that, small delays that add up along a tour would keep its links open for ever.
_STRIKES, _STRIKES_A_TOUR = 7, 150
_FEW_PASSES = 8
# Delays persist if walks that were late had at most this many good packets for each late one.
_LAPSES = 0.1
# Fisher's test needs about this many pairs, even if every Q is lost.
_LOSS_PAIRS = 12
# Q leaves this long after P, which keeps them in order.
_BACK_TO_BACK_S = 5e-5
_PURPOSES = {"t": "screen", "s": "split", "q": "confirm", "f": "direction", "b": "direction"}

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Strategy:
    """How boldly to search.

    Suspects are split into pieces that each hold this much of the `chance` of a fault; a link that
    is `likely` at fault gets its own path pair. Then come the packets for each walk in a round.
    While path pairs hold a round open anyway, a screen that looks healthy may get `spare_packets`.
    The last two are for rivals.
    """

    piece: float = 0.22
    likely: float = 0.55
    screen_packets: int = 2
    split_packets: int = 2
    confirm_packets: int = 5
    spare_packets: int = 5
    links_in_tour: int | None = None
    shun_suspects: bool = True

    @classmethod
    def for_passes(cls, passes: int) -> Strategy:
        """Whoever asks for few passes is short of packets, and would rather spend rounds."""
        return THRIFTY if passes <= _FEW_PASSES else cls()


THRIFTY = Strategy(screen_packets=1, split_packets=1, confirm_packets=2, spare_packets=0)


class _Errand(NamedTuple):
    """Send `walk` this often, with the `spanning` walk before it; if `bracketed`, after it too."""

    purpose: str
    walk: Walk
    packets: int
    spanning: Walk | None = None
    bracketed: bool = False


def packet_budget(evidence: Evidence) -> int:
    """As asked; or else about twice what it takes to give every link a probe of its own."""
    options = evidence.options
    looks = options.passes * max(1.0, 0.5 / (options.min_loss or 1))
    return options.budget or round(looks * (250 + 2 * len(evidence.topology.links)))


def next_probes(state: Assessment, strategy: Strategy | None = None) -> Batch | None:
    """The next round; or None when all is settled, the budget is spent, or no walk would help."""
    evidence = state.evidence
    if evidence.rounds >= MAX_ROUNDS:
        return None
    strategy = strategy or Strategy.for_passes(evidence.options.passes)
    errands, left = [], packet_budget(evidence) - len(evidence.packets.probe)
    for errand in Search(state, strategy).errands():
        size = 1 + (errand.spanning is not None) + errand.bracketed
        if (packets := min(errand.packets, left // size)) > 0:
            errands.append(errand._replace(packets=packets))
            left -= packets * size
    purposes = Counter(_PURPOSES[errand.purpose] for errand in errands)
    counts = state.cleared.sum(), state.confirmed.sum(), state.open.sum()
    log.info("%d links are cleared, %d confirmed and %d open. Next: %s.", *counts, dict(purposes))
    return _batch(evidence, errands) if errands else None


class Search:
    """One round's choices. `chance` is each link's, of being at fault."""

    def __init__(self, state: Assessment, strategy: Strategy) -> None:
        self.state, self.strategy, self.evidence = state, strategy, state.evidence
        late, lost = (suspicion(test, state.open) for test in (state.keen_test, state.loss_test))
        self._doubts = late.doubts or lost.doubts
        self._loses = lost.chance > late.chance
        self.chance = np.max([late.chance, lost.chance, self._foreknown()], axis=0)
        self._struck = _struck(state.delay_test)
        # A struck link's bad packets are blamed on one neighbour after another, so they all count.
        self._wanted = np.where(
            self._struck, state.wanted, state.looks_wanted(late.unexplained, lost.unexplained)
        )

    def errands(self) -> Iterator[_Errand]:
        """The most telling first, in case the budget does not cover them all."""
        state = self.state
        unsure = np.zeros(state.size, bool)
        unsure[[link for link, fault in state.faults.items() if fault.pairs_wanted]] = True
        likely = state.open & (self.chance >= self.strategy.likely)
        suspect = state.open & (self.chance >= SUSPECT) & ~likely
        plans = list(self._routings((unsure | state.open) & self.evidence.baseline.known))
        turns = 0
        for packer, served in plans:
            doubt = packer.routes.along(self.chance)[packer.routes.near]
            for link in np.flatnonzero(served & (unsure | likely)).tolist():
                if not unsure[link] and self._blamed_from_afar(link, packer.routes):
                    suspect[link] = True
                    continue
                pair = self._own_pair(packer, link, bracketed=bool(doubt[link] >= _BLOCKED / 2))
                turns = max(turns, pair.packets)
                yield pair
        yield from self._cycles()
        for packer, served in plans:
            routes = packer.routes
            clear = routes.along(likely)[routes.near] == 0
            yield from self._split(packer, np.flatnonzero(served & suspect & clear))
            clear &= routes.along(self.chance)[routes.near] < _BLOCKED
            rest = served & clear & state.open & ~suspect & ~likely
            yield from self._screen(packer, np.flatnonzero(rest), turns)

    def _routings(self, links: Bools) -> Iterator[tuple[Packer, Bools]]:
        """Routes that shun bad links ever less, each with the links that it is first to reach."""
        state, evidence = self.state, self.evidence
        shunned = state.confirmed + self.chance * self.strategy.shun_suspects
        for detour in _DETOURS if shunned.any() else _DETOURS[:1]:
            if links.any():
                costs = np.where(state.usable, 1 + detour * shunned, np.inf)
                routes = Routes(evidence.graph, evidence.monitors, costs)
                packer = Packer(evidence, routes, state.delayed)
                served = links & (packer.weights > 0)
                yield packer, served
                links = links & ~served

    def _foreknown(self) -> Floats:
        """Links to try on their own at once: those given, and those at a router that seems bad."""
        state, graph = self.state, self.evidence.graph
        faults = np.bincount(graph.ends[state.confirmed].ravel(), minlength=graph.size)
        passed = np.bincount(graph.ends[state.moments > 1].ravel(), minlength=graph.size)
        marks = ((faults > 1) & (passed == 0))[graph.ends].any(axis=1)
        marks[list(self.evidence.options.suspects)] = True
        marks[list(state.own)] = False
        return np.asarray(0.9 * (marks & state.open))

    def _blamed_from_afar(self, link: int, routes: Routes) -> bool:
        """Has it been only on long bad walks?

        A link that bad tours share is often innocent, and a plain probe shows that for a fifth of
        the packets of a path pair.
        """
        looks = self.state.looks
        bad = looks.late + looks.early + looks.lost
        hops = looks.hops[bad * looks.crossings.column(link) > 0]
        return bool(len(hops) and hops.min() > 2 * routes.depth[routes.near[link]] + _NEARBY_HOPS)

    def _own_pair(self, packer: Packer, link: int, *, bracketed: bool) -> _Errand:
        state, routes = self.state, packer.routes
        fault, own = state.faults.get(link), state.own.get(link)
        packets = max(fault.pairs_wanted, 2) if fault else self.strategy.confirm_packets
        weight = 1 if fault and fault.kind == "down" else packer.lightest_weight(link)
        if not fault and self._loses[link] and state.loss_test.good_looks[link]:
            # Not dead. Bouncing makes Q's loss large enough to tell from P's in few packets.
            heavy = min(math.ceil(1 / state.loss_test.rate), packer.spare_hops.item(link) // 2)
            packets, weight = _LOSS_PAIRS, max(weight, heavy)
        elif not fault and self._loses[link]:
            packets, weight = self.evidence.options.down_after, 1
        elif not fault and own:
            packets = max(packets, own.sent // 2)
        spanning = routes.round_trip(routes.near.item(link))
        # Once a queue is confirmed, Q alone samples it, unless another lies on the way.
        sampling = fault and fault.kind == "slow" and not (fault.steady or fault.loss)
        if not len(spanning.links) or (sampling and not (bracketed or packer.gated[link])):
            return _Errand("q", routes.bounce(link, weight), packets)
        bracketed |= bool(packer.gated[link])
        return _Errand("q", routes.bounce(link, weight), packets, spanning, bracketed)

    def _cycles(self) -> Iterator[_Errand]:
        """A cycle over a confirmed link, and its reverse, each test one direction."""
        state, evidence = self.state, self.evidence
        wanting = [fault for fault in state.faults.values() if fault.cycles_wanted]
        if not wanting or not evidence.options.directions:
            return
        plain = ~np.isnan(evidence.baseline.skew_ms)
        costs = np.where(state.usable & plain & ~state.confirmed, 1 + 30 * self.chance, np.inf)
        routes = Routes(evidence.graph, evidence.monitors, costs)
        possible = routes.has_cycle(evidence.options.max_hops) & plain
        for fault in wanting:
            if possible[fault.link]:
                there = routes.cycle(fault.link)
                yield _Errand("f", there, fault.cycles_wanted)
                yield _Errand("b", Walk(there.start, there.links[::-1]), fault.cycles_wanted)

    def _split(self, packer: Packer, links: Ints) -> Iterator[_Errand]:
        shares = np.maximum(self.chance[links] / self.strategy.piece, self._least_share)
        for tour in packer.tours(links, shares):
            rare = (
                self._loses[tour.links].any() and self.state.loss_test.good_looks[tour.links].any()
            )
            scale = max(1.0, _SPLIT_LOSS / self.state.loss_test.rate) if rare else 1
            yield self._touring("s", tour, round(self.strategy.split_packets * scale))

    def _screen(self, packer: Packer, links: Ints, turns: int) -> Iterator[_Errand]:
        """While suspects remain, tours get a few packets a round: a fault may yet turn up."""
        brief = self._doubts or not self.evidence.rounds
        scale = max(1.0, _SCREEN_LOSS / self.state.loss_test.rate)
        most = round(self.strategy.screen_packets * scale) if brief else 1 << 30
        ample = max(most, min(turns, self.strategy.spare_packets) * self._delays_persist())
        for tour in packer.tours(links, np.maximum(self._struck[links], self._least_share)):
            packets = ample if self.state.moments[tour.links].min() > 1 else most
            packets = min(packets, self._wanted[tour.links].max(initial=1))
            yield self._touring("t", tour, int(packets))

    def _delays_persist(self) -> bool:
        """If a late walk is always late, a few good packets show that more will not be wasted."""
        looks = self.state.looks
        return bool(looks.on_time[looks.late > 0].sum() <= _LAPSES * looks.late.sum())

    @property
    def _least_share(self) -> float:
        return 1 / (self.strategy.links_in_tour or math.inf)

    @staticmethod
    def _touring(purpose: str, tour: Tour, packets: int) -> _Errand:
        return _Errand(purpose, tour.walk, packets, tour.gate, bracketed=tour.gate is not None)


def _struck(test: Test) -> Floats:
    """The share of a tour for each link whose bad packets undo half of what its good ones prove."""
    strikes = test.meets.link_sums(test.bad)
    stuck = (strikes > _STRIKES) & (test.looks_wanted(0) > -test.good_looks / 2)
    return np.asarray(stuck * np.minimum(strikes / _STRIKES_A_TOUR, 1))


def _batch(evidence: Evidence, errands: list[_Errand]) -> Batch:
    """Probes go by round, errand and purpose: r2.5-s is a split, r3.0-q and r3.0-p a path pair."""
    number, nodes = evidence.rounds + 1, evidence.topology.nodes
    half_ms = evidence.baseline.round_trip_ms / 2
    probes: list[Probe] = []
    trains = []
    for place, (purpose, walk, packets, spanning, bracketed) in enumerate(errands):
        stem, start, first = f"r{number}.{place}", nodes[walk.start], len(probes)
        before, after = f"{stem}-p" if spanning else None, f"{stem}-p2" if bracketed else None
        probes.append(Probe(f"{stem}-{purpose}", start, walk.links, None, before, number, after))
        offsets_s = [_BACK_TO_BACK_S]
        if spanning:
            probes.append(Probe(f"{stem}-p", start, spanning.links, round=number))
            offsets_s.append(0.0)
        if spanning and after:
            # A queue on the way back is met later by Q than by P, by as much as Q is longer.
            probes.append(Probe(after, start, spanning.links, round=number))
            longer_ms = float(half_ms[walk.links].sum() - half_ms[spanning.links].sum())
            offsets_s.append(2 * _BACK_TO_BACK_S + max(longer_ms, 0) / 1000)
        trains.append(Train(tuple(range(first, len(probes))), tuple(offsets_s), packets))
    plan = Plan(evidence.topology, "link", tuple(probes))
    seed = evidence.options.seed * MAX_ROUNDS + number
    return Batch(plan, trains, seed=seed, expected_ms=plan.healthy_ms(evidence.baseline))
