"""Recorded queues and traces: CSV files of ``delay_ms``, and perhaps ``time_s`` and ``link``."""

from __future__ import annotations

from collections.abc import Mapping
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from frantic.controller.text.files import PathLike, read_text, reading, write_text
from frantic.controller.text.tables import LOST, csv_lines, find_header, read_numbers
from frantic.controller.text.units import duration_ms, split_unit
from frantic.errors import InputError
from frantic.experiments.scenarios.scenario import Traffic
from frantic.testbed import queues
from frantic.testbed.arcs import STEP_S, TrafficKind
from frantic.testbed.effects import Series
from frantic.testbed.queues import RECORDINGS, Floats, Trace


class _Samples(NamedTuple):
    times_s: Floats
    waits_ms: Floats  # NaN is a lost packet.


def _read_samples(path: PathLike) -> dict[str, _Samples]:
    """Each link's. Rows are 5 ms apart unless they have times, and may say ``lost``."""
    delimiter, header, rows = find_header(read_text(path).content, ["delay_ms"])
    cells = []
    for line, row in rows:
        if any(row[len(header) :]):
            raise InputError(
                f"line {line} has more cells than the header. If those are decimal commas, "
                "separate the columns with semicolons."
            )
        cells.append((line, dict(zip(header, row, strict=False))))
    known = [
        (n, row["delay_ms"]) for n, row in cells if row.get("delay_ms", "").casefold() not in LOST
    ]
    waits = dict(zip(dict(known), _times(known, delimiter, "ms"), strict=True))
    if not waits or min(waits.values()) < 0:
        raise InputError("a recording needs delays, and none may be negative")
    waits_ms = np.array([waits.get(line, np.nan) for line, _ in cells])
    links = np.array([row.get("link", "") for _, row in cells])
    times_s = np.arange(len(cells)) * STEP_S
    if "time_s" in header:
        times_s = np.array(_times([(n, row.get("time_s", "")) for n, row in cells], delimiter, "s"))
    elif other := next((name for name in header if name.startswith("time")), None):
        raise InputError(f"its column {other} is not read; give times in seconds, as time_s")

    samples = {}
    for link in dict.fromkeys(links.tolist()):
        samples[link] = _Samples(times_s[links == link], waits_ms[links == link])
        if np.any(np.diff(samples[link].times_s) <= 0):
            raise InputError("its times must rise from row to row")
    return samples


def _times(cells: list[tuple[int, str]], delimiter: str, unit: str) -> list[float]:
    """A column in this `unit`, though a cell may state another."""
    split = [(line, *split_unit(text)) for line, text in cells]
    scales = {"": 1.0}
    for (line, digits, stated), (_, text) in zip(split, cells, strict=True):
        if stated not in scales:
            if not digits or (ms := duration_ms(f"1 {stated}")) is None:
                raise InputError(f"line {line}: {text[:40]!r} is not a time, such as 4.5 or 4.5 ms")
            scales[stated] = ms / (duration_ms(f"1 {unit}") or 1)
    amounts = read_numbers([(line, digits) for line, digits, _ in split], delimiter)
    return [amount * scales[row[2]] for amount, row in zip(amounts, split, strict=True)]


def read_queues(path: PathLike) -> dict[str, Trace]:
    """Each link's queue, at even steps."""
    with reading(path):
        return {link: _evenly(*samples) for link, samples in _read_samples(path).items()}


def _evenly(times_s: Floats, waits_ms: Floats) -> Trace:
    steps_s = np.diff(times_s)
    step_s = float(steps_s.mean()) if len(steps_s) else STEP_S
    even_s = times_s[0] + step_s * (np.arange(len(times_s)) + 0.5)
    return Trace(waits_ms[np.searchsorted(times_s, even_s, "right") - 1], step_s, float(times_s[0]))


def read_trace(path: PathLike) -> Series:
    """A measured delay, to be played as it is. Its last row lasts as long as a typical one."""
    with reading(path):
        (times_s, waits_ms), *others = _read_samples(path).values()
        if others:
            raise InputError(f"it has the delays of {1 + len(others)} links, and a trace is of one")
    last_s = float(np.median(np.diff(times_s))) if len(times_s) > 1 else STEP_S
    starts_s = times_s - times_s[0]
    return Series(0, starts_s, waits_ms, period_s=float(starts_s[-1]) + last_s, origin_s=0.0)


def write_queues(traces: Mapping[int, Trace], path: PathLike) -> None:
    columns = {
        "link": np.repeat(list(traces), [len(trace.waits_ms) for trace in traces.values()]),
        "time_s": np.concatenate([trace.times_s for trace in traces.values()]).round(4),
        "delay_ms": np.concatenate([trace.waits_ms for trace in traces.values()]).round(3),
    }
    write_text(path, csv_lines(columns, missing="lost"))


def played_queue(traffic: Traffic, kind: TrafficKind, rng: np.random.Generator) -> Trace:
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
