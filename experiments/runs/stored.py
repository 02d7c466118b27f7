"""A run's folder, opened as tables."""

from __future__ import annotations

from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from frantic.controller.diagnosis import Diagnosis
from frantic.controller.network.replay import rounds_of
from frantic.controller.one_round.working import Working
from frantic.controller.plans.measurements import SENT, STAMPS
from frantic.controller.plans.plan import Plan
from frantic.controller.text.files import PathLike
from frantic.controller.topology.model import Topology
from frantic.experiments.runs.contents import Contents, read_contents
from frantic.experiments.scoring.result import Result

_PACKETS: dict[str, Any] = {
    "epoch": object,
    "probe": object,
    **dict.fromkeys(STAMPS, "Int64"),
    "delay_ms": float,
    SENT: float,
}
_PAIRS = [
    "group",
    "spanning",
    "weighted",
    "weights",
    "measurement_ms",
    "crossings",
    "statistic",
    "averaged",
    "correction_ms",
]
_PEELING = ["round", "group", "item", "name", "delay_ms", "signature", "found_ms", "left_ms"]
_ROUNDS = ["round", "probes", "packets", "lost", "cleared", "suspects", "named"]


class Run:
    """All that a run kept. docs/formats.md describes each table.

    A table that does not apply is empty: narrowing has no pairs, and a timeline keeps no packets.
    The folder of `frantic diagnose` has a `diagnosis`, but no `result`, since it knows no truth.
    """

    def __init__(self, contents: Contents) -> None:
        self._contents = contents
        self.topology: Topology = contents.topology
        self.plan: Plan | None = contents.plan
        self.result: Result | None = contents.findings.result
        self.diagnosis: Diagnosis = contents.findings.diagnosis

    def __repr__(self) -> str:
        return f"<Run on {self.topology.name!r}: {self.diagnosis.status}>"

    @cached_property
    def packets(self) -> pd.DataFrame:
        """A row for each packet. Timestamps are whole numbers, and missing if it was lost."""
        tables = [
            table.assign(epoch=epoch).reindex(columns=list(_PACKETS)).astype(_PACKETS)
            for epoch, table in self._contents.epochs.items()
        ]
        if not tables:
            return pd.DataFrame(columns=list(_PACKETS)).astype(_PACKETS)
        return pd.concat(tables, ignore_index=True)

    @property
    def matrix(self) -> sparse.csr_array[Any]:
        """How often each of the plan's probes crosses each link, or arrives at each node."""
        if self.plan is None:
            return sparse.csr_array(np.zeros((0, len(self.topology.links)), np.int32))
        return self.plan.counts.copy()

    @cached_property
    def pairs(self) -> pd.DataFrame:
        """A row for each path pair: its two probes, its weights by item, and its measurement."""
        working = self._contents.working
        if working is None:
            return pd.DataFrame(columns=_PAIRS)
        rows = [_pair_row(working, pair) for pair in range(len(working.pairs))]
        return pd.DataFrame(rows, columns=_PAIRS)

    @cached_property
    def peeling(self) -> pd.DataFrame:
        """A row for each step, with what it left in each of its item's groups."""
        working = self._contents.working
        return pd.DataFrame(_peeling_rows(working) if working else [], columns=_PEELING)

    @cached_property
    def rounds(self) -> pd.DataFrame:
        """A row for each round of narrowing: what it sent, and how things then stood."""
        if self.plan is None or not self.plan.narrowing:
            return pd.DataFrame(columns=_ROUNDS)
        rows = [
            (
                one.number,
                one.probes,
                one.packets,
                one.lost,
                int(one.cleared.sum()),
                np.flatnonzero(one.suspects).tolist(),
                one.named,
            )
            for one in rounds_of(self.plan, self._contents.busy)
        ]
        return pd.DataFrame(rows, columns=_ROUNDS)


def _pair_row(working: Working, pair: int) -> tuple[object, ...]:
    plan, pairs = working.plan, working.pairs
    places = pairs.spanning[pair], pairs.weighted[pair]
    return (
        pairs.group.item(pair),
        *(plan.probes[place].id for place in places),
        {plan.item_id(item): weight for item, weight in working.weights_of(pair).items()},
        working.measurements_ms.item(pair),
        pairs.crossings,
        working.rows.statistic,
        tuple(plan.probes[place].id for place in places if working.rows.averaged[place]),
        working.corrections_ms.item(pair),
    )


def _peeling_rows(working: Working) -> list[tuple[object, ...]]:
    rows: list[tuple[object, ...]] = []
    for step in working.steps:
        item = working.plan.item_id(step.item)
        groups = working.pairs.group[step.pairs]
        own = groups == step.group
        signature = working.column(step.item)[step.pairs[own]].astype(int)
        left_ms = {group: step.after_ms[groups == group].tolist() for group in groups.tolist()}
        about = step.round, step.group, item, working.plan.topology.describe(item), step.delay_ms
        rows.append((*about, signature.tolist(), step.before_ms[own].tolist(), left_ms))
    return rows


def read_run(path: PathLike) -> Run:
    """Open the folder of a run, or of `frantic diagnose`. A damaged file is an `InputError`."""
    return Run(read_contents(Path(path)))
