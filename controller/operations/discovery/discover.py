"""One run of discovery: from its sources to an inventory's settings."""

from __future__ import annotations

import sys
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from ipaddress import ip_address
from typing import Any, NamedTuple

import numpy as np

from frantic.controller.operations.discovery import isis, subnets
from frantic.controller.operations.discovery.database import read_database
from frantic.controller.operations.discovery.nodes import Remote, Subnet, filled
from frantic.controller.operations.discovery.obstacles import obstacles
from frantic.controller.operations.discovery.survey import Obstacle, Survey
from frantic.controller.operations.discovery.update import Change, ports_of, updated
from frantic.controller.operations.inventory import whole_number
from frantic.controller.text.files import PathLike
from frantic.controller.topology.model import Topology
from frantic.controller.topology.placement import advice, out_of_reach, suggest_monitors
from frantic.errors import InputError, RunError
from frantic.probes.carriers.gre import Gre
from frantic.probes.carriers.srv6 import Srv6
from frantic.probes.child import python_module


@dataclass(frozen=True)
class Wishes:
    """What the user asked for. `agent` is a whole command, and `settings` are the inventory's."""

    monitors: Sequence[str]
    agent: Sequence[str]
    settings: dict[str, Any]
    carrier: str | None
    include: Sequence[Subnet]
    exclude: Sequence[Subnet]
    prune: bool


class Discovery(NamedTuple):
    settings: dict[str, Any]
    changes: list[Change]
    notes: list[str]
    obstacles: list[Obstacle]


def from_nodes(
    remote: Remote, names: Sequence[str], old: dict[str, Any], wishes: Wishes
) -> Discovery:
    nodes, silent = remote.ask_all(names)
    if not nodes:
        raise RunError(f"no node answers. {silent[0].node}: {silent[0].cause.partition(': ')[2]}")
    versions = {"srv6": [6], "gre": [4], None: [6, 4]}[wishes.carrier or _carrier(old)]
    links, notes = max(
        (subnets.join(nodes, version, wishes.include, wishes.exclude) for version in versions),
        key=lambda joined: (len(joined[0]), len(joined[1])),
    )
    if not links:
        raise InputError(
            " ".join(
                [
                    "no two nodes share a subnet. Each link needs an address at both ends, and a "
                    "link-local one will not do.",
                    *notes,
                    *(f"{each.node}: {each.cause}." for each in silent[:3]),
                ]
            )
        )
    survey = Survey([(a.port, b.port) for a, b in links], subnets.settings_of(links), notes, silent)
    found = _finished(survey, remote, old, wishes)
    monitors, ends = {str(m["node"]) for m in found.settings["monitor"]}, defaultdict(list)
    for end in (end for link in links for end in link):
        ends[end.near.node.name].append(end)
    for node in nodes:
        if own := ends[node.name]:
            found.obstacles.extend(obstacles(node, own, is_monitor=node.name in monitors))
        else:
            found.notes.append(f"{node.name} shares no subnet with another node, and is left out.")
    return found


def from_database(
    path: PathLike, remote: Remote | None, old: dict[str, Any], wishes: Wishes
) -> Discovery:
    survey = read_database(path)
    survey.links = [
        link
        for link in survey.links
        if not any(
            p.address and ip_address(p.address) in net for p in link for net in wishes.exclude
        )
    ]
    if not survey.links:
        raise InputError("--exclude leaves no link")
    found = _finished(survey, remote, old, wishes)
    links = list(map(ports_of, found.settings["link"]))
    for monitor in (str(entry["node"]) for entry in found.settings["monitor"]):
        bare = [
            i
            for i, (a, b) in enumerate(links)
            if monitor in (a.node, b.node) and not (a.address and b.address)
        ]
        if bare:
            cause = (
                f"a monitor's links need addresses, and the database has none for link "
                f"{' and '.join(map(str, bare))}. {isis.ADDRESSES} Or type them in; they will "
                "be kept"
            )
            found.obstacles.append(Obstacle(monitor, cause))
    return found


def _carrier(settings: dict[str, Any]) -> str | None:
    if not settings.get("link"):
        return None
    return "gre" if "." in ports_of(settings["link"][0])[0].address else "srv6"


def _finished(
    survey: Survey, remote: Remote | None, old: dict[str, Any], wishes: Wishes
) -> Discovery:
    if _carrier(old) not in (None, "gre" if "." in survey.links[0][0].address else "srv6"):
        raise InputError(
            "the inventory is of the other IP version; choose another --out, or add --force"
        )
    entries, changes = updated(old.get("link", []), survey.links, prune=wishes.prune)
    settings = survey.settings | old | wishes.settings | {"link": entries}
    for key, value in survey.settings.items():
        if settings[key] != value:
            survey.notes.append(
                f"The inventory keeps {key} = {settings[key]}, though {value} was found."
            )
    ends = tuple((a.node, b.node) for a, b in map(ports_of, entries))
    topology, cap = (
        Topology(tuple(dict.fromkeys(n for pair in ends for n in pair)), ends, "the network"),
        _cap(settings),
    )

    known = {str(entry["node"]): entry for entry in old.get("monitor", [])}
    names = [name for name in known if name in topology.index]
    for name in wishes.monitors:
        for silent in (
            each for each in survey.obstacles if each.node == name and name not in known
        ):
            raise RunError(f"the monitor {name}: {silent.cause}")
        names += [] if name in names else [topology.find_node(name)]
    if not names:
        names = suggest_monitors(topology, cap)
        survey.notes.append(f"Chose monitors that reach every link: {', '.join(names)}.")
    if (far := out_of_reach(topology, names, cap)).any():
        links = topology.list_links(np.flatnonzero(far).tolist())
        survey.obstacles.append(
            Obstacle("", f"{links}: {advice(topology, names, cap)}".removesuffix("."))
        )
    settings["monitor"] = [
        known[name]
        if name in known and not wishes.agent
        else {"node": name, "agent": _agent(name, remote, wishes, survey)}
        for name in names
    ]
    return Discovery(settings, changes, survey.notes, survey.obstacles)


def _cap(settings: dict[str, Any]) -> int:
    numbers = {
        key: whole_number(settings, key)
        for key in ("mtu", "max_segments_left", "block_bits", "csid_bits")
    }
    if _carrier(settings) == "gre":
        return Gre((), numbers["mtu"]).max_hops
    bits = (numbers["block_bits"], numbers["csid_bits"]) if settings.get("compressed") else None
    return Srv6(
        (), csid_bits=bits, mtu=numbers["mtu"], max_segments_left=numbers["max_segments_left"]
    ).max_hops


def _agent(name: str, remote: Remote | None, wishes: Wishes, survey: Survey) -> list[str]:
    if wishes.agent:
        return filled(wishes.agent, name)
    if not remote:
        survey.notes.append(
            f"The agent will run on this machine, as {name}; --exec or --agent says otherwise."
        )
        return python_module(sys.executable, "frantic.probes.agent")
    command, obstacle = remote.agent(name)
    survey.obstacles += [obstacle] if obstacle else []
    return command
