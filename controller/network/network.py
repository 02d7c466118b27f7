"""The public `Network`: all that any method, ours or a user's, can do."""

from __future__ import annotations

import logging
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from numbers import Integral
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from frantic.controller.arrays import Floats, ranks
from frantic.controller.baseline.learning import Scope, learn_baseline
from frantic.controller.baseline.model import SPACING_S, Baseline, bare_ends
from frantic.controller.diagnosis import Diagnosis
from frantic.controller.narrowing.narrower import Narrower, Verdict
from frantic.controller.network.prober import Listener, Prober, Stages, Update, deaf, silent
from frantic.controller.network.record import Record
from frantic.controller.network.walks import Walks
from frantic.controller.plans.batch import Batch, Train
from frantic.controller.plans.measurements import SENT, Measurements
from frantic.controller.plans.options import NarrowingOptions
from frantic.controller.plans.plan import Plan, Probe
from frantic.controller.topology.model import Topology
from frantic.controller.walks.walk import Walk
from frantic.errors import InputError
from frantic.probes.carriers.srv6 import SRV6

if TYPE_CHECKING:
    import pandas as pd

Method: TypeAlias = Callable[["Network", Baseline], Diagnosis]

log = logging.getLogger(__name__)


class Network:
    """A network that can be probed. `connect` gives one, and so does the testbed.

    Probes start at one of the `monitors`, which are nodes of the `topology`, and have at most
    `max_hops`. Nothing else here tells what the network is like: that takes packets.
    """

    def __init__(
        self,
        topology: Topology,
        prober: Prober,
        options: NarrowingOptions,
        *,
        blank: Baseline | None = None,
        record: Record | None = None,
        stages: Stages = silent,
        listener: Listener = deaf,
    ) -> None:
        self.topology = topology
        self.monitors = options.monitors
        self.max_hops = options.max_hops
        self.options = options
        self.blank = blank or Baseline.empty(bare_ends(topology), SRV6)
        self.packets_sent = 0
        self._prober = prober
        self._record = record
        self._stages = stages
        self._listener = listener
        self._batches = 0

    def __repr__(self) -> str:
        return f"<Network {self.topology.name!r}, probed from {', '.join(self.monitors)}>"

    def walks(self, avoid: Iterable[int] = ()) -> Walks:
        """A maker of probes that keep off the links to `avoid`."""
        return Walks(self.topology, self.monitors, self.max_hops, avoid)

    def send(self, probes: Probe | Iterable[Probe], packets: int = 1) -> pd.DataFrame:
        """Send so many `packets` along each probe, about a quarter of a second apart.

        The table has a row for each packet: `probe`, `sent_s` and `delay_ms`, or NaN if lost.
        """
        given = probes if isinstance(probes, Iterable) else [probes]
        plan = Plan(self.topology, "link", tuple(map(self._checked, given)))
        plan.arcs(*plan.probes)
        if not isinstance(packets, Integral) or packets < 1:
            raise InputError(f"packets must be a whole number from 1 up, not {packets!r}")
        total = self.packets_sent + packets * len(plan.probes)
        if (budget := self.options.budget) and total > budget:
            raise InputError(f"that would make {total:,} packets, and the budget is {budget:,}")
        trains = [Train((place,), int(packets)) for place in range(len(plan.probes))]
        batch = Batch(plan, trains, span_s=SPACING_S * packets, seed=self._batches)
        measured = self.measure(batch, f"Sending {batch.packets:,} packets")
        return measured.table(plan, timed=True)[["probe", SENT, "delay_ms"]]

    def take_baseline(
        self, known: Baseline | None = None, *, avoid: Iterable[int] = ()
    ) -> Baseline:
        """Take the network as it is now to be healthy, on the links that are not `known`."""
        options = self.options
        known = replace((known or self.blank).matched(self.blank.ends), sizes=self.blank.sizes)
        scope = Scope(
            self.monitors, self.max_hops, options.resolution_ms, options.directions, tuple(avoid)
        )
        with self._stages("Measuring each link's baseline") as update:
            send = partial(self.delays, update=update)
            baseline = learn_baseline(self.topology, scope, send, known)
        self._listener("baseline taken", None)
        return baseline

    def diagnose(self, baseline: Baseline, **settings: Any) -> Diagnosis:
        """Find what is slow, lossy or down, by narrowing.

        The `settings` are `mode`, `resolution_ms`, `min_loss`, `min_duty`, `passes`, `budget`
        and `seed`. Each replaces the network's own, and changes no other.
        """
        options = self.options.changed(settings)
        narrower = Narrower(self.topology, baseline.matched(self.blank.ends), options)
        self._listener("diagnosing", None)
        diagnosis = self.narrow(narrower).diagnosis
        self._listener("diagnosed", diagnosis)
        return diagnosis

    # The rest is for frantic's own methods, and is no part of the public API.

    def narrow(self, narrower: Narrower) -> Verdict:
        """Send whatever a narrower asks for, until it is done."""
        announced: set[int] | None = None
        while batch := narrower.next_batch():
            noun = "packet" if batch.packets == 1 else "packets"
            title = f"Narrowing, round {narrower.rounds + 1}: {batch.packets} {noun}"
            # The deep look takes a while, so the user is told what is known each time that changes.
            if narrower.is_deep and set(narrower.faults) != announced:
                announced = set(narrower.faults)
                title = f"So far: {_in_words(self.topology, narrower)}. Looking deeper. {title}"
            narrower.observe(batch.plan, self.measure(batch, title))
        return narrower.assess()

    def measure(self, batch: Batch, title: str) -> Measurements:
        with self._stages(title) as update:
            return self._measure(batch, update)

    def delays(
        self, walks: Sequence[Walk], packets: int, span_s: float, update: Update = lambda *_: None
    ) -> Floats:
        """Walks by packets, on links that are taken to be healthy."""
        nodes = self.topology.nodes
        stem = f"b{self._batches + 1}."
        probes = (Probe(f"{stem}{i}", nodes[w.start], w.links) for i, w in enumerate(walks))
        plan = Plan(self.topology, "link", tuple(probes))
        batch = Batch(plan, repeats=packets, span_s=span_s, purpose="baseline")
        measured = self._measure(batch, update)
        order = np.argsort(measured.probe, kind="stable")
        turns = ranks(np.bincount(measured.probe))
        delays_ms = np.full((len(walks), packets), np.nan)
        delays_ms[measured.probe[order], turns] = measured.delay_ms[order]
        return delays_ms

    def _measure(self, batch: Batch, update: Update) -> Measurements:
        self._batches += 1
        packets = Measurements.none()
        try:
            for more in self._prober.send(batch, update):
                packets = packets.then(more)
        finally:
            self.packets_sent += len(packets.probe)
            if self._record:
                self._record.add(batch, packets)
        sizes = len(packets.probe), len(batch.plan.probes), batch.plan.hops.max()
        lost = np.isnan(packets.delay_ms).sum()
        log.info("Sent %d packets along %d probes of up to %d hops; %d were lost.", *sizes, lost)
        return packets

    def _checked(self, probe: Probe) -> Probe:
        if not isinstance(probe, Probe):
            raise InputError(f"send takes probes, not {probe!r:.60}; network.walks() makes them")
        links, name = np.asarray(probe.links), str(probe.id)
        if links.ndim != 1 or links.dtype.kind not in "iu":
            raise InputError(f"the links of probe {name!r} are not a list of link numbers")
        if probe.start not in self.monitors:
            raise InputError(
                f"probe {name!r} starts at {probe.start!r}, and not at a monitor: "
                + ", ".join(map(repr, self.monitors))
            )
        if len(links) > self.max_hops:
            raise InputError(f"probe {name!r} has {len(links)} hops; the cap is {self.max_hops}")
        return Probe(name, probe.start, links.astype(np.int64))


def _in_words(topology: Topology, narrower: Narrower) -> str:
    faults = narrower.faults.items()
    found = [f"link {link} ({topology.describe(link)}) is {fault.kind}" for link, fault in faults]
    return "; ".join(found) or "no fault"
