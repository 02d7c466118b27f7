"""Delimited text as spreadsheets and people write it."""

from __future__ import annotations

import csv
import io
import itertools
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from frantic.errors import InputError

DELIMITERS = ",;\t|"
NO_VALUE = {"", "nan", "na", "n/a", "#n/a", "null", "none"}
LOST = {*NO_VALUE, "lost", "timeout"}
_HEADER_WITHIN, _ROWS_AT_ONCE = 20, 50_000

_PLAIN = re.compile(r"[-0-9.]*")
_SPACES = re.compile(r"(?<=\d)[ \u00a0\u202f'’](?=\d{3}(?!\d))")
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_NUMBER = {
    point: re.compile(
        rf"[-+]?((\d+|[1-9]\d{{0,2}}(\{other}\d{{3}})+)(\{point}\d*)?|\{point}\d+)([eE][-+]?\d+)?",
        re.ASCII,
    )
    for point, other in (".,", ",.")
}


class Row(NamedTuple):
    line: int
    cells: list[str]


def split_rows(text: str, delimiter: str) -> Iterator[Row]:
    """Rows with their cells trimmed. Empty rows, and empty cells at a row's end, are left out."""
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        for raw in reader:
            cells = [cell.strip() for cell in raw]
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                yield Row(reader.line_num, cells)
    except csv.Error as error:
        raise InputError(f"line {reader.line_num}: {error}") from None


def column_name(cell: str) -> str:
    """``Delay (ms)`` and ``delay_ms`` are one name."""
    return "_".join(re.findall(r"[^\W_]+", cell.casefold()))


def find_header(text: str, needed: Sequence[str]) -> tuple[str, list[str], Iterator[Row]]:
    """The delimiter, the column names and the rows of a table that has the `needed` columns."""
    for delimiter in DELIMITERS + " ":
        rows = split_rows(text, delimiter)
        for _, cells in itertools.islice(rows, _HEADER_WITHIN):
            header = list(map(column_name, cells))
            if set(needed) <= set(header):
                if any(header.count(name) > 1 for name in needed):
                    raise InputError("its header names a column twice")
                if len(header) == 1:  # Then a comma can only be a decimal one.
                    return ";", header, (Row(n, [delimiter.join(row)]) for n, row in rows)
                return delimiter, header, rows
    raise InputError(f"it needs the header {','.join(needed)} above a row for each packet")


def decimal_mark(texts: Iterable[str]) -> str | None:
    """The one mark that these numbers plainly have for their fractions, if there is one."""
    fits = (
        [point for point, pattern in _NUMBER.items() if pattern.fullmatch(text)] for text in texts
    )
    marks = {fitting[0] for fitting in fits if len(fitting) == 1}
    return marks.pop() if len(marks) == 1 else None


def read_numbers(
    cells: Sequence[tuple[int, str]], delimiter: str, beside: str | None = None
) -> list[float]:
    """A column of (line, text) as numbers. The column as a whole decides what 1,234 means.

    Failing that, the decimal mark of the columns `beside` it does.
    """
    if beside != "," and _PLAIN.fullmatch("".join(text for _, text in cells)):
        with suppress(ValueError):
            return [float(text) for _, text in cells]
    texts = [_SPACES.sub("", text).replace("\u2212", "-") for _, text in cells]
    marks: dict[str, int] = {}
    for place, text in enumerate(texts):
        fitting = [point for point, pattern in _NUMBER.items() if pattern.fullmatch(text)]
        if not fitting:
            raise InputError(f"line {cells[place][0]}: {cells[place][1]!r} is not a number")
        if len(fitting) == 1:
            marks.setdefault(fitting[0], place)
    if len(marks) > 1:
        first, second = (f"{cells[at][1]!r} on line {cells[at][0]}" for at in marks.values())
        raise InputError(f"it mixes decimal points and commas: {first}, and {second}")

    unsure = [place for place, text in enumerate(texts) if _EITHER.fullmatch(text)]
    with_comma = [place for place in unsure if "," in texts[place]]
    point = next(iter(marks), beside or ("," if with_comma and delimiter == ";" else "."))
    grouping = "," if point == "." else "."
    # Read 1,234 as a thousand only where the column shows that it groups digits.
    if (marks or not beside) and not any(point in text and grouping in text for text in texts):
        for line, text in (cells[place] for place in unsure if grouping in texts[place]):
            raise _either(line, text)
    return [float(text.replace(grouping, "").replace(point, ".")) for text in texts]


def check_unambiguous(cells: Sequence[tuple[int, str]], delimiter: str) -> None:
    """For a column in which thousands are as likely as fractions, and nothing shows which it has.

    Only beside semicolons could a point be a thousands separator.
    """
    for line, text in cells:
        if _EITHER.fullmatch(text) and ("," in text or delimiter == ";"):
            raise _either(line, text)


def _either(line: int, text: str) -> InputError:
    return InputError(
        f"line {line}: {text!r} may have a decimal mark or a thousands separator; "
        "write numbers with a decimal point and no separators"
    )


def csv_lines(columns: Mapping[str, NDArray[Any]], missing: str = "") -> Iterator[str]:
    """CSV text, some rows at a time. The whole of it is never held in memory."""
    import pandas as pd

    yield ",".join(columns) + "\n"
    for first in range(0, max(map(len, columns.values())), _ROWS_AT_ONCE):
        parts = (column[first : first + _ROWS_AT_ONCE] for column in columns.values())
        cells = (np.where(pd.isna(part), missing, part.astype(object)).tolist() for part in parts)
        csv.writer(text := io.StringIO(), lineterminator="\n").writerows(zip(*cells, strict=True))
        yield text.getvalue()


def as_text(cell: object) -> object:
    """Keep a spreadsheet from running a cell as a formula."""
    risky = isinstance(cell, str) and cell.lstrip(" ").startswith(("=", "+", "-", "@", "\t", "\r"))
    return f"'{cell}" if risky else cell


def as_written(cell: str) -> str:
    """The reverse of `as_text`."""
    return cell[1:] if cell[:1] == "'" and as_text(cell[1:]) == cell else cell
