"""Reading SIDs anew. A router may give a link others when it flaps, and the old ones stay dead."""

from __future__ import annotations

import logging
import time
from collections.abc import Sequence
from ipaddress import ip_network

from frantic.controller.operations.discovery.database import printed_database
from frantic.controller.operations.discovery.nodes import Interface, Node, Remote
from frantic.controller.operations.discovery.subnets import Member, sid_between
from frantic.controller.operations.inventory import Inventory
from frantic.controller.topology.identity import Identity, same_links
from frantic.errors import InputError, RunError

# A node may take this long to answer. One that does not is left alone for the second time.
_TIMEOUT_S = 10.0
_SILENT_S = 60.0

log = logging.getLogger(__name__)


class SidRenewal:
    """A `Renewal` for an inventory, by its `database_command` or its `node_command`."""

    def __init__(self, site: Inventory) -> None:
        self._site = site
        self._carrier = site.access.carrier.name
        self._sids = [sid for _, _, sid in site.ends]
        self._remote = Remote(site.node_command, _TIMEOUT_S) if site.node_command else None
        self._silent_until: dict[str, float] = {}
        # The links whose SIDs were last seen to be right, or to be withdrawn.
        self._vouched_for: set[int] = set()

    def __call__(self, links: Sequence[int]) -> dict[int, str]:
        links = self._with_sids(links)
        self._vouched_for -= set(links)
        if links and self._site.database_command:
            found = self._from_the_database(links)
        elif links and self._remote:
            found = self._from_the_nodes(self._remote, links)
        else:
            return {}
        changed = {arc: sid for arc, sid in found.items() if self._sids[arc] not in ("", sid)}
        for arc, sid in changed.items():
            log.info("Link %s has the new SID %s.", self._site.topology.name_link(arc // 2), sid)
            self._sids[arc] = sid
        return changed

    def doubt_of(self, down: Sequence[int]) -> str:
        """A sentence on those of these links that may only have other SIDs now."""
        doubted = [link for link in self._with_sids(down) if link not in self._vouched_for]
        if not doubted:
            return ""
        sids = "labels" if self._carrier == "mpls" else "SIDs"
        return (
            f"{self._site.topology.list_links(doubted)}: the {sids} may be stale, since they can "
            "change when a link flaps and could not be read anew. frantic discover updates them."
        )

    def _with_sids(self, links: Sequence[int]) -> list[int]:
        return [link for link in links if any(self._sids[2 * link : 2 * link + 2])]

    def _from_the_database(self, links: Sequence[int]) -> dict[int, str]:
        if time.monotonic() < self._silent_until.get("", 0):
            return {}
        try:
            survey = printed_database(self._site.database_command, self._carrier)
        except (InputError, RunError) as error:
            log.info("The SIDs cannot be read anew: %s", error)
            self._silent_until[""] = time.monotonic() + _SILENT_S
            return {}
        self._vouched_for |= set(links)
        ours = self._site.blank.identities
        theirs = [Identity(*ports) for ports in survey.links]
        sids: dict[int, str] = {}
        for link, place in same_links(theirs, ours).items():
            by_node = {port.node: port.sid for port in survey.links[place]}
            sids |= {2 * link + end: by_node[node] for end, node in enumerate(ours[link].nodes)}
        return {arc: sid for arc, sid in sids.items() if sid}

    def _from_the_nodes(self, remote: Remote, links: Sequence[int]) -> dict[int, str]:
        """All of a node's SIDs are read, since it may have given an old one to another link."""
        ends = self._site.ends
        now = time.monotonic()
        names = {node for link in links for node in self._site.topology.links[link]}
        asked = sorted(name for name in names if now >= self._silent_until.get(name, 0))
        answers, silent = remote.ask_all(asked, briefly=True)
        self._silent_until |= {obstacle.node: now + _SILENT_S for obstacle in silent}
        nodes = {node.name: node for node in answers}

        sids: dict[int, str | None] = {}
        for arc, (name, address, _) in enumerate(ends):
            far_name, far_address, _ = ends[arc ^ 1]
            if name in nodes and address and far_address:
                near = _member(nodes[name], address)
                far = _member(nodes.get(far_name, nodes[name]), far_address)
                sid = sid_between(near, far, self._carrier)
                sids[arc] = sid and sid.address
        for link in links:
            seen = [sids[arc] for arc in (2 * link, 2 * link + 1) if arc in sids]
            if len(seen) == 2 or None in seen:
                self._vouched_for.add(link)
        return {arc: sid for arc, sid in sids.items() if sid}


def _member(node: Node, address: str) -> Member:
    """If the node does not show that address, an interface is made up that has only it."""
    alone = Interface("", [(address, ip_network(address))], 0, is_up=False, master="")
    interface = next((each for each in node.interfaces if address in each.addresses), alone)
    return Member(node, interface, address)
