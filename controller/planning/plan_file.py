"""plan.json: a plan on disk. docs/formats.md describes it."""

from __future__ import annotations

import json
import re
import secrets
from array import array
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import asdict
from typing import Any

import numpy as np

from frantic.controller.arrays import Ints
from frantic.controller.planning.baseline import Baseline
from frantic.controller.planning.options import NarrowingOptions, PlanOptions
from frantic.controller.planning.plan import Narrowing, Plan, Probe
from frantic.controller.text.files import (
    PathLike,
    check_format,
    parse_json,
    read_text,
    reading,
    write_text,
)
from frantic.controller.topology.model import Topology
from frantic.errors import InputError

PLAN_FORMAT = 1
_MAX_PLAN_BYTES = 2 << 30
_COMPACT_WALK = re.compile(r'"links":\[([0-9,]+)\]')
_NO_LINK = 2**31 - 1
# A plan that does not state these was narrowed by them, and must be judged so.
_UNSTATED: dict[str, Any] = {"down_after": 12}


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
    if plan.narrowing:
        baseline, options = plan.narrowing
        head |= {"narrowing": asdict(options), "baseline": baseline.to_json()}
    yield "{\n"
    yield from (f'"{key}": {json.dumps(value)},\n' for key, value in head.items())
    for place, probe in enumerate(plan.probes):
        fields: dict[str, Any] = {"id": probe.id, "start": probe.start}
        if probe.spanning is not None:
            fields |= {"group": probe.group, "spanning": probe.spanning}
        if probe.round:
            fields |= {"round": probe.round, "trailing": probe.trailing}
        yield ",\n" if place else '"probes": [\n'
        yield json.dumps({**fields, "links": probe.links.tolist()}, separators=(",", ":"))
    yield "\n]}\n"


def read_plan(path: PathLike) -> Plan:
    with reading(path):
        data = _parse(read_text(path, _MAX_PLAN_BYTES).content)
        check_format(data, PLAN_FORMAT, "plan")
        try:
            plan = _plan(data)
            plan.arc_counts  # noqa: B018 (checks every walk, while we can still name the file)
        except InputError:
            raise
        except KeyError as error:
            raise InputError(f"it is not a whole plan: {error} is missing") from None
        except (TypeError, ValueError, AttributeError):
            raise InputError("it is a damaged plan: a field has the wrong type") from None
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


def _plan(data: dict[str, Any]) -> Plan:
    if data["mode"] not in ("link", "node"):
        raise InputError(f"its mode is {data['mode']!r}, and not link or node")
    topology = Topology(
        nodes=tuple(map(str, data["nodes"])),
        links=tuple((str(first), str(second)) for first, second in data["links"]),
        name=str(data.get("name", "network")),
        labels={node: str(label) for node, label in data.get("labels", {}).items()},
        positions={n: (float(x), float(y)) for n, (x, y) in data.get("positions", {}).items()},
        geographic=bool(data.get("geographic")),
    )
    options = dict(PlanOptions.of(data["options"])) if data.get("options") else {}
    narrowing = None
    if "narrowing" in data:
        baseline = Baseline.from_json(data["baseline"], len(topology.links))
        narrowing = Narrowing(baseline, NarrowingOptions(**_UNSTATED | data["narrowing"]))
        for monitor in narrowing.options.monitors:
            topology.find_node(monitor)
    return Plan(topology, data["mode"], tuple(map(_probe, data["probes"])), options, narrowing)


def _probe(fields: dict[str, Any]) -> Probe:
    if not isinstance(fields["links"], np.ndarray):
        raise InputError(f"the links of probe {fields['id']!r} are not a list of link numbers")
    group, spanning = fields.get("group"), fields.get("spanning")
    return Probe(
        str(fields["id"]),
        str(fields["start"]),
        fields["links"],
        group if isinstance(group, int) else None,
        None if spanning is None else str(spanning),
        int(fields.get("round", 0)),
        None if fields.get("trailing") is None else str(fields["trailing"]),
    )
