"""The command discover."""

from __future__ import annotations

import shutil
from collections.abc import Mapping, Sequence
from ipaddress import ip_network
from pathlib import Path
from typing import Any

from frantic.controller import ceilings
from frantic.controller.operations.discovery.discover import (
    Discovery,
    Wishes,
    from_database,
    from_nodes,
)
from frantic.controller.operations.discovery.nodes import TIMEOUT_S, Remote, Subnet, split
from frantic.controller.operations.discovery.update import read_settings
from frantic.controller.operations.inventory import write_inventory
from frantic.controller.text.files import make_folder
from frantic.controller.topology.sources import load_topology
from frantic.errors import InputError
from frantic.experiments.cli.commands import NOT_OK, warn_of_flags
from frantic.experiments.cli.output import one_line
from frantic.experiments.cli.terminal import print_json, say


def discover(out: Path, flags: Mapping[str, Any]) -> int:
    ceilings.NODE_WAIT_S.check(flags["timeout"] or 0)
    remote = Remote(flags["words"], flags["timeout"] or TIMEOUT_S) if flags["words"] else None
    printing = flags["database_command"] and split(flags["database_command"], "--database-command")
    stated = {"max_segments_left": flags["max_segments_left"], "database_command": printing}
    wishes = Wishes(
        flags["monitor"] or (),
        split(flags["agent"], "--agent") if flags["agent"] else (),
        {key: value for key, value in stated.items() if value},
        flags["carrier"],
        _prefixes(flags["include"] or (), "--include"),
        _prefixes(flags["exclude"] or (), "--exclude"),
        flags["prune"],
    )
    _warn_of_unused(flags)
    old = {} if flags["force"] else _earlier(out)
    if (flags["database"] or printing) and flags["nodes"]:
        raise InputError("give nodes or a --database, and not both")
    if flags["database"] or printing:
        found = from_database(flags["database"], remote, old, wishes)
    elif remote and (names := _names(flags["nodes"] or (), flags["topology_format"], old)):
        found = from_nodes(remote, names, old, wishes)
    else:
        raise InputError(
            "give the nodes and a way to run a command on one, as in frantic discover a b c --exec "
            "'ip netns exec {node}'; or else a --database"
        )
    if found.settings != old:
        make_folder(out.parent)
        if old and b"#" in out.read_bytes():
            shutil.copy(out, kept := f"{out}.old")
            found.notes.append(
                f"Comments are not carried over, so the file as it was is in {kept}."
            )
        write_inventory(found.settings, out)
    _show(found, out, as_json=flags["as_json"], is_new=not old)
    return NOT_OK if found.obstacles else 0


def _warn_of_unused(flags: Mapping[str, Any]) -> None:
    if flags["force"]:
        warn_of_flags(flags, "with --force, no earlier link is kept anyway", "prune")
    if not any(Path(word).is_file() for word in flags["nodes"] or ()):
        warn_of_flags(flags, "no topology file is named", "topology_format")
    if not flags["words"]:
        warn_of_flags(flags, "with no --exec, no node is waited for", "timeout")


def _prefixes(texts: Sequence[str], flag: str) -> list[Subnet]:
    try:
        return [ip_network(text, strict=False) for text in texts]
    except ValueError as error:
        raise InputError(f"{flag} takes a prefix such as 172.20.20.0/24: {error}") from None


def _earlier(out: Path) -> dict[str, Any]:
    if out.is_dir():
        raise InputError(f"{out} is a folder; give --out the name of a file")
    if not (out.is_file() and out.stat().st_size):
        return {}
    try:
        return read_settings(out)
    except InputError as error:
        raise InputError(f"{error}. Choose another --out, or add --force.") from None


def _names(given: Sequence[str], form: str | None, old: Mapping[str, Any]) -> list[str]:
    """With none given, those of the inventory. A folder does not hide a node of its name."""
    names = [] if given else [str(end) for link in old.get("link", ()) for end in link["ends"]]
    for word in given:
        if Path(word).is_file() and (len(given) == 1 or Path(word).suffix):
            topology = load_topology(word, form)
            names += map(topology.label, topology.nodes)
        elif "/" in word or (len(given) == 1 and "." in word):
            raise InputError(f"there is no topology file {word}")
        else:
            names.append(word)
    return list(dict.fromkeys(names))


def _show(found: Discovery, out: Path, *, as_json: bool, is_new: bool) -> None:
    links, monitors = found.settings["link"], [entry["node"] for entry in found.settings["monitor"]]
    if as_json:
        changes, obstacles = (
            [each._asdict() for each in some] for some in (found.changes, found.obstacles)
        )
        counts = {"format": 1, "links": len(links), "monitors": monitors}
        print_json(counts | {"changes": changes, "notes": found.notes, "obstacles": obstacles})
        return
    changed = [change.message for change in found.changes] or ["No link has changed."]
    for line in found.notes + ([] if is_new else changed):
        say(one_line(line))
    for node, cause, cure in found.obstacles:
        say(one_line(f"{node}: {cause}." if node else f"{cause}."))
        if cure:
            say(f"    {cure}")
    nodes = len({end for link in links for end in link["ends"]})
    names = ", ".join(map(str, monitors))
    say(
        one_line(f"{out} has {len(links):,} links of {nodes:,} nodes, probed from {names}."),
        "bold",
    )
