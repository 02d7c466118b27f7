"""A watch's folder: its state, and the links that the user has asked it to accept."""

from __future__ import annotations

import json
import secrets
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

import numpy as np
from pydantic import BaseModel, Field, FiniteFloat

from frantic.controller.baseline.file import StoredBaseline, baseline_json, listed
from frantic.controller.baseline.model import Baseline, End
from frantic.controller.narrowing.narrower import StoredMemory, damaged_state
from frantic.controller.operations.watch.roster import Member, Roster
from frantic.controller.operations.watch.state import State
from frantic.controller.text.files import write_text
from frantic.controller.text.stored import checked, stored
from frantic.errors import InputError

STATE = "state.json"
STATE_FORMAT = 1
ACCEPT_FORMAT = 1


class _StoredState(StoredMemory):
    cycles: int
    packets: int
    finished_s: float | None = None
    reference_ms: list[float | None]
    baseline: StoredBaseline
    ids: tuple[tuple[int, int], ...] = ()  # Each link's id, and its first.
    retired: tuple[Member, ...] = ()
    since_s: dict[int, FiniteFloat] = Field(default_factory=dict)


class _Accepted(BaseModel):
    links: list[tuple[End, End]]


def write_state(state: State, folder: Path) -> None:
    """All in one file, which is replaced whole, so that a kill leaves one state or the other."""
    fields = {
        "format": STATE_FORMAT,
        "cycles": state.cycles,
        "packets": state.packets,
        "finished_s": state.finished_s,
        "reference_ms": listed(state.reference_ms),
        "baseline": baseline_json(state.baseline),
        "ids": [(member.id, member.first_id) for member in state.roster.present],
        "retired": state.roster.retired,
        "since_s": state.since_s,
        **state.memory.to_json(),
    }
    write_text(folder / STATE, json.dumps(fields, separators=(",", ":")) + "\n")


def read_state(folder: Path, network: Baseline | None = None) -> State:
    """In the order of the links of a `network`. It has seen no link yet."""
    with stored(folder / STATE, STATE_FORMAT, "watch's state") as data:
        try:
            state = _state(checked(_StoredState, data, "state"))
            return state.matched(network) if network else state
        except InputError as error:
            raise InputError(f"{error}. Give this watch a --state folder of its own.") from None


def _state(file: _StoredState) -> State:
    state = State.start(file.baseline.baseline())
    links = len(state.reference_ms)
    nodes = len({node for node, _, _ in state.baseline.ends})
    ids = file.ids or [(place, place) for place in range(links)]
    if not len(file.reference_ms) == len(ids) == len(dict(ids)) == links:
        raise damaged_state()
    members = zip(ids, state.baseline.identities, strict=True)
    present = tuple(Member(number, first, link) for (number, first), link in members)
    return replace(
        state,
        reference_ms=np.array(file.reference_ms, float),
        memory=file.restored(links, nodes),
        roster=Roster(present, file.retired),
        since_s=file.since_s,
        cycles=file.cycles,
        packets=file.packets,
        finished_s=file.finished_s,
    )


def ask_to_accept(folder: Path, ends: tuple[End, ...], links: Iterable[int]) -> None:
    """Only the watch writes its state, so this is a file of its own. Links go by their ends."""
    fields = {"format": ACCEPT_FORMAT, "links": [ends[2 * link : 2 * link + 2] for link in links]}
    write_text(folder / f"accept-{secrets.token_hex(8)}.json", json.dumps(fields) + "\n")


def requests_to_accept(folder: Path) -> list[Path]:
    return sorted(folder.glob("accept-*.json"))


def links_to_accept(request: Path, ends: tuple[End, ...]) -> list[int]:
    with stored(request, ACCEPT_FORMAT, "request") as data:
        asked = {frozenset(pair) for pair in checked(_Accepted, data, "request").links}
    return [i for i in range(len(ends) // 2) if frozenset(ends[2 * i : 2 * i + 2]) in asked]
