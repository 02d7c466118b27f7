"""The evidence: which links each probe crossed, and what became of each packet.

It is all that the proof sees. It is held in three tables, each a tuple of columns:

    probes    a row for each probe
    entries   a row for each link of each probe: the nonzero entries of the routing matrix
    packets   a row for each packet
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import numpy as np

from frantic.controller.arrays import Bools, Floats, Ints, order_of, ranks, runs, starts
from frantic.controller.narrowing.proof import parameters
from frantic.controller.narrowing.proof.model import Model
from frantic.controller.plans.measurements import Measurements
from frantic.controller.plans.plan import Plan

# In a column that points to a row of some table, this stands for no row.
NONE = -1
# Even a network with no noise gets this variance, so that a threshold can be divided by it.
_LEAST_VARIANCE_MS2 = 1e-12

Table = TypeVar("Table", "Probes", "Entries", "Packets")


class Probes(NamedTuple):
    """A probe is a link's *own* if it only goes to that link, bounces there and comes back."""

    hops: Ints
    sigma_ms: Floats  # The standard deviation of its delay on the healthy network.
    tail_ms: Floats  # The scale on which its chance of a larger delay falls off.
    own_link: Ints  # The link whose own probe it is, or NONE.
    first_entry: Ints
    links: Ints  # How many distinct links it crosses, and so how many entries it has.
    sent: Ints
    lost: Ints


class Entries(NamedTuple):
    """In order of probe, and then of link."""

    probe: Ints
    link: Ints
    crossings: Ints
    net: Ints  # Crossings forward, less those backward. It is 0 but on a cycle.
    size_bytes: Ints  # The packet's size when it first gets to the link.

    @property
    def round_trips(self) -> Ints:
        return np.asarray((self.crossings - np.abs(self.net)) // 2)

    def at(self, rows: Ints) -> Entries:
        return Entries._make(column[rows] for column in self)


class Packets(NamedTuple):
    """In order of probe, and then of time."""

    probe: Ints
    sent_s: Floats
    excess_ms: Floats  # Its delay above the baseline, or NaN if it was lost.
    control: Ints  # The packet of the control probe P that left together with it, or NONE.


@dataclass(frozen=True, eq=False)
class Evidence:
    model: Model
    probes: Probes
    entries: Entries
    packets: Packets
    rounds: int = 0

    @classmethod
    def none(cls, model: Model) -> Evidence:
        ints = np.zeros(0, int)
        floats = np.zeros(0)
        return cls(
            model,
            Probes(ints, floats, floats, ints, ints, ints, ints, ints),
            Entries(ints, ints, ints, ints, ints),
            Packets(ints, floats, floats, ints),
        )

    def plus(self, plan: Plan, measured: Measurements, rounds: int = 1) -> Evidence:
        """This evidence, and that of the `rounds` in which a plan was `measured`."""
        entries = _entries(self.model, plan)
        packets = _packets(self.model, plan, measured)
        probes = _probes(self.model, plan, entries, packets)

        # The new rows point to each other by their places after the old ones.
        probes_before = len(self.probes.hops)
        paired = packets.control != NONE
        control = np.where(paired, packets.control + self.packets_sent, NONE)
        packets = packets._replace(probe=packets.probe + probes_before, control=control)
        probes = probes._replace(first_entry=probes.first_entry + len(self.entries.probe))
        entries = entries._replace(probe=entries.probe + probes_before)
        return Evidence(
            self.model,
            _joined(self.probes, probes),
            _joined(self.entries, entries),
            _joined(self.packets, packets),
            self.rounds + rounds,
        )

    @property
    def packets_sent(self) -> int:
        return len(self.packets.probe)

    def entries_of(self, probes: Ints) -> Ints:
        """The rows of these probes' entries, end to end."""
        return runs(self.probes.first_entry[probes], self.probes.links[probes])

    def any_entry(self, probes: Ints, marked: Bools) -> Bools:
        """For each of these probes, whether any of its part of `entries_of` is `marked`."""
        owners = np.repeat(np.arange(len(probes)), self.probes.links[probes])
        return np.bincount(owners, marked, len(probes)) > 0

    def packets_of(self, probes: Ints) -> Packets:
        rows = runs(self._first_packets[probes], self.probes.sent[probes])
        return Packets._make(column[rows] for column in self.packets)

    def entries_over(self, link: int) -> Ints:
        """The rows of a link's entries, in the probes that have sent something."""
        order, bounds = self._by_link
        return order[bounds[link] : bounds[link + 1]]

    def own_entries(self, link: int) -> Ints:
        """The rows of a link's entries in its own probes."""
        rows = self.entries_over(link)
        is_own = self.probes.own_link[self.entries.probe[rows]] == link
        return np.asarray(rows[is_own])

    def by_link(self, values: Floats | Ints) -> Floats:
        """For each link, the sum of its entries' values."""
        return np.asarray(np.bincount(self.entries.link, values, self.model.size), float)

    @cached_property
    def largest_bytes(self) -> Ints:
        """For each link, the largest packet that went to and fro over it and came home; or 0."""
        entries = self.entries
        came_home = self.probes.lost < self.probes.sent
        passed = came_home[entries.probe] & (entries.round_trips > 0)
        largest = np.zeros(self.model.size, int)
        np.maximum.at(largest, entries.link[passed], entries.size_bytes[passed])
        return largest

    @cached_property
    def answered(self) -> Bools:
        """For each link, whether any packet went to and fro over it and came home."""
        return self.largest_bytes > 0

    @cached_property
    def _first_packets(self) -> Ints:
        return starts(self.probes.sent)

    @cached_property
    def _by_link(self) -> tuple[Ints, Ints]:
        rows = np.flatnonzero(self.probes.sent[self.entries.probe])
        links = self.entries.link[rows]
        counts = np.bincount(links, minlength=self.model.size)
        return rows[order_of(links)], np.append(0, counts.cumsum())


def _entries(model: Model, plan: Plan) -> Entries:
    crossings = plan.crossings
    size_bytes = model.baseline.sizes.packet_bytes(plan.hops[crossings.probe], crossings.done)
    return Entries(crossings.probe, crossings.link, crossings.times, crossings.net, size_bytes)


def _packets(model: Model, plan: Plan, measured: Measurements) -> Packets:
    """Packets that crossed a link with no baseline show nothing, and are left out."""
    healthy_ms = plan.healthy_ms(model.baseline)
    order = np.lexsort((measured.sent_s, measured.probe))
    kept = order[~np.isnan(healthy_ms[measured.probe[order]])]
    probe = measured.probe[kept]
    excess_ms = measured.delay_ms[kept] - healthy_ms[probe]
    return Packets(probe, measured.sent_s[kept], excess_ms, _controls(plan, probe))


def _controls(plan: Plan, probe: Ints) -> Ints:
    """Pair the i-th packet of each probe with the i-th of its control, if they sent as many."""
    sent = np.bincount(probe, minlength=len(plan.probes))
    control_probe = plan.places(one.spanning for one in plan.probes)[probe]
    paired = (control_probe != NONE) & (sent[control_probe] == sent[probe])
    control = starts(sent)[control_probe] + ranks(sent)
    return np.where(paired, control, NONE)


def _probes(model: Model, plan: Plan, entries: Entries, packets: Packets) -> Probes:
    links = np.bincount(entries.probe)
    first_entry = starts(links)
    parts_ms2 = model.variance_ms2(entries.link, entries.crossings / 2)

    variance_ms2 = np.bincount(entries.probe, parts_ms2)
    variance_ms2 = np.maximum(variance_ms2, model.noise.variance_ms2 + _LEAST_VARIANCE_MS2)
    is_cycle = np.bincount(entries.probe, entries.net != 0) > 0
    sigma_ms = np.sqrt(variance_ms2 * np.where(is_cycle, parameters.CYCLE_VARIANCE, 1.0))
    # The tail is longer where one link makes most of the noise, since its load can drift far.
    noisiest_link_ms = np.sqrt(np.maximum.reduceat(parts_ms2, first_entry))

    lost = packets.probe[np.isnan(packets.excess_ms)]
    return Probes(
        hops=plan.hops,
        sigma_ms=sigma_ms,
        tail_ms=sigma_ms + noisiest_link_ms,
        own_link=_own_links(plan, entries),
        first_entry=first_entry,
        links=links,
        sent=np.bincount(packets.probe, minlength=len(links)),
        lost=np.bincount(lost, minlength=len(links)),
    )


def _own_links(plan: Plan, entries: Entries) -> Ints:
    """An own probe reads the same backward, and crosses all links but its middle one twice."""
    hops = plan.hops
    links = plan.all_arcs // 2
    walk = np.repeat(np.arange(len(hops)), hops)
    first_hop = starts(hops)
    middle = links[first_hop + hops // 2]

    last_hop = first_hop + hops - 1
    backward = links[last_hop[walk] - ranks(hops)]
    is_palindrome = np.bincount(walk, links != backward) == 0
    elsewhere = entries.link != middle[entries.probe]
    bounces_elsewhere = np.bincount(entries.probe, elsewhere & (entries.crossings != 2)) > 0
    return np.where(is_palindrome & ~bounces_elsewhere, middle, NONE)


def _joined(earlier: Table, later: Table) -> Table:
    columns: list[Any] = [np.concatenate(pair) for pair in zip(earlier, later, strict=True)]
    return type(earlier)(*columns)
