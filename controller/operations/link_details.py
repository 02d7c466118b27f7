"""What an inventory may say of a link, beyond how to steer a probe over it."""

from __future__ import annotations

import itertools
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from frantic.controller.baseline.model import TYPICAL_BYTES
from frantic.controller.text.units import duration_ms, number, rate_mbit
from frantic.errors import InputError

DETAIL_KEYS = ("id", "interfaces", "labels", "metric", "latency", "rate")
_MOST_ID = 2**31 - 1
LINK_LABELS = ("link", "first_end", "second_end")
_TAKEN_LABELS = (
    *LINK_LABELS,
    "monitor",
    "job",
    "instance",
    "le",
    "quantile",
    "alertname",
    "severity",
)


class Details(NamedTuple):
    """`latency_ms` is for one way."""

    id: int | None
    interfaces: tuple[str, str]
    labels: Mapping[str, str]
    metric: float
    latency_ms: float | None
    rate_mbit: float | None

    @property
    def expected_ms(self) -> float:
        """The stated latency, and the time that it takes to send a probe at the stated rate."""
        sending_ms = 8 * TYPICAL_BYTES / 1000 / self.rate_mbit if self.rate_mbit else 0.0
        return (self.latency_ms or 0.0) + sending_ms


def details_of(link: Mapping[str, Any], entry: int) -> Details:
    def refused(key: str, wanted: str) -> InputError:
        return InputError(f"'link.{key}' (entry {entry}) must be {wanted}, not {link[key]!r:.60}")

    stated_id = link.get("id")
    if stated_id is not None and not (type(stated_id) is int and 0 <= stated_id <= _MOST_ID):
        raise refused("id", f"a whole number from 0 to {_MOST_ID:,}")
    metric = number(link.get("metric", 1))
    if metric is None or metric <= 0:
        raise refused("metric", "a number above 0")
    latency_ms = duration_ms(link.get("latency"))
    if "latency" in link and (latency_ms is None or latency_ms < 0):
        raise refused("latency", 'a time for one way, such as "2.5 ms"')
    rate = rate_mbit(link.get("rate"))
    if "rate" in link and (rate is None or rate <= 0):
        raise refused("rate", 'a rate such as "10 Gbit/s"')
    names = link.get("interfaces", ["", ""])
    if not (isinstance(names, list) and len(names) == 2):
        raise refused("interfaces", "a list of two, one for each end")
    interfaces = str(names[0]), str(names[1])
    return Details(stated_id, interfaces, _labels(link, entry), metric, latency_ms, rate)


def link_ids(stated: Sequence[int | None]) -> list[int]:
    """A link that states no id has its place; or if another link states that, a new number."""
    counts = Counter(given for given in stated if given is not None)
    for twice in (given for given, count in counts.items() if count > 1):
        entries = [str(place) for place, given in enumerate(stated, 1) if given == twice]
        raise InputError(f"'link.id' (entries {' and '.join(entries)}): {twice} is used twice")
    unused = itertools.count(max(len(stated) - 1, *counts, 0) + 1)
    return [
        given if given is not None else next(unused) if place in counts else place
        for place, given in enumerate(stated)
    ]


def _labels(link: Mapping[str, Any], entry: int) -> dict[str, str]:
    labels, where = link.get("labels", {}), f"'link.labels' (entry {entry})"
    if not (isinstance(labels, dict) and all(type(v) in (str, int) for v in labels.values())):
        raise InputError(f'{where} must be a table of texts, such as {{ circuit = "c-17" }}')
    for name in labels:
        if name in _TAKEN_LABELS or name.startswith("__"):
            raise InputError(f"{where}: frantic or Prometheus uses {name!r}; choose another name")
        if not re.fullmatch(r"[A-Za-z_]\w*", name, re.ASCII):
            raise InputError(
                f"{where}: {name!r} is no label's name, which has only ASCII letters, digits "
                "and _, and no digit first"
            )
    return {name: str(value) for name, value in labels.items()}
