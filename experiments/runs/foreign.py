"""A user's own method: loading it, and checking what it says."""

from __future__ import annotations

import inspect
import itertools
import json
import runpy
import sys
import traceback
from collections.abc import Mapping
from contextlib import redirect_stdout
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, cast

from frantic.controller.baseline.model import Baseline
from frantic.controller.diagnosis import Diagnosis, item_kind
from frantic.controller.network.network import Method, Network
from frantic.controller.text.stored import checked
from frantic.controller.topology.model import Topology, suggest
from frantic.errors import InputError, RunError

# What a scenario names in place of a file, for a function that was given from Python.
_GIVEN = "python"


def name_of(method: Method) -> str:
    if not callable(method):
        raise InputError(f"a method is a function of a network and a baseline, not {method!r:.60}")
    function = getattr(method, "func", method)
    return f"{_GIVEN}:{getattr(function, '__name__', type(function).__name__)}"


def load_method(name: str) -> Method:
    """The function ``FILE.py:NAME``. This runs the file, which may import its neighbours."""
    file, _, function = name.rpartition(":")
    if file == _GIVEN:
        raise InputError(f"{function} was given from Python; name it with --method FILE.py:NAME")
    if not Path(file).is_file():
        raise InputError(f"cannot load the method {name}: there is no file {file}")
    if (folder := str(Path(file).absolute().parent)) not in sys.path:
        sys.path.append(folder)
    try:
        with redirect_stdout(sys.stderr):
            defined = runpy.run_path(file)
    except (Exception, SystemExit) as error:
        raise InputError(f"cannot load the method {name}: {_described(error)}") from error
    if not callable(method := defined.get(function)):
        raise InputError(f"{file} defines no function {function!r}.{suggest(function, defined)}")
    return cast("Method", method)


def with_parameters(method: Method, name: str, parameters: Mapping[str, Any]) -> Method:
    if not parameters:
        return method
    try:
        inspect.signature(method).bind(None, None, **parameters)
    except TypeError as error:
        raise InputError(f"the method {name} cannot take these parameters: {error}") from None
    return partial(method, **parameters)


def guarded(method: Method, name: str) -> Method:
    """The same method, whose failures and answers are fit to be shown and stored."""
    title = name.rpartition(":")[2]

    def checking(network: Network, baseline: Baseline) -> Diagnosis:
        try:
            with redirect_stdout(sys.stderr):  # With --json, standard output is only JSON.
                said = method(network, baseline)
        except InputError as error:
            raise InputError(f"the method {title} failed{_place(error)}: {error}") from error
        except RunError:
            raise
        except (Exception, SystemExit) as error:
            raise RunError(f"the method {title} failed: {_described(error)}") from error
        try:
            return replace(_plain(said, network.topology), method=title)
        except InputError as error:
            raise InputError(f"the method {title} gave a bad answer: {error}") from None

    return checking


def _described(error: BaseException) -> str:
    return f"{type(error).__name__}: {error}{_place(error)}"


def _place(error: BaseException) -> str:
    """The first line outside frantic that led to the error."""
    for frame, line in traceback.walk_tb(error.__traceback__):
        if not frame.f_globals.get("__name__", "").startswith(("frantic.", "runpy")):
            return f" (line {line} of {Path(frame.f_code.co_filename).name})"
    return ""


def _plain(said: object, topology: Topology) -> Diagnosis:
    """A diagnosis of plain values, such as a file would give, about links and nodes that exist."""
    if not isinstance(said, Diagnosis):
        raise InputError(f"it must return a Diagnosis, not {said!r:.60}")
    try:
        text = json.dumps(said.to_json(), default=lambda value: value.item(), allow_nan=False)
    except (TypeError, ValueError, AttributeError) as error:
        raise InputError(f"it is a damaged diagnosis: {error}") from None
    it = checked(Diagnosis, json.loads(text), "diagnosis")
    estimates = itertools.chain(it.estimates, it.confirmed, it.recovered, *it.candidates)
    items = [*(e.item for e in estimates), *it.unobserved, *it.cleared, *it.open, *it.suspects]
    items += [lossy.link for lossy in it.lossy] + [i for d in it.down for i in (d.link, *d.hides)]
    for item in items:
        if item not in (topology.index if isinstance(item, str) else range(len(topology.links))):
            raise InputError(f"the network has no {item_kind(item)} {item!r}")
    return it
