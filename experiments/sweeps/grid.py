"""Sweep files: a base scenario, and grids of changes to it."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

from frantic.controller.network.network import Method
from frantic.controller.text.files import PathLike
from frantic.controller.text.toml_files import toml_settings
from frantic.controller.topology.model import suggest
from frantic.errors import InputError
from frantic.experiments.runs.foreign import name_of
from frantic.experiments.scenarios.file import with_files_beside
from frantic.experiments.scenarios.scenario import Scenario, keys_like, known_keys

SWEEP_FORMAT = 1
MAX_TRIALS = 1_000_000
_TOP_KEYS = ("seeds", "scenario", "grid")
_PARAMETERS = "rival.parameters."


@dataclass(frozen=True)
class Grid:
    """Every trial of a sweep, and the dotted keys that its grids set.

    `methods` has the functions that were given from Python, by the names that trials know.
    """

    trials: list[Scenario]
    points: list[Scenario]  # Each combination of values once, whatever its seeds.
    varied: list[str]
    methods: dict[str, Method]


def read_grid(path: PathLike, method: Method | str | None = None) -> Grid:
    with toml_settings(path, SWEEP_FORMAT, "sweep") as settings:
        grid = expand(settings, method)
    return replace(
        grid,
        trials=[with_files_beside(path, trial) for trial in grid.trials],
        points=[with_files_beside(path, point) for point in grid.points],
    )


def expand(settings: Mapping[str, Any], method: Method | str | None = None) -> Grid:
    """The trials of each grid in turn: every combination of its values, with every seed."""
    for key in settings.keys() - {*_TOP_KEYS}:
        hint = suggest(key, _TOP_KEYS) or " Settings go under [scenario] or [grid]."
        raise InputError(f"unknown key {key!r}.{hint}")
    tables = settings.get("grid", {})
    grids = tables if isinstance(tables, list) else [tables]
    if not all(isinstance(table, dict) for table in (*grids, settings.get("scenario", {}))):
        raise InputError("'grid' and 'scenario' must be tables")
    shared = {"backend": "sim", **settings.get("scenario", {})}
    parameters = _taken_out(shared)
    base = Scenario.of(shared)
    methods: dict[str, Method] = {}

    def named(value: Any) -> Any:
        if not callable(value):
            return value
        name = name_of(value)
        while methods.setdefault(name, value) is not value:
            name += "'"
        return name

    if method is not None:
        base = base.changed({"rival.method": named(method)})
    seeds = settings.get("seeds", [base.seed])

    trials: dict[Scenario, None] = {}
    points: list[Scenario] = []
    varied: dict[str, None] = {}
    for grid in grids:
        given = dict(flattened(grid))
        own_seeds = _seeds(given.pop("seeds", seeds))
        axes = {_dotted(key): v if isinstance(v, list) else [v] for key, v in given.items()}
        own_seeds = _seeds(axes.pop("seed")) if "seed" in axes else own_seeds
        size = len(own_seeds) * math.prod(map(len, axes.values()))
        if not 0 < size <= MAX_TRIALS - len(trials):
            raise InputError(
                f"a grid has {size:,} trials, and a sweep may have 1 to {MAX_TRIALS:,}"
            )
        varied |= dict.fromkeys(axes)
        for values in product(*axes.values()):
            changes = dict(zip(axes, map(named, values), strict=True))
            point = base.changed(_with_parameters(base, parameters, changes))
            points.append(point)
            trials |= dict.fromkeys(point.model_copy(update={"seed": seed}) for seed in own_seeds)
    has_parameters = parameters or any(key.startswith(_PARAMETERS) for key in varied)
    if has_parameters and not any(point.rival and point.rival.parameters for point in points):
        raise InputError("only a method of your own takes parameters, and this sweep has none")
    return Grid(list(trials), points, list(varied), methods)


def _taken_out(shared: dict[str, Any]) -> dict[str, Any]:
    """The parameters that all trials share. A grid may be what names their method."""
    rival = shared.get("rival")
    if not (isinstance(rival, dict) and isinstance(rival.get("parameters"), dict)):
        return {}
    shared["rival"] = {key: value for key, value in rival.items() if key != "parameters"} or None
    return {_PARAMETERS + name: value for name, value in rival["parameters"].items()}


def _with_parameters(
    base: Scenario, shared: Mapping[str, Any], changes: Mapping[str, Any]
) -> dict[str, Any]:
    """A user's method gets its parameters, and the methods beside it in a grid do not."""
    if ":" in str(changes.get("rival.method", base.method)):
        return {**shared, **changes}
    return {key: value for key, value in changes.items() if not key.startswith(_PARAMETERS)}


def flattened(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in table.items():
        if isinstance(value, dict):
            yield from flattened(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value


def _dotted(key: str) -> str:
    """A key may leave out its table where that is plain: ``k`` is ``plan.k``."""
    if key.startswith((_PARAMETERS, "parameters.")):
        return "rival." + key.removeprefix("rival.")
    meanings = [key] if key in known_keys() else keys_like(key)
    if len(meanings) == 1:
        return meanings[0]
    if meanings:
        raise InputError(f"{key!r} may mean {' or '.join(meanings)}; write it in full")
    own = f" If it is a parameter of your own method, write parameters.{key}"
    names = [*known_keys(), *(known.split(".")[-1] for known in known_keys())]
    raise InputError(f"unknown key {key!r}.{suggest(key, names) or own}")


def _seeds(value: object) -> range | list[int]:
    if type(value) is int and 0 < value < 2**63:
        return range(value)
    if isinstance(value, list) and all(type(seed) is int and seed >= 0 for seed in value):
        return value
    raise InputError("'seeds' must be how many to run, or a list of them")
