"""A scenario: a whole experiment as data. Its tables are those of a scenario file."""

from __future__ import annotations

import re
from collections.abc import Mapping
from functools import cache
from operator import attrgetter
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    Field,
    ValidationError,
    model_validator,
)

from frantic.controller.plans.load import MAX_LOAD_MBIT
from frantic.controller.plans.options import (
    ETHERNET_HOPS,
    RESOLUTION_MS,
    DesignName,
    NarrowingOptions,
    PlanOptions,
    Sought,
    WalkStyle,
)
from frantic.controller.topology.model import suggest
from frantic.errors import InputError
from frantic.experiments.scenarios.quantities import Duration, Name, Names, Range, Rate, Share, Size
from frantic.probes.carriers.gre import GRE, Gre
from frantic.probes.carriers.sizes import Sizes
from frantic.probes.carriers.srv6 import SRV6
from frantic.testbed.conditions import TrafficKind
from frantic.testbed.simulator import HopNoise, PacketNoise

SCENARIO_FORMAT = 1
DEFAULT_TOPOLOGY = "topozoo/TataNld"


class _Table(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    def _defaulting(self, **values: Any) -> Self:
        """A copy with other defaults. They stay unset, so a later change can alter them again."""
        copy = self.model_copy()
        vars(copy).update({k: v for k, v in values.items() if k not in self.model_fields_set})
        return copy


class Planning(_Table):
    k: int = 5
    mode: Sought = PlanOptions.mode
    monitors: Names = ()
    design: DesignName = PlanOptions.design
    walks: WalkStyle = PlanOptions.walks
    max_hops: int = PlanOptions.max_hops
    max_weight: int = PlanOptions.max_weight
    rho: float = PlanOptions.rho
    decompose: bool = False
    carrier: Literal["srv6", "gre"] = "srv6"


class Conditions(_Table):
    """The healthy network. Jitter and loss are for each crossing.

    The seed chooses the `jittery` share of links that have the jitter, and one of `rates` for each.
    """

    propagation: bool = False
    link_properties: bool = False
    jitter: Duration = 0.0
    jittery: Share = 1.0
    loss: Share = 0.0
    rates: tuple[Rate, ...] = ()
    delay_engine: Literal["auto", "netem", "tap"] = "auto"


class _Trouble(_Table):
    jitter: Duration = 0.0
    loss: Share = 0.0
    one_way: bool = False


class SeededCongestion(_Trouble):
    """Items chosen by the seed: `count` of them; by default k, or none if any are named."""

    count: int | None = Field(default=None, ge=0)
    delay: Range = (2.0, 20.0)


class NamedCongestion(_Trouble):
    """A link by its index or its two ends (one way: from the first), or a node.

    It has a steady `delay`, or a queue built by `traffic`, or only `loss`, or is `down`; a delay
    or an outage may last for a `duty` of each `period`. It may also have `bit_errors`, or an `mtu`.
    The link "any" is chosen by the seed.
    """

    link: tuple[Name, Name] | int | Literal["any"] | None = None
    node: Name | None = None
    delay: Duration | None = None
    traffic: TrafficKind | None = None
    down: bool = False
    rerouted: bool = False
    duty: Share = 1.0
    period: Duration = 10_000.0
    bit_errors: float = Field(default=0.0, ge=0, lt=1)
    mtu: int | None = Field(default=None, ge=68)

    @model_validator(mode="after")
    def _one_item(self) -> Self:
        if (self.link is None) == (self.node is None):
            raise ValueError("give either a link or a node")
        kinds = (self.delay is not None) + bool(self.traffic) + self.down
        if kinds > 1 or not (kinds or self.loss or self.bit_errors or self.mtu):
            raise ValueError("give one of delay, traffic and down, or else loss, bit_errors or mtu")
        if self.duty < 1 and not (self.duty and self.period and (self.delay or self.down)):
            raise ValueError(
                "a duty needs a delay or down, and must be above 0, as must its period"
            )
        if self.rerouted and not (self.down and self.duty == 1 and self.node is None):
            raise ValueError("only a link that is down for good can be rerouted")
        if self.node is not None and self.delay is None and not self.down:
            raise ValueError("a node can have a delay or be down; traffic and loss are for links")
        return self


class Traffic(_Table):
    """With a `kind`, the seeded links get real queues in one direction, and not steady delays.

    Mininet builds them by the first five settings. The simulator plays `queues`, each a recording
    or "model", at a mean of `wait`; by default it plays frantic's own recording of the `kind`.
    """

    kind: TrafficKind | Literal["mixed"] | None = None
    rate: Rate = 20.0
    buffer: Size = 60_000
    flows: int = Field(default=1, ge=1, le=100)
    congestion_control: str = Field(default="cubic", pattern=r"^\w{1,15}$")
    queues: Names = ()
    wait: Range = (4.0, 40.0)
    swing: Share = 1.0


class Faults(_Table):
    """More items chosen by the seed: dead links, lossy links, and slow routers beside links."""

    down: int = Field(default=0, ge=0)
    lossy: int = Field(default=0, ge=0)
    loss_rate: Share = 0.3
    routers: int | None = Field(default=None, ge=0)


class Measurement(_Table):
    packets: int = Field(default=5, ge=1, le=10_000)
    follow_up: bool = True
    resolution: Duration = RESOLUTION_MS
    timeout: Duration | None = None
    passes: int = Field(default=NarrowingOptions.passes, ge=1, le=100_000)
    min_loss: Share | None = None
    min_duty: Share | None = None
    rate: float | None = Field(default=None, ge=1)
    max_load: Rate | None = None
    budget: int | None = Field(default=None, ge=1)
    directions: bool = True


class Noise(_Table):
    """The simulator's noise. The `model` "hop" adds a wait at each hop, whose load drifts.

    "field" adds links of unequal rates and jitter, and loses packets only at crossings.
    """

    model: Literal["packet", "hop", "field"] = "packet"
    hop_wait: Duration = HopNoise.mean_ms
    drift: float = Field(default=HopNoise.drift, ge=0, le=5)
    mean: Duration = PacketNoise.mean_ms
    spikes: Share = PacketNoise.spike_rate
    spike_delay: Duration = PacketNoise.spike_ms
    loss: Share = PacketNoise.loss_rate


FIXED_RIVALS = ("per-link", "walks-nnls", "walks-l1", "walks-frantic")
_METHODS = (*FIXED_RIVALS, "per-link-sequential", "cycle-cover", "netbouncer", "adaptive")


def _method(name: str) -> str:
    if name not in _METHODS and not re.fullmatch(r".+:[^:/]+", name):
        raise ValueError(f"{name!r} is not FILE.py:NAME, nor one of {', '.join(_METHODS)}")
    return name


class Rival(_Table):
    """Another method in the place of ours. `probes` and `steps` are for random walks."""

    method: Annotated[str, AfterValidator(_method)]
    probes: int = Field(default=50, ge=1, le=100_000)
    steps: int = Field(default=500, ge=0, le=1_000_000)


class Scenario(_Table):
    """An experiment. docs/scenarios.md describes every key.

    >>> Scenario.of({"topology": "ring:12", "plan": {"k": 2}, "backend": "sim"}).plan.k
    2
    """

    topology: str = DEFAULT_TOPOLOGY
    topology_format: str | None = None
    seed: int = Field(default=0, ge=0, lt=2**63)
    backend: Literal["mininet", "sim"] = "mininet"
    plan: Planning = Planning()
    conditions: Conditions = Conditions()
    congestion: SeededCongestion = SeededCongestion()
    congest: tuple[NamedCongestion, ...] = ()
    traffic: Traffic = Traffic()
    faults: Faults = Faults()
    measurement: Measurement = Measurement()
    noise: Noise = Noise()
    rival: Rival | None = None

    @model_validator(mode="after")
    def _dependent_defaults(self) -> Self:
        """Anything but steady delays calls for narrowing, small probes, and noise at each hop."""
        traffic = self.traffic._defaulting(kind="mixed" if self.traffic.queues else None)
        lifelike = bool(traffic.kind or self.faults.down or self.faults.lossy)
        lifelike |= any(entry.delay is None or entry.duty < 1 for entry in self.congest)
        lifelike |= self.noise.model == "field"
        adaptive = lifelike or self.plan.mode == "both"
        if self.rival:
            adaptive = self.rival.method not in FIXED_RIVALS
        plan = self.plan._defaulting(design="adaptive" if adaptive else PlanOptions.design)
        plan = plan._defaulting(
            max_hops=ETHERNET_HOPS if plan.design == "adaptive" else PlanOptions.max_hops
        )
        if plan.carrier == "gre":
            plan = plan._defaulting(max_hops=Gre(()).max_hops)
        noise = self.noise._defaulting(model="hop" if lifelike else "packet")
        if noise.model != "packet":
            loss = 0.005 if noise.model == "hop" else 0.0
            noise = noise._defaulting(mean=0.0, spikes=0.01, spike_delay=5.0, loss=loss)
        vars(self).update(plan=plan, noise=noise, traffic=traffic)
        return self

    @classmethod
    def of(cls, settings: Mapping[str, Any]) -> Scenario:
        """A scenario from nested settings, as in a file. Raises `InputError` on a bad one."""
        try:
            return cls.model_validate(settings)
        except ValidationError as error:
            # A mistyped key also makes the right one missing; the typo is the better complaint.
            first = min(error.errors(), key=lambda problem: problem["type"] != "extra_forbidden")
            raise InputError(_explain(first)) from None

    def settings(self) -> dict[str, Any]:
        """What `of` turns back into this scenario."""
        return self.model_dump(mode="json", exclude_none=True)

    def changed(self, changes: Mapping[str, Any]) -> Scenario:
        """A copy with other values for some dotted keys, such as ``plan.k``."""
        settings = self.model_dump(mode="json", exclude_none=True, exclude_unset=True)
        for key, value in changes.items():
            *tables, last = key.split(".")
            place = settings
            for table in tables:
                if not isinstance(place := place.setdefault(table, {}), dict):
                    raise InputError(f"unknown key {key!r}: {table} is not a table")
            place[last] = value
        return Scenario.of(settings)

    @property
    def method(self) -> str:
        return self.rival.method if self.rival else self.plan.design

    def plan_options(self) -> dict[str, Any]:
        return {**self.plan.model_dump(exclude={"carrier"}), "seed": self.seed}

    @property
    def sizes(self) -> Sizes:
        return GRE if self.plan.carrier == "gre" else SRV6

    @property
    def max_load_mbit(self) -> float | None:
        """As asked; or else, for probes that fit an Ethernet, the bound that real networks get."""
        small = self.plan.design == "adaptive" and self.plan.max_hops <= ETHERNET_HOPS
        return self.measurement.max_load or (MAX_LOAD_MBIT if small else None)

    @property
    def is_one_round(self) -> bool:
        """Are all of its probes planned beforehand?"""
        if self.rival:
            return self.rival.method in FIXED_RIVALS
        return self.plan.design != "adaptive"

    def stated(self) -> set[str]:
        """The dotted keys that were given, and not left to their defaults."""
        keys = set(self.model_fields_set)
        for name in self.model_fields_set:
            if isinstance(table := getattr(self, name), _Table):
                keys |= {f"{name}.{key}" for key in table.model_fields_set}
        return keys

    def holds_its_default(self, key: str) -> bool:
        """Would this dotted key have the same value if it were left out?"""
        settings = self.model_dump(mode="json", exclude_none=True, exclude_unset=True)
        table, _, name = key.rpartition(".")
        (settings[table] if table else settings).pop(name, None)
        value_in = attrgetter(key)
        return bool(value_in(Scenario.of(settings)) == value_in(self))


@cache
def known_keys() -> list[str]:
    """Every dotted key that a scenario may have."""
    keys = []
    for name, field in Scenario.model_fields.items():
        kinds = (field.annotation, *get_args(field.annotation))
        tables = [kind for kind in kinds if isinstance(kind, type) and issubclass(kind, _Table)]
        keys += [name, *(f"{name}.{key}" for table in tables for key in table.model_fields)]
    return keys


_ALIASES = {"m": "plan.max_weight", "congested": "congestion.count", "monitor": "plan.monitors"}


def keys_like(name: str) -> list[str]:
    """The dotted keys that a key without its table may stand for."""
    name = name.casefold().replace("-", "_")
    return (
        [_ALIASES[name]]
        if name in _ALIASES
        else [k for k in known_keys() if k.split(".")[-1] == name]
    )


def _explain(problem: Any) -> str:
    parts = [part for part in problem["loc"] if not str(part).startswith(("tuple[", "function-"))]
    key = ".".join(part for part in parts if isinstance(part, str))
    entry = f" (entry {parts[1] + 1})" if parts[:1] == ["congest"] and len(parts) > 1 else ""
    if problem["type"] == "extra_forbidden":
        elsewhere = " or ".join(map(repr, keys_like(str(parts[-1]))))
        hint = f" Did you mean {elsewhere}?" if elsewhere else suggest(key, known_keys())
        return f"unknown key {key!r}{entry}.{hint}"
    message = problem["msg"].removeprefix("Value error, ").replace("Input should", "it should")
    message = message.replace("Field required", "it is missing")
    given = (
        "" if problem["type"] in ("value_error", "missing") else f", not {problem['input']!r:.60}"
    )
    return f"{key!r}{entry}: {message}{given}"
