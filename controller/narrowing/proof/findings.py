"""From the links that pass the confirming test to a set of faults that stand together."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from frantic.controller.arrays import Bools, Ints
from frantic.controller.narrowing.evidence import Evidence
from frantic.controller.narrowing.proof.confirming import LIGHT, OwnProbes
from frantic.controller.narrowing.proof.direction import directed
from frantic.controller.narrowing.proof.estimates import Samples, delay_of, loss_of
from frantic.controller.narrowing.proof.faults import Burden, Fault, Interval, Loss

# Any full queue drops some packets, so a slow link is also called lossy only above this.
_QUEUE_LOSS = 0.1
# A size is a link's limit once this many packets of it have passed, and as many of the next failed.
AT_THE_LIMIT = 6


def confirmed_faults(evidence: Evidence, known: Mapping[int, Fault]) -> dict[int, Fault]:
    """Nearest links first, so that each is judged with what lies on the way to it allowed for.

    The `known` faults are allowed for too, and are in the answer only if confirmed anew.
    """
    faults: dict[int, Fault] = {}
    tests: dict[int, _Test] = {}

    def judge(link: int, *, final: bool) -> None:
        faults.pop(link, None)
        others = {other: fault for other, fault in {**known, **faults}.items() if other != link}
        if link not in tests or not tests[link].crossed.isdisjoint({*others, *tests[link].others}):
            tests[link] = _Test(evidence, link, others)
        if fault := _fault(tests[link], others, final=final):
            faults[link] = fault

    for link in _candidates(evidence):
        judge(link, final=False)
    for link in list(faults):  # Routes change, so a probe may have met a link that came later.
        judge(link, final=True)
    return dict(sorted(faults.items()))


class _Test:
    """What a link's `own` probes show: the `sign` of any delay, and whether it `loses` packets."""

    def __init__(self, evidence: Evidence, link: int, others: Mapping[int, Fault]) -> None:
        self.own, self.others = (own := OwnProbes(evidence, link, others)), others
        cells = evidence.cells_of(evidence.cells.probe[own.cells])
        self.crossed = set(evidence.cells.link[cells].tolist())
        self.sign = next((sign for sign in (1, -1) if own.is_delayed(sign)), 0)
        self.loses = own.is_lossy(slow=bool(self.sign))
        trips = own.round_trips
        self.samples = Samples(own.sent_s, own.own_ms / trips, own.sigma_ms / trips)
        self.delay = delay_of(evidence.model, link, self.samples) if self.sign else None


def _candidates(evidence: Evidence) -> list[int]:
    """The links of whose own packets two could be bad, and which could beat their path."""
    model, probes, packets = evidence.model, evidence.probes, evidence.packets
    own, width = probes.own[packets.probe], probes.width[packets.probe]
    odd = (own >= 0) & ~(np.abs(packets.excess_ms) <= model.allowed_ms[own])
    testable = own[(own >= 0) & ((packets.control >= 0) | (width == 1))]
    links = np.intersect1d(np.flatnonzero(np.bincount(own[odd]) > 1), testable)
    latest = np.zeros(model.size, int)  # Routes change, and most is known of the newest.
    np.maximum.at(latest, own[odd], packets.probe[odd])
    return [int(link) for link in links[np.argsort(probes.width[latest[links]], kind="stable")]]


def _fault(test: _Test, others: Mapping[int, Fault], *, final: bool) -> Fault | None:
    """At first only its own probes measure it; when all faults are known, every walk does."""
    own, sign, loses, delay, loss = test.own, test.sign, test.loses, test.delay, None
    evidence, model, link = own.evidence, own.evidence.model, own.link
    if not (sign or loses):
        return None
    cells = evidence.cells_over(link) if final else own.cells
    burden = Burden(evidence, others, evidence.cells.probe[cells]) if final else own.burden
    net, crossings = evidence.cells.net[cells], evidence.cells.crossings[cells]

    if final and delay and not delay.steady:  # Together, all walks span the whole diagnosis.
        tours = evidence.probes.own[evidence.cells.probe[cells]] < 0
        more = _samples(evidence, cells[(net == 0) & ~burden.delayed & tours])
        both = zip(test.samples, more, strict=True)
        delay = delay_of(model, link, Samples(*map(np.concatenate, both)))
    if loses and not evidence.largest_bytes[link]:
        single = np.count_nonzero(own.round_trips == 1) >= model.options.down_after
        fault = Fault(link, "down", loss=Loss(Interval(1.0, 1.0, 1.0)), settled=bool(single))
    else:
        if loses:
            fair = (net == 0) & ((crossings <= 2 * LIGHT) | (not sign))
            fair &= ~_meet_a_silent_link(evidence, evidence.cells.probe[cells])
            loss = loss_of(evidence, cells[fair], burden.survival[fair].clip(1e-3))
        if delay:
            loss = loss if loss and loss.share.low > _QUEUE_LOSS else None
            fault = Fault(link, "slow" if sign > 0 else "recovered", delay, loss)
        elif loss:
            pinned = loss.pattern != "size" or not sizes_in_doubt(evidence, link, loss.size_bytes)
            fault = Fault(link, "lossy", loss=loss, settled=pinned)
        else:
            return None
    clear = (np.abs(net) == 1) & (crossings == 1) & ~burden.delayed & (burden.survival > 0.99)
    return directed(evidence, fault, cells[clear]) if final else fault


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
