"""From a fault to the states of its arcs."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from frantic.testbed.arcs import ArcState
from frantic.testbed.conditions import Congestion, Impairment
from frantic.testbed.effects import Effect, HostTrouble, Jitter, Policer, Series

if TYPE_CHECKING:
    from frantic.controller.topology.model import Topology

# Loss in bursts repeats after this many of them.
_BURSTS = 2000
# Stands for the arc in the key of a policer that all arrivals at a node share.
_ALL_ARCS = -1


def arcs_of(
    topology: Topology, fault: Congestion, key: int, start_s: float, rng: np.random.Generator
) -> dict[int, ArcState]:
    """What a fault that begins at `start_s` adds to each of its arcs. `key` is the fault's own.

    A queue adds nothing here, since each back end builds it in its own way.
    """
    how = fault.impairment
    arcs = fault.arcs(topology)
    if fault.kind == "queue":
        return {}
    if fault.kind == "monitor":
        node = topology.index[str(fault.item)]
        trouble = HostTrouble(node, how.loss, how.stall_ms, how.period_s or 1.0, start_s)
        return dict.fromkeys(arcs, ArcState(effects=(trouble,)))
    if fault.kind == "policed":
        return {arc: ArcState(effects=(_policer(fault, key, arc),)) for arc in arcs}

    state = ArcState(*how[:6], effects=tuple(_effects(fault, key, start_s, rng)))
    if fault.distribution != "uniform":  # Its effect holds the delay too.
        state = state._replace(delay_ms=0.0, jitter_ms=0.0)
    if how.burst_s:
        state = state._replace(loss=0.0)
    return dict.fromkeys(arcs, state)


def passes_the_delay_line(fault: Congestion) -> bool:
    """Does it need more than netem has?"""
    how = fault.impairment
    by_time = how.duty or how.burst_s or fault.trace or fault.distribution != "uniform"
    return bool(by_time or how.bit_errors or how.mtu or fault.kind in ("policed", "monitor"))


def _policer(fault: Congestion, key: int, arc: int) -> Policer:
    """Each direction of a link has a bucket of its own. A node has one for all that arrives."""
    bucket = _ALL_ARCS if isinstance(fault.item, str) else arc
    return Policer((key, bucket), fault.impairment.police_pps, fault.impairment.police_packets)


def _effects(
    fault: Congestion, key: int, start_s: float, rng: np.random.Generator
) -> Iterator[Effect]:
    how = fault.impairment
    if fault.distribution != "uniform":
        yield Jitter(how.delay_ms, how.jitter_ms, fault.distribution)
    if how.duty:
        yield _spells(how, key, start_s if fault.phase is None else fault.phase * how.period_s)
    if how.burst_s:
        yield _bursts(how, key, start_s, rng)
    if fault.samples:
        yield replace(fault.samples, key=key, origin_s=start_s)


def _spells(how: Impairment, key: int, origin_s: float) -> Series:
    starts_s = np.array([0.0, how.duty * how.period_s])
    waits_ms = np.array([np.nan if how.spell_loss else how.spell_ms, 0.0])
    return Series(key, starts_s, waits_ms, how.period_s, origin_s)


def _bursts(how: Impairment, key: int, origin_s: float, rng: np.random.Generator) -> Series:
    """The Gilbert–Elliott model, in time: good and bad spells of exponential lengths take turns.

    A bad spell loses every packet, and a good one none. Their lengths are scaled to have just the
    stated means, so that the link is out for just the share `loss` of the time.
    """
    lengths_s = rng.standard_exponential((_BURSTS, 2))
    good_s = how.burst_s * (1 - how.loss) / how.loss
    lengths_s *= np.array([good_s, how.burst_s]) / lengths_s.mean(axis=0)
    ends_s = lengths_s.ravel().cumsum()
    waits_ms = np.tile([0.0, np.nan], _BURSTS)
    return Series(key, np.append(0, ends_s[:-1]), waits_ms, float(ends_s[-1]), origin_s)
