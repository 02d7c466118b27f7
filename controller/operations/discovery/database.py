"""A link-state database, as FRR prints it in JSON."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from frantic.controller.operations.discovery import isis, ospf
from frantic.controller.operations.discovery.survey import Survey
from frantic.controller.text.files import PathLike, parse_json, read_text, reading
from frantic.errors import InputError


def read_database(path: PathLike) -> Survey:
    with reading(path):
        objects = list(_objects(parse_json(read_text(path).content)))
        if lsas := [each for each in objects if "routerLinks" in each]:
            survey = ospf.read(lsas)
        elif levels := [each for each in objects if "lsps" in each]:
            survey = isis.read(levels)
        elif any("lsp" in each for each in objects):
            raise InputError(
                "this IS-IS database is cut short: FRR 8 prints only one LSP of each level as "
                "JSON. Take it from FRR 10, or discover the nodes themselves with --exec"
            )
        else:
            raise InputError(
                "it is no database that frantic knows. Save the output of "
                f"vtysh -c '{isis.COMMAND}' or of vtysh -c '{ospf.COMMAND}'"
            )
        if not survey.links:
            raise InputError(" ".join(["it has no link that probes could cross.", *survey.notes]))
        return survey


def _objects(value: object) -> Iterator[dict[str, Any]]:
    """At any depth, since versions and VRFs wrap them differently."""
    waiting = [value]
    while waiting:
        if isinstance(each := waiting.pop(), dict):
            yield each
            waiting += reversed(each.values())
        elif isinstance(each, list):
            waiting += reversed(each)
