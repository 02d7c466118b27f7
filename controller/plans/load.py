"""The load that probes put on each link, both directions together."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from frantic.controller.arrays import Bools, Floats, Ints, runs
from frantic.controller.plans.plan import Plan
from frantic.errors import InputError
from frantic.probes.carriers.sizes import Sizes

MAX_LOAD_MBIT = 10.0
# Packets reach a link unequally long after they leave. The rest of the bound allows for that.
_USABLE = 0.9
_BURST = 0.25
_BINS_A_SECOND, _LINKS_MEASURED = 10, 2000


class Loads(NamedTuple):
    """For each packet and each arc that it crosses: the `packet`, the `link`, and the `bits`."""

    packet: Ints
    link: Ints
    bits: Floats

    @classmethod
    def of(cls, plan: Plan, probes: Ints, sizes: Sizes, links: Bools | None = None) -> Loads:
        """Of one packet for each of these `probes`, on these `links` or on all."""
        counts = plan.arc_counts
        kept = (
            np.arange(counts.nnz) if links is None else np.flatnonzero(links[counts.indices // 2])
        )
        bounds = np.searchsorted(kept, counts.indptr)
        widths = np.diff(bounds)[probes]
        cells, packet = (
            kept[runs(bounds[probes], widths)],
            np.repeat(np.arange(len(probes)), widths),
        )
        bits = 8.0 * sizes.packet_bytes(plan.hops)[probes]
        return cls(packet, counts.indices[cells] // 2, counts.data[cells] * bits[packet])


def stretch_for(loads: Loads, at_s: Floats, bound_mbit: float) -> tuple[float, float]:
    """How much to slow a round down, and how long to rest after it. `at_s` must be in order.

    Each link is then within a token bucket whose rate and burst add up to the bound, and which is
    full again after the rest. So the bound holds over any second, from round to round too.
    """
    heaviest, bound = 2 * loads.bits.max(), 1e6 * bound_mbit
    burst = max(_BURST * bound, 1.5 * heaviest)
    if (rate := _USABLE * bound - burst) < _BURST * bound:
        raise InputError(
            f"one probe puts {heaviest / 1e6:.2g} Mbit on a link, which is too much for a bound of "
            f"{bound_mbit:g} Mbit/s; raise --max-load, or lower --max-hops"
        )
    order = np.argsort(loads.link, kind="stable")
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
    totals = np.zeros(2 * len(rounds[0][0].topology.links))
    for plan, probes, _ in rounds:
        totals += np.bincount(probes, minlength=len(plan.hops)) * plan.hops @ plan.arc_counts
    links = np.argsort(-totals.reshape(-1, 2).sum(axis=1), kind="stable")[:_LINKS_MEASURED]
    column = np.full(len(totals) // 2, -1)
    column[links] = np.arange(len(links))
    cells, bits = [], []
    for plan, probes, times_s in rounds:
        loads = Loads.of(plan, probes, sizes, column >= 0)
        cells.append(np.column_stack([column[loads.link], times_s[loads.packet] * _BINS_A_SECOND]))
        bits.append(loads.bits)
    place, bins = np.concatenate(cells).astype(np.int64).T
    keys, inverse = np.unique(place * (bins.max() + 2 * _BINS_A_SECOND) + bins, return_inverse=True)
    sums = np.append(0, np.cumsum(np.bincount(inverse, np.concatenate(bits))))
    seconds = sums[np.searchsorted(keys, keys + _BINS_A_SECOND, "right")] - sums[:-1]
    link = links[keys[seconds.argmax()] // (bins.max() + 2 * _BINS_A_SECOND)]
    return int(link), round(float(seconds.max()) / 1e6, 3)
