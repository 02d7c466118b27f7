"""Measurements: a table with a row for each packet, ``probe`` and ``delay_ms``. NaN is a loss."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from frantic.controller.arrays import Bools, Floats, Ints
from frantic.controller.plans.plan import Plan
from frantic.controller.text.files import PathLike, read_text, reading, write_text
from frantic.controller.text.tables import (
    LOST,
    as_text,
    as_written,
    column_name,
    csv_lines,
    find_header,
    read_numbers,
)
from frantic.controller.text.units import number
from frantic.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

COLUMNS = ["probe", "delay_ms"]

SENT = "sent_s"
# The agent's timestamps. They pass 2^53, so they must never be floats.
STAMPS = ("sent_ns", "received_ns")
NO_STAMP = np.iinfo(np.int64).min
MAX_DELAY_MS = 1e9


class Measurements(NamedTuple):
    """The same as arrays: each packet's probe by its place in a plan, when it left, its delay.

    `stamps_ns`, if they are known, has a row for each packet: when it was sent and received.
    """

    probe: Ints
    sent_s: Floats
    delay_ms: Floats
    stamps_ns: Ints | None = None

    @classmethod
    def none(cls) -> Measurements:
        return cls(np.zeros(0, int), np.zeros(0), np.zeros(0), np.zeros((0, 2), np.int64))

    @classmethod
    def of(cls, plan: Plan, table: pd.DataFrame) -> Measurements:
        """Check a table against its plan. Times are NaN if it has none."""
        if not set(COLUMNS) <= set(getattr(table, "columns", ())):
            raise InputError("measurements must be a table with the columns probe and delay_ms")
        names = table["probe"].tolist()
        probes = np.array([plan.index.get(str(name), -1) for name in names], int)
        if (probes < 0).any():
            raise InputError(
                f"probe {names[np.argmin(probes)]!r} is not in the plan; "
                "were these measurements taken with another plan?"
            )
        try:
            delays = table["delay_ms"].to_numpy(float, na_value=np.nan)
        except (TypeError, ValueError):
            bad = next((x for x in table["delay_ms"].dropna() if number(x) is None), "")
            raise InputError(f"the delay {bad!r} is not a number") from None
        if (np.abs(delays) > MAX_DELAY_MS).any():
            raise InputError(f"a delay is beyond {MAX_DELAY_MS:g} ms; is the unit right?")
        timed = SENT in table and table[SENT].dtype.kind in "fi"
        sent_s = table[SENT].to_numpy(float) if timed else np.nan * delays
        stamped = all(name in table and table[name].dtype.kind == "i" for name in STAMPS)
        if not stamped:
            return cls(probes, sent_s, delays)
        stamps_ns = [table[name].to_numpy(np.int64, na_value=NO_STAMP) for name in STAMPS]
        return cls(probes, sent_s, delays, np.column_stack(stamps_ns))

    def then(self, later: Measurements, probes_before: int = 0) -> Measurements:
        """These and `later` ones, whose plan follows this many probes."""
        stamps_ns = None
        if self.stamps_ns is not None and later.stamps_ns is not None:
            stamps_ns = np.concatenate([self.stamps_ns, later.stamps_ns])
        return Measurements(
            np.concatenate([self.probe, later.probe + probes_before]),
            np.concatenate([self.sent_s, later.sent_s]),
            np.concatenate([self.delay_ms, later.delay_ms]),
            stamps_ns,
        )

    def only(self, first: int, end: int) -> Measurements:
        """The packets of the probes from `first` up to `end`, which are numbered anew."""
        kept = self.where((self.probe >= first) & (self.probe < end))
        return kept._replace(probe=kept.probe - first)

    def where(self, kept: Bools | Ints) -> Measurements:
        stamps_ns = None if self.stamps_ns is None else self.stamps_ns[kept]
        return Measurements(self.probe[kept], self.sent_s[kept], self.delay_ms[kept], stamps_ns)

    def table(self, plan: Plan, *, timed: bool = False) -> pd.DataFrame:
        import pandas as pd

        names = np.array(list(plan.index), object)[self.probe]
        times = {SENT: self.sent_s} if timed else {}
        table = pd.DataFrame({"probe": names, "delay_ms": self.delay_ms, **times})
        if self.stamps_ns is None:
            return table
        return _with_stamps(table, dict(zip(STAMPS, self.stamps_ns.T, strict=True)))


def measurement_table(packets: Iterable[tuple[str, float | None]]) -> pd.DataFrame:
    import pandas as pd

    return pd.DataFrame(list(packets), columns=COLUMNS).astype({"delay_ms": float})


def write_measurements(table: pd.DataFrame, path: PathLike) -> None:
    places, names = table["probe"].factorize(use_na_sentinel=False)
    safe = np.array([str(as_text(name)) for name in names.tolist()], object)
    numbers = {name: table[name].to_numpy() for name in ("delay_ms", SENT) if name in table}
    stamps = {name: table[name].to_numpy(object) for name in STAMPS if name in table}
    write_text(path, csv_lines({"probe": safe[places], **numbers, **stamps}))


def read_measurements(path: PathLike) -> pd.DataFrame:
    """Read a CSV file of measurements, as frantic or a spreadsheet saved it."""
    return read_packets(path, stamps=())


def read_packets(path: PathLike, stamps: Sequence[str] = STAMPS) -> pd.DataFrame:
    """The same, with those columns of `stamps` that the file has."""
    with reading(path):
        delimiter, header, rows = find_header(read_text(path).content, COLUMNS)
        probe_at, delay_at = map(header.index, COLUMNS)
        probes: list[str] = []
        returned: dict[int, tuple[int, str]] = {}
        times: list[tuple[int, str]] = []
        stamped: dict[str, list[int]] = {name: [] for name in stamps if name in header}
        for line, cells in rows:
            if cells[0].startswith("#"):
                continue
            if len(cells) > len(header):
                raise InputError(
                    f"line {line} has more cells than the header. If those are decimal commas, "
                    "separate the columns with semicolons."
                )
            cells += [""] * (len(header) - len(cells))  # noqa: PLW2901
            name, delay = cells[probe_at], cells[delay_at]
            if name.casefold() == "probe" and column_name(delay) == "delay_ms":
                continue  # Files that were joined end to end repeat their header.
            if not name:
                raise InputError(f"line {line} names no probe")
            if delay.casefold() not in LOST:
                returned[len(probes)] = line, delay.removesuffix("ms").strip()
            if SENT in header:
                times.append((line, cells[header.index(SENT)]))
            for column, stamps_ns in stamped.items():
                stamps_ns.append(_stamp(line, cells[header.index(column)]))
            probes.append(as_written(name))
        if not probes:
            raise InputError("it has a header, but no measurements")
        delays = dict(zip(returned, read_numbers(list(returned.values()), delimiter), strict=True))
        table = measurement_table((name, delays.get(i, math.nan)) for i, name in enumerate(probes))
        # Only narrowing needs the times, and says so if they are not there.
        with suppress(InputError):
            table = table.assign(**{SENT: read_numbers(times, delimiter)}) if times else table
        return _with_stamps(table, stamped)


def _stamp(line: int, text: str) -> int:
    if text.casefold() in LOST:
        return NO_STAMP
    if not re.fullmatch(r"-?[0-9]{1,19}", text) or abs(int(text)) >= 2**63:
        raise InputError(
            f"line {line}: the timestamp {text!r} is not a whole number of nanoseconds. If a "
            "spreadsheet has rounded the timestamps, delete their columns."
        )
    return int(text)


def _with_stamps(table: pd.DataFrame, stamped: Mapping[str, Ints | list[int]]) -> pd.DataFrame:
    import pandas as pd

    for name, stamps_ns in stamped.items():
        known_ns = np.array(stamps_ns, np.int64)
        table[name] = pd.arrays.IntegerArray(known_ns, known_ns == NO_STAMP)
    return table
