"""TOML files with a format number, whose faults are reported by line."""

from __future__ import annotations

import re
import tomllib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from frantic.controller.text.files import PathLike, check_format, read_text, reading
from frantic.errors import InputError

_MAX_BYTES = 4 << 20


def parse_toml(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"it is not valid TOML: {error}") from None


@contextmanager
def toml_settings(path: PathLike, newest: int, kind: str) -> Iterator[dict[str, Any]]:
    """A file's settings. A complaint about one of its keys gains the file's name and the line."""
    with reading(path):
        text = read_text(path, _MAX_BYTES).content
        settings = parse_toml(text)
        # A file that states no format is in the first, and always will be.
        check_format({"format": settings.pop("format", 1)}, newest, kind)
        try:
            yield settings
        except InputError as error:
            raise InputError(f"{_line_of(str(error), text)}{error}") from None


def _line_of(complaint: str, text: str) -> str:
    """Where the key that a complaint quotes first is written, if that is plain."""
    quoted = re.search(r"'([\w.-]+)'(?: \(entry (\d+)\))?", complaint)
    if not quoted:
        return ""
    table, entry, found = "", 0, []
    for number, line in enumerate(text.split("\n"), 1):
        if heading := re.match(r"\s*\[+\s*([\w.-]+)\s*\]+\s*(#|$)", line):
            table = key = heading[1]
            entry += table == quoted[1].partition(".")[0]
        elif assignment := re.match(r"\s*\"?([\w.-]+)\"?\s*=", line):
            key = f"{table}.{assignment[1]}"
        else:
            continue
        if f".{key}".endswith(f".{quoted[1]}") and quoted[2] in (None, str(entry)):
            found.append(number)
    return f"line {found[0]}: " if found else ""
