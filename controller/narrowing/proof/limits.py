"""The limits that a diagnosis states. They are computed from the evidence, link by link."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from frantic.controller.arrays import Bools, Floats
from frantic.controller.diagnosis import Diagnosis, Limits
from frantic.controller.narrowing.model import QUICK_DUTY, Target
from frantic.controller.narrowing.proof.clearing import Clearing
from frantic.controller.narrowing.proof.standing import LADDER, Standing, least_cleared

# Past a queue, or on a noisy detour, a delay may have to be this many times larger to show.
_SCALES = (1, 2, 4, 8, 16, 32, 64)


class Reached(NamedTuple):
    """For each link, the least `loss`, `duty` and `delay_ms` that it is cleared of, or infinity."""

    loss: Floats
    duty: Floats
    delay_ms: Floats


def limits_reached(state: Standing, target: Target, plain: Bools, short: Bools) -> Reached:
    """None is sought below what all `plain` links share. The `short` are not cleared as asked."""
    clearing, model = state.clearing, state.model
    losses, duties = (sorted({*LADDER, asked}, reverse=True) for asked in target[:2])
    loss = least_cleared(clearing.loss_bets, losses, target.nats, plain)
    duty = least_cleared(clearing.duty_bets, duties, target.nats, plain)
    scales = np.ones(model.size)
    for scale in _SCALES[1:] if state.faults else ():
        if not (hazy := short & (duty > QUICK_DUTY)).any():
            break
        wider = Clearing(state.evidence, state.faults, scale)
        again = least_cleared(
            wider.duty_bets, [d for d in duties if d >= QUICK_DUTY], target.nats, plain & False
        )
        better = hazy & (again < duty)
        duty[better], scales[better] = again[better], scale
    return Reached(
        loss, duty, scales * model.limit_ms * model.options.resolution_ms / model.least_ms
    )


def with_limits(
    diagnosis: Diagnosis,
    state: Standing,
    reached: Reached,
    target: Target,
    plain: Bools,
    observed: Bools,
) -> Diagnosis:
    """State the limits of the `observed` links, and name those where they are worse than usual."""
    options = state.model.options
    if not observed.any():
        return replace(diagnosis, detection_limit_ms=options.resolution_ms)
    plain = plain if plain.any() else observed
    loss, duty = (float(limit[plain].max()) for limit in reached[:2])
    usual = Limits(loss, duty, float(reached.delay_ms[observed].min()))
    each = np.maximum(reached, np.array([[usual.loss], [usual.duty], [usual.delay_ms]]))
    worse = observed & ([usual.loss, usual.duty, usual.delay_ms] < each.T).any(axis=1)
    worst = each[:, observed].max(axis=1).tolist()
    return replace(
        diagnosis,
        loss_limit=worst[0],
        duty_limit=worst[1],
        detection_limit_ms=worst[2],
        usual_limits=usual,
        weaker=tuple(
            Limits(each.item(0, i), each.item(1, i), each.item(2, i), i)
            for i in np.flatnonzero(worse).tolist()
        ),
        size_limit_bytes=int(state.evidence.largest_bytes[observed].min()),
        miss_chance=float(f"{math.exp(-target.nats):.2g}"),
    )
