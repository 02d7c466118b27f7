"""The evidence: each probe's links, and each packet's fate. It is all that the proof sees."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import numpy as np

from frantic.controller.arrays import Bools, Floats, Ints, order_of, ranks, runs
from frantic.controller.narrowing.model import Model
from frantic.controller.plans.measurements import Measurements
from frantic.controller.plans.plan import Plan

# A cycle also carries the error of the one cycle that measured its skew.
_CYCLE_VARIANCE = 1.5

Table = TypeVar("Table", "Probes", "Cells", "Packets")


class Probes(NamedTuple):
    """A probe's `sigma_ms` is its delay's standard deviation on the healthy network.

    Its noise falls off exponentially with the scale `tail_ms`. That is larger where one link makes
    most of the noise, since a single link's load can drift far.

    One that only goes to a link, bounces there and comes back is that link's `own`; else that is
    -1. Its cells begin at `first`, and there are `width` of them.
    """

    hops: Ints
    sigma_ms: Floats
    tail_ms: Floats
    own: Ints
    first: Ints
    width: Ints
    sent: Ints
    lost: Ints


class Cells(NamedTuple):
    """One for each link of each probe: its `crossings`, how many more are forward, and its size."""

    probe: Ints
    link: Ints
    crossings: Ints
    net: Ints
    size_bytes: Ints

    @property
    def round_trips(self) -> Ints:
        return np.asarray((self.crossings - np.abs(self.net)) // 2)


class Packets(NamedTuple):
    """In order of probe, and then of time. `excess_ms` is above the baseline, or NaN if lost.

    `control` is the packet of the spanning walk P that left with this one, or -1.
    """

    probe: Ints
    sent_s: Floats
    excess_ms: Floats
    control: Ints


@dataclass(frozen=True, eq=False)
class Evidence:
    model: Model
    probes: Probes
    cells: Cells
    packets: Packets
    rounds: int = 0

    @classmethod
    def start(cls, model: Model) -> Evidence:
        no, zero = np.zeros(0, int), np.zeros(0)
        return cls(
            model,
            Probes(no, zero, zero, no, no, no, no, no),
            Cells(*[no] * 5),
            Packets(no, zero, zero, no),
        )

    def plus(self, plan: Plan, measured: Measurements, rounds: int = 1) -> Evidence:
        """With more probes. Those that cross a link with no baseline show nothing."""
        model, count = self.model, len(plan.probes)
        cells, healthy_ms = _cells(model, plan), plan.healthy_ms(model.baseline)
        kept = np.lexsort((measured.sent_s, measured.probe))
        kept = kept[~np.isnan(healthy_ms[measured.probe[kept]])]
        probe = measured.probe[kept]
        excess_ms = measured.delay_ms[kept] - healthy_ms[probe]
        sent, lost = (np.bincount(p, minlength=count) for p in (probe, probe[np.isnan(excess_ms)]))

        spanning = plan.places(one.spanning for one in plan.probes)[probe]
        paired = (spanning >= 0) & (sent[spanning] == sent[probe])
        control = len(self.packets.probe) + (sent.cumsum() - sent)[spanning] + ranks(sent)

        width = np.bincount(cells.probe)
        parts_ms2 = model.variance_ms2(cells.link, cells.crossings / 2)
        variance_ms2 = np.bincount(cells.probe, parts_ms2)
        variance_ms2 = np.maximum(variance_ms2, model.noise.variance_ms2 + 1e-12)
        is_cycle = np.bincount(cells.probe, cells.net != 0) > 0
        variance_ms2 = variance_ms2 * np.where(is_cycle, _CYCLE_VARIANCE, 1.0)
        sigma_ms = np.sqrt(variance_ms2)
        tail_ms = sigma_ms + np.sqrt(np.maximum.reduceat(parts_ms2, width.cumsum() - width))
        first = len(self.cells.probe) + width.cumsum() - width
        probes = Probes(plan.hops, sigma_ms, tail_ms, _own(plan, cells), first, width, sent, lost)

        before = len(self.probes.hops)
        packets = Packets(
            probe + before, measured.sent_s[kept], excess_ms, np.where(paired, control, -1)
        )
        return Evidence(
            model,
            _joined(self.probes, probes),
            _joined(self.cells, cells._replace(probe=cells.probe + before)),
            _joined(self.packets, packets),
            self.rounds + rounds,
        )

    def cells_of(self, probes: Ints) -> Ints:
        return runs(self.probes.first[probes], self.probes.width[probes])

    def any_cell(self, probes: Ints, marked: Bools) -> Bools:
        """For each of these probes, whether any of its part of `cells_of` is `marked`."""
        rows = np.repeat(np.arange(len(probes)), self.probes.width[probes])
        return np.bincount(rows, marked, len(probes)) > 0

    def packets_of(self, probes: Ints) -> Packets:
        places = runs(self._first_packets[probes], self.probes.sent[probes])
        return Packets._make(column[places] for column in self.packets)

    def cells_over(self, link: int) -> Ints:
        """A link's cells, in the probes that have sent something."""
        order, bounds = self._by_link
        return order[bounds[link] : bounds[link + 1]]

    def own_cells(self, link: int) -> Ints:
        cells = self.cells_over(link)
        return np.asarray(cells[self.probes.own[self.cells.probe[cells]] == link])

    @cached_property
    def largest_bytes(self) -> Ints:
        """For each link, the largest packet that went to and fro over it and came home; or 0."""
        cells, largest = self.cells, np.zeros(self.model.size, int)
        back = (self.probes.lost < self.probes.sent)[cells.probe] & (cells.round_trips > 0)
        np.maximum.at(largest, cells.link[back], cells.size_bytes[back])
        return largest

    @cached_property
    def _first_packets(self) -> Ints:
        return np.asarray(self.probes.sent.cumsum() - self.probes.sent)

    @cached_property
    def _by_link(self) -> tuple[Ints, Ints]:
        cells = np.flatnonzero(self.probes.sent[self.cells.probe])
        links = self.cells.link[cells]
        counts = np.bincount(links, minlength=self.model.size)
        return cells[order_of(links)], np.append(0, counts.cumsum())


def _cells(model: Model, plan: Plan) -> Cells:
    probe, link, crossings, net, done, _ = plan.crossings
    size_bytes = model.baseline.sizes.packet_bytes(plan.hops[probe], done)
    return Cells(probe, link, crossings, net, size_bytes)


def _own(plan: Plan, cells: Cells) -> Ints:
    """Such a walk reads the same backward, and crosses all links but its middle one twice."""
    links, hops = plan.all_arcs // 2, plan.hops
    starts, walk = hops.cumsum() - hops, np.repeat(np.arange(len(hops)), hops)
    middle = links[starts + hops // 2]
    crooked = np.bincount(walk, links != links[(starts + hops - 1)[walk] - ranks(hops)])
    crooked += np.bincount(
        cells.probe, (cells.crossings != 2) & (cells.link != middle[cells.probe])
    )
    return np.where(crooked, -1, middle)


def _joined(earlier: Table, later: Table) -> Table:
    columns: list[Any] = [np.concatenate(pair) for pair in zip(earlier, later, strict=True)]
    return type(earlier)(*columns)
