"""Mininet's ``--custom FILE --topo NAME``. Only here is a user's code run as a topology."""

from __future__ import annotations

import re
import runpy
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout, suppress
from pathlib import Path
from typing import Any
from unittest import mock

from frantic.controller.topology.attributes import from_mininet
from frantic.controller.topology.builder import TopologyBuilder
from frantic.controller.topology.model import Topology, suggest
from frantic.errors import InputError
from frantic.experiments.scenarios.mininet_recorder import Recording, Started, recording
from frantic.testbed.mininet_import import import_mininet

_PYTHON_2 = re.compile(
    r"^\s*print\s+[^\s(=]|^\s*except\s+[\w.]+\s*,\s*\w+\s*:|\b(xrange|raw_input|iteritems|has_key)\b",
    re.MULTILINE,
)
_MODULE = "frantic_custom"


def load_custom(files: list[str], spec: str | None) -> Topology:
    """The network of some scripts. Hosts and switches alike become routers.

    `spec` names an entry of a script's ``topos``, one of its `Topo` classes, or one of Mininet's,
    as in ``tree,depth=2,fanout=3``. Without it, there must be only one network in the scripts.
    """
    import_mininet()
    from mininet import topo, topolib, util

    # As for mn, one argument may hold several files, with commas between.
    paths = [
        Path(p) for file in files for p in ([file] if Path(file).is_file() else file.split(","))
    ]
    tables: dict[str, Any] = {}
    classes: dict[str, Any] = {}
    record = Recording()
    for path in paths:
        with _running(path) as built:
            names = runpy.run_path(str(path), run_name=_MODULE)
            tables |= names.get("topos", {})
            own = {
                n: c for n, c in names.items() if isinstance(c, type) and c.__module__ == _MODULE
            }
            classes |= {name: cls for name, cls in own.items() if issubclass(cls, topo.Topo)}
        record = built if built.nodes else record

    if spec is None:
        if not record.nodes and not tables:
            record = _as_main(paths[-1], can_fail=len(classes) == 1)
        if record.nodes:
            return _topology(record, paths[-1].stem)
        spec = _only(tables or classes, paths[-1])
    built_in = {
        "minimal": topo.MinimalTopo,
        "single": topo.SingleSwitchTopo,
        "reversed": topo.SingleSwitchReversedTopo,
        "linear": topo.LinearTopo,
        "tree": topolib.TreeTopo,
        "torus": topolib.TorusTopo,
    }
    topos, name = built_in | classes | tables, spec.partition(",")[0]
    if name not in topos:
        hint = suggest(name, topos) or f" There are: {', '.join(topos)}."
        raise InputError(
            f"{name!r} is not among the file's topologies, nor one of Mininet's.{hint}"
        )
    with _running(paths[-1] if paths else None, f"build {spec!r}") as record:
        _, arguments, options = util.splitArgs(spec)
        record.add_topo(topos[name](*arguments, **options))
    return _topology(record, name)


def _as_main(path: Path, *, can_fail: bool) -> Recording:
    """What the script builds when run as a program, up to its ``start()``."""
    if "__main__" in path.read_text(errors="replace"):
        with suppress(*[InputError] * can_fail), _running(path) as record:
            runpy.run_path(str(path), run_name="__main__")
        if not record.failed:
            return record
    return Recording()


def _only(topos: dict[str, Any], path: Path) -> str:
    if not topos:
        raise InputError(f"{path} has no topos, no Topo class, and builds no Mininet network")
    if len(topos) > 1:
        raise InputError(
            f"{path} has several topologies; choose one with --topo: {', '.join(topos)}"
        )
    return next(iter(topos))


@contextmanager
def _running(path: Path | None, doing: str = "run") -> Iterator[Recording]:
    if path and not path.is_file():
        raise InputError(f"there is no file {path}")
    beside = [str(path.absolute().parent)] if path else []
    try:
        with (
            recording(str(path)) as record,
            redirect_stdout(sys.stderr),
            mock.patch.multiple(sys, path=[*sys.path, *beside], dont_write_bytecode=True),
            suppress(Started),
        ):
            yield record
    except (Exception, SystemExit) as error:
        record.failed = True
        source = path.read_text(errors="replace") if path else ""
        old = isinstance(error, SyntaxError | NameError | AttributeError) and _PYTHON_2.search(
            source
        )
        cause = f"{type(error).__name__}: {error}"
        if old:
            raise InputError(
                f"{path} is Python 2; convert it to Python 3 first ({cause})"
            ) from None
        raise InputError(f"{path or 'Mininet'} could not {doing}: {cause}") from None


def _topology(record: Recording, name: str) -> Topology:
    builder = TopologyBuilder()
    for node in record.nodes:
        builder.add_node(node)
    for first, second, options in record.links:
        # An end's own options shape what leaves by that end.
        there, back = (
            from_mininet({**options, **(options.get(end) or {})}, builder.note)
            for end in ("params1", "params2")
        )
        builder.add_link(first, second, there, back)
    return builder.finish(name)
