"""One run of discovery: from its sources to an inventory's settings."""

from __future__ import annotations

import sys
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from ipaddress import ip_address
from typing import Any, NamedTuple

import numpy as np

from frantic.controller.operations.discovery import isis, subnets
from frantic.controller.operations.discovery.database import printed_database, read_database
from frantic.controller.operations.discovery.nodes import Remote, Subnet, filled
from frantic.controller.operations.discovery.obstacles import obstacles
from frantic.controller.operations.discovery.survey import Obstacle, Survey
from frantic.controller.operations.discovery.update import Change, ports_of, updated
from frantic.controller.operations.inventory import SID_SOURCES, limits_of
from frantic.controller.operations.link_details import link_ids
from frantic.controller.operations.steering import carrier_of, within
from frantic.controller.text.files import PathLike
from frantic.controller.topology.model import Topology
from frantic.controller.topology.placement import advice, out_of_reach, suggest_monitors
from frantic.errors import InputError, RunError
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
    wanted = wishes.carrier or _carrier(old)
    # Of carriers that reach as many links, the one with the longest walks is taken.
    joined = {
        name: subnets.join(nodes, name, wishes.include, wishes.exclude)
        for name in ([wanted] if wanted else ["mpls", "srv6", "gre"])
    }
    if not wanted and not joined["mpls"][0]:
        del joined["mpls"]
    carrier = max(
        joined, key=lambda name: (len(joined[name][0]), name == "mpls", len(joined[name][1]))
    )
    links, notes = joined[carrier]
    if not links:
        raise InputError(
            " ".join(
                [
                    "no link has adjacency labels."
                    if carrier == "mpls"
                    else "no two nodes share a subnet. Each link needs an address at both ends, "
                    "and a link-local one will not do.",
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
            found.obstacles.extend(obstacles(node, own, carrier, is_monitor=node.name in monitors))
        else:
            found.notes.append(f"{node.name} shares no subnet with another node, and is left out.")
    return found


def from_database(
    path: PathLike | None, remote: Remote | None, old: dict[str, Any], wishes: Wishes
) -> Discovery:
    """With no `path`, the database is what the wishes' `database_command` prints."""
    carrier = wishes.carrier or _carrier(old)
    if path:
        survey = read_database(path, carrier)
    else:
        survey = printed_database(wishes.settings["database_command"], carrier)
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
    port, _ = ports_of(settings["link"][0])
    return carrier_of(port.address, port.sid)


def _finished(
    survey: Survey, remote: Remote | None, old: dict[str, Any], wishes: Wishes
) -> Discovery:
    port, _ = survey.links[0]
    if _carrier(old) not in (None, carrier_of(port.address, port.sid)):
        raise InputError(
            "the inventory is of another IP version or carrier; choose another --out, or add "
            "--force"
        )
    entries, changes = updated(old.get("link", []), survey.links, prune=wishes.prune)
    settings = survey.settings | old | wishes.settings | {"link": entries}
    if any("sids" in entry for entry in entries):
        _say_how_sids_are_renewed(settings, remote, survey)
    for key, value in survey.settings.items():
        if settings[key] != value:
            survey.notes.append(
                f"The inventory keeps {key} = {settings[key]}, though {value} was found."
            )
    ends = tuple((a.node, b.node) for a, b in map(ports_of, entries))
    ids = link_ids([entry.get("id") for entry in entries])
    topology = Topology.of_links(ends, "the network").with_link_ids(ids)
    cap = within(carrier_of(port.address, port.sid), limits_of(settings)).max_hops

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
        else {**known.get(name, {}), "node": name, "agent": _agent(name, remote, wishes, survey)}
        for name in names
    ]
    if _carrier(settings) == "gre":
        survey.notes += _lone_addresses(settings)
    return Discovery(settings, changes, survey.notes, survey.obstacles)


def _say_how_sids_are_renewed(
    settings: dict[str, Any], remote: Remote | None, survey: Survey
) -> None:
    if remote and "database_command" not in settings:
        settings["node_command"] = remote.words
    elif not settings.keys() & SID_SOURCES:
        survey.notes.append(
            "A router may change a link's SIDs when the link flaps. To have them read anew, give "
            "--database-command or --exec."
        )


def _lone_addresses(settings: dict[str, Any]) -> Iterator[str]:
    ports = [port for entry in settings["link"] for port in ports_of(entry)]
    for monitor in settings["monitor"]:
        addresses = {port.address for port in ports if port.node == str(monitor["node"])}
        if len(addresses) < 2 and "second_address" not in monitor:
            yield (
                f"The monitor {monitor['node']} has one address. Linux does not mind, but a router "
                "that keeps to RFC 2784 discards its probes; give it a second_address."
            )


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
