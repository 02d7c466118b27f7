"""What an operator does besides a whole look: diagnosing with no baseline, and trying one link.

python -m frantic.experiments.studies.operating [TOPOLOGY] [--seeds N] [--queues FILE...]
"""

from __future__ import annotations

import argparse
import itertools
import sys
from collections.abc import Callable, Sequence
from functools import lru_cache, partial
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from frantic.controller import Diagnosis, load_topology
from frantic.experiments.runs.opening import open_testbed
from frantic.experiments.runs.testbed import Testbed
from frantic.experiments.studies.study import FRESH_SEEDS_FROM, Study

_SETTINGS = {"noise.model": "field", "measurement.rate": 200}
_LOSSY: dict[str, Any] = {"loss": "3%", "one_way": True}
_TRAFFIC = ("tcp", "udp", "bursts")
_STANDING_MS = 27.0

_load = lru_cache(load_topology)


def _no_baseline(bed: Testbed, links: Sequence[int]) -> tuple[Diagnosis, bool]:
    bed.inject(link=links[0], traffic=_TRAFFIC[links[2] % len(_TRAFFIC)])
    bed.inject(link=links[1], **_LOSSY)
    said = bed.network.diagnose()
    return said, set(links[:2]) <= said.named


def _no_baseline_and_a_cut(bed: Testbed, links: Sequence[int]) -> tuple[Diagnosis, bool]:
    bed.inject(link=links[0], down=True)
    said = bed.network.diagnose()
    return said, [down.link for down in said.down] == [links[0]]


def _standing_queue(bed: Testbed, links: Sequence[int]) -> tuple[Diagnosis, bool]:
    """The link's round trip must show the queue, to within the resolution."""
    link = links[0]
    healthy_ms = bed.network.diagnose(links=[link]).links[link].round_trip_ms
    bed.inject(link=link, delay=f"{_STANDING_MS} ms", one_way=True)
    said = bed.network.diagnose()
    rise_ms = (said.links[link].round_trip_ms or np.nan) - (healthy_ms or 0)
    return said, abs(rise_ms - _STANDING_MS) < bed.network.options.resolution_ms


def _one_link(
    bed: Testbed, links: Sequence[int], *, is_lossy: bool, alone: bool = True, stored: bool = True
) -> tuple[Diagnosis, bool]:
    baseline = bed.network.take_baseline() if stored else None
    bed.network.packets_sent = 0
    if is_lossy:
        bed.inject(link=links[0], **_LOSSY)
    said = bed.network.diagnose(baseline, links=links[:1] if alone else ())
    return said, said.status == "ok" and (links[0] in said.named) == is_lossy


CASES: dict[str, Callable[[Testbed, Sequence[int]], tuple[Diagnosis, bool]]] = {
    "no baseline: a queue and 3% loss": _no_baseline,
    "no baseline: a dead link": _no_baseline_and_a_cut,
    "no baseline: a standing queue": _standing_queue,
    "whole look: 3% loss": partial(_one_link, is_lossy=True, alone=False),
    "one link: 3% loss": partial(_one_link, is_lossy=True),
    "one link: healthy": partial(_one_link, is_lossy=False),
    "one link, no baseline: 3% loss": partial(_one_link, is_lossy=True, stored=False),
}


def _row(queues: Sequence[str], case: str, name: str, seed: int) -> dict[str, Any]:
    topology = _load(name)
    links = np.random.default_rng([seed, 2]).permutation(len(topology.links)).tolist()
    settings = {**_SETTINGS, "traffic.queues": list(queues), "congestion.count": 0}
    with (
        threadpool_limits(1),
        open_testbed(topology, backend="sim", seed=seed, settings=settings) as bed,
    ):
        said, holds = CASES[case](bed, links)
        faulty = {fault.item for fault in bed.stage.faults_between(0, bed.now_s)}
        row = {
            "case": case,
            "topology": topology.name,
            "holds": holds,
            "healthy_named": bool(said.named - faulty),
            "ok": said.status == "ok",
            "packets": bed.network.packets_sent,
        }
    if not holds or row["healthy_named"]:
        print(f"seed={seed}", *(f"{key}={value}" for key, value in row.items()), file=sys.stderr)
    return row


def operating(
    study: Study,
    topology: str = "sndlib/germany50",
    seeds: int = 100,
    first: int = FRESH_SEEDS_FROM,
    cases: Sequence[str] = tuple(CASES),
) -> pd.DataFrame:
    """Counts of trials, and their median packets. Those of a stored baseline are left out."""
    jobs = itertools.product(study.few(list(cases)), [topology], study.seeds(seeds, first))
    with study.workers() as (executor, _):
        rows = executor.map(partial(_row, study.recordings), *zip(*jobs, strict=True))
        trials = pd.DataFrame(rows)
    groups = trials.groupby(["case", "topology"], sort=False)
    table = groups[["holds", "healthy_named", "ok"]].sum()
    table.insert(0, "trials", groups.size())
    return table.assign(packets=groups["packets"].median()).reset_index()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("topology", nargs="?", default="sndlib/germany50")
    parser.add_argument("--seeds", type=int, default=100)
    parser.add_argument("--first", type=int, default=FRESH_SEEDS_FROM, metavar="SEED")
    parser.add_argument("--only", nargs="+", choices=CASES, default=list(CASES), metavar="CASE")
    parser.add_argument("--queues", nargs="+", default=(), metavar="FILE", help="more recordings")
    parser.add_argument("--jobs", type=int)
    given = parser.parse_args()
    study = Study(jobs=given.jobs, recordings=tuple(given.queues))
    table = operating(study, given.topology, given.seeds, given.first, given.only)
    print(table.to_csv(index=False), end="")


if __name__ == "__main__":
    main()
