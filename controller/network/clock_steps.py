"""Noticing that an agent's clock stepped, from its timestamps alone.

frantic's own agent watches its clock and sends such packets again. This is for all other agents.
"""

from __future__ import annotations

import numpy as np

from frantic.controller.arrays import Bools, Floats

# A smaller step spoils no more packets than a spike does, and those are allowed for.
_LEAST_STEP_S = 0.1


def across_steps(planned_s: Floats, sent_s: Floats, delays_ms: Floats) -> Bools:
    """Which of one agent's packets, in the order planned, were on their way during a step.

    A step back makes a delay negative. A step forward looks like a pause in sending, and adds its
    length to every packet then in flight.
    """
    spoilt = delays_ms < 0
    slips_s = np.diff(sent_s) - np.diff(planned_s)
    for place in np.flatnonzero(slips_s > _LEAST_STEP_S).tolist():
        before = slice(0, place + 1)
        step_s, delays_s = slips_s[place], delays_ms[before] / 1000
        back_after = sent_s[before] + delays_s > sent_s[place] + 0.9 * step_s
        spoilt[before] |= back_after & (delays_s > 0.9 * step_s)
    return spoilt
