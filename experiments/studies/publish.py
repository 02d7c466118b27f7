"""Remake results/: run each study into its table, then run the notebooks that draw them."""

from __future__ import annotations

import argparse
import shutil
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

import nbformat
import pandas as pd
from nbclient import NotebookClient

from frantic.controller.text.files import write_text
from frantic.experiments.studies import (
    carriers,
    claims,
    comparison,
    field,
    lean_search,
    moving_queues,
    operating,
    robustness,
    same_promise,
    soak,
    timelines,
    troubles,
    watching,
)
from frantic.experiments.studies.study import Study
from frantic.experiments.sweeps.workers import workers

STUDIES: dict[str, Callable[[Study], pd.DataFrame]] = {
    table.__name__: table
    for table in (
        field.field_cases,
        field.emulated_faults,
        troubles.trouble_cases,
        troubles.emulated_troubles,
        operating.operating,
        same_promise.rival_tuning,
        same_promise.same_promise,
        same_promise.packets_buy,
        carriers.carriers,
        moving_queues.swing,
        moving_queues.hop_caps,
        moving_queues.hop_noise,
        watching.watching,
        watching.healthy_watch,
        timelines.timelines,
        timelines.emulated_timelines,
        soak.soak,
        comparison.walk_tuning,
        comparison.comparison,
        lean_search.lean_search,
        claims.probe_growth,
        claims.peeling_failure,
        claims.node_theorem,
        claims.walk_length,
        claims.decoding_cost,
        claims.rho_trade,
        claims.steiner_gain,
        claims.average_tree,
        claims.decomposition,
        robustness.noise,
        robustness.loss,
        robustness.intervals,
        robustness.emulation,
    )
}


def execute(notebook: Path) -> None:
    """Run a notebook in its own folder, and store it with its output."""
    document = nbformat.read(notebook, as_version=4)
    client = NotebookClient(document, timeout=600, record_timing=False, coalesce_streams=True)
    client.execute(cwd=str(notebook.parent))
    write_text(notebook, nbformat.writes(document) + "\n")


def publish(results: Path, names: list[str], *, quick: bool, jobs: int | None = None) -> None:
    with tempfile.TemporaryDirectory() as scratch, workers(None, jobs) as pool:
        recordings = tuple(map(str, sorted(results.resolve().glob("recordings/*.csv"))))
        study = Study(Path(scratch), quick, recordings=recordings, pool=pool)
        for name in names:
            if name in STUDIES:
                print(f"== {name}", file=sys.stderr)
                table = STUDIES[name](study).round(4)
                write_text(results / f"{name}.csv", table.to_csv(index=False, lineterminator="\n"))
    if "notebooks" in names:
        for notebook in sorted(results.glob("*.ipynb")):
            print(f"== {notebook.name}", file=sys.stderr)
            execute(notebook)


def main() -> None:
    everything = [*STUDIES, "notebooks"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("results", type=Path, help="the results folder")
    parser.add_argument("--only", nargs="+", choices=everything, default=everything)
    parser.add_argument("--quick", type=Path, metavar="COPY", help="a few trials, in this new copy")
    parser.add_argument("--jobs", type=int, help="trials at once; by default one a core")
    arguments = parser.parse_args()
    if arguments.quick:
        shutil.copytree(arguments.results, arguments.quick)
        for table in arguments.quick.glob("*.csv"):
            table.unlink()
    publish(
        arguments.quick or arguments.results,
        arguments.only,
        quick=bool(arguments.quick),
        jobs=arguments.jobs,
    )


if __name__ == "__main__":
    main()
