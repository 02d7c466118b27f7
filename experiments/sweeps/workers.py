"""Where a sweep's trials run: on this machine's cores, or on a Dask cluster."""

from __future__ import annotations

import hashlib
import inspect
import multiprocessing
import os
import signal
import tempfile
import threading
from collections.abc import Iterator, Mapping
from concurrent.futures import Executor, ProcessPoolExecutor
from contextlib import contextmanager, nullcontext, suppress
from pathlib import Path
from typing import NamedTuple

import cloudpickle
from threadpoolctl import threadpool_limits

from frantic.controller import ceilings
from frantic.controller.network.network import Method
from frantic.controller.topology.model import Topology
from frantic.errors import InputError, RunError
from frantic.experiments.runs.foreign import load_method
from frantic.experiments.runs.runner import run
from frantic.experiments.scenarios.scenario import Scenario
from frantic.experiments.sweeps.table import Outcome, failure, outcome_of


class Pool(NamedTuple):
    """An executor, and how many tasks it can run at once."""

    executor: Executor
    width: int


class Packed(NamedTuple):
    """A user's method, ready to travel, and a `digest` that changes when its code does."""

    pickle: bytes
    digest: str


def packed(name: str, function: Method | None) -> Packed:
    """Plain pickle would send only a name, which a notebook's function does not have elsewhere."""
    method = function or load_method(name)
    try:
        pickle = cloudpickle.dumps(method)
    except Exception as error:
        raise InputError(f"the method {name} cannot be sent to workers: {error}") from None
    code = pickle if function else Path(name.rpartition(":")[0]).read_bytes()
    with suppress(OSError, TypeError):  # A module's function is still pickled by its name.
        code += inspect.getsource(getattr(method, "func", method)).encode()
    return Packed(pickle, hashlib.sha256(code).hexdigest())


class Trial(NamedTuple):
    """What came of a trial: its row of the table, and the files of its folder if they are kept."""

    outcome: Outcome
    files: dict[str, bytes]


class Batch(NamedTuple):
    """All that some trials need travels with them, so workers share no files."""

    topology: Topology
    trials: Mapping[str, Scenario]
    methods: Mapping[str, Packed]
    keep: bool = False


def run_batch(batch: Batch) -> dict[str, Trial]:
    given = {name: cloudpickle.loads(method.pickle) for name, method in batch.methods.items()}
    done = {}
    with threadpool_limits(1):
        for key, scenario in batch.trials.items():
            with tempfile.TemporaryDirectory() if batch.keep else nullcontext() as folder:
                row = outcome(scenario, batch.topology, given.get(scenario.method), folder)
                paths = Path(folder).iterdir() if folder and "error" not in row else ()
                done[key] = Trial(row, {path.name: path.read_bytes() for path in paths})
    return done


def outcome(
    scenario: Scenario, topology: Topology, method: Method | None = None, out: str | None = None
) -> Outcome:
    try:
        result = run(scenario, out, topology=topology, method=method)
    except Exception as error:  # One trial's failure is a result, and no reason to stop the rest.
        return failure(error)
    return outcome_of(result, topology)


@contextmanager
def workers(scheduler: str | None, jobs: int | None) -> Iterator[Pool]:
    if scheduler is None:
        usable = (
            os.sched_getaffinity(0)
            if hasattr(os, "sched_getaffinity")
            else range(os.cpu_count() or 1)
        )
        count = ceilings.LOCAL_JOBS.whole(jobs) if jobs else len(usable)
        pool = ProcessPoolExecutor(count, multiprocessing.get_context("spawn"), _follow_parent)
        try:
            yield Pool(pool, count)
        finally:
            pool.shutdown(cancel_futures=True)
        return
    try:
        from distributed import Client
    except ImportError:
        raise RunError('--scheduler needs Dask: pip install ".[dask]" in the checkout') from None
    try:
        client = Client(scheduler, timeout=10)
    except (OSError, ValueError) as error:
        raise RunError(f"cannot reach a Dask scheduler at {scheduler}: {error}") from None
    with client:
        try:
            client.wait_for_workers(1, timeout=60)
        except TimeoutError:
            raise RunError(f"the Dask scheduler at {scheduler} has no workers") from None
        yield Pool(client.get_executor(pure=False), jobs or sum(client.nthreads().values()))


def _follow_parent() -> None:
    """Leave Ctrl-C to the parent, and end when it does, even if it is killed."""

    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()
