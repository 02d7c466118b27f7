"""All that a run's folder holds, from the run itself or read back and checked."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd
from pydantic import BaseModel

from frantic.controller.diagnosis import DIAGNOSIS_FORMAT, Diagnosis
from frantic.controller.network.cost import Cost
from frantic.controller.network.record import Record
from frantic.controller.one_round.working import Working
from frantic.controller.plans.file import read_plan
from frantic.controller.plans.measurements import STAMPS, Measurements, read_packets
from frantic.controller.plans.options import RESOLUTION_MS
from frantic.controller.plans.plan import Plan
from frantic.controller.text.files import reading
from frantic.controller.text.stored import checked, stored
from frantic.controller.topology.link_ids import with_indices
from frantic.controller.topology.model import Topology
from frantic.controller.topology.sources import load_topology
from frantic.errors import InputError
from frantic.experiments.report.findings import Findings
from frantic.experiments.scenarios.recordings import read_queues
from frantic.experiments.scoring.provenance import Provenance
from frantic.experiments.scoring.result import read_result
from frantic.testbed.queues import Trace

PLAN, TOPOLOGY = "plan.json", "topology.json"
RESULT, DIAGNOSIS = "result.json", "diagnosis.json"
QUIET, BUSY, QUEUES = "quiet.csv", "busy.csv", "queues.csv"

# A delay may differ from its timestamps by this much, as it does if a spreadsheet has rounded it.
_ROUNDING_MS = 0.01


@dataclass(frozen=True)
class Contents:
    """`quiet` is the epoch of a one-round plan.

    `epochs` has the files' tables, if they were read.
    """

    topology: Topology
    findings: Findings
    plan: Plan | None = None
    quiet: Measurements | None = None
    busy: Measurements = field(default_factory=Measurements.none)
    resolution_ms: float = RESOLUTION_MS
    epochs: dict[str, pd.DataFrame] = field(default_factory=dict)

    @classmethod
    def of(cls, record: Record, findings: Findings, resolution_ms: float) -> Contents:
        if not (saved := record.saved()):
            return cls(record.topology, findings)
        quiet = record.quiet_epoch.packets if record.quiet_epoch else None
        return cls(record.topology, findings, saved.plan, quiet, saved.packets, resolution_ms)

    @cached_property
    def working(self) -> Working | None:
        if self.plan is None or self.quiet is None:
            return None
        return Working.of(self.plan, self.quiet, self.busy, self.resolution_ms)


class _BesideADiagnosis(BaseModel):
    cost: Cost
    resolution_ms: float = RESOLUTION_MS
    provenance: Provenance | None = None


def read_contents(folder: Path) -> Contents:
    if not folder.is_dir():
        why = "it is a file, and a run is a folder" if folder.exists() else "no such file or folder"
        raise InputError(f"cannot read {folder}: {why}")
    findings, resolution_ms = _findings(folder)
    cost = findings.cost
    if (findings.result and findings.result.timeline) or not cost.probes:
        return Contents(load_topology(folder / TOPOLOGY), findings)

    plan = read_plan(folder / PLAN)
    if (cost.probes, cost.hops) != (len(plan.probes), plan.hops.sum()):
        raise InputError(f"the result and {PLAN} in {folder} are not from the same run")
    is_one_round = any(not probe.round for probe in plan.probes)
    epochs = {}
    if cost.quiet_packets or (folder / QUIET).exists() or (is_one_round and findings.result):
        epochs["quiet"] = _packets(folder / QUIET, cost.quiet_packets)
    epochs["busy"] = _packets(folder / BUSY, cost.packets)

    quiet = None
    if is_one_round and "quiet" in epochs:
        with reading(folder / QUIET):
            quiet = Measurements.of(plan, epochs["quiet"])
    with reading(folder / BUSY):
        busy = Measurements.of(plan, epochs["busy"])
    return Contents(plan.topology, findings, plan, quiet, busy, resolution_ms, epochs)


def _findings(folder: Path) -> tuple[Findings, float]:
    """With the resolution that was asked for."""
    if (folder / DIAGNOSIS).exists():
        with stored(folder / DIAGNOSIS, DIAGNOSIS_FORMAT, "diagnosis") as fields:
            data = with_indices(fields, checked(list[int], fields.get("link_ids", []), "diagnosis"))
            it = checked(_BesideADiagnosis, data, "diagnosis")
            diagnosis = checked(Diagnosis, data, "diagnosis")
        return Findings(diagnosis, it.cost, provenance=it.provenance), it.resolution_ms
    if not (folder / RESULT).exists():
        raise InputError(
            f"{folder / RESULT} is missing, so this is no run, or one that was cut short. "
            "frantic decode can still judge any measurements that it has."
        )
    result = read_result(folder / RESULT)
    findings = Findings(result.diagnosis, result.cost, result, _queues(folder), result.provenance)
    return findings, result.scenario.measurement.resolution


def _queues(folder: Path) -> dict[int, Trace]:
    traces = read_queues(folder / QUEUES) if (folder / QUEUES).exists() else {}
    return {int(link): trace for link, trace in traces.items() if link.isdecimal()}


def _packets(path: Path, expected: int | None) -> pd.DataFrame:
    """A file that was cut short has too few rows, or a last one that contradicts itself."""
    table = read_packets(path)
    with reading(path):
        if expected is not None and len(table) != expected:
            raise InputError(f"it has {len(table):,} packets, and the run kept {expected:,}")
        if set(STAMPS) <= set(table.columns):
            sent, received = (table[name] for name in STAMPS)
            stamped_ms = (received - sent).to_numpy(float, na_value=np.nan) / 1e6
            agrees = np.abs(stamped_ms - table["delay_ms"]) <= _ROUNDING_MS
            if len(wrong := table[sent.isna() | (table["delay_ms"].notna() & ~agrees)]):
                probe = wrong["probe"].iloc[0]
                raise InputError(f"a delay of the probe {probe!r} does not match its timestamps")
    return table
