"""What every study uses: sweeps at full or quick size, and success rates with their intervals."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from frantic.errors import RunError
from frantic.experiments.progress import shown
from frantic.experiments.sweeps.sweep import sweep

# Stricter than a run's own verdict, which also allows 5% for the emulation.
WITHIN_MS = 0.2
COSTS = [
    "packets",
    "packet_hops",
    "bytes",
    "rounds",
    "answer_s",
    "baseline_packets",
    "baseline_bytes",
]


@dataclass(frozen=True)
class Study:
    """`scratch` holds the sweeps' journals. A `quick` study only shows that its code runs."""

    scratch: Path = Path("runs")
    quick: bool = False
    jobs: int | None = None

    def seeds(self, full: int) -> int:
        return 1 if self.quick else full

    def few(self, values: list[Any]) -> list[Any]:
        return values[:1] if self.quick else values

    def trials(self, name: str, grids: list[dict[str, Any]], excused: str = "") -> pd.DataFrame:
        """A sweep in which no design hands over to another unless a grid asks for that.

        A trial that fails stops the study, unless its error holds the words `excused`.
        """
        base = {"measurement": {"follow_up": False}}
        table = sweep(
            {"scenario": base, "grid": grids}, self.scratch / name, stages=shown, jobs=self.jobs
        )
        if excused:
            table = table[~table["error"].astype(str).str.contains(excused, regex=False)]
        if len(errors := table["error"].dropna()):
            raise RunError(f"{len(errors)} trials of {name} failed: {errors.iloc[0]}")
        return table


def wilson(successes: Any, trials: Any) -> tuple[Any, Any]:
    """The 95% score interval of a proportion."""
    z2 = 1.96**2
    half = np.sqrt(z2 * successes * (1 - successes / trials) + z2**2 / 4)
    return (successes + z2 / 2 - half) / (trials + z2), (successes + z2 / 2 + half) / (trials + z2)


def mean_interval(values: Any, name: str) -> dict[str, float]:
    """A mean, and its 95% interval by the normal approximation."""
    mean, margin = np.mean(values), 1.96 * np.std(values) / np.sqrt(max(len(values) - 1, 1))
    return {name: mean, f"{name}_low": mean - margin, f"{name}_high": mean + margin}


def fault_rates(trials: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    """Success is exactly the right faults, each as its own kind, and ``ok``. Costs are medians."""
    # Random walks cannot judge their answer, so they are not held to their status.
    stands = (trials["status"] == "ok") | trials["method"].str.startswith("walks")
    groups = trials.assign(right=trials["exact"].astype(bool) & stands).groupby(
        by, dropna=False, sort=False
    )
    counted = ["right", "wrong_ok", "found", "covered", "directed", "misdirected"]
    table = pd.concat([groups[counted].sum().astype(int), groups[COSTS].median()], axis=1)
    table.insert(0, "trials", groups.size())
    low, high = wilson(table["right"], table["trials"])
    return table.assign(success=table["right"] / table["trials"], low=low, high=high).reset_index()


def success_rates(trials: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    """Success is exactly the right items, each within 0.2 ms. `wrong_ok` counts false oks."""
    close = trials["max_error_ms"].astype(float).fillna(0) <= WITHIN_MS
    said_ok = trials["status"] == "ok"
    # A rival has no way to judge its answer, so it is not held to its status.
    stands = said_ok | ~trials["method"].isin(["frantic", "lean", "paper", "walks-frantic"])
    marked = trials.assign(
        right=trials["exact"] & close & stands, wrong_ok=said_ok & ~trials["exact"]
    )
    table = marked.groupby(by, dropna=False, sort=False).agg(
        trials=("right", "size"),
        right=("right", "sum"),
        wrong_ok=("wrong_ok", "sum"),
        probes=("probes", "mean"),
        hops=("hops", "mean"),
        **{cost: (cost, "mean") for cost in COSTS},
        found=("found", "sum"),
        covered=("covered", "sum"),
    )
    low, high = wilson(table["right"], table["trials"])
    coverage = table.pop("covered") / table.pop("found")
    success = table["right"] / table["trials"]
    return table.assign(success=success, low=low, high=high, coverage=coverage).reset_index()
