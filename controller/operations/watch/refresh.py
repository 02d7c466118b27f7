"""Keeping a watch's baseline fresh, without learning a fault as normal."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace
from typing import Any

import numpy as np

from frantic.controller.arrays import Bools, Floats, marked
from frantic.controller.baseline.model import ARRAYS, TYPICAL_BYTES, Baseline
from frantic.controller.network.network import Network
from frantic.controller.operations.watch.state import State

# After every so many cycles, one of so many slices of the links is measured again.
_CYCLES = 5
_SLICES = 20
# A baseline follows its link at most this many resolutions above the lowest that it has been. So
# congestion that creeps up, however slowly, still crosses the threshold.
_LEEWAY = 0.15
# A baseline from before version 0.3 knew nothing of size, and so was measured less well.
_PARTIAL_LEEWAY = 0.6
# A few packets tell little of jitter, so its variance is a running mean that gives them this
# weight.
_NEW_JITTER_WEIGHT = 0.25
# One measurement counts as at most so many times the jitter so far, plus this much.
_MOST_JITTER_RATIO = 2
_MOST_JITTER_STEP_MS = 0.01


def is_due(state: State) -> bool:
    return state.cycles % _CYCLES == 0


def refreshed(network: Network, state: State, faster: Collection[int] = ()) -> State:
    """Measure a slice of the healthy links again, and those that are not fully known.

    The links that are `faster` than their baseline get a new one.
    """
    old = state.baseline
    size = len(old.known)
    sent_before = network.packets_sent
    faulty = [link for link in state.faults if old.known[link]]
    renewed = marked(faster, size)
    in_turn = np.arange(size) % _SLICES == state.cycles // _CYCLES % _SLICES
    due = (in_turn | old.partial) & ~marked(faulty, size)

    # The skew of a link that merely drifts still holds.
    kept = replace(old.without(due | renewed), skew_ms=old.without(renewed).skew_ms)
    new = network.take_baseline(kept, avoid=faulty)

    got_faster = new.at_size_ms(TYPICAL_BYTES) < old.at_size_ms(TYPICAL_BYTES)
    taken = ~old.known | (renewed & got_faster) | _only_drifted(network, state, new)
    baseline = _merged(old, new, taken, due)
    reference_ms = np.where(taken & old.partial, np.nan, state.reference_ms)
    reference_ms = np.fmin(reference_ms, baseline.at_size_ms(TYPICAL_BYTES))
    state = replace(state, baseline=baseline, reference_ms=reference_ms)
    return state.counting(network.packets_sent - sent_before)


def _only_drifted(network: Network, state: State, new: Baseline) -> Bools:
    """The links whose new measurement is near the old one, and near their lowest ever."""
    old = state.baseline
    leeway_ms = network.options.resolution_ms * np.where(old.partial, _PARTIAL_LEEWAY, _LEEWAY)

    def unchanged(size_bytes: int) -> Bools:
        change_ms = new.at_size_ms(size_bytes) - old.at_size_ms(size_bytes)
        return np.asarray(np.abs(change_ms) < leeway_ms)

    near_lowest = new.at_size_ms(TYPICAL_BYTES) < state.reference_ms + leeway_ms
    when_full = old.partial | unchanged(new.sizes.packet_bytes(new.capped(network.max_hops)))
    return np.asarray(unchanged(TYPICAL_BYTES) & near_lowest & when_full)


def _merged(old: Baseline, new: Baseline, taken: Bools, measured: Bools) -> Baseline:
    """The new baseline on the links that are `taken`, and the old one elsewhere."""
    arrays: dict[str, Any] = {
        name: np.where(taken, getattr(new, name), getattr(old, name)) for name in ARRAYS
    }
    arrays["skew_ms"] = new.skew_ms
    running_ms = _running_jitter_ms(old, new)
    has_both = measured & new.known & ~np.isnan(running_ms)
    arrays["jitter_ms"] = np.where(has_both, running_ms, arrays["jitter_ms"])
    # A link that had a baseline and now fails has a fault, and that is for a cycle to find.
    silent = tuple(link for link in new.silent if not old.known[link])
    unsteady = tuple(link for link in new.unsteady if link in old.unsteady or not old.known[link])
    return replace(new, **arrays, silent=silent, unsteady=unsteady)


def _running_jitter_ms(old: Baseline, new: Baseline) -> Floats:
    bounded_ms = np.fmin(new.jitter_ms, _MOST_JITTER_RATIO * old.jitter_ms + _MOST_JITTER_STEP_MS)
    variance_ms2 = (1 - _NEW_JITTER_WEIGHT) * old.jitter_ms**2 + _NEW_JITTER_WEIGHT * bounded_ms**2
    return np.asarray(np.sqrt(variance_ms2))
