"""The knobs of a plan, and the values that they may take."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from numbers import Integral, Real
from typing import Any, Literal, TypeAlias, get_args

from pydantic import ConfigDict

from frantic.controller import ceilings
from frantic.controller.topology.model import Mode, suggest
from frantic.errors import InputError
from frantic.probes.carriers.srv6 import Srv6

DesignName: TypeAlias = Literal["frantic", "paper", "lean", "adaptive"]
Sought: TypeAlias = Literal["link", "node", "both"]
WalkStyle: TypeAlias = Literal["steiner", "naive"]

MAX_WEIGHT = 64
RESOLUTION_MS = 2.0
# What a diagnosis of a real network looks for, unless told otherwise.
DEEP_LOSS = 0.01
ETHERNET_HOPS = Srv6((), mtu=1500).max_hops


@dataclass(frozen=True, kw_only=True, eq=False)
class PlanOptions(Mapping[str, Any]):
    """How to plan for at most `k` congested items.

    `max_weight` is the paper's M: larger gives fewer, longer probes. `rho` plans for ``rho * k``
    items: larger gives more, shorter probes. `monitors` are node ids or labels.

    It also reads as a mapping, so ``make_plan(graph, **plan.options)`` makes a plan again.
    """

    __pydantic_config__ = ConfigDict(coerce_numbers_to_str=True)

    k: int
    seed: int = 0
    mode: Sought = "link"
    monitors: tuple[str, ...] = ()
    design: DesignName = "frantic"
    walks: WalkStyle = "steiner"
    max_hops: int = 1500
    max_weight: int = 4
    rho: float = 1.0
    decompose: bool = False

    def __post_init__(self) -> None:
        for name, kind in (("mode", Sought), ("design", DesignName), ("walks", WalkStyle)):
            if (value := getattr(self, name)) not in get_args(kind):
                raise InputError(f"{name} must be {' or '.join(get_args(kind))}, not {value!r}")
        for name, least in (("k", 1), ("seed", 0), ("max_hops", 0), ("max_weight", 1)):
            if not isinstance(value := getattr(self, name), Integral) or int(value) < least:
                raise InputError(f"{name} must be a whole number from {least} up, not {value!r}")
            object.__setattr__(self, name, int(value))  # numpy's integers do not go into JSON.
        if self.max_weight > MAX_WEIGHT:
            raise InputError(f"the largest weight (-M) can be at most {MAX_WEIGHT}")
        if not (isinstance(self.rho, Real) and 0 < self.rho < math.inf):
            raise InputError(f"rho must be a number above 0, not {self.rho!r}")
        if self.mode == "both" and self.design != "adaptive":
            raise InputError("only --design adaptive can look for links and nodes at once")
        if self.design == "paper" and self.max_weight == 1:
            raise InputError(
                "the paper's design has no distinct signatures at -M 1; use -M 2 or more"
            )
        names = (self.monitors,) if isinstance(self.monitors, str | int) else self.monitors
        object.__setattr__(self, "monitors", tuple(map(str, names)))

    @property
    def item_kind(self) -> Mode:
        """What a plan's columns are. Narrowing finds nodes by way of their links."""
        return "node" if self.mode == "node" else "link"

    def __getitem__(self, name: str) -> Any:
        return vars(self)[name]

    def __iter__(self) -> Iterator[str]:
        return iter(vars(self))

    def __len__(self) -> int:
        return len(vars(self))

    @classmethod
    def of(cls, given: Mapping[str, Any]) -> PlanOptions:
        """Options from a mapping, passing over keys that a later release may have added."""
        return cls(**{name: given[name] for name in cls.__dataclass_fields__ if name in given})


@dataclass(frozen=True, kw_only=True)
class NarrowingOptions:
    """How to narrow. `monitors` are node ids.

    The quick look clears a link on as much evidence as `passes` good packets give. A lower
    `min_loss` or `min_duty` asks for the deep look too, and so does any `min_outage`. `budget` is
    the most packets to send. `suspects` are links to examine first. With `directions` off, no
    cycles are sent. If any `links` are given, the answer is about those alone. On a network of
    one's own, `started` is when the probing began, in UTC.

    The last five are for stored plans, which are judged as they were meant to be when they were
    sent. The first three of those replace the proof's own parameters of the same names. A link
    that is short of the limits, but not suspect, passes if it is cleared of the `tolerated` loss
    and duty. And plans of the first `edition` lack the controls that the proof asks for now.
    """

    monitors: tuple[str, ...]
    mode: Sought = "link"
    max_hops: int = ETHERNET_HOPS
    resolution_ms: float = RESOLUTION_MS
    min_loss: float | None = None
    min_duty: float | None = None
    min_outage: float | None = None
    passes: int = 16
    budget: int | None = None
    directions: bool = True
    suspects: tuple[int, ...] = ()
    seed: int = 0
    links: tuple[int, ...] = ()
    started: str | None = None
    naming_odds: float | None = None
    control_odds: float | None = None
    down_after: int | None = None
    tolerated: float = 0.0
    edition: int = 2

    def __post_init__(self) -> None:
        if not self.resolution_ms > 0:
            raise InputError("the resolution must be above 0 ms")
        if self.min_loss is not None and not 1e-4 <= self.min_loss <= 1:
            raise InputError("the least loss to look for must be from 0.01% to 100%")
        if self.min_duty is not None and not 1e-3 <= self.min_duty <= 1:
            raise InputError("the least share of the time to look for must be from 0.1% to 100%")
        if self.min_outage is not None and not 1e-3 <= self.min_outage <= 0.5:
            raise InputError("the least outage to look for must be from 0.1% to 50% of the time")
        if self.seed < 0 or (self.budget is not None and self.budget < 1):
            raise InputError("the budget must be at least 1, and the seed at least 0")
        if self.mode not in get_args(Sought) or self.passes < 1 or not self.monitors:
            raise InputError("narrowing needs a mode, a monitor and at least one pass")
        for name in ("naming_odds", "control_odds", "down_after"):
            if (value := getattr(self, name)) is not None and value < 1:
                raise InputError(f"{name} must be at least 1")
        object.__setattr__(self, "monitors", tuple(map(str, self.monitors)))
        object.__setattr__(self, "suspects", tuple(map(int, self.suspects)))
        object.__setattr__(self, "links", tuple(map(int, self.links)))

    def changed(self, settings: Mapping[str, Any]) -> NarrowingOptions:
        """These options, with the `settings` in the place of their own.

        Flags, scenarios and the arguments of `Network.diagnose` all take effect here. No setting
        changes another.
        """
        for name in settings.keys() - vars(self).keys():
            raise InputError(f"unknown setting {name!r}.{suggest(name, vars(self))}")
        ceilings.PASSES.check(settings.get("passes", self.passes))
        if settings.get("budget") is not None:
            ceilings.BUDGET.check(settings["budget"])
        ceilings.SEED.whole(settings.get("seed", self.seed))
        ceilings.HOPS.whole(settings.get("max_hops", self.max_hops))
        return replace(self, **settings)
