"""A fault that a watch follows from cycle to cycle, and the test that it is over.

Claim. While a link keeps a third or more of the fault that was measured, one run of the test ends
the fault with a chance of at most exp(-`RECOVERY_NATS`).

Proof. It is the bet of `clearing`, on the link's own probes, against a third of the measured fault.
As in Page's CUSUM, it starts again whenever it has lost its stake, so the odds are for each start.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from frantic.controller.arrays import Floats
from frantic.controller.faults import Delay, Direction, Fault, Interval, Kind, Loss, Pattern
from frantic.controller.narrowing.proof import parameters
from frantic.controller.narrowing.proof.analysis import Analysis
from frantic.controller.narrowing.proof.clearing import score
from frantic.controller.narrowing.proof.model import Model
from frantic.controller.narrowing.proof.naming import Tally

# A delay's swing is kept as these quantiles, so that a stored fault has a fixed size.
_QUANTILES = np.linspace(0, 1, 21)
# A state of an older release has no quantiles. A round trip then swings up to so many mean delays.
_UNKNOWN_SWING = 4
# Other links' walks allow for this many times the loss that was measured.
_LOSS_LEEWAY = 2


@dataclass(frozen=True)
class FollowedFault:
    """A fault in plain numbers, which can be stored. They mean what those of a `Fault` do."""

    kind: Kind
    direction: Direction = "unknown"
    delay_ms: float = 0.0
    loss: float = 0.0
    duty: float = 1.0
    steady: bool = False
    pattern: Pattern = "crossing"
    size_bytes: int = 0
    floor_ms: float = 0.0
    swings_ms: tuple[float, ...] = ()
    recovery: tuple[float, float] = (0.0, 0.0)  # The winnings of the two bets on its being over.
    dissents: int = 0  # How many namings in a row have given it another kind.

    @classmethod
    def of(cls, fault: Fault, model: Model) -> FollowedFault | None:
        """None if the fault is not worth following."""
        if not fault.settled or fault.kind == "recovered":
            return None
        if fault.delay and _is_slight(fault.delay, fault.link, model):
            return None
        followed = cls(fault.kind, fault.direction)
        if loss := fault.loss:
            share = float(loss.share.value)
            followed = replace(
                followed,
                loss=share,
                duty=share if loss.pattern == "spell" else 1.0,
                pattern=loss.pattern,
                size_bytes=loss.size_bytes,
            )
        if delay := fault.delay:
            followed = replace(
                followed,
                delay_ms=round(delay.mean_ms.value, 6),
                duty=delay.duty,
                steady=delay.steady,
                floor_ms=delay.floor_ms,
                swings_ms=tuple(np.quantile(delay.swings_ms, _QUANTILES).round(3).tolist()),
            )
        return followed

    @classmethod
    def of_tally(cls, tally: Tally) -> FollowedFault:
        """A loss that was too light to be named within one cycle."""
        packet_survival = 1 - tally.bad / (tally.packets + 1)
        return cls("lossy", loss=1 - packet_survival ** (tally.packets / tally.round_trips))

    def fault(self, link: int) -> Fault:
        """The fault as the proof allows for it on other links' walks."""
        delay = None
        if self.kind == "slow":
            swings_ms = np.array(self.swings_ms or [0, _UNKNOWN_SWING * self.delay_ms])
            mean_ms = Interval.exactly(self.delay_ms)
            delay = Delay(mean_ms, self.duty, self.steady, self.floor_ms, swings_ms)
        loses = self.kind == "down" or self.loss > 0
        loss = self._loss() if loses else None
        return Fault(link, self.kind, delay, loss, direction=self.direction)

    def turned(self) -> FollowedFault:
        """The same fault, on a link whose ends have changed places."""
        opposite: dict[Direction, Direction] = {"forward": "backward", "backward": "forward"}
        return replace(self, direction=opposite.get(self.direction, self.direction))

    def after(
        self, analysis: Analysis, link: int, named: FollowedFault | None
    ) -> FollowedFault | None:
        """The fault after a cycle, which may have `named` its link anew. None if it is over."""
        if named and named.kind == self.kind:
            known = self.direction if named.direction == "unknown" else named.direction
            return replace(named, direction=known)

        bets = self.recovery_bets(analysis, link)
        if is_over(bets):
            return named
        if named and self._gives_way_to(named):
            return named
        first, second = bets.tolist() if score(bets) > 0 else (0.0, 0.0)
        return replace(self, recovery=(first, second), dissents=self.dissents + bool(named))

    def _gives_way_to(self, named: FollowedFault) -> bool:
        """A full queue is both slow and lossy, and its name must not flap between the two."""
        if "down" in (self.kind, named.kind):
            return True
        return self.dissents + 1 >= parameters.RENAMING_CYCLES

    def recovery_bets(self, analysis: Analysis, link: int) -> Floats:
        """The winnings of the two bets so far, with the link's own probes of this cycle."""
        evidence = analysis.evidence
        rows = evidence.own_entries(link)
        if self.kind == "slow":
            clearing = analysis.clearing_of(link, self._delay_scale(analysis.model, link))
            counts = clearing.late
            p = np.full(len(rows), self.duty * parameters.RECOVERY_SHARE)
        else:
            clearing = analysis.clearing_of(link)
            counts = clearing.lost
            entries = evidence.entries.at(rows)
            loss = self._loss()
            survival = loss.survival(loss.share.value, entries.crossings / 2, entries.size_bytes)
            p = (1 - survival) * parameters.RECOVERY_SHARE
            # A very light loss comes on top of as much again that every walk has.
            p = p + np.minimum(counts.chance[rows], p)
        bets = clearing.bets(counts, p.clip(max=parameters.RECOVERY_MOST_SPOILT), rows)
        return np.asarray(bets[:, link] + self.recovery)

    def _delay_scale(self, model: Model, link: int) -> float:
        """The test looks for half of the delay, as a share of the link's limit, within bounds."""
        half = self.delay_ms / self.duty / model.limit_ms.item(link) / 2
        return min(max(half, parameters.RECOVERY_DELAY_SHARE), 1)

    def _loss(self) -> Loss:
        share = 1.0 if self.kind == "down" else self.loss
        interval = Interval(share, share, min(_LOSS_LEEWAY * share, 1))
        return Loss(interval, self.pattern, self.size_bytes)


def is_over(recovery_bets: Floats) -> bool:
    return bool(score(recovery_bets) >= parameters.RECOVERY_NATS)


def _is_slight(delay: Delay, link: int, model: Model) -> bool:
    """Could load that drifts have made this delay?"""
    least_ms = model.limit_ms[link]
    if least_ms <= model.least_ms:  # The link is quiet enough for less to mean something.
        least_ms *= parameters.FOLLOWED_DELAY_SHARE
    return bool(delay.mean_ms.value / delay.duty < max(least_ms, model.drift_ms[link]))
