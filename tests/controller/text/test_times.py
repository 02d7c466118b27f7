"""Times as people type them."""

import time
from datetime import datetime

import pytest

from frantic.controller import InputError
from frantic.controller.text.times import moment_s, utc

NOW_S = datetime.fromisoformat("2026-01-05T03:10:00Z").timestamp()


@pytest.fixture(autouse=True)
def five_hours_west(monkeypatch):
    monkeypatch.setenv("TZ", "EST5")
    time.tzset()
    yield
    monkeypatch.undo()
    time.tzset()


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("now", "2026-01-05T03:10:00Z"),
        ("2h", "2026-01-05T01:10:00Z"),
        ("1h30m", "2026-01-05T01:40:00Z"),
        ("90 minutes ago", "2026-01-05T01:40:00Z"),
        ("1w", "2025-12-29T03:10:00Z"),
        ("today", "2026-01-04T05:00:00Z"),
        ("Yesterday", "2026-01-03T05:00:00Z"),
        ("yesterday 22:00", "2026-01-04T03:00:00Z"),
        ("yesterday 22:00 UTC", "2026-01-04T22:00:00Z"),
        ("23:30", "2026-01-04T04:30:00Z"),
        ("2026-01-02", "2026-01-02T05:00:00Z"),
        ("2026-01-02 10:00", "2026-01-02T15:00:00Z"),
        ("2026-01-02T10:00Z", "2026-01-02T10:00:00Z"),
        ("2026-01-02 10:00:07 UTC", "2026-01-02T10:00:07Z"),
        ("2026-01-02T10:00+02:00", "2026-01-02T08:00:00Z"),
        ("99999999w", "1970-01-01T00:00:00Z"),
    ],
)
def test_what_is_meant(typed, meant):
    assert utc(moment_s(typed, NOW_S, "--since")) == meant


@pytest.mark.parametrize(
    "typed", ["", "soon", "5", "25:00", "2026-13-01", "01/02/2026", "2 months"]
)
def test_what_could_be_misread_is_refused(typed):
    with pytest.raises(InputError, match="--since takes"):
        moment_s(typed, NOW_S, "--since")
