"""The command baseline, and what all commands for a network of one's own share."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from frantic.controller.baseline.file import read_baseline, write_baseline
from frantic.controller.network.agents import Clues
from frantic.controller.network.network import Network
from frantic.controller.network.record import Record
from frantic.controller.operations.checks import check_network
from frantic.controller.operations.connect import SiteAgents, options_for, restricted
from frantic.controller.operations.inventory import Inventory, read_inventory
from frantic.controller.plans.options import NarrowingOptions
from frantic.controller.text.files import check_writable, make_folder
from frantic.controller.text.units import rate_mbit
from frantic.controller.topology.coverage import left_out
from frantic.controller.topology.link_ids import with_ids
from frantic.errors import InputError
from frantic.experiments.cli import terminal
from frantic.experiments.cli.commands import NOT_OK
from frantic.experiments.cli.progress import shown
from frantic.experiments.cli.terminal import print_json, remark
from frantic.experiments.runs.methods import options_of
from frantic.experiments.scenarios.flags import scenario_changes
from frantic.experiments.scenarios.scenario import Scenario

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
    return site, options_of(scenario_of(flags), usual)


def scenario_of(flags: Mapping[str, Any]) -> Scenario:
    others = {name: value for name, value in flags.items() if name not in _OF_THE_SITE}
    return Scenario().changed({"plan.design": "adaptive", **scenario_changes(others)})


def _load(text: str | None) -> float | None:
    if text is not None and not rate_mbit(text):
        raise InputError(f"--max-load takes a rate such as 10Mbit/s, not {text!r}")
    return None if text is None else rate_mbit(text)


def announce(site: Inventory) -> None:
    remark(
        f"Each monitor sends at most {1 / site.access.packet_gap_s:g} packets a second, and "
        f"no link gets more than {site.access.max_load_mbit:g} Mbit/s."
    )


@contextmanager
def connected(
    site: Inventory, options: NarrowingOptions, record: Record
) -> Iterator[tuple[Network, Clues]]:
    announce(site)
    with SiteAgents(site) as agents:
        yield agents.network(options, record, shown), agents.clues
    if count := agents.repeated_packets:
        remark(
            f"{count} packets were sent again, after SIDs had changed or a socket had overflowed."
        )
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
            places = earlier.places(site.blank)[0]
        except InputError as error:
            raise InputError(f"{error}. Choose another --out, or add --force.") from None
        if earlier.partial.any():
            remark(f"{out} lacks each link's jitter and its delay at full size; measuring again.")
        elif not np.count_nonzero(places >= 0) == size == len(earlier.known):
            known = earlier.matched(site.blank)
            remark(f"{out} has {known.known.sum()} of these links; measuring only the others.")
    make_folder(out.parent)
    if out.is_file() or not out.exists():
        check_writable(out.parent)
    record = Record(site.topology, site.access.carrier.sizes)
    with connected(site, options, record) as (network, clues):
        taken = network.take_baseline(known)
        cost = asdict(record.cost.baseline)
        measured = int(taken.known.sum())
        if measured:  # An earlier baseline is worth more than an empty one.
            write_baseline(taken, out)
        with shown("Trying the longest probes"):
            problems = list(check_network(network, taken, ~known.known, clues))
    if as_json:
        listed = with_ids([problem._asdict() for problem in problems], site.topology)
        counts = {"links": size, "measured": measured, "max_hops": taken.capped(options.max_hops)}
        print_json({"format": 1, **counts, "problems": listed, "cost": cost})
    else:
        for problem in problems:
            terminal.say(problem.message)
        saved = (
            f"{out} has the baseline of" if measured else "Nothing was saved: probes returned on"
        )
        terminal.say(f"{saved} {measured:,} of {size:,} links.", "bold")
    return 0 if all(problem.is_harmless for problem in problems) else NOT_OK
