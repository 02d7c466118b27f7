"""A baseline: each link's healthy delay, from which any closed walk's follows, and the noise."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from typing import Any, Protocol, TypeAlias, TypeVar

import numpy as np

from frantic.controller.arrays import Bools, Floats, Ints
from frantic.controller.topology.model import Topology
from frantic.errors import InputError

Hops = TypeVar("Hops", bound=Any)
# An end of a link: its node, its address and its SID. Either of those may be empty.
End: TypeAlias = tuple[str, str, str]

# Recorded TCP queues forget their length within this time, so packets this far apart are close
# to independent. At 0.1 s, four packets miss a queue of short flows seven times as often.
SPACING_S = 0.25
# With fewer of its links than this in common, a baseline is of another network.
_SAME_NETWORK = 0.6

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


class Walked(Protocol):
    """A probe, as far as a baseline needs to know it."""

    @property
    def start(self) -> str: ...

    @property
    def links(self) -> Ints: ...


@dataclass(frozen=True, eq=False, repr=False)
class Baseline:
    """A network as it was when healthy. Arrays have an entry for each link, or NaN.

    `ends` has an entry for each arc's start. It says what each link is, so that a baseline
    survives small changes to its network.

    `skew_ms` is forward minus backward delay. Closed walks determine it only up to an offset at
    each node, which cancels in every closed walk, so it is taken as 0 on a spanning tree.
    `silent` links returned no probe, and `unsteady` ones already had a queue or lost packets.
    """

    ends: tuple[End, ...]
    round_trip_ms: Floats
    error_ms: Floats
    skew_ms: Floats
    noise: Noise = field(default_factory=Noise)
    silent: tuple[int, ...] = ()
    unsteady: tuple[int, ...] = ()

    def __repr__(self) -> str:
        return f"<Baseline of {self.known.sum()} of {len(self.known)} links>"

    @classmethod
    def empty(cls, ends: tuple[End, ...]) -> Baseline:
        return cls(ends, *np.full((3, len(ends) // 2), np.nan))

    @property
    def known(self) -> Bools:
        return ~np.isnan(self.round_trip_ms)

    def delay_ms(self, probe: Walked) -> float:
        """The delay of a probe's packet on the healthy network; NaN if a link was not measured."""
        here, arcs = probe.start, []
        for link in map(int, probe.links):
            arcs.append(2 * link + (self.ends[2 * link][0] != here))
            here = self.ends[arcs[-1] ^ 1][0]
        return self.arcs_ms(np.array(arcs))

    def arcs_ms(self, arcs: Ints) -> float:
        links, place = np.unique(arcs // 2, return_inverse=True)
        net = np.bincount(place, 1 - 2 * (arcs % 2))
        skew_ms = self.skew_ms[links[net != 0]] @ net[net != 0]
        return float(self.round_trip_ms[arcs // 2].sum() + skew_ms) / 2

    def without(self, links: Bools) -> Baseline:
        """A copy that has forgotten these links, so that they are measured again."""
        arrays: dict[str, Any] = {n: np.where(links, np.nan, getattr(self, n)) for n in ARRAYS}
        unsteady = tuple(link for link in self.unsteady if not links[link])
        return replace(self, **arrays, silent=(), unsteady=unsteady)

    def places(self, ends: tuple[End, ...]) -> tuple[Ints, Ints]:
        """For each link with these `ends`: its id here, or -1; and -1 if it is turned round."""
        old, new = (list(zip(each[::2], each[1::2], strict=True)) for each in (self.ends, ends))
        if old == new:
            return np.arange(len(new)), np.ones(len(new), int)
        found = {pair[::way]: (link, way) for link, pair in enumerate(old) for way in (1, -1)}
        places, ways = np.array([found.get(pair, (-1, 1)) for pair in new]).T
        if (kept := np.count_nonzero(places >= 0)) < _SAME_NETWORK * max(len(new), len(old)):
            raise InputError(
                f"the baseline was made for another inventory: only {kept} of its {len(old)} "
                f"links are among these {len(new)}"
            )
        return places, ways

    def matched(self, ends: tuple[End, ...]) -> Baseline:
        """The same knowledge, in the order of a network with these `ends`."""
        if ends == self.ends:
            return self
        places, ways = self.places(ends)
        fields: dict[str, Any] = {n: np.append(getattr(self, n), np.nan)[places] for n in ARRAYS}
        fields["skew_ms"] *= ways
        for name in ("silent", "unsteady"):
            fields[name] = tuple(np.flatnonzero(np.isin(places, getattr(self, name))).tolist())
        return replace(self, ends=ends, **fields)


ARRAYS = ("round_trip_ms", "error_ms", "skew_ms")


def bare_ends(topology: Topology) -> tuple[End, ...]:
    """The ends of a network whose links are known by their nodes alone."""
    return tuple((node, "", "") for link in topology.links for node in link)
