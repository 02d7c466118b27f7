"""From the links that pass the confirming test to a set of faults that stand together."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping
from typing import Any, TypeVar, cast

import numpy as np

from frantic.controller.arrays import Bools, Ints
from frantic.controller.narrowing.evidence import Evidence
from frantic.controller.narrowing.proof.confirming import LIGHT, OwnProbes
from frantic.controller.narrowing.proof.direction import directed
from frantic.controller.narrowing.proof.estimates import Samples, delay_of, loss_of
from frantic.controller.narrowing.proof.faults import Burden, Delay, Fault, Interval, Loss

# Any full queue drops some packets, so a slow link is also called lossy only above this.
_QUEUE_LOSS = 0.1
# A size is a link's limit once this many packets of it have passed, and as many of the next failed.
AT_THE_LIMIT = 6

Result = TypeVar("Result")


class Findings:
    """The `faults` that the evidence shows. Those `known` are allowed for, and not taken as shown.

    Nearest links come first, so that each is judged with what lies on the way to it allowed for.
    What the `earlier` findings worked out, from less of the same evidence, is not worked out again.
    """

    def __init__(
        self, evidence: Evidence, known: Mapping[int, Fault], earlier: Findings | None = None
    ) -> None:
        self.faults: dict[int, Fault] = {}
        self._evidence, self._known = evidence, known
        self._results: dict[Hashable, Any] = {}
        self._earlier = earlier._results if earlier else {}
        for link in _candidates(evidence):
            self._judge(link, final=False)
        for link in list(self.faults):  # Routes change, so a probe may have met a later link.
            self._judge(link, final=True)
        self.faults = dict(sorted(self.faults.items()))

    def _judge(self, link: int, *, final: bool) -> None:
        """At first only its own probes measure a fault; when all are known, every walk does."""
        evidence = self._evidence
        self.faults.pop(link, None)
        test = self._once(_Test, link, evidence.own_cells(link))
        fault = test.fault
        if final and (test.sign or test.loses):
            fault = self._once(_final_fault, link, evidence.cells_over(link), test)
        if fault:
            self.faults[link] = fault

    def _once(self, work: Callable[..., Result], link: int, cells: Ints, *more: object) -> Result:
        """A result depends only on these cells' probes, and on what is known of their links."""
        evidence = self._evidence
        links = evidence.cells.link[evidence.cells_of(evidence.cells.probe[cells])]
        crossed = set(links.tolist()) - {link}
        others = {i: fault for i, fault in {**self._known, **self.faults}.items() if i in crossed}
        key = work, link, len(cells), evidence.largest_bytes[links].sum(), *others.values(), *more
        if key not in self._results:
            done = key in self._earlier
            self._results[key] = self._earlier[key] if done else work(evidence, link, others, *more)
        return cast(Result, self._results[key])


class _Test:
    """What a link's own probes show: the `sign` of any delay, and whether it `loses` packets."""

    def __init__(self, evidence: Evidence, link: int, others: Mapping[int, Fault]) -> None:
        own = OwnProbes(evidence, link, others)
        self.sign = next((sign for sign in (1, -1) if own.is_delayed(sign)), 0)
        self.loses = own.is_lossy(slow=bool(self.sign))
        trips = own.round_trips
        self.single_trips = np.count_nonzero(trips == 1)
        self.samples = Samples(own.sent_s, own.own_ms / trips, own.sigma_ms / trips)
        self.delay = delay_of(evidence.model, link, self.samples) if self.sign else None
        self.fault = self.fault_of(evidence, link, own.cells, own.burden, self.delay)

    def fault_of(
        self, evidence: Evidence, link: int, cells: Ints, burden: Burden, delay: Delay | None
    ) -> Fault | None:
        """With this `delay`, and any loss as these `cells` measure it."""
        if self.loses and not evidence.largest_bytes[link]:
            settled = bool(self.single_trips >= evidence.model.options.down_after)
            return Fault(link, "down", loss=Loss(Interval(1.0, 1.0, 1.0)), settled=settled)
        loss = None
        if self.loses:
            light = evidence.cells.crossings[cells] <= 2 * LIGHT
            fair = (evidence.cells.net[cells] == 0) & (light | (not self.sign))
            fair &= ~_meet_a_silent_link(evidence, evidence.cells.probe[cells])
            loss = loss_of(evidence, cells[fair], burden.survival[fair].clip(1e-3))
        if delay:
            loss = loss if loss and loss.share.low > _QUEUE_LOSS else None
            return Fault(link, "slow" if self.sign > 0 else "recovered", delay, loss)
        if loss:
            pinned = loss.pattern != "size" or not sizes_in_doubt(evidence, link, loss.size_bytes)
            return Fault(link, "lossy", loss=loss, settled=pinned)
        return None


def _final_fault(
    evidence: Evidence, link: int, others: Mapping[int, Fault], test: _Test
) -> Fault | None:
    cells, delay = evidence.cells_over(link), test.delay
    probes, _, crossings, net, _ = (column[cells] for column in evidence.cells)
    burden = Burden(evidence, others, probes)
    if delay and not delay.steady:  # Together, all walks span the whole diagnosis.
        tours = (evidence.probes.own[probes] < 0) & (net == 0) & ~burden.delayed
        both = zip(test.samples, _samples(evidence, cells[tours]), strict=True)
        delay = delay_of(evidence.model, link, Samples(*map(np.concatenate, both)))
    fault = test.fault_of(evidence, link, cells, burden, delay)
    clear = (np.abs(net) == 1) & (crossings == 1) & ~burden.delayed & (burden.survival > 0.99)
    return fault and directed(evidence, fault, cells[clear])


def _candidates(evidence: Evidence) -> list[int]:
    """The links of whose own packets two could be bad, and which could beat their path."""
    model, probes, packets = evidence.model, evidence.probes, evidence.packets
    own, width = probes.own[packets.probe], probes.width[packets.probe]
    odd = (own >= 0) & ~(np.abs(packets.excess_ms) <= model.allowed_ms[own])
    testable = (own >= 0) & ((packets.control >= 0) | (width == 1))
    odds, tests = (np.bincount(own[some], minlength=model.size) for some in (odd, testable))
    links = np.flatnonzero((odds > 1) & (tests > 0))
    latest = np.zeros(model.size, int)  # Routes change, and most is known of the newest.
    np.maximum.at(latest, own[odd], packets.probe[odd])
    return [int(link) for link in links[np.argsort(probes.width[latest[links]], kind="stable")]]


def _meet_a_silent_link(evidence: Evidence, probes: Ints) -> Bools:
    """No packet has come back over such a link, so it may be down, though not yet confirmed."""
    silent = evidence.largest_bytes[evidence.cells.link[evidence.cells_of(probes)]] == 0
    return evidence.any_cell(probes, silent)


def _samples(evidence: Evidence, cells: Ints) -> Samples:
    probes = evidence.cells.probe[cells]
    probe, sent_s, excess_ms, _ = evidence.packets_of(probes)
    trips = np.repeat(evidence.cells.crossings[cells] / 2, evidence.probes.sent[probes])
    return Samples(sent_s, excess_ms / trips, evidence.probes.sigma_ms[probe] / trips)


def sizes_in_doubt(evidence: Evidence, link: int, passed_bytes: int) -> tuple[int, int] | None:
    """The sizes between which a link's limit lies, unless two adjacent ones have pinned it."""
    cells, model = evidence.cells_over(link), evidence.model
    probes, size_bytes = evidence.cells.probe[cells], evidence.cells.size_bytes[cells]
    sent, sizes = evidence.probes.sent[probes], model.baseline.sizes
    step = int(np.diff(sizes.packet_bytes(np.arange(2, model.options.max_hops + 3, 2))).max())
    above = size_bytes > passed_bytes
    passed = (sent - evidence.probes.lost[probes])[size_bytes > passed_bytes - step].sum()
    failed = sent[above & (size_bytes <= passed_bytes + step)].sum()
    if min(passed, failed) >= AT_THE_LIMIT or not above.any():
        return None
    return passed_bytes, int(size_bytes[above].min())
