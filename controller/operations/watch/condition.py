"""A fault that a watch follows. It is raised by the confirming test, and lowered by clearing.

The link must be cleared of a fault well below the one measured, which is what stops flapping.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from frantic.controller.arrays import Floats
from frantic.controller.diagnosis import Direction
from frantic.controller.narrowing.model import Model
from frantic.controller.narrowing.proof.clearing import Clearing, score
from frantic.controller.narrowing.proof.confirming import Tally
from frantic.controller.narrowing.proof.faults import (
    Delay,
    Fault,
    Interval,
    Loss,
    Pattern,
    survival,
)
from frantic.controller.narrowing.proof.standing import Standing

# A fault is over when the link is cleared of this share of it, at these odds.
_WELL_BELOW, _RECOVERY_NATS = 1 / 3, math.log(1e4)
# No fault is taken to spoil more packets than this, in case it comes in spells.
_MOST_SPOILT = 0.15
# A delay is raised from this share of the resolution on, and lowered by a threshold below that.
_RAISED, _LOWERED = 0.5, 0.6
# A fault takes another name once so many confirmations in a row have given it that.
_DISSENTS = 3


@dataclass(frozen=True)
class Condition:
    """What is wrong with a link. `recovery` has its two bets on being well again."""

    kind: Literal["slow", "lossy", "down"]
    direction: Direction = "unknown"
    delay_ms: float = 0.0
    loss: float = 0.0
    duty: float = 1.0
    steady: bool = False
    pattern: Pattern = "crossing"
    size_bytes: int = 0
    floor_ms: float = 0.0
    swings_ms: tuple[float, ...] = ()
    recovery: tuple[float, float] = (0.0, 0.0)
    dissents: int = 0

    @classmethod
    def of(cls, fault: Fault, model: Model) -> Condition | None:
        """None unless it is worth an event: load that drifts makes small delays all day."""
        if not fault.settled or fault.kind == "recovered":
            return None
        condition = cls(fault.kind, fault.direction)
        if loss := fault.loss:
            share = float(loss.share.value)
            duty = share if loss.pattern == "spell" else 1.0
            condition = replace(
                condition, loss=share, duty=duty, pattern=loss.pattern, size_bytes=loss.size_bytes
            )
        if not (delay := fault.delay):
            return condition
        limit_ms = model.limit_ms[fault.link]
        least_ms = limit_ms if limit_ms > model.least_ms else _RAISED * limit_ms
        if delay.mean_ms.value / delay.duty < max(least_ms, model.drifted_ms[fault.link]):
            return None
        return replace(
            condition,
            delay_ms=round(delay.mean_ms.value, 6),
            duty=delay.duty,
            steady=delay.steady,
            floor_ms=delay.floor_ms,
            swings_ms=tuple(np.quantile(delay.swings_ms, np.linspace(0, 1, 21)).round(3).tolist()),
        )

    def fault(self, link: int) -> Fault:
        """As the proof allows for it on other links' walks."""
        delay = loss = None
        if self.kind == "slow":
            swings_ms = np.array(self.swings_ms or [0, 4 * self.delay_ms])
            mean_ms = Interval(self.delay_ms, self.delay_ms, self.delay_ms)
            delay = Delay(mean_ms, self.duty, self.steady, self.floor_ms, swings_ms)
        if share := 1.0 if self.kind == "down" else self.loss:
            loss = Loss(Interval(share, share, min(2 * share, 1)), self.pattern, self.size_bytes)
        return Fault(link, self.kind, delay, loss, direction=self.direction)

    def followed(self, state: Standing, link: int, anew: Condition | None) -> Condition | None:
        """After a cycle's evidence, which may have confirmed a fault `anew`. None if it is over."""
        if anew and anew.kind == self.kind:
            return replace(anew, direction=self.direction) if anew.direction == "unknown" else anew
        recovery = self.recovered(state, link)
        over = is_over(recovery)
        if anew and (over or "down" in (anew.kind, self.kind) or self.dissents + 1 >= _DISSENTS):
            return anew
        if over:
            return None
        # As in a CUSUM, the test starts again when it has lost its stake.
        first, second = (recovery * (score(recovery) > 0)).tolist()
        return replace(self, recovery=(first, second), dissents=self.dissents + bool(anew))

    def recovered(self, state: Standing, link: int) -> Floats:
        """The bets on recovery, with the link's own probes of this cycle."""
        evidence, model = state.evidence, state.model
        others = {other: fault for other, fault in state.faults.items() if other != link}
        cells = np.zeros(len(evidence.cells.link), bool)
        cells[evidence.own_cells(link)] = True
        if self.kind == "slow":
            scale = self.delay_ms / self.duty / model.limit_ms[link] / 2
            clearing = Clearing(evidence, others, min(max(scale, _LOWERED), 1))
            symptom, chance = clearing.late, np.full(len(cells), self.duty * _WELL_BELOW)
        else:
            clearing, loss = Clearing(evidence, others), self.fault(link).loss
            assert loss
            trips, size_bytes = evidence.cells.crossings / 2, evidence.cells.size_bytes
            chance = (1 - survival(loss, loss.share.value, trips, size_bytes)) * _WELL_BELOW
            # A very light loss comes on top of as much that every walk has.
            symptom, chance = clearing.lost, chance + np.minimum(clearing.lost.chance, chance)
        bets = clearing.bets(symptom, chance[cells].clip(max=_MOST_SPOILT), cells)
        return np.asarray(bets[:, link] + self.recovery)

    @property
    def words(self) -> str:
        way = {"unknown": "", "both": ", both ways"}.get(self.direction, f", {self.direction}")
        if self.kind == "down":
            return f"is down{way}"
        if self.kind == "slow" and self.duty < 0.8:
            return (
                f"is slow by {self.delay_ms / self.duty:.1f} ms, {self.duty:.0%} of the time{way}"
            )
        if self.kind == "slow":
            return f"is slow by {'a steady ' * self.steady}{self.delay_ms:.1f} ms{way}"
        if self.pattern == "size":
            return f"loses packets of more than {self.size_bytes:,} bytes"
        if self.pattern == "spell":
            return f"is out {self.duty:.0%} of the time{way}"
        return f"loses {float(f'{100 * self.loss:.2g}'):g}%{way}"

    def figures(self) -> dict[str, Any]:
        """For an event."""
        figures = {name: getattr(self, name) for name in ("direction", "delay_ms", "loss", "duty")}
        figures |= {"steady": self.steady} if self.kind == "slow" else {}
        return figures | ({"above_bytes": self.size_bytes} if self.pattern == "size" else {})


def is_over(recovery: Floats) -> bool:
    return bool(score(recovery) >= _RECOVERY_NATS)


def light_loss(tally: Tally) -> Condition:
    """A loss that took more than one cycle to confirm."""
    passed = 1 - tally.bad / (tally.packets + 1)
    return Condition("lossy", loss=1 - passed ** (tally.packets / tally.round_trips))
