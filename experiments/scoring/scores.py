"""A diagnosis beside the truth: each fault's verdict, and the totals."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal, NamedTuple, TypeAlias

from frantic.controller.diagnosis import Down, Estimate, Lossy, MonitorTrouble, Policed
from frantic.controller.faults import Kind
from frantic.testbed.conditions import Congestion, Trouble

Verdict: TypeAlias = Literal["found", "missed", "false"]


class Outcome(NamedTuple):
    """One item that is truly congested, or is said to be, or both."""

    item: int | str
    true_ms: float | None
    estimate: Estimate | None

    @property
    def verdict(self) -> Verdict:
        return _verdict(self.true_ms, self.estimate)

    @property
    def error_ms(self) -> float | None:
        if self.estimate is None or self.true_ms is None:
            return None
        return round(self.estimate.delay_ms - self.true_ms, 6)


class Failure(NamedTuple):
    """One link that is truly down or lossy, or is said to be, or both. Loss is of a round trip."""

    link: int
    kind: Kind
    true_loss: float | None
    said: Down | Lossy | None

    @property
    def verdict(self) -> Verdict:
        return _verdict(self.true_loss, self.said)


class Mishap(NamedTuple):
    """One policer or bad monitor that is truly there, or is said to be, or both."""

    item: int | str
    kind: Trouble
    true: Congestion | None
    said: Policed | MonitorTrouble | None

    @property
    def verdict(self) -> Verdict:
        return _verdict(self.true, self.said)


def _verdict(true: object, said: object) -> Verdict:
    return "missed" if said is None else "false" if true is None else "found"


@dataclass(frozen=True)
class Scores:
    """`exact`: the true items and no others. `right`: that, and ``ok``. `correct`: that too, with
    every delay close.

    `wrong_ok`: it is ``ok``, with a false item or a missed one above the limits that it states.
    Of the links `found`, so many were `directed`, and so many of those `misdirected`.
    """

    found: int
    missed: int
    false: int
    exact: bool
    correct: bool
    max_error_ms: float | None
    covered: int
    wrong_ok: bool = False
    directed: int = 0
    misdirected: int = 0
    right: bool = False
