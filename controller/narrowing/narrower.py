"""The narrower: the one engine behind `diagnose`, `decode` and the watch. It does no I/O.

Whoever drives it asks for a batch, sends that, and hands back the packets:

    narrower = Narrower(topology, baseline, options)
    while batch := narrower.next_batch():
        narrower.observe(batch.plan, send(batch))
    diagnosis = narrower.assess().diagnosis

`decode` only hands it packets that were stored. A watch makes one for each cycle, and gives it the
`Memory` of the cycles before.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from frantic.controller.arrays import Bools, Floats
from frantic.controller.baseline.model import Baseline
from frantic.controller.diagnosis import Diagnosis
from frantic.controller.faults import Fault
from frantic.controller.narrowing import answer
from frantic.controller.narrowing.memory import Memory, StoredMemory, damaged_state
from frantic.controller.narrowing.proof.analysis import Analysis
from frantic.controller.narrowing.proof.assessment import Assessment, Reason, Status
from frantic.controller.narrowing.proof.evidence import NONE, Evidence
from frantic.controller.narrowing.proof.model import Model
from frantic.controller.narrowing.proof.recovery import FollowedFault
from frantic.controller.narrowing.search import settings
from frantic.controller.narrowing.search.blame import blame
from frantic.controller.narrowing.search.looks import Looks
from frantic.controller.narrowing.search.patrol import Allowance, Patrol
from frantic.controller.plans.batch import Batch
from frantic.controller.plans.measurements import Measurements
from frantic.controller.plans.options import NarrowingOptions
from frantic.controller.plans.plan import Plan
from frantic.controller.topology.model import Topology

__all__ = [
    "Allowance",
    "Cycle",
    "FollowedFault",
    "Memory",
    "Narrower",
    "Readings",
    "Reason",
    "Status",
    "StoredMemory",
    "Verdict",
    "damaged_state",
]


class Cycle(NamedTuple):
    """What makes a narrower one cycle of a watch: what is known so far, and what it may send."""

    memory: Memory
    allowance: Allowance


class Narrower:
    def __init__(
        self,
        topology: Topology,
        baseline: Baseline,
        options: NarrowingOptions,
        cycle: Cycle | None = None,
    ) -> None:
        self._options = options
        self._memory = cycle.memory if cycle else None
        self._search: Looks | Patrol
        if cycle is None:
            model = Model(topology, baseline, options)
            self._analysis = Analysis(Evidence.none(model))
            self._search = Looks(model)
        else:
            # A watch's depth comes from its many cycles, so within one it only looks quickly.
            model = Model(topology, baseline, replace(options, min_loss=None, min_duty=None))
            followed = cycle.memory.faults
            known = {i: fault.fault(i) for i, fault in followed.items() if baseline.known[i]}
            self._analysis = Analysis(Evidence.none(model), known)
            self._search = Patrol(cycle.allowance, followed, cycle.memory.suspicion, options)

    def next_batch(self) -> Batch | None:
        """The probes to send next; or None when more would not help, or the budget is spent."""
        return self._search.next_batch(self._analysis)

    def observe(self, plan: Plan, packets: Measurements, rounds: int = 1) -> None:
        """Take in what became of a plan's packets. It may hold several `rounds`."""
        self._analysis = self._analysis.plus(plan, packets, rounds)

    def assess(self) -> Verdict:
        """What the packets so far show. It can be asked at any time."""
        if self._memory is None:
            return Verdict(Assessment.of(self._analysis), None)
        memory = self._memory.plus(self._analysis, self._options)
        return Verdict(Assessment.of(self._analysis, memory.faults), memory)

    # How far it has got, for showing progress.

    @property
    def rounds(self) -> int:
        return self._analysis.evidence.rounds

    @property
    def packets(self) -> int:
        return self._analysis.evidence.packets_sent

    @property
    def is_deep(self) -> bool:
        return self._search.is_deep

    @property
    def faults(self) -> Mapping[int, Fault]:
        """Those that its packets have named so far."""
        return self._analysis.found

    @property
    def cleared(self) -> Bools:
        """The links that are cleared of all that was asked."""
        analysis = self._analysis
        return analysis.cleared(analysis.quick, analysis.target) & ~analysis.named

    @property
    def suspects(self) -> Bools:
        """The undecided links that bear some blame for bad packets."""
        analysis = self._analysis
        undecided = analysis.undecided(analysis.quick, analysis.target)
        return blame(analysis, analysis.target, undecided).chance >= settings.SUSPECT


class Readings(NamedTuple):
    """For each link, what its own probes measured; NaN if it had none."""

    delay_ms: Floats  # The extra delay of a crossing.
    loss: Floats  # Packets lost, for each round trip.


@dataclass(frozen=True, eq=False)
class Verdict:
    """`links` has each link's status. After a watch's cycle, `memory` is that for the next."""

    links: Assessment
    memory: Memory | None

    @cached_property
    def diagnosis(self) -> Diagnosis:
        return answer.diagnosis_of(self.links)

    @cached_property
    def doubts(self) -> str:
        """Why the answer is not ``ok``; or nothing, if it is."""
        return " ".join(answer.doubts(self.links))

    @property
    def readings(self) -> Readings:
        evidence = self.links.analysis.evidence
        entries = evidence.entries
        own_link = evidence.probes.own_link
        on_own_link = own_link[entries.probe] == entries.link
        own_crossings = np.bincount(entries.probe, entries.crossings * on_own_link, len(own_link))

        is_own = own_link[evidence.packets.probe] != NONE
        probe = evidence.packets.probe[is_own]
        excess_ms = evidence.packets.excess_ms[is_own]
        lost = np.isnan(excess_ms)

        def ratio(above: Floats | Bools, below: Floats) -> Floats:
            top = np.bincount(own_link[probe], above, evidence.model.size)
            bottom = np.bincount(own_link[probe], below, evidence.model.size)
            return np.asarray(top / np.where(bottom, bottom, np.nan))

        crossings = own_crossings[probe]
        return Readings(
            delay_ms=ratio(np.nan_to_num(excess_ms), crossings * ~lost),
            loss=ratio(lost, crossings / 2),
        )
