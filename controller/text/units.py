"""Numbers and durations as people write them."""

import math
import re
from numbers import Real

_MS_PER_UNIT = {"ns": 1e-6, "us": 1e-3, "µs": 1e-3, "μs": 1e-3, "ms": 1.0, "s": 1e3, "": 1.0}
_DURATION = re.compile(r"([-+0-9.,eE]+)\s*(ns|us|µs|μs|ms|s|)(?:ecs?)?")
_SPAN = re.compile(r"([-+0-9.,e]+)\s*(m|mins?|minutes?|h|hours?|seconds?)")
_S_PER_UNIT = {"s": 1, "m": 60, "h": 3600}
_NUMBER = re.compile(r"[-+]?(\d+([.,]\d*)?|[.,]\d+)([eE][-+]?\d+)?", re.ASCII)


def number(value: object) -> float | None:
    """A finite number, with a decimal point or comma; or None."""
    if isinstance(value, bool) or not isinstance(value, str | Real):
        return None
    text = str(value).strip()
    if not _NUMBER.fullmatch(text):
        return None
    result = float(text.replace(",", "."))
    return result if math.isfinite(result) else None


def duration_ms(value: object) -> float | None:
    """A duration such as ``"12 ms"`` or ``"250us"``; or None. A bare number is in milliseconds."""
    match = _DURATION.fullmatch(str(value).strip().lower())
    amount = number(match[1]) if match else None
    return None if match is None or amount is None else amount * _MS_PER_UNIT[match[2]]


def span_s(value: object) -> float | None:
    """A time that has its unit, from ``"250 ms"`` to ``"5 min"`` and ``"2 h"``; or None."""
    match = _SPAN.fullmatch(str(value).strip().lower())
    if match and (amount := number(match[1])) is not None:
        return amount * _S_PER_UNIT[match[2][0]]
    if number(value) is not None or (ms := duration_ms(value)) is None:
        return None
    return ms / 1000


def rate_mbit(value: object) -> float | None:
    """A rate such as ``"20 Mbit/s"``, ``"1gbit"`` or ``"100Gbps"``. A bare number is in Mbit/s."""
    return _scaled(value, r"(?:bits?|bps|b)(?:/s)?", {"": 1e-6, "k": 1e-3, "m": 1, "g": 1e3})


def size_bytes(value: object) -> float | None:
    """A size such as ``"60 kB"``. A bare number is in bytes."""
    return _scaled(value, r"(?:b|bytes?)?", {"": 1, "k": 1e3, "m": 1e6})


def _scaled(value: object, unit: str, prefixes: dict[str, float]) -> float | None:
    if (bare := number(value)) is not None:
        return bare
    match = re.fullmatch(
        rf"([0-9.,]+)\s*([{''.join(prefixes)}]?){unit}", str(value).strip().lower()
    )
    amount = number(match[1]) if match else None
    return None if match is None or amount is None else amount * prefixes[match[2]]
