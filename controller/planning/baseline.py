"""A baseline: each link's healthy delay, from which any closed walk's follows, and the noise."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any, TypeVar

import numpy as np

from frantic.controller.arrays import Bools, Floats, Ints
from frantic.errors import InputError

Hops = TypeVar("Hops", bound=Any)

# Load drifts after the baseline. This allows each hop a quarter of its own standard deviation,
# which is a rise of about a third in the mean wait of a light queue.
_DRIFT = 0.25
# Among hundreds of links, drift may move one by 12 of a hop's standard deviations. A small
# network's few packets, less the late ones, may show only half of that deviation.
LINK_DRIFT_SIGMAS = 24
# One healthy packet in a thousand strays this far, so spikes are most of the false alarms.
_SIGMAS = 3.2


@dataclass(frozen=True)
class Noise:
    """What healthy packets suffer. Variance grows with hops, from that of `typical_hops` on.

    `spikes` and `loss` are chances for a packet, and `hop_loss` for each of its hops.
    """

    hop_variance_ms2: float = 0.0
    typical_hops: float = 1.0
    spikes: float = 0.0
    loss: float = 0.0
    hop_loss: float = 0.0

    def variance_ms2(self, hops: Hops) -> Hops:
        variance: Hops = self.hop_variance_ms2 * np.maximum(hops, self.typical_hops)
        return variance

    def tolerance_ms(self, hops: Hops, baseline_ms2: Hops) -> Hops:
        """How far a healthy walk may be from a baseline that has this variance."""
        spread_ms = (self.variance_ms2(hops) + baseline_ms2) ** 0.5
        tolerance: Hops = self._drift_ms * hops + _SIGMAS * spread_ms
        return tolerance

    def room_ms2(self, hops: Ints, tolerance_ms: float) -> Floats:
        """The inverse: the most variance that a baseline may have. Negative if none will do."""
        spread_ms = np.maximum(tolerance_ms - self._drift_ms * hops, 0) / _SIGMAS
        return np.asarray(spread_ms**2 - self.variance_ms2(hops))

    @property
    def _drift_ms(self) -> float:
        return _DRIFT * math.sqrt(self.hop_variance_ms2)


@dataclass(frozen=True, eq=False)
class Baseline:
    """Arrays have an entry for each link, and NaN where that is not known.

    `skew_ms` is forward minus backward delay. Closed walks determine it only up to an offset at
    each node, which cancels in every closed walk, so it is taken as 0 on a spanning tree.
    `silent` links returned no probe, and `unsteady` ones already had a queue or lost packets.
    """

    round_trip_ms: Floats
    error_ms: Floats
    skew_ms: Floats
    noise: Noise = field(default_factory=Noise)
    silent: tuple[int, ...] = ()
    unsteady: tuple[int, ...] = ()

    @classmethod
    def empty(cls, links: int) -> Baseline:
        return cls(*np.full((3, links), np.nan))

    @property
    def known(self) -> Bools:
        return ~np.isnan(self.round_trip_ms)

    def without(self, links: Bools) -> Baseline:
        """A copy that has forgotten these links, so that they are measured again."""
        delay, error, skew = (np.where(links, np.nan, getattr(self, name)) for name in _ARRAYS)
        unsteady = tuple(link for link in self.unsteady if not links[link])
        return Baseline(delay, error, skew, self.noise, (), unsteady)

    def to_json(self) -> dict[str, Any]:
        return {
            **{
                name: [None if math.isnan(ms) else ms for ms in getattr(self, name).tolist()]
                for name in _ARRAYS
            },
            "noise": asdict(self.noise),
            "silent": list(self.silent),
            "unsteady": list(self.unsteady),
        }

    @classmethod
    def from_json(cls, data: Mapping[str, Any], links: int) -> Baseline:
        round_trip_ms, error_ms, skew_ms = (np.array(data[name], float) for name in _ARRAYS)
        silent, unsteady = (tuple(map(int, data[name])) for name in ("silent", "unsteady"))
        sized = round_trip_ms.shape == error_ms.shape == skew_ms.shape == (links,)
        if not sized or not all(0 <= link < links for link in silent + unsteady):
            raise InputError("its baseline does not have one entry for each link")
        noise = Noise(**{name: float(data["noise"][name]) for name in Noise.__dataclass_fields__})
        return cls(round_trip_ms, error_ms, skew_ms, noise, silent, unsteady)


_ARRAYS = ("round_trip_ms", "error_ms", "skew_ms")
