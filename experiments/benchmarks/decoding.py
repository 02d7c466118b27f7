"""Decoding speed: against the size of the problem, and against the rivals."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
from scipy.optimize import linprog

from frantic.controller import RunError, ShoFaInt, load_topology
from frantic.experiments.benchmarks.timing import best_seconds
from frantic.experiments.scenarios.scenario import Scenario
from frantic.experiments.sweeps.workers import Batch, run_batch


def peeling(_scratch: Path, k: int = 100) -> Iterator[str]:
    seconds = {}
    for size in (10**4, 10**5, 10**6):
        code, rng = ShoFaInt(size, k), np.random.default_rng(0)
        vector = np.zeros(size)
        vector[rng.choice(size, k, replace=False)] = rng.uniform(2, 20, k)
        measured = code.matrix @ vector
        if list(code.recover(measured) or {}) != np.flatnonzero(vector).tolist():
            raise RunError(f"peeling failed at n = {size}")
        seconds[size] = best_seconds(partial(code.recover, measured), repeats=30)
        growth = seconds[size] / seconds[10**4]
        yield f"peel {k} of {size:,}: {1000 * seconds[size]:.2f} ms, {growth:.2f} times the first"
        if size == 10**4:
            rows = code.matrix.astype(float)
            solve = partial(linprog, np.ones(size), A_eq=rows, b_eq=measured, method="highs")
            l1_s = best_seconds(solve)
            yield f"L1 by HiGHS: {1000 * l1_s:.0f} ms, {l1_s / seconds[size]:.0f} times as long"


def trials(_scratch: Path, count: int = 30) -> Iterator[str]:
    """Whole simulated trials on one core, as a sweep runs them: plan, two epochs, decode, score."""
    topology = load_topology("backbone/south_america_nosc")
    methods = {f"design {name}": {"plan.design": name} for name in ("frantic", "lean", "paper")}
    methods |= {name: {"rival.method": name} for name in ("walks-nnls", "walks-l1", "per-link")}
    ours_s = 0.0
    for name, changes in methods.items():
        base = Scenario(backend="sim").changed(changes)
        batch = {str(seed): base.changed({"seed": seed}) for seed in range(count)}
        seconds = best_seconds(partial(run_batch, Batch(topology, batch, {})), repeats=2)
        ours_s = ours_s or seconds
        yield (
            f"{len(topology.links)} links, k = 5, {name}: {count / seconds:.0f} trials a second, "
            f"{seconds / ours_s:.2f} times the default's time"
        )
