"""A link-state database, as FRR prints it in JSON."""

from __future__ import annotations

import shlex
from collections.abc import Iterator, Sequence
from typing import Any

from frantic.controller.operations.discovery import isis, ospf, ospf_labels
from frantic.controller.operations.discovery.nodes import output_of
from frantic.controller.operations.discovery.survey import Survey
from frantic.controller.text.files import PathLike, parse_json, read_text, reading
from frantic.errors import InputError

_PRINTING_S = 60.0


def read_database(path: PathLike, carrier: str | None = None) -> Survey:
    """Its links for this `carrier`; or for the best that it allows."""
    with reading(path):
        return _survey_of(read_text(path).content, carrier)


def printed_database(command: Sequence[str], carrier: str | None) -> Survey:
    with reading(f"the output of {shlex.join(command)}"):
        return _survey_of(output_of(command, _PRINTING_S), carrier)


def _survey_of(text: str, carrier: str | None) -> Survey:
    objects = list(_objects(parse_json(text)))
    if levels := [each for each in objects if "lsps" in each]:
        survey = isis.read(levels, carrier)
    elif any("lsp" in each for each in objects):
        raise InputError(
            "this IS-IS database is cut short: FRR 8 prints only one LSP of each level as JSON, "
            "and so does 10.0. Take it from FRR 10.3, which has been tried, or discover the nodes "
            "themselves with --exec"
        )
    else:
        survey = _of_ospf(objects, carrier)
    if not survey.links:
        raise InputError(" ".join(["it has no link that probes could cross.", *survey.notes]))
    return survey


def _of_ospf(objects: list[dict[str, Any]], carrier: str | None) -> Survey:
    router_lsas = [each for each in objects if "routerLinks" in each]
    has_labels = any("opaqueType" in each or "srNodes" in each for each in objects)
    if not (router_lsas or has_labels):
        commands = " or ".join(
            f"'{one}'" for one in (isis.COMMAND, ospf.COMMAND, ospf_labels.COMMAND)
        )
        raise InputError(
            f"it is no database that frantic knows. Save the output of vtysh -c {commands}"
        )
    if carrier == "srv6":
        raise InputError("OSPF's database has only IPv4, and so nothing for SRv6")
    if has_labels and carrier != "gre":
        return ospf_labels.read(objects)
    if router_lsas and carrier != "mpls":
        return ospf.read(router_lsas)
    command = ospf_labels.COMMAND if carrier == "mpls" else ospf.COMMAND
    raise InputError(f"for --carrier {carrier}, save the output of vtysh -c '{command}'")


def _objects(value: object) -> Iterator[dict[str, Any]]:
    """At any depth, since versions and VRFs wrap them differently."""
    waiting = [value]
    while waiting:
        if isinstance(each := waiting.pop(), dict):
            yield each
            waiting += reversed(each.values())
        elif isinstance(each, list):
            waiting += reversed(each)
