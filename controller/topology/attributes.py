"""What a link's attributes mean: its length, its delay, and Mininet's other link properties."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Any, NamedTuple, TypeAlias

from frantic.controller.text.tables import NO_VALUE, column_name
from frantic.controller.text.units import distance_km, duration_ms, number, rate_mbit
from frantic.controller.topology.model import ArcProperties
from frantic.errors import InputError

Note: TypeAlias = Callable[[str], None]

_LENGTH_KEYS = ("length_km", "distance_km", "dist", "km", "distance", "length")
_DELAY_KEYS = ("latency_ms", "delay_ms", "latency", "delay")
_LIKE_DELAY = re.compile(r"delay|latenc|(^|[^a-z])rtt([^a-z]|$)")
_PLAIN_DELAY = re.compile(
    r"(?:link|edge|prop|propagation|one_?way|mean|avg|average)?_?(delay|latency|rtt)(?:_?in)?_?(\w*)"
)


class DelayKey(NamedTuple):
    is_round_trip: bool
    unit: str  # As the name states it.


def length_km(attributes: Mapping[str, Any], note: Note) -> float | None:
    key = next((key for key in _LENGTH_KEYS if key in attributes), None)
    if key is None or attributes[key] is None or _is_blank(attributes[key]):
        return None
    km = distance_km(attributes[key])
    if km is None or km < 0:
        note(f"some values of {key!r} cannot be read, and are passed over")
        return None
    return km


@lru_cache(maxsize=256)
def delay_key(key: str) -> DelayKey | None:
    """What this name says, if it plainly means a delay."""
    match = _PLAIN_DELAY.fullmatch(column_name(key))
    if match is None or duration_ms(f"1 {match[2]}") is None:
        return None
    return DelayKey(match[1] == "rtt", match[2])


def properties(attributes: Mapping[str, Any], note: Note) -> ArcProperties:
    """Keys are in lower case. A bare delay is in ms, a bare rate in Mbit/s, and loss in percent."""
    given = {k: v for k, v in attributes.items() if not (v is None or _is_blank(v))}

    def read(key: str, parse: Callable[[Any], float | None]) -> float | None:
        value = parse(given[key]) if key in given else None
        if key in given and (value is None or value < 0):
            note(f"some values of {key!r} cannot be read, and are passed over")
            return None
        return value

    loss, queue = (
        read("loss", lambda x: number(str(x).rstrip("% "))),
        read("max_queue_size", number),
    )
    return ArcProperties(
        _delay_ms(given, note),
        read("jitter", duration_ms) or None,
        min(loss / 100, 1) if loss else None,
        read("bw" if "bw" in given else "bandwidth", rate_mbit) or None,
        round(queue) if queue else None,
    )


def _is_blank(value: object) -> bool:
    return isinstance(value, str | float) and str(value).strip().casefold() in NO_VALUE


def _delay_ms(given: Mapping[str, Any], note: Note) -> float | None:
    alike = [key for key in given if _LIKE_DELAY.search(key)]
    plain = [key for key in _DELAY_KEYS if key in given] or [key for key in alike if delay_key(key)]
    for key in alike:
        if key not in plain[:1]:
            note(f"{key!r} looks like a delay, but is not used; name it latency_ms if it is one")
    if not plain or not (named := delay_key(key := plain[0])):
        return None
    value = given[key]
    unit = named.unit or "ms"
    delay_ms = duration_ms(value if number(value) is None else f"{value}{unit}")
    if delay_ms is None or delay_ms < 0:
        raise InputError(f"its {key} {str(value)[:40]!r} is not plainly a time, such as 40ms")
    if key not in _DELAY_KEYS:
        in_unit = f", in {unit}" if number(value) is not None else ""
        note(f"{'half of ' * named.is_round_trip}{key!r} is taken as the latency{in_unit}")
    return delay_ms / 2 if named.is_round_trip else delay_ms


def from_mininet(options: Mapping[str, Any], note: Note) -> dict[str, Any]:
    """A TCLink's options as attributes. Mininet hands its delay to tc as it stands."""
    attributes = {key: options[key] for key in ("bw", "loss", "max_queue_size") if key in options}
    times = (
        []
        if options.get("delay") is None
        else re.sub(r"(\d) +([muµn]?s)", r"\1\2", str(options["delay"])).split()
    )
    if options.get("jitter") is not None:
        times = [*(times or ["0ms"])[:1], str(options["jitter"]).replace(" ", "")]
    for key, value in zip(("delay", "jitter"), times, strict=False):
        bare = number(value) is not None
        if bare and number(value):
            note("delays with no unit are taken as microseconds (5 means 5 µs), as tc takes them")
        attributes[key] = f"{value}us" if bare else value
    return attributes
