"""Values as scenarios write them: durations, shares, rates, sizes and names."""

from __future__ import annotations

import re
from numbers import Integral
from typing import Annotated

from pydantic import BeforeValidator, PlainSerializer

from frantic.controller.text.units import duration_ms, number, rate_mbit, size_bytes, span_s

_LONGEST_S = 7 * 24 * 3600
_MOST_PACKETS_A_SECOND = 1e6


def _duration(value: object) -> float:
    amount_ms = duration_ms(value)
    if amount_ms is None and (seconds := span_s(value)) is not None:
        amount_ms = 1000 * seconds
    if amount_ms is None or not 0 <= amount_ms <= 1000 * _LONGEST_S:
        raise ValueError(f'{value!r} is not a duration of up to a week, such as "12 ms"')
    return amount_ms


def _moment(value: object) -> float:
    # Elsewhere a bare number is in milliseconds, and here nobody would mean that.
    if (bare := number(value)) is not None:
        if bare:
            raise ValueError(f'{value!r} has no unit; write it as "{bare:g} s", or in ms, min or h')
        return 0.0
    seconds = span_s(value)
    if seconds is None or not 0 <= seconds <= _LONGEST_S:
        raise ValueError(f'{value!r} is not a time of up to a week, such as "8 s" or "5 min"')
    return seconds


def _packet_rate(value: object) -> float:
    amount = number(re.sub(r"\s*(pps|(packets?|p)?\s*/\s*s)$", "", str(value).strip().lower()))
    if amount is None or not 0 < amount <= _MOST_PACKETS_A_SECOND:
        raise ValueError(f'{value!r} is not a number of packets a second, such as "100 pps"')
    return amount


def _percentage(value: object) -> float:
    # A bare 0.5 could mean half, or half a percent.
    marked = isinstance(value, str) and value.rstrip().endswith("%")
    amount = number(value.rstrip(" %") if isinstance(value, str) else value)
    if amount is None or not 0 <= amount <= 100 or (amount and not marked):
        raise ValueError(f'{value!r} is not a percentage, such as "2%"')
    return amount / 100


def _rate(value: object) -> float:
    amount = rate_mbit(value)
    if amount is None or not 0.1 <= amount <= 1_000_000:
        raise ValueError(
            f'{value!r} is not a rate from 0.1 to 1,000,000 Mbit/s, such as "20 Mbit/s"'
        )
    return amount


def _size(value: object) -> int:
    amount = size_bytes(value)
    if amount is None or not 4000 <= amount <= 10**9:
        raise ValueError(f'{value!r} is not a size from 4 kB to 1,000 MB, such as "60 kB"')
    return round(amount)


def _name(value: object) -> object:
    return str(value) if isinstance(value, Integral) and not isinstance(value, bool) else value


Duration = Annotated[
    float, BeforeValidator(_duration), PlainSerializer(lambda ms: f"{ms:.12g} ms", when_used="json")
]
# A time on a timeline, in seconds.
Moment = Annotated[
    float, BeforeValidator(_moment), PlainSerializer(lambda s: f"{s:.12g} s", when_used="json")
]
PacketRate = Annotated[
    float,
    BeforeValidator(_packet_rate),
    PlainSerializer(lambda r: f"{r:.12g} pps", when_used="json"),
]
Share = Annotated[
    float,
    BeforeValidator(_percentage),
    PlainSerializer(lambda share: f"{100 * share:.12g}%", when_used="json"),
]
Rate = Annotated[
    float, BeforeValidator(_rate), PlainSerializer(lambda r: f"{r:.12g} Mbit/s", when_used="json")
]
Size = Annotated[
    int, BeforeValidator(_size), PlainSerializer(lambda n: f"{n / 1000:.12g} kB", when_used="json")
]
Name = Annotated[str, BeforeValidator(_name)]
Names = Annotated[
    tuple[Name, ...], BeforeValidator(lambda v: [v] if isinstance(v, str | int) else v)
]
Range = Annotated[
    tuple[Duration, Duration],
    BeforeValidator(lambda v: v if isinstance(v, list | tuple) else [v, v]),
]
