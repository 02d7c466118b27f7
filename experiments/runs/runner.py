"""One experiment from start to end: take a baseline, congest, investigate, compare."""

from __future__ import annotations

import platform
import time
from collections.abc import Mapping
from contextlib import nullcontext
from dataclasses import replace
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from frantic.controller.baseline.model import Baseline, bare_ends
from frantic.controller.diagnosis import Diagnosis
from frantic.controller.network.network import Method, Network
from frantic.controller.network.prober import Stages, silent
from frantic.controller.network.record import Record
from frantic.controller.network.relay import relayed
from frantic.controller.text.files import PathLike
from frantic.controller.topology.builder import as_topology
from frantic.controller.topology.coverage import left_out
from frantic.controller.topology.model import Topology
from frantic.controller.topology.sources import load_topology
from frantic.errors import InputError
from frantic.experiments.runs.backends import carried_examination, check_backend, start_backend
from frantic.experiments.runs.folder import claim
from frantic.experiments.runs.foreign import name_of
from frantic.experiments.runs.methods import Examination
from frantic.experiments.scenarios.scenario import DEFAULT_TOPOLOGY, Scenario
from frantic.experiments.scenarios.truth import choose_truth
from frantic.experiments.scenarios.unused import unused_settings
from frantic.experiments.scoring.result import Result
from frantic.testbed.conditions import Congestion
from frantic.testbed.queues import Trace

if TYPE_CHECKING:
    import networkx as nx


def run(
    scenario: Scenario,
    out: PathLike | None = None,
    *,
    topology: Topology | nx.Graph[Any] | None = None,
    overwrite: bool = False,
    pcap: bool = False,
    stages: Stages = silent,
    method: Method | str | None = None,
) -> Result:
    """Run a scenario, and with `out` write its folder. A `topology` replaces the scenario's own.

    A `method` takes the place of ours: a function of a `Network` and a `Baseline` that returns a
    `Diagnosis`, or a name as for ``--method``.

    >>> scenario = Scenario.of({"topology": "grid:6x6", "backend": "sim", "plan": {"k": 2}})
    >>> run(scenario).scores.correct
    True
    """
    network = (
        load_topology(scenario.topology, scenario.topology_format)
        if topology is None
        else as_topology(topology)
    )
    if scenario.topology == DEFAULT_TOPOLOGY != network.name:
        scenario = scenario.changed({"topology": network.name})
    function = None if isinstance(method, str) else method
    if method is not None:
        scenario = scenario.changed({"rival.method": name_of(function) if function else method})
    check_backend(scenario, network, pcap=pcap)
    record = Record(network, scenario.sizes)
    if out is None:
        if pcap:
            raise InputError("saving packets needs a folder to save them in")
        examination = carried_examination(scenario, network, stages, function)
        return experiment(scenario, examination, record, stages)[0]
    with claim(out, overwrite=overwrite) as folder:
        with folder.keeping(record, scenario):
            capture = folder.capture if pcap else None
            examination = carried_examination(scenario, network, stages, function)
            result, queues = experiment(scenario, examination, record, stages, capture)
        with stages("Saving the results"):
            folder.save_result(record, result, queues)
    return result


def experiment(
    scenario: Scenario,
    examination: Examination,
    record: Record,
    stages: Stages = silent,
    pcap: Path | None = None,
) -> tuple[Result, dict[int, Trace]]:
    """The result, and each link's true queue. The method never sees the truth."""
    topology = record.topology
    started, options = time.monotonic(), examination.options
    truth = choose_truth(scenario, topology, options.monitors)
    with start_backend(scenario, topology, examination, stages, pcap) as backend:
        blank = Baseline.empty(bare_ends(topology), scenario.sizes)
        network = Network(topology, backend, options, blank=blank, record=record, stages=stages)
        baseline = examination.take_baseline(network)
        backend.inject(truth)
        record.begin_diagnosis(baseline, options)
        with relayed(backend) if examination.foreign else nullcontext(backend) as prober:
            if examination.foreign:  # The scenario's seed chose the truth.
                options = replace(options, seed=0)
            network = Network(topology, prober, options, blank=blank, record=record, stages=stages)
            diagnosis = examination.method(network, baseline)
        queues = _during(record, backend.queues())
        warnings = (
            *unused_settings(scenario).values(),
            *left_out(topology, options.monitors),
            *examination.remarks,
            *backend.warnings(),
        )
    truth = tuple(_measured(fault, queues) for fault in truth)
    if scenario.backend == "mininet":
        truth, remarks = _built(truth, diagnosis, topology, options.resolution_ms)
        warnings += remarks
    seconds = round(time.monotonic() - started, 3)
    result = Result(
        scenario, diagnosis, truth, record.cost, backend.engine, warnings, seconds, _versions()
    )
    return result, queues


def _during(record: Record, queues: Mapping[int, Trace]) -> dict[int, Trace]:
    """Each link's queue, from the diagnosis's first packet to its last."""
    if not queues:
        return {}
    sent_s = np.concatenate(
        [packets.sent_s for _, packets in record.diagnosis.rounds or record.baseline.rounds]
    )
    return {arc // 2: trace.between(sent_s.min(), sent_s.max()) for arc, trace in queues.items()}


def _measured(fault: Congestion, queues: Mapping[int, Trace]) -> Congestion:
    if not isinstance(fault.item, int) or fault.item not in queues:
        return fault
    mean_ms = round(queues[fault.item].mean_ms, 6)
    return replace(fault, impairment=fault.impairment._replace(delay_ms=mean_ms))


def _built(
    truth: tuple[Congestion, ...], diagnosis: Diagnosis, topology: Topology, resolution_ms: float
) -> tuple[tuple[Congestion, ...], tuple[str, ...]]:
    """The truth without traffic that built too small a queue to look for, and a remark on each."""
    named = {estimate.item for estimate in diagnosis.estimates or diagnosis.confirmed}
    named |= {lossy.link for lossy in diagnosis.lossy}
    idle = [f for f in truth if f.traffic and f.delay_ms < resolution_ms and f.item not in named]
    remarks = (
        f"The traffic on link {fault.item} ({topology.describe(fault.item)}) built no queue to "
        f"speak of: {fault.delay_ms:.2g} ms a crossing. It is not scored. Lower the link's rate, "
        "or raise its buffer."
        for fault in idle
    )
    return tuple(fault for fault in truth if fault not in idle), tuple(remarks)


@cache
def _versions() -> dict[str, str]:
    packages = {name: version(name) for name in ("frantic-testbed", "numpy", "scipy", "topohub")}
    return {**packages, "python": platform.python_version(), "system": platform.system()}
