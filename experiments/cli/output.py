"""The one way to the terminal. Users' text is made harmless here, and no write ever fails.

A closed pipe or a full disk must not stop work that can still be saved. What was lost is noted, for
the exit status.
"""

from __future__ import annotations

import os
import re
import sys
from contextlib import suppress
from typing import TextIO

# Those that a terminal obeys, those that turn the order of text round, and halves of characters.
_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")


def printable(text: str) -> str:
    """Spell out control characters, which a terminal would otherwise obey."""
    return _CONTROL.sub(lambda found: ascii(found[0])[1:-1], text)


def one_line(text: str) -> str:
    return printable(text).replace("\n", "\\n")


class Stream:
    """Standard output or error. `failure` is why some of what was written did not get out.

    It has what Rich needs of a file. Rich's own control codes must pass, so it is given only text
    that is `printable`.
    """

    def __init__(self, name: str) -> None:
        self._name = name
        self.failure: OSError | None = None

    @property
    def _file(self) -> TextIO:
        file: TextIO = getattr(sys, self._name)
        return file

    @property
    def encoding(self) -> str:
        return self._file.encoding

    @property
    def has_no_reader(self) -> bool:
        return isinstance(self.failure, BrokenPipeError)

    def isatty(self) -> bool:
        return self._file.isatty()

    def line(self, text: str) -> None:
        self.write(printable(text) + "\n")

    def write(self, text: str) -> None:
        try:
            self._file.write(text)
            self._file.flush()
        except OSError as error:
            self.failure = error

    def flush(self) -> None:
        """Every write is flushed."""

    def abandon(self) -> None:
        """Drop what could not be written. Python would try again at its exit, and complain."""
        if self.failure:
            with suppress(OSError):
                os.dup2(os.open(os.devnull, os.O_WRONLY), self._file.fileno())


OUT, ERR = Stream("stdout"), Stream("stderr")
