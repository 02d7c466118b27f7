"""A soak of the status: random small trials of every kind, in search of a wrong ``ok``.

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

from frantic.controller import InputError, load_topology
from frantic.experiments.runs.runner import run
from frantic.experiments.scenarios.scenario import Scenario
from frantic.experiments.studies.study import Study
from frantic.experiments.sweeps.workers import workers

# The command runs the first, in half an hour on two cores. The table in results/ has the second.
TRIALS, PUBLISHED_TRIALS = 100_000, 25_000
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
)
_HOP_WAITS_MS = (0.005, *[0.02] * 7, 0.05, 0.1)
_load = lru_cache(maxsize=64)(load_topology)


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
        played = rng.choice([[], ["model"], list(queues)])
        changes |= {"traffic.kind": "mixed", "traffic.queues": played}
    if kind == "routers":
        changes["plan.mode"] = "both" if design == "adaptive" and rng.random() < 0.6 else "node"
    if design == "adaptive":
        changes["plan.max_hops"] = rng.choice([40, 89, 89, 254])
    changes["noise.hop_wait"] = rng.choice(_HOP_WAITS_MS)
    return kind, Scenario(backend="sim", topology=name, seed=seed).changed(changes)


def _trials(queues: Sequence[str], seeds: range) -> list[dict[str, Any]]:
    rows = []
    with threadpool_limits(1):
        for seed in seeds:
            kind, scenario = soak_scenario(seed, queues)
            try:
                result = run(scenario, topology=_load(scenario.topology))
            except InputError:  # Too few links for these faults: plain steady delays then.
                kind, plain = "steady", {"plan.mode": "link", "congestion.count": 1}
                result = run(scenario.changed(plain), topology=_load(scenario.topology))
            scores, ok = result.scores, result.diagnosis.status == "ok"
            rows.append(
                {"design": scenario.plan.design, "faults": kind, "seed": seed, "ok": ok}
                | {"right": scores.right, "wrong_ok": scores.wrong_ok}
            )
    return rows


def soak(
    study: Study,
    trials: int = PUBLISHED_TRIALS,
    first: int = 0,
    queues: Sequence[str] = (),
) -> pd.DataFrame:
    end = first + (20 if study.quick else trials)
    batches = [range(start, min(start + 200, end)) for start in range(first, end, 200)]
    rows: list[dict[str, Any]] = []
    with workers(None, study.jobs) as (executor, _):
        for batch in executor.map(partial(_trials, queues), batches):
            rows += batch
            for row in batch:
                if row["wrong_ok"]:
                    print(f"wrong ok at seed {row['seed']}", file=sys.stderr, flush=True)
    table = pd.DataFrame(rows).drop(columns="seed").assign(trials=1)
    return table.groupby(["design", "faults"], as_index=False)[
        ["trials", "ok", "right", "wrong_ok"]
    ].sum()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=TRIALS)
    parser.add_argument("--first", type=int, default=0, metavar="SEED")
    parser.add_argument("--queues", nargs="+", default=(), metavar="FILE", help="more recordings")
    parser.add_argument("--jobs", type=int)
    given = parser.parse_args()
    table = soak(Study(jobs=given.jobs), given.trials, given.first, given.queues)
    print(table.to_csv(index=False), end="")
    sys.exit(int(table["wrong_ok"].sum() > 0))


if __name__ == "__main__":
    main()
