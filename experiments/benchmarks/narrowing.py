"""Narrowing: simulated trials, huge networks, and races with another release."""

from __future__ import annotations

import subprocess
import sys
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from frantic.controller import load_topology
from frantic.experiments.benchmarks.scale import internet_like
from frantic.experiments.benchmarks.timing import FRANTIC, best_seconds, measure
from frantic.experiments.scenarios.scenario import Scenario
from frantic.experiments.scoring.result import read_result
from frantic.experiments.sweeps.table import TABLE
from frantic.experiments.sweeps.workers import Batch, run_batch

_LARGE = "random:3000,4000,1"
# The kernel frees namespaces after their run has ended, and that slows the start of the next.
_TEARDOWN_S = 30
_SWEEP = """
seeds = 100
scenario = {topology = "backbone/south_america_nosc", traffic = {kind = "mixed"}}
"""
_DEEP = """
backend = "sim"
plan = {design = "adaptive"}
noise = {model = "field"}
measurement = {min_loss = "1%", rate = 200}
congest = [{link = "any", loss = "1%", one_way = true}]
"""


def adaptive_trials(_scratch: Path, count: int = 30) -> Iterator[str]:
    topology, seconds = load_topology("backbone/south_america_nosc"), []
    for changes in ({}, {"traffic.kind": "mixed"}):
        base = Scenario(backend="sim").changed(changes)
        batch = {str(seed): base.changed({"seed": seed}) for seed in range(count)}
        seconds.append(best_seconds(partial(run_batch, Batch(topology, batch, {})), repeats=2))
    yield (
        f"{len(topology.links)} links, 5 queues, adaptive: {count / seconds[1]:.0f} a second, "
        f"{seconds[1] / seconds[0]:.1f} times a steady trial of the default design"
    )


def many_queues(scratch: Path, path: str | Path) -> Iterator[str]:
    yield _hundred_queues(scratch, path)[0]


def growth(scratch: Path) -> Iterator[str]:
    small, large = (_hundred_queues(scratch, internet_like(scratch, n)) for n in (12_000, 120_000))
    yield from (small[0], large[0])
    yield f"growth: hops {large[2] / small[2]:.1f} times, time {large[1] / small[1]:.1f} times"


def _hundred_queues(scratch: Path, path: str | Path) -> tuple[str, float, int]:
    """A line to print, the seconds, and the hops sent. The baseline and saving count too."""
    flags = ["--backend", "sim", "--traffic", "mixed"]
    usage = measure(*FRANTIC, "run", path, "-k", 100, *flags, "--force", "--out", scratch / "run")
    result = read_result(scratch / "run/result.json")
    hops = result.cost.effort.hops + result.cost.baseline.hops
    return (
        f"{Path(path).name}: {usage}, {result.cost.packets:,} packets. {result.verdict}",
        usage.seconds,
        hops,
    )


def deep_growth(scratch: Path) -> Iterator[str]:
    """The settings of ``frantic diagnose``, on a field network where one link loses 1%."""
    scenario, sizes = scratch / "deep.toml", []
    for links in (1_000, 10_000):
        scenario.write_text(f'topology = "{internet_like(scratch, links).name}"{_DEEP}')
        usage = measure(*FRANTIC, "run", scenario, "--force", "--out", scratch / "run")
        result = read_result(scratch / "run/result.json")
        sizes.append(np.array([result.cost.effort.hops + result.cost.baseline.hops, *usage]))
        yield f"deep look, {links:,} links: {usage}. {result.verdict}"
    growth = sizes[1] / sizes[0]
    yield "growth: hops {:.1f} times, time {:.1f} times, memory {:.1f} times".format(*growth)


def controller_cpu(scratch: Path, other: str) -> Iterator[str]:
    """The deep look's own computing on 10,000 links, beside that of the `other` frantic program."""
    scenario = scratch / "deep.toml"
    scenario.write_text(f'topology = "{internet_like(scratch, 10_000).name}"{_DEEP}')
    script = Path(__file__).with_name("controller_cpu.py")
    pythons = sys.executable, Path(other).with_name("python")
    turns = [
        [float(subprocess.check_output([python, "-P", script, scenario])) for python in pythons]
        for _ in range(5)
    ]
    ours, theirs = np.min(turns, axis=0)
    yield f"the controller's CPU: {ours:.1f} s, {ours / theirs:.2f} times {theirs:.1f} s"


def races(scratch: Path, other: str, large: str | None) -> Iterator[str]:
    """The quick look, beside that of the `other` frantic program."""
    (grid := scratch / "sweep.toml").write_text(_SWEEP)
    queues = "--backend", "sim", "--traffic", "mixed"
    commands: dict[str, tuple[object, ...]] = {
        "100 trials of 5 queues on 217 links": ("sweep", grid, "--jobs", 1),
        f"{_LARGE} in Mininet": ("run", _LARGE, "-k", 10, "--design", "adaptive"),
    }
    if large:
        commands[f"{Path(large).name}, 100 queues"] = "run", large, "-k", 100, *queues
    for number, (title, words) in enumerate(commands.items()):
        folders, usages = [scratch / f"{number}-{side}" for side in range(2)], []
        for folder, program in zip(folders, (FRANTIC, (other,)), strict=True):
            usages.append(measure(*program, *words, "--out", folder))
            time.sleep(_TEARDOWN_S * (_LARGE in words))
        ours, theirs = usages
        yield f"{title}: {ours}; {ours.seconds / theirs.seconds:.2f} times as long as {theirs}"
        yield from (f"  {_outcome(folder)}" for folder in folders)


def _outcome(folder: Path) -> str:
    if not (folder / "result.json").exists():
        right = pd.read_csv(folder / TABLE).query("exact and status == 'ok'")
        return f"{len(right)} right"
    result = read_result(folder / "result.json")
    before, look = result.cost.baseline, result.cost.effort
    return (
        f"{result.verdict} The look lasted {look.seconds:.1f} s, "
        f"and the baseline sent {before.hops:,} hops."
    )
