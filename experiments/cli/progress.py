"""Progress reports on standard error, for the command line."""

from __future__ import annotations

import sys
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager

from frantic.controller.network.prober import Update

_LOG_EVERY_S = 10.0


def shown(title: str) -> AbstractContextManager[Update]:
    return _bar(title) if sys.stderr.isatty() else _lines(title)


@contextmanager
def _lines(title: str) -> Iterator[Update]:
    last = time.monotonic()

    def update(done: int, total: int) -> None:
        nonlocal last
        if time.monotonic() - last > _LOG_EVERY_S:
            last = time.monotonic()
            print(f"  {done:,} of {total:,}", file=sys.stderr, flush=True)

    print(f"{title}...", file=sys.stderr, flush=True)
    yield update


@contextmanager
def _bar(title: str) -> Iterator[Update]:
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, SpinnerColumn, TextColumn

    console, started = Console(stderr=True, highlight=False), time.monotonic()
    words = TextColumn("{task.description}", markup=False)
    columns = SpinnerColumn(), words, BarColumn(), MofNCompleteColumn()
    # Redrawing seldom leaves the cores to the packets.
    with Progress(*columns, console=console, transient=True, refresh_per_second=4) as bar:
        task = bar.add_task(title, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)
    console.print(f"✓ {title} ({time.monotonic() - started:.1f} s)", markup=False, style="dim")
