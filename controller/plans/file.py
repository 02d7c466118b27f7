"""plan.json: a plan on disk. docs/formats.md describes it."""

from __future__ import annotations

import json
import math
import re
import secrets
from array import array
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import asdict, replace
from typing import Any

import numpy as np
from pydantic import BaseModel, PositiveInt

from frantic.controller.arrays import Ints
from frantic.controller.baseline.file import StoredBaseline, baseline_fields
from frantic.controller.baseline.model import bare_ends
from frantic.controller.plans.options import NarrowingOptions, PlanOptions
from frantic.controller.plans.plan import Narrowing, Plan, Probe
from frantic.controller.text.files import (
    PathLike,
    check_format,
    parse_json,
    read_text,
    reading,
    write_text,
)
from frantic.controller.text.stored import checked
from frantic.controller.topology.model import Mode, Topology
from frantic.errors import InputError

PLAN_FORMAT = 1
_MAX_PLAN_BYTES = 2 << 30
_COMPACT_WALK = re.compile(r'"links":\[([0-9,]+)\]')
_NO_LINK = 2**31 - 1
# A plan that does not state its odds was taken with fewer packets for each verdict than the proof
# asks now, and for delays that are there 40% of the time. It is judged on what it was taken for.
_UNSTATED: dict[str, Any] = {
    "down_after": 12,
    "min_duty": 0.4,
    "control_odds": 1.5,
    "tolerated": 0.8,
    "edition": 1,
}
_UNSTATED_PASSES = 0.75


def write_plan(plan: Plan, path: PathLike) -> None:
    write_text(path, _lines(plan))


def _lines(plan: Plan) -> Iterator[str]:
    """A field or a probe to a line, so that people can read it and memory need not hold it."""
    topology = plan.topology
    head: dict[str, Any] = {
        "format": PLAN_FORMAT,
        "mode": plan.mode,
        "name": topology.name,
        "options": dict(plan.options),
        "nodes": topology.nodes,
        "links": topology.links,
        "labels": dict(topology.labels),
        "positions": dict(topology.positions),
        "geographic": topology.geographic,
    }
    if topology.link_ids:
        head["link_ids"] = topology.link_ids
    if topology.ports:
        head["ports"] = dict(topology.ports)
    if plan.narrowing:
        baseline, options = plan.narrowing
        head["latencies_ms"] = dict(topology.latencies_ms)
        head |= {"narrowing": asdict(options), "baseline": baseline_fields(baseline)}
    yield "{\n"
    yield from (f'"{key}": {json.dumps(value)},\n' for key, value in head.items())
    for place, probe in enumerate(plan.probes):
        fields: dict[str, Any] = {"id": probe.id, "start": probe.start}
        if probe.spanning is not None:
            fields |= {"group": probe.group, "spanning": probe.spanning}
        if probe.round:
            fields |= {"round": probe.round, "trailing": probe.trailing}
        if probe.crowd > 1:
            fields["crowd"] = probe.crowd
        if probe.survey:
            fields["survey"] = True
        yield ",\n" if place else '"probes": [\n'
        yield json.dumps({**fields, "links": probe.links.tolist()}, separators=(",", ":"))
    yield "\n]}\n"


def read_plan(path: PathLike) -> Plan:
    with reading(path):
        data = _parse(read_text(path, _MAX_PLAN_BYTES).content)
        check_format(data, PLAN_FORMAT, "plan")
        plan = checked(_StoredPlan, data, "plan").plan()
        plan.arc_counts  # noqa: B018 (checks every walk, while we can still name the file)
        return plan


def _parse(text: str) -> Any:
    """JSON, with each walk as an array.

    A large plan has millions of hops, so walks written our way go straight to numpy.
    """
    walks: list[Ints] = []

    def lift(found: re.Match[str]) -> str:
        if ",," in f",{found[1]},":
            return found[0]
        walks.append(np.fromstring(found[1], np.int64, sep=",").clip(max=_NO_LINK).astype(np.int32))
        return f'"{marker}":{len(walks) - 1}'

    def pack(fields: dict[str, Any]) -> dict[str, Any]:
        if marker in fields:
            fields["links"] = walks[fields.pop(marker)]
        elif "start" in fields and isinstance(links := fields.get("links"), list):
            with suppress(TypeError, OverflowError):
                fields["links"] = np.asarray(array("i", links))
        return fields

    marker = secrets.token_hex()
    return parse_json(_COMPACT_WALK.sub(lift, text), pack)


class _StoredProbe(BaseModel, coerce_numbers_to_str=True):
    id: str
    start: str
    links: Any
    group: int | None = None
    spanning: str | None = None
    round: int = 0
    trailing: str | None = None
    crowd: PositiveInt = 1
    survey: bool = False

    def probe(self) -> Probe:
        if not isinstance(self.links, np.ndarray):
            raise InputError(f"the links of probe {self.id!r} are not a list of link numbers")
        return Probe(**vars(self))


class _StoredPlan(BaseModel, coerce_numbers_to_str=True):
    mode: Mode
    nodes: tuple[str, ...]
    links: tuple[tuple[str, str], ...]
    probes: list[_StoredProbe]
    name: str = "network"
    labels: dict[str, str] = {}
    positions: dict[str, tuple[float, float]] = {}
    geographic: bool = False
    link_ids: tuple[int, ...] = ()
    latencies_ms: dict[int, float] = {}
    ports: dict[int, tuple[str, str]] = {}
    options: dict[str, Any] | None = None
    narrowing: dict[str, Any] | None = None
    baseline: StoredBaseline | None = None

    def plan(self) -> Plan:
        topology = Topology(
            self.nodes,
            self.links,
            self.name,
            self.labels,
            self.positions,
            self.geographic,
            latencies_ms=self.latencies_ms,
            link_ids=self.link_ids,
            ports={
                link: ports for link, ports in self.ports.items() if 0 <= link < len(self.links)
            },
        )
        options = dict(checked(PlanOptions, self.options, "plan")) if self.options else {}
        probes = tuple(probe.probe() for probe in self.probes)
        return Plan(topology, self.mode, probes, options, self._narrowing(topology))

    def _narrowing(self, topology: Topology) -> Narrowing | None:
        if self.narrowing is None:
            return None
        if self.baseline is None:
            raise InputError("it is not a whole plan: 'baseline' is missing")
        options = checked(NarrowingOptions, _UNSTATED | self.narrowing, "plan")
        if "naming_odds" not in self.narrowing:
            passes = math.ceil(_UNSTATED_PASSES * options.passes)
            options = replace(options, passes=passes, naming_odds=6.0 * passes**2)
        for monitor in options.monitors:
            topology.find_node(monitor)
        return Narrowing(self.baseline.baseline(bare_ends(topology)), options)
