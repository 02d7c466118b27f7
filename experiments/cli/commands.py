"""What each command does once its arguments are parsed. Those that return give the exit status."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from frantic import controller
from frantic.controller import Diagnosis, Topology
from frantic.controller.one_round.planning.planner import departures
from frantic.controller.plans.options import PlanOptions
from frantic.controller.topology.coverage import left_out
from frantic.controller.topology.generators import GENERATORS
from frantic.controller.topology.link_ids import with_ids
from frantic.controller.topology.model import suggest
from frantic.controller.topology.sources import builtin_files
from frantic.errors import InputError, Interrupted, RunError
from frantic.experiments.cli import terminal, topology_facts
from frantic.experiments.cli.output import OUT
from frantic.experiments.cli.progress import shown
from frantic.experiments.cli.terminal import print_json, remark
from frantic.experiments.runs.methods import plan_for
from frantic.experiments.scenarios.file import is_scenario, read_scenario
from frantic.experiments.scenarios.flags import spelt
from frantic.experiments.scenarios.scenario import Scenario
from frantic.experiments.scenarios.unused import unused_settings

if TYPE_CHECKING:
    from frantic.experiments.scoring.result import Result

NOT_OK = 3
FAULT_NAMED = 4


def choose(
    source: str | None,
    custom: list[str] | None,
    topo: str | None,
    changes: dict[str, Any],
    *,
    optional: bool = False,
) -> tuple[Scenario, Topology]:
    """The scenario and topology that a command's arguments come to. Flags win over a file."""
    from_file = source is not None and is_scenario(source)
    scenario = read_scenario(source) if source and from_file else Scenario()
    if source is not None and not from_file:
        changes = {**changes, "topology": source}
    scripted = bool(topo or custom)
    if scripted and "topology" in changes:
        raise InputError("give a topology, or --custom and --topo, and not both")
    if not (scripted or source is not None or optional):
        raise InputError("name a topology: a file, or one from frantic topology --list")
    scenario = scenario.changed({**changes, "topology": topo} if topo else changes)
    PlanOptions(**scenario.plan_options())
    if scripted:
        from frantic.experiments.scenarios.mininet_scripts import load_custom

        return scenario, load_custom(custom or [], topo)
    return scenario, controller.load_topology(scenario.topology, scenario.topology_format)


def warn_of_flags(flags: Mapping[str, Any], because: str, *names: str) -> None:
    """Say of each of these flags that was given that it has no effect."""
    for name in names:
        if flags[name]:
            terminal.warn(f"{spelt(name)} has no effect: {because}.")


def _mention_notes(topology: Topology) -> None:
    for note in topology.notes:
        remark(f"{topology.name}: {note}")


def run(
    scenario: Scenario,
    topology: Topology,
    out: Path | None,
    *,
    pcap: bool,
    force: bool,
    as_json: bool,
) -> int:
    from frantic.experiments.runs import folder, runner

    _mention_notes(topology)
    if out is None:
        warn_of_flags({"force": force}, "with no --out, each run gets a new folder", "force")
        out = folder.fresh_name(topology.name)

    def show(result: Result) -> None:
        if as_json:
            print_json(result.to_json())
        else:
            terminal.show_result(topology, result)
        for warning in result.warnings:
            terminal.warn(warning)

    try:
        result = runner.run(
            scenario,
            out,
            topology=topology,
            overwrite=force,
            pcap=pcap,
            stages=shown,
            on_result=show,
        )
    except (RunError, Interrupted) as failure:
        if failure.diagnosis and not failure.result:  # The truth was lost with the network.
            _show_diagnosis(topology, failure.diagnosis, as_json=as_json)
        raise
    remark(f"Saved in {out}; open {out / folder.REPORT}")
    return 0 if result.diagnosis.status == "ok" else NOT_OK


def _show_diagnosis(topology: Topology, diagnosis: Diagnosis, *, as_json: bool) -> None:
    if as_json:
        print_json(diagnosis.to_json())
    else:
        terminal.show_diagnosis(topology, diagnosis)


def plan(scenario: Scenario, topology: Topology, out: Path, *, force: bool, as_json: bool) -> None:
    if out.is_dir():
        raise InputError(f"{out} is a folder; give --out the name of a file")
    if not force and _precious(out):
        raise InputError(f"{out} is not a spare plan. Choose another --out, or add --force.")
    _mention_notes(topology)
    for key, words in unused_settings(scenario).items():
        if key.startswith(("plan.", "topology")):
            terminal.warn(words)
    with shown("Planning") as update:
        made = plan_for(scenario, topology, update)
        controller.write_plan(made, out)
    for words in left_out(made.topology, made.monitors):
        remark(words)
    for words in departures(made):
        terminal.warn(words)
    cost = {
        "probes": len(made.probes),
        "hops": int(made.hops.sum()),
        "longest_walk": int(made.hops.max()),
    }
    if as_json:
        print_json({"format": 1, **cost, "monitors": made.monitors})
    else:
        monitors = ", ".join(map(topology.label, made.monitors))
        terminal.say(
            f"{out}: {cost['probes']:,} probes for {len(made.measured):,} {made.mode}s, "
            f"from {monitors}. The walks have {cost['hops']:,} hops, "
            f"the longest {cost['longest_walk']:,}."
        )


def _precious(path: Path) -> bool:
    """A plan can be made again from its seed; a run's own plan, or any other file, cannot."""
    if not path.is_file() or not path.stat().st_size:
        return False
    with path.open("rb") as file:
        is_plan = file.read(64).split()[1:4:2] == [b'"format":', b'"mode":']
    return not is_plan or (path.name == "plan.json" and path.with_name("result.json").exists())


def decode(
    path: Path, busy: Path | None, baseline: Path | None, resolution: str | None, *, as_json: bool
) -> int:
    changes: dict[str, Any] = {"measurement.resolution": resolution} if resolution else {}
    quiet = incomplete = None
    if path.is_dir() and busy is None:
        from frantic.experiments.runs import contents, folder

        if ran := folder.RunFolder(path).scenario():
            if ran.duration:
                raise InputError(f"{path} holds a timeline, which keeps no packets to decode")
            changes.setdefault("measurement.resolution", ran.measurement.resolution)
            if ran.rival:
                remark(f"This is frantic's own judgement of the packets of {ran.rival.method}.")
        incomplete = folder.RunFolder(path).why_cut_short()
        if (path / contents.QUIET).exists():
            quiet = path / contents.QUIET
        path, busy = path / contents.PLAN, path / contents.BUSY
    if busy is None:
        raise InputError("give a plan and its measurements, or a run's folder")
    how = Scenario().changed(changes).measurement
    made = controller.read_plan(path)
    if not made.narrowing:  # Otherwise the plan holds its own.
        baseline = baseline or quiet
    now = controller.read_measurements(busy)
    before = controller.read_measurements(baseline) if baseline else None
    diagnosis = controller.decode(
        made, now, before, resolution_ms=how.resolution, incomplete=incomplete
    )
    for words in left_out(made.topology, made.monitors):
        remark(words)
    if as_json:
        print_json(with_ids(diagnosis.to_json(), made.topology))
    elif made.narrowing:
        terminal.show_briefing(made.topology, diagnosis, made.monitors)
    else:
        terminal.show_diagnosis(made.topology, diagnosis, made.mode)
    return 0 if diagnosis.status == "ok" else NOT_OK


def describe(scenario: Scenario, topology: Topology, *, as_json: bool) -> None:
    plan = scenario.plan
    cap = plan.max_hops if {"max_hops", "carrier"} & plan.model_fields_set else None
    if words := unused_settings(scenario).get("topology_format"):
        terminal.warn(words)
    facts = topology_facts.gather(topology, scenario.plan.k, cap)
    if as_json:
        print_json(facts)
    else:
        terminal.say("\n".join(topology_facts.in_words(facts)))


def list_builtin(word: str, *, as_json: bool) -> None:
    found = topology_facts.builtin_sizes(word)
    if as_json:
        print_json(found)
        return
    for entry in found:
        OUT.line("{key:32} {nodes:5} nodes {links:5} links".format_map(entry))
    if not found:
        names = [key.rpartition("/")[2] for key in builtin_files()]
        remark(f"No built-in topology has {word!r} in its key.{suggest(word, names)}")
    if not word:
        shapes = (generator.usage for generator in GENERATORS.values())
        terminal.say("\n  ".join(["\nShapes:", *shapes]))


def shell(scenario: Scenario, topology: Topology) -> int:
    from frantic.experiments.cli.shell import open_shell

    _mention_notes(topology)
    for words in unused_settings(scenario, "shell").values():
        terminal.warn(words)
    return open_shell(scenario, topology)


def doctor(*, as_json: bool) -> int:
    from frantic.experiments.cli.doctor import can_emulate, examine

    checks = []
    for check in examine():
        checks.append(check)
        if not as_json:
            terminal.say(f"{'ok' if check.passed else 'no'}  {check.name}: {check.detail}")
    ready = can_emulate(checks)
    if as_json:
        print_json({"format": 1, "ready": ready, "checks": [check._asdict() for check in checks]})
    else:
        terminal.say(f"Mininet runs {'will' if ready else 'will not'} work here.", "bold")
        if not ready:
            terminal.say("The simulator needs no rights and no tools: add --backend sim to a run.")
    return 0 if ready else 1


def sweep(file: Path, out: Path | None, *, as_json: bool, **how: Any) -> int:
    from frantic.experiments.sweeps import sweep as sweeps
    from frantic.experiments.sweeps.table import TABLE

    out = out or Path("runs", file.stem)
    try:
        table = sweeps.sweep(file, out, stages=shown, **how)
    except KeyboardInterrupt:
        raise Interrupted(
            f"What was finished is in {out}. Run the same command to go on."
        ) from None
    errors = table["error"].dropna()
    for error, count in errors.value_counts().head(5).items():
        remark(f"{count} failed: {error}")
    totals = {"trials": len(table), "correct": int(table["correct"].sum()), "failed": len(errors)}
    if as_json:
        print_json({"format": 1, **totals, "table": str(out / TABLE)})
    else:
        terminal.say(
            "{trials:,} trials: {correct:,} correct, {failed:,} failed to run.".format_map(totals)
        )
        terminal.say(f"The table is {out / TABLE}")
    return 1 if len(errors) == len(table) else 0


def plot(
    source: Path, x: str, y: str, by: str | None, out: Path, where: list[str], **scales: bool
) -> None:
    from frantic.experiments.sweeps import figure

    if bad := [words for words in where if "=" not in words]:
        raise InputError(f"--where takes COLUMN=VALUE, not {bad[0]!r}")
    wanted = dict(words.split("=", 1) for words in where)
    terminal.say(figure.plot(source, x, y, by, out, where=wanted, **scales).caption)
    terminal.say(f"The figure is {out}, and its numbers are {out.with_suffix('.csv')}")


def report(folder: Path) -> Path:
    from frantic.experiments.runs.folder import RunFolder
    from frantic.experiments.sweeps.table import TABLE

    if not (folder / TABLE).exists():
        return RunFolder(folder).remake_report()
    from frantic.experiments.sweeps.page import write_sweep_report

    return write_sweep_report(folder)
