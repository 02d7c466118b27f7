"""baseline.json, and the same fields inside a plan or a watch's state."""

from __future__ import annotations

import json
import math
from dataclasses import asdict
from typing import Any

import numpy as np
from pydantic import BaseModel, Field

from frantic.controller.arrays import Floats
from frantic.controller.baseline.model import ARRAYS, Baseline, End, Noise
from frantic.controller.text.files import PathLike, write_text
from frantic.controller.text.stored import checked, stored
from frantic.controller.topology.identity import Identity
from frantic.errors import InputError
from frantic.probes.carriers.sizes import Sizes
from frantic.probes.carriers.srv6 import SRV6

BASELINE_FORMAT = 1


class _Link(BaseModel):
    ends: tuple[str, str]
    addresses: tuple[str, str]
    sids: tuple[str, str]
    interfaces: tuple[str, str] = ("", "")
    id: int | None = None


class StoredBaseline(BaseModel):
    """Inside a plan it has no `links`, since they are the plan's."""

    links: list[_Link] = []
    round_trip_ms: list[float | None]
    error_ms: list[float | None]
    skew_ms: list[float | None]
    kilobyte_ms: list[float | None] = []
    jitter_ms: list[float | None] = []
    sizes: Sizes = SRV6
    noise: Noise
    silent: tuple[int, ...]
    unsteady: tuple[int, ...]
    on_the_spot: bool = False
    max_hops: int | None = Field(default=None, ge=2)

    def baseline(self, ends: tuple[End, ...] = ()) -> Baseline:
        ends = ends or tuple(
            end
            for link in self.links
            for end in zip(link.ends, link.addresses, link.sids, strict=True)
        )
        size, named = len(ends) // 2, self.silent + self.unsteady
        arrays = {name: np.array(getattr(self, name) or [None] * size, float) for name in ARRAYS}
        if {len(ms) for ms in arrays.values()} != {size} or not all(0 <= i < size for i in named):
            raise InputError("the baseline does not have one entry for each link")
        return Baseline(
            ends,
            sizes=self.sizes,
            noise=self.noise,
            silent=self.silent,
            unsteady=self.unsteady,
            interfaces=tuple(name for link in self.links for name in link.interfaces),
            stated_ids=tuple(link.id for link in self.links),
            on_the_spot=self.on_the_spot,
            max_hops=self.max_hops,
            **arrays,
        )


def listed(values: Floats) -> list[float | None]:
    """JSON has no NaN."""
    return [None if math.isnan(value) else value for value in values.tolist()]


def baseline_fields(baseline: Baseline) -> dict[str, Any]:
    return {
        **{name: listed(getattr(baseline, name)) for name in ARRAYS},
        "sizes": asdict(baseline.sizes),
        "noise": asdict(baseline.noise),
        "silent": list(baseline.silent),
        "unsteady": list(baseline.unsteady),
        **({"on_the_spot": True} if baseline.on_the_spot else {}),
        **({"max_hops": baseline.max_hops} if baseline.max_hops else {}),
    }


def baseline_json(baseline: Baseline) -> dict[str, Any]:
    links = list(map(_link_json, baseline.identities))
    return {"format": BASELINE_FORMAT, "links": links, **baseline_fields(baseline)}


def _link_json(link: Identity) -> dict[str, Any]:
    ends, addresses, sids, interfaces = zip(link.first, link.second, strict=True)
    fields: dict[str, Any] = {"ends": ends, "addresses": addresses, "sids": sids}
    if any(interfaces):
        fields["interfaces"] = interfaces
    if link.id is not None:
        fields["id"] = link.id
    return fields


def write_baseline(baseline: Baseline, path: PathLike) -> None:
    """Store a baseline as ``frantic baseline`` does."""
    fields = (f"{json.dumps(k)}: {json.dumps(v)}" for k, v in baseline_json(baseline).items())
    write_text(path, "{\n" + ",\n".join(fields) + "\n}\n")


def read_baseline(path: PathLike) -> Baseline:
    """Read what `write_baseline` or ``frantic baseline`` stored."""
    with stored(path, BASELINE_FORMAT, "baseline") as data:
        if "round_trip_ms" not in data:
            raise InputError("it is not a baseline; make one with frantic baseline")
        return checked(StoredBaseline, data, "baseline").baseline()
