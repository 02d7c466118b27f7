"""From an inventory to a `Network`."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace

from frantic.controller.network.agents import Agents
from frantic.controller.network.network import Network, Site
from frantic.controller.network.prober import Stages, silent
from frantic.controller.network.record import Record
from frantic.controller.operations.inventory import Inventory, read_inventory
from frantic.controller.operations.renewal import SidRenewal
from frantic.controller.plans.options import DEEP_LOSS, NarrowingOptions
from frantic.controller.text.files import PathLike
from frantic.errors import InputError


@contextmanager
def connect(
    inventory: PathLike,
    *,
    monitors: Iterable[str] = (),
    max_hops: int | None = None,
    rate: float | None = None,
    max_load_mbit: float | None = None,
    dscp: int | None = None,
) -> Iterator[Network]:
    """The network of an inventory file. This runs its agents' commands, and ends them after.

    `monitors` picks some of the inventory's, `max_hops` lowers its cap, and `rate`,
    `max_load_mbit` and `dscp` replace its packets a second, its bound on load and its class.
    """
    site = restricted(read_inventory(inventory), monitors, rate, max_load_mbit, dscp)
    with SiteAgents(site) as agents:
        yield agents.network(options_for(site, max_hops))


class SiteAgents(Agents):
    """The agents of an inventory. They ask for SIDs anew before a link is taken to be down."""

    def __init__(self, site: Inventory) -> None:
        renewal = SidRenewal(site)
        super().__init__(site.access, renewal=renewal)
        self._site = site
        self._traits = Site(site.access.carrier.name == "mpls", renewal.doubt_of)

    def network(
        self, options: NarrowingOptions, record: Record | None = None, stages: Stages = silent
    ) -> Network:
        site = self._site
        return Network(
            site.topology,
            self,
            options,
            blank=site.blank,
            record=record,
            stages=stages,
            site=self._traits,
        )


def restricted(
    site: Inventory,
    monitors: Iterable[str],
    rate: float | None,
    load_mbit: float | None,
    dscp: int | None,
) -> Inventory:
    """The inventory with only these `monitors`, if any are named, at this pace and class."""
    access = site.access
    chosen = [monitors] if isinstance(monitors, str) else list(monitors)
    for monitor in set(chosen) - set(site.monitors):
        raise InputError(
            f"{monitor!r} is not a monitor of the inventory: {', '.join(site.monitors)}"
        )
    if chosen:
        access = replace(access, agent_commands={m: access.agent_commands[m] for m in chosen})
    if rate is not None:
        if not rate >= 1:
            raise InputError("--rate must be at least 1 packet a second")
        access = replace(access, packet_gap_s=1 / rate)
    if load_mbit is not None:
        if not load_mbit > 0:
            raise InputError("--max-load must be above 0")
        access = replace(access, max_load_mbit=load_mbit)
    if dscp is not None:
        if dscp not in range(64):
            raise InputError("--dscp must be from 0 to 63")
        access = replace(access, dscp=dscp)
    return replace(site, access=access)


def options_for(site: Inventory, max_hops: int | None = None) -> NarrowingOptions:
    if max_hops is not None and not 2 <= max_hops <= site.max_hops:
        raise InputError(
            f"--max-hops must be from 2 to {site.max_hops}, which is what the inventory's mtu and "
            "max_segments_left allow"
        )
    return NarrowingOptions(
        monitors=site.monitors, max_hops=max_hops or site.max_hops, min_loss=DEEP_LOSS
    )
