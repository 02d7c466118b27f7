"""Adding to the history. It is told how things stand, and works out what began and what ended."""

from __future__ import annotations

import json
import sqlite3
from collections import deque
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from frantic.controller.arrays import Floats
from frantic.controller.narrowing.narrower import FollowedFault
from frantic.controller.operations.history.database import (
    FAULTS,
    MOST_TEXT,
    ROWS_KEPT,
    SLOTS_KEPT,
    opened,
    sums_of,
)

# While the file cannot be written, so many moments wait for their turn.
_MOST_WAITING = 2000


class Link(NamedTuple):
    ends: tuple[str, str]
    id: int
    first_id: int
    labels: Mapping[str, str]
    metric: float

    @property
    def is_turned(self) -> bool:
        return self.ends[0] > self.ends[1]


class Ongoing(NamedTuple):
    """Something that is so now: on a `link`, by its place; or else of a `subject`."""

    kind: str
    since_s: float
    link: int | None = None
    fault: FollowedFault | None = None
    subject: str = ""
    message: str = ""


class Cycle(NamedTuple):
    """A cycle that saw some link. The watching is unbroken since `watched_since_s`.

    The next is `due_s`. `readings` has each link's round trip in ms and its loss, or NaN.
    """

    watched_since_s: float
    due_s: float
    readings: Floats | None


class Moment(NamedTuple):
    time_s: float
    links: Sequence[Link]
    ongoing: Sequence[Ongoing]
    cycle: Cycle | None = None

    @property
    def outline(self) -> object:
        """Of several moments in a row with the same outline, the first and the last tell all."""
        watched_since_s = self.cycle and self.cycle.watched_since_s
        return [(one.kind, one.link, one.subject) for one in self.ongoing], watched_since_s


class Writer:
    """A moment that cannot be written is kept, and written with a later one."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._waiting: deque[Moment] = deque(maxlen=_MOST_WAITING)
        self._links: Sequence[Link] = ()
        self._keys: list[int] = []

    def add(self, moment: Moment) -> None:
        self._queue(moment)
        links = self._links
        keys = self._keys
        with opened(self._folder, writing=True) as database:
            if not database.execute("SELECT 1 FROM links").fetchone():  # The file was moved away.
                links = ()
            for each in self._waiting:
                if each.links is not links:
                    links = each.links
                    keys = _enrolled(database, links, each.time_s)
                _note_incidents(database, each, keys)
                if each.cycle:
                    _note_watching(database, each.time_s, each.cycle)
                if each.cycle and each.cycle.readings is not None:
                    _note_readings(database, each.time_s, each.cycle.readings, keys)
        self._links = links
        self._keys = keys
        self._waiting.clear()

    def _queue(self, moment: Moment) -> None:
        """So that memory is bounded, only the newest moment keeps its readings."""
        waiting = self._waiting
        if waiting and (cycle := waiting[-1].cycle):
            waiting[-1] = waiting[-1]._replace(cycle=cycle._replace(readings=None))
        if len(waiting) > 1 and waiting[-2].outline == waiting[-1].outline == moment.outline:
            waiting.pop()
        waiting.append(moment)


def _enrolled(database: sqlite3.Connection, links: Iterable[Link], now_s: float) -> list[int]:
    """The key of each of these links. All others are marked as removed."""
    database.execute("UPDATE links SET removed = ? WHERE removed IS NULL", [now_s])
    keys = []
    for link in links:
        identity = [*sorted(link.ends), link.first_id]
        database.execute(
            "INSERT INTO links (low_end, high_end, first_id) VALUES (?, ?, ?) "
            "ON CONFLICT DO NOTHING",
            identity,
        )
        (key,) = database.execute(
            "SELECT key FROM links WHERE (low_end, high_end, first_id) = (?, ?, ?)", identity
        ).fetchone()
        database.execute(
            "UPDATE links SET id = ?, turned = ?, labels = ?, metric = ?, removed = NULL "
            "WHERE key = ?",
            [link.id, link.is_turned, json.dumps(dict(link.labels)), link.metric, key],
        )
        keys.append(key)
    return keys


def _note_incidents(database: sqlite3.Connection, moment: Moment, keys: Sequence[int]) -> None:
    rows = database.execute("SELECT kind, link, subject, key FROM incidents WHERE ended IS NULL")
    still_open = {(kind, link, subject): key for kind, link, subject, key in rows}
    any_new = False
    for ongoing in moment.ongoing:
        link = None if ongoing.link is None else keys[ongoing.link]
        key = still_open.pop((ongoing.kind, link, ongoing.subject), None)
        if key is None:
            key = _begun(database, ongoing, link)
            any_new = True
        if ongoing.fault and ongoing.link is not None:
            is_turned = moment.links[ongoing.link].is_turned
            _note_size(database, key, ongoing.fault.turned() if is_turned else ongoing.fault)
    database.executemany(
        "UPDATE incidents SET ended = max(started, ?) WHERE key = ?",
        [(moment.time_s, key) for key in still_open.values()],
    )
    if any_new:
        _forget_the_oldest(database)


def _begun(database: sqlite3.Connection, ongoing: Ongoing, link: int | None) -> int:
    """A watch that is killed just after a fault's end goes on from before that, with the fault."""
    names = [ongoing.since_s, ongoing.kind, link, ongoing.subject]
    known = database.execute(
        "SELECT key FROM incidents WHERE started = ? AND kind = ? AND link IS ? AND subject = ?",
        names,
    ).fetchone()
    if known:
        database.execute("UPDATE incidents SET ended = NULL WHERE key = ?", known)
        return int(known["key"])
    added = database.execute(
        "INSERT INTO incidents (started, kind, link, subject, message) VALUES (?, ?, ?, ?, ?)",
        [*names, ongoing.message[:MOST_TEXT]],
    )
    assert added.lastrowid
    return added.lastrowid


def _note_size(database: sqlite3.Connection, key: int, fault: FollowedFault) -> None:
    database.execute(
        """UPDATE incidents SET
            delay_ms = (coalesce(delay_ms, 0) * cycles + :delay_ms) / (cycles + 1),
            loss = (coalesce(loss, 0) * cycles + :loss) / (cycles + 1),
            duty = (coalesce(duty, 0) * cycles + :duty) / (cycles + 1),
            cycles = cycles + 1,
            direction = :direction, pattern = :pattern, size_bytes = :size_bytes
        WHERE key = :key""",
        {**vars(fault), "key": key},
    )


def _forget_the_oldest(database: sqlite3.Connection) -> None:
    """Faults have their own allowance, so that no other kind of incident can crowd them out."""
    if database.execute("SELECT count(*) FROM incidents").fetchone()[0] <= ROWS_KEPT:
        return
    for are_faults in (True, False):
        database.execute(
            """DELETE FROM incidents WHERE ended IS NOT NULL AND key IN (
                SELECT key FROM incidents WHERE (kind IN (?, ?, ?)) = ?
                ORDER BY key DESC LIMIT -1 OFFSET ?)""",
            [*FAULTS, are_faults, ROWS_KEPT],
        )


def _note_watching(database: sqlite3.Connection, now_s: float, cycle: Cycle) -> None:
    times = [now_s, cycle.due_s, cycle.watched_since_s]
    extended = database.execute(
        "UPDATE watched SET ended = ?, due = ? "
        "WHERE key = (SELECT max(key) FROM watched) AND started = ?",
        times,
    )
    if not extended.rowcount:
        added = database.execute(
            "INSERT INTO watched (ended, due, started) VALUES (?, ?, ?)", times
        )
        database.execute("DELETE FROM watched WHERE key <= ? - ?", [added.lastrowid, ROWS_KEPT])


def _note_readings(
    database: sqlite3.Connection, now_s: float, readings: Floats, keys: Sequence[int]
) -> None:
    this_cycle = np.stack([np.nan_to_num(readings), ~np.isnan(readings)], axis=-1)
    for span_s, kept in SLOTS_KEPT.items():
        slot = [span_s, int(now_s // span_s)]
        row = database.execute("SELECT sums FROM series WHERE (span_s, slot) = (?, ?)", slot)
        (blob,) = row.fetchone() or [b""]
        sums = sums_of(blob, max(keys) + 1)
        sums[keys] += this_cycle
        database.execute("REPLACE INTO series VALUES (?, ?, ?)", [*slot, sums.tobytes()])
        if not blob:
            # By count and not by age, so that a clock which jumps ahead wipes nothing out.
            database.execute(
                """DELETE FROM series WHERE span_s = :span_s AND slot IN (
                    SELECT slot FROM series WHERE span_s = :span_s
                    ORDER BY slot DESC LIMIT -1 OFFSET :kept)""",
                {"span_s": span_s, "kept": kept},
            )
