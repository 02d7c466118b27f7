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

import frantic.experiments.scenarios
from frantic.controller import load_topology
from frantic.errors import RunError
from frantic.experiments.scenarios.file import read_scenario
from frantic.experiments.scenarios.scenario import Scenario
from frantic.experiments.studies.study import FRESH_SEEDS_FROM, Study, fault_rates
from frantic.experiments.sweeps.workers import outcome

FIELD_NETWORK = "backbone/south_america_nosc"
DIAGNOSE = {"noise.model": "field", "design": "adaptive", "min_loss": "1%", "measurement.rate": 200}
_LIGHT = {"link": "any", "loss": "1%", "one_way": True}
_QUICK = {"min_loss": "50%"}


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
    "3 queues, 1 down, 1% loss": {**_one(**_LIGHT), "congested": 3, "faults.down": 1},
    "3 queues, 1% loss": {**_one(**_LIGHT), "congested": 3},
    "3 queues, 1% loss, by GRE": {**_one(**_LIGHT), "congested": 3, "carrier": "gre"},
    "quick: healthy": {**_QUICK, "congested": 0},
    "quick: 5 queues": {**_QUICK, "congested": 5},
    "quick: 3 queues, 1 down, 30% loss": {**_QUICK, "congested": 3, "faults.down": 1, "lossy": 1},
}
_NAMED = Path(frantic.experiments.scenarios.__file__).with_name("faults")


def field_cases(
    study: Study,
    topology: str = FIELD_NETWORK,
    seeds: int = 100,
    first: int = FRESH_SEEDS_FROM,
    cases: Iterable[str] = CASES,
    **more: Any,
) -> pd.DataFrame:
    """`more` are further settings of every trial."""
    common = {**DIAGNOSE, **study.queues, "topology": topology, "seeds": study.seeds(seeds, first)}
    trials = pd.concat(
        study.trials("field", [{**common, **more, **CASES[case]}]).assign(case=case)
        for case in study.few(list(cases))
    )
    seconds = trials.groupby("case", sort=False)["seconds"].median()
    return fault_rates(trials, ["case"]).assign(computing_s=seconds.to_numpy())


def emulated_faults(study: Study) -> pd.DataFrame:
    """Each named scenario with real packets, and three queues of real TCP.

    Each run needs a core, since the tap engine's delay line spins.
    """
    tcp = Scenario.of({"plan": {"k": 3}, "traffic": {"kind": "tcp"}})
    named = {path.stem: read_scenario(path) for path in sorted(_NAMED.glob("*.toml"))}
    runs = [
        (name, scenario.changed({"seed": seed}))
        for seed in study.seeds(10)
        for name, scenario in study.few([("three-tcp-queues", tcp), *named.items()])
    ]
    names, scenarios = zip(*runs, strict=True)
    with study.workers() as (executor, _):
        topologies = (load_topology(scenario.topology) for scenario in scenarios)
        trials = pd.DataFrame(executor.map(outcome, scenarios, topologies), index=list(names))
    if "error" in trials:
        raise RunError(f"a run failed: {trials['error'].dropna().iloc[0]}")
    return fault_rates(trials.reset_index(names="scenario"), ["scenario"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("topology")
    parser.add_argument("--seeds", type=int, default=300)
    parser.add_argument("--first", type=int, default=FRESH_SEEDS_FROM, metavar="SEED")
    parser.add_argument("--only", nargs="+", choices=CASES, default=CASES, metavar="CASE")
    parser.add_argument("--noise", choices=["field", "hop"], default="field")
    parser.add_argument("--carrier", choices=["srv6", "gre", "mpls"])
    parser.add_argument("--queues", nargs="+", default=[], metavar="FILE", help="more recordings")
    parser.add_argument("--jobs", type=int)
    given = parser.parse_args()
    more: dict[str, Any] = {"noise.model": given.noise}
    more |= {"carrier": given.carrier} if given.carrier else {}
    with tempfile.TemporaryDirectory() as scratch:
        study = Study(Path(scratch), jobs=given.jobs, recordings=tuple(given.queues))
        table = field_cases(study, given.topology, given.seeds, given.first, given.only, **more)
    print(table.round(3).to_csv(index=False), end="")


if __name__ == "__main__":
    main()
