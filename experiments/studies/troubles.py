"""Narrowing under trouble that could frame a healthy link, on the field network and in Mininet.

python -m frantic.experiments.studies.troubles [TOPOLOGY...] [--seeds N] [--only CASE...]
"""

from __future__ import annotations

import argparse
import itertools
import sys
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from frantic.controller import Diagnosis, Topology, load_topology
from frantic.controller.arrays import Floats
from frantic.controller.topology.graph import Graph, links_at, node_indices
from frantic.controller.walks.routes import Routes
from frantic.experiments import scenarios
from frantic.experiments.runs.opening import open_testbed
from frantic.experiments.runs.runner import run
from frantic.experiments.runs.testbed import Testbed
from frantic.experiments.scenarios.file import read_scenario
from frantic.experiments.scoring.comparison import Comparison
from frantic.experiments.studies.study import FRESH_SEEDS_FROM, Study

NETWORKS = ("sndlib/germany50",)
_NAMED = ["policer", "bad-monitor", "loss-in-bursts", "evening-peak"]
_SETTINGS = {"noise.model": "field", "measurement.rate": 200}
# A link whose mean delay has risen by this much may be named, though nothing was injected on it.
_REAL_RISE_MS = 1.0
# Under tenfold jitter, an estimate may be off by that much, and by this share of the true rise.
_ESTIMATE_SHARE = 0.25

_load = lru_cache(load_topology)


@dataclass(frozen=True)
class Trial:
    """One diagnosis, beside what was true while it probed."""

    said: Diagnosis
    comparison: Comparison
    rises_ms: Floats
    packets: int

    @property
    def faulty(self) -> set[int | str]:
        troubles = self.comparison.troubles
        return {fault.item for fault in self.comparison.truth if fault not in troubles}

    @property
    def healthy_named(self) -> set[int | str]:
        risen = np.flatnonzero(self.rises_ms >= _REAL_RISE_MS).tolist()
        return self.said.named - self.faulty - set(risen)

    @property
    def all_found(self) -> bool:
        """Every fault and trouble is named, and nothing else."""
        troubles_found = all(mishap.verdict == "found" for mishap in self.comparison.mishaps)
        return troubles_found and self.faulty <= self.said.named and not self.healthy_named

    @property
    def right(self) -> bool:
        return self.all_found and self.said.status == "ok"

    @property
    def names_no_link(self) -> bool:
        return not self.said.named

    @property
    def estimates_are_close(self) -> bool:
        return all(
            abs(found.delay_ms - self.rises_ms[found.item])
            <= _REAL_RISE_MS + _ESTIMATE_SHARE * self.rises_ms[found.item]
            for found in self.said.estimates or self.said.confirmed
            if isinstance(found.item, int)
        )

    @property
    def named_or_not_promised(self) -> bool:
        share = max(fault.round_trip_loss for fault in self.comparison.truth)
        return self.faulty <= self.said.named or share < (self.said.outage_limit or 1)


@dataclass(frozen=True)
class Case:
    """Its `conditions` come after the baseline. The trial must have the property `holds`.

    The node "any" is drawn from the seed. `before` stages what is there during the baseline,
    and returns further conditions.
    """

    holds: Callable[[Trial], bool]
    conditions: tuple[Mapping[str, Any], ...] = ()
    settings: Mapping[str, Any] = field(default_factory=dict)
    before: Callable[[Testbed, np.random.Generator], list[Mapping[str, Any]]] | None = None


def _long_links(bed: Testbed, rng: np.random.Generator) -> list[Mapping[str, Any]]:
    """Make two links on the way to a third long, and return a loss for the third."""
    topology = bed.topology
    monitors = node_indices(topology, bed.monitors)
    routes = Routes(Graph.of(topology), monitors, np.ones(len(topology.links)))
    beyond = int(rng.choice(np.flatnonzero(routes.depth[routes.near] >= 2)))
    on_the_way = rng.choice(routes.path_to(beyond), 2, replace=False).tolist()
    for link, delay in zip(on_the_way, ("140 ms", "300 ms"), strict=True):
        bed.inject(link=link, delay=delay)
    return [{"link": beyond, "loss": "10%", "one_way": True}]


def _standing_policer(bed: Testbed, rng: np.random.Generator) -> list[Mapping[str, Any]]:
    bed.inject(node=str(rng.choice(bed.topology.nodes)), police="100 pps")
    return []


def _faster_neighbour(bed: Testbed, rng: np.random.Generator) -> list[Mapping[str, Any]]:
    """Make a link 3 ms longer until the baseline is over, and return as much for a neighbour."""
    ends = bed.topology.ends
    node = rng.choice(np.flatnonzero(np.bincount(ends.ravel()) > 1))
    faster, slower = rng.choice(np.flatnonzero(links_at(ends, node)), 2, replace=False)
    injection = bed.inject(link=int(faster), delay="3 ms")
    return [{"link": int(slower), "delay": "3 ms", "replacing": injection}]


_MONITOR = {"monitor": True, "loss": "3%"}
_POLICER = {"node": "any", "police": "100 pps"}
_LOSSY = {"link": "any", "loss": "1%", "one_way": True}
_OUTAGE = {"link": "any", "down": True, "duty": "1.5%", "period": "10 s"}
_TRIPLED = {"noise.rise": 3}

CASES = {
    "monitor drops 3%": Case(lambda trial: trial.all_found, (_MONITOR,)),
    "monitor drops 3%, 1% loss": Case(lambda trial: trial.all_found, (_MONITOR, _LOSSY)),
    "monitor stalls": Case(
        lambda trial: trial.all_found, ({"monitor": True, "stall": "200 ms", "period": "2 s"},)
    ),
    "router passes 100/s": Case(lambda trial: trial.all_found, (_POLICER,)),
    "router passes 100/s, 1% loss": Case(lambda trial: trial.all_found, (_POLICER, _LOSSY)),
    "link passes 100/s": Case(
        lambda trial: trial.names_no_link, ({"link": "any", "police": "100 pps"},)
    ),
    "router passes 10/s": Case(
        lambda trial: trial.names_no_link, ({**_POLICER, "police": "10 pps"},)
    ),
    "bucket of one": Case(lambda trial: trial.names_no_link, ({**_POLICER, "bucket": 1},)),
    "policer and monitor": Case(lambda trial: trial.names_no_link, (_POLICER, _MONITOR)),
    "policer in the baseline too": Case(
        lambda trial: trial.names_no_link, before=_standing_policer
    ),
    "jitter tripled": Case(lambda trial: trial.right, settings=_TRIPLED),
    "jitter tripled, a queue": Case(
        lambda trial: trial.right, ({"link": "any", "traffic": "tcp"},), _TRIPLED
    ),
    "jitter tenfold": Case(lambda trial: trial.estimates_are_close, settings={"noise.rise": 10}),
    "out 150 ms in 10 s": Case(lambda trial: trial.named_or_not_promised, (_OUTAGE,)),
    "the same, --min-outage 1%": Case(
        lambda trial: trial.all_found, (_OUTAGE,), {"measurement.min_outage": "1%"}
    ),
    "3 ms slower, beside 3 ms faster": Case(
        lambda trial: trial.all_found, before=_faster_neighbour
    ),
    "long links, 10% loss": Case(lambda trial: trial.right, before=_long_links),
}


def trial_of(case: Case, topology: Topology, seed: int) -> Trial:
    rng = np.random.default_rng([seed, 1])
    settings = {**_SETTINGS, **case.settings}
    with open_testbed(topology, backend="sim", seed=seed, settings=settings) as bed:
        conditions = list(case.conditions)
        if case.before:
            conditions += case.before(bed, rng)
        # A delay that is there during the baseline is a link's length, and no fault.
        standing = bed.stage.faults_between(bed.now_s, bed.now_s)
        lengths = [fault for fault in standing if fault.kind == "delay"]
        baseline = bed.network.take_baseline()
        for condition in conditions:
            keys = dict(condition)
            if keys.get("node") == "any":
                keys["node"] = str(rng.choice(topology.nodes))
            bed.inject(**keys)
        bed.sleep(rng.uniform(0, 10))  # So that a diagnosis starts anywhere in a fault's period.

        sent_before = bed.network.packets_sent
        said = bed.network.diagnose(baseline, seed=seed)
        truth = [f for f in bed.stage.faults_between(*bed.probed_by(said)) if f not in lengths]
        rises_ms = np.array([*map(bed.stage.backend.drifted_ms, range(len(topology.links)))])
        comparison = Comparison(said, truth, bed.network.options.resolution_ms)
        return Trial(said, comparison, rises_ms, bed.network.packets_sent - sent_before)


def _row(name: str, topology: str, seed: int) -> dict[str, Any]:
    case = CASES[name]
    with threadpool_limits(1):
        trial = trial_of(case, _load(topology), seed)
    row = {
        "topology": _load(topology).name,
        "case": name,
        "holds": case.holds(trial),
        "healthy_named": bool(trial.healthy_named),
        "all_found": trial.all_found,
        "ok": trial.said.status == "ok",
        "packets": trial.packets,
    }
    if not row["holds"] or row["healthy_named"]:
        print(f"seed={seed}", *(f"{key}={value}" for key, value in row.items()), file=sys.stderr)
    return row


def trouble_cases(
    study: Study,
    topologies: Iterable[str] = NETWORKS,
    seeds: int = 200,
    first: int = FRESH_SEEDS_FROM,
    cases: Iterable[str] = CASES,
) -> pd.DataFrame:
    """Counts of trials, and their median packets."""
    jobs = itertools.product(
        study.few(list(cases)), study.few(list(topologies)), study.seeds(seeds, first)
    )
    with study.workers() as (executor, _):
        trials = pd.DataFrame(executor.map(_row, *zip(*jobs, strict=True)))
    groups = trials.groupby(["case", "topology"], sort=False)
    table = groups[["holds", "healthy_named", "all_found", "ok"]].sum()
    table.insert(0, "trials", groups.size())
    return table.assign(packets=groups["packets"].median()).reset_index()


def emulated_troubles(study: Study) -> pd.DataFrame:
    """The named scenarios of trouble, with real packets."""
    runs = [(name, seed) for seed in study.seeds(10) for name in study.few(_NAMED)]
    with study.workers() as (executor, _):
        trials = pd.DataFrame(executor.map(_emulated, *zip(*runs, strict=True)))
    groups = trials.groupby("scenario", sort=False)
    table = groups[["right", "false", "warned"]].sum()
    table.insert(0, "trials", groups.size())
    return table.assign(packets=groups["packets"].median()).reset_index()


def _emulated(name: str, seed: int) -> dict[str, Any]:
    path = Path(scenarios.__file__).with_name("trouble") / f"{name}.toml"
    result = run(read_scenario(path).changed({"seed": seed}))
    if not result.scores.right:
        print(name, f"seed={seed}", result.verdict, result.diagnosis.reason, file=sys.stderr)
    return {
        "scenario": name,
        "right": result.scores.right,
        "false": result.scores.false,
        "warned": bool(result.warnings),
        "packets": result.cost.packets,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("topologies", nargs="*", default=NETWORKS, metavar="TOPOLOGY")
    parser.add_argument("--seeds", type=int, default=200)
    parser.add_argument("--first", type=int, default=FRESH_SEEDS_FROM, metavar="SEED")
    parser.add_argument("--only", nargs="+", choices=CASES, default=CASES, metavar="CASE")
    parser.add_argument("--jobs", type=int)
    given = parser.parse_args()
    study = Study(jobs=given.jobs)
    table = trouble_cases(study, given.topologies, given.seeds, given.first, given.only)
    print(table.to_csv(index=False), end="")


if __name__ == "__main__":
    main()
