"""A run's folder, and the promise that an earlier run in it is not overwritten unasked."""

from __future__ import annotations

import json
import re
import secrets
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

import pandas as pd

from frantic.controller.diagnosis import Diagnosis
from frantic.controller.network.record import Record
from frantic.controller.plans.file import write_plan
from frantic.controller.plans.measurements import (
    write_measurements,
)
from frantic.controller.text.files import (
    PathLike,
    check_writable,
    make_folder,
    parse_json,
    read_text,
    write_text,
)
from frantic.controller.text.locks import exclusive
from frantic.controller.topology.link_ids import with_ids
from frantic.controller.topology.readers import node_link
from frantic.errors import InputError
from frantic.experiments.report.findings import Findings
from frantic.experiments.report.page import render_report
from frantic.experiments.report.timeline import render_timeline
from frantic.experiments.runs.contents import (
    BUSY,
    DIAGNOSIS,
    PLAN,
    QUEUES,
    QUIET,
    RESULT,
    TOPOLOGY,
    Contents,
    read_contents,
)
from frantic.experiments.scenarios.file import read_scenario, write_scenario
from frantic.experiments.scenarios.recordings import write_queues
from frantic.experiments.scenarios.scenario import Scenario
from frantic.experiments.scoring.provenance import Provenance
from frantic.experiments.scoring.result import Result, write_result
from frantic.testbed.queues import Trace

REPORT, SCENARIO, PCAP = "report.html", "scenario.toml", "probes.pcap"
_FILES = (RESULT, REPORT, PLAN, SCENARIO, TOPOLOGY, PCAP, QUIET, BUSY, QUEUES, DIAGNOSIS)


class RunFolder:
    def __init__(self, path: Path) -> None:
        self.path = path
        # A capture is streamed, so it goes by another name until the run has something to keep.
        self.capture = path / f".{PCAP}.part"

    def save_measurements(self, record: Record, scenario: Scenario | None = None) -> None:
        for name in _FILES:
            (self.path / name).unlink(missing_ok=True)
        if saved := record.saved():
            plan, busy = saved
            write_plan(plan, self.path / PLAN)
            if len(busy.probe):
                write_measurements(busy.table(plan, timed=bool(plan.narrowing)), self.path / BUSY)
        if quiet := record.quiet:
            table = pd.concat(packets.table(plan) for plan, packets in quiet)
            write_measurements(table, self.path / QUIET)
        # With its own copy of the topology, the folder can be moved and still repeats the run.
        write_text(self.path / TOPOLOGY, json.dumps(node_link.to_json(record.topology)))
        if scenario:
            write_scenario(self._portable(scenario), self.path / SCENARIO)
        if self.capture.exists():
            self.capture.replace(self.path / PCAP)

    def _portable(self, scenario: Scenario) -> Scenario:
        """The scenario with its topology and traces in this folder, and other files' full paths."""
        queues = [q if q == "model" else str(Path(q).absolute()) for q in scenario.traffic.queues]
        changes: dict[str, Any] = {"topology": TOPOLOGY, "traffic.queues": queues}
        if scenario.rival and Path(scenario.rival.method.rpartition(":")[0]).is_file():
            changes["rival.method"] = str(Path(scenario.rival.method).absolute())
        entries = list(scenario.congest)
        # All are read before any is written, since a run may be repeated into its own folder.
        traces = {
            i: read_text(entry.trace).content for i, entry in enumerate(entries) if entry.trace
        }
        for place, content in traces.items():
            name = f"trace-{place + 1}.csv"
            write_text(self.path / name, content)
            entries[place] = entries[place].model_copy(update={"trace": name})
        kept = {"topology_format": None, "congest": tuple(entries)}
        return scenario.changed(changes).model_copy(update=kept)

    def save_result(self, result: Result, queues: Mapping[int, Trace]) -> None:
        if queues:
            write_queues(queues, self.path / QUEUES)
        write_result(result, self.path / RESULT)

    def save_diagnosis(self, record: Record, diagnosis: Diagnosis, resolution_ms: float) -> Path:
        """For a network whose truth nobody knows. Returns the place of its report."""
        findings = Findings(diagnosis, record.cost, provenance=Provenance.now())
        assert findings.provenance
        fields = {
            **diagnosis.to_json(),
            "cost": asdict(findings.cost),
            "resolution_ms": resolution_ms,
            "provenance": findings.provenance.to_json(),
        }
        if ids := record.topology.link_ids:
            fields = {**with_ids(fields, record.topology), "link_ids": ids}
        write_text(self.path / DIAGNOSIS, json.dumps(fields, indent=1) + "\n")
        return self.save_report(Contents.of(record, findings, resolution_ms))

    def save_report(self, contents: Contents) -> Path:
        result = contents.findings.result
        if result and result.timeline:
            write_text(self.path / REPORT, render_timeline(contents.topology, result))
        elif contents.plan:
            page = render_report(contents.plan, contents.busy, contents.findings, contents.working)
            write_text(self.path / REPORT, page)
        return self.path / REPORT

    def remake_report(self) -> Path:
        return self.save_report(read_contents(self.path))

    def why_cut_short(self) -> str | None:
        """The cause, if the folder holds an answer that is incomplete."""
        for path in (self.path / RESULT, self.path / DIAGNOSIS):
            with suppress(InputError):  # The packets can be judged without it.
                fields = parse_json(read_text(path).content)
                if isinstance(fields, dict) and fields.get("incomplete"):
                    return str(fields["incomplete"])
        return None

    def scenario(self) -> Scenario | None:
        """That of the run, if the folder holds one."""
        return read_scenario(self.path / SCENARIO) if (self.path / SCENARIO).exists() else None


@contextmanager
def claim(path: PathLike, *, overwrite: bool) -> Iterator[RunFolder]:
    """Hold a folder for one run. If we made it and nothing was saved, it goes again."""
    folder = RunFolder(Path(path))
    existed = folder.path.exists()
    if existed and not folder.path.is_dir():
        raise InputError(f"{folder.path} is a file, and a run needs a folder")
    make_folder(folder.path)
    check_writable(folder.path)
    with exclusive(folder.path):
        held = [name for name in _FILES if (folder.path / name).exists()]
        if held and not overwrite:
            raise InputError(
                f"{folder.path} already holds {held[0]}. Choose another --out, or add --force to "
                "replace what is there."
            )
        try:
            yield folder
        finally:
            folder.capture.unlink(missing_ok=True)
            if not existed:
                with suppress(OSError):
                    folder.path.rmdir()


def fresh_name(topology_name: str) -> Path:
    """A folder under runs/ that no other run has, or is about to make."""
    stem = re.sub(r"[^A-Za-z0-9]+", "-", topology_name.rpartition("/")[2]).strip("-")[:40] or "run"
    return Path("runs", f"{stem}-{time.strftime('%Y%m%d-%H%M%S')}-{secrets.token_hex(2)}")
