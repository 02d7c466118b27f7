"""Which true faults a diagnosis's printed limits cover, so that missing one breaks its promise."""

from __future__ import annotations

from collections.abc import Iterable

from frantic.controller.diagnosis import Diagnosis, Limits
from frantic.controller.narrowing.proof.parameters import QUICK_DUTY
from frantic.testbed.conditions import Congestion


def promised(fault: Congestion, said: Diagnosis, links: Iterable[int] = ()) -> bool:
    """A fault that comes and goes is above the limits if its spells and its duty both are.

    A router has the best limits of its `links`. Without those, only the worst of all are sure.
    """
    worst = Limits(said.loss_limit or 1, said.duty_limit or 1, said.detection_limit_ms or 0)
    weaker = {limits.link: limits for limits in said.weaker}
    links = [fault.item] if isinstance(fault.item, int) else links
    own = (weaker.get(link, said.usual_limits or worst) for link in links)
    limits = min(own, key=lambda limits: limits.delay_ms, default=worst)

    how = fault.impairment
    if how.duty:
        large = bool(how.spell_loss) or fault.delay_ms / how.duty >= limits.delay_ms
        return large and how.duty >= limits.duty
    if how.mtu:
        return how.mtu < (said.size_limit_bytes or 0)
    if fault.symptom == "slow":
        # A delay that moves is at its mean for about the quick look's duty.
        moves = fault.kind == "queue" or fault.trace
        seen_long_enough = not moves or limits.duty <= QUICK_DUTY or not said.duty_limit
        return fault.delay_ms >= limits.delay_ms and seen_long_enough
    crossings = 2 if fault.direction == "both" and not how.burst_s else 1
    passes = how.survival(said.size_limit_bytes or 0) ** crossings
    return bool(1 - passes >= limits.loss - 1e-9)
