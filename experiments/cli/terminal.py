"""Diagnoses and results as tables on standard output. Names are shown as text, never as markup."""

from __future__ import annotations

import json
import sys
from collections.abc import Callable, Iterable, Sequence
from operator import attrgetter

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from frantic.controller.diagnosis import Diagnosis
from frantic.controller.network.cost import Cost
from frantic.controller.topology.model import Topology
from frantic.experiments.cli.printable import printable
from frantic.experiments.report.findings import Row, caveats, rows_of, spent
from frantic.experiments.report.timeline import timeline_rows
from frantic.experiments.scoring.result import Result
from frantic.experiments.scoring.timeline import Timeline


def _console() -> Console:
    return Console(
        markup=False, emoji=False, highlight=False, width=None if sys.stdout.isatty() else 200
    )


def say(line: str, style: str = "") -> None:
    _console().print(Text(printable(line), style), soft_wrap=True)


def remark(text: str) -> None:
    print(printable(text), file=sys.stderr)


def warn(text: str) -> None:
    remark(f"Warning: {text}")


def one_line(text: str) -> str:
    return printable(text).replace("\n", "\\n")


def print_json(value: object) -> None:
    print(json.dumps(value, indent=1))


def show_table(headers: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Columns whose header ends in a unit hold numbers, and are set to the right."""
    table = Table(box=box.SIMPLE_HEAD)
    for header in headers:
        table.add_column(
            header, justify="right" if header.endswith((", ms", ", s")) else "left", overflow="fold"
        )
    for row in rows:
        table.add_row(*(Text(printable(str(cell))) for cell in row))
    if table.row_count:
        _console().print(table)


def _show_rows(topology: Topology, rows: list[Row], *, with_truth: bool) -> None:
    """Delays in one table, and links that are lossy or down in another."""
    for slow in (True, False):
        some = [row for row in rows if (row.kind == "slow") == slow]
        unit, kinds = ", ms" if slow else "", sorted({row.item_kind for row in some})
        columns: dict[str, Callable[[Row], object]] = {
            " or ".join(kinds): lambda row: row.label if len(kinds) > 1 else row.item,  # noqa: B023
            "name": lambda row: topology.describe(row.item),
        }
        if not slow:
            columns["fault"] = attrgetter("kind")
        if with_truth:
            columns[f"true{unit}"] = attrgetter("true")
        columns[("estimate" if with_truth else "delay" if slow else "loss") + unit] = attrgetter(
            "said"
        )
        columns[f"95% interval{unit}"] = attrgetter("interval")
        if any(row.when for row in some):
            columns["when"] = attrgetter("when")
        if any(row.way for row in some):
            columns["direction"] = attrgetter("way")
        if with_truth:
            columns[""] = attrgetter("verdict")
        show_table(list(columns), ([cell(row) for cell in columns.values()] for row in some))


def show_diagnosis(topology: Topology, diagnosis: Diagnosis, sought: str = "link") -> None:
    rows = rows_of(topology, diagnosis)
    _show_rows(topology, rows, with_truth=False)
    if diagnosis.status == "ok" and not rows:
        say(f"No {'node' if sought == 'node' else 'link'} is congested.")
    _show_status(topology, diagnosis)


def show_result(topology: Topology, result: Result) -> None:
    how = "SIMULATED, no packets sent"
    if result.scenario.backend == "mininet":
        how = f"real packets in Mininet, delayed by {result.engine}"
    say(
        f"\n{topology.name}: {len(topology.nodes)} nodes, {len(topology.links)} links; {how}",
        "bold",
    )
    if result.timeline:
        _show_timeline(topology, result.timeline)
    else:
        _show_rows(topology, rows_of(topology, result.diagnosis, result), with_truth=True)
    say(result.verdict, "bold green" if result.scores.correct else "bold red")
    _show_status(topology, result.diagnosis)
    show_cost(result.cost)


def _show_timeline(topology: Topology, timeline: Timeline) -> None:
    headers = ["", "name", "fault", "began, s", "raised, s", "ended, s", "cleared, s", ""]
    rows = [
        (row.label, topology.describe(row.item), row.kind, *row[3:], row.verdict)
        for row in timeline_rows(timeline)
    ]
    show_table(headers, rows)


def show_cost(cost: Cost) -> None:
    extra = f", {cost.follow_up_probes} of them follow-ups" if cost.follow_up_probes else ""
    say(
        f"Cost: {spent(cost.effort)}; {cost.probes:,} probes{extra}, "
        f"of up to {cost.longest_walk} hops."
    )
    if (busiest := cost.effort.busiest_link) is not None:
        say(f"Link {busiest} was the busiest, with {cost.effort.peak_mbit:.3g} Mbit in one second.")
    if cost.baseline.packets:
        say(f"The baseline, taken once: {spent(cost.baseline)}.")


def _show_status(topology: Topology, diagnosis: Diagnosis) -> None:
    say(f"Status: {diagnosis.status}. {diagnosis.reason}")
    for words in caveats(topology, diagnosis):
        say(words)
