"""Narrowing on the field network, at the settings of ``frantic diagnose``, fault by fault.

python -m frantic.experiments.studies.field TOPOLOGY [--seeds N] [--first SEED] [--only CASE...]
"""

from __future__ import annotations

import argparse
import tempfile
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import pandas as pd

from frantic.experiments.studies.study import Study, fault_rates

FIELD_NETWORK = "backbone/south_america_nosc"
DIAGNOSE = {"noise.model": "field", "design": "adaptive", "min_loss": "1%", "measurement.rate": 200}
_LIGHT = {"link": "any", "loss": "1%", "one_way": True}
_QUICK, _QUEUES = {"min_loss": "50%"}, {"traffic.kind": "mixed"}


def _one(**fault: Any) -> dict[str, Any]:
    return {"congest": [[{"link": "any", **fault}]]}


CASES: dict[str, dict[str, Any]] = {
    "healthy": {"congested": 0},
    "1% loss": _one(**_LIGHT),
    "queue a tenth of the time": _one(delay="50 ms", duty="10%", period="5 s", one_way=True),
    "out for 3 s in 10": _one(down=True, duty="30%", period="10 s"),
    "bit errors": _one(bit_errors=1e-5),
    "MTU of 600": _one(mtu=600),
    "MTU of 1280": _one(mtu=1280),
    "MTU of 1400": _one(mtu=1400),
    "3 queues, 1 down, 1% loss": {**_one(**_LIGHT), **_QUEUES, "congested": 3, "faults.down": 1},
    "quick: healthy": {**_QUICK, "congested": 0},
    "quick: 5 queues": {**_QUICK, **_QUEUES, "congested": 5},
    "quick: 3 queues, 1 down, 30% loss": {
        **_QUICK,
        **_QUEUES,
        "congested": 3,
        "faults.down": 1,
        "lossy": 1,
    },
}
# Seeds below this were used for tuning.
FRESH_SEEDS_FROM = 100_000


def field_cases(
    study: Study,
    topology: str = FIELD_NETWORK,
    seeds: int = 100,
    first: int = FRESH_SEEDS_FROM,
    cases: Iterable[str] = CASES,
    **more: Any,
) -> pd.DataFrame:
    """`more` are further settings of every trial. Costs are medians, and the load a maximum."""
    common = {
        **DIAGNOSE,
        "topology": topology,
        "seeds": list(range(first, first + study.seeds(seeds))),
        **more,
    }
    trials = pd.concat(
        study.trials("field", [{**common, **CASES[case]}]).assign(case=case)
        for case in study.few(list(cases))
    )
    groups = trials.groupby("case", sort=False)
    return fault_rates(trials, ["case"]).assign(
        gave_up=groups["status"].agg(lambda status: (status != "ok").sum()).to_numpy(),
        peak_mbit=groups["peak_mbit"].max().to_numpy(),
        computing_s=groups["seconds"].median().to_numpy(),
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("topology")
    parser.add_argument("--seeds", type=int, default=300)
    parser.add_argument("--first", type=int, default=FRESH_SEEDS_FROM, metavar="SEED")
    parser.add_argument("--only", nargs="+", choices=CASES, default=CASES, metavar="CASE")
    parser.add_argument("--noise", choices=["field", "hop"], default="field")
    parser.add_argument("--queues", nargs="+", default=[], metavar="FILE", help="more recordings")
    parser.add_argument("--jobs", type=int)
    given = parser.parse_args()
    more: dict[str, Any] = {"noise.model": given.noise, "traffic.queues": [given.queues]}
    with tempfile.TemporaryDirectory() as scratch:
        study = Study(Path(scratch), jobs=given.jobs)
        table = field_cases(study, given.topology, given.seeds, given.first, given.only, **more)
    print(table.round(3).to_csv(index=False), end="")


if __name__ == "__main__":
    main()
