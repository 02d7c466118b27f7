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

from frantic.controller.arrays import Bools, marked
from frantic.controller.baseline.model import Baseline
from frantic.controller.diagnosis import Diagnosis
from frantic.controller.faults import Fault
from frantic.controller.narrowing import answer
from frantic.controller.narrowing.link_states import Readings, own_readings
from frantic.controller.narrowing.memory import Memory, StoredMemory, damaged_state
from frantic.controller.narrowing.proof.analysis import Analysis, Known
from frantic.controller.narrowing.proof.assessment import Assessment, Reason, Status
from frantic.controller.narrowing.proof.evidence import Evidence
from frantic.controller.narrowing.proof.model import Model
from frantic.controller.narrowing.proof.recovery import FollowedFault
from frantic.controller.narrowing.search import settings
from frantic.controller.narrowing.search.blame import blame
from frantic.controller.narrowing.search.looks import Looks
from frantic.controller.narrowing.search.patrol import Allowance, Patrol
from frantic.controller.narrowing.trouble_findings import (
    TroubleFindings,
    end_in_words,
    trouble_in_words,
)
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
    "TroubleFindings",
    "Verdict",
    "damaged_state",
    "end_in_words",
    "trouble_in_words",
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
        options = replace(options, max_hops=baseline.capped(options.max_hops))
        self._options = options
        self._memory = cycle.memory if cycle else None
        self._search: Looks | Patrol
        if cycle is None:
            model = Model(topology, baseline, options)
            self._analysis = Analysis(Evidence.none(model), Known())
            self._search = Looks(model)
        else:
            # A watch's depth comes from its many cycles, so within one it only looks quickly.
            quick = replace(options, min_loss=None, min_duty=None, min_outage=None)
            model = Model(topology, baseline, quick)
            followed = cycle.memory.faults
            known = {i: fault.fault(i) for i, fault in followed.items() if baseline.known[i]}
            self._analysis = Analysis(Evidence.none(model), Known(known, cycle.memory.troubles))
            self._search = Patrol(cycle.allowance, followed, cycle.memory.suspicion, options)

    def next_batch(self) -> Batch | None:
        """The probes to send next; or None when more would not help, or the budget is spent."""
        return self._search.next_batch(self._analysis)

    def observe(self, plan: Plan, packets: Measurements) -> None:
        """Take in what became of one round's packets."""
        self._analysis = self._analysis.plus(plan, packets)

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


@dataclass(frozen=True, eq=False)
class Verdict:
    """`links` has each link's status. After a watch's cycle, `memory` is that for the next."""

    links: Assessment
    memory: Memory | None

    @cached_property
    def diagnosis(self) -> Diagnosis:
        return answer.diagnosis_of(self.links)

    def cut_short(self, cause: str) -> Diagnosis:
        """The diagnosis, if probing ended before the narrower was done."""
        return answer.incomplete_diagnosis_of(self.links, cause)

    @cached_property
    def doubts(self) -> str:
        """Why the answer is not ``ok``; or nothing, if it is."""
        return " ".join(answer.doubts(self.links))

    @property
    def readings(self) -> Readings:
        """What a watch's cycle measured. A faulty link has the present size of its fault."""
        assert self.memory
        analysis = self.links.analysis
        faults = self.memory.faults
        readings = own_readings(analysis, analysis.named | marked(faults, analysis.model.size))
        for link, fault in faults.items():
            if self.links.status(link) == Status.FAULTY:
                readings.delay_ms[link] = np.nan if fault.kind == "down" else fault.delay_ms
                readings.loss[link] = fault.loss
        return readings
