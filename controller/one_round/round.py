"""One round of a fixed plan: its two epochs, and what they decode to."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, TypeAlias

import numpy as np

from frantic.controller.baseline.model import Baseline
from frantic.controller.diagnosis import Diagnosis
from frantic.controller.one_round.decoding.decoder import decode_round
from frantic.controller.one_round.decoding.packet_statistics import Packets
from frantic.controller.one_round.decoding.swings import loses_packets
from frantic.controller.plans.batch import Batch
from frantic.controller.plans.measurements import Measurements
from frantic.controller.plans.options import RESOLUTION_MS
from frantic.controller.plans.plan import Plan
from frantic.errors import InputError

Decoder: TypeAlias = Callable[[Plan, Packets, Packets | None, float], Diagnosis]

# A queue of short flows can be empty for most of a second, and must not pass for healthy.
_EPOCH_SPAN_S = 2.5


class Decoded(NamedTuple):
    diagnosis: Diagnosis
    seconds: float  # Of the processor's time.


@dataclass(frozen=True, eq=False)
class OneRound:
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
        return Batch(self.plan, repeats=self.packets, span_s=_EPOCH_SPAN_S, purpose="epoch")

    def against(self, baseline: Baseline) -> OneRound:
        """With the quiet epoch that a baseline predicts."""
        return replace(self, quiet=predicted_epoch(self.plan, baseline, self.packets))

    @cached_property
    def epochs(self) -> tuple[Packets, Packets | None]:
        busy = Packets(self.plan, self.busy or Measurements.none())
        return busy, self.quiet and Packets(self.plan, self.quiet)

    @property
    def diagnosis(self) -> Diagnosis:
        return self.decoded.diagnosis

    def cut_short(self, cause: str) -> Diagnosis:
        """The diagnosis, if these are not all of the packets, or narrowing was still to follow."""
        if self.busy is None or not len(self.busy.probe):
            return Diagnosis.of_nothing(cause)
        progress = f"It rests on {len(self.busy.probe):,} packets of one round."
        return self.diagnosis.cut_short(cause, progress)

    @cached_property
    def decoded(self) -> Decoded:
        started_s = time.thread_time()
        diagnosis = self.decoder(self.plan, *self.epochs, self.resolution_ms)
        return Decoded(diagnosis, time.thread_time() - started_s)

    @cached_property
    def settled(self) -> bool:
        """One round cannot name a lossy link, so heavy loss is a reason to go on too."""
        busy, quiet = self.epochs
        return self.diagnosis.status == "ok" and not (
            quiet and loses_packets(self.plan, busy, quiet)
        )


def predicted_epoch(plan: Plan, baseline: Baseline, packets: int) -> Measurements:
    """So many packets of each probe, each with just its healthy delay. They have no timestamps."""
    healthy_ms = plan.healthy_ms(baseline)
    if np.isnan(healthy_ms).any():
        raise InputError("the baseline lacks links that this design needs; use adaptive")
    probes = np.repeat(np.arange(len(healthy_ms)), packets)
    return Measurements(probes, np.zeros(len(probes)), healthy_ms[probes])
