"""The limits that are stated: the least faults that each link is cleared of.

Claim. A link whose fault is at its stated limit, or above it, was cleared of that limit with a
chance of at most alpha. It costs no more than a single test, though many limits are tried.

Proof. The limits are tried in a fixed order, from the weakest down, and the descent stops at the
first that is not cleared. For the claim to be false, it must have passed the first rung at or below
the link's true fault. That is one test, and `clearing` bounds its chance of error.

Behind a queue, larger delays are tried too. They come first in the same order, the largest first,
so they share that one alpha.

Reference. This is fixed-sequence testing: Maurer, Hothorn and Lehmacher (1995).
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from frantic.controller.arrays import Bools, Floats
from frantic.controller.narrowing.proof import parameters
from frantic.controller.narrowing.proof.analysis import Analysis
from frantic.controller.narrowing.proof.clearing import score


class LinkLimits(NamedTuple):
    """For each link, the least `loss` and `duty` that it is cleared of, or infinity if none.

    The duty is that of an outage, or of a delay of `delay_ms`.
    """

    loss: Floats
    duty: Floats
    delay_ms: Floats


def lowest_cleared(
    bets_at: Callable[[float], Floats], rungs: Sequence[float], nats: float, pacers: Bools
) -> Floats:
    """Each link's lowest rung, going down from the first while it is cleared; or infinity.

    All links stop as soon as one of the `pacers` does, for callers that need nothing lower.
    """
    lowest = np.full(len(pacers), np.inf)
    descending = np.ones(len(pacers), bool)
    for rung in rungs:
        descending &= score(bets_at(rung)) >= nats
        lowest[descending] = rung
        if not descending[pacers].all() or not descending.any():
            break
    return lowest


def link_limits(analysis: Analysis, cleared: Bools, lagging: Bools) -> LinkLimits:
    """Each link's limits, but none lower than those that all `cleared` links share.

    The `lagging` links fall short even of the quick look, and may be cleared of a larger delay.
    """
    model = analysis.model
    target = analysis.target
    clearing = analysis.clearing
    loss = lowest_cleared(clearing.loss_bets, _rungs(target.loss), target.nats, cleared)
    duty = lowest_cleared(clearing.duty_bets, _rungs(target.duty), target.nats, cleared)
    scale: Floats = np.ones(model.size)
    if analysis.faults:
        duty, scale = _at_larger_delays(analysis, duty, lagging)
    # A router's limit is twice that of its links.
    delay_ms = scale * model.limit_ms * model.options.resolution_ms / model.least_ms
    return LinkLimits(loss, duty, delay_ms)


def _rungs(asked: float) -> list[float]:
    return sorted({*parameters.LADDER, asked}, reverse=True)


def _at_larger_delays(analysis: Analysis, duty: Floats, lagging: Bools) -> tuple[Floats, Floats]:
    """Try ever smaller delays, while each lagging link is cleared of the quick look's duty.

    Returns each link's duty, and the multiple of its delay limit for which that holds.
    """
    target = analysis.target
    rungs = [rung for rung in _rungs(target.duty) if rung >= parameters.QUICK_DUTY]
    no_pacers = np.zeros(len(duty), bool)
    scales = np.ones(len(duty))
    descending = lagging & (duty > parameters.QUICK_DUTY)
    for step, scale in enumerate(parameters.DELAY_SCALES):
        if not descending.any():
            break
        clearing = analysis.clearing_of(scale=scale)
        if step == 0:
            at_this_scale = lowest_cleared(clearing.duty_bets, rungs, target.nats, no_pacers)
            duty = np.where(descending, at_this_scale, duty)
        else:
            descending &= score(clearing.duty_bets(parameters.QUICK_DUTY)) >= target.nats
        scales[descending] = scale
        descending &= duty <= parameters.QUICK_DUTY
    return duty, scales
