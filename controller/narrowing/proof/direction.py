"""Which way a fault runs. A cycle crosses its link once, and the reverse cycle the other way."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from scipy.special import softmax

from frantic.controller.arrays import Ints
from frantic.controller.diagnosis import Direction
from frantic.controller.narrowing.evidence import Evidence
from frantic.controller.narrowing.model import SIGMAS
from frantic.controller.narrowing.proof.confirming import likelihood_nats
from frantic.controller.narrowing.proof.faults import Fault

# With this, 99% of the directions given are right.
_CERTAINTY = 0.95
_SPARE = 0.005


def directed(evidence: Evidence, fault: Fault, cells: Ints) -> Fault:
    """Weigh three hypotheses on these cells of cycles: bad one way, the other, or both."""
    model, probes = evidence.model, evidence.cells.probe[cells]
    sent = evidence.probes.sent[probes]
    forward = np.repeat(evidence.cells.net[cells] > 0, sent)
    excess_ms = evidence.packets_of(probes).excess_ms
    if fault.delay:
        sigma_ms, size_ms = (
            np.repeat(evidence.probes.sigma_ms[probes], sent),
            abs(fault.delay.mean_ms.value),
        )
        limits_ms = np.maximum(model.allowed_ms[fault.link] / 2 + SIGMAS * sigma_ms, size_ms / 4)
        bad = excess_ms * np.sign(fault.delay.mean_ms.value) > limits_ms
        # A cycle cannot bounce, so in much noise it shows nothing.
        tried = ~np.isnan(excess_ms) & (
            limits_ms < 0.8 * max(size_ms / fault.delay.duty, model.least_ms)
        )
        chance, alone = model.late_chance(limits_ms, sigma_ms) + _SPARE, fault.delay.duty
    elif fault.loss and fault.loss.pattern in ("crossing", "spell"):
        bad, tried = np.isnan(excess_ms), np.ones(len(excess_ms), bool)
        chance = np.repeat(model.lost_chance(evidence.probes.hops[probes]), sent) + _SPARE
        alone = fault.loss.share.value
    else:
        return fault
    alone = min(max(alone, 1e-4), 0.995)
    shared = 1 - math.sqrt(1 - alone)
    hypotheses: dict[Direction, tuple[float, float]] = {
        "forward": (alone, 0.0),
        "backward": (0.0, alone),
        "both": (shared, shared),
    }
    rates = np.array([np.where(forward, *pair) for pair in hypotheses.values()])
    posterior = softmax(likelihood_nats(bad, ~bad, chance, rates)[:, tried].sum(axis=1))
    if np.count_nonzero(bad & tried) < 2 or posterior.max() < _CERTAINTY:
        # So many that a bad direction would hardly be healthy every time.
        return replace(
            fault, cycles_needed=math.ceil(math.log(1 - _CERTAINTY) / math.log(1 - shared))
        )
    direction = list(hypotheses)[int(posterior.argmax())]
    share = {"forward": 1.0, "backward": 0.0}.get(direction)
    if share is None and fault.delay and len(set(forward[tried].tolist())) == 2:
        typical = np.median if fault.delay.steady else np.mean
        there, back = (abs(float(typical(excess_ms[tried & way]))) for way in (forward, ~forward))
        share = there / (there + back)
    return replace(fault, direction=direction, forward_share=share)
