"""Keeping a watch's baseline fresh, without learning a fault as normal."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace
from typing import Any

import numpy as np

from frantic.controller.baseline.model import ARRAYS
from frantic.controller.network.network import Network
from frantic.controller.operations.watch.state import State

# Every so many cycles, one of so many slices of the links has its baseline measured again.
CYCLES, _SLICES = 5, 20
# A baseline follows its link at most this many resolutions above the lowest that it has been.
# Congestion that creeps up, however slowly, thus still crosses the threshold.
_LEEWAY = 0.15
# Round trips are compared at this size, which is near that of the baseline's short probes.
_SIZE_BYTES = 500


def refreshed(network: Network, state: State, faster: Collection[int] = ()) -> State:
    """Measure a slice of the healthy links again, and those `faster` or not fully known."""
    old, links, before = (
        state.baseline,
        np.arange(len(network.topology.links)),
        network.packets_sent,
    )
    avoided = [link for link in state.faults if old.known[link]]
    renewed = np.isin(links, list(faster))
    turn = links % _SLICES == state.cycles // CYCLES % _SLICES
    due = (turn | old.partial) & ~np.isin(links, avoided)
    # The skew of a link that merely drifts still holds.
    known = replace(old.without(due | renewed), skew_ms=old.without(renewed).skew_ms)
    new = network.take_baseline(known, avoid=avoided)

    # A baseline that knew nothing of size was measured less well.
    leeway_ms = network.options.resolution_ms * np.where(old.partial, 4 * _LEEWAY, _LEEWAY)
    now_ms = new.at_size_ms(_SIZE_BYTES)
    change_ms = now_ms - old.at_size_ms(_SIZE_BYTES)
    drifted = (np.abs(change_ms) < leeway_ms) & (now_ms < state.reference_ms + leeway_ms)
    full_bytes = new.sizes.packet_bytes(network.max_hops)
    drifted &= old.partial | (
        np.abs(new.at_size_ms(full_bytes) - old.at_size_ms(full_bytes)) < leeway_ms
    )
    taken = ~old.known | (renewed & (change_ms < 0)) | drifted
    arrays: dict[str, Any] = {
        name: np.where(taken, getattr(new, name), getattr(old, name)) for name in ARRAYS
    }
    # A few packets tell little of jitter, so it is a running mean.
    mean_ms = np.sqrt(
        0.75 * old.jitter_ms**2 + 0.25 * np.fmin(new.jitter_ms, 2 * old.jitter_ms + 0.01) ** 2
    )
    again = due & new.known & ~np.isnan(mean_ms)
    arrays |= {"skew_ms": new.skew_ms, "jitter_ms": np.where(again, mean_ms, arrays["jitter_ms"])}
    baseline = replace(
        new,
        **arrays,
        silent=tuple(link for link in new.silent if not old.known[link]),
        unsteady=tuple(
            link for link in new.unsteady if link in old.unsteady or not old.known[link]
        ),
    )
    return replace(
        state,
        baseline=baseline,
        reference_ms=np.fmin(
            np.where(taken & old.partial, np.nan, state.reference_ms),
            baseline.at_size_ms(_SIZE_BYTES),
        ),
        packets=state.packets + network.packets_sent - before,
    )
