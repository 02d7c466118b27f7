"""Recorded queues: CSV files with a column ``delay_ms``, and perhaps ``time_s`` and ``link``."""

from __future__ import annotations

from collections.abc import Mapping
from functools import lru_cache
from pathlib import Path

import numpy as np

from frantic.controller.text.files import PathLike, read_text, reading, write_text
from frantic.controller.text.tables import LOST, csv_lines, find_header, read_numbers
from frantic.errors import InputError
from frantic.experiments.scenarios.scenario import Traffic
from frantic.testbed import queues
from frantic.testbed.conditions import STEP_S, TrafficKind
from frantic.testbed.queues import RECORDINGS, Trace


def read_queues(path: PathLike) -> dict[str, Trace]:
    """Each link's queue. Rows are 5 ms apart unless they have times, and may say ``lost``."""
    with reading(path):
        delimiter, header, rows = find_header(read_text(path).content, ["delay_ms"])
        cells = [(line, dict(zip(header, row, strict=False))) for line, row in rows]
        known = [
            (line, row["delay_ms"])
            for line, row in cells
            if row.get("delay_ms", "").casefold() not in LOST
        ]
        waits = dict(zip((line for line, _ in known), read_numbers(known, delimiter), strict=True))
        waits_ms = np.array([waits.get(line, np.nan) for line, _ in cells])
        if not waits or min(waits.values()) < 0:
            raise InputError("a recorded queue needs delays, and none may be negative")
        times_s = np.arange(len(cells)) * STEP_S
        if "time_s" in header:
            times_s = np.array(
                read_numbers([(n, row.get("time_s", "")) for n, row in cells], delimiter)
            )
        links = np.array([row.get("link", "") for _, row in cells])
        return {
            link: _evenly(times_s[links == link], waits_ms[links == link])
            for link in dict.fromkeys(links.tolist())
        }


def _evenly(times_s: queues.Floats, waits_ms: queues.Floats) -> Trace:
    steps_s = np.diff(times_s)
    if np.any(steps_s <= 0):
        raise InputError("its times must rise from row to row")
    step_s = float(steps_s.mean()) if len(steps_s) else STEP_S
    even_s = times_s[0] + step_s * (np.arange(len(times_s)) + 0.5)
    return Trace(waits_ms[np.searchsorted(times_s, even_s, "right") - 1], step_s, float(times_s[0]))


def write_queues(traces: Mapping[int, Trace], path: PathLike) -> None:
    columns = {
        "link": np.repeat(list(traces), [len(trace.waits_ms) for trace in traces.values()]),
        "time_s": np.concatenate([trace.times_s for trace in traces.values()]).round(4),
        "delay_ms": np.concatenate([trace.waits_ms for trace in traces.values()]).round(3),
    }
    write_text(path, csv_lines(columns, missing="lost"))


def simulated_queue(traffic: Traffic, kind: TrafficKind, rng: np.random.Generator) -> Trace:
    """One of the scenario's queues, from a random offset and at a random mean."""
    name = traffic.queues[rng.integers(len(traffic.queues))] if traffic.queues else None
    if name == "model":
        trace = queues.model(kind, rng)
    else:
        path = Path(name) if name else RECORDINGS / f"{kind}.csv"
        choices = _playable(path, path.stat().st_mtime_ns if path.is_file() else 0)
        trace = choices[rng.integers(len(choices))]
    return trace.scaled(rng.uniform(min(traffic.wait), max(traffic.wait)), traffic.swing, rng)


@lru_cache(maxsize=32)
def _playable(path: Path, _version: int) -> list[Trace]:
    traces = list(read_queues(path).values())
    if not all(trace.mean_ms for trace in traces):
        raise InputError(f"a queue in {path} is always empty, so it cannot be scaled to a mean")
    return traces
