"""Scenario files."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Any

import tomli_w

from frantic.controller.text.files import PathLike, read_text, reading, write_text
from frantic.controller.text.toml_files import toml_settings
from frantic.controller.topology.sources import is_file
from frantic.experiments.scenarios.scenario import SCENARIO_FORMAT, Scenario


def is_scenario(source: str) -> bool:
    """An inventory is TOML too, and serves as a topology."""
    if not source.lower().endswith(".toml"):
        return False
    with reading(source):
        return not re.search(r"^[ \t]*\[\[link\]\]", read_text(source).content, re.MULTILINE)


def read_scenario(path: PathLike) -> Scenario:
    """Read a scenario file. Files that it names are looked for beside it."""
    with toml_settings(path, SCENARIO_FORMAT, "scenario") as settings:
        scenario = Scenario.of(settings)
    return with_files_beside(path, scenario)


def with_files_beside(path: PathLike, scenario: Scenario) -> Scenario:
    """The scenario, with the files that it names looked for beside `path` first."""
    changes: dict[str, Any] = {"topology": beside(path, scenario.topology)}
    if scenario.traffic.queues:
        queues = tuple(beside(path, name) for name in scenario.traffic.queues)
        changes["traffic"] = scenario.traffic.model_copy(update={"queues": queues})
    if any(entry.trace for entry in scenario.congest):
        changes["congest"] = tuple(
            entry.model_copy(update={"trace": beside(path, entry.trace)}) if entry.trace else entry
            for entry in scenario.congest
        )
    if scenario.rival and ":" in scenario.rival.method:
        file, _, name = scenario.rival.method.rpartition(":")
        changes["rival"] = scenario.rival.model_copy(
            update={"method": f"{beside(path, file)}:{name}"}
        )
    return scenario.model_copy(update=changes)


def write_scenario(scenario: Scenario, path: PathLike) -> None:
    write_text(path, tomli_w.dumps({"format": SCENARIO_FORMAT, **scenario.settings()}))


def beside(path: PathLike, name: str) -> str:
    nearby = str(Path(path).parent / name)
    return nearby if name and is_file(nearby) else name
