"""`open_testbed`: a testbed for a program of one's own."""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, Literal

from frantic.controller.network.paper import narrowing_hops
from frantic.controller.plans.options import DEEP_LOSS, NarrowingOptions, PlanOptions
from frantic.controller.text.files import PathLike
from frantic.controller.topology.builder import as_topology
from frantic.controller.topology.model import Topology
from frantic.controller.topology.regions import choose_monitors
from frantic.controller.topology.sources import load_topology
from frantic.errors import UnusedSetting
from frantic.experiments.runs.methods import options_of
from frantic.experiments.runs.testbed import Testbed
from frantic.experiments.scenarios.file import is_scenario, read_scenario
from frantic.experiments.scenarios.scenario import Scenario
from frantic.experiments.scenarios.unused import unused_settings

if TYPE_CHECKING:
    import networkx as nx


@contextmanager
def open_testbed(
    source: PathLike | Scenario | Topology | nx.Graph[Any],
    *,
    backend: Literal["mininet", "sim"] | None = None,
    seed: int | None = None,
    settings: Mapping[str, Any] | None = None,
) -> Iterator[Testbed]:
    """Start a network, and end it with the block, however that is left.

    The `source` is a topology, by name or file or as a graph; or a scenario, or the file of one.
    `settings` are further keys of a scenario, such as ``{"conditions.propagation": True}``.

    >>> with open_testbed("topozoo/Abilene", backend="sim") as bed:
    ...     baseline = bed.network.take_baseline()
    ...     fault = bed.inject(link=("Denver", "Seattle"), delay="12 ms")
    ...     bed.score(bed.network.diagnose(baseline)).exact
    True
    """
    scenario, topology = _source(source)
    given = {"backend": backend, "seed": seed}
    changes = {key: value for key, value in given.items() if value is not None}
    scenario = scenario.changed({**(settings or {}), **changes})
    topology = topology or load_topology(scenario.topology, scenario.topology_format)
    for words in unused_settings(scenario, "testbed").values():
        warnings.warn(words, UnusedSetting, stacklevel=3)

    scenario = _for_narrowing(scenario.driven(), topology)
    monitors = choose_monitors(topology, scenario.plan.monitors)
    usual = NarrowingOptions(monitors=monitors, max_hops=scenario.plan.max_hops, min_loss=DEEP_LOSS)
    bed = Testbed(scenario, topology, options_of(scenario, usual))
    with bed.running(scenario.plan.max_hops):
        yield bed
        if bed.stage.unplayed:
            words = (
                "The scenario's conditions never began: they wait for a baseline, or for play()."
            )
            warnings.warn(words, UnusedSetting, stacklevel=3)


def _source(source: object) -> tuple[Scenario, Topology | None]:
    if isinstance(source, Scenario):
        return source, None
    if not isinstance(source, str | os.PathLike):
        topology = as_topology(source)  # type: ignore[arg-type]
        return Scenario(topology=topology.name), topology
    name = os.fspath(source)
    return read_scenario(name) if is_scenario(name) else Scenario(topology=name), None


def _for_narrowing(scenario: Scenario, topology: Topology) -> Scenario:
    """A testbed's network narrows, whatever the design. Its probes are as small as it allows."""
    changes: dict[str, Any] = {"plan.design": "adaptive", "rival": None}
    if "noise.model" not in scenario.stated():
        changes["noise.model"] = "hop"
    if scenario.holds_its_default("plan.max_hops") and scenario.plan.carrier == "srv6":
        monitors = choose_monitors(topology, scenario.plan.monitors)
        changes["plan.max_hops"] = narrowing_hops(topology, monitors, PlanOptions.max_hops)
    return scenario.changed(changes)
