"""The load that probes put on each link, both directions together."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from frantic.controller.arrays import Floats, Ints, order_of, runs
from frantic.controller.plans.plan import Plan
from frantic.errors import InputError
from frantic.probes.carriers.sizes import Sizes

MAX_LOAD_MBIT = 10.0
# Packets reach a link unequally long after they leave. The rest of the bound allows for that.
_USABLE = 0.9
_BURST = 0.25
_BINS_A_SECOND = 10


class Loads(NamedTuple):
    """For each packet and each link that it crosses: the `packet`, the `link`, and the `bits`."""

    packet: Ints
    link: Ints
    bits: Floats

    @classmethod
    def of(cls, plan: Plan, probes: Ints, sizes: Sizes) -> Loads:
        """Of one packet for each of these `probes`."""
        crossings = plan.crossings
        firsts = crossings.bounds[probes]
        widths = crossings.bounds[probes + 1] - firsts
        bits = 8.0 * sizes.packet_bytes(plan.hops)[crossings.probe] * crossings.times
        cells = runs(firsts, widths)
        return cls(np.arange(len(probes)).repeat(widths), crossings.link[cells], bits[cells])


def stretch_for(loads: Loads, at_s: Floats, bound_mbit: float) -> tuple[float, float]:
    """How much to slow a round down, and how long to rest after it. `at_s` must be in order.

    Each link is then within a token bucket whose rate and burst add up to the bound, and which is
    full again after the rest. So the bound holds over any second, from round to round too.
    """
    heaviest, bound = loads.bits.max(), 1e6 * bound_mbit
    burst = max(_BURST * bound, 1.5 * heaviest)
    if (rate := _USABLE * bound - burst) < _BURST * bound:
        raise InputError(
            f"one probe puts {heaviest / 1e6:.2g} Mbit on a link, which is too much for a bound of "
            f"{bound_mbit:g} Mbit/s; raise --max-load, or lower --max-hops"
        )
    order = order_of(loads.link)
    link, bits, times_s = loads.link[order], loads.bits[order], at_s[loads.packet[order]]
    sent = np.cumsum(bits)
    stretch = max(1.0, (np.bincount(link, bits).max() - burst) / rate / max(at_s[-1], 1e-9))
    while True:
        # Lindley's recursion, for all links at once: each begins long after the last has drained.
        drained = rate * stretch * times_s + link * (sent[-1] + rate * stretch * at_s[-1])
        owed = sent - drained - np.minimum.accumulate(sent - bits - drained)
        if owed.max() <= burst:
            return stretch, max(0.0, float((owed / rate - stretch * (at_s[-1] - times_s)).max()))
        stretch *= 1.15


def busiest(rounds: Sequence[tuple[Plan, Ints, Floats]], sizes: Sizes) -> tuple[int, float]:
    """The link that carried most in any second, and its Mbit. Rounds are probes with their times.

    Time is counted in tenths of a second, which can overstate the load by a tenth.
    """
    last_s = max(times_s.max() for _, _, times_s in rounds)
    bins = int(last_s * _BINS_A_SECOND) + 2 * _BINS_A_SECOND
    parts = []
    for plan, probes, times_s in rounds:
        packet, link, bits = Loads.of(plan, probes, sizes)
        parts.append((link * bins + (times_s * _BINS_A_SECOND).astype(int)[packet], bits))
    keys, bits = map(np.concatenate, zip(*parts, strict=True))
    order = order_of(keys)
    keys, sums = keys[order], np.append(0, bits[order].cumsum())
    seconds = sums[np.searchsorted(keys, keys + _BINS_A_SECOND, "right")] - sums[:-1]
    return int(keys[seconds.argmax()] // bins), round(float(seconds.max()) / 1e6, 3)
