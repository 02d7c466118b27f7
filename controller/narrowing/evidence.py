"""The evidence of a narrowing: its probes and their packets. It is all that judging sees."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from frantic.controller.arrays import Floats, Ints
from frantic.controller.baseline.model import Baseline
from frantic.controller.plans.measurements import Measurements
from frantic.controller.plans.options import NarrowingOptions
from frantic.controller.plans.plan import Plan, Probe
from frantic.controller.topology.graph import Graph, node_indices
from frantic.controller.topology.model import Topology
from frantic.controller.walks.incidence import Incidence

# A link with the resolution's mean delay adds twice that to a round trip. Recorded queues pass
# 60% of their mean at least 40% of the time, so a threshold may be this many resolutions.
_THRESHOLD_RESOLUTIONS = 1.2
# The tests are built for a queue that is seen this share of the time. Recorded queues of short
# TCP flows, the shyest, are seen 44% of the time.
DUTY_CYCLE = 0.4


class Probes(NamedTuple):
    """What is known of each probe before it is sent.

    `spanning` and `trailing` are its partners' places, or -1. It `tested` the `crossings` that it
    adds to its spanning walk.
    """

    spanning: Ints
    trailing: Ints
    rounds: Ints
    hops: Ints
    healthy_ms: Floats
    crossings: Incidence
    net: Incidence
    tested: Incidence

    @classmethod
    def none(cls, links: int) -> Probes:
        no, nothing = np.zeros(0, int), Incidence.empty(links)
        return cls(no, no, no, no, np.zeros(0), nothing, nothing, nothing)

    def plus(self, plan: Plan, baseline: Baseline) -> Probes:
        spanning = plan.places(probe.spanning for probe in plan.probes)
        trailing = plan.places(probe.trailing for probe in plan.probes)
        return Probes(
            np.concatenate([self.spanning, spanning + len(self.hops) * (spanning >= 0)]),
            np.concatenate([self.trailing, trailing + len(self.hops) * (trailing >= 0)]),
            np.concatenate([self.rounds, [probe.round for probe in plan.probes]]),
            np.concatenate([self.hops, plan.hops]),
            np.concatenate([self.healthy_ms, plan.healthy_ms(baseline)]),
            self.crossings.then(plan.crossings),
            self.net.then(plan.net),
            self.tested.then(plan.crossings.less_rows(spanning)),
        )


@dataclass(frozen=True, eq=False)
class Evidence:
    """`walks` and `packets` refer to `probes` by place. `monitors` are nodes of the `graph`."""

    topology: Topology
    graph: Graph
    monitors: Ints
    baseline: Baseline
    options: NarrowingOptions
    walks: Probes
    probes: tuple[Probe, ...] = ()
    packets: Measurements = field(default_factory=Measurements.none)

    @classmethod
    def start(cls, topology: Topology, baseline: Baseline, options: NarrowingOptions) -> Evidence:
        graph, monitors = Graph.of(topology), node_indices(topology, options.monitors)
        return cls(topology, graph, monitors, baseline, options, Probes.none(len(topology.links)))

    def plus(self, plan: Plan, packets: Measurements) -> Evidence:
        return replace(
            self,
            walks=self.walks.plus(plan, self.baseline),
            probes=self.probes + plan.probes,
            packets=self.packets.then(packets, len(self.probes)),
        )

    @property
    def rounds(self) -> int:
        return self.probes[-1].round if self.probes else 0

    @property
    def clearing_nats(self) -> float:
        """The evidence that clears a link: what `passes` good packets in a row give."""
        return -self.options.passes * math.log1p(-DUTY_CYCLE)

    @property
    def least_ms(self) -> float:
        """The least delay on a link that must be found. A slow router shows half of its own."""
        return self.options.resolution_ms * (1 if self.options.mode == "link" else 0.5)

    @property
    def sharp_ms(self) -> float:
        """The highest threshold, for each round trip over a link, at which a walk may clear it."""
        # A slow node adds its delay to a round trip once, where a link adds it twice.
        share = 1 if self.options.mode == "link" else 0.6
        return _THRESHOLD_RESOLUTIONS * share * self.options.resolution_ms
