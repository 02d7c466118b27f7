"""Drift: load that has moved everywhere since the baseline, and is no link's fault.

When all walks are off their baseline, the search sends a *survey*: an own probe for every link.
Those give each link's present delay and jitter. A link whose delay has risen by less than about
half of its limit has only drifted, and is judged from then on by what the survey found. Any other
keeps its baseline, and so can still be named. So does one that has moved far more than the rest.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from frantic.controller.arrays import Bools, Floats, Ints, ranks
from frantic.controller.baseline.model import TYPICAL_BYTES, Baseline
from frantic.controller.baseline.readings import Readings
from frantic.controller.narrowing.proof import parameters
from frantic.controller.narrowing.proof.evidence import NONE, Evidence
from frantic.controller.narrowing.proof.model import Model

# A walk's variance needs this many packets.
_LEAST_PACKETS = 3
# From a survey's few packets, it may be too high by this share.
_VARIANCE_ERROR = 1.0
# No variance is taken to be under this, so that a ratio of two is finite.
_LEAST_MS2 = 1e-6


@dataclass(frozen=True, eq=False)
class Survey:
    """Each link's round trip for a typical packet, and its jitter; NaN if it has not just drifted.

    On the typical link, a crossing takes `rise_ms` longer, and jitter is `jitter_ratio` times what
    it was.
    """

    round_trip_ms: Floats
    jitter_ms: Floats
    rise_ms: float
    jitter_ratio: float

    @property
    def is_notable(self) -> bool:
        """Has the load moved by more than a survey's own noise?"""
        return abs(self.rise_ms) >= parameters.NOTABLE_RISE_MS

    def rearranged(self, places: Ints) -> Survey:
        """For a network whose links had these `places` here. At -1, nothing is known of a link."""
        round_trip_ms = np.append(self.round_trip_ms, np.nan)[places]
        jitter_ms = np.append(self.jitter_ms, np.nan)[places]
        return replace(self, round_trip_ms=round_trip_ms, jitter_ms=jitter_ms)

    def applied_to(self, model: Model) -> Baseline:
        """The model's baseline, moved as far as the load has."""
        old = model.baseline
        rise_ms = self.round_trip_ms - old.at_size_ms(TYPICAL_BYTES)
        # A watch may have measured a link again since the survey.
        drifted = _is_drift(rise_ms, self.jitter_ms, model.limit_ms)
        hop_variance_ms2 = old.noise.hop_variance_ms2 * self.jitter_ratio**2
        return replace(
            old,
            round_trip_ms=old.round_trip_ms + np.where(drifted, rise_ms, 0),
            jitter_ms=np.where(drifted, self.jitter_ms, old.jitter_ms),
            error_ms=old.error_ms * max(self.jitter_ratio, 1),
            noise=replace(old.noise, hop_variance_ms2=hop_variance_ms2),
        )


class _Measured(NamedTuple):
    """For each link of a survey: a round trip's rise, its jitter, and the rise's error."""

    links: Ints
    rise_ms: Floats
    jitter_ms: Floats
    error_ms: Floats
    round_trips: Floats  # Those that its probe made over it.
    walk_ratio: Floats  # The jitter of its whole probe, as a multiple of what that was.
    on_the_way: sparse.csc_array  # A row for each, with the round trips over the others.


def latest_survey(evidence: Evidence) -> Survey | None:
    """What the last survey found; or None if faults kept it from measuring the typical link."""
    model = evidence.model
    probes = _usable_probes(evidence)
    if not len(probes):
        return None
    found = _measured(evidence, probes)
    limit_ms = model.limit_ms[found.links]
    stands_out = _stands_out(found, model)
    is_wild = stands_out | ~_is_drift(found.rise_ms, found.jitter_ms, limit_ms)
    precise = found.error_ms < parameters.SURVEY_ERROR_SHARE * limit_ms
    typical = precise & ~is_wild & (found.on_the_way @ is_wild == 0)
    if not typical.any():
        return None

    typical_rise_ms = float(np.median(found.rise_ms[typical]))
    ratio = float(np.median(found.walk_ratio[typical]))

    # A link that could not be measured is taken to have moved as most have.
    rise_ms = np.full(model.size, typical_rise_ms)
    rise_ms[found.links[precise]] = found.rise_ms[precise]
    # A few packets can put a link's jitter far too low. And the model allows for an error in a
    # link's mean only in proportion to its jitter.
    jitter_ms = np.zeros(model.size)
    own_ms = np.maximum(found.jitter_ms, found.error_ms / parameters.DRIFT_JITTERS)
    jitter_ms[found.links[precise]] = own_ms[precise]
    jitter_ms = np.maximum(jitter_ms, ratio * np.sqrt(model.jitter_ms2))

    drifted = np.where(_is_drift(rise_ms, jitter_ms, model.limit_ms), 1, np.nan)
    drifted[found.links[stands_out]] = np.nan
    round_trip_ms = model.baseline.at_size_ms(TYPICAL_BYTES) + rise_ms
    return Survey(round_trip_ms * drifted, jitter_ms * drifted, typical_rise_ms / 2, ratio)


def _measured(evidence: Evidence, probes: Ints) -> _Measured:
    """A probe's delay, and its variance, are sums over its links.

    Each probe adds one link to those on the way to it, so the equations are triangular.
    """
    links = evidence.probes.own_link[probes]
    readings = _readings(evidence, probes)
    round_trips = _round_trips(evidence, probes, links)
    solve = splu(round_trips).solve
    own_trips = round_trips.diagonal()
    on_the_way = round_trips - sparse.diags_array(own_trips, format="csc")
    # What is left of a walk's variance is no link's jitter if its path's could be off by as much.
    jitter_ms2 = solve(readings.variance_ms2).clip(0)
    doubt_ms2 = _VARIANCE_ERROR * (on_the_way @ jitter_ms2) / own_trips
    jitter_ms2 = (jitter_ms2 - doubt_ms2).clip(0)

    # A few packets can put a walk's variance far too low, so it is also summed from its links'.
    walk_ms2 = np.maximum(readings.variance_ms2, round_trips @ jitter_ms2)
    error_ms = np.sqrt(walk_ms2 / readings.count) / own_trips
    old_ms2 = round_trips @ evidence.model.jitter_ms2[links]
    ratio = np.sqrt(readings.variance_ms2.clip(_LEAST_MS2) / old_ms2.clip(_LEAST_MS2))
    rise_ms = solve(readings.mean_ms)
    return _Measured(links, rise_ms, np.sqrt(jitter_ms2), error_ms, own_trips, ratio, on_the_way)


def _stands_out(found: _Measured, model: Model) -> Bools:
    """The links that may have a queue, though each of their probe's round trips rose only a little.

    A packet that has waited a queue out finds it short when it bounces back. So all of a probe's
    rise may be that of one round trip. That is believed where the load on other links has not
    moved nearly as much.
    """
    whole_rise_ms = found.rise_ms * found.round_trips
    whole_jitter_ms = found.jitter_ms * np.sqrt(found.round_trips)
    may_queue = ~_is_drift(whole_rise_ms, whole_jitter_ms, model.limit_ms[found.links])
    # A queue near the monitor is on most walks, so the median would not do.
    calm_ratio = max(float(np.quantile(found.walk_ratio, 0.25)), 1)
    # A baseline's few packets can put a link's jitter near zero.
    old_ms2 = model.jitter_ms2[found.links]
    expected_ms = calm_ratio * np.sqrt(np.maximum(old_ms2, old_ms2.mean()))
    return np.asarray(may_queue & (found.jitter_ms > parameters.OUTSTANDING_JITTER * expected_ms))


def _is_drift(rise_ms: Floats, jitter_ms: Floats, limit_ms: Floats) -> Bools:
    """Is a round trip's rise, with this jitter, too small to be a fault?"""
    slight = np.abs(rise_ms) / 2 < parameters.DRIFT_SHARE * limit_ms
    return np.asarray(slight & (jitter_ms < parameters.DRIFT_JITTER_SHARE * limit_ms))


def _usable_probes(evidence: Evidence) -> Ints:
    """One for each link that the last survey measured."""
    probes = evidence.probes
    in_last = probes.is_survey & (probes.round == probes.round[probes.is_survey].max(initial=0))
    enough = probes.sent - probes.lost >= _LEAST_PACKETS
    usable = np.flatnonzero(in_last & enough & (probes.own_link != NONE))
    _, first = np.unique(probes.own_link[usable], return_index=True)
    return np.asarray(usable[first])


def _readings(evidence: Evidence, probes: Ints) -> Readings:
    """Of the probes' delays above their baseline."""
    sent = evidence.probes.sent[probes]
    excess_ms = np.full((len(probes), sent.max()), np.nan)
    row = np.repeat(np.arange(len(probes)), sent)
    excess_ms[row, ranks(sent)] = evidence.packets_of(probes).excess_ms
    return Readings(evidence.probes.hops[probes], excess_ms, evidence.model.least_ms)


def _round_trips(evidence: Evidence, probes: Ints, links: Ints) -> sparse.csc_array:
    """The routing matrix of some probes, with a column for each one's own link."""
    entries = evidence.entries.at(evidence.entries_of(probes))
    row = np.repeat(np.arange(len(probes)), evidence.probes.links[probes])
    shape = len(probes), evidence.model.size
    return sparse.csc_array((entries.crossings / 2, (row, entries.link)), shape)[:, links]
