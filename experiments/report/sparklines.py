"""A series as a small line, in a box of 100 by 20."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from frantic.controller.arrays import Floats
from frantic.experiments.report.conditions import percent

# The top of the box is at least this, so that noise does not look like a fault.
_LEAST_TOP_MS = 2.0
_LEAST_TOP_LOSS = 0.01


class Line(NamedTuple):
    """An SVG `path`, and in words the `last` value and the `highest`."""

    path: str
    last: str
    highest: str


def delay_line(values_ms: Floats, *, is_current: bool = True) -> Line:
    return _line(values_ms, _LEAST_TOP_MS, "{:.1f} ms".format, is_current)


def loss_line(values: Floats, *, is_current: bool = True) -> Line:
    return _line(values, _LEAST_TOP_LOSS, percent, is_current)


def _line(values: Floats, least_top: float, show: Callable[[float], str], is_current: bool) -> Line:
    """It breaks where a value is NaN. Each value is a step of its own, so that one alone shows."""
    seen = np.flatnonzero(~np.isnan(values))
    if not len(seen):
        return Line("", "–", "–")
    heights = values.clip(0)
    highest = float(heights[seen].max())
    ys = 19 - 18 * heights / max(highest, least_top)
    xs = np.linspace(0, 100, len(values) + 1)
    steps = [
        f"{'M' if not i or np.isnan(values[i - 1]) else 'L'}{xs[i]:.1f} {ys[i]:.1f}H{xs[i + 1]:.1f}"
        for i in seen.tolist()
    ]
    has_last = is_current and seen[-1] == len(values) - 1
    return Line("".join(steps), show(float(heights[-1])) if has_last else "–", show(highest))
