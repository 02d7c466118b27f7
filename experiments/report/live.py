"""A watch's live page. It has no script, and reloads itself."""

from __future__ import annotations

from collections.abc import Callable
from datetime import UTC, datetime
from typing import Any

import numpy as np

from frantic.controller.arrays import Floats
from frantic.controller.operations.watch.events import in_words
from frantic.controller.operations.watch.view import View
from frantic.experiments.report.conditions import percent
from frantic.experiments.report.findings import Row
from frantic.experiments.report.network_map import drawing
from frantic.experiments.report.page import template

_ROWS = 400
_REFRESH_S = (2, 15)


class LivePage:
    """It keeps the last map, since laying one out can take seconds."""

    def __init__(self) -> None:
        self._drawn: tuple[object, dict[str, Any]] = None, {}

    def __call__(self, view: View) -> str:
        state, site = view.state, view.site
        faults = {i: fault for i, fault in state.faults.items() if i not in state.unobserved}
        if (key := (site.ends, site.monitors, tuple(faults))) != self._drawn[0]:
            marks = [
                Row(link, fault.kind, "found", "", "", "", "") for link, fault in faults.items()
            ]
            self._drawn = key, drawing(site.topology, site.monitors, marks)
        loss_limits = state.memory.ledger.loss_limits
        duty_limits = state.memory.ledger.duty_limits
        suspects = state.memory.suspects
        marked = {link: number for number, link in enumerate(faults, 1)}
        links = sorted(
            range(len(suspects)),
            key=lambda i: (i not in faults, i not in state.unobserved, not suspects[i]),
        )
        recent = np.array(view.recent).reshape(-1, 2, len(suspects))
        rows = [
            {
                "link": link,
                "mark": marked.get(link),
                "state": _words(view, link, is_suspect=suspects[link]),
                "labels": site.labels[link],
                "delay": _spark(recent[:, 0, link], 2.0, "{:.1f} ms".format),
                "loss": _spark(recent[:, 1, link], 0.01, percent),
                "limits": link not in state.faults
                and link not in state.unobserved
                and [percent(x[link]) if x[link] < 1 else "–" for x in (loss_limits, duty_limits)],
            }
            for link in links[:_ROWS]
        ]
        return template("live.html").render(
            view=view,
            topology=site.topology,
            map=self._drawn[1],
            faults=faults,
            rows=rows,
            clock=clock,
            refresh_s=int(np.clip(view.interval_s, *_REFRESH_S)),
        )


def clock(seconds: float) -> str:
    return datetime.fromtimestamp(seconds, UTC).strftime("%Y-%m-%dT%H:%M:%SZ")


def _words(view: View, link: int, *, is_suspect: bool) -> str:
    if link in view.state.unobserved:
        return "cannot be seen"
    if fault := view.state.faults.get(link):
        return in_words(fault)
    return "is a suspect" if is_suspect else "is healthy"


def _spark(values: Floats, least_top: float, show: Callable[[float], str]) -> dict[str, str]:
    """A line in a box of 100 by 20, and the mean of its values."""
    seen = np.flatnonzero(~np.isnan(values))
    if not len(seen):
        return {"points": "", "mean": "–"}
    heights = values[seen].clip(0)
    xs, ys = 100 * seen / max(len(values) - 1, 1), 19 - 18 * heights / max(heights.max(), least_top)
    points = " ".join(f"{x:.0f},{y:.0f}" for x, y in zip(xs, ys, strict=True))
    return {"points": points, "mean": show(float(heights.mean()))}
