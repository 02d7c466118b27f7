"""A plan: the probes to send. It is all that decoding needs besides the measurements."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from scipy import sparse

from frantic.controller.arrays import Floats, Ints, changes, order_of
from frantic.controller.baseline.model import Baseline
from frantic.controller.plans.options import NarrowingOptions, PlanOptions
from frantic.controller.topology.model import Mode, Topology
from frantic.controller.walks.walk import visited
from frantic.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

# Walks are checked this many hops at a time, which bounds the memory that it takes.
_CHUNK_HOPS = 1_000_000


@dataclass(frozen=True, eq=False)
class Probe:
    """A closed walk from the monitor `start`.

    A weighted walk names its `group`, and the `spanning` probe that is subtracted from it.
    In narrowing, `round` counts from 1. There the spanning probe leaves together with this one.
    A second, `trailing` one may follow, which is timed to return with this one. The packets of a
    `crowd` leave back to back, so many at a time. A `survey` measures a link's baseline again.
    """

    id: str
    start: str
    links: Ints
    group: int | None = None
    spanning: str | None = None
    round: int = 0
    trailing: str | None = None
    crowd: int = 1
    survey: bool = False


class Crossings(NamedTuple):
    """For each link of each probe: how many `times` it is crossed, and the `net` forward.

    So many hops are `done` before the first. A probe's entries begin at its place in `bounds`.
    """

    probe: Ints
    link: Ints
    times: Ints
    net: Ints
    done: Ints
    bounds: Ints


class Narrowing(NamedTuple):
    """What the probes of rounds 1 and up are judged by."""

    baseline: Baseline
    options: NarrowingOptions


@dataclass(frozen=True, eq=False, repr=False)
class Plan:
    """Probes on a topology. `options` record how they were planned, if frantic did that."""

    topology: Topology
    mode: Mode
    probes: tuple[Probe, ...]
    options: Mapping[str, Any] = field(default_factory=dict)
    narrowing: Narrowing | None = None

    def __post_init__(self) -> None:
        if not self.probes:
            raise InputError("the plan has no probes")
        if len(self.index) != len(self.probes):
            raise InputError("two probes have the same id")
        for probe in self.probes:
            if probe.start not in self.topology.index:
                raise InputError(f"probe {probe.id!r} starts at the unknown node {probe.start!r}")
            for other in (probe.spanning, probe.trailing):
                if other is not None and other not in self.index:
                    raise InputError(f"probe {probe.id!r} follows the unknown probe {other!r}")

    def __repr__(self) -> str:
        return (
            f"<Plan for {self.topology.name!r}: {len(self.probes)} probes, {self.hops.sum()} hops>"
        )

    @cached_property
    def settings(self) -> PlanOptions:
        """The `options`, typed and complete.

        A plan that states no k is taken to have four probes for each congested item, which is
        the fewest that any design gets by with.
        """
        guessed_k = max(1, len(self.probes) // 4)
        return PlanOptions.of({"k": guessed_k, **self.options, "mode": self.mode})

    @cached_property
    def index(self) -> dict[str, int]:
        """Each probe's place in `probes`."""
        return {probe.id: place for place, probe in enumerate(self.probes)}

    @cached_property
    def hops(self) -> Ints:
        return np.array([len(probe.links) for probe in self.probes])

    @cached_property
    def monitors(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(probe.start for probe in self.probes))

    @cached_property
    def senders(self) -> Ints:
        """Each probe's monitor, by its place in `monitors`."""
        places = {monitor: place for place, monitor in enumerate(self.monitors)}
        return np.array([places[probe.start] for probe in self.probes])

    def arcs(self, *probes: Probe) -> Ints:
        """The arcs that probes cross, in order. Refuses a walk that is broken or not closed."""
        ends, links = self.topology.ends, np.concatenate([probe.links for probe in probes])
        hops = np.array([len(probe.links) for probe in probes])
        if hops.all() and links.min() >= 0 and links.max() < len(ends):
            # A closed walk's steps cancel under xor, so one pass serves all walks.
            steps = visited(ends, 0, links)
            tails = steps[:-1] ^ np.repeat([self.topology.index[p.start] for p in probes], hops)
            arcs: Ints = 2 * links + (tails != ends.take(2 * links))
            if not steps[np.cumsum(hops)].any() and np.all(ends.take(arcs) == tails):
                return arcs
            fault = f"is not a closed walk from {probes[0].start!r}"
        else:
            fault = "has no links, or one that is not in the plan"
        for probe in probes if len(probes) > 1 else ():
            self.arcs(probe)
        raise InputError(f"probe {probes[0].id!r} {fault}")

    @cached_property
    def arc_counts(self) -> sparse.csr_array[Any]:
        """How often each probe (a row) crosses each arc."""
        step, blocks = max(1, _CHUNK_HOPS // max(1, int(self.hops.max()))), []
        for first in range(0, len(self.probes), step):
            arcs = self.arcs(*self.probes[first : first + step]).astype(np.int32)
            starts = np.cumsum([0, *self.hops[first : first + step]], dtype=np.int32)
            shape = len(starts) - 1, 2 * len(self.topology.links)
            blocks.append(sparse.csr_array((np.ones_like(arcs), arcs, starts), shape))
            blocks[-1].sum_duplicates()
        return blocks[0] if len(blocks) == 1 else sparse.csr_array(sparse.vstack(blocks))

    @cached_property
    def counts(self) -> sparse.csr_array[Any]:
        """How often each probe (a row) crosses each link, or in node mode arrives at each node."""
        arcs = self.arc_counts
        heads = self.topology.ends[:, ::-1].ravel()
        items = arcs.indices // 2 if self.mode == "link" else heads[arcs.indices]
        shape = len(self.probes), self.topology.count(self.mode)
        matrix = sparse.csr_array((arcs.data.copy(), items, arcs.indptr.copy()), shape)
        matrix.sum_duplicates()
        return matrix

    @cached_property
    def all_arcs(self) -> Ints:
        """The arcs of all probes, end to end."""
        return self.arcs(*self.probes)

    @cached_property
    def crossings(self) -> Crossings:
        arcs, hops, size = self.all_arcs, self.hops, len(self.topology.links)
        keys = (np.arange(len(hops)) * size).repeat(hops) + (arcs >> 1)
        # Most hops are bounces, so runs on one link are joined before anything is sorted.
        at = changes(keys)
        lengths = np.append(at[1:], len(keys)) - at
        order = order_of(keys[at])
        at, lengths = at[order], lengths[order]
        firsts = changes(keys[at])
        times = np.add.reduceat(lengths, firsts)
        net = np.add.reduceat((lengths & 1) * (1 - 2 * (arcs[at] & 1)), firsts)
        probe, link = np.divmod(keys[at[firsts]], size)
        done = at[firsts] - (hops.cumsum() - hops)[probe]
        return Crossings(probe, link, times, net, done, np.append(changes(probe), len(probe)))

    def healthy_ms(self, baseline: Baseline) -> Floats:
        """Each probe's delay by the baseline; NaN if that lacks one of its links."""
        return baseline.walks_ms(self.all_arcs, self.hops)

    def places(self, ids: Iterable[str | None]) -> Ints:
        """Where these probes are in `probes`, or -1 for None."""
        return np.array([-1 if name is None else self.index[name] for name in ids], int)

    @cached_property
    def measured(self) -> Ints:
        """The items that some probe passes. The rest lie in components with no monitor."""
        return np.flatnonzero(np.bincount(self.counts.indices))

    def item_id(self, item: int) -> int | str:
        """What users call a column of `counts`: a link's index, or a node's id."""
        return int(item) if self.mode == "link" else self.topology.nodes[item]

    def item_index(self, item: int | str) -> int:
        return self.topology.index[item] if isinstance(item, str) else item

    def table(self) -> pd.DataFrame:
        """A row for each probe: its id, monitor, the spanning probe that it follows, and hops."""
        import pandas as pd

        rows = [(probe.id, probe.start, probe.spanning, len(probe.links)) for probe in self.probes]
        return pd.DataFrame(rows, columns=["probe", "monitor", "spanning", "hops"])
