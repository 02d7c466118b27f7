"""All that is known of one diagnosis, and the two decisions that follow from it. No I/O.

An inquiry may open with one round of a fixed plan, as in the paper. It narrows if it has no such
plan, or if that round's answer is not ``ok``. Its plan and measurements are all that it holds, so
`decode` on the saved files gives the live answer again.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from frantic.controller.decoding.decoder import decode_round
from frantic.controller.decoding.diagnosis import HANDED_OVER, Diagnosis
from frantic.controller.decoding.measurements import SENT, Measurements
from frantic.controller.decoding.packet_statistics import Packets
from frantic.controller.decoding.swings import loses_packets
from frantic.controller.narrowing import judge, rounds
from frantic.controller.narrowing.assessment import Assessment
from frantic.controller.narrowing.evidence import Evidence
from frantic.controller.narrowing.rounds import Strategy
from frantic.controller.planning.batch import Batch
from frantic.controller.planning.options import RESOLUTION_MS
from frantic.controller.planning.plan import Narrowing, Plan
from frantic.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

Decoder: TypeAlias = Callable[[Plan, Packets, Packets | None, float], Diagnosis]

# A queue of short flows can be empty for most of a second, and must not pass for healthy.
_EPOCH_SPAN_S = 2.5


@dataclass(frozen=True, eq=False)
class FirstRound:
    """A fixed plan, which is sent with this many `packets` for each probe, quiet and then busy."""

    plan: Plan
    packets: int = 5
    resolution_ms: float = RESOLUTION_MS
    decoder: Decoder = decode_round
    quiet: Measurements | None = None
    busy: Measurements | None = None

    @property
    def batch(self) -> Batch:
        """The same in both epochs: forwarding is slower after a rest, and that must cancel."""
        return Batch(self.plan, repeats=self.packets, span_s=_EPOCH_SPAN_S)

    @cached_property
    def epochs(self) -> tuple[Packets, Packets | None]:
        busy = Packets(self.plan, self.busy or Measurements.none())
        return busy, self.quiet and Packets(self.plan, self.quiet)

    @cached_property
    def diagnosis(self) -> Diagnosis:
        return self.decoder(self.plan, *self.epochs, self.resolution_ms)

    @cached_property
    def settled(self) -> bool:
        """One round cannot name a lossy link, so heavy loss is a reason to go on too."""
        busy, quiet = self.epochs
        return self.diagnosis.status == "ok" and not (
            quiet and loses_packets(self.plan, busy, quiet)
        )


@dataclass(frozen=True, eq=False)
class Inquiry:
    """It needs a `first` round, or `evidence` to narrow from, or both."""

    first: FirstRound | None
    evidence: Evidence | None
    strategy: Strategy | None = None

    @cached_property
    def _state(self) -> Assessment:
        assert self.evidence
        return Assessment(self.evidence)

    def next_probes(self) -> Batch | None:
        if self.first and self.first.busy is None:
            return self.first.batch
        if self.evidence is None or (self.first and self.first.settled):
            return None
        return rounds.next_probes(self._state, self.strategy)

    def plus(self, batch: Batch, packets: Measurements) -> Inquiry:
        if self.first and batch.plan is self.first.plan:
            return replace(self, first=replace(self.first, busy=packets))
        assert self.evidence
        return replace(self, evidence=self.evidence.plus(batch.plan, packets))

    def judge(self) -> Diagnosis:
        if self.first and not (self.evidence and self.evidence.probes):
            return self.first.diagnosis
        diagnosis = judge.judge(self._state)
        return replace(diagnosis, method=HANDED_OVER) if self.first else diagnosis

    def saved(self) -> tuple[Plan, Measurements] | None:
        """One plan with the probes of all rounds, and their packets; None if there are none."""
        first, evidence = self.first, self.evidence
        busy = (first and first.busy) or Measurements.none()
        if evidence is None or not evidence.probes:
            return (first.plan, busy) if first else None
        narrowing = Narrowing(evidence.baseline, evidence.options)
        if first is None:
            return Plan(evidence.topology, "link", evidence.probes, {}, narrowing), evidence.packets
        plan = replace(first.plan, probes=first.plan.probes + evidence.probes, narrowing=narrowing)
        return plan, busy.then(evidence.packets, len(first.plan.probes))


def evidence_of(plan: Plan, busy: Measurements, last_round: int | None = None) -> Evidence:
    """The rounds of narrowing in a saved plan, up to `last_round`."""
    assert plan.narrowing
    numbers = np.array([probe.round for probe in plan.probes])
    if np.any(np.diff(numbers) < 0) or not numbers.any():
        raise InputError("the plan's rounds are missing or out of order")
    first, end = np.searchsorted(numbers, [0, last_round or numbers[-1]], "right").tolist()
    packets = busy.only(first, end)
    if np.isnan(packets.sent_s).any():
        raise InputError(f"this plan was made by narrowing, which needs the column {SENT} too")
    narrowed = Plan(plan.topology, "link", plan.probes[first:end])
    if np.isnan(narrowed.healthy_ms(plan.narrowing.baseline)).any():
        raise InputError("a probe of the plan crosses a link that has no baseline")
    return Evidence.start(plan.topology, *plan.narrowing).plus(narrowed, packets)


def decode(
    plan: Plan,
    busy: pd.DataFrame,
    baseline: pd.DataFrame | None = None,
    *,
    resolution_ms: float = RESOLUTION_MS,
) -> Diagnosis:
    """Find the congested items from the delays of a plan's probes.

    `busy` and `baseline` have the columns ``probe`` and ``delay_ms``, and a row for each packet;
    NaN is a lost packet. Without a `baseline`, healthy delay is zero. The status is ``ok`` only
    if a delay of `resolution_ms` could not have hidden in the noise. A plan that was made by
    narrowing holds its own baseline and resolution.

    >>> import networkx as nx, pandas as pd
    >>> from frantic.controller import make_plan
    >>> plan = make_plan(nx.petersen_graph(), k=1)
    >>> delays = [7.0 * (probe.links == 4).sum() for probe in plan.probes]
    >>> diagnosis = decode(plan, pd.DataFrame({"probe": list(plan.index), "delay_ms": delays}))
    >>> diagnosis.status, [(found.item, found.delay_ms) for found in diagnosis.estimates]
    ('ok', [(4, 7.0)])
    """
    now = Measurements.of(plan, busy)
    if plan.narrowing:
        first = None if plan.probes[0].round else FirstRound(plan)
        return Inquiry(first, evidence_of(plan, now)).judge()
    quiet = None if baseline is None else Measurements.of(plan, baseline)
    return FirstRound(plan, resolution_ms=resolution_ms, quiet=quiet, busy=now).diagnosis
