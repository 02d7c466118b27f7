"""The working of one round: each number between the packets' delays and the peeled items.

The decoder needs none of this. It is for readers, and is worked out again from the packets.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import NamedTuple

import numpy as np

from frantic.controller.arrays import Floats, Ints
from frantic.controller.one_round.decoding.decoder import rows_decoded
from frantic.controller.one_round.decoding.pairs import Pairs
from frantic.controller.one_round.decoding.plan_peeling import peel_plan
from frantic.controller.one_round.round import OneRound
from frantic.controller.plans.measurements import Measurements
from frantic.controller.plans.plan import Plan


class Peeled(NamedTuple):
    """One step of the peeling.

    The item is in these `pairs`, which held so much before and after.
    """

    round: int
    group: int
    item: int
    delay_ms: float
    pairs: Ints
    before_ms: Floats
    after_ms: Floats


class Working:
    """Items go by their columns in the plan's `counts`."""

    def __init__(self, measured: OneRound) -> None:
        self.plan = measured.plan
        self.quiet = measured.quiet
        self.busy = measured.busy
        self.pairs = Pairs(measured.plan)
        self.rows = rows_decoded(measured.plan, *measured.epochs, measured.resolution_ms)
        self.measurements_ms = self.pairs.differences(self.rows.extra_ms)

    @classmethod
    def of(
        cls, plan: Plan, quiet: Measurements | None, busy: Measurements, resolution_ms: float
    ) -> Working | None:
        """From what a run saved, which may go on with rounds of narrowing.

        None if it has no pairs.
        """
        probes = tuple(probe for probe in plan.probes if not probe.round)
        busy = busy.only(0, len(probes))
        if not len(busy.probe) or all(probe.group is None for probe in probes):
            return None
        if len(probes) < len(plan.probes):
            plan = Plan(plan.topology, plan.mode, probes, plan.options)
        return cls(OneRound(plan, resolution_ms=resolution_ms, quiet=quiet, busy=busy))

    @cached_property
    def corrections_ms(self) -> Floats:
        """What is taken off each measurement, because even a probe's fastest packet is late."""
        return self.pairs.differences(self.rows.extra_correction_ms)

    def weights_of(self, pair: int) -> dict[int, float]:
        weights = self.pairs.weights
        own = slice(*weights.indptr[pair : pair + 2])
        entries = zip(weights.indices[own].tolist(), weights.data[own].tolist(), strict=True)
        return {item: int(weight) if weight % 1 == 0 else weight for item, weight in entries}

    def column(self, item: int) -> Floats:
        """An item's weight in each pair."""
        return np.asarray(self.pairs.weights[:, [item]].toarray().ravel())

    def pairs_with(self, item: int) -> Ints:
        """All pairs of the groups that it is in."""
        groups = self.pairs.group[self.column(item) != 0]
        return np.flatnonzero(np.isin(self.pairs.group, groups))

    @cached_property
    def steps(self) -> list[Peeled]:
        return list(self._replayed())

    def _replayed(self) -> Iterator[Peeled]:
        left_ms = self.measurements_ms
        for step in peel_plan(self.plan, self.rows):
            after_ms = left_ms - step.value * self.column(step.item)
            own = self.pairs_with(step.item)
            yield Peeled(*step, own, left_ms[own], after_ms[own])
            left_ms = after_ms

    def left_by(self, delays_ms: Mapping[int, float]) -> Floats:
        """What these items' delays leave unexplained of each measurement."""
        vector = np.zeros(self.plan.counts.shape[1])
        vector[list(delays_ms)] = list(delays_ms.values())
        return np.asarray(self.measurements_ms - self.pairs.weights @ vector)

    @cached_property
    def peeled_ms(self) -> dict[int, float]:
        """Each item's total. A wrong step is often undone by a later one."""
        totals: dict[int, float] = {}
        for step in self.steps:
            totals[step.item] = totals.get(step.item, 0.0) + step.delay_ms
        return totals
