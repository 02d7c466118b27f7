"""Diagnoses and results as tables on standard output. Names are shown as text, never as markup."""

from __future__ import annotations

import json
from collections.abc import Callable, Collection, Iterable, Sequence
from operator import attrgetter
from typing import TextIO, cast

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from frantic.controller.diagnosis import Diagnosis
from frantic.controller.network.cost import Cost
from frantic.controller.topology.model import Topology
from frantic.experiments.cli.output import ERR, OUT, Stream, one_line, printable
from frantic.experiments.report import briefing
from frantic.experiments.report.findings import Row, caveats, id_of, rows_of, spent
from frantic.experiments.report.timeline import timeline_rows
from frantic.experiments.scoring.result import Result
from frantic.experiments.scoring.timeline import Timeline


def console(stream: Stream = OUT) -> Console:
    width = None if stream.isatty() else 200
    file = cast("TextIO", stream)
    return Console(file=file, markup=False, emoji=False, highlight=False, width=width)


def say(line: str, style: str = "") -> None:
    console().print(Text(printable(line), style), soft_wrap=True)


def remark(text: str) -> None:
    ERR.line(text)


def warn(text: str) -> None:
    remark(f"Warning: {text}")


def print_json(value: object) -> None:
    OUT.line(json.dumps(value, indent=1))


def show_table(headers: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Columns whose header ends in a unit hold numbers, and are set to the right."""
    table = Table(box=box.SIMPLE_HEAD)
    for header in headers:
        table.add_column(
            header, justify="right" if header.endswith((", ms", ", s")) else "left", overflow="fold"
        )
    for row in rows:
        table.add_row(*(Text(one_line(str(cell))) for cell in row))
    if table.row_count:
        console().print(table)


def _show_rows(topology: Topology, rows: list[Row], *, with_truth: bool) -> None:
    """Delays in one table, and links that are lossy or down in another."""

    def number(row: Row) -> int | str:
        return id_of(topology, row.item)

    for slow in (True, False):
        some = [row for row in rows if (row.kind == "slow") == slow]
        unit, kinds = ", ms" if slow else "", sorted({row.item_kind for row in some})
        columns: dict[str, Callable[[Row], object]] = {
            " or ".join(kinds): attrgetter("label") if len(kinds) > 1 else number,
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


def show_briefing(
    topology: Topology,
    diagnosis: Diagnosis,
    monitors: Collection[str],
    cost: Cost | None = None,
    tickets: Iterable[Sequence[str]] = (),
) -> None:
    """For someone who has to act. The `tickets` of chosen links stand in for the tables."""
    say(one_line(briefing.finding(topology, diagnosis, monitors)), "bold")
    if advice := list(briefing.advice(topology, diagnosis, monitors)):
        say("\nWhat to do:", "bold")
        for words in advice:
            say(f"  {one_line(words)}")
    for lines in (tickets := list(tickets)):
        say("\n" + "\n".join(map(one_line, lines)))
    if tickets:
        say("")
    else:
        _show_rows(topology, rows_of(topology, diagnosis), with_truth=False)
        _show_links(topology, diagnosis)
    if cost:
        show_cost(cost, topology)
    say("\nHow sure:" if cost else "How sure:", "bold")
    for words in briefing.how_sure(topology, diagnosis):
        say(f"  {one_line(words)}")


def _show_links(topology: Topology, diagnosis: Diagnosis) -> None:
    listed = briefing.links_worth_listing(diagnosis)
    rows = [
        (
            topology.link_id(state.link),
            topology.describe(state.link),
            state.status,
            "–" if state.round_trip_ms is None else f"{state.round_trip_ms:.2f}",
            "far above its latency" * state.above_latency,
        )
        for state in listed
    ]
    show_table(["link", "name", "status", "round trip, ms", ""], rows)
    if len(listed) < len(diagnosis.links):
        say("Those stand out, or take longest. --json lists every link.")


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
    show_cost(result.cost, topology)


def _show_timeline(topology: Topology, timeline: Timeline) -> None:
    headers = ["", "name", "fault", "began, s", "raised, s", "ended, s", "cleared, s", ""]
    rows = [
        (row.label, topology.describe(row.item), row.kind, *row[3:], row.verdict)
        for row in timeline_rows(timeline)
    ]
    show_table(headers, rows)


def show_cost(cost: Cost, topology: Topology) -> None:
    extra = f", {cost.follow_up_probes} of them follow-ups" if cost.follow_up_probes else ""
    say(
        f"Cost: {spent(cost.effort)}; {cost.probes:,} probes{extra}, "
        f"of up to {cost.longest_walk} hops."
    )
    if (busiest := cost.effort.busiest_link) is not None:
        peak = f"{cost.effort.peak_mbit:.3g} Mbit in one second"
        say(f"Link {topology.link_id(busiest)} was the busiest, with {peak}.")
    if cost.baseline.packets:
        say(f"The baseline, taken once: {spent(cost.baseline)}.")


def _show_status(topology: Topology, diagnosis: Diagnosis) -> None:
    say(f"Status: {diagnosis.status}. {diagnosis.reason}")
    for words in caveats(topology, diagnosis):
        say(words)
