"""The evidence: which links each probe crossed, and what became of each packet.

It is all that the proof sees. It is held in three tables, each a tuple of columns:

    probes    a row for each probe
    entries   a row for each link of each probe: the nonzero entries of the routing matrix
    packets   a row for each packet

It also keeps each probe's walk, for the times at which its packets got to each router.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, TypeVar, get_type_hints

import numpy as np

from frantic.controller.arrays import Bools, Floats, Ints, changes, order_of, ranks, runs, starts
from frantic.controller.narrowing.proof import parameters
from frantic.controller.narrowing.proof.model import Model
from frantic.controller.plans.measurements import Measurements
from frantic.controller.plans.plan import Plan
from frantic.controller.topology.graph import node_indices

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
    round: Ints  # From 0.
    monitor: Ints
    healthy_ms: Floats
    crowd: Ints  # How many of its packets leave back to back.
    is_control: Bools
    is_survey: Bools

    @property
    def leaves_at_random(self) -> Bools:
        """Do its packets leave at times of their own, and not together with others?"""
        return np.asarray((self.crowd == 1) & ~self.is_control)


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
    trailing: Ints  # A second control that was timed to return with it, or NONE.

    @property
    def lost(self) -> Bools:
        return np.isnan(self.excess_ms)


@dataclass(frozen=True, eq=False)
class Evidence:
    model: Model
    probes: Probes
    entries: Entries
    packets: Packets
    arcs: Ints  # Those of all probes, end to end.
    rounds: int = 0
    packets_sent: int = 0  # With those that are not in the table, since they show nothing.
    # If packets were set aside: the evidence that has them all, and which of its rows were kept.
    source: tuple[Evidence, Bools] | None = None
    # The links at which a policer may drop any packet at all.
    at_shallow_buckets: frozenset[int] = frozenset()

    @classmethod
    def none(cls, model: Model) -> Evidence:
        return cls(model, _empty(Probes), _empty(Entries), _empty(Packets), np.zeros(0, int))

    def plus(self, plan: Plan, measured: Measurements) -> Evidence:
        """This evidence, and that of one more round."""
        entries = _entries(self.model, plan)
        healthy_ms = plan.healthy_ms(self.model.baseline)
        packets = _packets(plan, measured, healthy_ms)
        probes = _probes(self, plan, entries, packets, healthy_ms)

        # The new rows point to each other by their places after the old ones.
        probes_before = len(self.probes.hops)
        new_rows = np.arange(len(packets.probe)) + len(self.packets.probe)
        packets = _renumbered(packets, new_rows)._replace(probe=packets.probe + probes_before)
        probes = probes._replace(first_entry=probes.first_entry + len(self.entries.probe))
        entries = entries._replace(probe=entries.probe + probes_before)
        return Evidence(
            self.model,
            _joined(self.probes, probes),
            _joined(self.entries, entries),
            _joined(self.packets, packets),
            np.concatenate([self.arcs, plan.all_arcs]),
            self.rounds + 1,
            self.packets_sent + len(packets.probe),
        )

    def without(self, aside: Bools) -> Evidence:
        """The evidence of all but these packets. Those that left with them lose their control."""
        new_rows = np.where(aside, NONE, np.cumsum(~aside) - 1)
        packets = Packets._make(column[~aside] for column in _renumbered(self.packets, new_rows))
        sent, lost = _outcomes(packets, len(self.probes.hops))
        probes = self.probes._replace(sent=sent, lost=lost)
        return replace(self, probes=probes, packets=packets, source=(self, ~aside))

    def judged_by(self, model: Model) -> Evidence:
        """The same packets, beside another model of the healthy network."""
        if not self.rounds:
            return Evidence.none(model)
        healthy_ms = model.baseline.walks_ms(self.arcs, self.probes.hops)
        rise_ms = healthy_ms - self.probes.healthy_ms
        excess_ms = self.packets.excess_ms - rise_ms[self.packets.probe]
        sigma_ms, tail_ms = _noise_ms(model, self.entries)
        probes = self.probes._replace(healthy_ms=healthy_ms, sigma_ms=sigma_ms, tail_ms=tail_ms)
        packets = self.packets._replace(excess_ms=excess_ms)
        return replace(self, model=model, probes=probes, packets=packets)

    def arcs_of(self, probes: Ints) -> Ints:
        """These probes' arcs, end to end."""
        return self.arcs[runs(starts(self.probes.hops)[probes], self.probes.hops[probes])]

    def crossing(self, links: Bools) -> Bools:
        """For each probe, whether it crosses any of these links."""
        crosses = np.zeros(len(self.probes.hops), bool)
        crosses[self.entries.probe[links[self.entries.link]]] = True
        return crosses

    def entries_of(self, probes: Ints) -> Ints:
        """The rows of these probes' entries, end to end."""
        return runs(self.probes.first_entry[probes], self.probes.links[probes])

    def any_entry(self, probes: Ints, marked: Bools) -> Bools:
        """For each of these probes, whether any of its part of `entries_of` is `marked`."""
        owners = np.repeat(np.arange(len(probes)), self.probes.links[probes])
        return np.bincount(owners, marked, len(probes)) > 0

    def packet_rows(self, probes: Ints) -> Ints:
        """The rows of these probes' packets, end to end."""
        return runs(self._first_packets[probes], self.probes.sent[probes])

    def packets_of(self, probes: Ints) -> Packets:
        rows = self.packet_rows(probes)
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


def _packets(plan: Plan, measured: Measurements, healthy_ms: Floats) -> Packets:
    """Packets that crossed a link with no baseline show nothing, and are left out."""
    order = np.lexsort((measured.sent_s, measured.probe))
    kept = order[~np.isnan(healthy_ms[measured.probe[order]])]
    probe = measured.probe[kept]
    return Packets(
        probe,
        measured.sent_s[kept],
        excess_ms=measured.delay_ms[kept] - healthy_ms[probe],
        control=_partners(probe, plan.places(one.spanning for one in plan.probes)),
        trailing=_partners(probe, plan.places(one.trailing for one in plan.probes)),
    )


def _partners(probe: Ints, partner_probes: Ints) -> Ints:
    """Pair the i-th packet of each probe with the i-th of its partner, if they sent as many."""
    sent = np.bincount(probe, minlength=len(partner_probes))
    partner = partner_probes[probe]
    paired = (partner != NONE) & (sent[partner] == sent[probe])
    return np.where(paired, starts(sent)[partner] + ranks(sent), NONE)


def _renumbered(packets: Packets, new_rows: Ints) -> Packets:
    """The packets, with their partners given by these new numbers."""
    new_rows = np.append(new_rows, NONE)  # So that NONE, as an index, gives NONE.
    return packets._replace(control=new_rows[packets.control], trailing=new_rows[packets.trailing])


def _probes(
    before: Evidence, plan: Plan, entries: Entries, packets: Packets, healthy_ms: Floats
) -> Probes:
    model = before.model
    links = np.bincount(entries.probe)
    sigma_ms, tail_ms = _noise_ms(model, entries)
    sent, lost = _outcomes(packets, len(links))
    controls = {name for probe in plan.probes for name in (probe.spanning, probe.trailing)}
    return Probes(
        hops=plan.hops,
        sigma_ms=sigma_ms,
        tail_ms=tail_ms,
        own_link=_own_links(plan, entries),
        first_entry=starts(links),
        links=links,
        sent=sent,
        lost=lost,
        round=np.full(len(links), before.rounds),
        monitor=node_indices(model.topology, plan.monitors)[plan.senders],
        healthy_ms=healthy_ms,
        crowd=np.array([probe.crowd for probe in plan.probes]),
        is_control=np.array([probe.id in controls for probe in plan.probes]),
        is_survey=np.array([probe.survey for probe in plan.probes]),
    )


def _outcomes(packets: Packets, probes: int) -> tuple[Ints, Ints]:
    """For each probe, how many packets it sent and how many it lost."""
    sent = np.bincount(packets.probe, minlength=probes)
    return sent, np.bincount(packets.probe[packets.lost], minlength=probes)


def _noise_ms(model: Model, entries: Entries) -> tuple[Floats, Floats]:
    """Each probe's `sigma_ms` and `tail_ms`."""
    parts_ms2 = model.variance_ms2(entries.link, entries.crossings / 2)
    variance_ms2 = np.bincount(entries.probe, parts_ms2)
    variance_ms2 = np.maximum(variance_ms2, model.noise.variance_ms2 + _LEAST_VARIANCE_MS2)
    is_cycle = np.bincount(entries.probe, entries.net != 0) > 0
    sigma_ms = np.sqrt(variance_ms2 * np.where(is_cycle, parameters.CYCLE_VARIANCE, 1.0))
    # The tail is longer where one link makes most of the noise, since its load can drift far.
    noisiest_link_ms = np.sqrt(np.maximum.reduceat(parts_ms2, changes(entries.probe)))
    return sigma_ms, sigma_ms + noisiest_link_ms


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


def _empty(table: type[Table]) -> Table:
    kinds = {Ints: int, Floats: float, Bools: bool}
    return table._make(np.zeros(0, kinds[column]) for column in get_type_hints(table).values())


def _joined(earlier: Table, later: Table) -> Table:
    columns: list[Any] = [np.concatenate(pair) for pair in zip(earlier, later, strict=True)]
    return type(earlier)(*columns)
