"""The truth as a log: each condition, with when it was due and when it really began and ended."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from frantic.controller.topology.model import Topology
from frantic.errors import InputError
from frantic.experiments.report.conditions import in_words
from frantic.experiments.scenarios.truth import Planned
from frantic.testbed.arcs import Arcs
from frantic.testbed.background import MOST_LOAD
from frantic.testbed.conditions import Condition, Congestion, Load
from frantic.testbed.queues import Trace

if TYPE_CHECKING:
    import pandas as pd


@dataclass(eq=False)
class Staged:
    """A condition on a testbed. Times are in seconds, on the testbed's clock."""

    number: int  # All that came of one call of `inject` share this.
    condition: Condition
    due_s: float
    until_s: float
    arcs: Arcs = field(default_factory=dict)  # What it adds to them.
    # A queue's wait over time. Until that is known, the queue is one that real traffic builds.
    queue: Trace | None = None
    began_s: float | None = None
    ended_s: float | None = None

    @property
    def fault(self) -> Congestion | None:
        return self.condition if isinstance(self.condition, Congestion) else None

    @property
    def load(self) -> float:
        return self.condition.share if isinstance(self.condition, Load) else 0.0

    @property
    def holds(self) -> bool:
        return self.began_s is not None and self.ended_s is None

    @property
    def is_over(self) -> bool:
        """It has ended, or was cleared before it began."""
        return self.ended_s is not None or (self.began_s is None and self.until_s <= self.due_s)

    @property
    def next_change_s(self) -> float:
        return self.until_s if self.holds else self.due_s

    def held_between(self, first_s: float, last_s: float) -> bool:
        """Did it hold at any time from the one to the other?"""
        has_begun = self.began_s is not None and self.began_s <= last_s
        return has_begun and (self.ended_s is None or self.ended_s > first_s)

    def held_throughout(self, first_s: float, last_s: float) -> bool:
        return self.held_between(first_s, first_s) and self.held_between(last_s, last_s)


def peak_load(plans: Iterable[Planned]) -> float:
    """The most background traffic that is there at any one time."""
    loads = [plan for plan in plans if isinstance(plan.condition, Load)]

    def load_at(time_s: float) -> float:
        return sum(
            load.share
            for load, start_s, end_s in loads
            if isinstance(load, Load) and start_s <= time_s < end_s
        )

    return max((load_at(plan.start_s) for plan in loads), default=0.0)


def check_together(plans: Sequence[Planned], topology: Topology) -> None:
    """Refuse conditions that cannot hold at the same time."""
    if (load := peak_load(plans)) > MOST_LOAD + 1e-9:
        raise InputError(
            f"the background loads add up to {load:.0%}, and the most is {MOST_LOAD:.0%}"
        )
    queues = sorted(
        (fault.item, fault.direction, start_s, end_s)
        for fault, start_s, end_s in plans
        if isinstance(fault, Congestion) and fault.traffic
    )
    for (link, way, _, end_s), (*following, start_s, _) in itertools.pairwise(queues):
        if following == [link, way] and start_s < end_s:
            raise InputError(
                f"link {link} ({topology.describe(link)}) has traffic twice at once in one "
                "direction; for more flows, set traffic.flows"
            )


def table_of(log: Iterable[Staged], topology: Topology) -> pd.DataFrame:
    """A row for each condition that has begun. `end_s` is NaN while it lasts."""
    import pandas as pd

    rows = []
    for staged in log:
        if staged.began_s is None:
            continue
        row: dict[str, object] = {"id": staged.number, "kind": "background", "load": staged.load}
        if fault := staged.fault:
            row = {
                "id": staged.number,
                "link" if isinstance(fault.item, int) else "node": fault.item,
                "name": topology.describe(fault.item),
                "kind": fault.symptom,
                "direction": fault.direction,
                "delay_ms": None if fault.kind == "queue" else fault.delay_ms,
                "loss": fault.round_trip_loss,
            }
        times = {"start_s": staged.began_s, "end_s": staged.ended_s}
        rows.append(row | {"what": in_words(staged.condition)} | times)
    columns: dict[str, Any] = {
        "id": int,
        "link": "Int64",
        "node": object,
        "name": object,
        "kind": object,
        "direction": object,
        "what": object,
        "delay_ms": float,
        "loss": float,
        "load": float,
        "start_s": float,
        "end_s": float,
    }
    return pd.DataFrame(rows, columns=list(columns)).astype(columns)
