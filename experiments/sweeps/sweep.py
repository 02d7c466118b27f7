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
from frantic.controller.text.files import PathLike, make_folder, write_bytes, write_text
from frantic.controller.text.locks import exclusive
from frantic.controller.text.tables import as_text
from frantic.controller.topology.model import Topology
from frantic.controller.topology.readers import node_link
from frantic.controller.topology.sources import load_topology
from frantic.errors import Caution, InputError, RunError, UnusedSetting
from frantic.experiments.runs.contents import RESULT
from frantic.experiments.scenarios.scenario import Scenario
from frantic.experiments.scenarios.unused import unused_settings
from frantic.experiments.sweeps.grid import Grid, expand, read_grid
from frantic.experiments.sweeps.journal import Journal
from frantic.experiments.sweeps.table import TABLE, Outcome, cautions, failure, table_of
from frantic.experiments.sweeps.workers import (
    Batch,
    Packed,
    Pool,
    Trial,
    packed,
    run_batch,
    workers,
)

Trials: TypeAlias = dict[str, Trial]

JOURNAL = "journal.jsonl"
_KEPT = "trials"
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
    keep: bool = False,
) -> pd.DataFrame:
    """Run a sweep file, or the same settings as a mapping, and return a row for each trial.

    Trials already in the folder `out` are not run again. They run in `jobs` local processes, or
    on the Dask cluster at `scheduler`. A script that calls this needs the usual
    ``if __name__ == "__main__"`` guard.

    A `method` takes the place of ours, as in `run`. A grid's ``method`` may list functions too.
    With `keep`, each trial's record is saved, and the column ``folder`` says where in `out`.
    """
    grid = expand(source, method) if isinstance(source, Mapping) else read_grid(source, method)
    _warn_of_unused(grid)
    pool = workers(scheduler, jobs)
    table, words = run_grid(grid, Path(out), pool, stages, retry_failed=retry_failed, keep=keep)
    for caution in words:
        warnings.warn(caution, Caution, stacklevel=2)
    return table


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
    keep: bool = False,
) -> tuple[pd.DataFrame, list[str]]:
    """The table, and what its reader must be told. The `pool` is started only if it is needed."""
    topologies = {name: _loaded(name) for name in {trial.topology for trial in grid.trials}}
    names = {trial.rival.method for trial in grid.trials if trial.rival}
    methods = {name: packed(name, grid.methods.get(name)) for name in names if ":" in name}
    keys = _keys(grid, topologies, methods)
    make_folder(folder)
    if os.path.lexists(folder / TABLE) and not (folder / JOURNAL).exists():
        raise InputError(f"{folder / TABLE} is there without its journal; choose another --out")
    with exclusive(folder), stages(f"Running {len(keys):,} trials") as update:
        journal = Journal(folder / JOURNAL)
        trials = dict(zip(keys, grid.trials, strict=True))

        def is_due(key: str) -> bool:
            if (outcome := journal.outcomes.get(key)) is None:
                return True
            if "error" in outcome:
                return retry_failed
            lacks_record = keep and not (folder / _KEPT / key / RESULT).exists()
            return lacks_record or (retry_failed and bool(outcome.get("too_busy")))

        todo = {key: trial for key, trial in trials.items() if is_due(key)}
        done = len(keys) - len(todo)
        try:
            for some in _run_all(todo, topologies, methods, pool, keep=keep):
                journal.record({key: _kept(folder, key, trial) for key, trial in some.items()})
                update(done := done + len(some), len(keys))
        finally:  # A sweep that is stopped leaves the table of what it finished.
            finished = [
                (trial, journal.outcomes[key])
                for key, trial in zip(keys, grid.trials, strict=True)
                if key in journal.outcomes
            ]
            table = table_of(finished, grid.varied)
            if finished:
                text = table.map(as_text).to_csv(index=False, lineterminator="\n")
                write_text(folder / TABLE, text)
    return table, list(cautions(finished))


def _kept(folder: Path, key: str, trial: Trial) -> Outcome:
    """Save a trial's files, if it has any. Its result comes last, and marks the folder as whole."""
    for name in sorted(trial.files, key=lambda name: name == RESULT):
        write_bytes(folder / _KEPT / key / name, trial.files[name])
    return trial.outcome | ({"folder": f"{_KEPT}/{key}"} if trial.files else {})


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
    *,
    keep: bool,
) -> Iterator[Trials]:
    alike: defaultdict[tuple[str, str], dict[str, Scenario]] = defaultdict(dict)
    for key, trial in todo.items():
        alike[trial.backend, trial.topology][key] = trial
    batches: dict[str, list[Batch]] = {"sim": [], "mininet": []}
    for (backend, name), trials in alike.items():
        if isinstance(topology := topologies[name], InputError):
            yield dict.fromkeys(trials, Trial(failure(topology), {}))
            continue
        rest = iter(trials.items())
        while batch := dict(islice(rest, _BATCH_TRIALS if backend == "sim" else 1)):
            batches[backend].append(Batch(topology, batch, methods, keep))
    if any(batches.values()):
        with pool as (executor, width):
            yield from _in_turn(executor, batches["sim"], at_once=2 * width)
            # An emulation's timing needs the cores to itself.
            yield from _in_turn(executor, batches["mininet"], at_once=1)


def _in_turn(executor: Executor, batches: list[Batch], at_once: int) -> Iterator[Trials]:
    waiting = iter(batches)
    running: set[Future[Trials]] = set()
    while True:
        running |= {executor.submit(run_batch, b) for b in islice(waiting, at_once - len(running))}
        if not running:
            return
        finished, running = wait(running, return_when=FIRST_COMPLETED)
        for future in finished:
            if error := future.exception():
                raise RunError(f"a worker failed ({error!r}); run the sweep again to go on")
            yield future.result()
