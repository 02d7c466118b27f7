"""The testbed: starting and stopping beside stock Mininet, and whole runs."""

from __future__ import annotations

import json
import os
import shutil
import subprocess
import sys
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from pathlib import Path

from frantic.controller import load_topology
from frantic.experiments.benchmarks import stock_mininet
from frantic.experiments.benchmarks.timing import FRANTIC, best_seconds, measure
from frantic.experiments.runs.fidelity import measure_fidelity
from frantic.experiments.scenarios.scenario import DEFAULT_TOPOLOGY
from frantic.experiments.scoring.result import read_result
from frantic.probes.child import python_module
from frantic.testbed.mininet_backend import MininetNetwork, free_bytes
from frantic.testbed.namespace import search_path
from frantic.testbed.sandbox import sandboxed


def startup(scratch: Path) -> Iterator[str]:
    topology = load_topology(DEFAULT_TOPOLOGY)
    if not shutil.which("mnexec"):
        # Installing Debian's package would also start Open vSwitch, so it is only unpacked.
        subprocess.run(["apt-get", "download", "-qq", "mininet"], cwd=scratch, check=True)
        subprocess.run(["dpkg-deb", "-x", *scratch.glob("mininet*.deb"), scratch], check=True)
    env = {**os.environ, "PATH": f"{search_path()}:{scratch}/usr/bin"}
    stock = [
        *python_module(sys.executable, stock_mininet.__name__),
        json.dumps(topology.ends.tolist()),
    ]
    ours_s = best_seconds(lambda: MininetNetwork(topology, {}).close())
    stock_s = min(measure(*sandboxed(stock), env=env).seconds for _ in range(3))
    yield (
        f"start and stop {len(topology.nodes)} nodes: ours {ours_s:.2f} s, stock Mininet "
        f"{stock_s:.2f} s; {stock_s / ours_s:.1f} times as fast"
    )


def fidelity(_scratch: Path) -> Iterator[str]:
    table = measure_fidelity("tap")
    yield f"tap, 1 to 50 ms: worst median error {1000 * table['error_ms'].abs().max():.0f} µs"


def whole_run(scratch: Path, topology: str = DEFAULT_TOPOLOGY, k: int = 5) -> Iterator[str]:
    """Much of the memory is the kernel's, so it is measured as the fall in free memory."""
    command = (*FRANTIC, "run", topology, "-k", k, "--force", "--out", scratch / "run")
    simulated = measure(*command, "--backend", "sim")
    before = least = free_bytes()
    with ThreadPoolExecutor() as pool:
        running = pool.submit(measure, *command)
        while wait([running], timeout=0.2).not_done:
            least = min(least, free_bytes())
    seconds, verdict = running.result().seconds, read_result(scratch / "run/result.json").verdict
    yield (
        f"run {Path(topology).stem} -k {k}: {seconds:.1f} s, {seconds / simulated.seconds:.1f} "
        f"times the simulated run; {(before - least) >> 20} MiB in all. {verdict}"
    )
