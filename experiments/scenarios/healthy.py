"""A scenario's network while it is healthy: the state of each arc, and its rate."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from frantic.controller.arrays import Floats
from frantic.controller.topology.model import Topology
from frantic.experiments.scenarios.scenario import Scenario
from frantic.testbed.arcs import (
    Arcs,
    ArcState,
    Bottleneck,
    TrafficKind,
    as_stated,
    both_ways,
    propagation_ms,
)
from frantic.testbed.background import DEFAULT_RATE_MBIT

# Simulated links always have some healthy delay, so that the baseline has work to do.
_SIMULATED_HEALTHY_MS = {"packet": (0.1, 10.0), "hop": (0.1, 5.0), "field": (0.1, 5.0)}
_FIELD_RATES_MBIT = (100.0, 1000.0, 10_000.0, 100_000.0)
_FIELD_LOSS = 1e-5

# A token bucket must hold a whole frame, and a few of them keep its rate exact.
_LEAST_BURST_BYTES = 4000
_FRAMING_BYTES = 100
# A link's buffer holds this many full frames, as Linux's interfaces do, unless it states its own.
_QUEUE_PACKETS = 1000
_FRAME_BYTES = 1514
# The delay line carries no more than this, so a faster link on it needs no token bucket.
_DELAY_LINE_MBIT = 1000.0


def healthy_arcs(scenario: Scenario, topology: Topology) -> Arcs:
    conditions = scenario.conditions
    links = len(topology.links)
    loss = conditions.loss
    rates = conditions.rates
    if scenario.backend == "sim" and scenario.noise.model == "field":
        loss = loss or _FIELD_LOSS
        rates = rates or _FIELD_RATES_MBIT

    rng = np.random.default_rng([scenario.seed, 7])
    jitters_ms = (conditions.jitter * (rng.random(links) < conditions.jittery)).tolist()
    rates_mbit = rng.choice(rates or [0.0], links).tolist()
    columns = zip(_delays_ms(scenario, topology), jitters_ms, rates_mbit, strict=True)
    # Jitter runs both ways, so it needs as much delay to run down into.
    arcs = both_ways(
        ArcState(max(delay_ms, jitter_ms), jitter_ms, loss, rate_mbit)
        for delay_ms, jitter_ms, rate_mbit in columns
    )
    return as_stated(topology, arcs) if conditions.link_properties else arcs


def _delays_ms(scenario: Scenario, topology: Topology) -> list[float]:
    if scenario.conditions.propagation or scenario.conditions.link_properties:
        return propagation_ms(topology)
    if scenario.backend == "mininet":
        return [0.0] * len(topology.links)
    rng = np.random.default_rng([scenario.seed, 3])
    low_ms, high_ms = _SIMULATED_HEALTHY_MS[scenario.noise.model]
    return list(rng.uniform(low_ms, high_ms, len(topology.links)).tolist())


def rates_under_load(topology: Topology, healthy: Arcs) -> Floats:
    """Each arc's rate, once there is background traffic.

    The lower of two that it is given holds.
    """
    rates_mbit = np.full(2 * len(topology.links), np.inf)
    for arc, state in healthy.items():
        rates_mbit[arc] = state.rate_mbit or np.inf
    for arc, stated in topology.arc_properties.items():
        rates_mbit[arc] = min(rates_mbit[arc], stated.rate_mbit or np.inf)
    return np.where(np.isfinite(rates_mbit), rates_mbit, DEFAULT_RATE_MBIT)


class Shaping:
    """The token buckets that limit arcs' rates in Mininet, where packets have up to `mtu` bytes."""

    def __init__(self, scenario: Scenario, topology: Topology, healthy: Arcs, mtu: int) -> None:
        self._scenario = scenario
        self._topology = topology
        self._healthy = healthy
        self._burst_bytes = max(_LEAST_BURST_BYTES, mtu + _FRAMING_BYTES)

    def bottlenecks(
        self, engine: str, traffic: Iterable[tuple[int, TrafficKind]] = (), *, loaded: bool = False
    ) -> dict[int, Bottleneck]:
        """Some arcs have `traffic` of their own, and the network may be `loaded` all over."""
        own_rates = self._own_rates(loaded=loaded)
        rates = own_rates
        if engine == "tap":  # The delay line charges for a packet's size, but limits no flow.
            sized = {arc: state.rate_mbit for arc, state in self._healthy.items()}
            rates = {arc: rate for arc, rate in sized.items() if 0 < rate <= _DELAY_LINE_MBIT}
            rates |= own_rates
        limits = {arc: self._plain(arc, rate_mbit) for arc, rate_mbit in rates.items()}
        for arc, kind in traffic:
            limits[arc] = self._with_traffic(arc, kind, own_rates.get(arc))
        return limits

    def _own_rates(self, *, loaded: bool) -> dict[int, float]:
        if loaded:
            return dict(enumerate(rates_under_load(self._topology, self._healthy).tolist()))
        if not self._scenario.conditions.link_properties:
            return {}
        stated = self._topology.arc_properties.items()
        return {arc: properties.rate_mbit for arc, properties in stated if properties.rate_mbit}

    def _stated_packets(self, arc: int) -> int | None:
        stated = self._topology.arc_properties.get(arc)
        return stated.queue_packets if stated else None

    def _plain(self, arc: int, rate_mbit: float) -> Bottleneck:
        buffer_bytes = _FRAME_BYTES * (self._stated_packets(arc) or _QUEUE_PACKETS)
        return Bottleneck(rate_mbit, max(self._burst_bytes, buffer_bytes), self._burst_bytes)

    def _with_traffic(self, arc: int, kind: TrafficKind, own_mbit: float | None) -> Bottleneck:
        """A link's own rate and buffer stand. Otherwise its buffer holds as long a wait as any."""
        how = self._scenario.traffic
        rate_mbit = own_mbit or how.rate
        if own_mbit and self._stated_packets(arc):
            buffer_bytes = self._plain(arc, rate_mbit).buffer_bytes
        else:
            scaled_bytes = round(how.buffer * rate_mbit / how.rate)
            buffer_bytes = max(scaled_bytes, min(how.buffer, self._burst_bytes))
        return Bottleneck(
            rate_mbit, buffer_bytes, self._burst_bytes, kind, how.flows, how.congestion_control
        )
