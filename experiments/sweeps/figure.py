"""From a sweep to a figure that is fit for print."""

from __future__ import annotations

import io
import itertools
import textwrap
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter, PercentFormatter, StrMethodFormatter

from frantic.controller.text.files import PathLike, write_bytes, write_text
from frantic.controller.text.tables import as_text
from frantic.errors import InputError
from frantic.experiments.sweeps.summary import (
    STATISTICS,
    Summary,
    read_trials,
    selected,
    summarize,
    table_path,
)

# Each format, with the metadata that would make two drawings of the same numbers differ.
_FORMATS: dict[str, dict[str, Any]] = {
    "pdf": {"CreationDate": None, "Creator": None, "Producer": None},
    "svg": {"Date": None, "Creator": None},
    "png": {"Software": None},
}
_STYLE: Any = {
    "font.size": 9,
    "text.parse_math": False,  # A name with dollars in it stays text.
    "pdf.fonttype": 42,  # Publishers refuse Type 3 fonts.
    "svg.hashsalt": "frantic",
}
_INCHES = (5.0, 3.4)
_DOTS_AN_INCH = 300
_CAPTION_LETTERS = 92
# Okabe and Ito's colours. Lines differ in marker and dash too, so they survive grey print.
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#000000", "#cc79a7", "#e69f00", "#56b4e9")
_MARKERS = "osD^vP"
_DASHES = ("-", "--", "-.", ":")
_MOST_LINES = 24
_MOST_TICKS = 10
# These follow from other settings, or say only which trial it is.
_NO_SETTINGS = ("rival.method", "design", "seed", "plan_seed")


class Plot(NamedTuple):
    """A matplotlib figure, the numbers behind it, and what its caption says."""

    figure: Figure
    numbers: pd.DataFrame
    caption: str

    def _repr_png_(self) -> bytes:
        """So that a notebook shows it."""
        return self.rendered("png", dpi=110)

    def __repr__(self) -> str:
        return f"<Plot: {self.caption}>"

    def rendered(self, kind: str, dpi: int = _DOTS_AN_INCH) -> bytes:
        with mpl.rc_context(_STYLE), io.BytesIO() as drawn:
            self.figure.savefig(drawn, format=kind, dpi=dpi, metadata=_FORMATS[kind])
            return drawn.getvalue()


def plot(
    sweep: PathLike | pd.DataFrame,
    x: str,
    y: str,
    by: str | None = None,
    out: PathLike | None = None,
    *,
    where: Mapping[str, object] | None = None,
    log_x: bool = False,
    log_y: bool = False,
) -> Plot:
    """Draw the column `y` of a sweep against `x`, with a line for each value of `by`.

    The `sweep` is its folder, its file or its table. A column of truth values is drawn as a share,
    with Wilson's 95% interval, and any other as a mean, with Student's. `where` keeps only some
    trials. `out` is a PDF, SVG or PNG file, and the numbers go beside it as CSV.
    """
    if out is not None:
        _check_destination(Path(out))
    table = sweep if isinstance(sweep, pd.DataFrame) else read_trials(table_path(sweep))
    table = selected(table.reset_index(drop=True), where or {})
    keys = [x] if by in (None, x) else [str(by), x]
    summary = summarize(table, y, keys)
    caption = " ".join(_caption(table, summary, keys))

    with mpl.rc_context(_STYLE):
        figure = Figure(_INCHES, layout="constrained")
        axes = figure.add_subplot(
            xlabel=x, ylabel=f"{y}, share of trials" if summary.is_share else y
        )
        _draw(axes, summary.points, log_x=log_x)
        _dress(axes, is_share=summary.is_share, log_y=log_y)
        lines = textwrap.fill(caption, _CAPTION_LETTERS)
        figure.supxlabel(lines, x=0.02, ha="left", fontsize=7, color="#444444")
    made = Plot(figure, summary.points, caption)
    if out is not None:
        path = Path(out)
        write_bytes(path, made.rendered(path.suffix[1:].lower()))
        numbers = made.numbers.map(as_text).to_csv(index=False, lineterminator="\n")
        write_text(path.with_suffix(".csv"), numbers)
    return made


def varied_settings(table: pd.DataFrame) -> list[str]:
    """The settings that differ among a sweep's trials. They are the columns before `seed`."""
    columns = list(map(str, table))
    settings = columns[: columns.index("seed")] if "seed" in columns else []
    return [
        name for name in settings if name not in _NO_SETTINGS and table[name].map(str).nunique() > 1
    ]


def _check_destination(path: Path) -> None:
    if path.suffix[1:].lower() not in _FORMATS:
        raise InputError(f"{path} must end in .pdf, .svg or .png")
    if (numbers := path.with_suffix(".csv")).exists():
        with numbers.open("rb") as file:
            header = file.readline(10_000).strip()
        if not header.endswith(",".join(STATISTICS).encode()):
            raise InputError(f"the numbers would replace {numbers}; give the figure another name")


def _caption(table: pd.DataFrame, summary: Summary, keys: list[str]) -> Iterator[str]:
    points = summary.points
    least, most = points["trials"].min(), points["trials"].max()
    count = f"{least:,}" if least == most else f"{least:,} to {most:,}"
    yield f"Bars are 95% intervals, from {count} trial{'s' * int(most > 1)} a point."
    if "backend" in table and (simulated := table["backend"] == "sim").any():
        yield "Simulated." if simulated.all() else "Some trials are simulated."
    if failed := points["failed"].sum():
        fate = "count as not right" if summary.is_share else "are in no mean"
        yield f"{failed:,} failed to run, and {fate}."
    for column, words in (
        ("too_busy", "ran on a busy machine"),
        ("followed_up", "were followed up"),
    ):
        if column in table and (marked := table[column].eq(True).sum()):
            yield f"{marked:,} {words}."
    by_point = table.map(str).groupby(keys)
    if pooled := [name for name in varied_settings(table) if by_point[name].nunique().max() > 1]:
        yield f"Each point pools all values of {', '.join(pooled)}."


def _draw(axes: Axes, points: pd.DataFrame, *, log_x: bool) -> None:
    *by, x = points.columns[: -len(STATISTICS)]
    is_number = points[x].dtype.kind in "iuf" and points[x].notna().all()
    if log_x and not (is_number and points[x].min() > 0):
        raise InputError(f"a logarithmic axis needs numbers above 0, which {x} does not have")
    places = points[x] if is_number else pd.Series(points[x].map(str).factorize()[0])
    lines = list(points.groupby(by[0], dropna=False, sort=False)) if by else [("", points)]
    if len(lines) > _MOST_LINES:
        raise InputError(
            f"{by[0]} has {len(lines):,} values, and a figure takes {_MOST_LINES} lines"
        )

    looks = zip(*map(itertools.cycle, (_COLOURS, _MARKERS, _DASHES)), strict=False)
    drawn = []
    for rank, ((_, line), (colour, marker, dash)) in enumerate(zip(lines, looks, strict=False)):
        ordered = line.loc[places[line.index].sort_values().index]
        # Points that are not joined stand side by side, so that none hides another.
        aside = 0 if is_number else 0.6 * (rank - (len(lines) - 1) / 2) / len(lines)
        reach = np.abs([ordered["value"] - ordered["low"], ordered["high"] - ordered["value"]])
        look: Any = {"color": colour, "marker": marker, "linestyle": dash if is_number else "none"}
        sizes: Any = {"markersize": 4, "linewidth": 1.2, "elinewidth": 0.7, "capsize": 2}
        xs = places[ordered.index] + aside
        drawn.append(axes.errorbar(xs, ordered["value"], reach, **look, **sizes))
    if by:
        names = [str(name) for name, _ in lines]
        beside: Any = {"loc": "upper left", "bbox_to_anchor": (1, 1), "frameon": False}
        axes.legend(drawn, names, title=by[0], alignment="left", **beside)

    if log_x:
        axes.set_xscale("log")
        axes.xaxis.set_major_formatter(StrMethodFormatter("{x:,g}"))
        axes.xaxis.set_minor_formatter(NullFormatter())
    if not is_number:
        slant: Any = (
            {"rotation": 20, "ha": "right"} if points[x].map(str).str.len().max() > 10 else {}
        )
        axes.set_xticks(places.unique(), points[x].map(str).unique(), **slant)
    elif places.nunique() <= _MOST_TICKS and (log_x or _are_apart(places)):
        axes.set_xticks(places.unique(), [f"{value:,g}" for value in places.unique()])


def _are_apart(places: pd.Series[Any]) -> bool:
    """Would a tick at each leave room for their labels?"""
    values = np.unique(places)
    return len(values) < 2 or bool(np.diff(values).min() > np.ptp(values) / 16)


def _dress(axes: Axes, *, is_share: bool, log_y: bool) -> None:
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(alpha=0.25)
    if log_y:
        axes.set_yscale("log", nonpositive="mask")
        axes.yaxis.set_major_formatter(
            lambda value, _: f"{100 * value:g}%" if is_share else f"{value:,g}"
        )
        axes.yaxis.set_minor_formatter(NullFormatter())
    elif is_share:
        axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=None))
