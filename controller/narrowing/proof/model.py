"""The model: what a fault is, and what a healthy walk suffers.

A packet is *spoilt* if it is lost, or if its delay is off its walk's baseline by more than a
threshold. A fault is a link that spoils packets. It spoils one that makes w round trips over it
with the chance p:

    the link loses the share h of round trips                  p = 1 - (1 - h)^w
    it drops or delays packets for the share d of the time     p = d

h is called the *loss*, and d the *duty*.

Assumptions:

1. Losses are independent from one crossing to the next.
2. Packets leave at random times, and a spell outlasts one packet's bounces.
3. A delay is a fault only if it adds twice the link's `limit_ms` to each round trip.
4. No other fault makes a packet early, so nothing else that is wrong can lower p.
"""

from __future__ import annotations

import math
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from frantic.controller.arrays import Bools, Floats, Ints, marked
from frantic.controller.baseline.learning import PACKETS_A_LINK
from frantic.controller.baseline.model import Baseline
from frantic.controller.narrowing.proof import parameters
from frantic.controller.plans.options import NarrowingOptions
from frantic.controller.topology.coverage import nodes_reached
from frantic.controller.topology.graph import Graph, node_indices
from frantic.controller.topology.model import Topology
from frantic.controller.walks.routes import Routes
from frantic.errors import InputError


class Target(NamedTuple):
    """A `loss` and a `duty` to clear links of, each with the chance exp(-`nats`) of error."""

    loss: float
    duty: float
    nats: float


def loss_chance(loss: Floats | float, round_trips: Floats | Ints) -> Floats:
    """The chance to lose a packet in so many round trips: 1 - (1 - h)^w."""
    return np.asarray(1 - (1 - loss) ** round_trips, float)


def likelihood_nats(
    bad: Bools | Ints | Floats, good: Bools | Ints | Floats, healthy: Floats, faulty: Floats
) -> Floats:
    """The log-likelihood ratio of some packets, for a fault against a `healthy` chance of bad ones.

    The fault spoils the share `faulty` of the packets that would have been good.
    """
    faulty = np.minimum(faulty, parameters.MOST_SPOILT)
    return np.asarray(bad * spoilt_nats(healthy, faulty) + good * np.log1p(-faulty))


def spoilt_nats(healthy: Floats, faulty: Floats) -> Floats:
    """What one spoilt packet adds to that ratio."""
    return np.asarray(np.log1p(faulty * ((1 - healthy) / healthy)))


def quick_target(options: NarrowingOptions, *, wary: bool = False) -> Target:
    """What the quick look clears links of. It is `wary` once some link is known to lose packets.

    It asks for as much evidence as `passes` good packets give against its duty.
    """
    if options.min_loss is None:
        loss = parameters.WARY_LOSS if wary else parameters.QUICK_LOSS
    elif options.min_loss >= parameters.WARY_LOSS:
        loss = options.min_loss
    else:
        loss = parameters.QUICK_LOSS  # The deep look goes on from there.
    nats = -options.passes * math.log1p(-parameters.QUICK_DUTY)
    return Target(loss, parameters.QUICK_DUTY, nats)


def deep_target(options: NarrowingOptions, healthy_chance: float = 0.0) -> Target | None:
    """What the deep look clears links of; or None if the quick look is all that was asked for.

    `healthy_chance` is that of a healthy tour's being spoilt.
    """
    loss = options.min_loss or parameters.QUICK_LOSS
    duty = options.min_duty or _matching_duty(loss, healthy_chance)
    if loss >= parameters.WARY_LOSS and duty >= parameters.QUICK_DUTY and not options.min_outage:
        return None
    usual_nats = -math.log(parameters.DEEP_MISS_CHANCE)
    return Target(loss, duty, usual_nats * options.passes / NarrowingOptions.passes)


def _matching_duty(loss: float, healthy_chance: float) -> float:
    """The duty that takes as many packets as this loss, if the network is quiet enough for it."""
    least_seen = parameters.DUTY_CONTRAST * healthy_chance
    seen = (duty for duty in parameters.DEEP_DUTIES if duty >= least_seen)
    least = next(seen, parameters.QUICK_DUTY)
    as_costly = parameters.TOUR_ROUND_TRIPS * loss
    return min(max(as_costly, least), parameters.QUICK_DUTY)


def with_odds(options: NarrowingOptions) -> NarrowingOptions:
    """The options with the proof's own odds stated, so that a stored plan is judged by them."""
    return replace(
        options,
        naming_odds=options.naming_odds or parameters.NAMING_ODDS,
        control_odds=options.control_odds or parameters.CONTROL_ODDS,
        down_after=options.down_after or parameters.DOWN_AFTER_PACKETS,
    )


class Model:
    """A network as its baseline describes it. Arrays have an entry for each link.

    Times are for a round trip over the link, unless they are said to be for a crossing.
    """

    def __init__(self, topology: Topology, baseline: Baseline, options: NarrowingOptions) -> None:
        self.topology = topology
        self.baseline = baseline
        self.options = options
        self.noise = baseline.noise
        self.size = len(topology.links)
        self.graph = Graph.of(topology)
        self.monitors = node_indices(topology, options.monitors)
        self.naming_odds = options.naming_odds or parameters.NAMING_ODDS
        self.control_odds = options.control_odds or parameters.CONTROL_ODDS
        self.down_after = options.down_after or parameters.DOWN_AFTER_PACKETS
        self.is_strict = options.edition > 1
        if not set(options.links) <= set(range(self.size)):
            raise InputError(f"the links to try must be from 0 to {self.size - 1}")

    @cached_property
    def deep(self) -> Target | None:
        return deep_target(self.options, self.healthy_chance)

    @cached_property
    def connected(self) -> Bools:
        """The links that lie in a part of the network that has a monitor."""
        reached = nodes_reached(self.topology, self.options.monitors)
        return reached[self.topology.ends[:, 0]]

    @cached_property
    def chosen(self) -> Bools:
        """The links that the answer is to be about."""
        return marked(self.options.links or range(self.size), self.size)

    def routes(self, usable: Bools, costs: Floats | float = 1.0) -> Routes:
        """The cheapest paths from the monitors over the `usable` links."""
        return Routes(self.graph, self.monitors, np.where(usable, costs, np.inf))

    @cached_property
    def healthy_routes(self) -> Routes:
        """The shortest paths over all links that have a baseline."""
        return self.routes(self.baseline.known)

    # What a healthy link adds to a walk.

    @cached_property
    def jitter_ms2(self) -> Floats:
        """The variance of a round trip's delay from one packet to the next."""
        return np.nan_to_num(self.baseline.jitter_ms, nan=self._typical_jitter_ms) ** 2

    @cached_property
    def bias_ms2(self) -> Floats:
        """The variance of an error that all packets share: the baseline's own, and drift since."""
        error_ms2 = np.nan_to_num(self.baseline.error_ms) ** 2
        return np.asarray(error_ms2 + parameters.DRIFT_JITTERS**2 * self.jitter_ms2)

    def variance_ms2(self, links: Ints, round_trips: Floats | Ints) -> Floats:
        """What w round trips over each link add to a walk's variance: w jitter + w² bias."""
        jitter_ms2 = round_trips * self.jitter_ms2[links]
        bias_ms2 = round_trips**2 * self.bias_ms2[links]
        return np.asarray(jitter_ms2 + bias_ms2)

    def path_ms2(self, routes: Routes) -> Floats:
        """The variance of the way to each link and back."""
        along_ms2 = routes.on_the_way(self.jitter_ms2 + self.bias_ms2)
        return np.asarray(np.maximum(along_ms2, self.noise.variance_ms2))

    @property
    def _typical_jitter_ms(self) -> float:
        return math.sqrt(2 * self.noise.hop_variance_ms2)

    @cached_property
    def _worst_jitter_ms(self) -> Floats:
        unmeasured_ms = parameters.UNMEASURED_JITTERS * self._typical_jitter_ms
        return np.nan_to_num(self.baseline.jitter_ms, nan=unmeasured_ms)

    # Where a healthy delay ends, and a fault begins.

    @cached_property
    def least_ms(self) -> float:
        """The least delay of a crossing that is looked for."""
        if self.options.mode == "link":
            return self.options.resolution_ms
        # A slow router shows half of its delay on each of its links.
        return self.options.resolution_ms / 2

    @cached_property
    def drift_ms(self) -> Floats:
        """The most that a change of load may add."""
        return np.asarray(parameters.ALLOWED_JITTERS * np.nan_to_num(self.baseline.jitter_ms))

    @cached_property
    def allowed_ms(self) -> Floats:
        """The most that a link may add and not be named."""
        slight_ms = parameters.THRESHOLD_SHARE * self.least_ms
        return np.asarray(np.maximum(slight_ms, parameters.ALLOWED_JITTERS * self._worst_jitter_ms))

    @cached_property
    def limit_ms(self) -> Floats:
        """The least delay of a crossing that is promised to be seen. Noise raises it."""
        # Where the hop cap leaves few bounces, a fault must also stand out from the way there.
        bounces = self.healthy_routes.most_round_trips(self.options.max_hops).clip(1)
        path_ms = np.sqrt(self.path_ms2(self.healthy_routes)) / bounces
        noise_ms = np.maximum(self._worst_jitter_ms, parameters.PATH_NOISE_SHARE * path_ms)
        crossing_ms = parameters.FAULT_JITTERS / 2 * noise_ms
        in_tenths_ms = np.ceil(10 * crossing_ms) / 10
        return np.asarray(np.maximum(self.least_ms, in_tenths_ms))

    def late_threshold_ms(self, link: int | Ints, round_trips: Ints, sigma_ms: Floats) -> Floats:
        """What an own probe of a healthy link keeps within, even if the link's load has drifted."""
        # A queue's waits spread by as much as their mean rises.
        spread_ms = np.hypot(sigma_ms, np.sqrt(round_trips) * self.drift_ms[link])
        return np.asarray(round_trips * self.allowed_ms[link] + parameters.NOISE_SIGMAS * spread_ms)

    # How often a healthy walk is spoilt.

    def lost_chance(self, hops: Ints) -> Floats:
        """The chance that a healthy walk of so many hops is lost."""
        arrives = (1 - self.noise.loss) * (1 - self.noise.hop_loss) ** hops
        return np.asarray(1 - arrives)

    def late_chance(self, threshold_ms: Floats, tail_ms: Floats) -> Floats:
        """The chance that a healthy walk passes a threshold, by a spike or by its waits.

        Both are taken to have exponential tails. The baseline already holds the waits' mean, which
        is one `tail_ms`.
        """
        threshold_ms = threshold_ms.clip(0)
        by_spike = self.noise.spikes * np.exp(-threshold_ms / self.noise.spike_ms)
        by_waits = np.exp(-1 - threshold_ms / tail_ms)
        return np.asarray(by_spike + by_waits)

    @property
    def healthy_chance(self) -> float:
        """The chance that a tour of the deep look is lost, or has a spike beyond its threshold."""
        round_trip_ms = 2 * parameters.THRESHOLD_SHARE * self.options.resolution_ms
        threshold_ms = round_trip_ms * parameters.TOUR_ROUND_TRIPS
        by_spike = self.noise.spikes * math.exp(-threshold_ms / self.noise.spike_ms)
        typical_hops = np.array(round(self.noise.typical_hops))
        return by_spike + float(self.lost_chance(typical_hops))

    # How often one may be, and not be held against a link.

    def worst_lost_chance(self, hops: Ints) -> Floats:
        return self._worst(self.lost_chance(hops))

    def worst_late_chance(self, threshold_ms: Floats, tail_ms: Floats) -> Floats:
        return self._worst(self.late_chance(threshold_ms, tail_ms))

    def _worst(self, in_baseline: Floats) -> Floats:
        worst = parameters.HEALTHY_WORSENING * in_baseline + self._spare_chance
        return np.asarray(worst.clip(max=1))

    @cached_property
    def _spare_chance(self) -> float:
        """How common a trouble may be that no packet of the baseline happened to meet."""
        packets = self.noise.packets or PACKETS_A_LINK * int(self.baseline.known.sum())
        unseen = parameters.RULE_OF_THREE / max(packets, PACKETS_A_LINK)
        return max(unseen, parameters.HEALTHY_SPARE_CHANCE)
