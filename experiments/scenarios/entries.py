"""The vocabulary of conditions. A scenario's entries, `inject` and the shell all speak it."""

from __future__ import annotations

from functools import partial
from typing import Any, Literal, Self

from pydantic import Field, model_validator

from frantic.controller.topology.model import suggest
from frantic.experiments.scenarios.quantities import Duration, Moment, Name, PacketRate, Share
from frantic.experiments.scenarios.tables import Table, parsed
from frantic.testbed.arcs import TrafficKind
from frantic.testbed.background import MOST_LOAD
from frantic.testbed.effects import Distribution

# A policer's bucket holds the packets of this long, unless it is said to hold more or fewer.
_BUCKET_S = 0.1


class _Timed(Table):
    """A condition that may come and go. Its times are in seconds."""

    start: Moment | None = None
    end: Moment | None = None

    @model_validator(mode="after")
    def _ends_after_it_starts(self) -> Self:
        start = self.start or 0
        if self.end is not None and self.end <= start:
            raise ValueError(f"its end, {self.end:g} s, is not after its start, {start:g} s")
        return self


class BackgroundEntry(_Timed):
    """Users' traffic, which takes the share `load` of the busiest link."""

    load: Share

    @model_validator(mode="after")
    def _is_a_load(self) -> Self:
        if not 0 < self.load <= MOST_LOAD:
            raise ValueError(f"a load must be above 0%, and at most {MOST_LOAD:.0%}")
        return self


class FaultEntry(_Timed):
    """What is wrong with one link, node or monitor. docs/scenarios.md describes every key.

    A link goes by its index or by its two ends, and "any" is chosen by the seed. One way means from
    its first end. The monitor `true` is the first.
    """

    link: tuple[Name, Name] | int | Literal["any"] | None = None
    node: Name | None = None
    monitor: Name | Literal[True] | None = None
    one_way: bool = False

    delay: Duration | None = None
    jitter: Duration = 0.0
    distribution: Distribution = "uniform"
    trace: str | None = None
    traffic: TrafficKind | None = None

    loss: Share = 0.0
    burst: Duration | None = None
    bit_errors: float = Field(default=0.0, ge=0, lt=1)
    mtu: int | None = Field(default=None, ge=68)
    down: bool = False
    rerouted: bool = False

    duty: Share = 1.0
    period: Duration = 10_000.0

    police: PacketRate | None = None
    bucket: int | None = Field(default=None, ge=1, le=1_000_000)
    stall: Duration | None = None

    @property
    def impairs(self) -> bool:
        """Does it delay or drop packets, other than by traffic or by a policer?"""
        delays = self.delay is not None or self.jitter or self.trace is not None
        return bool(delays or self.down or self.loss or self.bit_errors or self.mtu)

    @property
    def is_steady_delay(self) -> bool:
        """Is it what the paper's one round can find?"""
        varies = self.duty < 1 or self.trace or self.burst or self.police
        return self.delay is not None and not varies and self.start is None and self.end is None

    @property
    def bucket_packets(self) -> float:
        return self.bucket or max(1.0, _BUCKET_S * (self.police or 0))

    @model_validator(mode="after")
    def _makes_sense(self) -> Self:
        if [self.link, self.node, self.monitor].count(None) != 2:
            raise ValueError("give either a link or a node, or else a monitor")
        if self.monitor is not None:
            self._check_a_monitors()
        else:
            self._check_a_links_or_a_nodes()
            self._check_what_goes_together()
        return self

    def _check_a_monitors(self) -> None:
        allowed = {"monitor", "loss", "stall", "period", "start", "end"}
        for key, field in type(self).model_fields.items():
            if key not in allowed and getattr(self, key) != field.default:
                raise ValueError(f"a monitor can have loss or a stall; {key} is for a link")
        if not (self.loss or self.stall):
            raise ValueError("give the monitor a loss or a stall")
        if self.stall and self.stall >= self.period:
            raise ValueError("a stall comes once in each period, and must be shorter than that")

    def _check_a_links_or_a_nodes(self) -> None:
        if self.stall is not None:
            raise ValueError("only a monitor can stall")
        exclusive = [self.delay is not None, bool(self.traffic), self.down]
        if sum(exclusive) > 1 or not (self.impairs or self.traffic or self.police):
            raise ValueError(
                "give one of delay, traffic and down, or else trace, jitter, loss, bit_errors, mtu "
                "or police"
            )
        delays_or_stops = self.delay is not None or self.trace or self.down
        if self.node is not None and (self.traffic or (self.impairs and not delays_or_stops)):
            raise ValueError(
                "a node can have a delay, a trace or a policer, or be down; traffic and loss are "
                "for links"
            )

    def _check_what_goes_together(self) -> None:
        if self.duty < 1 and not (self.duty and self.period and (self.delay or self.down)):
            raise ValueError(
                "a duty needs a delay or down, and must be above 0, as must its period"
            )
        if self.rerouted and not (self.down and self.duty == 1 and self.node is None):
            raise ValueError("only a link that is down without a duty can be rerouted")
        if self.burst is not None and not (self.burst and 0 < self.loss < 1 and not self.down):
            raise ValueError("a burst must be above 0, and needs a loss between 0% and 100%")
        if self.distribution != "uniform" and not self.jitter:
            raise ValueError("a distribution is that of the jitter, so give jitter too")
        if self.bucket and not self.police:
            raise ValueError("a bucket is a policer's, so give police too")
        if self.trace is not None and (self.down or not self.trace):
            raise ValueError("a trace is the name of a file, and cannot go with down")


def entry_of(keys: dict[str, Any]) -> FaultEntry | BackgroundEntry:
    """One condition from the keys of a [[congest]] or of a [[background]]."""
    if "load" in keys:
        return parsed(BackgroundEntry, keys, partial(suggest, choices=BackgroundEntry.model_fields))
    return parsed(FaultEntry, keys, partial(suggest, choices=[*FaultEntry.model_fields, "load"]))
