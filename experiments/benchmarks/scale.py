"""Loading, planning and decoding large networks through the command line."""

from __future__ import annotations

import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from frantic.experiments.benchmarks.timing import FRANTIC, measure
from frantic.experiments.scoring.result import read_result


def internet_like(scratch: Path, links: int) -> Path:
    """A CAIDA-style file: each new network joins three older ones, and the oldest become hubs."""
    newer = np.arange(links) // 3 + 1
    older = (newer * np.random.default_rng(0).random(links) ** 3).astype(int)
    path = scratch / f"as-{links}.txt"
    path.write_text(
        "".join(f"{a}|{b}|-1\n" for a, b in zip(older.tolist(), newer.tolist(), strict=True))
    )
    return path


def help_time(_scratch: Path) -> Iterator[str]:
    ours, bare = (
        min(measure(*command).seconds for _ in range(5))
        for command in ((*FRANTIC, "--help"), (sys.executable, "-c", "pass"))
    )
    yield f"frantic --help: {ours:.2f} s, {ours / bare:.1f} times a bare Python"


def loading(scratch: Path) -> Iterator[str]:
    small, large = (
        measure(*FRANTIC, "topology", internet_like(scratch, n)) for n in (120_000, 1_200_000)
    )
    growth = large.seconds / small.seconds
    yield f"load 120,000 links: {small}; ten times as many: {large}, {growth:.1f} times as long"


def planning(scratch: Path) -> Iterator[str]:
    sizes = []
    for links in (12_000, 120_000):
        path = internet_like(scratch, links)
        usage = measure(*FRANTIC, "plan", path, "-k", 100, "--out", scratch / "plan.json")
        measure(
            *FRANTIC,
            "run",
            path,
            "-k",
            100,
            "--backend",
            "sim",
            "--force",
            "--out",
            scratch / "run",
        )
        hops = read_result(scratch / "run/result.json").cost.hops
        sizes.append(np.array([hops, *usage]))
        yield f"plan {links:,} links, k = 100: {usage}, {hops:,} hops"
    yield "growth: hops {:.1f} times, time {:.1f} times, memory {:.1f} times".format(
        *sizes[1] / sizes[0]
    )


def large_file(scratch: Path, path: str) -> Iterator[str]:
    run = scratch / "large"
    yield f"{Path(path).name}: load {measure(*FRANTIC, 'topology', path)}"
    usage = measure(*FRANTIC, "plan", path, "-k", 100, "--out", scratch / "plan.json")
    yield f"plan, k = 100: {usage}"
    measure(*FRANTIC, "run", path, "-k", 100, "--backend", "sim", "--no-follow-up", "--out", run)
    usage = measure(
        *FRANTIC, "decode", run / "plan.json", run / "busy.csv", "--baseline", run / "quiet.csv"
    )
    result = read_result(run / "result.json")
    yield f"decode {result.cost.probes:,} probes: {usage}. {result.verdict}"
