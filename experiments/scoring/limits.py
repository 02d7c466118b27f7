"""Which true faults a diagnosis's printed limits cover, so that missing one breaks its promise."""

from __future__ import annotations

from frantic.controller.diagnosis import Diagnosis, Limits
from frantic.controller.narrowing.model import QUICK_DUTY
from frantic.testbed.conditions import Congestion


def promised(fault: Congestion, said: Diagnosis) -> bool:
    """A fault that comes and goes is above the limits if its spells and its duty both are."""
    worst = Limits(said.loss_limit or 1, said.duty_limit or 1, said.detection_limit_ms or 0)
    own = (limits for limits in said.weaker if limits.link == fault.item)
    limits, how = next(own, said.usual_limits or worst), fault.impairment
    if how.duty:
        large = bool(how.spell_loss) or fault.delay_ms / how.duty >= limits.delay_ms
        return large and how.duty >= limits.duty
    if how.mtu:
        return how.mtu < (said.size_limit_bytes or 0)
    if fault.symptom == "slow":
        return fault.delay_ms >= limits.delay_ms and (
            fault.kind != "queue" or limits.duty <= QUICK_DUTY or not said.duty_limit
        )
    passes = how.survival(said.size_limit_bytes or 0) ** (1 + (fault.direction == "both"))
    return bool(1 - passes >= limits.loss - 1e-9)
