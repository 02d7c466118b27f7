"""A run's result: the diagnosis beside the truth, with scores and costs. It is result.json."""

from __future__ import annotations

import json
from collections.abc import Mapping
from dataclasses import asdict, astuple, dataclass, fields
from functools import cached_property
from typing import TYPE_CHECKING, Any

from pydantic import BaseModel

from frantic.controller.diagnosis import (
    Diagnosis,
    Item,
    item_json,
    item_kind,
)
from frantic.controller.faults import Way
from frantic.controller.network.cost import Cost
from frantic.controller.text.files import PathLike, write_text
from frantic.controller.text.stored import checked, stored
from frantic.experiments.scenarios.scenario import Scenario
from frantic.experiments.scoring.applied import Applied
from frantic.experiments.scoring.comparison import Comparison
from frantic.experiments.scoring.provenance import Provenance, with_home, without_home
from frantic.experiments.scoring.scores import Failure, Mishap, Outcome, Scores
from frantic.experiments.scoring.timeline import Detection, Timeline
from frantic.testbed.arcs import TrafficKind
from frantic.testbed.conditions import Congestion, Impairment, Staging
from frantic.testbed.effects import Distribution

if TYPE_CHECKING:
    import pandas as pd


RESULT_FORMAT = 1


@dataclass(frozen=True)
class Result:
    """`engine` is netem, tap or simulated. `versions` are those of the software that ran.

    The result of a `timeline` is scored by its alarms, and its diagnosis says only how that ended.
    """

    scenario: Scenario
    diagnosis: Diagnosis
    truth: tuple[Congestion, ...]
    cost: Cost
    engine: str
    warnings: tuple[str, ...]
    seconds: float
    versions: Mapping[str, str]
    timeline: Timeline | None = None
    monitors: tuple[str, ...] = ()
    provenance: Provenance | None = None
    applied: Applied | None = None

    @cached_property
    def _comparison(self) -> Comparison:
        return Comparison(self.diagnosis, self.truth, self.scenario.measurement.resolution)

    @property
    def outcomes(self) -> list[Outcome]:
        return self._comparison.outcomes

    @property
    def failures(self) -> list[Failure]:
        return self._comparison.failures

    @property
    def troubles(self) -> list[Congestion]:
        return self._comparison.troubles

    @property
    def mishaps(self) -> list[Mishap]:
        return self._comparison.mishaps

    @property
    def detections(self) -> tuple[Detection, ...]:
        """For each fault of a timeline, when it was raised and cleared."""
        return self.timeline.detections if self.timeline else ()

    @cached_property
    def scores(self) -> Scores:
        if self.timeline:
            return self.timeline.scores(self.diagnosis.status)
        return self._comparison.scores

    @property
    def verdict(self) -> str:
        """The result in a sentence."""
        scores = self.scores
        if self.diagnosis.incomplete:
            return "The run was cut short, and its answer is incomplete."
        if self.diagnosis.status != "ok" and not self.timeline:
            return f"The diagnosis is {self.diagnosis.status}."
        if not scores.exact:
            return f"Wrong: {scores.found} found, {scores.missed} missed, {scores.false} false."
        if not scores.found:
            return "Nothing was congested, and nothing was reported."
        if self.timeline:
            slowest_s = max(one.raised_after_s or 0 for one in self.detections)
            faults = _all_of(scores.found, "fault")
            return f"Raised {faults} within {slowest_s:.1f} s, with no false alarm."
        kinds = {item_kind(outcome.item) for outcome in self.outcomes}
        noun = (
            "fault"
            if self.failures or self.mishaps or len(kinds) > 1
            else f"congested {kinds.pop()}"
        )
        if scores.max_error_ms is None or any(fault.varies for fault in self.truth):
            return f"Found {_all_of(scores.found, noun)}."
        return f"Found {_all_of(scores.found, noun)}, within {scores.max_error_ms:.3f} ms."

    def table(self) -> pd.DataFrame:
        """True against estimated delay, a row for each item that has either.

        For a timeline, it has a row for each fault, with its times.
        """
        import pandas as pd

        if self.timeline:
            names = [field.name for field in fields(Detection)]
            return pd.DataFrame(list(map(astuple, self.detections)), columns=names)
        rows = [
            (
                o.item,
                o.verdict,
                o.true_ms,
                *((e.delay_ms, *e.ci_ms) if (e := o.estimate) else [None] * 3),
            )
            for o in self.outcomes
        ]
        return pd.DataFrame(
            rows, columns=["item", "verdict", "true_ms", "delay_ms", "low_ms", "high_ms"]
        )

    def to_json(self) -> dict[str, Any]:
        return {
            **self.diagnosis.to_json(),
            "format": RESULT_FORMAT,
            "truth": [_fault_json(f) for f in self.truth if f.kind in ("delay", "queue")],
            "truth_down": [_fault_json(f) for f in self.truth if f.kind == "down"],
            "truth_lossy": [_fault_json(f) for f in self.truth if f.kind == "lossy"],
            "truth_other": list(map(_fault_json, self.troubles)),
            **(self.timeline.to_json() if self.timeline else {}),
            "monitors": list(self.monitors),
            "scores": asdict(self.scores),
            "cost": asdict(self.cost),
            "applied": self.applied and asdict(self.applied),
            "backend": self.scenario.backend,
            "engine": self.engine,
            "warnings": without_home(self.warnings),
            "seconds": self.seconds,
            "scenario": without_home(self.scenario.settings()),
            "versions": dict(self.versions),
            "provenance": self.provenance and self.provenance.to_json(),
        }


def _all_of(count: int, noun: str) -> str:
    return f"all {count} {noun}s" if count > 1 else f"the one {noun}"


def write_result(result: Result, path: PathLike) -> None:
    write_text(path, json.dumps(result.to_json(), indent=1) + "\n")


class _StoredFault(BaseModel):
    item: Item
    injected: dict[str, float]
    direction: Way
    kind: Staging = "delay"
    traffic: TrafficKind | None = None
    rerouted: bool = False
    distribution: Distribution = "uniform"
    trace: str | None = None
    partial: bool = False

    def fault(self) -> Congestion:
        known = {name: self.injected[name] for name in Impairment._fields if name in self.injected}
        same = {name: value for name, value in vars(self).items() if name != "injected"}
        return Congestion(impairment=Impairment(**known), **same)


class _StoredResult(BaseModel):
    scenario: dict[str, Any]
    truth: list[_StoredFault]
    truth_down: list[_StoredFault] = []
    truth_lossy: list[_StoredFault] = []
    truth_other: list[_StoredFault] = []
    monitors: tuple[str, ...] = ()
    cost: Cost
    engine: str
    warnings: tuple[str, ...]
    seconds: float
    versions: dict[str, str]
    applied: Applied | None = None
    provenance: Provenance | None = None


def read_result(path: PathLike) -> Result:
    """Read a run's result.json."""
    with stored(path, RESULT_FORMAT, "result") as data:
        it = checked(_StoredResult, data, "result")
        faults = it.truth + it.truth_down + it.truth_lossy + it.truth_other
        return Result(
            Scenario.of(with_home(it.scenario)),
            checked(Diagnosis, data, "result"),
            tuple(entry.fault() for entry in faults),
            it.cost,
            it.engine,
            it.warnings,
            it.seconds,
            it.versions,
            checked(Timeline, data, "result") if "detections" in data else None,
            it.monitors,
            it.provenance,
            it.applied,
        )


def _fault_json(fault: Congestion) -> dict[str, Any]:
    return {
        **item_json(fault.item),
        "delay_ms": fault.delay_ms,
        "direction": fault.direction,
        "injected": {
            name: value
            for name, value in fault.impairment._asdict().items()
            if value or name in Impairment._fields[:3]
        },
        "kind": fault.kind,
        "traffic": fault.traffic,
        "rerouted": fault.rerouted,
        "distribution": fault.distribution,
        "trace": fault.trace,
        "partial": fault.partial,
    }
