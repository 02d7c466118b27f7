"""The command history."""

from __future__ import annotations

import json
import math
import time
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from frantic.controller.operations.history.database import FAULTS, HISTORY, UNSEEN
from frantic.controller.operations.history.reading import (
    Gap,
    History,
    Incident,
    Link,
    Period,
    Point,
    history_in,
)
from frantic.controller.operations.watch.events import figures
from frantic.controller.operations.watch.folder import STATE, read_state
from frantic.controller.operations.watch.keeper import start_history
from frantic.controller.text.times import lasting, moment_s, utc
from frantic.errors import InputError
from frantic.experiments.cli import terminal
from frantic.experiments.cli.output import OUT
from frantic.experiments.report import past
from frantic.experiments.report.conditions import percent

ANSWER_FORMAT = 1
# The text has the newest of so many rows of each kind, and JSON has all.
_ROWS_SHOWN = 50


class Answer(NamedTuple):
    """`links` are those that were asked about, if any were. Each has a series."""

    period: Period
    links: Sequence[Link]
    incidents: Sequence[Incident]
    gaps: Sequence[Gap]
    series: Sequence[Sequence[Point]]

    def of_kind(self, *kinds: str) -> list[Incident]:
        return [incident for incident in self.incidents if incident.kind in kinds]

    @property
    def troubles(self) -> list[Incident]:
        return [incident for incident in self.incidents if incident.link is None]


def history(folder: Path, flags: Mapping[str, Any]) -> None:
    now_s = time.time()
    since_s, until_s = (
        None if flags[name] is None else moment_s(flags[name], now_s, f"--{name}")
        for name in ("since", "until")
    )
    period = Period(since_s or 0.0, now_s if until_s is None else min(until_s, now_s))
    if period.since_s > period.until_s:
        later = "now" if period.until_s == now_s else f"--until, {utc(period.until_s)}"
        raise InputError(f"--since is {utc(period.since_s)}, which is after {later}")
    if not (folder / HISTORY).exists():
        if not (folder / STATE).is_file():
            raise InputError(
                f"{folder} holds no watch's history; give the --state of frantic watch"
            )
        start_history(folder, read_state(folder), now_s)

    with history_in(folder) as stored:
        links = _links_asked_for(stored, flags, period)
        incidents = stored.incidents(period, links)
        if since_s is None:
            starts_s = [stored.began_s or period.until_s, *(one.started_s for one in incidents[:1])]
            period = period._replace(since_s=min(*starts_s, period.until_s))
        series = stored.series(links, period) if links else []
        answer = Answer(period, links, incidents, stored.gaps(period, now_s), series)
    if flags["as_json"]:
        OUT.line(json.dumps(_fields(answer)))
    else:
        _show(answer, is_a_path=bool(flags["between"]))


def _links_asked_for(stored: History, flags: Mapping[str, Any], period: Period) -> list[Link]:
    if flags["link"] and flags["between"]:
        raise InputError("give --link or --between, and not both")
    if flags["between"]:
        first, second = flags["between"]
        return stored.links_between(first, second, period)
    if not flags["link"]:
        return []
    return list({link.key: link for link in stored.links_called(flags["link"])}.values())


# As JSON.


def _fields(answer: Answer) -> dict[str, Any]:
    return {
        "format": ANSWER_FORMAT,
        "since": utc(answer.period.since_s),
        "until": utc(answer.period.until_s),
        "incidents": list(map(_incident_fields, answer.of_kind(*FAULTS))),
        "troubles": list(map(_incident_fields, answer.troubles)),
        "unseen": list(map(_incident_fields, answer.of_kind(UNSEEN))),
        "gaps": list(map(_times, answer.gaps)),
        "links": [
            {"link": link.id, "ends": link.ends, "series": list(map(_point_fields, points))}
            for link, points in zip(answer.links, answer.series, strict=True)
        ],
    }


def _times(stretch: Incident | Gap) -> dict[str, Any]:
    ended = None if stretch.ended_s is None else utc(stretch.ended_s)
    return {"started": utc(stretch.started_s), "ended": ended}


def _incident_fields(incident: Incident) -> dict[str, Any]:
    fields = {"kind": incident.kind, **_times(incident)}
    if link := incident.link:
        fields |= {"link": link.id, "ends": link.ends, "labels": link.labels}
    if incident.fault:
        fields |= figures(incident.fault)
        fields.pop("steady", None)  # That is not kept.
    return fields | {"message": past.what_happened(incident)}


def _point_fields(point: Point) -> dict[str, Any]:
    return {
        "time": utc(point.time_s),
        "span_s": point.span_s,
        "round_trip_ms": None if math.isnan(point.round_trip_ms) else round(point.round_trip_ms, 3),
        "loss": round(point.loss, 5),
    }


# As text.


def _show(answer: Answer, *, is_a_path: bool) -> None:
    faults = answer.of_kind(*FAULTS)
    unseen = answer.of_kind(UNSEEN)
    count = f"{len(faults):,} incident{'s' * (len(faults) != 1)}" if faults else "No incident"
    since, until = map(past.moment, answer.period)
    where = " on the path" if is_a_path else ""
    line = f"{count}{where} from {since} to {until} UTC"
    if answer.gaps:
        blind_s = sum((gap.ended_s or answer.period.until_s) - gap.started_s for gap in answer.gaps)
        line += f", but nobody was watching for {lasting(blind_s)} of that time"
    elif unseen:
        line += ", but some links could not be seen for part of that time"
    terminal.say(f"{line}.", "bold")

    told = sorted([*faults, *answer.troubles, *unseen], key=lambda incident: incident.started_s)
    _show_stretches([(one, past.what_happened(one)) for one in told])
    _show_stretches([(gap, "Nobody was watching.") for gap in answer.gaps])
    headers = ["link", "least round trip, ms", "most, ms", "at, UTC", "most loss"]
    terminal.show_table(headers, map(_summary, answer.links, answer.series))
    if spans_s := {points[0].span_s for points in answer.series if points}:
        terminal.say(f"Those are of means over {spans_s.pop() // 60} min. --json has each mean.")


def _show_stretches(stretches: Sequence[tuple[Incident | Gap, str]]) -> None:
    rows = [
        (past.moment(stretch.started_s), past.how_long(stretch), words)
        for stretch, words in stretches[-_ROWS_SHOWN:]
    ]
    terminal.show_table(["from, UTC", "lasted", "what"], rows)
    if earlier := len(stretches) - len(rows):
        terminal.say(f"{earlier:,} earlier ones are left out. Narrow the question, or add --json.")


def _summary(link: Link, points: Sequence[Point]) -> list[str]:
    name = past.link_name(link)
    loss = percent(max(point.loss for point in points)) if points else "–"
    timed = [point for point in points if not math.isnan(point.round_trip_ms)]
    if not timed:
        return [name, "–", "–", "–", loss]
    least_ms = min(point.round_trip_ms for point in timed)
    worst = max(timed, key=lambda point: point.round_trip_ms)
    return [name, f"{least_ms:.2f}", f"{worst.round_trip_ms:.2f}", past.moment(worst.time_s), loss]
