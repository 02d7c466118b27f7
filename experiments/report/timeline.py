"""A timeline as table rows, and as a page that draws the truth beside the alarms."""

from __future__ import annotations

import math
from collections import defaultdict
from typing import NamedTuple

import tomli_w

from frantic.controller.diagnosis import item_kind
from frantic.controller.topology.model import Topology
from frantic.experiments.report.conditions import in_words, percent
from frantic.experiments.report.findings import Row, spent
from frantic.experiments.report.network_map import drawing
from frantic.experiments.report.page import template
from frantic.experiments.scoring.provenance import without_home
from frantic.experiments.scoring.result import Result
from frantic.experiments.scoring.timeline import Timeline

_NEVER = "–"
_MOST_TICKS = 8
# A bar has at least this share of the width, in percent, so that a short one can be seen.
_LEAST_WIDTH = 0.3


class TimelineRow(NamedTuple):
    """A fault or a false alarm, with its times as text."""

    item: int | str
    kind: str
    verdict: str
    began: str
    raised: str
    ended: str
    cleared: str

    @property
    def label(self) -> str:
        return f"{item_kind(self.item)} {self.item}"


def timeline_rows(timeline: Timeline) -> list[TimelineRow]:
    rows = [
        TimelineRow(
            one.item,
            one.kind,
            "missed" if one.raised_s is None else "found",
            *map(_seconds, (one.start_s, one.raised_s, one.end_s, one.cleared_s)),
        )
        for one in timeline.detections
    ]
    for alarm in timeline.alarms:
        if alarm.false:
            times = _NEVER, _seconds(alarm.raised_s), _NEVER, _seconds(alarm.cleared_s)
            rows.append(TimelineRow(alarm.item, alarm.kind, "false", *times))
    return rows


def _seconds(time_s: float | None) -> str:
    return _NEVER if time_s is None else f"{time_s:.1f}"


class _Bar(NamedTuple):
    """Its place and its width are percentages of the whole time."""

    style: str
    at: float
    width: float
    title: str


class _Lane(NamedTuple):
    name: str
    about: str
    bars: list[_Bar]


class _Tick(NamedTuple):
    at: float
    label: str


def render_timeline(topology: Topology, result: Result) -> str:
    timeline = result.timeline
    assert timeline
    rows = timeline_rows(timeline)
    marks = [Row(row.item, row.kind, row.verdict, "", "", "", "") for row in rows]
    method = result.scenario.method
    return template("timeline.html").render(
        topology=topology,
        result=result,
        timeline=timeline,
        detector="The watch" if method == "adaptive" else f"The method {method.rpartition(':')[2]}",
        rows=rows,
        lanes=_lanes(topology, result, timeline),
        ticks=_ticks(timeline.ended_s),
        map=drawing(topology, result.monitors, marks),
        spent=spent,
        scenario=tomli_w.dumps(without_home(result.scenario.settings())),
    )


def _lanes(topology: Topology, result: Result, timeline: Timeline) -> list[_Lane]:
    """A lane for each background load, and one for each item that had a fault or an alarm."""

    def bar(style: str, start_s: float, end_s: float | None, what: str) -> _Bar:
        start_s = max(start_s, 0.0)
        end_s = timeline.ended_s if end_s is None else end_s
        at = 100 * start_s / timeline.ended_s
        width = max(100 * (end_s - start_s) / timeline.ended_s, _LEAST_WIDTH)
        return _Bar(style, round(at, 2), round(width, 2), f"{start_s:.1f} to {end_s:.1f} s: {what}")

    lanes = [
        _Lane(
            "Background",
            f"{percent(span.load)} load",
            [bar("true", span.start_s, span.end_s, "load")],
        )
        for span in timeline.background
    ]
    bars: dict[int | str, list[_Bar]] = defaultdict(list)
    for one in timeline.detections:
        bars[one.item].append(bar("true", one.start_s, one.end_s, one.kind))
    for alarm in timeline.alarms:
        style = "alarm false" if alarm.false else "alarm"
        bars[alarm.item].append(bar(style, alarm.raised_s, alarm.cleared_s, alarm.message))
    for item, own in bars.items():
        faults = dict.fromkeys(in_words(fault) for fault in result.truth if fault.item == item)
        lanes.append(_Lane(topology.describe(item), "; ".join(faults) or "no fault", own))
    return lanes


def _ticks(ended_s: float) -> list[_Tick]:
    """At round times: multiples of 1, 2 or 5 times a power of ten."""
    power = 10 ** math.floor(math.log10(ended_s / _MOST_TICKS))
    step_s = next(s * power for s in (1, 2, 5, 10) if ended_s / (s * power) <= _MOST_TICKS)
    # The last label would run off the edge.
    times_s = [step_s * i for i in range(_MOST_TICKS) if step_s * i < 0.92 * ended_s]
    return [_Tick(round(100 * time_s / ended_s, 2), f"{time_s:g} s") for time_s in times_s]
