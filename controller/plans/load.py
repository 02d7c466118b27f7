"""The load that probes put on each link, both directions together."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from frantic.controller.arrays import Floats, Ints, changes, order_of, runs
from frantic.controller.plans.plan import Plan
from frantic.errors import InputError
from frantic.probes.carriers.sizes import Sizes

MAX_LOAD_MBIT = 10.0
# Packets reach a link unequally long after they leave. The rest of the bound allows for that.
_USABLE = 0.9
_BURST = 0.25
# One train may take this share of the burst at once. It is heavy if it takes the second.
_TRAIN_SHARE = 0.9
_HEAVY_SHARE = 0.2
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
        bits = 8.0 * sizes.most_bytes(plan.hops[crossings.probe], crossings.times)
        cells = runs(firsts, widths)
        return cls(np.arange(len(probes)).repeat(widths), crossings.link[cells], bits[cells])


def _bucket(loads: Loads, bound_mbit: float) -> tuple[float, float]:
    """The burst and the rate, in bits, that add up to a bound."""
    heaviest = loads.bits.max()
    bound = 1e6 * bound_mbit
    burst = max(_BURST * bound, 1.5 * heaviest)
    if (rate := _USABLE * bound - burst) < _BURST * bound:
        raise InputError(
            f"one probe puts {heaviest / 1e6:.2g} Mbit on a link, which is too much for a bound of "
            f"{bound_mbit:g} Mbit/s; raise --max-load, or lower --max-hops"
        )
    return burst, rate


class Pacing(NamedTuple):
    """How to space heavy trains out, so that a round need not be stretched for a few of them.

    Each packet must leave at least `offsets_s` after the first of its train. A train that is heavy
    needs its `busiest` link to itself for `drain_s`, which is 0 for any other.
    """

    offsets_s: Floats
    busiest: Ints
    drain_s: Floats

    @classmethod
    def of(cls, loads: Loads, train: Ints, bound_mbit: float) -> Pacing:
        """`train` has that of each packet, in order."""
        burst, rate = _bucket(loads, bound_mbit)
        cell = train[loads.packet] * (loads.link.max() + 1) + loads.link
        order = order_of(cell)
        packet, link, bits = loads.packet[order], loads.link[order], loads.bits[order]
        # The bits that a train has put on a link, up to each of its packets.
        firsts = changes(cell[order])
        so_far = bits.cumsum()
        so_far -= (so_far - bits)[firsts].repeat(np.diff(firsts, append=len(bits)))

        offsets_s = np.zeros(len(train))
        np.maximum.at(offsets_s, packet, (so_far - _TRAIN_SHARE * burst) / rate)
        busiest = np.zeros(train[-1] + 1, int)
        drain_s = np.zeros(train[-1] + 1)
        heavy = np.flatnonzero(so_far > _HEAVY_SHARE * burst)
        heavy = heavy[np.argsort(so_far[heavy])]  # The last that is assigned to a train stands.
        busiest[train[packet[heavy]]] = link[heavy]
        drain_s[train[packet[heavy]]] = so_far[heavy] / rate
        return cls(offsets_s, busiest, drain_s)


def stretch_for(loads: Loads, at_s: Floats, bound_mbit: float) -> tuple[float, float]:
    """How much to slow a round down, and how long to rest after it. `at_s` must be in order.

    Each link is then within a token bucket whose rate and burst add up to the bound, and which is
    full again after the rest. So the bound holds over any second, from round to round too.
    """
    burst, rate = _bucket(loads, bound_mbit)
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
