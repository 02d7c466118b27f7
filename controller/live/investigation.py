"""The one investigation loop. It needs only something that sends probes."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, replace
from typing import Protocol, TypeAlias

import numpy as np

from frantic.controller.decoding.diagnosis import Diagnosis
from frantic.controller.decoding.measurements import Measurements
from frantic.controller.live.inquiry import FirstRound, Inquiry
from frantic.controller.narrowing.calibration import learn_baseline
from frantic.controller.narrowing.evidence import Evidence
from frantic.controller.narrowing.rounds import Strategy
from frantic.controller.planning.baseline import Baseline
from frantic.controller.planning.batch import Batch
from frantic.controller.planning.options import NarrowingOptions
from frantic.controller.planning.plan import Plan
from frantic.controller.topology.model import Topology
from frantic.errors import InputError
from frantic.probes.spec import wire_bytes

# Called with the work done so far, and the total.
Update: TypeAlias = Callable[[int, int], None]
Stages: TypeAlias = Callable[[str], AbstractContextManager[Update]]


@contextmanager
def silent(_title: str) -> Iterator[Update]:
    yield lambda _done, _total: None


class Prober(Protocol):
    """The simulator, Mininet, or a user's network."""

    def send(self, batch: Batch, update: Update) -> Iterator[Measurements]:
        """Yield the batch's packets. After a failure, yield those that there are, and raise."""
        ...


@dataclass(frozen=True)
class Effort:
    """What was put on the wire: `hops` and `bytes` count every link that a packet was to cross."""

    packets: int = 0
    hops: int = 0
    bytes: int = 0
    rounds: int = 0
    seconds: float = 0.0

    @classmethod
    def of(cls, rounds: Sequence[tuple[Plan, Measurements]]) -> Effort:
        rounds = [(plan, packets) for plan, packets in rounds if len(packets.probe)]
        if not rounds:
            return cls()
        hops = np.concatenate([plan.hops[packets.probe] for plan, packets in rounds])
        # Each monitor has a clock of its own, so the time is that of the one that took longest.
        spans_s: defaultdict[str, list[float]] = defaultdict(list)
        for plan, packets in rounds:
            starts = np.array([probe.start for probe in plan.probes])[packets.probe]
            ends_s = packets.sent_s + np.nan_to_num(packets.delay_ms) / 1000
            for monitor in plan.monitors:
                if (own := starts == monitor).any():
                    spans_s[monitor] += [packets.sent_s[own].min(), ends_s[own].max()]
        seconds = round(float(max(map(np.ptp, spans_s.values()))), 3)
        return cls(len(hops), int(hops.sum()), int(wire_bytes(hops).sum()), len(rounds), seconds)


class Investigation:
    """Takes a network's baseline once, and then diagnoses it as often as asked.

    With a `first` round it begins by the paper's method, and without `options` it stops there.
    Whatever has been measured stays in `inquiry` and `baseline_packets`, even after a failure.
    """

    def __init__(
        self,
        topology: Topology,
        options: NarrowingOptions | None,
        first: FirstRound | None = None,
        *,
        strategy: Strategy | None = None,
        stages: Stages = silent,
    ) -> None:
        self.topology, self.options, self.first = topology, options, first
        self.strategy, self.stages = strategy, stages
        self.baseline: Baseline | None = None
        self.baseline_packets: list[tuple[Plan, Measurements]] = []
        self._rounds: list[tuple[Plan, Measurements]] = []
        self.inquiry = Inquiry(first, None)

    @property
    def effort(self) -> Effort:
        return Effort.of(self._rounds)

    @property
    def baseline_effort(self) -> Effort:
        return Effort.of(self.baseline_packets)

    @property
    def monitors(self) -> tuple[str, ...]:
        if self.first:
            return self.first.plan.monitors
        return self.options.monitors if self.options else ()

    @property
    def longest_walk(self) -> int:
        """No probe will have more hops than this."""
        planned = int(self.first.plan.hops.max()) if self.first else 0
        return max(planned, self.options.max_hops if self.options else 0)

    def take_baseline(self, prober: Prober, known: Baseline | None = None) -> None:
        """Take the network as it is now to be healthy, on the links that are not `known`."""
        self.baseline_packets = []

        def keep(batch: Batch, packets: Measurements) -> None:
            self.baseline_packets.append((batch.plan, packets))

        if self.first:
            batch = self.first.batch
            title = f"Measuring the quiet epoch with {len(batch.plan.probes)} probes"
            with self.stages(title) as update:
                self.first = replace(self.first, quiet=_send(prober, batch, update, keep))
        if self.options:
            with self.stages("Measuring each link's baseline") as update:
                self.baseline = learn_baseline(
                    self.topology, self.options, lambda b: _send(prober, b, update, keep), known
                )

    def use_baseline(self, baseline: Baseline) -> None:
        """Start from a stored baseline. It gives a fixed plan's quiet epoch too."""
        self.baseline = baseline
        if self.first:
            plan, packets = self.first.plan, self.first.packets
            healthy_ms = plan.healthy_ms(baseline)
            if np.isnan(healthy_ms).any():
                raise InputError("the baseline lacks links that this design needs; use adaptive")
            probes = np.repeat(np.arange(len(healthy_ms)), packets)
            quiet = Measurements(probes, np.zeros(len(probes)), healthy_ms[probes])
            self.first = replace(self.first, quiet=quiet)

    def diagnose(self, prober: Prober) -> Diagnosis:
        evidence = None
        if self.options and self.baseline:
            evidence = Evidence.start(self.topology, self.baseline, self.options)
        self.inquiry, self._rounds = Inquiry(self.first, evidence, self.strategy), []
        while batch := self.inquiry.next_probes():
            with self.stages(_title(batch)) as update:
                _send(prober, batch, update, self._keep)
        return self.inquiry.judge()

    def _keep(self, batch: Batch, packets: Measurements) -> None:
        self.inquiry = self.inquiry.plus(batch, packets)
        self._rounds.append((batch.plan, packets))


def measure(prober: Prober, batch: Batch) -> Measurements:
    return _send(prober, batch, lambda *_: None, lambda *_: None)


def _send(
    prober: Prober, batch: Batch, update: Update, keep: Callable[[Batch, Measurements], None]
) -> Measurements:
    packets = Measurements.none()
    try:
        for more in prober.send(batch, update):
            packets = packets.then(more)
    finally:
        keep(batch, packets)
    return packets


def _title(batch: Batch) -> str:
    probes = batch.plan.probes
    if not probes[0].round:
        return f"Measuring the busy epoch with {len(probes)} probes"
    return f"Narrowing, round {probes[0].round}: {batch.packets} packet{'s' * (batch.packets > 1)}"
