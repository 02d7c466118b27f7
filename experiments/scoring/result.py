"""A run's result: the diagnosis beside the truth, with scores and costs. It is result.json."""

from __future__ import annotations

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

from pydantic import BaseModel

from frantic.controller.diagnosis import (
    Diagnosis,
    Down,
    Estimate,
    Item,
    Lossy,
    item_json,
    item_kind,
)
from frantic.controller.faults import Kind, Way
from frantic.controller.network.cost import Cost
from frantic.controller.text.files import PathLike, write_text
from frantic.controller.text.stored import checked, stored
from frantic.experiments.scenarios.scenario import Scenario
from frantic.experiments.scoring.limits import promised
from frantic.experiments.scoring.scores import Failure, Outcome, Scores
from frantic.testbed.conditions import Congestion, Impairment, Staging, TrafficKind

if TYPE_CHECKING:
    import pandas as pd


RESULT_FORMAT = 1
# An estimate is close enough within this share of the true delay, plus this much.
TOLERANCE_SHARE, TOLERANCE_MS = 0.05, 0.2


@dataclass(frozen=True)
class Result:
    """`engine` is netem, tap or simulated. `versions` are those of the software that ran."""

    scenario: Scenario
    diagnosis: Diagnosis
    truth: tuple[Congestion, ...]
    cost: Cost
    engine: str
    warnings: tuple[str, ...]
    seconds: float
    versions: Mapping[str, str]

    @cached_property
    def _seen(self) -> dict[int | str, Congestion]:
        """The truth, but for what an ``ok`` diagnosis says is cut off by a link that is down."""
        hidden = set(self.diagnosis.unobserved if self.diagnosis.status == "ok" else ())
        return {fault.item: fault for fault in self.truth if fault.item not in hidden}

    @cached_property
    def outcomes(self) -> list[Outcome]:
        true = {item: f.delay_ms for item, f in self._seen.items() if f.symptom == "slow"}
        said = {e.item: e for e in self.diagnosis.estimates or self.diagnosis.confirmed}
        items = [item for item in true | said if item in said or not self._only_drops(item)]
        return [Outcome(item, true.get(item), said.get(item)) for item in items]

    def _only_drops(self, item: int | str) -> bool:
        """Traffic into a tiny buffer builds no queue to speak of, and is rightly found as loss."""
        fault, named = self._seen[item], any(said.link == item for said in self.diagnosis.lossy)
        slight = fault.kind == "queue" and fault.delay_ms < self.scenario.measurement.resolution
        return named and slight and not fault.round_trip_loss

    @cached_property
    def failures(self) -> list[Failure]:
        said: dict[tuple[int, Kind], Down | Lossy] = {
            (d.link, "down"): d for d in self.diagnosis.down
        }
        said |= {(lossy.link, "lossy"): lossy for lossy in self.diagnosis.lossy}
        true: dict[tuple[int, Kind], float] = {
            (int(item), fault.symptom): fault.round_trip_loss
            for item, fault in self._seen.items()
            if fault.symptom != "slow"
        }
        for link, kind in said:  # A slow link may lose packets too, and a full queue does.
            slow = self._seen.get(link)
            if kind == "lossy" and slow and (slow.kind == "queue" or slow.round_trip_loss):
                true.setdefault((link, kind), slow.round_trip_loss)
        return [
            Failure(*key, true.get(key), said.get(key)) for key in dict.fromkeys([*true, *said])
        ]

    @cached_property
    def scores(self) -> Scores:
        verdicts = [o.verdict for o in self.outcomes] + [f.verdict for f in self.failures]
        pairs = [(ms, said) for _, ms, said in self.outcomes if ms is not None and said]
        errors = [abs(said.delay_ms - ms) for ms, said in pairs]
        exact, said_ok = verdicts.count("found") == len(verdicts), self.diagnosis.status == "ok"
        ways = [(said.item, said.direction) for _, said in pairs]
        ways += [(f.link, f.said.direction) for f in self.failures if f.said and f.true_loss]
        wrong_ways = [way != self._seen[item].direction for item, way in ways if way != "unknown"]
        right = exact and said_ok
        return Scores(
            found=verdicts.count("found"),
            missed=verdicts.count("missed"),
            false=verdicts.count("false"),
            exact=exact,
            right=right,
            correct=right and all(self._close(*pair) for pair in pairs),
            max_error_ms=round(max(errors), 6) if errors else None,
            covered=sum(said.ci_ms[0] <= ms <= said.ci_ms[1] for ms, said in pairs),
            wrong_ok=said_ok and ("false" in verdicts or self._missed_above_limits()),
            directed=len(wrong_ways),
            misdirected=sum(wrong_ways),
        )

    def _close(self, true_ms: float, said: Estimate) -> bool:
        """A queue's mean is known only from samples, so it may be off by its interval's width."""
        fault = self._seen[said.item]
        sampled = fault.kind == "queue" or fault.impairment.duty > 0
        allowed_ms = (
            TOLERANCE_SHARE * true_ms + TOLERANCE_MS + sampled * (said.ci_ms[1] - said.ci_ms[0])
        )
        return abs(said.delay_ms - true_ms) <= allowed_ms

    def _missed_above_limits(self) -> bool:
        missed = [o.item for o in self.outcomes if o.verdict == "missed"]
        missed += [f.link for f in self.failures if f.verdict == "missed"]
        return any(promised(self._seen[item], self.diagnosis) for item in missed)

    @property
    def verdict(self) -> str:
        """The result in a sentence."""
        scores, status = self.scores, self.diagnosis.status
        if status != "ok":
            return f"The diagnosis is {status}."
        if not scores.exact:
            return f"Wrong: {scores.found} found, {scores.missed} missed, {scores.false} false."
        if not scores.found:
            return "Nothing was congested, and nothing was reported."
        kinds = {item_kind(outcome.item) for outcome in self.outcomes}
        noun = "fault" if self.failures or len(kinds) > 1 else f"congested {kinds.pop()}"
        found = f"all {scores.found} {noun}s" if scores.found > 1 else f"the one {noun}"
        if scores.max_error_ms is None or any(
            fault.kind == "queue" or fault.impairment.duty for fault in self.truth
        ):
            return f"Found {found}."
        return f"Found {found}, within {scores.max_error_ms:.3f} ms."

    def table(self) -> pd.DataFrame:
        """True against estimated delay, a row for each item that has either."""
        import pandas as pd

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
            "scores": asdict(self.scores),
            "cost": asdict(self.cost),
            "backend": self.scenario.backend,
            "engine": self.engine,
            "warnings": list(self.warnings),
            "seconds": self.seconds,
            "scenario": self.scenario.settings(),
            "versions": dict(self.versions),
        }


def write_result(result: Result, path: PathLike) -> None:
    write_text(path, json.dumps(result.to_json(), indent=1) + "\n")


class _StoredFault(BaseModel):
    item: Item
    injected: dict[str, float]
    direction: Way
    kind: Staging = "delay"
    traffic: TrafficKind | None = None
    rerouted: bool = False

    def fault(self) -> Congestion:
        known = {name: self.injected[name] for name in Impairment._fields if name in self.injected}
        return Congestion(
            self.item, Impairment(**known), self.direction, self.kind, self.traffic, self.rerouted
        )


class _StoredResult(BaseModel):
    scenario: dict[str, Any]
    truth: list[_StoredFault]
    truth_down: list[_StoredFault] = []
    truth_lossy: list[_StoredFault] = []
    cost: Cost
    engine: str
    warnings: tuple[str, ...]
    seconds: float
    versions: dict[str, str]


def read_result(path: PathLike) -> Result:
    """Read a run's result.json."""
    with stored(path, RESULT_FORMAT, "result") as data:
        it = checked(_StoredResult, data, "result")
        truth = tuple(entry.fault() for entry in it.truth + it.truth_down + it.truth_lossy)
        scenario, diagnosis = Scenario.of(it.scenario), checked(Diagnosis, data, "result")
        return Result(
            scenario, diagnosis, truth, it.cost, it.engine, it.warnings, it.seconds, it.versions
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
    }
