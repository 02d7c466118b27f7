"""The kinds of fault, for the testbed's truth and for a method's answer alike."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from frantic.controller.arrays import Floats, Ints

# What can be wrong with a link.
Kind: TypeAlias = Literal["slow", "lossy", "down"]

# Which way a fault runs. Forward is from a link's first end to its second.
Way: TypeAlias = Literal["forward", "backward", "both"]
Direction: TypeAlias = Literal[Way, "unknown"]

# How a link loses packets: at each crossing, at each bit, in spells, or above a size.
Pattern: TypeAlias = Literal["crossing", "bit", "spell", "size"]


class Interval(NamedTuple):
    """An estimate, and its 95% confidence interval."""

    value: float
    low: float
    high: float

    @classmethod
    def exactly(cls, value: float) -> Interval:
        return cls(value, value, value)


@dataclass(frozen=True, eq=False)
class Delay:
    """A link's delay above its baseline.

    `mean_ms` is for one crossing, averaged over time. It is there for the share `duty` of the
    time. A round trip takes at least `floor_ms` more than it did, and on top of that one of the
    `swings_ms`, which are samples in rising order. The mean rests on so many `samples`.
    """

    mean_ms: Interval
    duty: float
    steady: bool
    floor_ms: float
    swings_ms: Floats
    samples: int = 0

    @property
    def median_swing_ms(self) -> float:
        return self.swings_ms.item(len(self.swings_ms) // 2)

    @property
    def worst_swing_ms(self) -> float:
        return self.swings_ms.item(-1)


@dataclass(frozen=True)
class Loss:
    """The `share` of round trips over a link that are lost.

    For bit errors, that is the share of packets of `size_bytes`. For a limit on size, it is the
    share of those that are larger than `size_bytes`.
    """

    share: Interval
    pattern: Pattern = "crossing"
    size_bytes: int = 0

    def survival(self, share: Floats | float, round_trips: Floats, size_bytes: Ints) -> Floats:
        """The chance that each of some packets passes, if `share` were lost in this pattern."""
        match self.pattern:
            case "crossing":
                exposure = round_trips
            case "bit":
                exposure = round_trips * size_bytes / max(self.size_bytes, 1)
            case "spell":
                exposure = np.ones(len(round_trips))
            case "size":
                exposure = 1.0 * (size_bytes > self.size_bytes)
        return np.asarray((1 - share) ** exposure)


@dataclass(frozen=True, eq=False)
class Fault:
    """What was found on a link. One that has `recovered` is faster than in its baseline.

    A fault is not `settled` while a few more packets could change what it is called.
    `forward_share` is how much of its delay is in the forward direction. While its direction is
    unknown, about `cycles_needed` more packets each way would tell it.
    """

    link: int
    kind: Kind | Literal["recovered"]
    delay: Delay | None = None
    loss: Loss | None = None
    settled: bool = True
    direction: Direction = "unknown"
    forward_share: float | None = None
    cycles_needed: int = 0

    @property
    def size_limit_bytes(self) -> int | None:
        """The largest packet that passes, if the link drops packets by their size."""
        if self.loss and self.loss.pattern == "size":
            return self.loss.size_bytes
        return None
