"""What an arc does to a packet beyond a steady delay and loss: effects that need time or state.

The simulator and the delay line both stage these. Times are in seconds, on the back end's clock.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

if TYPE_CHECKING:
    from frantic.testbed.queues import Floats

Distribution: TypeAlias = Literal["uniform", "normal", "pareto"]

# netem's tables of jitter end at this many standard deviations, and ours do the same.
MOST_DEVIATIONS = 4.0


@dataclass(frozen=True)
class Series:
    """A wait that changes in steps, round and round: a trace, a recorded queue, spells or bursts.

    Step i lasts from `starts_s[i]` to the next, and its wait is NaN if it drops packets. The first
    step starts at `origin_s`, and again after each `period_s`. `key` tells one series from another.
    """

    key: int
    starts_s: Floats = field(compare=False)
    waits_ms: Floats = field(compare=False)
    period_s: float
    origin_s: float

    def at(self, times_s: Any) -> Any:
        """The wait at one time, or at each of an array of them."""
        into_period_s = (times_s - self.origin_s) % self.period_s
        return self.waits_ms[self.starts_s.searchsorted(into_period_s, "right") - 1]

    @property
    def loss(self) -> float:
        """The share of the time for which it drops packets."""
        return abs(round(1 - float(self._passing_s().sum()) / self.period_s, 9))

    @property
    def mean_ms(self) -> float:
        """Its mean wait, over the time for which it does not."""
        passing_s = self._passing_s()
        passes = passing_s > 0
        return round(float(self.waits_ms[passes] @ passing_s[passes] / passing_s.sum()), 6)

    def _passing_s(self) -> Any:
        """The length of each step, or 0 if it drops packets."""
        import numpy as np  # The keeper starts sooner without it.

        return np.diff(self.starts_s, append=self.period_s) * ~np.isnan(self.waits_ms)


@dataclass(frozen=True)
class Jitter:
    """A delay that varies from packet to packet, with the standard deviation `deviation_ms`.

    No packet leaves before it came, so the mean is above `delay_ms` where that is small.
    """

    delay_ms: float
    deviation_ms: float
    distribution: Literal["normal", "pareto"]


def pareto(uniform: Any) -> Any:
    """netem's Pareto distribution, from a uniform number in (0, 1]. It starts at -2/3.

    That is one of shape 3, less its mean of 1.5, on netem's scale of 4/3.
    """
    return (uniform ** (-1 / 3) - 1.5) * 4 / 3


@dataclass(frozen=True)
class Policer:
    """A token bucket that counts packets. Arcs whose policers are equal share one bucket."""

    key: tuple[int, int]
    packets_a_second: float
    depth: float


class Bucket:
    """A policer's tokens. It starts full."""

    def __init__(self, policer: Policer, now_s: float) -> None:
        self._policer = policer
        self._tokens = policer.depth
        self._filled_s = now_s

    def admits(self, now_s: float) -> bool:
        earned = max(now_s - self._filled_s, 0) * self._policer.packets_a_second
        self._tokens = min(self._tokens + earned, self._policer.depth)
        self._filled_s = max(now_s, self._filled_s)
        if self._tokens < 1:
            return False
        self._tokens -= 1
        return True


@dataclass(frozen=True)
class HostTrouble:
    """What befalls a packet whose walk ends at the `node` that this arc leads to.

    Packets that only pass through are spared. The host drops the share `loss`. At the start of each
    `period_s` it stalls for `stall_ms`, and takes in no packet until that is over.
    """

    node: int
    loss: float
    stall_ms: float
    period_s: float
    origin_s: float

    def stall_left_ms(self, times_s: Any) -> Any:
        """How long a stall still lasts, at one time or at each of an array.

        Negative if none does.
        """
        return self.stall_ms - 1000 * ((times_s - self.origin_s) % self.period_s)


Effect: TypeAlias = Series | Jitter | Policer | HostTrouble
