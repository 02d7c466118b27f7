"""The settings of a scenario that have no effect on what it is used for, and why.

Released scenarios must keep running, so such a setting gets a warning and not an error. One that
holds its default gets none: a run saves every key, and its scenario must repeat it in silence.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Literal, NamedTuple

from frantic.controller.topology.sources import is_file
from frantic.experiments.scenarios.entries import FaultEntry
from frantic.experiments.scenarios.flags import flag_for
from frantic.experiments.scenarios.scenario import Scenario, known_keys

Command = Literal["run", "shell", "testbed", "diagnose"]


@dataclass(frozen=True)
class _Use:
    """A scenario, as one command uses it."""

    scenario: Scenario
    command: Command

    @property
    def rival(self) -> str | None:
        return self.scenario.rival.method if self.scenario.rival else None

    @property
    def by_a_user(self) -> bool:
        """Is the method a user's own, which may call for narrowing?"""
        return bool(self.scenario.rival and self.scenario.rival.is_users)

    @property
    def our_one_round(self) -> bool:
        return self.one_round and not self.rival

    @property
    def one_round(self) -> bool:
        return self.scenario.is_one_round and self.command != "testbed"

    @property
    def may_narrow(self) -> bool:
        return not self.one_round or (self.our_one_round and self.scenario.measurement.follow_up)

    @property
    def simulated(self) -> bool:
        return self.scenario.backend == "sim"

    @property
    def counts_by_k(self) -> bool:
        """Is k the number of items that the seed congests?"""
        is_open = self.scenario.congestion.count is None and not self.scenario.congest
        if self.command in ("shell", "testbed"):
            return is_open and bool(self.scenario.traffic.kind)
        return self.command == "run" and is_open

    @property
    def seeds_congestion(self) -> bool:
        return self.counts_by_k or bool(self.scenario.congestion.count)

    @property
    def seeds_only_queues(self) -> bool:
        return bool(self.scenario.traffic.kind) and self.scenario.plan.mode == "link"

    @property
    def has_traffic(self) -> bool:
        seeded = self.seeds_congestion and self.scenario.traffic.kind
        named = any(entry.traffic for entry in self.scenario.congest)
        return bool(seeded) or named or self.command in ("shell", "testbed")


class _Rule(NamedTuple):
    """These `keys`, or all of a table's, have no effect `when` something holds, `because`..."""

    keys: str
    when: Callable[[_Use], bool]
    because: str


_RULES = (
    _Rule(
        "duration measurement.interval measurement.mean_rate",
        lambda use: use.command != "run",
        "only frantic run follows a timeline",
    ),
    _Rule(
        "measurement.interval measurement.mean_rate",
        lambda use: not use.scenario.duration,
        "that is for a timeline, and the scenario has no duration",
    ),
    _Rule(
        "measurement.mean_rate",
        lambda use: use.scenario.method != "adaptive",
        "that is for the watch, and another method takes its place",
    ),
    _Rule(
        "plan.design rival.method",
        lambda use: use.command == "testbed" and use.scenario.method != "adaptive",
        "a testbed's network narrows, and any other method is for you to call",
    ),
    # The method.
    _Rule(
        "plan.walks plan.max_weight plan.rho plan.decompose measurement.follow_up",
        lambda use: not use.our_one_round,
        "only the designs frantic, lean and paper have that setting",
    ),
    _Rule(
        "plan.k",
        lambda use: not use.one_round and not use.counts_by_k,
        "only a one-round design plans for a number of faults",
    ),
    _Rule(
        "measurement.packets",
        lambda use: not use.one_round,
        "only a one-round design sends a fixed number of packets for each probe",
    ),
    _Rule(
        "plan.design",
        lambda use: use.rival is not None,
        "the method takes its place, and keeps only its default hop cap",
    ),
    _Rule(
        "measurement.min_loss measurement.min_duty measurement.min_outage measurement.passes "
        "measurement.budget",
        lambda use: not use.may_narrow,
        "that is for narrowing, and no narrowing follows this one round",
    ),
    _Rule(
        "measurement.min_loss measurement.min_duty measurement.min_outage measurement.passes",
        lambda use: use.one_round,
        "that is for narrowing, which follows one round only if that is in doubt. To be sure of "
        "it, use --design adaptive",
    ),
    _Rule(
        "measurement.min_outage",
        lambda use: bool(use.scenario.duration) and use.scenario.method == "adaptive",
        "that is for a single diagnosis, and a watch earns its limits over many cycles",
    ),
    _Rule(
        "measurement.min_outage",
        lambda use: use.scenario.method != "adaptive" and not use.one_round and not use.by_a_user,
        "only narrowing has a limit on outages",
    ),
    _Rule(
        "rival.probes rival.steps",
        lambda use: not str(use.rival).startswith("walks-"),
        "that is for the rivals that send random walks",
    ),
    # The back end.
    _Rule(
        "noise",
        lambda use: not use.simulated,
        "only the simulator has a model of noise. In Mininet, use conditions.jitter, "
        "conditions.rates or [[background]]",
    ),
    _Rule(
        "traffic.wait traffic.swing",
        lambda use: not use.scenario.plays_queues,
        "that is for recorded queues, and here real traffic builds them",
    ),
    _Rule(
        "traffic.rate traffic.buffer traffic.flows traffic.congestion_control",
        lambda use: use.scenario.plays_queues,
        "that is for real traffic in Mininet, and here queues are played from recordings",
    ),
    _Rule(
        "conditions.delay_engine measurement.timeout",
        lambda use: use.simulated,
        "only Mininet has that setting",
    ),
    _Rule(
        "noise.hop_wait noise.drift noise.rise",
        lambda use: use.scenario.noise.model == "packet" and use.command != "testbed",
        'the noise model "packet" has no wait at each hop',
    ),
    # The network and its faults.
    _Rule(
        "topology_format",
        lambda use: not is_file(use.scenario.topology),
        "the topology is not a file",
    ),
    _Rule(
        "conditions.jittery",
        lambda use: not use.scenario.conditions.jitter,
        "conditions.jitter is 0",
    ),
    _Rule(
        "congestion.delay congestion.jitter congestion.loss traffic.kind",
        lambda use: not use.seeds_congestion,
        "the seed chooses no item to congest; set congestion.count",
    ),
    _Rule(
        "congestion.placement",
        lambda use: not use.seeds_congestion or use.scenario.plan.mode == "link",
        "it places congested nodes, and the seed chooses none",
    ),
    _Rule(
        "congestion.one_way",
        lambda use: not use.seeds_congestion and not use.scenario.faults.down,
        "the seed chooses no link to congest or to cut",
    ),
    _Rule(
        "congestion.delay",
        lambda use: use.seeds_only_queues,
        "the links get queues, and not steady delays",
    ),
    _Rule(
        "congestion.one_way",
        lambda use: use.seeds_only_queues and not use.scenario.faults.down,
        "a queue is in one direction anyway",
    ),
    _Rule("traffic", lambda use: not use.has_traffic, "no link has traffic"),
    _Rule("faults.loss_rate", lambda use: not use.scenario.faults.lossy, "faults.lossy is 0"),
    _Rule(
        "faults.routers",
        lambda use: use.scenario.plan.mode == "node",
        'in the mode "node", all congested items are routers',
    ),
)


def unused_settings(scenario: Scenario, command: Command = "run") -> dict[str, str]:
    """A warning for each dotted key that has no effect. The first rule that applies gives it."""
    use = _Use(scenario, command)
    stated = scenario.stated()
    warnings: dict[str, str] = {}
    for rule in _RULES:
        keys = [key for key in _keys_of(rule) if key in stated and key not in warnings]
        if not keys or not rule.when(use):
            continue
        for key in keys:
            if not scenario.holds_its_default(key):
                warnings[key] = f"{_name(key)} may have no effect: {rule.because}."
    for place, entry in enumerate(scenario.congest, 1):
        if _has_idle_period(entry):
            warnings[f"congest.period.{place}"] = (
                f"congest.period (entry {place}) has no effect: there is no duty and no stall."
            )
    return warnings


def _has_idle_period(entry: FaultEntry) -> bool:
    is_default = entry.period == FaultEntry.model_fields["period"].default
    return not is_default and entry.duty == 1 and not entry.stall


def _keys_of(rule: _Rule) -> Iterator[str]:
    for name in rule.keys.split():
        yield from [key for key in known_keys() if key.startswith(f"{name}.")] or [name]


def _name(key: str) -> str:
    flag = flag_for(key)
    return f"{flag} ({key})" if flag else key
