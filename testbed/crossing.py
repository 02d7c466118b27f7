"""What one crossing of an arc does to a real frame. The delay line asks this for each."""

from __future__ import annotations

import math
import random
from collections.abc import Container

from frantic.testbed import frames
from frantic.testbed.arcs import ArcState
from frantic.testbed.effects import (
    MOST_DEVIATIONS,
    Bucket,
    HostTrouble,
    Jitter,
    Policer,
    Series,
    pareto,
)

# A wait that is not a number drops the packet, and so does any sum that it is in.
DROPPED = math.nan


class Crossing:
    """An arc that leads to the host with these `addresses`. All arcs share the `buckets`."""

    def __init__(
        self, state: ArcState, addresses: Container[bytes], buckets: dict[Policer, Bucket]
    ) -> None:
        self._state = state
        self._addresses = addresses
        self._buckets = buckets
        self._troubles = [effect for effect in state.effects if isinstance(effect, HostTrouble)]
        self.reorders = bool(state.jitter_ms) or any(isinstance(e, Jitter) for e in state.effects)

    def link_ms(self, frame: bytes, now_s: float) -> float:
        """How long the link holds a frame that gets to it now."""
        state = self._state
        size_bytes = len(frame) - frames.ETHERNET_BYTES
        if random.random() >= state.survival(size_bytes):
            return DROPPED
        wait_ms = max(0.0, state.delay_ms + state.jitter_ms * random.uniform(-1, 1))
        if state.rate_mbit:
            wait_ms += 8e-3 * size_bytes / state.rate_mbit
        for effect in state.effects:
            if isinstance(effect, Series):
                wait_ms += effect.at(now_s)
            elif isinstance(effect, Jitter):
                wait_ms += _jittered_ms(effect)
            elif isinstance(effect, Policer) and not self._passes(effect, frame, now_s):
                return DROPPED
        return wait_ms

    def host_ms(self, frame: bytes, arrival_s: float) -> float:
        """How long the host at the arc's end then holds it."""
        if not self._troubles or not frames.ends_at(frame, self._addresses):
            return 0.0
        if any(random.random() < trouble.loss for trouble in self._troubles):
            return DROPPED
        return float(max(0.0, *(trouble.stall_left_ms(arrival_s) for trouble in self._troubles)))

    def _passes(self, policer: Policer, frame: bytes, now_s: float) -> bool:
        # A router forwards its users' traffic in hardware, and polices only what is exceptional.
        if frames.is_background(frame):
            return True
        if policer not in self._buckets:
            self._buckets[policer] = Bucket(policer, now_s)
        return self._buckets[policer].admits(now_s)


def _jittered_ms(jitter: Jitter) -> float:
    is_normal = jitter.distribution == "normal"
    deviations = random.gauss() if is_normal else pareto(1 - random.random())
    deviations = min(max(deviations, -MOST_DEVIATIONS), MOST_DEVIATIONS)
    return float(max(0.0, jitter.delay_ms + jitter.deviation_ms * deviations))
