"""A sweep's report: one page of figures, which needs no network."""

from __future__ import annotations

import base64
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from frantic.controller.text.files import write_text
from frantic.experiments.report.page import template
from frantic.experiments.runs.folder import REPORT
from frantic.experiments.sweeps.figure import plot, varied_settings
from frantic.experiments.sweeps.summary import read_trials
from frantic.experiments.sweeps.table import TABLE

# Each column that is drawn if the sweep has it, and the question that it answers.
_QUESTIONS = {
    "failure": "How often was the answer not correct?",
    "wrong_ok": "How often was a wrong answer marked ok?",
    "raised_after_s": "How soon was a fault raised?",
    "packets": "How many packets did it take?",
    "bytes": "How many bytes crossed links?",
    "longest_walk": "How long was the longest walk?",
}
_MOST_SETTINGS = 3
_MOST_LINES = 12


class _Shown(NamedTuple):
    question: str
    command: str
    image: str
    numbers: pd.DataFrame


def write_sweep_report(folder: Path) -> Path:
    table = read_trials(folder / TABLE)
    varied = varied_settings(table)
    lines = [name for name in reversed(varied) if table[name].nunique() <= _MOST_LINES]
    by = lines[0] if lines and len(varied) > 1 else None
    across = [name for name in varied if name != by][:_MOST_SETTINGS] or ["method"]
    columns = [y for y in _QUESTIONS if y in table and table[y].notna().any()]
    page = template("sweep.html").render(
        name=folder.resolve().name,
        trials=len(table),
        correct=table["correct"].eq(True).sum(),
        simulated=(table["backend"] == "sim").sum(),
        errors=table["error"].value_counts().head(5).items(),
        sections={x: [_shown(table, x, y, by) for y in columns] for x in across},
    )
    write_text(folder / REPORT, page)
    return folder / REPORT


def _shown(table: pd.DataFrame, x: str, y: str, by: str | None) -> _Shown:
    made = plot(table, x, y, by)
    command = f"--x {x} --y {y}" + (f" --by {by}" if by else "")
    image = base64.b64encode(made.rendered("svg")).decode()
    return _Shown(_QUESTIONS[y], command, image, made.numbers)
