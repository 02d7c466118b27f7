"""Noting what really applied in a run."""

from __future__ import annotations

import numpy as np

from frantic.controller.diagnosis import HANDED_OVER, Diagnosis
from frantic.controller.network.paper import PaperMethod
from frantic.controller.one_round.decoding.pairs import Pairs
from frantic.controller.one_round.planning.planner import groups_added
from frantic.controller.one_round.round import OneRound
from frantic.experiments.runs.methods import Examination
from frantic.experiments.scenarios.scenario import Scenario
from frantic.experiments.scoring.applied import Applied, OneRoundFacts
from frantic.experiments.scoring.comparison import Comparison
from frantic.testbed.conditions import Congestion


def applied_in(
    scenario: Scenario, examination: Examination, said: Diagnosis, truth: tuple[Congestion, ...]
) -> Applied:
    options = examination.options
    method = examination.method
    if not isinstance(method, PaperMethod):
        return Applied(options.max_hops, options.budget, followed_up=False)
    followed_up = said.method == HANDED_OVER
    # A timeline has many rounds, and is scored by its alarms.
    measured = None if scenario.duration else method.measured
    return Applied(
        max_hops=method.round.plan.settings.max_hops,
        budget=options.budget if followed_up else None,
        followed_up=followed_up,
        one_round=_facts(measured, truth, is_ours=not scenario.rival) if measured else None,
    )


def _facts(measured: OneRound, truth: tuple[Congestion, ...], *, is_ours: bool) -> OneRoundFacts:
    plan = measured.plan
    pairs = Pairs(plan)
    diagnosis, seconds = measured.decoded
    scores = Comparison(diagnosis, truth, measured.resolution_ms).scores
    either_way = plan.arc_counts[:, ::2] + plan.arc_counts[:, 1::2]
    return OneRoundFacts(
        groups=len(np.unique(pairs.group)),
        R=int(pairs.row.max(initial=-1)) + 1,
        spanning_hops=round(float(plan.hops[pairs.spanning].mean()), 1) if len(pairs) else None,
        distinct_links=round(either_way.nnz / len(plan.probes), 1),
        capped=is_ours and groups_added(plan) > 0,
        decode_steps=len(diagnosis.peeling),
        decode_s=round(seconds, 6),
        one_round_status=diagnosis.status,
        one_round_right=scores.right,
        one_round_correct=scores.correct,
    )
