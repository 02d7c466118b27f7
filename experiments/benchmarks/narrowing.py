"""Narrowing: simulated trials, huge networks, and a large emulation beside another release."""

from __future__ import annotations

import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from frantic.controller import load_topology
from frantic.experiments.benchmarks.scale import internet_like
from frantic.experiments.benchmarks.timing import FRANTIC, best_seconds, measure
from frantic.experiments.scenarios.scenario import Scenario
from frantic.experiments.scoring.result import read_result
from frantic.experiments.sweeps.workers import run_batch

_LARGE = "random:3000,4000,1"
# The kernel frees namespaces after their run has ended, and that slows the start of the next.
_TEARDOWN_S = 30


def adaptive_trials(_scratch: Path, count: int = 30) -> Iterator[str]:
    topology, seconds = load_topology("backbone/south_america_nosc"), []
    for changes in ({}, {"traffic.kind": "mixed"}):
        base = Scenario(backend="sim").changed(changes)
        batch = {str(seed): base.changed({"seed": seed}) for seed in range(count)}
        seconds.append(best_seconds(partial(run_batch, topology, batch), repeats=2))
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


def large_emulation(scratch: Path, other: str) -> Iterator[str]:
    """`other` is the frantic program of another release, which runs its own default design."""
    flags = "run", _LARGE, "-k", 10, "--force", "--out", scratch / "run"
    ours = measure(*FRANTIC, *flags, "--design", "adaptive").seconds
    verdict = read_result(scratch / "run/result.json").verdict
    time.sleep(_TEARDOWN_S)
    theirs = measure(other, *flags).seconds
    time.sleep(_TEARDOWN_S)
    yield f"{_LARGE} in Mininet: {ours:.0f} s, {ours / theirs:.2f} of {theirs:.0f} s. {verdict}"
