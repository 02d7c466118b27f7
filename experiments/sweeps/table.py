"""A sweep's table, which has a row for each trial, and what a reader of it must be told."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict
from typing import Any, TypeAlias

import pandas as pd

from frantic.controller.topology.model import Topology
from frantic.errors import InputError, RunError
from frantic.experiments.runs.emulated import FELL_BEHIND
from frantic.experiments.scenarios.scenario import Scenario
from frantic.experiments.scoring.result import Result
from frantic.experiments.sweeps.grid import flattened

Outcome: TypeAlias = dict[str, Any]
Finished: TypeAlias = Sequence[tuple[Scenario, Outcome]]

TABLE = "trials.csv"
_ALWAYS = ("topology", "backend", "plan.mode", "plan.k")
# Without their table's name, these would be taken for other columns.
_COLUMNS = {"plan.seed": "plan_seed", "plan.monitors": "monitor_names"}
# Methods are compared fairly only if they agree in these columns. Some keys bear on each.
_MUST_AGREE = {
    "max_hops": ("the hop cap", "plan.max_hops"),
    "monitors": ("the number of monitors", "plan.monitors"),
    "budget": ("the budget that bound them", "measurement.budget"),
    "followed_up": ("whether narrowing followed up", "measurement.follow_up"),
}
_METHODS_OWN = ("rival", "plan.design", "plan.decompose", "plan.walks", "plan.rho")


def outcome_of(result: Result, topology: Topology) -> Outcome:
    diagnosis = result.diagnosis
    assert result.applied
    applied = asdict(result.applied)
    one_round = applied.pop("one_round") or {}
    return {
        "nodes": len(topology.nodes),
        "links": len(topology.links),
        "engine": result.engine,
        "status": diagnosis.status,
        **asdict(result.scores),
        **(result.timeline.flat() if result.timeline else {}),
        **result.cost.flat(),
        **applied,
        "monitors": len(result.monitors),
        **one_round,
        "detection_limit_ms": diagnosis.detection_limit_ms,
        "found_by": diagnosis.method,
        "reason": None if diagnosis.status == "ok" else diagnosis.reason,
        "too_busy": any(words.startswith(FELL_BEHIND) for words in result.warnings),
        "seconds": result.seconds,
    }


def failure(error: Exception) -> Outcome:
    ours = isinstance(error, InputError | RunError)
    return {
        "status": "failed",
        "right": False,
        "correct": False,
        "error": str(error) if ours else repr(error),
    }


def method_of(trial: Scenario) -> str:
    return trial.method.rpartition(":")[2]


def table_of(finished: Finished, varied: Sequence[str]) -> pd.DataFrame:
    """Settings first, without ``plan.``; then the outcome. Durations are in ms, shares in 0..1."""
    rows = []
    for trial, outcome in finished:
        settings = dict(flattened(trial.model_dump()))
        row = {_column(key): settings.get(key) for key in (*_ALWAYS, *varied)}
        if "rival.method" in row:
            row["rival.method"] = trial.method
        row |= {"method": method_of(trial), "seed": trial.seed, **outcome}
        # A trial that failed lacks these, as does one that an earlier release ran.
        row.setdefault("max_hops", trial.plan.max_hops)
        row.setdefault("monitors", len(trial.plan.monitors) or None)
        row.setdefault("followed_up", bool(outcome.get("follow_up_rounds")))
        row.setdefault("reason", outcome.get("error"))
        rows.append(row | {"failure": not outcome["correct"]})
    table = pd.DataFrame(rows)
    return table.reindex(columns=[*table.columns.difference(["error"], sort=False), "error"])


def _column(key: str) -> str:
    return _COLUMNS.get(key, key.removeprefix("plan.").replace("rival.parameters.", "parameters."))


def cautions(finished: Finished) -> Iterator[str]:
    """Whatever could make a figure from these trials mislead."""
    ran = [(trial, outcome) for trial, outcome in finished if "max_hops" in outcome]
    yield from _unfairness(ran)
    if busy := sum(bool(outcome.get("too_busy")) for _, outcome in finished):
        yield (
            f"{busy:,} of the trials in Mininet ran while the machine was too busy, and are "
            "counted all the same. The column too_busy marks them, and --retry-failed runs them "
            "again."
        )
    papers = [outcome for trial, outcome in ran if trial.method == "paper"]
    if capped := sum(outcome.get("capped", False) for outcome in papers):
        yield (
            f"In {capped:,} of the trials, the hop cap changed the paper's design by adding "
            "groups. The column capped marks them. To test the design as it is, raise max_hops."
        )
    if rescued := sum(outcome["followed_up"] for _, outcome in ran):
        yield (
            f"In {rescued:,} of the trials, narrowing took over from the one round, and the scores "
            "are its own. The column one_round_correct scores the round alone."
        )


def _unfairness(ran: Finished) -> Iterator[str]:
    """Compare the methods among each set of trials that have all else in common."""
    alike: defaultdict[str, defaultdict[str, list[Outcome]]] = defaultdict(
        lambda: defaultdict(list)
    )
    for trial, outcome in ran:
        alike[_all_but_the_method(trial)][method_of(trial)].append(outcome)
    for column, (what, key) in _MUST_AGREE.items():
        for methods in alike.values():
            values = {name: _values(column, own) for name, own in methods.items()}
            if len(set(values.values())) > 1:
                listed = "; ".join(f"{name}: {shown}" for name, shown in values.items())
                yield (
                    f"This comparison is not fair: its methods differ in {what} ({listed}). See "
                    f"the column {column}, and the setting {key}."
                )
                break


def _all_but_the_method(trial: Scenario) -> str:
    left_out = (*_METHODS_OWN, *(key for _, key in _MUST_AGREE.values()), "seed", "plan.seed")
    stated: Mapping[str, Any] = trial.model_dump(exclude_unset=True)
    return repr(sorted(pair for pair in flattened(stated) if not pair[0].startswith(left_out)))


def _values(column: str, outcomes: Sequence[Outcome]) -> str:
    values = {outcome[column] for outcome in outcomes}
    if column == "followed_up":
        return "at times" if any(values) else "never"
    return " or ".join(sorted("none" if value is None else str(value) for value in values))
