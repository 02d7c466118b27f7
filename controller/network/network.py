"""The public `Network`: all that any method, ours or a user's, can do."""

from __future__ import annotations

import logging
import time
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import replace
from functools import partial
from numbers import Integral
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

import numpy as np

from frantic.controller import ceilings
from frantic.controller.arrays import Floats, indices, or_zero, ranks
from frantic.controller.baseline.learning import Scope, Send, learn_baseline
from frantic.controller.baseline.model import SPACING_S, Baseline, bare_ends
from frantic.controller.baseline.on_the_spot import needed_for, with_stand_ins, without_queues
from frantic.controller.diagnosis import Diagnosis
from frantic.controller.narrowing.narrower import Narrower, Verdict
from frantic.controller.network.depth import expected_ms, longest_passing
from frantic.controller.network.prober import Listener, Prober, Stages, Update, deaf, silent
from frantic.controller.network.record import Record
from frantic.controller.network.setbacks import answering
from frantic.controller.network.walks import Walks
from frantic.controller.plans.batch import Batch, Train
from frantic.controller.plans.measurements import SENT, Measurements
from frantic.controller.plans.options import NarrowingOptions
from frantic.controller.plans.plan import Plan, Probe
from frantic.controller.text.times import utc
from frantic.controller.topology.graph import Graph, node_indices
from frantic.controller.topology.model import Topology
from frantic.controller.walks.routes import Routes
from frantic.controller.walks.walk import Walk
from frantic.errors import InputError
from frantic.probes.carriers.srv6 import SRV6

if TYPE_CHECKING:
    import pandas as pd

Method: TypeAlias = Callable[["Network", Baseline], Diagnosis]

# A crowd has met a policer if so many packets at its end are lost.
_CROWD_TAIL = 6

log = logging.getLogger(__name__)


class Site(NamedTuple):
    """What sets a user's own network apart from the testbed's.

    Its routers may pass only shorter walks than fit, so that their `depth_is_unknown`. `doubt_of`
    has a sentence on links that seem to be down, if their SIDs may only be stale.
    """

    depth_is_unknown: bool
    doubt_of: Callable[[Sequence[int]], str]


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
        site: Site | None = None,
    ) -> None:
        self.topology = topology
        self.monitors = options.monitors
        self.max_hops = options.max_hops
        self.options = options
        self.blank = blank or Baseline.empty(bare_ends(topology), SRV6)
        self.packets_sent = 0
        self.last_packets = Measurements.none()  # Those of the last batch, even if it failed.
        self._prober = prober
        self._record = record
        self._stages = stages
        self._listener = listener
        self._site = site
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
        ceilings.PACKETS_AT_ONCE.check(packets * len(plan.probes), "send them in several calls")
        trains = [Train((place,), int(packets)) for place in range(len(plan.probes))]
        batch = Batch(plan, trains, span_s=SPACING_S * packets, seed=self._batches)
        measured = self.measure(batch, f"Sending {batch.packets:,} packets")
        return measured.table(plan, timed=True)[["probe", SENT, "delay_ms"]]

    def take_baseline(
        self, known: Baseline | None = None, *, avoid: Iterable[int] = ()
    ) -> Baseline:
        """Take the network as it is now to be healthy, on the links that are not `known`."""
        options = self.options
        known = (known or self.blank).matched(self.blank)
        scope = Scope(
            self.monitors,
            known.capped(self.max_hops),
            options.resolution_ms,
            options.directions,
            tuple(avoid),
        )
        with self._stages("Measuring each link's baseline") as update:
            send = partial(self.delays, update=update)
            baseline = learn_baseline(self.topology, scope, send, known)
            if self._site and self._site.depth_is_unknown and not known.known.any():
                baseline = self._within_its_depth(baseline, scope, send)
        self._listener("baseline taken", None)
        return baseline

    def diagnose(self, baseline: Baseline | None = None, **settings: Any) -> Diagnosis:
        """Find what is slow, lossy or down, by narrowing.

        With no `baseline`, one is taken on the spot, and a delay that stands still is not named.
        The `settings` are `links`, `mode`, `resolution_ms`, `min_loss`, `min_duty`, `min_outage`,
        `passes`, `budget` and `seed`. Each replaces the network's own, and changes no other.

        If it is cut short, the `RunError` or `KeyboardInterrupt` has the `diagnosis` so far.
        """
        options = self.options.changed(settings)
        if self._site and not options.started:
            options = replace(options, started=utc(time.time()))
        with answering(Diagnosis.of_nothing):
            baseline = baseline or self.baseline_on_the_spot(options.links)
        narrower = Narrower(self.topology, baseline.matched(self.blank), options)
        self._listener("diagnosing", None)
        with answering(lambda cause: self._with_any_doubt(narrower.assess().cut_short(cause))):
            diagnosis = self._with_any_doubt(self.narrow(narrower).diagnosis)
        self._listener("diagnosed", diagnosis)
        return diagnosis

    # The rest is for frantic's own methods, and is no part of the public API.

    def doubt_of(self, down: Sequence[int]) -> str:
        """A sentence on these links, if they may only seem to be down."""
        return self._site.doubt_of(down) if self._site and down else ""

    def _with_any_doubt(self, diagnosis: Diagnosis) -> Diagnosis:
        doubt = self.doubt_of([down.link for down in diagnosis.down])
        return replace(diagnosis, reason=f"{diagnosis.reason} {doubt}".strip())

    def routes_over(self, baseline: Baseline) -> Routes:
        """The shortest paths over the links that a baseline knows."""
        monitors = node_indices(self.topology, self.monitors)
        return Routes(Graph.of(self.topology), monitors, np.where(baseline.known, 1.0, np.inf))

    def is_policed(self, baseline: Baseline, routes: Routes, link: int) -> bool:
        """A long probe is large, and also comes back to one place often. A crowd does only that."""
        walk = routes.bounce(link)
        crowd = Train((0,) * (self.max_hops // 2 + _CROWD_TAIL), departures=1)
        expected_s = np.array([expected_ms(baseline, walk) / 1000])
        batch = Batch(self._plan_of([walk]), [crowd], expected_s=expected_s, purpose="baseline")
        return bool(np.isnan(self._measure(batch, lambda *_: None).delay_ms[-_CROWD_TAIL:]).all())

    def _within_its_depth(self, baseline: Baseline, scope: Scope, send: Send) -> Baseline:
        """If the longest probes do not pass, the baseline is taken again with those that do."""
        routes = self.routes_over(baseline)
        is_policed = partial(self.is_policed, baseline, routes)
        max_hops = longest_passing(routes, baseline, scope.max_hops, send, is_policed)
        if max_hops == scope.max_hops:
            return baseline
        blank = replace(self.blank, max_hops=max_hops)
        return learn_baseline(self.topology, scope._replace(max_hops=max_hops), send, blank)

    def baseline_on_the_spot(self, links: Collection[int] = ()) -> Baseline:
        """Of all links; or of just those that it takes to try these `links`."""
        size = len(self.topology.links)
        if not set(links) <= set(range(size)):
            raise InputError(f"the links to try must be from 0 to {size - 1}")
        sought = needed_for(self.topology, self.monitors, links) if links else np.ones(size, bool)
        baseline = self.take_baseline(avoid=indices(~sought))
        if not sought.all() and set(baseline.silent + baseline.unsteady) - set(links):
            # There is a fault on the way, so a way round it is needed.
            baseline = self.take_baseline(baseline)
            sought[:] = True
        calm = without_queues(baseline, self.options.resolution_ms)
        if (calm.known != baseline.known).any():
            baseline = self.take_baseline(calm, avoid=indices(~sought))
        return with_stand_ins(baseline, sought)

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
        self.last_packets = Measurements.none()
        with self._stages(title) as update:
            return self._measure(batch, update)

    def delays(
        self,
        walks: Sequence[Walk],
        packets: int,
        span_s: float,
        due_ms: Floats,
        update: Update = lambda *_: None,
    ) -> Floats:
        """Walks by packets, on links that are taken to be healthy.

        Each is waited for well beyond its `due_ms`, which is as much as is known of its delay.
        """
        plan = self._plan_of(walks)
        expected_s = or_zero(due_ms) / 1000
        batch = Batch(plan, (), packets, span_s, expected_s=expected_s, purpose="baseline")
        measured = self._measure(batch, update)
        order = np.argsort(measured.probe, kind="stable")
        turns = ranks(np.bincount(measured.probe))
        delays_ms = np.full((len(walks), packets), np.nan)
        delays_ms[measured.probe[order], turns] = measured.delay_ms[order]
        return delays_ms

    def _plan_of(self, walks: Sequence[Walk]) -> Plan:
        nodes = self.topology.nodes
        stem = f"b{self._batches + 1}."
        probes = (Probe(f"{stem}{i}", nodes[w.start], w.links) for i, w in enumerate(walks))
        return Plan(self.topology, "link", tuple(probes))

    def _measure(self, batch: Batch, update: Update) -> Measurements:
        ceilings.PACKETS_AT_ONCE.check(batch.packets, "ask for fewer packets, probes or passes")
        self._batches += 1
        packets = Measurements.none()
        is_whole = False
        try:
            for more in self._prober.send(batch, update):
                packets = packets.then(more)
            is_whole = True
        finally:
            self.packets_sent += len(packets.probe)
            self.last_packets = packets
            # Lost packets are the last to be reported, so part of a round would hide a lossy link.
            if self._record and (is_whole or batch.purpose in ("epoch", "baseline")):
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
    found = [f"link {topology.name_link(link)} is {fault.kind}" for link, fault in faults]
    return "; ".join(found) or "no fault"
