"""Which way a named fault runs.

A cycle crosses the link one way, and the reverse cycle crosses it the other. Against a light loss
it may make several laps. There are three hypotheses: the fault is forward, backward, or on both
directions alike. They start as equally likely, and Bayes' rule weighs them by which cycles were
spoilt.
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from frantic.controller.arrays import Bools, Floats, Ints
from frantic.controller.faults import Delay, Fault, Loss, Way
from frantic.controller.narrowing.proof import parameters
from frantic.controller.narrowing.proof.evidence import Evidence, Packets
from frantic.controller.narrowing.proof.model import likelihood_nats, loss_chance

# A direction is given at this posterior. In simulation, 99% of those given are then right.
_CERTAINTY = 0.95
# A healthy cycle may be spoilt by this chance more than in the baseline.
_SPARE_CHANCE = 0.005
# A fault's share of spoilt packets is kept within these, so that no hypothesis is ruled out whole.
_LEAST_SHARE = 1e-4
_MOST_SHARE = 0.995
# A cycle is late only beyond this share of the fault's mean delay.
_LATE_SHARE = 0.25
# A cycle cannot bounce to outgrow its noise. It counts if its threshold is under this share of the
# delay while that is there.
_USEFUL_THRESHOLD_SHARE = 0.8


class _Outcomes(NamedTuple):
    """For each packet of the cycles: whether it was `bad`, and whether it is `counted`."""

    bad: Bools
    counted: Bools
    healthy_chance: Floats
    round_trip_share: float  # The share of round trips that the fault spoils.


def with_direction(evidence: Evidence, fault: Fault, rows: Ints) -> Fault:
    """The fault with its direction, if these rows of its entries in cycles tell that."""
    if not gains_by_laps(fault):
        rows = rows[evidence.entries.crossings[rows] == 1]
    probes = evidence.entries.probe[rows]
    packets = evidence.packets_of(probes)
    laps = np.repeat(evidence.entries.net[rows], evidence.probes.sent[probes])
    forward = laps > 0
    if fault.delay:
        outcomes = _late_cycles(evidence, fault.link, fault.delay, packets)
    elif fault.loss and fault.loss.pattern in ("crossing", "spell"):
        outcomes = _lost_cycles(evidence, fault.loss, packets)
    else:
        return fault  # Cycles are small, and show no loss that depends on size.

    alone = min(max(outcomes.round_trip_share, _LEAST_SHARE), _MOST_SHARE)
    each_way = 1 - math.sqrt(1 - alone)
    shares = (loss_chance(share, np.abs(laps)) for share in (alone, each_way))
    direction = _likeliest_way(outcomes, forward, *shares)
    if direction is None:
        # So many that a faulty direction would hardly return them all in good order.
        needed = math.ceil(math.log(1 - _CERTAINTY) / math.log(1 - each_way))
        return replace(fault, cycles_needed=needed)

    forward_share = {"forward": 1.0, "backward": 0.0}.get(direction)
    if direction == "both" and fault.delay:
        counted = outcomes.counted
        forward_share = _forward_share(fault.delay, packets.excess_ms[counted], forward[counted])
    return replace(fault, direction=direction, forward_share=forward_share)


def gains_by_laps(fault: Fault) -> bool:
    """Does each crossing give it another chance to spoil a packet?"""
    return fault.kind == "lossy" and fault.loss is not None and fault.loss.pattern == "crossing"


def _late_cycles(evidence: Evidence, link: int, delay: Delay, packets: Packets) -> _Outcomes:
    model = evidence.model
    sigma_ms = evidence.probes.sigma_ms[packets.probe]
    size_ms = abs(delay.mean_ms.value)
    healthy_ms = model.allowed_ms[link] / 2 + parameters.NOISE_SIGMAS * sigma_ms
    threshold_ms = np.maximum(healthy_ms, _LATE_SHARE * size_ms)
    while_there_ms = max(size_ms / delay.duty, model.least_ms)
    useful = threshold_ms < _USEFUL_THRESHOLD_SHARE * while_there_ms
    return _Outcomes(
        bad=packets.excess_ms * np.sign(delay.mean_ms.value) > threshold_ms,
        counted=useful & ~np.isnan(packets.excess_ms),
        healthy_chance=model.late_chance(threshold_ms, sigma_ms) + _SPARE_CHANCE,
        round_trip_share=delay.duty,
    )


def _lost_cycles(evidence: Evidence, loss: Loss, packets: Packets) -> _Outcomes:
    hops = evidence.probes.hops[packets.probe]
    return _Outcomes(
        bad=np.isnan(packets.excess_ms),
        counted=np.ones(len(hops), bool),
        healthy_chance=evidence.model.lost_chance(hops) + _SPARE_CHANCE,
        round_trip_share=loss.share.value,
    )


def _likeliest_way(
    outcomes: _Outcomes, forward: Bools, alone: Floats, each_way: Floats
) -> Way | None:
    """A fault in one direction spoils the share `alone` of packets, and in both `each_way`."""
    bad, counted, healthy_chance, _ = outcomes
    if np.count_nonzero(bad & counted) < parameters.LEAST_BAD_PACKETS:
        return None
    hypotheses: dict[Way, Floats] = {
        "forward": np.where(forward, alone, 0.0),
        "backward": np.where(forward, 0.0, alone),
        "both": each_way,
    }
    nats = likelihood_nats(bad, ~bad, healthy_chance, np.array(list(hypotheses.values())))
    posterior = softmax(nats[:, counted].sum(axis=1))
    if posterior.max() < _CERTAINTY:
        return None
    way = list(hypotheses)[int(posterior.argmax())]
    # One spike, on a cycle in the healthy direction, must not make a fault run both ways.
    each_bad = [np.count_nonzero(bad & counted & side) for side in (forward, ~forward)]
    return None if way == "both" and min(each_bad) < parameters.LEAST_BAD_PACKETS else way


def _forward_share(delay: Delay, excess_ms: Floats, forward: Bools) -> float | None:
    """How a delay on both directions is split between them, if cycles went both ways."""
    if forward.all() or not forward.any():
        return None
    typical = np.median if delay.steady else np.mean
    forward_ms = abs(float(typical(excess_ms[forward])))
    backward_ms = abs(float(typical(excess_ms[~forward])))
    return forward_ms / (forward_ms + backward_ms)
