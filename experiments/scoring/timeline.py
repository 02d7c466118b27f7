"""A detector's alarms beside the log of the truth.

Times are in seconds since the baseline ended.
"""

from __future__ import annotations

import statistics
from collections.abc import Collection, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any, NamedTuple

from frantic.controller.diagnosis import Item, item_json
from frantic.controller.topology.model import Topology
from frantic.experiments.scoring.scores import Scores
from frantic.testbed.conditions import Congestion


@dataclass(frozen=True)
class Alarm:
    """An item was named from `raised_s` to `cleared_s`, or to the end.

    `kind` is what it was first.
    """

    item: Item
    kind: str
    message: str
    raised_s: float
    cleared_s: float | None = None
    false: bool = False


@dataclass(frozen=True)
class Detection:
    """When a fault began and ended, and when its alarm did. A time that never came is None."""

    item: Item
    kind: str
    start_s: float
    end_s: float | None
    raised_s: float | None
    cleared_s: float | None

    @property
    def raised_after_s(self) -> float | None:
        return None if self.raised_s is None else round(self.raised_s - self.start_s, 3)

    @property
    def cleared_after_s(self) -> float | None:
        if self.end_s is None or self.cleared_s is None:
            return None
        return round(self.cleared_s - self.end_s, 3)


@dataclass(frozen=True)
class LoadSpan:
    """Background traffic. One that was there during the baseline starts before 0."""

    load: float
    start_s: float
    end_s: float | None


@dataclass(frozen=True)
class Timeline:
    """It lasted until `ended_s`, when its last cycle did."""

    detections: tuple[Detection, ...]
    alarms: tuple[Alarm, ...]
    background: tuple[LoadSpan, ...]
    cycles: int
    ended_s: float

    def scores(self, status: str) -> Scores:
        """It is `correct` if it is right, and every fault that ended was cleared too."""
        found = [detection for detection in self.detections if detection.raised_s is not None]
        false = sum(alarm.false for alarm in self.alarms)
        exact = len(found) == len(self.detections) and not false
        right = exact and status == "ok"
        all_cleared = all(one.end_s is None or one.cleared_s is not None for one in found)
        return Scores(
            found=len(found),
            missed=len(self.detections) - len(found),
            false=false,
            exact=exact,
            right=right,
            correct=right and all_cleared,
            max_error_ms=None,
            covered=0,
            wrong_ok=status == "ok" and false > 0,
        )

    def flat(self) -> dict[str, float | None]:
        """As columns of a sweep's table: the mean times to raise and to clear, and the longest."""
        columns: dict[str, float | None] = {"cycles": self.cycles}
        for name in ("raised_after_s", "cleared_after_s"):
            times_s = [s for one in self.detections if (s := getattr(one, name)) is not None]
            columns[name] = round(statistics.fmean(times_s), 3) if times_s else None
            columns[f"max_{name}"] = max(times_s, default=None)
        return columns

    def to_json(self) -> dict[str, Any]:
        def with_item(entry: Alarm | Detection) -> dict[str, Any]:
            fields = asdict(entry)
            return item_json(fields.pop("item")) | fields

        return {
            "detections": list(map(with_item, self.detections)),
            "alarms": list(map(with_item, self.alarms)),
            "background": list(map(asdict, self.background)),
            "cycles": self.cycles,
            "ended_s": self.ended_s,
        }


class Held(NamedTuple):
    """A fault, and when it really began and ended."""

    fault: Congestion
    start_s: float
    end_s: float | None


class Raised(NamedTuple):
    """An alarm that rests on packets which were sent from `since_s` on."""

    alarm: Alarm
    since_s: float


def detection_of(held: Held, raised: Sequence[Raised], topology: Topology) -> Detection:
    """A fault counts as raised by its first alarm, and as cleared with its last."""
    fault, start_s, end_s = held
    alarms = [one.alarm for one in raised if _is_about(one, held, topology)]
    if not alarms:
        return Detection(fault.item, fault.symptom, start_s, end_s, None, None)
    # An alarm may still stand from an earlier fault of the same link.
    raised_s = max(min(alarm.raised_s for alarm in alarms), start_s)
    cleared = [alarm.cleared_s for alarm in alarms if alarm.cleared_s is not None]
    cleared_s = max(cleared) if len(cleared) == len(alarms) else None
    return Detection(fault.item, fault.symptom, start_s, end_s, raised_s, cleared_s)


def judged(
    raised: Raised, truth: Sequence[Held], topology: Topology, crowded: Collection[int]
) -> Alarm:
    """An alarm is false if its item had no fault, and no queue of background traffic.

    The `crowded` links had such a queue when it was raised.
    """
    begun = [held for held in truth if held.start_s <= raised.alarm.raised_s]
    explained = any(_is_about(raised, held, topology) for held in begun)
    queued = raised.alarm.kind == "slow" and raised.alarm.item in crowded
    return replace(raised.alarm, false=not (explained or queued))


def _is_about(raised: Raised, held: Held, topology: Topology) -> bool:
    alarm = raised.alarm
    fault = held.fault
    began_in_time = held.end_s is None or raised.since_s <= held.end_s
    lasted = alarm.cleared_s is None or alarm.cleared_s > held.start_s
    return _names(alarm, fault, topology) and began_in_time and lasted


def _names(alarm: Alarm, fault: Congestion, topology: Topology) -> bool:
    # A node that has a single link cannot be told from that link, and its alarm gives both.
    links = [link for link, ends in enumerate(topology.links) if alarm.item in ends]
    is_its_only_link = links == [fault.item]
    if alarm.kind == "policed" or fault.kind == "policed":
        return alarm.kind == fault.kind and (alarm.item == fault.item or is_its_only_link)
    if alarm.kind == "monitor" or fault.kind == "monitor":
        return (alarm.kind == fault.kind and alarm.item == fault.item) or is_its_only_link
    # A watch names links, and a slow router shows on all of its own.
    is_its_link = isinstance(alarm.item, int) and fault.item in topology.links[alarm.item]
    return alarm.item == fault.item or is_its_link
