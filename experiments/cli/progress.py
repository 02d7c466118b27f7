"""Progress reports on standard error, for the command line."""

from __future__ import annotations

import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager

from frantic.controller.network.prober import Update
from frantic.experiments.cli import terminal
from frantic.experiments.cli.output import ERR, one_line
from frantic.experiments.cli.verbose import log_is_shown

_LOG_EVERY_S = 10.0


def shown(title: str) -> AbstractContextManager[Update]:
    # A bar is redrawn in place, and would write over the log's lines.
    show = _bar if ERR.isatty() and not log_is_shown() else _lines
    return show(one_line(title))


@contextmanager
def _lines(title: str) -> Iterator[Update]:
    last = time.monotonic()

    def update(done: int, total: int) -> None:
        nonlocal last
        if time.monotonic() - last > _LOG_EVERY_S:
            last = time.monotonic()
            ERR.line(f"  {done:,} of {total:,}")

    ERR.line(f"{title}...")
    yield update


@contextmanager
def _bar(title: str) -> Iterator[Update]:
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, SpinnerColumn, TextColumn

    console = terminal.console(ERR)
    started = time.monotonic()
    words = TextColumn("{task.description}", markup=False)
    columns = SpinnerColumn(), words, BarColumn(), MofNCompleteColumn()
    # Redrawing seldom leaves the cores to the packets.
    with Progress(
        *columns,
        console=console,
        transient=True,
        refresh_per_second=4,
        redirect_stdout=False,
        redirect_stderr=False,
    ) as bar:
        task = bar.add_task(title, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)
    console.print(f"✓ {title} ({time.monotonic() - started:.1f} s)", markup=False, style="dim")
