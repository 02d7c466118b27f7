"""The commands watch and accept."""

from __future__ import annotations

import json
import signal
import time
from collections.abc import Mapping, Sequence
from contextlib import ExitStack, closing
from functools import partial
from pathlib import Path
from typing import Any

from frantic.controller import ceilings
from frantic.controller.baseline.file import read_baseline
from frantic.controller.diagnosis import stated_fields
from frantic.controller.operations.watch.events import Event, figures, in_words
from frantic.controller.operations.watch.folder import STATE, ask_to_accept, read_state
from frantic.controller.operations.watch.server import serving
from frantic.controller.operations.watch.service import Service
from frantic.controller.text.files import check_writable, make_folder
from frantic.controller.text.locks import exclusive
from frantic.controller.text.times import utc
from frantic.controller.text.units import number, span_s
from frantic.controller.topology.link_ids import find_links, with_ids
from frantic.controller.topology.model import Topology
from frantic.errors import InputError
from frantic.experiments.cli import terminal
from frantic.experiments.cli.output import OUT, one_line
from frantic.experiments.cli.site_commands import announce, choose
from frantic.experiments.cli.terminal import remark
from frantic.experiments.report.live import LivePage

EVENT_FORMAT = 1


def watch(inventory: Path, folder: Path, flags: Mapping[str, Any]) -> None:
    load = partial(choose, inventory, flags, min_loss=None)
    interval_s = _seconds(flags["interval"])
    ceilings.CYCLES.check(flags["cycles"] or 1)
    given = read_baseline(flags["baseline"]) if flags["baseline"] else None
    if folder.is_file():
        raise InputError(f"{folder} is a file, and --state needs a folder")
    if not inventory.is_file():
        load()  # To say why, before any folder is made.
    make_folder(folder)
    check_writable(folder)
    with ExitStack() as stack:
        stack.enter_context(exclusive(folder, "--state"))
        watcher = Service(load, folder, interval_s, flags["mean_rate"], given)
        if given and not watcher.is_new:
            terminal.warn(
                f"--baseline is not used: {folder} holds a watch, which has its own. To start from "
                f"{flags['baseline']}, give another --state."
            )
        signal.signal(signal.SIGHUP, lambda *_: watcher.reload())
        if flags["listen"] != "off":
            url = stack.enter_context(
                serving(lambda: watcher.view, LivePage(folder), flags["listen"])
            )
            remark(f"Metrics are at {url}metrics and the live page at {url}")
        announce(watcher.view.site)
        for event in stack.enter_context(closing(watcher.events(flags["cycles"]))):
            if flags["as_json"]:
                line = json.dumps(_fields(event, watcher.view.site.topology))
            else:
                # That every link is watched does not say that every link is well.
                kind = "watched" if event.kind == "ok" else event.kind
                line = one_line(f"{utc(time.time())} {kind}: {event.message}")
            OUT.line(line)
            if OUT.has_no_reader:
                return


def _fields(event: Event, topology: Topology) -> dict[str, Any]:
    fields: dict[str, Any] = {
        "format": EVENT_FORMAT,
        "time": utc(time.time()),
        "event": event.kind,
    }
    if event.link is not None:
        fields |= {"link": event.link, "ends": topology.links[event.link]}
    if event.monitor:
        fields["monitor"] = event.monitor
    if event.fault:
        fields |= figures(event.fault)
    if event.trouble:
        fields["trouble"] = stated_fields(event.trouble)
    return dict(with_ids(fields, topology), message=event.message)


def accept(folder: Path, names: Sequence[str]) -> None:
    if not (folder / STATE).is_file():
        raise InputError(f"{folder} holds no watch's state; give the --state of frantic watch")
    state = read_state(folder)
    topology = Topology.of_links(link.nodes for link in state.baseline.identities)
    topology = topology.with_link_ids(state.roster.ids)
    links = sorted({_link(topology, name) for name in names})
    for link in links:
        if (fault := state.faults.get(link)) and fault.kind != "slow":
            words = in_words(fault, topology.links[link])
            raise InputError(
                f"link {topology.name_link(link)} {words}; only a delay can be accepted"
            )
    ask_to_accept(folder, state.baseline.ends, links)
    terminal.say(
        f"{topology.list_links(links)}: the watch will measure a new baseline before its next "
        "cycle, or when it is next started."
    )


def _link(topology: Topology, name: str) -> int:
    found = find_links(topology, [name])
    if len(found) > 1:
        ids = " or ".join(str(topology.link_id(link)) for link in found)
        raise InputError(f"{name!r} could be link {ids}; give its id")
    return found[0]


def _seconds(text: str) -> float:
    """A bare number is in seconds here, since nobody means a cycle of milliseconds."""
    seconds = span_s(text) if number(text) is None else number(text)
    if seconds is None or not 0 <= seconds <= 7 * 86400:
        raise InputError(f"--interval takes a time such as 30s or 5min, not {text!r}")
    return seconds
