"""A watch's live page. Its script asks for the page again, and swaps in the parts that change."""

from __future__ import annotations

import time
import unicodedata
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from frantic.controller.narrowing.narrower import trouble_in_words
from frantic.controller.operations.history.database import HISTORY
from frantic.controller.operations.history.reading import History, Period, history_in
from frantic.controller.operations.watch.events import in_words
from frantic.controller.operations.watch.view import View
from frantic.controller.text.times import lasting
from frantic.controller.topology.outages import outage_in_words
from frantic.errors import InputError, RunError
from frantic.experiments.report import past
from frantic.experiments.report.conditions import percent
from frantic.experiments.report.findings import Row
from frantic.experiments.report.network_map import drawing
from frantic.experiments.report.page import template
from frantic.experiments.report.sparklines import delay_line, loss_line

_ROWS = 100
_INCIDENTS = 30
_FAULTS_TOLD = 3
# The page is asked for twice in an interval, within these bounds.
_POLL_S = (0.5, 5.0)
# A watch is stuck if no turn has ended for three intervals, and this much more. A turn may have to
# take a baseline, or to narrow a fault down.
_LONGEST_TURN_S = 120.0
# How far back a link's series can be asked to go.
_SPANS_S = {"day": 86_400, "month": 30 * 86_400, "year": 365 * 86_400}


class LivePage:
    """For a watch with this `folder`. It keeps the last map, since a layout can take seconds."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._drawn: tuple[object, dict[str, Any]] = None, {}

    def __call__(self, view: View, query: Mapping[str, str]) -> str:
        """The `query` may have words to look for in `q`, a `link`'s id, and the `span` of that."""
        state = view.state
        topology = view.site.topology
        now_s = time.time()
        seen_faults = [link for link in state.faults if link not in state.unobserved]
        drawn = self._map(view, seen_faults)
        found = _matching(view, query.get("q", ""))
        ids = {str(number): link for link, number in enumerate(state.roster.ids)}
        chosen = ids.get(query.get("link", ""))
        span = query.get("span", "day") if query.get("span") in _SPANS_S else "day"
        silent_s = now_s - view.alive_s
        return template("live.html").render(
            view=view,
            topology=topology,
            map=drawn,
            layout=_fingerprint(view, drawn),
            headline=_headline(view, seen_faults),
            is_well=state.ok and not state.faults and not view.monitors_lost,
            warnings=_warnings(view),
            stuck_for=silent_s > 3 * view.interval_s + _LONGEST_TURN_S and lasting(silent_s),
            query=query.get("q", ""),
            found=len(found),
            rows=_rows(view, found[:_ROWS], seen_faults),
            chosen=None if chosen is None else _rows(view, [chosen], seen_faults)[0],
            span=span,
            spans=list(_SPANS_S),
            past=past,
            poll_ms=int(1000 * np.clip(view.interval_s / 2, *_POLL_S)),
            **self._from_history(view, chosen, Period(now_s - _SPANS_S[span], now_s)),
        )

    def _map(self, view: View, faults: list[int]) -> dict[str, Any]:
        site = view.site
        if (key := (site.ends, site.monitors, faults)) != self._drawn[0]:
            marks = [Row(link, "", "found", "", "", "", "") for link in faults]
            self._drawn = key, drawing(site.topology, site.monitors, marks)
        return self._drawn[1]

    def _from_history(self, view: View, chosen: int | None, period: Period) -> dict[str, Any]:
        nothing: dict[str, Any] = {"incidents": [], "gaps": [], "series": None, "unreadable": ""}
        if not (self._folder / HISTORY).exists():
            return nothing
        try:
            with history_in(self._folder) as history:
                return nothing | _past(history, view, chosen, period)
        except (InputError, RunError) as error:
            return nothing | {"unreadable": str(error)}


def _fingerprint(view: View, drawn: Mapping[str, Any]) -> int:
    """When this changes, the page needs another map, and is loaded anew."""
    site = view.site
    layout = site.topology.link_ids, site.monitors, drawn["links"], sorted(drawn["nodes"].items())
    return zlib.crc32(repr(layout).encode())


def _past(history: History, view: View, chosen: int | None, period: Period) -> dict[str, Any]:
    wanted = None if chosen is None else view.site.topology.link_id(chosen)
    links = [one for one in history.links.values() if one.id == wanted and one.removed_s is None]
    watched = period._replace(since_s=max(period.since_s, history.began_s or period.until_s))
    fields: dict[str, Any] = {
        "incidents": history.latest_incidents(_INCIDENTS, links),
        "gaps": [gap for gap in history.gaps(watched, period.until_s) if gap.ended_s][-_INCIDENTS:],
    }
    if links and (points := history.series(links, period)[0]):
        times_s, _, round_trip_ms, loss = np.array(points).T
        slots = np.rint((times_s - times_s[0]) / points[0].span_s).astype(int)
        # A slot that nobody watched is a hole in the line.
        columns = np.full((2, slots[-1] + 1), np.nan)
        columns[:, slots] = round_trip_ms, loss
        fields["series"] = {
            "round_trip": delay_line(columns[0]),
            "loss": loss_line(columns[1]),
            "since_s": points[0].time_s,
            "each": lasting(points[0].span_s) if points[0].span_s != 86_400 else "a day",
        }
    return fields


def _headline(view: View, faults: list[int]) -> str:
    """It says that all is well only if every link was seen, and no monitor is lost."""
    state = view.state
    topology = view.site.topology
    if state.is_blind:
        if view.monitors_lost and not view.monitors_up:
            return "No monitor answers, so no link can be seen."
        return "No link can be seen." if state.cycles and view.recent else "No link is seen yet."
    sentences = []
    unseen = state.unobserved
    if down := state.down:
        # Beside a lost monitor, what is unseen need not lie behind what is down.
        hidden = () if view.monitors_lost else unseen
        sentences.append(outage_in_words(topology, down, hidden, view.site.monitors))
    for link in faults:
        if link not in down:
            words = in_words(state.faults[link], topology.end_names(link))
            sentences.append(f"The link {topology.describe(link)} {words}.")
    if more := len(sentences[_FAULTS_TOLD:]):
        sentences[_FAULTS_TOLD:] = [f"There {'is' if more == 1 else 'are'} {more:,} more."]
    if unseen and (not down or view.monitors_lost):
        sentences.append(f"{len(unseen):,} of {len(topology.links):,} links cannot be seen.")
    if not sentences and view.monitors_lost:
        return "A monitor is lost. The others see every link, and no fault."
    return " ".join(sentences) or "No faults."


def _warnings(view: View) -> list[str]:
    topology = view.site.topology
    warnings = [f"The monitor {monitor} does not answer." for monitor in view.monitors_lost]
    troubles = view.state.troubles(topology).by_subject().values()
    warnings += [trouble_in_words(topology, found) for found in troubles]
    if view.cannot_save:
        warnings.append(f"The watch cannot save, and goes on probing: {view.cannot_save}.")
    return warnings


def _matching(view: View, words: str) -> list[int]:
    """The links that have each of these words, with faulty and doubtful ones first."""
    state = view.state
    site = view.site
    wanted = _plain(words).replace(",", " ").replace("–", " ").split()

    # A whole name or number is not sought inside others: r1 would be found in r10, and 7 anywhere.
    nodes = set(map(_plain, site.topology.nodes))
    exact = {word for word in wanted if word in nodes or word.isdecimal()}

    def matches(link: int) -> bool:
        arcs = slice(2 * link, 2 * link + 2)
        names = [*site.ends[2 * link], *site.ends[2 * link + 1], *site.interfaces[arcs]]
        names += [*site.labels[link].values(), f"link {site.topology.link_id(link)} -"]
        text = _plain(" ".join(names))
        return all(word in (text.split() if word in exact else text) for word in wanted)

    suspects = state.memory.suspects
    return sorted(
        filter(matches, range(len(suspects))),
        key=lambda link: (
            link not in state.faults,
            link not in state.unobserved,
            not suspects[link],
        ),
    )


def _plain(text: str) -> str:
    """With no case and no accents."""
    letters = unicodedata.normalize("NFD", text.casefold())
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


def _rows(view: View, links: list[int], marked: list[int]) -> list[dict[str, Any]]:
    state = view.state
    topology = view.site.topology
    recent = np.array(view.recent).reshape(-1, 2, len(topology.links))
    ledger = state.memory.ledger
    limits = np.array([ledger.loss_limits, ledger.duty_limits])
    suspects = state.memory.suspects
    rows = []
    for link in links:
        is_seen = link not in state.unobserved
        fault = state.faults.get(link)
        words = "is a suspect" if suspects[link] else "is healthy"
        if fault:
            words = in_words(fault, topology.end_names(link))
        if not is_seen:
            words = f"cannot be seen; when last seen, it {words}" if fault else "cannot be seen"
        cleared_of = [percent(limit) if limit < 1 else "–" for limit in limits[:, link]]
        rows.append(
            {
                "link": link,
                "id": topology.link_id(link),
                "mark": marked.index(link) + 1 if link in marked else None,
                "state": words,
                "since_s": state.since_s.get(link) if fault else None,
                "labels": view.site.labels[link],
                "delay": delay_line(recent[:, 0, link], is_current=is_seen),
                "loss": loss_line(recent[:, 1, link], is_current=is_seen),
                "limits": cleared_of if is_seen and not fault else None,
            }
        )
    return rows
