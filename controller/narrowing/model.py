"""The model: what a fault is, and what a healthy walk suffers.

A packet is *spoilt* if it is lost, or off its walk's baseline by more than a threshold. A fault is
a link that spoils packets. A packet that makes w round trips over it is spoilt with chance p:

    it loses the share h of round trips                        p = 1 - (1 - h)^w
    for the share d of the time it drops or delays packets     p = d

The second needs send times that are drawn at random, and a delay that lasts while the packet
bounces. A delay counts if it adds twice the link's `limit_ms` to each round trip. Since delay is
never negative, nothing else that is wrong can lower p.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from frantic.controller.arrays import Floats, Ints
from frantic.controller.baseline.learning import PACKETS_A_LINK
from frantic.controller.baseline.model import DRIFT, Baseline
from frantic.controller.plans.options import NarrowingOptions
from frantic.controller.topology.coverage import nodes_reached
from frantic.controller.topology.graph import Graph, node_indices
from frantic.controller.topology.model import Topology
from frantic.controller.walks.routes import Routes

# The quick look's limits. Recorded queues pass 60% of their mean at least 40% of the time, so with
# this duty and threshold, it also sees a queue whose mean is at the limit.
QUICK_LOSS, QUICK_DUTY, THRESHOLD = 0.5, 0.4, 0.6
# Once a link loses packets others are likelier to, and this loss is then worth looking for.
_WARY_LOSS = 0.3
# The deep look misses a fault at its limit once in a hundred, at the default number of passes.
_DEEP_MISS = 0.01
# Its duty is the first of these that is so many times a healthy walk's chance of being spoilt.
_DEEP_DUTIES, _CONTRAST, _TOUR_BOUNCES = (0.05, 0.1, 0.2), 3.0, 5
# A healthy link may add this many times its jitter to a round trip. A fault must add so many more.
_ALLOWED_JITTERS, _FAULT_JITTERS = 6.0, 16.0
# A walk's noise makes it faster than its baseline by at most this many standard deviations.
SIGMAS = 2.5


class Target(NamedTuple):
    """A `loss` and a `duty` to clear links of, each with the chance exp(-`nats`) of error."""

    loss: float
    duty: float
    nats: float


class Model:
    """Arrays have an entry for each link. Times are for a round trip, but for `limit_ms`."""

    def __init__(self, topology: Topology, baseline: Baseline, options: NarrowingOptions) -> None:
        self.topology, self.baseline, self.options = topology, baseline, options
        self.graph, self.monitors = Graph.of(topology), node_indices(topology, options.monitors)
        self.size, self.noise = len(topology.links), baseline.noise
        self.deep = deep_target(options, self.healthy_chance)
        # The rule of three: a 95% bound on the chance of what no packet of the baseline met.
        counted = self.noise.packets or PACKETS_A_LINK * int(baseline.known.sum())
        self.unseen_chance = 3 / max(counted, PACKETS_A_LINK)
        self.in_scope = nodes_reached(topology, options.monitors)[topology.ends[:, 0]]

        typical_ms = math.sqrt(2 * self.noise.hop_variance_ms2)
        self.jitter_ms2 = np.nan_to_num(baseline.jitter_ms, nan=typical_ms) ** 2
        self.bias_ms2 = np.nan_to_num(baseline.error_ms) ** 2 + DRIFT**2 * self.jitter_ms2
        # A link whose jitter was not measured may be among the noisiest.
        jitter_ms = np.nan_to_num(baseline.jitter_ms, nan=3 * typical_ms)

        # A slow router shows half of its delay on each of its links.
        self.least_ms = options.resolution_ms * (1 if options.mode == "link" else 0.5)
        self.drifted_ms = _ALLOWED_JITTERS * np.nan_to_num(baseline.jitter_ms)
        self.allowed_ms = np.maximum(THRESHOLD * self.least_ms, _ALLOWED_JITTERS * jitter_ms)
        # Where the hop cap leaves few bounces, a fault must also stand out from the way there.
        routes = self.routes(np.where(baseline.known, 1.0, np.inf))
        bounces = (routes.spare_hops(options.max_hops) // 2).clip(1)
        path_ms = np.sqrt(self.path_ms2(routes)) / bounces
        noisy_ms = _FAULT_JITTERS / 2 * np.maximum(jitter_ms, path_ms / 2)
        self.limit_ms = np.maximum(self.least_ms, np.ceil(10 * noisy_ms) / 10)

    @property
    def healthy_chance(self) -> float:
        """That a tour of the deep look is lost, or has a spike that its bounces do not outgrow."""
        threshold_ms = 2 * THRESHOLD * self.options.resolution_ms * _TOUR_BOUNCES
        spike = self.noise.spikes * math.exp(-threshold_ms / self.noise.spike_ms)
        return spike + float(self.lost_chance(np.array(round(self.noise.typical_hops))))

    def routes(self, costs: Floats) -> Routes:
        return Routes(self.graph, self.monitors, costs)

    def path_ms2(self, routes: Routes) -> Floats:
        """The variance of the way to each link and back."""
        along_ms2 = routes.along(self.jitter_ms2 + self.bias_ms2)[routes.near]
        return np.asarray(np.maximum(along_ms2, self.noise.variance_ms2))

    def variance_ms2(self, links: Ints | slice, round_trips: Floats | Ints | int) -> Floats:
        """What round trips over links add to a walk's variance. Bias grows faster than jitter."""
        return np.asarray(
            round_trips * self.jitter_ms2[links] + round_trips**2 * self.bias_ms2[links]
        )

    def lost_chance(self, hops: Ints) -> Floats:
        return np.asarray(1 - (1 - self.noise.loss) * (1 - self.noise.hop_loss) ** hops)

    def late_chance(self, threshold_ms: Floats, tail_ms: Floats) -> Floats:
        """Of a healthy walk. Waits and spikes are both taken to have exponential tails."""
        threshold_ms = threshold_ms.clip(0)
        spike = self.noise.spikes * np.exp(-threshold_ms / self.noise.spike_ms)
        return np.asarray(spike + np.exp(-1 - threshold_ms / tail_ms))


def quick_target(options: NarrowingOptions, *, wary: bool = False) -> Target:
    """Its evidence is what `passes` good packets give."""
    loss = QUICK_LOSS if options.min_loss else _WARY_LOSS if wary else QUICK_LOSS
    if options.min_loss and options.min_loss >= _WARY_LOSS:
        loss = options.min_loss
    return Target(loss, QUICK_DUTY, -options.passes * math.log1p(-QUICK_DUTY))


def deep_target(options: NarrowingOptions, healthy: float = 0.0) -> Target | None:
    """Unless it is given, the duty is five times the loss, which takes as many packets.

    It is raised where a `healthy` walk is spoilt too often for a bet against that duty to win.
    """
    loss = options.min_loss or QUICK_LOSS
    least = next((duty for duty in _DEEP_DUTIES if duty >= _CONTRAST * healthy), QUICK_DUTY)
    duty = options.min_duty or min(max(_TOUR_BOUNCES * loss, least), QUICK_DUTY)
    nats = -math.log(_DEEP_MISS) * options.passes / NarrowingOptions.passes
    return Target(loss, duty, nats) if loss < _WARY_LOSS or duty < QUICK_DUTY else None


def loss_chance(loss: float, round_trips: Floats | Ints) -> Floats:
    return np.asarray(1 - (1 - loss) ** round_trips, float)
