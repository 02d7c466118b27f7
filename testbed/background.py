"""Background traffic: who sends how much to whom, and the load that this puts on each arc."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from frantic.errors import InputError
from frantic.testbed.background_source import PACKET_BYTES, TRAIN_PACKETS, Flow
from frantic.testbed.paths import Paths

if TYPE_CHECKING:
    from frantic.controller.topology.model import Topology
    from frantic.testbed.queues import Floats

# The rate of a link that states none, once there is background traffic.
DEFAULT_RATE_MBIT = 100.0
# The greatest load. Nearer to 100%, a queue takes too long to settle to have a mean.
MOST_LOAD = 0.95
# With more pairs of nodes than this, a sample of them stands for all.
_MOST_FLOWS = 2000
_MOST_DESTINATIONS = 100


@dataclass(frozen=True, eq=False)
class Background:
    """The flows that would just fill the busiest arc. A load is a share of them all."""

    flows: list[Flow]
    loads: Floats  # For each arc, the share of its rate that the flows take.
    rates_mbit: Floats

    @classmethod
    def of(cls, topology: Topology, rates_mbit: Floats, rng: np.random.Generator) -> Background:
        paths = Paths(topology)
        demands: list[Flow] = []
        carried = np.zeros(len(rates_mbit))
        for destination, sources in _demands(topology, rng).items():
            next_arcs = paths.next_arcs(destination)
            for source, amount in sources.items():
                if not (arcs := list(paths.along(next_arcs, source))):
                    continue
                demands.append(Flow(source, destination, amount))
                carried[arcs] += amount
        if not demands:
            raise InputError("background traffic needs two nodes that are joined, with a demand")

        # Scale the demands to packets a second, such that the busiest arc is full.
        shares = carried / _packets_a_second(rates_mbit)
        flows = [flow._replace(rate=flow.rate / shares.max()) for flow in demands]
        return cls(flows, shares / shares.max(), rates_mbit)

    @property
    def packets_a_second(self) -> float:
        return sum(flow.rate for flow in self.flows)

    @property
    def crossings_a_second(self) -> Floats:
        """For each arc."""
        return self.loads * _packets_a_second(self.rates_mbit)

    def waits(self, share: float) -> tuple[Floats, Floats]:
        """For each arc under this share of the flows: the chance of a wait, and its mean if any.

        Trains arrive at random and are all as long, so the arc is an M/D/1 queue of trains. By the
        Pollaczek–Khinchine formula, one that finds it busy waits S / (2 (1 - load)) on average,
        where S is the time to send a train.
        """
        loads = share * self.loads
        train_ms = 1000 * TRAIN_PACKETS / _packets_a_second(self.rates_mbit)
        return loads, train_ms / (2 * (1 - loads))


def _packets_a_second(rates_mbit: Floats) -> Floats:
    return rates_mbit * 1e6 / (8 * PACKET_BYTES)


def _demands(topology: Topology, rng: np.random.Generator) -> dict[int, dict[int, float]]:
    """For each destination, how much each source sends to it, in any one unit."""
    if topology.demands:
        pairs, amounts = _stated(topology)
    else:
        pairs, amounts = _by_gravity(topology, rng)
    if len(pairs) > _MOST_FLOWS:
        amounts = rng.multinomial(_MOST_FLOWS, amounts / amounts.sum()).astype(float)
    demands: dict[int, dict[int, float]] = defaultdict(lambda: defaultdict(float))
    for (source, destination), amount in zip(pairs, amounts.tolist(), strict=True):
        if amount > 0 and source != destination:
            demands[destination][source] += amount
    return demands


def _stated(topology: Topology) -> tuple[list[tuple[int, int]], Floats]:
    """Many sources give a pair's demand one way only, and mean it for both."""
    backward = {(second, first): amount for (first, second), amount in topology.demands.items()}
    both = {**backward, **topology.demands}
    pairs = [(topology.index[first], topology.index[second]) for first, second in both]
    return pairs, np.array(list(both.values()))


def _by_gravity(
    topology: Topology, rng: np.random.Generator
) -> tuple[list[tuple[int, int]], Floats]:
    """A pair's demand is the product of its nodes' weights. A node weighs its number of links."""
    size = len(topology.nodes)
    weights = np.bincount(topology.ends.ravel(), minlength=size).astype(float)
    if size * size <= _MOST_FLOWS:
        pairs = [(first, second) for first in range(size) for second in range(size)]
        return pairs, np.outer(weights, weights).ravel()
    # Every node needs a route to each destination, so a large network gets only some of those.
    shares = weights / weights.sum()
    destinations = rng.choice(size, _MOST_DESTINATIONS, p=shares)
    sources = rng.choice(size, _MOST_FLOWS, p=shares)
    drawn = np.column_stack([sources, np.resize(destinations, _MOST_FLOWS)])
    return [(first, second) for first, second in drawn.tolist()], np.ones(_MOST_FLOWS)
