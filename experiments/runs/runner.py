"""One experiment from start to end: take a baseline, congest, investigate, compare."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from frantic.controller.diagnosis import Diagnosis
from frantic.controller.network.network import Method
from frantic.controller.network.prober import Stages, silent
from frantic.controller.network.record import Record
from frantic.controller.network.setbacks import Setback, answering
from frantic.controller.text.files import PathLike, hand_over
from frantic.controller.topology.builder import as_topology
from frantic.controller.topology.coverage import left_out
from frantic.controller.topology.model import Topology
from frantic.controller.topology.sources import load_topology
from frantic.errors import InputError
from frantic.experiments.report.findings import Findings
from frantic.experiments.runs.accounting import applied_in
from frantic.experiments.runs.contents import Contents
from frantic.experiments.runs.fidelity import carried_examination
from frantic.experiments.runs.folder import RunFolder, claim
from frantic.experiments.runs.following import follow
from frantic.experiments.runs.foreign import name_of
from frantic.experiments.runs.methods import Examination
from frantic.experiments.runs.testbed import Testbed, check_backend
from frantic.experiments.scenarios.scenario import DEFAULT_TOPOLOGY, Scenario
from frantic.experiments.scenarios.unused import unused_settings
from frantic.experiments.scoring.provenance import Provenance, versions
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
    on_result: Callable[[Result], None] = lambda _: None,
) -> Result:
    """Run a scenario, and with `out` write its folder. A `topology` replaces the scenario's own.

    A `method` takes the place of ours: a function of a `Network` and a `Baseline` that returns a
    `Diagnosis`, or a name as for ``--method``. `on_result` is given the result before it is saved.

    If the run is cut short or cannot be saved, the `RunError` or `KeyboardInterrupt` has the
    `result` so far.

    >>> scenario = Scenario.of({"topology": "grid:6x6", "backend": "sim", "plan": {"k": 2}})
    >>> run(scenario).scores.correct
    True
    """
    if topology is None:
        topology = load_topology(scenario.topology, scenario.topology_format)
    topology = as_topology(topology)
    if scenario.topology == DEFAULT_TOPOLOGY != topology.name:
        scenario = scenario.changed({"topology": topology.name})
    function = None if isinstance(method, str) else method
    if method is not None:
        scenario = scenario.changed({"rival.method": name_of(function) if function else method})
    if pcap and scenario.backend == "sim":
        raise InputError("the simulator sends no packets, so there are none for --pcap to save")
    if pcap and out is None:
        raise InputError("saving packets needs a folder to save them in")
    check_backend(scenario, topology)

    record = Record(topology, scenario.sizes)
    setback = Setback()
    with nullcontext() if out is None else claim(out, overwrite=overwrite) as folder:
        examination = carried_examination(scenario, topology, stages, function)
        capture = folder.capture if folder and pcap else None
        done = None
        with setback:
            done = experiment(scenario, examination, record, setback, stages, capture)
            on_result(done.result)
        # A run that failed before its first packet is not worth an earlier run's files.
        if folder and (record.packets or not setback.failure or (done and done.result.timeline)):
            with setback:
                with stages("Saving the results"):
                    _save(folder, scenario, record, done)
                setback.remark(f"What there is so far is in {folder.path}")
    setback.raise_any(done and done.result.diagnosis, done and done.result)
    assert done
    return done.result


def _save(folder: RunFolder, scenario: Scenario, record: Record, done: Experiment | None) -> None:
    folder.save_measurements(record, scenario)
    if done:
        result, queues = done
        folder.save_result(result, queues)
        findings = Findings(result.diagnosis, result.cost, result, queues, result.provenance)
        folder.save_report(Contents.of(record, findings, scenario.measurement.resolution))


class Experiment(NamedTuple):
    result: Result
    queues: dict[int, Trace]  # The true wait on each link that had a queue.


def experiment(
    scenario: Scenario,
    examination: Examination,
    record: Record,
    setback: Setback,
    stages: Stages = silent,
    pcap: Path | None = None,
) -> Experiment:
    """Examine a scenario on the topology of the `record`. The method never sees the truth.

    What fails once the network is up goes to the `setback`, and the result is what there was.
    """
    started_s = time.monotonic()
    bed = Testbed(scenario, record.topology, examination.options)
    warnings = [
        *unused_settings(scenario).values(),
        *left_out(bed.topology, bed.monitors),
        *examination.remarks,
    ]
    queues: dict[int, Trace] = {}
    with ExitStack() as running:
        running.enter_context(bed.running(examination.longest_walk, stages))
        engine = bed.engine
        if pcap:
            bed.emulated.network.capture(bed.monitors, pcap)
            hand_over(pcap)
        timeline = None
        if scenario.duration:
            diagnosis, timeline, cost = follow(bed, examination, stages, setback)
            window = bed.stage.played_s, bed.now_s
        else:
            diagnosis = _diagnose_once(bed, examination, record, stages, setback)
            window = bed.probed_by(diagnosis)
            cost = record.cost
        with answering(lambda _: diagnosis):  # Only a network that lives knows its real queues.
            truth = bed.stage.faults_between(*window)
        with setback:
            queues = {} if timeline else bed.stage.queues_between(*window)
            warnings += [*bed.warnings(), *_too_late(bed), *_named_for_drift(bed, diagnosis, truth)]
            if pcap and (missed := bed.emulated.network.end_capture()):
                warnings.append(f"probes.pcap lacks {missed} frames that came too fast to save.")
        with setback:
            running.close()

    if not (scenario.plays_queues or timeline):
        idle = _idle_traffic(truth, diagnosis, examination.options.resolution_ms)
        warnings += [_no_queue(fault, bed.topology) for fault in idle]
        truth = tuple(fault for fault in truth if fault not in idle)
    result = Result(
        scenario,
        diagnosis,
        truth,
        cost,
        engine,
        tuple(warnings),
        seconds=round(time.monotonic() - started_s, 3),
        versions=versions(),
        timeline=timeline,
        monitors=bed.monitors,
        provenance=Provenance.now(engine),
        applied=applied_in(scenario, examination, diagnosis, truth),
    )
    return Experiment(result, queues)


def _diagnose_once(
    bed: Testbed, examination: Examination, record: Record, stages: Stages, setback: Setback
) -> Diagnosis:
    with bed.connected(record, stages) as network:
        baseline = examination.take_baseline(network)
    bed.play()
    bed.begin_probing()
    record.begin_diagnosis(baseline, examination.options)
    with setback, bed.connected(record, stages, foreign=examination.foreign) as network:
        return examination.method(network, baseline)
    return setback.diagnosis


def _too_late(bed: Testbed) -> Iterator[str]:
    if waiting := [staged for staged in bed.stage.log if staged.began_s is None]:
        start_s = min(staged.due_s for staged in waiting) - bed.stage.played_s
        yield (
            f"The run was over before a condition was to start, at {start_s:g} s, so that one was "
            "never staged. Give the scenario a duration that includes it."
        )


def _named_for_drift(
    bed: Testbed, diagnosis: Diagnosis, truth: tuple[Congestion, ...]
) -> Iterator[str]:
    """Among thousands of links, chance alone can move one's load as far as a fault would."""
    staged = {fault.item for fault in truth}
    for estimate in diagnosis.estimates or diagnosis.confirmed:
        link = estimate.item
        if not isinstance(link, int) or link in staged:
            continue
        risen_ms = bed.stage.backend.drifted_ms(link)
        if risen_ms >= bed.scenario.measurement.resolution / 2:
            yield (
                f"Link {link} ({bed.topology.describe(link)}) really is {risen_ms:.2g} ms slower "
                "than in the baseline, since its load has drifted. It is scored as false, because "
                "no fault was staged on it. noise.drift and noise.rise set how far loads move."
            )


def _idle_traffic(
    truth: tuple[Congestion, ...], diagnosis: Diagnosis, resolution_ms: float
) -> list[Congestion]:
    """Real traffic that built too small a queue to look for, on a link that was not named."""
    named = {estimate.item for estimate in diagnosis.estimates or diagnosis.confirmed}
    named |= {lossy.link for lossy in diagnosis.lossy}
    slight = [fault for fault in truth if fault.traffic and fault.delay_ms < resolution_ms]
    return [fault for fault in slight if fault.item not in named]


def _no_queue(fault: Congestion, topology: Topology) -> str:
    return (
        f"The traffic on link {fault.item} ({topology.describe(fault.item)}) built no queue to "
        f"speak of: {fault.delay_ms:.2g} ms a crossing. It is not scored. Lower the link's rate, "
        "or raise its buffer."
    )
