"""What faults that are already named do to the probes that cross them.

A probe for one link may have to cross a fault on another. Both tests allow for that. They take the
fault's steady delay off each packet, and expect as many more spoilt packets as it would cause.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np

from frantic.controller.arrays import Bools, Floats, Ints, marked, runs, starts
from frantic.controller.faults import Fault
from frantic.controller.narrowing.proof import parameters
from frantic.controller.narrowing.proof.evidence import Entries, Evidence

# A fault, the places among some probes of those that cross it, and their entries for it.
_Meeting: TypeAlias = tuple[Fault, Ints, Entries]


class _Swing(NamedTuple):
    """The `probes` that make so many `round_trips` over a delay, and the samples of its swing."""

    probes: Ints
    round_trips: Floats
    samples_ms: Floats


@dataclass(frozen=True, eq=False)
class Interference:
    """Arrays have an entry for each of the probes that it was worked out for."""

    survival: Floats  # The least chance that a packet passes all of the faults.
    least_ms: Floats  # The least that they add to its delay.
    usual_ms: Floats  # What they typically add.
    delayed: Bools  # Whether any of them has a delay.
    queues: Ints  # How many of those delays are not steady.
    _swings: list[_Swing]
    _links: Ints

    @classmethod
    def of(cls, evidence: Evidence, faults: Mapping[int, Fault], probes: Ints) -> Interference:
        return cls._of(evidence, _meetings(evidence, faults, probes), probes)

    @classmethod
    def foreseen(cls, evidence: Evidence, known: Sequence[Mapping[int, Fault]]) -> Interference:
        """For all probes, each by the faults that were `known` before its round."""
        rounds = evidence.probes.round
        bounds = np.searchsorted(rounds, np.arange(len(known) + 1)).tolist()
        meetings = (
            (fault, first + met, entries)
            for faults, first, end in zip(known, bounds[:-1], bounds[1:], strict=True)
            for fault, met, entries in _meetings(evidence, faults, np.arange(first, end))
        )
        return cls._of(evidence, meetings, np.arange(len(rounds)))

    @classmethod
    def _of(cls, evidence: Evidence, meetings: Iterable[_Meeting], probes: Ints) -> Interference:
        survival = np.ones(len(probes))
        least_ms = np.zeros(len(probes))
        usual_ms = np.zeros(len(probes))
        delayed = np.zeros(len(probes), bool)
        queues = np.zeros(len(probes), int)
        swings = []
        for fault, met, entries in meetings:
            # A fault may be all in one direction, so a single crossing counts as a round trip.
            round_trips = (entries.crossings + np.abs(entries.net)) / 2
            if loss := fault.loss:
                survival[met] *= loss.survival(loss.share.high, round_trips, entries.size_bytes)
            if delay := fault.delay:
                delayed[met] = True
                queues[met] += not delay.steady
                least_ms[met] += delay.floor_ms * round_trips
                usual_ms[met] += (delay.floor_ms + delay.median_swing_ms) * round_trips
                # A cycle may meet all of the delay or none of it, so it is never sure to be on
                # time.
                unbounded = np.where(entries.net, np.inf, round_trips)
                swings.append(_Swing(met, unbounded, delay.swings_ms))
        links = evidence.probes.links[probes]
        return cls(survival, least_ms, usual_ms, delayed, queues, swings, links)

    def on_time(self, thresholds_ms: Floats) -> Floats:
        """The chance that the faults' swings keep within each probe's threshold."""
        return self._within(thresholds_ms, np.ones_like(self._links))

    def on_time_by_entry(self, thresholds_ms: Floats) -> Floats:
        """The same, with a threshold for each entry of each probe."""
        return self._within(thresholds_ms, self._links)

    def _within(self, thresholds_ms: Floats, counts: Ints) -> Floats:
        """Each probe has so many thresholds. Swings add up, so each gets an equal share of one."""
        chance = np.ones(len(thresholds_ms))
        firsts = starts(counts)
        for probes, round_trips, samples_ms in self._swings:
            places = runs(firsts[probes], counts[probes])
            shares = round_trips * self.queues[probes].clip(1)
            room_ms = thresholds_ms[places] / np.repeat(shares, counts[probes])
            fitting = np.searchsorted(samples_ms, room_ms) / len(samples_ms)
            chance[places] *= fitting * (room_ms > 0)
        return chance


def others_than(link: int, faults: Mapping[int, Fault]) -> dict[int, Fault]:
    return {other: fault for other, fault in faults.items() if other != link}


def unforeseen(
    evidence: Evidence, faults: Iterable[Fault], known: Sequence[Mapping[int, Fault]]
) -> Bools:
    """For each probe, whether it met one of these faults before that was `known` for what it is."""
    probes = np.zeros(len(evidence.probes.hops), bool)
    for fault in faults:
        foreseen = np.array([_foretold(then.get(fault.link), fault) for then in known], bool)
        crossing = evidence.entries.probe[evidence.entries_over(fault.link)]
        probes[crossing[~foreseen[evidence.probes.round[crossing]]]] = True
    return probes


def _foretold(then: Fault | None, now: Fault) -> bool:
    if then is None or then.kind != now.kind:
        return False
    if now.loss and not (then.loss and then.loss.pattern == now.loss.pattern):
        return False
    if then.delay and now.delay:
        swing_ms = parameters.FORESEEN_SWING * then.delay.worst_swing_ms
        return then.delay.steady == now.delay.steady and now.delay.worst_swing_ms <= swing_ms
    return True


def _meetings(evidence: Evidence, faults: Mapping[int, Fault], probes: Ints) -> Iterator[_Meeting]:
    if not faults:
        return
    is_faulty = marked(faults, evidence.model.size)
    rows = evidence.entries_of(probes)
    places = np.repeat(np.arange(len(probes)), evidence.probes.links[probes])
    on_a_fault = is_faulty[evidence.entries.link[rows]]
    rows = rows[on_a_fault]
    places = places[on_a_fault]
    links = evidence.entries.link[rows]
    for link in np.unique(links).tolist():
        on_this = links == link
        yield faults[link], places[on_this], evidence.entries.at(rows[on_this])
