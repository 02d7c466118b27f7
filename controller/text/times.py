"""Moments as people type them, and as frantic prints them. Inside, they are seconds since 1970."""

from __future__ import annotations

import re
from datetime import UTC, date, datetime, time, timedelta

from frantic.errors import InputError

_UNITS_S = {
    "s|secs?|seconds?": 1,
    "m|mins?|minutes?": 60,
    "h|hrs?|hours?": 3600,
    "d|days?": 86_400,
    "w|weeks?": 604_800,
}
_AMOUNT = rf"(\d+(?:\.\d+)?)\s*({'|'.join(_UNITS_S)})(?![a-z])\s*"
_AGO = re.compile(rf"-?((?:{_AMOUNT})+)(?:ago)?")
_DAY_AND_TIME = re.compile(r"(today|yesterday)?\s*(?:(\d\d?):(\d\d)(?::(\d\d))?)?\s*(z|utc)?")


def utc(seconds: float) -> str:
    return datetime.fromtimestamp(seconds, UTC).strftime("%Y-%m-%dT%H:%M:%SZ")


def lasting(seconds: float) -> str:
    """A length of time, in the one unit that suits it."""
    for unit, size_s in (("days", 86_400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * size_s:
            return f"{round(seconds / size_s, 1):g} {unit}"
    return f"{seconds:.0f} s"


def moment_s(text: str, now_s: float, flag: str) -> float:
    """``2h`` ago, ``yesterday 22:00`` or ISO 8601. With no zone, a time is this machine's."""
    words = text.strip().lower()
    try:
        if words == "now":
            moment = now_s
        elif ago := _AGO.fullmatch(words):
            moment = now_s - sum(_seconds(*part) for part in re.findall(_AMOUNT, ago[1]))
        elif (named := _DAY_AND_TIME.fullmatch(words)) and (named[1] or named[2]):
            moment = _on_a_named_day(named, now_s)
        else:
            moment = datetime.fromisoformat(re.sub(r"\s*(utc|z)$", "z", words).upper()).timestamp()
    except (ValueError, OverflowError, OSError):
        raise InputError(
            f"{flag} takes a time such as 2h, yesterday, 'yesterday 22:00' or "
            f"2026-01-05T03:10Z, not {text!r}"
        ) from None
    return max(moment, 0.0)


def _seconds(amount: str, unit: str) -> float:
    return float(amount) * next(s for names, s in _UNITS_S.items() if re.fullmatch(names, unit))


def _on_a_named_day(named: re.Match[str], now_s: float) -> float:
    """A day alone is its start. A time alone is the last that the clock showed it."""
    day, hour, minute, second, in_utc = named.groups()
    zone = UTC if in_utc else None
    clock = time(int(hour or 0), int(minute or 0), int(second or 0))

    def on(when: date) -> float:
        return datetime.combine(when, clock, zone).timestamp()

    today = datetime.fromtimestamp(now_s, zone).date()
    is_yesterday = day == "yesterday" or (not day and on(today) > now_s)
    return on(today - timedelta(days=is_yesterday))
