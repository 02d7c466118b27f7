"""The part of a report that follows each found item from its timestamps to its delay."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from frantic.controller.arrays import Floats, Ints
from frantic.controller.diagnosis import HANDED_OVER, Diagnosis
from frantic.controller.one_round.working import Peeled, Working
from frantic.controller.plans.measurements import NO_STAMP, Measurements

# These keep the page small for a plan of any size. `read_run` has everything.
_MOST_ITEMS = 30
_MOST_PAIRS = 8
_MOST_MEMBERS = 150
_MOST_PACKETS = 12
_MOST_BARS = 400


class Packet(NamedTuple):
    """Timestamps are text, since a script's numbers would round them. Those not known are empty."""

    sent_ns: str
    received_ns: str
    delay_ms: float


class Timing(NamedTuple):
    """One walk in one epoch: its packets, fastest first, and the delay that was taken from them."""

    walk: str
    epoch: str
    packets: list[Packet]
    more: int
    statistic: str
    taken_ms: float


class Pair(NamedTuple):
    """`spanning` and `weighted` are places in the plan. The `timings` are Q's, and then P's."""

    number: int
    spanning: int
    weighted: int
    timings: list[Timing]
    correction_ms: float
    measurement_ms: float


class Member(NamedTuple):
    item: int | str
    weights: list[float]


class Share(NamedTuple):
    """A group's measurements, before and after taking away an item's `weights` times its delay."""

    group: int
    before_ms: list[float]
    weights: list[float]
    after_ms: list[float]


class Story(NamedTuple):
    """How one item was found: by a `step` of the peeling, or without one, by the fit.

    Its group's `members` start with the item, and its `shares` with that group.
    """

    item: int | str
    delay_ms: float
    step: Peeled | None
    is_kept: bool
    group_size: int
    members: list[Member]
    pairs: list[Pair]
    shares: list[Share]


class Stage(NamedTuple):
    """What is left of each measurement, as bars in a box of 1,000 by 100."""

    title: str
    bars: str
    largest_ms: float


class Lesson:
    def __init__(self, working: Working, diagnosis: Diagnosis) -> None:
        self._working = working
        self.plan = working.plan
        self.crossings = working.pairs.crossings
        self.group_count = len(np.unique(working.pairs.group))
        self.pair_count = len(working.pairs)
        changes = (*diagnosis.estimates, *diagnosis.recovered)
        is_own_answer = diagnosis.method != HANDED_OVER
        self._fitted_ms = {
            self.plan.item_index(change.item): change.delay_ms
            for change in changes
            if is_own_answer
        }
        self._fitted_only = [item for item in self._fitted_ms if item not in working.peeled_ms]
        self.needed_the_fit = bool(self._fitted_only)
        self.handed_over = not is_own_answer
        self.untold = max(len(working.steps) + len(self._fitted_only) - _MOST_ITEMS, 0)

    def stories(self) -> Iterator[Story]:
        working = self._working
        steps = working.steps[:_MOST_ITEMS]
        for step in steps:
            yield self._story(step.item, step.delay_ms, step.pairs, step.after_ms, step)
        left_ms = working.left_by(self._fitted_ms)
        for item in self._fitted_only[: _MOST_ITEMS - len(steps)]:
            if len(own := working.pairs_with(item)):
                yield self._story(item, self._fitted_ms[item], own, left_ms[own], None)

    def stages(self) -> list[Stage]:
        working = self._working
        left_ms = {
            "Measured": working.measurements_ms,
            "Left by the peeling": working.left_by(working.peeled_ms),
        }
        if self._fitted_ms:
            left_ms["Left by the fit"] = working.left_by(self._fitted_ms)
        sizes_ms = {title: np.abs(np.nan_to_num(ms)) for title, ms in left_ms.items()}
        top_ms = max(1e-3, *(ms.max() for ms in sizes_ms.values()))
        return [Stage(title, _bars(ms / top_ms), ms.max()) for title, ms in sizes_ms.items()]

    def _story(
        self, item: int, delay_ms: float, own: Ints, after_ms: Floats, step: Peeled | None
    ) -> Story:
        """The item is in the pairs `own`, of which so much is left once it is taken away."""
        groups = self._working.pairs.group[own]
        weights = self._working.column(item)[own]
        before_ms = after_ms + delay_ms * weights
        group = step.group if step else groups.item(0)
        shares = []
        for each in list(dict.fromkeys([group, *groups.tolist()]))[:_MOST_PAIRS]:
            columns = (ms[groups == each].tolist() for ms in (before_ms, weights, after_ms))
            shares.append(Share(each, *columns))

        pairs = own[groups == group].tolist()
        members = self._members(item, pairs)
        return Story(
            self.plan.item_id(item),
            delay_ms,
            step,
            is_kept=item in self._fitted_ms or not self._fitted_ms,
            group_size=len(members),
            members=members[:_MOST_MEMBERS],
            pairs=list(map(self._pair, pairs[:_MOST_PAIRS])),
            shares=shares,
        )

    def _members(self, first: int, pairs: list[int]) -> list[Member]:
        by_pair = list(map(self._working.weights_of, pairs))
        items = dict.fromkeys([first, *sorted(set().union(*by_pair))])
        return [
            Member(self.plan.item_id(item), [weights.get(item, 0) for weights in by_pair])
            for item in items
        ]

    def _pair(self, pair: int) -> Pair:
        working = self._working
        spanning = working.pairs.spanning.item(pair)
        weighted = working.pairs.weighted.item(pair)
        return Pair(
            working.pairs.row.item(pair) + 1,
            spanning,
            weighted,
            [*self._timings("Q", weighted), *self._timings("P", spanning)],
            working.corrections_ms.item(pair),
            working.measurements_ms.item(pair),
        )

    def _timings(self, walk: str, probe: int) -> Iterator[Timing]:
        working = self._working
        epochs = zip(
            ("busy", "quiet"),
            (working.busy, working.quiet),
            working.rows.plain_ms[::-1],
            strict=False,
        )
        for epoch, packets, taken_ms in epochs:
            assert packets
            own = _packets(packets.only(probe, probe + 1))
            is_mean = epoch == "busy" and working.rows.averaged[probe]
            statistic = "mean" if is_mean else working.rows.statistic
            more = max(len(own) - _MOST_PACKETS, 0)
            yield Timing(walk, epoch, own[:_MOST_PACKETS], more, statistic, taken_ms.item(probe))


def _packets(own: Measurements) -> list[Packet]:
    own = own.where(np.argsort(own.delay_ms, kind="stable"))
    stamps_ns = np.full((len(own.probe), 2), NO_STAMP) if own.stamps_ns is None else own.stamps_ns
    texts = [["" if ns == NO_STAMP else str(ns) for ns in row] for row in stamps_ns.tolist()]
    delays_ms = own.delay_ms.tolist()
    return [Packet(sent, back, ms) for (sent, back), ms in zip(texts, delays_ms, strict=True)]


def _bars(heights: Floats) -> str:
    """An SVG path. Where there are too many, a bar is the highest of its neighbours."""
    tops = [part.max() for part in np.array_split(heights, min(len(heights), _MOST_BARS))]
    step = 1000 / len(tops)
    return "".join(
        f"M{place * step:.1f} 100v{-100 * top:.1f}h{0.8 * step:.1f}V100"
        for place, top in enumerate(tops)
    )
