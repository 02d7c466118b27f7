"""Many trials into one tidy table. A sweep that was stopped goes on from where it was."""

from __future__ import annotations

import hashlib
import json
import os
import warnings
from collections import defaultdict
from collections.abc import Iterator, Mapping
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from contextlib import AbstractContextManager
from dataclasses import replace
from functools import cache
from itertools import islice
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from frantic.controller.network.network import Method
from frantic.controller.network.prober import Stages, silent
from frantic.controller.text.files import PathLike, make_folder, write_text
from frantic.controller.text.locks import exclusive
from frantic.controller.text.tables import as_text
from frantic.controller.topology.model import Topology
from frantic.controller.topology.readers import node_link
from frantic.controller.topology.sources import load_topology
from frantic.errors import InputError, RunError, UnusedSetting
from frantic.experiments.scenarios.scenario import Scenario
from frantic.experiments.scenarios.unused import unused_settings
from frantic.experiments.sweeps.grid import Grid, expand, flattened, read_grid
from frantic.experiments.sweeps.journal import Journal
from frantic.experiments.sweeps.workers import Packed, Pool, failure, packed, run_batch, workers

_Batch: TypeAlias = tuple[Topology, dict[str, Scenario], Mapping[str, Packed]]
Outcomes: TypeAlias = dict[str, dict[str, Any]]

TABLE, JOURNAL = "trials.csv", "journal.jsonl"
_ALWAYS = ("topology", "backend", "plan.mode", "plan.k")
_BATCH_TRIALS = 5


def sweep(
    source: PathLike | Mapping[str, Any],
    out: PathLike,
    *,
    scheduler: str | None = None,
    jobs: int | None = None,
    retry_failed: bool = False,
    stages: Stages = silent,
    method: Method | str | None = None,
) -> pd.DataFrame:
    """Run a sweep file, or the same settings as a mapping, and return a row for each trial.

    Trials already in the folder `out` are not run again. They run in `jobs` local processes, or
    on the Dask cluster at `scheduler`. A script that calls this needs the usual
    ``if __name__ == "__main__"`` guard.

    A `method` takes the place of ours, as in `run`. A grid's ``method`` may list functions too.
    """
    grid = expand(source, method) if isinstance(source, Mapping) else read_grid(source, method)
    _warn_of_unused(grid)
    return run_grid(grid, Path(out), workers(scheduler, jobs), stages, retry_failed=retry_failed)


def _warn_of_unused(grid: Grid) -> None:
    """A setting may well be for some of the trials only. One that is for none is a mistake."""
    unused: dict[str, str] = {}
    used: set[str] = set()
    for point in grid.points:
        here = unused_settings(point)
        unused |= here
        used |= point.stated() - here.keys()
    for key in sorted(unused.keys() - used):
        warnings.warn(unused[key], UnusedSetting, stacklevel=3)


def run_grid(
    grid: Grid,
    folder: Path,
    pool: AbstractContextManager[Pool],
    stages: Stages,
    *,
    retry_failed: bool = False,
) -> pd.DataFrame:
    """The `pool` is started only if there are trials left to run."""
    topologies = {name: _loaded(name) for name in {trial.topology for trial in grid.trials}}
    names = {trial.rival.method for trial in grid.trials if trial.rival}
    methods = {name: packed(name, grid.methods.get(name)) for name in names if ":" in name}
    keys = _keys(grid, topologies, methods)
    make_folder(folder)
    if os.path.lexists(folder / TABLE) and not (folder / JOURNAL).exists():
        raise InputError(f"{folder / TABLE} is there without its journal; choose another --out")
    with exclusive(folder), stages(f"Running {len(keys):,} trials") as update:
        journal = Journal(folder / JOURNAL)
        todo = {
            key: trial
            for key, trial in zip(keys, grid.trials, strict=True)
            if key not in journal.outcomes or (retry_failed and "error" in journal.outcomes[key])
        }
        done = len(keys) - len(todo)
        for outcomes in _run_all(todo, topologies, methods, pool):
            journal.record(outcomes)
            update(done := done + len(outcomes), len(keys))
        table = _table(grid, [journal.outcomes[key] for key in keys])
        write_text(folder / TABLE, table.map(as_text).to_csv(index=False, lineterminator="\n"))
    return table


def _loaded(name: str) -> Topology | InputError:
    try:
        return load_topology(name)
    except InputError as error:
        return error


def _keys(
    grid: Grid, topologies: Mapping[str, Topology | InputError], methods: Mapping[str, Packed]
) -> list[str]:
    """A trial is known by what it does, so an edited sweep, topology or method is run again."""

    def digest(value: object) -> str:
        return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:24]

    @cache
    def content(name: str, *, with_demands: bool) -> str:
        """Demands matter only to background traffic, and journals from before that lack them."""
        topology = topologies[name]
        if not isinstance(topology, Topology):
            return digest(name)
        return digest(
            node_link.to_json(topology if with_demands else replace(topology, demands={}))
        )

    @cache
    def file_content(name: str) -> str:
        return hashlib.sha256(Path(name).read_bytes()).hexdigest() if Path(name).is_file() else ""

    def key(trial: Scenario) -> str:
        # Leaving defaults out keeps a key the same when a later release adds a setting.
        known = trial.model_dump(mode="json", exclude_defaults=True)
        known["topology"] = content(trial.topology, with_demands=bool(trial.background))
        if trial.method in methods:
            known["code"] = methods[trial.method].digest
        if traces := [file_content(entry.trace) for entry in trial.congest if entry.trace]:
            known["traces"] = traces
        return digest(known)

    return list(map(key, grid.trials))


def _run_all(
    todo: Mapping[str, Scenario],
    topologies: Mapping[str, Topology | InputError],
    methods: Mapping[str, Packed],
    pool: AbstractContextManager[Pool],
) -> Iterator[Outcomes]:
    alike: defaultdict[tuple[str, str], dict[str, Scenario]] = defaultdict(dict)
    for key, trial in todo.items():
        alike[trial.backend, trial.topology][key] = trial
    batches: dict[str, list[_Batch]] = {"sim": [], "mininet": []}
    for (backend, name), trials in alike.items():
        if isinstance(topology := topologies[name], InputError):
            yield dict.fromkeys(trials, failure(topology))
            continue
        rest = iter(trials.items())
        while batch := dict(islice(rest, _BATCH_TRIALS if backend == "sim" else 1)):
            batches[backend].append((topology, batch, methods))
    if any(batches.values()):
        with pool as (executor, width):
            yield from _in_turn(executor, batches["sim"], at_once=2 * width)
            # An emulation's timing needs the cores to itself.
            yield from _in_turn(executor, batches["mininet"], at_once=1)


def _in_turn(executor: Executor, batches: list[_Batch], at_once: int) -> Iterator[Outcomes]:
    waiting = iter(batches)
    running: set[Future[Outcomes]] = set()
    while True:
        running |= {executor.submit(run_batch, *b) for b in islice(waiting, at_once - len(running))}
        if not running:
            return
        finished, running = wait(running, return_when=FIRST_COMPLETED)
        for future in finished:
            if error := future.exception():
                raise RunError(f"a worker failed ({error!r}); run the sweep again to go on")
            yield future.result()


def _table(grid: Grid, outcomes: list[dict[str, Any]]) -> pd.DataFrame:
    """Settings first, without ``plan.``; then the outcome. Durations are in ms, shares in 0..1."""
    rows = []
    for trial, outcome in zip(grid.trials, outcomes, strict=True):
        settings = dict(flattened(trial.model_dump()))
        row = {key.removeprefix("plan."): settings.get(key) for key in (*_ALWAYS, *grid.varied)}
        row["method"] = trial.method.rpartition(":")[2]
        rows.append({**row, "seed": trial.seed, **outcome})
    table = pd.DataFrame(rows)
    return table.reindex(columns=[*table.columns.difference(["error"], sort=False), "error"])
