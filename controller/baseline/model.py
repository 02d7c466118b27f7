"""A baseline: each link's healthy delay, from which any closed walk's follows, and the noise."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any, Protocol, TypeAlias

import numpy as np

from frantic.controller.arrays import Bools, Floats, Ints, marked, or_zero, ranks
from frantic.controller.topology.identity import Identity, Port, same_links
from frantic.controller.topology.model import Topology
from frantic.errors import InputError
from frantic.probes.carriers.sizes import Sizes

# An end of a link: its node, its address and its SID. Either of those may be empty.
End: TypeAlias = tuple[str, str, str]

# Recorded TCP queues forget their length within this time, so packets this far apart are close
# to independent. At 0.1 s, four packets miss a queue of short flows seven times as often.
SPACING_S = 0.25
# Round trips are compared at this size, which is near that of the baseline's short probes.
TYPICAL_BYTES = 500
# With less than this share of the smaller one's links in common, two networks are not the same.
_SAME_NETWORK = 0.6


@dataclass(frozen=True)
class Noise:
    """What healthy packets suffer, whichever links they cross.

    A walk of `typical_hops` has that many times `hop_variance_ms2`. `spikes` and `loss` are chances
    for a packet, and `hop_loss` for each of its hops. A spike has the mean `spike_ms`. The chances
    were counted in so many `packets`; 0 if the baseline does not say.
    """

    hop_variance_ms2: float = 0.0
    typical_hops: float = 1.0
    spikes: float = 0.0
    loss: float = 0.0
    hop_loss: float = 0.0
    spike_ms: float = 20.0
    packets: int = 0

    @property
    def variance_ms2(self) -> float:
        return self.hop_variance_ms2 * self.typical_hops


class Walked(Protocol):
    """A probe, as far as a baseline needs to know it."""

    @property
    def start(self) -> str: ...

    @property
    def links(self) -> Ints: ...


@dataclass(frozen=True, eq=False, repr=False)
class Baseline:
    """A network as it was when healthy. Arrays have an entry for each link, or NaN.

    `ends` has an entry for each arc's start. With any `interfaces` there, and any `stated_ids`, it
    says what each link is, so that a baseline survives small changes to its network.

    A round trip over a link takes `round_trip_ms`, which is known to `error_ms`, and `kilobyte_ms`
    for each 1,000 bytes of the packet, whose `sizes` follow from its walk. It has the standard
    deviation `jitter_ms`. A baseline from before those two were measured has NaN for them.

    `skew_ms` is forward minus backward delay. Closed walks determine it only up to an offset at
    each node, which cancels in every closed walk, so it is taken as 0 on a spanning tree.
    `silent` links returned no probe, and `unsteady` ones already had a queue or lost packets.
    One that was taken `on_the_spot` is from just before a diagnosis, and may have faults in it.
    `max_hops` is the longest walk that passed, if that was measured.
    """

    ends: tuple[End, ...]
    round_trip_ms: Floats
    error_ms: Floats
    skew_ms: Floats
    kilobyte_ms: Floats
    jitter_ms: Floats
    sizes: Sizes
    noise: Noise = field(default_factory=Noise)
    silent: tuple[int, ...] = ()
    unsteady: tuple[int, ...] = ()
    interfaces: tuple[str, ...] = ()
    stated_ids: tuple[int | None, ...] = ()
    on_the_spot: bool = False
    max_hops: int | None = None

    def __repr__(self) -> str:
        return f"<Baseline of {self.known.sum()} of {len(self.known)} links>"

    @classmethod
    def empty(cls, ends: tuple[End, ...], sizes: Sizes) -> Baseline:
        arrays: dict[str, Any] = {name: np.full(len(ends) // 2, np.nan) for name in ARRAYS}
        return cls(ends, **arrays, sizes=sizes)

    @property
    def known(self) -> Bools:
        return ~np.isnan(self.round_trip_ms)

    @property
    def partial(self) -> Bools:
        """The links that are known, but not their jitter nor what size costs on them."""
        return np.asarray(self.known & np.isnan(self.jitter_ms))

    def capped(self, max_hops: int) -> int:
        """This hop cap, or a lower one that was measured."""
        return min(max_hops, self.max_hops or max_hops)

    def at_size_ms(self, size_bytes: int | Ints) -> Floats:
        """Each link's round trip, for a packet of this size."""
        return np.asarray(self.round_trip_ms + np.nan_to_num(self.kilobyte_ms) * size_bytes / 1000)

    def delay_ms(self, probe: Walked) -> float:
        """The delay of a probe's packet on the healthy network; NaN if a link was not measured."""
        here, arcs = probe.start, []
        for link in map(int, probe.links):
            arcs.append(2 * link + (self.ends[2 * link][0] != here))
            here = self.ends[arcs[-1] ^ 1][0]
        return self.walks_ms(np.array(arcs), np.array([len(arcs)])).item()

    def walks_ms(self, arcs: Ints, hops: Ints) -> Floats:
        """The delays of several closed walks, from their arcs end to end."""
        links, walk = arcs // 2, np.repeat(np.arange(len(hops)), hops)
        kilobytes = self.sizes.packet_bytes(hops[walk], ranks(hops)) / 1000
        skews_ms, ways = self.skew_ms[links], 1 - 2 * (arcs % 2)
        both_ms = self.round_trip_ms[links] + or_zero(self.kilobyte_ms[links]) * kilobytes
        delays_ms = np.bincount(walk, both_ms + or_zero(skews_ms) * ways) / 2
        # An unknown skew cancels, if its link is crossed equally often each way.
        if not (unknown := np.isnan(skews_ms)).any():
            return delays_ms
        cells, place = np.unique(
            walk[unknown] * len(self.skew_ms) + links[unknown], return_inverse=True
        )
        delays_ms[cells[np.bincount(place, ways[unknown]) != 0] // len(self.skew_ms)] = np.nan
        return delays_ms

    def without(self, links: Bools) -> Baseline:
        """A copy that has forgotten these links, so that they are measured again."""
        arrays: dict[str, Any] = {n: np.where(links, np.nan, getattr(self, n)) for n in ARRAYS}
        unsteady = tuple(link for link in self.unsteady if not links[link])
        return replace(self, **arrays, silent=(), unsteady=unsteady)

    @property
    def identities(self) -> list[Identity]:
        interfaces = self.interfaces or ("",) * len(self.ends)
        ports = [Port(*end, name) for end, name in zip(self.ends, interfaces, strict=True)]
        ids = self.stated_ids or (None,) * len(self.known)
        return list(map(Identity, ports[::2], ports[1::2], ids))

    def places(self, network: Baseline) -> tuple[Ints, Ints]:
        """For each link of another `network`: its place here, or -1; and -1 if turned round."""
        size = len(network.known)
        if network.ends == self.ends:
            return np.arange(size), np.ones(size, int)
        old = self.identities
        new = network.identities
        matches = same_links(old, new)
        if len(matches) < _SAME_NETWORK * min(size, len(old)):
            raise InputError(
                f"the baseline was made for another inventory: only {len(matches)} of its "
                f"{len(old)} links are among these {size}"
            )
        places = np.array([matches.get(link, -1) for link in range(size)])
        turned = [link for link, place in matches.items() if new[link].nodes != old[place].nodes]
        return places, np.where(marked(turned, size), -1, 1)

    def matched(self, network: Baseline) -> Baseline:
        """The same knowledge, for the links and the carrier of another `network`, in its order."""
        places, ways = self.places(network)
        fields: dict[str, Any] = {n: np.append(getattr(self, n), np.nan)[places] for n in ARRAYS}
        fields["skew_ms"] *= ways
        for name in ("silent", "unsteady"):
            fields[name] = tuple(np.flatnonzero(np.isin(places, getattr(self, name))).tolist())
        max_hops = self.max_hops if self.sizes == network.sizes else None
        return replace(
            network, **fields, noise=self.noise, on_the_spot=self.on_the_spot, max_hops=max_hops
        )


ARRAYS = ("round_trip_ms", "error_ms", "skew_ms", "kilobyte_ms", "jitter_ms")


def bare_ends(topology: Topology) -> tuple[End, ...]:
    """The ends of a network whose links are known by their nodes alone."""
    return tuple((node, "", "") for link in topology.links for node in link)
