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

from frantic.controller.baseline.file import read_baseline
from frantic.controller.operations.watch.events import Event, figures, in_words
from frantic.controller.operations.watch.folder import STATE, ask_to_accept, read_state
from frantic.controller.operations.watch.server import serving
from frantic.controller.operations.watch.service import Service
from frantic.controller.text.files import make_folder
from frantic.controller.text.locks import exclusive
from frantic.controller.text.units import number, span_s
from frantic.controller.topology.model import Topology
from frantic.errors import InputError
from frantic.experiments.cli import terminal
from frantic.experiments.cli.site_commands import announce, choose
from frantic.experiments.cli.terminal import remark
from frantic.experiments.report.live import LivePage, clock

EVENT_FORMAT = 1


def watch(inventory: Path, folder: Path, flags: Mapping[str, Any]) -> None:
    load = partial(choose, inventory, flags, min_loss=None)
    interval_s = _seconds(flags["interval"])
    given = read_baseline(flags["baseline"]) if flags["baseline"] else None
    if folder.is_file():
        raise InputError(f"{folder} is a file, and --state needs a folder")
    if not inventory.is_file():
        load()  # To say why, before any folder is made.
    make_folder(folder)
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
            url = stack.enter_context(serving(lambda: watcher.view, LivePage(), flags["listen"]))
            remark(f"Metrics are at {url}metrics and the live page at {url}")
        announce(watcher.view.site)
        for event in stack.enter_context(closing(watcher.events(flags["cycles"]))):
            if flags["as_json"]:
                line = json.dumps(_fields(event, watcher.view.site.topology))
            else:
                line = terminal.one_line(f"{clock(time.time())} {event.kind}: {event.message}")
            print(line, flush=True)


def _fields(event: Event, topology: Topology) -> dict[str, Any]:
    fields: dict[str, Any] = {
        "format": EVENT_FORMAT,
        "time": clock(time.time()),
        "event": event.kind,
    }
    if event.link is not None:
        fields |= {"link": event.link, "ends": topology.links[event.link]}
    if event.monitor:
        fields["monitor"] = event.monitor
    if event.fault:
        fields |= figures(event.fault)
    return fields | {"message": event.message}


def accept(folder: Path, names: Sequence[str]) -> None:
    if not (folder / STATE).is_file():
        raise InputError(f"{folder} holds no watch's state; give the --state of frantic watch")
    state = read_state(folder)
    nodes = [node for node, _, _ in state.baseline.ends]
    topology = Topology(
        tuple(dict.fromkeys(nodes)), tuple(zip(nodes[::2], nodes[1::2], strict=True))
    )
    links = sorted({_link(topology, name) for name in names})
    for link in links:
        if (fault := state.faults.get(link)) and fault.kind != "slow":
            raise InputError(
                f"link {link} ({topology.describe(link)}) {in_words(fault)}; only a delay can be "
                "accepted"
            )
    ask_to_accept(folder, state.baseline.ends, links)
    terminal.say(
        f"{topology.list_links(links)}: the watch will measure a new baseline before its next "
        "cycle, or when it is next started."
    )


def _link(topology: Topology, name: str) -> int:
    """By its number, or by its two ends with a comma or a hyphen between them."""
    size = len(topology.links)
    if name in map(str, range(size)):
        return int(name)
    found = [
        link
        for link, ends in enumerate(topology.links)
        if name in (mark.join(ends[::way]) for mark in ",-" for way in (1, -1))
    ]
    if len(found) > 1:
        raise InputError(f"{name!r} could be link {' or '.join(map(str, found))}; give its number")
    if not found:
        example = ",".join(topology.links[0])
        raise InputError(
            f"the watch has no link {name!r}. Give a number from 0 to {size - 1}, or two ends such "
            f"as {example}"
        )
    return found[0]


def _seconds(text: str) -> float:
    """A bare number is in seconds here, since nobody means a cycle of milliseconds."""
    seconds = span_s(text) if number(text) is None else number(text)
    if seconds is None or not 0 <= seconds <= 7 * 86400:
        raise InputError(f"--interval takes a time such as 30s or 5min, not {text!r}")
    return seconds
