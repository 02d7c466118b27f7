"""The numbers behind a figure: a mean or a share at each point, with its 95% interval."""

from __future__ import annotations

import io
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

from frantic.controller.text.files import PathLike, read_text, reading
from frantic.controller.text.tables import as_written
from frantic.errors import InputError
from frantic.experiments.sweeps.table import TABLE

# In a table that has been summed up already, these count some of each row's `trials`.
_COUNTS = ("right", "correct", "exact", "wrong_ok", "gave_up", "failures")
STATISTICS = ["value", "low", "high", "trials", "failed"]
_TRUTHS = {"true": True, "false": False}


class Summary(NamedTuple):
    """`points` has the columns that were grouped by, and then the `STATISTICS`."""

    points: pd.DataFrame
    is_share: bool


def wilson(successes: Any, trials: Any) -> tuple[Any, Any]:
    """The 95% score interval of each proportion."""
    pairs = np.broadcast(successes, trials)
    ends = [stats.binomtest(int(k), int(n)).proportion_ci(method="wilson") for k, n in pairs]
    low, high = np.transpose(ends).reshape(2, *pairs.shape)
    return low, high


def table_path(source: PathLike) -> Path:
    """The table of a sweep's folder, or of the folder that its file is run into by default."""
    path = Path(source)
    if path.suffix == ".toml" and not path.is_dir():
        if not (table := Path("runs", path.stem, TABLE)).exists():
            raise InputError(f"there is no {table}; run frantic sweep first, or give its folder")
        return table
    return path / TABLE if path.is_dir() else path


def read_trials(path: Path) -> pd.DataFrame:
    """As frantic wrote it, or as a spreadsheet saved it again."""
    with reading(path):
        text = read_text(path).content
        first_line = text.partition("\n")[0]
        delimiter = max(",;\t", key=first_line.count)
        has_commas = delimiter != "," and text.count(",") > text.count(".")
        try:
            table = pd.read_csv(io.StringIO(text), sep=delimiter, decimal=".,"[has_commas])
        except ValueError as error:
            raise InputError(f"it is not a table: {str(error).strip()}") from None
    return table.map(lambda cell: as_written(cell) if isinstance(cell, str) else cell)


def column_of(table: pd.DataFrame, name: str) -> pd.Series[Any]:
    if name not in table:
        raise InputError(f"there is no column {name!r}. There are: {', '.join(map(str, table))}")
    return table[name]


def equal_to(column: pd.Series[Any], value: object) -> pd.Series[bool]:
    """A value from the command line is text, whatever its column holds."""
    as_words = column.map(str).str.casefold() == str(value).casefold()
    number = pd.to_numeric(pd.Series([value]), errors="coerce").iloc[0]
    as_number: pd.Series[bool] = pd.to_numeric(column.map(str), errors="coerce") == number
    return as_words | as_number


def selected(table: pd.DataFrame, where: Mapping[str, object]) -> pd.DataFrame:
    for name, value in where.items():
        column = column_of(table, name)
        if not (kept := equal_to(column, value)).any():
            values = ", ".join(column.map(str).unique()[:20])
            raise InputError(f"no trial has {name} = {value}; there is {values}")
        table = table[kept]
    if table.empty:
        raise InputError("the table has no trials")
    return table


def summarize(table: pd.DataFrame, y: str, keys: list[str]) -> Summary:
    """`y` for each combination of the `keys`. A trial that failed to run is counted, never dropped.

    Such a trial has no numbers to put in a mean. In a share, it counts as the table has it: not
    right, and a failure.
    """
    groups = [column_of(table, key).map(_hashable) for key in keys]
    failed = table["status"] == "failed" if "status" in table else False
    values = _values_of(table, y)
    is_summed = "trials" in table and y in _COUNTS
    is_share = is_summed or values.dtype == bool
    trials = table["trials"] if is_summed else 1
    parts = pd.DataFrame({"y": values.astype(float), "trials": trials, "failed": failed})
    grouped = parts.groupby(groups, dropna=False, sort=False)

    points = grouped[["trials", "failed"]].sum()
    if is_share:
        points["value"] = grouped["y"].sum() / points["trials"]
        points["low"], points["high"] = wilson(grouped["y"].sum(), points["trials"])
    else:
        points["value"] = grouped["y"].mean()
        margin = stats.t.ppf(0.975, grouped["y"].count() - 1) * grouped["y"].sem()
        points["low"], points["high"] = points["value"] - margin, points["value"] + margin
    points.index.names = [f"{key}_" if key in STATISTICS else key for key in keys]
    return Summary(points[STATISTICS].reset_index(), is_share)


def _hashable(cell: Any) -> Any:
    return str(cell) if isinstance(cell, list | tuple | dict) else cell


def _values_of(table: pd.DataFrame, y: str) -> pd.Series[Any]:
    """Truth values or numbers. ``status=ok`` stands for whether that holds."""
    if y not in table and "=" in y:
        name, _, value = y.partition("=")
        return equal_to(column_of(table, name), value)
    column = column_of(table, y)
    truths = column.map(lambda cell: _TRUTHS.get(str(cell).casefold()))
    if truths.notna().any() and truths.notna().equals(column.notna()):
        return truths.eq(True)
    try:
        return pd.to_numeric(column)
    except (ValueError, TypeError):
        example = f"{y}={column.dropna().iloc[0]}"
        raise InputError(
            f"the column {y} holds text. For the share of trials with one value, ask for {example}"
        ) from None
