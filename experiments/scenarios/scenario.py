"""A scenario: a whole experiment as data. Its tables are those of a scenario file."""

from __future__ import annotations

import json
import re
from collections.abc import Mapping
from functools import cache
from operator import attrgetter
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import (
    AfterValidator,
    Field,
    JsonValue,
    model_validator,
)

from frantic.controller.operations.watch.watch import MEAN_RATE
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
from frantic.experiments.scenarios.entries import BackgroundEntry, FaultEntry
from frantic.experiments.scenarios.quantities import (
    Duration,
    Moment,
    Names,
    Range,
    Rate,
    Share,
    Size,
)
from frantic.experiments.scenarios.tables import Table, parsed
from frantic.probes.carriers.carrier import Carrier
from frantic.probes.carriers.gre import Gre
from frantic.probes.carriers.mpls import Mpls
from frantic.probes.carriers.sizes import Sizes
from frantic.probes.carriers.srv6 import Srv6
from frantic.testbed.arcs import TrafficKind
from frantic.testbed.simulator import HopNoise, PacketNoise

SCENARIO_FORMAT = 1
_ON_ETHERNET: dict[str, Carrier] = {
    "srv6": Srv6((), mtu=1500),
    "gre": Gre(()),
    "mpls": Mpls((), ()),
}

DEFAULT_TOPOLOGY = "topozoo/TataNld"


class Planning(Table):
    k: int = 5
    seed: int | None = Field(default=None, ge=0, lt=2**63)
    mode: Sought = PlanOptions.mode
    monitors: Names = ()
    design: DesignName = PlanOptions.design
    walks: WalkStyle = PlanOptions.walks
    max_hops: int = PlanOptions.max_hops
    max_weight: int = PlanOptions.max_weight
    rho: float = PlanOptions.rho
    decompose: bool = False
    carrier: Literal["srv6", "gre", "mpls"] = "srv6"


class Conditions(Table):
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


class SeededCongestion(Table):
    """Items chosen by the seed: `count` of them; by default k, or none if any are named."""

    jitter: Duration = 0.0
    loss: Share = 0.0
    one_way: bool = False
    count: int | None = Field(default=None, ge=0)
    delay: Range = (2.0, 20.0)
    placement: Literal["any", "isolated", "clustered"] = "any"


class Traffic(Table):
    """With a `kind`, the seeded links get real queues in one direction, and not steady delays.

    Mininet builds them by the first five settings. Either back end can instead play `queues`, each
    a recording or "model", at a mean of `wait`. By default the simulator plays frantic's own
    recording of the `kind`.
    """

    kind: TrafficKind | Literal["mixed"] | None = None
    rate: Rate = 20.0
    buffer: Size = 60_000
    flows: int = Field(default=1, ge=1, le=100)
    congestion_control: str = Field(default="cubic", pattern=r"^\w{1,15}$")
    queues: Names = ()
    wait: Range = (4.0, 40.0)
    swing: Share = 1.0


class Faults(Table):
    """More items chosen by the seed: dead links, lossy links, and slow routers beside links."""

    down: int = Field(default=0, ge=0)
    lossy: int = Field(default=0, ge=0)
    loss_rate: Share = 0.3
    routers: int | None = Field(default=None, ge=0)


class Measurement(Table):
    packets: int = Field(default=5, ge=1, le=10_000)
    follow_up: bool = True
    resolution: Duration = RESOLUTION_MS
    timeout: Duration | None = None
    passes: int = Field(default=NarrowingOptions.passes, ge=1)
    min_loss: Share | None = None
    min_duty: Share | None = None
    min_outage: Share | None = None
    rate: float | None = Field(default=None, ge=1)
    max_load: Rate | None = None
    budget: int | None = Field(default=None, ge=1)
    directions: bool = True
    interval: Moment = 5.0
    mean_rate: float = Field(default=MEAN_RATE, ge=0.1, le=100_000)


class Noise(Table):
    """The simulator's noise. The `model` "hop" adds a wait at each hop, whose load drifts.

    "field" adds links of unequal rates and jitter, and loses packets only at crossings. After the
    baseline, every hop's wait is multiplied by `rise`.
    """

    model: Literal["packet", "hop", "field"] = "packet"
    hop_wait: Duration = HopNoise.mean_ms
    drift: float = Field(default=HopNoise.drift, ge=0, le=5)
    rise: float = Field(default=HopNoise.rise, gt=0, le=1000)
    mean: Duration = PacketNoise.mean_ms
    spikes: Share = PacketNoise.spike_rate
    spike_delay: Duration = PacketNoise.spike_ms
    loss: Share = PacketNoise.loss_rate


FIXED_RIVALS = ("per-link", "walks-nnls", "walks-l1", "walks-frantic")
ONE_ROUND_DESIGNS = ("frantic", "lean", "paper")
_IN_ROUNDS = ("per-link-sequential", "cycle-cover", "netbouncer", "adaptive")
_METHODS = (*ONE_ROUND_DESIGNS, *FIXED_RIVALS, *_IN_ROUNDS)


def _method(name: str) -> str:
    if name not in _METHODS and not re.fullmatch(r".+:[^:/]+", name):
        raise ValueError(f"{name!r} is not FILE.py:NAME, nor one of {', '.join(_METHODS)}")
    return name


class _Parameters(dict[str, Any]):
    """A scenario is never changed, and sweeps keep them in sets."""

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(json.dumps(self, sort_keys=True))


class Rival(Table):
    """Another method in the place of ours. `probes` and `steps` are for random walks.

    A user's own method is called with the `parameters` as keyword arguments.
    """

    method: Annotated[str, AfterValidator(_method)]
    probes: int = Field(default=50, ge=1, le=100_000)
    steps: int = Field(default=500, ge=0, le=1_000_000)
    parameters: Annotated[dict[str, JsonValue], AfterValidator(_Parameters)] = _Parameters()

    @property
    def is_users(self) -> bool:
        return ":" in self.method

    @model_validator(mode="after")
    def _takes_its_parameters(self) -> Self:
        if self.parameters and not self.is_users:
            raise ValueError(f"only a method of your own takes parameters, and not {self.method}")
        return self


class Scenario(Table):
    """An experiment. docs/scenarios.md describes every key.

    >>> Scenario.of({"topology": "ring:12", "plan": {"k": 2}, "backend": "sim"}).plan.k
    2
    """

    topology: str = DEFAULT_TOPOLOGY
    topology_format: str | None = None
    seed: int = Field(default=0, ge=0, lt=2**63)
    backend: Literal["mininet", "sim"] = "mininet"
    duration: Moment | None = None
    plan: Planning = Planning()
    conditions: Conditions = Conditions()
    congestion: SeededCongestion = SeededCongestion()
    congest: tuple[FaultEntry, ...] = ()
    background: tuple[BackgroundEntry, ...] = ()
    traffic: Traffic = Traffic()
    faults: Faults = Faults()
    measurement: Measurement = Measurement()
    noise: Noise = Noise()
    rival: Rival | None = None

    @model_validator(mode="before")
    @classmethod
    def _a_design_as_a_method(cls, settings: Any) -> Any:
        """So one list of methods can hold our designs beside the others."""
        rival = settings.get("rival") if isinstance(settings, Mapping) else None
        if not isinstance(rival, Mapping) or rival.get("method") not in ONE_ROUND_DESIGNS:
            return settings
        plan = settings.get("plan", {})
        plan = plan.model_dump(exclude_unset=True) if isinstance(plan, Planning) else plan
        if rival.get("parameters") or not isinstance(plan, Mapping):
            return settings
        return {**settings, "rival": None, "plan": {**plan, "design": rival["method"]}}

    @model_validator(mode="after")
    def _dependent_defaults(self) -> Self:
        """Anything but steady delays calls for narrowing, small probes, and noise at each hop."""
        traffic = self.traffic._defaulting(kind="mixed" if self.traffic.queues else None)
        lifelike = bool(traffic.kind or self.faults.down or self.faults.lossy)
        lifelike |= not all(entry.is_steady_delay for entry in self.congest)
        lifelike |= self.noise.model == "field" or bool(self.duration or self.background)
        adaptive = lifelike or self.plan.mode == "both"
        # A user's method gets the hop cap of the design that would have run in its place.
        if self.rival and not self.rival.is_users:
            adaptive = self.rival.method not in FIXED_RIVALS
        plan = self.plan._defaulting(design="adaptive" if adaptive else PlanOptions.design)
        plan = plan._defaulting(
            max_hops=ETHERNET_HOPS if plan.design == "adaptive" else PlanOptions.max_hops
        )
        if plan.carrier != "srv6":  # Only SRv6 has always been allowed frames that no link carries.
            plan = plan._defaulting(max_hops=_ON_ETHERNET[plan.carrier].max_hops)
        noise = self.noise._defaulting(model="hop" if lifelike else "packet")
        if noise.model != "packet":
            loss = 0.005 if noise.model == "hop" else 0.0
            noise = noise._defaulting(mean=0.0, spikes=0.01, spike_delay=5.0, loss=loss)
        congestion = self.congestion
        if self.duration and not self.asks_for_seeded_congestion:
            congestion = congestion._defaulting(count=0)
        vars(self).update(plan=plan, noise=noise, traffic=traffic, congestion=congestion)
        return self

    @model_validator(mode="after")
    def _is_a_timeline(self) -> Self:
        if self.duration is None:
            return self
        if not self.duration or not self.measurement.interval:
            raise ValueError("'duration' and 'measurement.interval' must be above 0")
        for name in ("congest", "background"):
            for place, entry in enumerate(getattr(self, name), 1):
                if (entry.start or 0) >= self.duration:
                    raise ValueError(
                        f"'{name}.start' (entry {place}): {entry.start:g} s is not within the "
                        f"duration of {self.duration:g} s"
                    )
        return self

    @classmethod
    def of(cls, settings: Mapping[str, Any]) -> Scenario:
        """A scenario from nested settings, as in a file. Raises `InputError` on a bad one."""
        return parsed(cls, settings, _hint)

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
        return {**self.plan.model_dump(exclude={"carrier"}), "seed": self.plan_seed}

    @property
    def plan_seed(self) -> int:
        """The seed of the method's own choices. `seed` chooses the faults and the noise."""
        return self.seed if self.plan.seed is None else self.plan.seed

    @property
    def sizes(self) -> Sizes:
        return _ON_ETHERNET[self.plan.carrier].sizes

    @property
    def ethernet_hops(self) -> int:
        """The longest walk whose packet fits an MTU of 1,500."""
        return _ON_ETHERNET[self.plan.carrier].max_hops

    @property
    def max_load_mbit(self) -> float | None:
        """As asked; or else, for probes that fit an Ethernet, the bound that real networks get."""
        small = self.plan.design == "adaptive" and self.plan.max_hops <= max(
            ETHERNET_HOPS, self.ethernet_hops
        )
        return self.measurement.max_load or (MAX_LOAD_MBIT if small else None)

    @property
    def asks_for_seeded_congestion(self) -> bool:
        """Does it say that the seed is to congest items, or only leave that to its defaults?"""
        stated_k = "k" in self.plan.model_fields_set
        return bool(stated_k or self.traffic.kind or self.traffic.queues) and not self.congest

    @property
    def seeded_count(self) -> int:
        """How many items the seed congests."""
        if self.congestion.count is not None:
            return self.congestion.count
        return 0 if self.congest else self.plan.k

    def driven(self) -> Scenario:
        """As the shell and `open_testbed` stage it. There, k alone congests nothing."""
        if self.congestion.count is None and not self.traffic.kind:
            return self.changed({"congestion.count": 0})
        return self

    @property
    def plays_queues(self) -> bool:
        """Are its queues played from recordings, and not built by real traffic?"""
        return self.backend == "sim" or bool(self.traffic.queues)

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
            if isinstance(table := getattr(self, name), Table):
                keys |= {f"{name}.{key}" for key in table.model_fields_set}
        return keys

    def holds_its_default(self, key: str) -> bool:
        """Would this dotted key have the same value if it were left out?"""
        settings = self.model_dump(mode="json", exclude_none=True, exclude_unset=True)
        table, _, name = key.rpartition(".")
        (settings.get(table, {}) if table else settings).pop(name, None)
        if key == "rival.method":  # It has none.
            return False
        value_in = attrgetter(key)
        return bool(value_in(Scenario.of(settings)) == value_in(self))


@cache
def known_keys() -> list[str]:
    """Every dotted key that a scenario may have."""
    keys = []
    for name, field in Scenario.model_fields.items():
        kinds = (field.annotation, *get_args(field.annotation))
        tables = [kind for kind in kinds if isinstance(kind, type) and issubclass(kind, Table)]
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


def _hint(key: str) -> str:
    """What an unknown dotted key may have meant."""
    known = known_keys()
    table = key.rpartition(".")[0]
    if table in ("congest", "background") and (near := suggest(key, known)):
        return near
    elsewhere = " or ".join(map(repr, keys_like(key.rpartition(".")[2])))
    return f" Did you mean {elsewhere}?" if elsewhere else suggest(key, known)
