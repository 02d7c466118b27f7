"""Values as scenarios write them: durations, shares, rates, sizes and names."""

from __future__ import annotations

from typing import Annotated

from pydantic import BeforeValidator, PlainSerializer

from frantic.controller.text.units import duration_ms, number, rate_mbit, size_bytes

_MAX_DURATION_MS = 600_000


def _duration(value: object) -> float:
    amount = duration_ms(value)
    if amount is None or not 0 <= amount <= _MAX_DURATION_MS:
        raise ValueError(f'{value!r} is not a duration of up to 600 s, such as "12 ms"')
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
    return str(value) if type(value) is int else value


Duration = Annotated[
    float, BeforeValidator(_duration), PlainSerializer(lambda ms: f"{ms:.12g} ms", when_used="json")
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
