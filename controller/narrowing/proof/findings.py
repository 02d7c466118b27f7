"""From the links that pass the naming tests to a set of faults that stand together.

A fault spoils the probes of every link behind it. So links are judged from the monitors outward,
each with the faults on the way to it allowed for. That takes two passes:

1. Each candidate is tested, and its fault is measured by its own probes.
2. Each that was named is tested again, since routes change and one of its probes may have met a
   fault that was named after it. Now every walk over it helps to measure its fault.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar, cast

import numpy as np

from frantic.controller.arrays import Bools, Ints
from frantic.controller.faults import Delay, Fault, Interval, Loss
from frantic.controller.narrowing.proof import parameters
from frantic.controller.narrowing.proof.direction import with_direction
from frantic.controller.narrowing.proof.estimates import Samples, delay_of, loss_of, with_fair_mean
from frantic.controller.narrowing.proof.evidence import NONE, Evidence
from frantic.controller.narrowing.proof.interference import Interference
from frantic.controller.narrowing.proof.naming import FASTER, SLOWER, OwnProbes

# A cycle tells a direction only if it is this likely to pass all other faults.
_CLEAN_SURVIVAL = 0.99
# A probe's chance to pass other faults is taken to be at least this, so that its logarithm exists.
_LEAST_SURVIVAL = 1e-3

Result = TypeVar("Result")


class Memo:
    """Results that are kept from one round to the next, since most links get no new packets.

    It holds only what was asked for in this round and in the one before.
    """

    def __init__(self, earlier: Memo | None = None) -> None:
        self._earlier: dict[Hashable, Any] = earlier._results if earlier else {}
        self._results: dict[Hashable, Any] = {}

    def get(self, key: Hashable, work: Callable[[], Result]) -> Result:
        if key not in self._results:
            self._results[key] = self._earlier[key] if key in self._earlier else work()
        return cast(Result, self._results[key])


def find_faults(
    evidence: Evidence,
    known: Mapping[int, Fault],
    history: Sequence[Mapping[int, Fault]],
    memo: Memo,
) -> dict[int, Fault]:
    """The faults that this evidence shows, by link. Those `known` before are only allowed for.

    `history` has the faults as they stood before each round.
    """
    found: dict[int, Fault] = {}

    def worked_out(work: Callable[..., Result], link: int, rows: Ints, *more: Hashable) -> Result:
        """A result depends only on these rows' probes, and on what is known of their links."""
        links = evidence.entries.link[evidence.entries_of(evidence.entries.probe[rows])]
        crossed = set(links.tolist()) - {link}
        others = {other: fault for other, fault in {**known, **found}.items() if other in crossed}
        sizes_passed = evidence.largest_bytes[links].sum()
        key = (work, link, len(rows), sizes_passed, *others.values(), *more)
        return memo.get(key, lambda: work(evidence, link, others, *more))

    def tested(link: int) -> tuple[_Symptoms, Fault | None]:
        before = history[-1].get(link) if history else None
        was_lossy = bool(before and before.kind == "lossy" and link not in known)
        return worked_out(_tested, link, evidence.own_entries(link), was_lossy)

    for link in _candidates(evidence):
        _, fault = tested(link)
        if fault:
            found[link] = fault

    for link in list(found):
        del found[link]
        symptoms, _ = tested(link)
        if not (symptoms.sign or symptoms.loses):
            continue
        # The packets that named a link were picked for being bad, and those after them were not.
        since = next((place for place, faults in enumerate(history) if link in faults), math.inf)
        rows = evidence.entries_over(link)
        if fault := worked_out(_measured_by_all, link, rows, symptoms, since):
            found[link] = fault
    return dict(sorted(found.items()))


def _candidates(evidence: Evidence) -> list[int]:
    """The links that the naming tests could name, the nearest to a monitor first."""
    model = evidence.model
    packets = evidence.packets
    own_link = evidence.probes.own_link[packets.probe]
    is_own = own_link != NONE

    # A lost packet's delay is NaN, which is not within any bound.
    odd = is_own & ~(np.abs(packets.excess_ms) <= model.allowed_ms[own_link])
    enough_odd = np.bincount(own_link[odd], minlength=model.size) >= parameters.LEAST_BAD_PACKETS
    has_no_path = evidence.probes.links[packets.probe] == 1
    controlled = is_own & ((packets.control != NONE) | has_no_path)
    any_controlled = np.bincount(own_link[controlled], minlength=model.size) > 0
    links = np.flatnonzero(enough_odd & any_controlled)

    # Routes change, and most is known of the newest, so that one gives a link's distance.
    newest_probe = np.zeros(model.size, int)
    np.maximum.at(newest_probe, own_link[odd], packets.probe[odd])
    distance = evidence.probes.links[newest_probe[links]]
    return [int(link) for link in links[np.argsort(distance, kind="stable")]]


@dataclass(frozen=True, eq=False)
class _Symptoms:
    """What a link's own probes show."""

    link: int
    sign: int  # SLOWER, FASTER, or 0 if they show neither.
    loses: bool
    single_round_trips: int  # How many packets crossed it just once each way.
    samples: Samples
    delay: Delay | None


def _tested(
    evidence: Evidence, link: int, others: Mapping[int, Fault], was_lossy: bool
) -> tuple[_Symptoms, Fault | None]:
    """Run the naming tests. Any fault is measured by the link's own probes alone."""
    own = OwnProbes(evidence, link, others)
    sign = next((sign for sign in (SLOWER, FASTER) if own.shows_delay(sign)), 0)
    samples = Samples(
        own.sent_s,
        own.own_ms / own.round_trips,
        own.sigma_ms / own.round_trips,
        own.round_trips,
        own.round,
    )
    symptoms = _Symptoms(
        link,
        sign,
        loses=own.shows_loss(slow=bool(sign), shown_before=was_lossy),
        single_round_trips=int(np.count_nonzero(own.round_trips == 1)),
        samples=samples,
        delay=delay_of(evidence.model, link, samples) if sign else None,
    )
    return symptoms, _fault(evidence, symptoms, symptoms.delay, own.rows, own.interference)


def _measured_by_all(
    evidence: Evidence, link: int, others: Mapping[int, Fault], symptoms: _Symptoms, since: float
) -> Fault | None:
    """The fault as all walks over its link measure it. It has been named `since` that round."""
    rows = evidence.entries_over(link)
    entries = evidence.entries.at(rows)
    interference = Interference.of(evidence, others, entries.probe)

    delay = symptoms.delay
    if delay and not delay.steady:
        # Own probes see a queue for a few rounds only. The tours show how else it can swing.
        is_tour = (evidence.probes.own_link[entries.probe] == NONE) & (entries.net == 0)
        from_tours = _samples(evidence, rows[is_tour & ~interference.delayed])
        delay = delay_of(evidence.model, link, symptoms.samples.then(from_tours))
        if delay and evidence.model.is_strict:
            delay = with_fair_mean(evidence.model, link, delay, symptoms.samples, since)

    fault = _fault(evidence, symptoms, delay, rows, interference)
    if fault is None:
        return None
    clean = ~interference.delayed & (interference.survival > _CLEAN_SURVIVAL)
    return with_direction(evidence, fault, rows[(entries.round_trips == 0) & clean])


def _fault(
    evidence: Evidence,
    symptoms: _Symptoms,
    delay: Delay | None,
    rows: Ints,
    interference: Interference,
) -> Fault | None:
    """What the link's fault is called. Any loss is measured on these rows of its entries."""
    link = symptoms.link
    if symptoms.loses and not evidence.answered[link]:
        settled = symptoms.single_round_trips >= evidence.model.down_after
        return Fault(link, "down", loss=Loss(Interval.exactly(1.0)), settled=settled)

    loss = None
    if symptoms.loses:
        fair = _fair_for_loss(evidence, rows, delays=bool(symptoms.sign))
        loss = loss_of(evidence, rows[fair], interference.survival[fair].clip(_LEAST_SURVIVAL))
    if delay:
        if loss and loss.share.low <= parameters.QUEUE_LOSS:
            loss = None
        return Fault(link, "slow" if symptoms.sign == SLOWER else "recovered", delay, loss)
    if loss:
        in_doubt = loss.pattern == "size" and sizes_in_doubt(evidence, link, loss.size_bytes)
        return Fault(link, "lossy", loss=loss, settled=not in_doubt)
    return None


def _fair_for_loss(evidence: Evidence, rows: Ints, *, delays: bool) -> Bools:
    """Which of these entries measure their link's loss, and nothing else."""
    entries = evidence.entries.at(rows)
    fair = entries.net == 0
    if delays:  # A heavy packet may only have timed out.
        fair &= entries.crossings <= 2 * parameters.LIGHT_ROUND_TRIPS
    # A link that has returned no packet may be down, though it is not named yet.
    silent = ~evidence.answered[evidence.entries.link[evidence.entries_of(entries.probe)]]
    return np.asarray(fair & ~evidence.any_entry(entries.probe, silent))


def _samples(evidence: Evidence, rows: Ints) -> Samples:
    """The packets of these entries, as if their link had caused all of their delay."""
    probes = evidence.entries.probe[rows]
    packets = evidence.packets_of(probes)
    round_trips = np.repeat(evidence.entries.crossings[rows] / 2, evidence.probes.sent[probes])
    sigma_ms = evidence.probes.sigma_ms[packets.probe]
    return Samples(
        packets.sent_s,
        packets.excess_ms / round_trips,
        sigma_ms / round_trips,
        round_trips,
        evidence.probes.round[packets.probe],
    )


def sizes_in_doubt(evidence: Evidence, link: int, passed_bytes: int) -> tuple[int, int] | None:
    """The sizes between which a link's limit lies; or None once two adjacent sizes have pinned it.

    `passed_bytes` is the largest that has passed.
    """
    model = evidence.model
    entries = evidence.entries.at(evidence.entries_over(link))
    size_bytes = entries.size_bytes
    larger = size_bytes > passed_bytes
    if not larger.any():
        return None

    # Adjacent sizes are one round trip apart.
    even_hops = np.arange(2, model.options.max_hops + 3, 2)
    step_bytes = int(np.diff(model.baseline.sizes.packet_bytes(even_hops)).max())
    sent = evidence.probes.sent[entries.probe]
    returned = sent - evidence.probes.lost[entries.probe]
    passed_just_below = returned[size_bytes > passed_bytes - step_bytes].sum()
    failed_just_above = sent[larger & (size_bytes <= passed_bytes + step_bytes)].sum()
    if min(passed_just_below, failed_just_above) >= parameters.SIZE_LIMIT_PACKETS:
        return None
    return passed_bytes, int(size_bytes[larger].min())
