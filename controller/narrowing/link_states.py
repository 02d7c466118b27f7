"""Every link's own figures: its round trip, and what was sent over it and lost."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from frantic.controller.arrays import Bools, Floats, Ints
from frantic.controller.baseline.model import TYPICAL_BYTES, Baseline
from frantic.controller.diagnosis import Diagnosis, LinkState
from frantic.controller.faults import Fault
from frantic.controller.narrowing.proof.analysis import Analysis
from frantic.controller.narrowing.proof.assessment import Assessment, Status
from frantic.controller.narrowing.proof.evidence import NONE, Evidence
from frantic.controller.topology.model import Topology

# A round trip is far above a stated latency if it takes so many times what that allows, and this
# much longer. Fibre is often laid a quarter longer than it is sold, and routers add their own.
_FAR_RATIO = 1.5
_FAR_MS = 2.0


def link_states(links: Assessment, recovered: Iterable[int]) -> tuple[LinkState, ...]:
    """The proof counts a link that has `recovered` as faulty, since it is off its baseline."""
    analysis = links.analysis
    round_trip_ms = _measured_ms(analysis.model.baseline)
    for link, fault in analysis.faults.items():
        if fault.delay:
            round_trip_ms[link] += 2 * fault.delay.mean_ms.value
    round_trip_ms[~analysis.evidence.answered | links.having(Status.NOT_TRIED)] = np.nan
    statuses = [links.status(link).value for link in range(analysis.model.size)]
    for link in recovered:
        statuses[link] = "faster"
    return _states_of(analysis.model.topology, statuses, round_trip_ms, *_counts(analysis))


def states_after_one_round(
    topology: Topology, baseline: Baseline, diagnosis: Diagnosis
) -> tuple[LinkState, ...]:
    """The paper's designs do not judge links one by one, so their answer is spread over them."""
    size = len(topology.links)
    status = Status.CLEARED if diagnosis.status == "ok" else Status.OPEN
    statuses = [status.value] * size
    round_trip_ms = _measured_ms(baseline)
    for item in diagnosis.unobserved:
        if isinstance(item, int):
            statuses[item] = Status.HIDDEN.value
            round_trip_ms[item] = np.nan
    for found in diagnosis.estimates:
        if isinstance(found.item, int):
            statuses[found.item] = Status.FAULTY.value
            round_trip_ms[found.item] += 2 * found.delay_ms
    uncounted = np.zeros(size, int)
    return _states_of(topology, statuses, round_trip_ms, uncounted, uncounted)


def _measured_ms(baseline: Baseline) -> Floats:
    """Each link's round trip in a baseline; NaN if it has none, or only a stand-in."""
    round_trip_ms = baseline.at_size_ms(TYPICAL_BYTES).clip(0)
    return np.where(np.isnan(baseline.error_ms), np.nan, round_trip_ms)


def _states_of(
    topology: Topology, statuses: list[str], round_trip_ms: Floats, sent: Ints, lost: Ints
) -> tuple[LinkState, ...]:
    allowed_ms = np.full(len(statuses), np.inf)
    for link, latency_ms in topology.latencies_ms.items():
        allowed_ms[link] = _FAR_RATIO * 2 * latency_ms + _FAR_MS
    far_above = (round_trip_ms > allowed_ms).tolist()
    times_ms = [None if ms != ms else ms for ms in round_trip_ms.round(3).tolist()]
    columns = range(len(statuses)), statuses, times_ms, far_above, sent.tolist(), lost.tolist()
    return tuple(map(LinkState, *columns))


def _counts(analysis: Analysis) -> tuple[Ints, Ints]:
    """Round trips sent and lost, by the probes that met no other link that loses packets."""
    evidence = analysis.evidence
    entries = evidence.entries
    losing_met = np.bincount(entries.probe, analysis.losing[entries.link])
    fair = (losing_met[entries.probe] == 0) & (entries.round_trips > 0)
    sent = evidence.by_link(fair * entries.round_trips * evidence.probes.sent[entries.probe])
    lost = evidence.by_link(fair * evidence.probes.lost[entries.probe])
    for link, fault in analysis.faults.items():
        if fault.loss:
            sent[link], lost[link] = _counts_of_a_loss(evidence, fault)
    return sent.round().astype(int), lost.astype(int)


def _counts_of_a_loss(evidence: Evidence, fault: Fault) -> tuple[float, int]:
    """By the link's own probes. A packet that bounces makes no more round trips once it is lost.

    Where that happened is not known, so it counts for the number that its loss leads one to expect.
    """
    assert fault.loss
    entries = evidence.entries.at(evidence.own_entries(fault.link))
    sent = evidence.probes.sent[entries.probe]
    lost = evidence.probes.lost[entries.probe]
    if fault.kind == "down" or fault.loss.pattern in ("spell", "size"):
        return float(sent.sum()), int(lost.sum())
    trips = entries.round_trips
    loss = min(fault.loss.share.value, 1 - 1e-9)
    survival = (1 - loss) ** trips
    until_lost = 1 / loss - trips * survival / (1 - survival)  # A truncated geometric mean.
    return float(np.sum((sent - lost) * trips + lost * until_lost)), int(lost.sum())


class Readings(NamedTuple):
    """For each link, what one cycle of a watch measured; NaN if nothing."""

    delay_ms: Floats  # The extra delay of a crossing.
    loss: Floats  # Packets lost, for each round trip.


def own_readings(analysis: Analysis, faulty: Bools) -> Readings:
    """By each link's own probes, but for those that crossed a `faulty` link."""
    evidence = analysis.evidence
    entries = evidence.entries
    own_link = np.where(evidence.crossing(faulty), NONE, evidence.probes.own_link)
    on_own_link = own_link[entries.probe] == entries.link
    own_crossings = np.bincount(entries.probe, entries.crossings * on_own_link, len(own_link))

    is_own = own_link[evidence.packets.probe] != NONE
    probe = evidence.packets.probe[is_own]
    excess_ms = evidence.packets.excess_ms[is_own]
    lost = np.isnan(excess_ms)

    def ratio(above: Floats | Bools, below: Floats) -> Floats:
        top = np.bincount(own_link[probe], above, evidence.model.size)
        bottom = np.bincount(own_link[probe], below, evidence.model.size)
        return np.asarray(top / np.where(bottom, bottom, np.nan))

    crossings = own_crossings[probe]
    return Readings(
        delay_ms=ratio(np.nan_to_num(excess_ms), crossings * ~lost),
        loss=ratio(lost, crossings / 2),
    )
