"""baseline.json, and the same fields inside a plan or a watch's state."""

from __future__ import annotations

import json
import math
from dataclasses import asdict
from typing import Any

import numpy as np
from pydantic import BaseModel

from frantic.controller.arrays import Floats
from frantic.controller.baseline.model import ARRAYS, Baseline, End, Noise
from frantic.controller.text.files import PathLike, write_text
from frantic.controller.text.stored import checked, stored
from frantic.errors import InputError
from frantic.probes.carriers.sizes import Sizes
from frantic.probes.carriers.srv6 import SRV6

BASELINE_FORMAT = 1


class _Link(BaseModel):
    ends: tuple[str, str]
    addresses: tuple[str, str]
    sids: tuple[str, str]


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
    }


def baseline_json(baseline: Baseline) -> dict[str, Any]:
    pairs = zip(baseline.ends[::2], baseline.ends[1::2], strict=True)
    links = [dict(zip(_Link.model_fields, zip(*pair, strict=True), strict=True)) for pair in pairs]
    return {"format": BASELINE_FORMAT, "links": links, **baseline_fields(baseline)}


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
