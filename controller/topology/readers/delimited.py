"""Plain or delimited text as rows of cells, before anything is known of what they mean."""

from __future__ import annotations

import ast
import itertools
import re
from contextlib import suppress
from typing import Any, NamedTuple

from frantic.controller.text.tables import DELIMITERS, Row, split_rows

# What a spreadsheet writes for a formula that failed. It is neither a comment nor a name.
SHEET_ERROR = re.compile(r"#(N/A|NAME\?|(DIV/0|REF|VALUE|NUM|NULL|SPILL)!)")
_COMMENT = re.compile(rf"^[ \t]*(?!{SHEET_ERROR.pattern})(#|%|//|sep=).*", re.MULTILINE)
_TWO_NAMES_AND_NUMBERS = re.compile(r"[^\s,;|]+\s+[^\s,;|]+(\s+[\d.,]+)*")
# Names such as host,port.
_PAIRS = re.compile(r"[^\s,;|]+,[^\s,;|]+(\s+[^\s,;|]+,[^\s,;|]+)+")
_NESTED_LIST = re.compile(r"\[\s*\[[-\w.,\s]*\](\s*+,?\s*\[[-\w.,\s]*\])*\s*+,?\s*\]")
_SAMPLE_LINES = 200


class Table(NamedTuple):
    """`written` has the attributes that networkx writes after an edge, by line.

    It is `padded` if every line has as many delimiters, so that a short row ends in empty cells.
    `comments` are by line too.
    """

    rows: list[Row]
    delimiter: str
    written: dict[int, dict[str, Any]]
    padded: bool
    comments: dict[int, str]


def is_nested_list(text: str) -> bool:
    return bool(_NESTED_LIST.fullmatch(text.strip()))


def read_table(text: str) -> Table:
    if is_nested_list(text):  # As Python, numpy and JSON print a matrix.
        text = re.sub(r"[\[,]", " ", re.sub(r"\s+", " ", text).replace("]", "\n"))
    comments = {n: line for n, line in enumerate(text.split("\n"), 1) if _COMMENT.match(line)}
    text = _COMMENT.sub("", text)
    # Only in a plain list may a line end in a comment, or in the attributes that networkx writes.
    lines = [
        line.partition(" # ")[0].partition(" {") for line in text.replace("\t", " ").split("\n")
    ]
    plain = "\n".join(cells for cells, _, _ in lines)
    delimiter = _delimiter(text, plain)
    if delimiter != " ":
        # A title may be narrower than the rows below it.
        counts = [line.count(delimiter) for line in _sample(text, " ")]
        padded = len(set(itertools.dropwhile(lambda count: not count, counts))) == 1
        return Table(list(split_rows(text, delimiter)), delimiter, {}, padded, comments)
    written = {}
    for number, (_, brace, rest) in enumerate(lines, 1):
        with suppress(ValueError, SyntaxError, TypeError, MemoryError, RecursionError):
            if len(rest) > 1 and isinstance(
                attributes := ast.literal_eval(brace.strip() + rest.strip()), dict
            ):
                written[number] = attributes
    return Table(list(split_rows(plain, delimiter)), delimiter, written, False, comments)


def _delimiter(text: str, plain: str) -> str:
    """The mark found on most lines; a comma yields to others, since it may be a decimal one."""
    lines, bare = _sample(text), _sample(plain)
    # Tabs that keep names with spaces apart, and do not merely line the columns up.
    tabbed = all("\t" in line and "\t\t" not in line for line in lines)
    counts = {line.count("\t") for line in _sample(text, " ")}
    tabbed |= len(counts) == 1 and min(counts) == len(lines) - 1 > 2  # A matrix with empty cells.
    if not tabbed and all(_TWO_NAMES_AND_NUMBERS.fullmatch(line) for line in bare[1:] or bare):
        return " "
    if not tabbed and all(_PAIRS.fullmatch(line) for line in bare):
        return " "
    found = {mark: sum(mark in line for line in lines) for mark in (*DELIMITERS[1:], ",")}
    best = max(found, key=found.__getitem__)
    return best if 2 * found[best] >= max(len(lines), 1) else " "


def _sample(text: str, trimmed: str | None = None) -> list[str]:
    unquoted = re.sub(r'"[^"\n]*"', "x", text[:100_000])
    return [line.strip(trimmed) for line in unquoted.split("\n") if line.strip()][:_SAMPLE_LINES]
