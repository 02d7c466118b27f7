"""history.sqlite: its tables, and the bounds that keep it within its stated size.

It uses a rollback journal, so a kill loses no commit, and a reader needs no right to write. Times
are in seconds since 1970.
"""

from __future__ import annotations

import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from frantic.controller.text.files import check_format, hand_over, reading
from frantic.errors import InputError, RunError

HISTORY = "history.sqlite"
HISTORY_FORMAT = 1

# What a row of `incidents` may be: a link's fault, or a time when the link could not be seen. Any
# other kind is trouble that is no link's fault.
FAULTS = ("slow", "lossy", "down")
UNSEEN = "unseen"

# A series has means over so many seconds, and keeps so many of them: for 2, 30 and 400 days.
SLOTS_KEPT = {300: 576, 3600: 720, 86_400: 400}
# The newest of so many faults are kept; and as many other incidents, and spans of watching.
ROWS_KEPT = 50_000
MOST_TEXT = 300
# That comes to no more than this.
BYTES_A_LINK = 32_000
BYTES_BESIDES = 32_000_000

_WAIT_FOR_A_LOCK_S = 30

_TABLES = f"""
BEGIN;
-- The two ends are in alphabetical order, so that a link stays the same if it is turned round.
CREATE TABLE links (
    key INTEGER PRIMARY KEY, low_end TEXT, high_end TEXT, first_id INTEGER,
    id INTEGER, turned INTEGER, labels TEXT, metric REAL, removed REAL,
    UNIQUE (low_end, high_end, first_id)
);
-- A fault's sizes are means over its cycles, and forward is from the low end to the high one.
CREATE TABLE incidents (
    key INTEGER PRIMARY KEY, kind TEXT, link INTEGER REFERENCES links, subject TEXT,
    started REAL, ended REAL, message TEXT, cycles INTEGER DEFAULT 0,
    direction TEXT, delay_ms REAL, loss REAL, duty REAL, pattern TEXT, size_bytes INTEGER
);
CREATE INDEX open_incidents ON incidents (key) WHERE ended IS NULL;
CREATE INDEX incidents_by_start ON incidents (started);
-- If no cycle has ended by the time that the next is due, nobody is watching.
CREATE TABLE watched (key INTEGER PRIMARY KEY, started REAL, ended REAL, due REAL);
CREATE TABLE series (span_s INTEGER, slot INTEGER, sums BLOB, PRIMARY KEY (span_s, slot));
PRAGMA user_version = {HISTORY_FORMAT};
COMMIT;
"""


@contextmanager
def opened(folder: Path, *, writing: bool) -> Iterator[sqlite3.Connection]:
    """One transaction. For `writing`, the file is made if there is none."""
    path = folder / HISTORY
    is_new = not path.exists()
    # Even a reader asks to write, since it may have to roll back what a killed watch had begun.
    address = f"{path.absolute().as_uri()}?mode={'rwc' if writing else 'rw'}"
    try:
        with closing(sqlite3.connect(address, _WAIT_FOR_A_LOCK_S, uri=True)) as file:
            if is_new:
                hand_over(path)
            connection = _with_tables(file, path, writing=writing)
            connection.row_factory = sqlite3.Row
            with connection:
                connection.execute("BEGIN IMMEDIATE" if writing else "BEGIN")
                yield connection
    except sqlite3.OperationalError as error:
        raise RunError(f"cannot {'write' if writing else 'read'} {path}: {error}") from None
    except sqlite3.DatabaseError as error:
        raise InputError(
            f"cannot read {path}: {error}. Move it away, and the watch will start a new history"
        ) from None


def _with_tables(
    connection: sqlite3.Connection, path: Path, *, writing: bool
) -> sqlite3.Connection:
    """A watch that was killed before its first commit leaves a file with no tables."""
    (version,) = connection.execute("PRAGMA user_version").fetchone()
    if version:
        with reading(path):
            check_format({"format": version}, HISTORY_FORMAT, "history")
        return connection
    empty = connection if writing else sqlite3.connect(":memory:")
    empty.executescript(_TABLES)
    return empty


def sums_of(blob: bytes, links: int) -> NDArray[np.float32]:
    """A slot of the series, by each link's key; then round trip and loss; then sum and count."""
    stored = np.frombuffer(blob, "<f4").reshape(-1, 2, 2)
    sums = np.zeros((max(links, len(stored)), 2, 2), "<f4")
    sums[: len(stored)] = stored
    return sums
