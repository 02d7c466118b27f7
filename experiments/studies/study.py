"""What every study uses: sweeps at full or quick size, and success rates with their intervals."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from frantic.controller.text.toml_files import toml_settings
from frantic.errors import RunError
from frantic.experiments.cli.progress import shown
from frantic.experiments.sweeps.grid import SWEEP_FORMAT, expand
from frantic.experiments.sweeps.summary import wilson
from frantic.experiments.sweeps.sweep import run_grid
from frantic.experiments.sweeps.workers import Pool, workers

_SWEEP_FILES = Path(__file__).parents[1] / "sweep-examples"
COSTS = [
    "packets",
    "packet_hops",
    "bytes",
    "rounds",
    "answer_s",
    "baseline_packets",
    "baseline_bytes",
]
# No seed from the second of these on was used to choose a design or a setting.
TUNING_SEEDS_FROM, FRESH_SEEDS_FROM = 10_000, 500_000


@dataclass(frozen=True)
class Study:
    """`scratch` holds the sweeps' journals. A `quick` study only shows that its code runs.

    Simulated queues are played from `recordings`; by default, from those that the testbed ships.
    Trials run in a `pool` that is there already, or else in a new one of `jobs` processes.
    """

    scratch: Path = Path("runs")
    quick: bool = False
    jobs: int | None = None
    recordings: tuple[str, ...] = ()
    pool: Pool | None = None

    @property
    def queues(self) -> dict[str, Any]:
        """The settings of a grid whose congested links have queues."""
        return {"traffic.kind": "mixed", "traffic.queues": [list(self.recordings)]}

    def workers(self) -> AbstractContextManager[Pool]:
        return nullcontext(self.pool) if self.pool else workers(None, self.jobs)

    def count(self, full: int) -> int:
        return 1 if self.quick else full

    def seeds(self, full: int, first: int = FRESH_SEEDS_FROM) -> list[int]:
        return list(range(first, first + self.count(full)))

    def few(self, values: list[Any]) -> list[Any]:
        return values[:1] if self.quick else values

    def trials(self, name: str, grids: list[dict[str, Any]], excused: str = "") -> pd.DataFrame:
        """A sweep in which no design hands over to another unless a grid asks for that.

        A trial that fails stops the study, unless its error holds the words `excused`.
        """
        base = {"measurement": {"follow_up": False}}
        return self._swept(name, {"scenario": base, "grid": grids}, excused)

    def trials_of(self, name: str) -> pd.DataFrame:
        """One of the sweep files that the project ships, on as many seeds, but fresh ones."""
        path = _SWEEP_FILES / f"{name}.toml"
        with toml_settings(path, SWEEP_FORMAT, "sweep") as settings:
            return self._swept(path.stem, {**settings, "seeds": self.seeds(settings["seeds"])})

    def _swept(self, name: str, settings: Mapping[str, Any], excused: str = "") -> pd.DataFrame:
        table, _ = run_grid(expand(settings), self.scratch / name, self.workers(), shown)
        if excused:
            table = table[~table["error"].astype(str).str.contains(excused, regex=False)]
        if len(errors := table["error"].dropna()):
            raise RunError(f"{len(errors)} trials of {name} failed: {errors.iloc[0]}")
        return table


def mean_interval(values: Any, name: str) -> dict[str, float]:
    """A mean, and its 95% interval by the normal approximation."""
    mean, margin = np.mean(values), 1.96 * np.std(values) / np.sqrt(max(len(values) - 1, 1))
    return {name: mean, f"{name}_low": mean - margin, f"{name}_high": mean + margin}


def fault_rates(trials: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    """Success is a run's own score, `right`. Costs are medians, and the load is the highest."""
    groups = trials.groupby(by, dropna=False, sort=False)
    counted = ["right", "wrong_ok", "found", "covered", "directed", "misdirected"]
    table = pd.concat([groups[counted].sum().astype(int), groups[COSTS].median()], axis=1)
    table.insert(0, "trials", groups.size())
    table.insert(3, "gave_up", groups["status"].agg(lambda status: (status != "ok").sum()))
    table["peak_mbit"] = groups["peak_mbit"].max()
    low, high = wilson(table["right"], table["trials"])
    return table.assign(success=table["right"] / table["trials"], low=low, high=high).reset_index()


def success_rates(trials: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    """Success is a run's own score, `correct`, since steady delays can be measured closely."""
    marked = trials.assign(right=trials["correct"])
    table = marked.groupby(by, dropna=False, sort=False).agg(
        trials=("right", "size"),
        right=("right", "sum"),
        wrong_ok=("wrong_ok", "sum"),
        probes=("probes", "mean"),
        hops=("hops", "mean"),
        **{cost: (cost, "mean") for cost in COSTS},
    )
    low, high = wilson(table["right"], table["trials"])
    success = table["right"] / table["trials"]
    return table.assign(success=success, low=low, high=high).reset_index()
