"""The commands for a network that frantic did not build: baseline and diagnose."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, nullcontext
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from frantic.controller.baseline.file import read_baseline, write_baseline
from frantic.controller.network.agents import Agents, Clues
from frantic.controller.network.network import Method, Network
from frantic.controller.network.record import Record
from frantic.controller.one_round.planning.planner import departures
from frantic.controller.operations.checks import check_network
from frantic.controller.operations.connect import options_for, restricted
from frantic.controller.operations.inventory import Inventory, read_inventory
from frantic.controller.plans.options import NarrowingOptions
from frantic.controller.text.files import make_folder
from frantic.controller.text.units import rate_mbit
from frantic.controller.topology.coverage import left_out
from frantic.errors import InputError
from frantic.experiments.cli import terminal
from frantic.experiments.cli.commands import NOT_OK, warn_of_flags
from frantic.experiments.cli.progress import shown
from frantic.experiments.cli.terminal import print_json, remark
from frantic.experiments.runs.methods import options_of, paper_method, plan_for
from frantic.experiments.scenarios.flags import scenario_changes
from frantic.experiments.scenarios.scenario import Scenario
from frantic.experiments.scenarios.unused import unused_settings

# These flags are about the inventory's network, or its watch. All others mean what they do in a
# scenario.
_OF_THE_SITE = ("monitor", "max_hops", "rate", "max_load", "dscp", "interval")


def choose(
    path: Path, flags: Mapping[str, Any], **defaults: Any
) -> tuple[Inventory, NarrowingOptions]:
    """The inventory and the options that a command's flags come to."""
    site = restricted(
        read_inventory(path),
        flags.get("monitor") or (),
        flags["rate"],
        _load(flags["max_load"]),
        flags["dscp"],
    )
    for words in left_out(site.topology, site.monitors):
        remark(words.replace("Give a --monitor", "Add a monitor"))
    usual = options_for(site, flags["max_hops"]).changed(defaults)
    return site, options_of(_scenario(flags), usual)


def _scenario(flags: Mapping[str, Any]) -> Scenario:
    others = {name: value for name, value in flags.items() if name not in _OF_THE_SITE}
    return Scenario().changed({"plan.design": "adaptive", **scenario_changes(others)})


def _load(text: str | None) -> float | None:
    if text is not None and not rate_mbit(text):
        raise InputError(f"--max-load takes a rate such as 10Mbit/s, not {text!r}")
    return None if text is None else rate_mbit(text)


def _method(scenario: Scenario, site: Inventory, options: NarrowingOptions) -> Method:
    if not scenario.is_one_round:
        return Network.diagnose
    where = {"plan.monitors": options.monitors, "plan.max_hops": options.max_hops}
    with shown("Planning") as update:
        plan = plan_for(scenario.changed(where), site.topology, update)
    for words in departures(plan):
        terminal.warn(words)
    return paper_method(scenario, plan)


def announce(site: Inventory) -> None:
    remark(
        f"Each monitor sends at most {1 / site.access.packet_gap_s:g} packets a second, and "
        f"no link gets more than {site.access.max_load_mbit:g} Mbit/s."
    )


@contextmanager
def _connected(
    site: Inventory, options: NarrowingOptions, record: Record
) -> Iterator[tuple[Network, Clues]]:
    announce(site)
    with Agents(site.access) as agents:
        network = Network(
            site.topology, agents, options, blank=site.blank, record=record, stages=shown
        )
        yield network, agents.clues
    if count := agents.stepped_packets:
        remark(f"Warning: an agent's clock stepped, and {count} packets were dropped for it.")
    if count := agents.detoured_packets:
        remark(
            f"{count} packets came back by a detour, and count as lost: routing goes around a link."
        )


def baseline(
    site: Inventory, options: NarrowingOptions, out: Path, *, force: bool, as_json: bool
) -> int:
    size, known = len(site.topology.links), site.blank
    if out.is_dir():
        raise InputError(f"{out} is a folder; give --out the name of a file")
    if out.is_file() and out.stat().st_size and not force:
        try:
            earlier = read_baseline(out)
            places = earlier.places(site.ends)[0]
        except InputError as error:
            raise InputError(f"{error}. Choose another --out, or add --force.") from None
        if earlier.partial.any():
            remark(f"{out} lacks each link's jitter and its delay at full size; measuring again.")
        elif not np.count_nonzero(places >= 0) == size == len(earlier.known):
            known = earlier.matched(site.ends)
            remark(f"{out} has {known.known.sum()} of these links; measuring only the others.")
    make_folder(out.parent)
    record = Record(site.topology, site.access.carrier.sizes)
    with _connected(site, options, record) as (network, clues):
        taken = network.take_baseline(known)
        cost = asdict(record.cost.baseline)
        with shown("Trying the longest probes"):
            problems = list(check_network(network, taken, ~known.known, clues))
    measured = int(taken.known.sum())
    if measured:  # An earlier baseline is worth more than an empty one.
        write_baseline(taken, out)
    if as_json:
        listed = [problem._asdict() for problem in problems]
        print_json(
            {"format": 1, "links": size, "measured": measured, "problems": listed, "cost": cost}
        )
    else:
        for problem in problems:
            terminal.say(problem.message)
        saved = (
            f"{out} has the baseline of" if measured else "Nothing was saved: probes returned on"
        )
        terminal.say(f"{saved} {measured:,} of {size:,} links.", "bold")
    return NOT_OK if any(problem.kind != "unsteady" for problem in problems) else 0


def diagnose(inventory: Path, flags: Mapping[str, Any]) -> int:
    site, options = choose(inventory, flags)
    scenario = _scenario(flags)
    path = flags["baseline"]
    out = flags["out"]
    for words in unused_settings(scenario, "diagnose").values():
        terminal.warn(words)
    if not out:
        warn_of_flags(flags, "with no --out, nothing is saved", "force")

    earlier = read_baseline(path)
    known = earlier.matched(site.ends)
    new = np.count_nonzero(earlier.places(site.ends)[0] < 0)
    if known.partial.any():
        remark(
            f"{path} lacks each link's jitter and its delay at full size, which slow or noisy "
            "links need. Run frantic baseline again to fill them in."
        )
    method = _method(scenario, site, options)
    record = Record(site.topology, site.access.carrier.sizes)
    with ExitStack() as stack:
        if out:
            from frantic.experiments.runs.folder import REPORT, claim

            folder = stack.enter_context(claim(out, overwrite=flags["force"]))
        with _connected(site, options, record) as (network, _):
            if new:
                remark(
                    f"Warning: {new} links are not in {path}, and are taken to be healthy as "
                    "they are now. Run frantic baseline again to store them."
                )
                known = network.take_baseline(known)
            record.begin_diagnosis(known, options)
            with folder.keeping(record) if out else nullcontext():
                diagnosis = method(network, known)
        if out:
            folder.save_diagnosis(record, diagnosis, options.resolution_ms)
            remark(f"Saved in {out}; open {Path(out, REPORT)}")
    cost = record.cost
    if flags["as_json"]:
        print_json({**diagnosis.to_json(), "cost": asdict(cost)})
    else:
        terminal.show_diagnosis(site.topology, diagnosis)
        terminal.show_cost(cost)
    return 0 if diagnosis.status == "ok" else NOT_OK
