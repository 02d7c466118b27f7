"""Numbers, times, rates, sizes and lengths, as people and tc write them."""

import math
import re
from numbers import Real

_NUMBER = re.compile(r"[-+]?(\d+([.,]\d*)?|[.,]\d+)([eE][-+]?\d+)?", re.ASCII)
_THOUSAND_OR_FRACTION = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")
_QUANTITY = re.compile(r"(.*\d\.?|)\s*(\D*)", re.DOTALL)

# Each pattern of a unit's spellings, in lower case, and what one such unit comes to.
_SECOND = r"[ -]?(s|secs?|seconds?)\.?"
_MILLISECONDS = {
    f"(n|nano){_SECOND}": 1e-6,
    f"([uµμ]|micro){_SECOND}": 1e-3,
    f"(m|milli){_SECOND}": 1.0,
    _SECOND: 1e3,
}
_SECONDS = {"m|mins?|minutes?": 60.0, "h|hours?": 3600.0}
_BITS = r"(bits?|b)(ps|[/_ ]s|/sec|[ _]per[ _]second)?"
_MBIT = {
    _BITS: 1e-6,
    f"(k|kilo){_BITS}|k": 1e-3,
    f"(m|mega){_BITS}|m": 1.0,
    f"(g|giga){_BITS}|g|gb?e|gige?": 1e3,
    f"(t|tera){_BITS}": 1e6,
    "kibit": 2**10 / 1e6,
    "mibit": 2**20 / 1e6,
    "gibit": 2**30 / 1e6,
}
# Only the case of one letter tells MB/s from Mb/s.
_IN_BYTES = re.compile(r"[kKMGT]?B(ps|/s|/sec)")
_BYTES = {"b|bytes?": 1.0, "k(b|bytes?)?": 1e3, "m(b|bytes?)?": 1e6}
_KM = {
    "km|kilomet(er|re)s?": 1.0,
    "m|met(er|re)s?": 1e-3,
    "cm|centimet(er|re)s?": 1e-5,
    "mi|miles?": 1.609344,
    "ft|foot|feet": 3.048e-4,
    "in|inch|inches": 2.54e-5,
}


def number(value: object) -> float | None:
    """A finite number, with a decimal point or comma; or None."""
    if isinstance(value, bool) or not isinstance(value, str | Real):
        return None
    text = str(value).strip()
    if not _NUMBER.fullmatch(text):
        return None
    result = float(text.replace(",", "."))
    return result if math.isfinite(result) else None


def split_unit(text: str) -> tuple[str, str]:
    """The digits of a quantity, and whatever follows them."""
    match = _QUANTITY.fullmatch(text.strip())
    return (match[1], match[2].strip()) if match else (text, "")


def duration_ms(value: object) -> float | None:
    """A duration such as ``"12 ms"`` or ``"250usec"``; or None. A bare number is in ms."""
    return _scaled(value, _MILLISECONDS)


def span_s(value: object) -> float | None:
    """A time that has its unit, from ``"250 ms"`` to ``"5 min"`` and ``"2 h"``; or None."""
    if number(value) is not None:
        return None
    ms = duration_ms(value)
    return _scaled(value, _SECONDS) if ms is None else ms / 1000


def rate_mbit(value: object) -> float | None:
    """A rate such as ``"20 Mbit/s"``, ``"1gbit"`` or ``"100G"``. A bare number is in Mbit/s."""
    mbit = _scaled(value, _MBIT)
    return 8 * mbit if mbit and _IN_BYTES.fullmatch(split_unit(str(value))[1]) else mbit


def size_bytes(value: object) -> float | None:
    """A size such as ``"60 kB"``. A bare number is in bytes."""
    return _scaled(value, _BYTES)


def distance_km(value: object) -> float | None:
    """A length such as ``"3 m"`` or ``"12 miles"``. A bare number is in km."""
    return _scaled(value, _KM)


def _scaled(value: object, units: dict[str, float]) -> float | None:
    """None also for 1,000, since alone it could be one or a thousand."""
    if not isinstance(value, str):
        return number(value)
    digits, unit = split_unit(value)
    amount = None if _THOUSAND_OR_FRACTION.fullmatch(digits) else number(digits)
    if amount is None or not unit:
        return amount
    sizes = (size for spellings, size in units.items() if re.fullmatch(spellings, unit.lower()))
    return next((amount * size for size in sizes), None)
