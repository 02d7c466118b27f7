"""The conditions that a scenario plans: those that it names, and those that its seed chooses."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple, TypeAlias, get_args

import numpy as np

from frantic.controller.diagnosis import item_kind
from frantic.controller.faults import Way
from frantic.controller.topology.coverage import reachable
from frantic.controller.topology.model import Topology
from frantic.errors import InputError
from frantic.experiments.scenarios.entries import BackgroundEntry, FaultEntry
from frantic.experiments.scenarios.placement import clustered, isolated
from frantic.experiments.scenarios.resolving import resolve
from frantic.experiments.scenarios.scenario import Scenario
from frantic.testbed.arcs import TrafficKind
from frantic.testbed.conditions import Condition, Congestion, Impairment, Load

Item: TypeAlias = int | str

_ONE_WAY: tuple[Way, ...] = ("forward", "backward")
# A result lists the slow items first, then those that are down, then the lossy ones.
_ORDER = ("delay", "down", "lossy", "policed", "monitor")


class Planned(NamedTuple):
    """A condition, and its times in seconds from when the plan starts."""

    condition: Condition
    start_s: float = 0.0
    end_s: float = math.inf


def planned_by(
    entry: FaultEntry | BackgroundEntry, topology: Topology, monitors: Sequence[str]
) -> list[Planned]:
    times = entry.start or 0.0, entry.end or math.inf
    if isinstance(entry, BackgroundEntry):
        return [Planned(Load(entry.load), *times)]
    return [Planned(fault, *times) for fault in resolve(entry, topology, monitors)]


def with_any_link(
    entry: FaultEntry, among: Sequence[Item], taken: Collection[Item], rng: np.random.Generator
) -> FaultEntry:
    """The entry with one of these links that is not `taken`, if it asks for any."""
    if entry.link != "any":
        return entry
    if not (free := [link for link in among if link not in taken]):
        raise InputError("no link is left for it")
    return entry.model_copy(update={"link": free[rng.integers(len(free))]})


def planned_faults(
    scenario: Scenario, topology: Topology, monitors: Sequence[str]
) -> list[Planned]:
    """The named faults, and as many more as the seed is to choose."""
    named = _named(scenario, topology, monitors)
    taken = {fault.item for fault, _, _ in named}
    seeded = _Seeded(scenario, topology, monitors, taken).faults()
    faults = named + [(fault, 0.0, math.inf) for fault in seeded]

    def order(fault: Congestion) -> tuple[int, tuple[bool, int]]:
        kind = "delay" if fault.kind == "queue" else fault.kind
        return _ORDER.index(kind), topology.sort_key(fault.item)

    return [Planned(*fault) for fault in sorted(faults, key=lambda fault: order(fault[0]))]


def _named(
    scenario: Scenario, topology: Topology, monitors: Sequence[str]
) -> list[tuple[Congestion, float, float]]:
    links = reachable(topology, monitors, "link")
    within_reach = {*links, *reachable(topology, monitors, "node")}
    rng = np.random.default_rng([scenario.seed, 8])
    phases = np.random.default_rng([scenario.seed, 6]).random(len(topology.links))
    named: list[tuple[Congestion, float, float]] = []
    # The seed chooses among the links that are left, so its entries come last.
    for number, given in sorted(enumerate(scenario.congest, 1), key=lambda it: it[1].link == "any"):
        try:
            entry = with_any_link(given, links, {fault.item for fault, _, _ in named}, rng)
            for fault in resolve(entry, topology, monitors):
                _check_can_be_found(scenario, topology, fault, within_reach)
                # A fault with no start of its own is met at a random point of its period.
                is_running = entry.duty < 1 and entry.start is None
                phase = phases.item(fault.arcs(topology)[0] // 2) if is_running else None
                named.append(
                    (replace(fault, phase=phase), entry.start or 0.0, entry.end or math.inf)
                )
        except InputError as error:
            raise InputError(f"[[congest]] entry {number}: {error}") from None
    return named


def _check_can_be_found(
    scenario: Scenario, topology: Topology, fault: Congestion, within_reach: Collection[Item]
) -> None:
    kind = item_kind(fault.item)
    is_sought = fault.kind in ("policed", "monitor") or scenario.plan.mode in (kind, "both")
    if not is_sought:
        raise InputError(f'it names a {kind}, so the plan needs mode = "{kind}"')
    if fault.item not in within_reach:
        raise InputError(f"no monitor can reach {topology.describe(fault.item)}")


class _Seeded:
    """Draws faults on the items that are not `taken`."""

    def __init__(
        self, scenario: Scenario, topology: Topology, monitors: Sequence[str], taken: set[Item]
    ) -> None:
        self._scenario = scenario
        self._topology = topology
        self._taken = taken
        self._rng = np.random.default_rng([scenario.seed, 1])
        self._links = reachable(topology, monitors, "link")
        self._nodes = reachable(topology, monitors, "node")
        if scenario.plan.mode == "both":  # Elsewhere, no walk could tell a router from its links.
            degrees = np.bincount(topology.ends.ravel())
            self._nodes = [node for node in self._nodes if degrees[topology.index[str(node)]] > 2]
            self._links = [i for i in self._links if degrees[topology.ends[int(i)]].min() > 2]

    def faults(self) -> Iterator[Congestion]:
        scenario = self._scenario
        count = scenario.seeded_count
        routers = self._routers(count)
        yield from self._slow(self._draw_nodes(routers))
        yield from self._slow(self._draw(self._links, count - routers, "links"))
        for link in self._draw(self._links, scenario.faults.down, "more links"):
            way = self._one_way() if scenario.congestion.one_way else "both"
            yield Congestion(link, Impairment(loss=1.0), way, "down")
        for link in self._draw(self._links, scenario.faults.lossy, "more links"):
            loss = Impairment(loss=scenario.faults.loss_rate)
            yield Congestion(link, loss, self._one_way(), "lossy")

    def _routers(self, count: int) -> int:
        """How many of so many slow items are routers."""
        scenario = self._scenario
        mode = scenario.plan.mode
        if mode == "node":
            if scenario.congestion.one_way or scenario.traffic.kind:
                raise InputError("one-way congestion and traffic are for links, and not for nodes")
            return count
        if scenario.faults.routers is None:
            return count // 2 if mode == "both" else 0
        if scenario.faults.routers and mode == "link":
            raise InputError("slow routers can only be found with --mode both or --mode node")
        return scenario.faults.routers

    def _draw_nodes(self, wanted: int) -> list[Item]:
        placement = self._scenario.congestion.placement
        if placement == "any" or wanted <= 0:
            return self._draw(self._nodes, wanted, "nodes")
        free = [node for node in self._nodes if isinstance(node, str) and node not in self._taken]
        slow = {item for item in self._taken if isinstance(item, str)}
        place = isolated if placement == "isolated" else clustered
        drawn: list[Item] = [*place(self._topology, free, slow, wanted, self._rng)]
        self._taken.update(drawn)
        return drawn

    def _draw(self, among: Sequence[Item], wanted: int, what: str) -> list[Item]:
        if wanted <= 0:
            return []
        free = [item for item in among if item not in self._taken]
        if wanted > len(free):
            in_both = self._scenario.plan.mode == "both"
            able = "have three links or more at each router" if in_both else "can be measured"
            raise InputError(f"cannot congest {wanted} {what}: only {len(free)} {able}")
        drawn = [
            free[place] for place in np.sort(self._rng.choice(len(free), wanted, replace=False))
        ]
        self._taken.update(drawn)
        return drawn

    def _one_way(self) -> Way:
        return _ONE_WAY[self._rng.integers(len(_ONE_WAY))]

    def _slow(self, items: list[Item]) -> Iterator[Congestion]:
        seeded = self._scenario.congestion
        traffic = self._scenario.traffic.kind
        delays_ms = self._rng.uniform(min(seeded.delay), max(seeded.delay), len(items)).round(3)
        for item, delay_ms in zip(items, delays_ms.tolist(), strict=True):
            is_link = isinstance(item, int)
            way = self._one_way() if is_link and (traffic or seeded.one_way) else "both"
            if not (is_link and traffic):
                yield Congestion(item, Impairment(delay_ms, seeded.jitter, seeded.loss), way)
                continue
            kinds = get_args(TrafficKind) if traffic == "mixed" else (traffic,)
            yield Congestion(
                item, Impairment(), way, "queue", kinds[self._rng.integers(len(kinds))]
            )
            if seeded.jitter or seeded.loss:
                beside = Impairment(0.0, seeded.jitter, seeded.loss)
                direction = way if seeded.one_way else "both"
                yield Congestion(item, beside, direction, "lossy" if seeded.loss else "delay")
