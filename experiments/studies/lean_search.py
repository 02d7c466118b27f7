"""The search behind the lean design: which shape wins at 4 or 5 probes a congested link?"""

from __future__ import annotations

from functools import partial
from typing import Any

import pandas as pd

from frantic.controller import load_topology
from frantic.controller.network.record import Record
from frantic.controller.network.setbacks import Setback
from frantic.controller.one_round.planning.designs import Lean
from frantic.controller.one_round.planning.planner import plan_by
from frantic.controller.plans.options import PlanOptions
from frantic.experiments.runs.methods import examination_by
from frantic.experiments.runs.runner import experiment
from frantic.experiments.scenarios.scenario import Scenario
from frantic.experiments.studies.study import Study, success_rates
from frantic.experiments.sweeps.table import outcome_of

# Groups, groups for each item, and the length of a signature.
_SHAPES = [(4, 2, 4), (4, 1, 4), (4, 3, 4), (2, 1, 9), (3, 2, 6), (5, 2, 4), (4, 2, 5), (5, 3, 4)]


def lean_search(study: Study) -> pd.DataFrame:
    with study.workers() as (executor, _):
        batches = executor.map(partial(_try, study.seeds(150, 0)), study.few(_SHAPES))
        trials = pd.DataFrame([row for batch in batches for row in batch])
    return success_rates(trials, ["groups", "degree", "rows"])


def _try(seeds: list[int], shape: tuple[int, int, int]) -> list[dict[str, Any]]:
    groups, degree, rows = shape
    settings = {"backend": "sim", "plan": {"design": "lean"}, "measurement": {"follow_up": False}}
    topology, rows_made = load_topology("backbone/south_america_nosc"), []
    shaped = type(
        "Shaped", (Lean,), {"groups_wanted": lambda _: groups, "degree": degree, "rows": rows}
    )
    for seed in seeds:
        scenario = Scenario.of({**settings, "seed": seed})
        plan = plan_by(shaped, topology, PlanOptions(**scenario.plan_options()))
        setback = Setback()
        done = experiment(scenario, examination_by(scenario, plan), Record(topology), setback)
        setback.raise_any()
        result = done.result
        rows_made.append(outcome_of(result, topology))
    named = {"method": "lean", "groups": groups, "degree": degree, "rows": rows}
    return [named | row for row in rows_made]
