"""What a watch remembers: its baseline, the faults that it follows, and its counters."""

from __future__ import annotations

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from pathlib import Path

import numpy as np
from pydantic import BaseModel

from frantic.controller.arrays import Floats
from frantic.controller.baseline.file import StoredBaseline, baseline_json, listed
from frantic.controller.baseline.model import Baseline, End
from frantic.controller.text.files import write_text
from frantic.controller.text.stored import checked, stored
from frantic.errors import InputError

STATE_FORMAT = 1


@dataclass(frozen=True)
class Condition:
    """What is wrong with a link: its `kind` is slow, lossy or down."""

    kind: str
    direction: str = "unknown"
    delay_ms: float = 0.0
    loss: float = 0.0


@dataclass(frozen=True, eq=False)
class State:
    """`reference_ms` is each link's lowest round trip so far, which its baseline must stay near."""

    baseline: Baseline
    reference_ms: Floats
    faults: Mapping[int, Condition] = field(default_factory=dict)
    unobserved: frozenset[int] = frozenset()
    ok: bool = False
    cycles: int = 0
    packets: int = 0


class _StoredFault(BaseModel):
    link: int
    kind: str
    direction: str
    delay_ms: float
    loss: float


class _StoredState(BaseModel):
    cycles: int
    packets: int
    faults: list[_StoredFault]
    reference_ms: list[float | None]
    baseline: StoredBaseline


def write_state(state: State, path: Path) -> None:
    """All in one file, which is replaced whole, so that a kill leaves one state or the other."""
    fields = {
        "format": STATE_FORMAT,
        "cycles": state.cycles,
        "packets": state.packets,
        "faults": [{"link": link, **asdict(fault)} for link, fault in state.faults.items()],
        "reference_ms": listed(state.reference_ms),
        "baseline": baseline_json(state.baseline),
    }
    write_text(path, json.dumps(fields) + "\n")


def read_state(path: Path, ends: tuple[End, ...]) -> State:
    """In the order of a network with these `ends`."""
    with stored(path, STATE_FORMAT, "watch's state") as data:
        try:
            state = checked(_StoredState, data, "state")
            baseline = state.baseline.baseline()
            places = baseline.places(ends)[0].tolist()
            if len(state.reference_ms) != len(baseline.known):
                raise InputError("it is a damaged state")
        except InputError as error:
            raise InputError(f"{error}. Give this watch a --state folder of its own.") from None
        old = {f.link: Condition(**f.model_dump(exclude={"link"})) for f in state.faults}
        return State(
            baseline.matched(ends),
            np.array([*state.reference_ms, None], float)[places],
            {link: old[place] for link, place in enumerate(places) if place in old},
            cycles=state.cycles,
            packets=state.packets,
        )
