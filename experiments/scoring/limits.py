"""Which true faults a diagnosis's printed limits cover, so that missing one breaks its promise."""

from __future__ import annotations

from collections.abc import Iterable

from frantic.controller.diagnosis import Diagnosis, Limits
from frantic.controller.narrowing.proof.parameters import QUICK_DUTY
from frantic.testbed.conditions import Congestion

_MANY_BURSTS = 30


def promised(fault: Congestion, said: Diagnosis, links: Iterable[int] = ()) -> bool:
    """A fault that comes and goes is above the limits if its spells and its duty both are.

    A router has the best limits of its `links`. Without those, only the worst of all are sure.
    """
    worst = Limits(
        said.loss_limit or 1,
        said.duty_limit or 1,
        said.detection_limit_ms or 0,
        outage=said.outage_limit,
    )
    weaker = {limits.link: limits for limits in said.weaker}
    links = [fault.item] if isinstance(fault.item, int) else links
    own = (weaker.get(link, said.usual_limits or worst) for link in links)
    limits = min(own, key=lambda limits: limits.delay_ms, default=worst)

    how = fault.impairment
    if fault.kind in ("policed", "monitor"):
        return False
    if how.burst_s:
        # Bursts come at random, and the limit is on those that fell within the time probed. Their
        # mean is sure to stand for that only if there were many.
        bursts = how.loss * (said.probed_s or 0) / how.burst_s
        return how.loss >= (limits.outage or 1) and bursts >= _MANY_BURSTS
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
    crossings = 2 if fault.direction == "both" else 1
    passes = how.survival(said.size_limit_bytes or 0) ** crossings
    return bool(1 - passes >= limits.loss - 1e-9)
