"""A soak of the status: random small trials of every kind, counted against what was promised.

python -m frantic.experiments.studies.soak [--trials N] [--first SEED] [--queues FILE...]
"""

from __future__ import annotations

import argparse
import random
import sys
from collections.abc import Sequence
from functools import lru_cache, partial
from typing import Any

import pandas as pd
from threadpoolctl import threadpool_limits

from frantic.controller import InputError, Topology, load_topology
from frantic.controller.topology.regions import choose_monitors
from frantic.experiments.runs.runner import run
from frantic.experiments.scenarios.scenario import Scenario
from frantic.experiments.scoring.limits import promised
from frantic.experiments.scoring.result import Result
from frantic.experiments.studies.study import FRESH_SEEDS_FROM, Study

TRIALS = 20_000
# The run fails if a healthy link is named more often than once in so many trials.
_TRIALS_A_FALSE_NAME = 4_000
_SHAPES = [
    "line:2",
    "line:3",
    "line:9",
    "ring:3",
    "ring:8",
    "ring:20",
    "star:6",
    "star:25",
    "grid:2x3",
    "grid:4x5",
    "clique:4",
    "clique:7",
    "fat-tree:4",
    "clique-tail:5,6",
    "two-cliques:4,5",
    "topozoo/Abilene",
    "topozoo/Geant2012",
    "sndlib/polska",
]
_DESIGNS = ("adaptive", "adaptive", "frantic", "lean", "paper")
_FAULTS = (
    "none",
    "steady",
    "one way",
    "queues",
    "queues",
    "down",
    "lossy",
    "all",
    "routers",
    "overload",
    "light loss",
    "passing queue",
    "flapping",
    "bit errors",
    "mtu",
    "detour",
)
_HOP_WAITS_MS = (0.005, *[0.02] * 7, 0.05, 0.1)
_QUIET_WAIT_MS = 0.02
# Of narrowing's trials, this share has trouble besides any faults, and as many a load that rises.
_TROUBLED_SHARE = 0.25
_load = lru_cache(maxsize=64)(load_topology)


def _subtle(kind: str, rng: random.Random) -> dict[str, Any] | None:
    """Each ranges from below the default limits to well above them."""
    scale, way = 2 ** rng.uniform(-1, 3), {"one_way": rng.random() < 0.5}
    spells = {"duty": f"{0.05 * scale:.1%}", "period": rng.choice(["2 s", "5 s", "10 s"])}
    faults: dict[str, dict[str, Any]] = {
        "light loss": {"loss": f"{0.01 * scale:.2%}", **way},
        "passing queue": {"delay": rng.choice([10, 50]), **spells, **way},
        "flapping": {"down": True, **spells},
        "bit errors": {"bit_errors": 1e-6 * scale},
        "mtu": {"mtu": rng.randint(576, 1450)},
        "detour": {"down": True, "rerouted": True},
    }
    return {"link": "any", **faults[kind]} if kind in faults else None


def _troubles(rng: random.Random, topology: Topology) -> list[dict[str, Any]]:
    """One or more conditions that are no link's steady fault, and may frame a healthy link."""
    policer = {"police": rng.choice([10, 30, 100, 300]), "bucket": rng.choice([None, None, 1, 30])}
    conditions: list[dict[str, Any]] = [
        {"monitor": True, "loss": f"{rng.choice([1, 3, 10, 30])}%"},
        {"monitor": True, "stall": rng.choice([30, 300]), "period": rng.choice(["1 s", "5 s"])},
        {"node": rng.choice(topology.nodes), **policer},
        {"link": "any", **policer},
        {"link": "any", "loss": f"{rng.choice([2, 5, 20])}%", "burst": rng.choice([10, 150, 1000])},
    ]
    return rng.sample(conditions, rng.choice([1, 1, 2]))


def soak_scenario(seed: int, queues: Sequence[str] = ()) -> tuple[str, Scenario]:
    """The kind of fault, and the scenario, that a seed stands for."""
    rng = random.Random(seed)
    nodes = rng.randint(4, 30)
    odd = f"random:{nodes},{nodes - 1 + rng.randint(0, min(nodes, 2 * nodes - 5))},{seed}"
    name, design, kind = (
        rng.choice([*_SHAPES, *[odd] * 9]),
        rng.choice(_DESIGNS),
        rng.choice(_FAULTS),
    )
    topology = _load(name)
    links = len(topology.links)
    count = rng.randint(1, max(1, min(3, links // 4)))
    changes: dict[str, Any] = {
        "plan.design": design,
        "plan.k": count,
        "plan.monitors": rng.sample(topology.nodes, rng.choice([0, 0, 1, 2])),
        "noise.model": rng.choice(["packet", "hop", "hop"]),
        "measurement.follow_up": rng.random() < 0.4,
        "measurement.directions": rng.random() < 0.2,
        "congestion.count": {"none": 0, "overload": min(4 * count, links)}.get(kind, count),
        "congestion.one_way": kind == "one way" or (kind == "down" and rng.random() < 0.5),
        "faults.down": int(kind in ("down", "all") and links > count),
        "faults.lossy": int(kind in ("lossy", "all") and links > count + 1),
        "faults.loss_rate": f"{rng.randint(20, 70)}%",
    }
    if kind in ("queues", "all") or (kind == "overload" and rng.random() < 0.3):
        played = rng.choice([list(queues), ["model"]])
        changes |= {"traffic.kind": "mixed", "traffic.queues": played}
    if kind == "routers":
        changes["plan.mode"] = "both" if design == "adaptive" and rng.random() < 0.6 else "node"
    if subtle := _subtle(kind, rng):
        changes |= {"congest": [subtle], "congestion.count": rng.choice([0, 0, 1])}
    if design == "adaptive":
        changes["noise.model"] = rng.choice(["packet", "hop", "field", "field"])
        if rng.random() < (0.9 if subtle else 0.3):
            changes |= {"measurement.min_loss": "1%", "measurement.rate": 200}
    if rng.random() < 0.25:
        changes["plan.carrier"] = "gre"
    elif design == "adaptive":
        changes["plan.max_hops"] = rng.choice([40, 89, 89, 254])
    changes["noise.hop_wait"] = rng.choice(_HOP_WAITS_MS)
    if design == "adaptive" and rng.random() < _TROUBLED_SHARE:
        changes["congest"] = [*changes.get("congest", []), *_troubles(rng, topology)]
        kind = f"{kind} and trouble"
    # On a quiet network, no link rises by enough to be named rightly.
    is_quiet = changes["noise.model"] == "hop" and changes["noise.hop_wait"] <= _QUIET_WAIT_MS
    if design == "adaptive" and is_quiet and rng.random() < _TROUBLED_SHARE:
        changes["noise.rise"] = rng.choice([2, 3, 4])
    return kind, Scenario(backend="sim", topology=name, seed=seed).changed(changes)


def _links_at(topology: Topology, node: int | str) -> set[int]:
    return {link for link, ends in enumerate(topology.links) if node in ends}


def _is_within_limits(kind: str, result: Result, topology: Topology) -> bool:
    """Narrowing is for a few faults, and sees nothing from a monitor whose links are all down."""
    down = {fault.item for fault in result.truth if fault.kind == "down"}
    monitors = choose_monitors(topology, result.scenario.plan.monitors)
    return not kind.startswith("overload") and not any(
        _links_at(topology, node) <= down for node in monitors
    )


def _counts(kind: str, result: Result, topology: Topology) -> dict[str, float]:
    said, scores = result.diagnosis, result.scores
    within = _is_within_limits(kind, result, topology)
    named = said.named | {monitor.or_link for monitor in said.monitor_trouble}
    faulty = {fault.item for fault in result.truth if fault not in result.troubles}
    if said.status != "ok":  # A slow router is then given as its links.
        faulty |= {link for item in faulty for link in _links_at(topology, item)}
    seen = (fault for fault in result.truth if fault.item not in said.unobserved)
    covered = [fault for fault in seen if promised(fault, said, _links_at(topology, fault.item))]
    if_ok = {
        "ok": 1,
        "missed": scores.missed > 0,
        "broken": any(fault.item not in named for fault in covered),
        "allowed": len(covered) * (said.miss_chance or 0),
    }
    return {
        "trials": 1,
        "right": scores.right,
        "gave_up": said.status == "unexplained",
        "within_limits": within,
        "gave_up_within_limits": within and said.status == "unexplained",
        **{name: value * (said.status == "ok") for name, value in if_ok.items()},
        "healthy_named": len(said.named - faulty),
        "wrong_ok": scores.wrong_ok,
    }


def _trials(queues: Sequence[str], seeds: range) -> list[dict[str, Any]]:
    rows = []
    with threadpool_limits(1):
        for seed in seeds:
            kind, scenario = soak_scenario(seed, queues)
            try:
                result = run(scenario, topology=_load(scenario.topology))
            except InputError:  # Too few links or hops for these faults: a steady delay then.
                plain = {"plan.mode": "link", "plan.carrier": "srv6", "congestion.count": 1}
                none: dict[str, Any] = {"congest": [], "faults": {}, "traffic": {}}
                kind, scenario = "steady", scenario.changed(plain | none)
                result = run(scenario, topology=_load(scenario.topology))
            plan = scenario.plan
            labels = {"design": plan.design, "carrier": plan.carrier, "faults": kind, "seed": seed}
            rows.append(labels | _counts(kind, result, _load(scenario.topology)))
    return rows


def soak(study: Study, trials: int = TRIALS, first: int = FRESH_SEEDS_FROM) -> pd.DataFrame:
    """Of the trials that were ``ok``, so many `missed` any fault, however small.

    The promise is `broken` if a fault at or above the printed limits was not named; it is
    `allowed` so often. `wrong_ok` also counts a faulty link whose fault was called another kind.
    `healthy_named` is counted whatever the status.
    """
    end = first + (20 if study.quick else trials)
    batches = [range(start, min(start + 50, end)) for start in range(first, end, 50)]
    rows: list[dict[str, Any]] = []
    with study.workers() as (executor, _):
        for batch in executor.map(partial(_trials, study.recordings), batches):
            rows += batch
            for row in batch:
                if row["wrong_ok"] or row["healthy_named"]:
                    print(*(f"{k}={v}" for k, v in row.items() if v), file=sys.stderr, flush=True)
    table = pd.DataFrame(rows).drop(columns="seed")
    return table.groupby(["design", "carrier", "faults"], as_index=False).sum()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=TRIALS)
    parser.add_argument("--first", type=int, default=FRESH_SEEDS_FROM, metavar="SEED")
    parser.add_argument("--queues", nargs="+", default=(), metavar="FILE", help="more recordings")
    parser.add_argument("--jobs", type=int)
    given = parser.parse_args()
    table = soak(Study(jobs=given.jobs, recordings=tuple(given.queues)), given.trials, given.first)
    print(table.round(3).to_csv(index=False), end="")
    total = table.sum(numeric_only=True)
    false_names = total["healthy_named"] > total["trials"] / _TRIALS_A_FALSE_NAME
    sys.exit(int(total["broken"] > total["allowed"] or false_names))


if __name__ == "__main__":
    main()
