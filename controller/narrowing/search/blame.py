"""Which links are probably at fault.

It is a greedy set cover, as in the SCOMP decoder of group testing. The link with the highest
log-likelihood ratio takes its bad probes, and shares the blame for them with their other links by
Bayes' rule. Those probes are then set aside, and the next link takes its turn.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from frantic.controller.arrays import Bools, Floats, Ints, row_sums
from frantic.controller.narrowing.proof.analysis import Analysis
from frantic.controller.narrowing.proof.clearing import Counts
from frantic.controller.narrowing.proof.evidence import Evidence
from frantic.controller.narrowing.proof.model import Target, loss_chance, spoilt_nats
from frantic.controller.narrowing.proof.parameters import MOST_SPOILT
from frantic.controller.narrowing.search import settings


class Blame(NamedTuple):
    chance: Floats  # For each link, of having a fault.
    loses: Bools  # For each link, whether it seems to lose packets rather than delay them.
    explained: Bools  # For each probe, whether its bad packets are put down to some link.
    in_doubt: bool  # Whether some walk may be bad, even if not so surely as to blame its links.


class _Cover(NamedTuple):
    """The blame for one symptom."""

    chance: Floats
    explained: Bools
    in_doubt: bool


def blame(analysis: Analysis, target: Target, candidates: Bools) -> Blame:
    """Share the blame for late packets among the `candidates`, and that for lost ones too."""
    evidence = analysis.evidence
    if not candidates.any():
        nothing = _no_blame(evidence)
        return Blame(nothing.chance, candidates, nothing.explained, in_doubt=False)

    clearing = analysis.in_hindsight
    losses = _fault_sizes(settings.NEAR_LIMIT_SHARE * target.loss)
    duties = _fault_sizes(target.duty)
    outages = _fault_sizes(min(analysis.model.options.min_outage or 1, target.duty))

    def delay_chances(rows: Ints) -> Floats:
        return np.broadcast_to(duties, (len(duties), len(rows)))

    def loss_chances(rows: Ints) -> Floats:
        at_random = loss_chance(losses, clearing.round_trips[rows])
        # An outage that lasts nearly all the time is the same as the heaviest loss.
        in_spells = np.broadcast_to(outages, (len(outages), len(rows)))[:-1]
        return np.vstack([at_random, in_spells])

    shows_delay = clearing.informative(target.duty)
    shows_loss = clearing.lost.chance < 1
    late = _cover(evidence, clearing.late, shows_delay, delay_chances, candidates)
    lost = _cover(evidence, clearing.lost, shows_loss, loss_chances, candidates)

    # A delay makes walks that bounce time out, so a link that is often late is not taken to lose.
    late_packets = evidence.by_link(clearing.late.bad * shows_delay)
    lost_packets = evidence.by_link(clearing.lost.bad * shows_loss)
    seldom_late = settings.LOST_FOR_EACH_LATE * late_packets < lost_packets
    return Blame(
        chance=np.maximum(late.chance, lost.chance),
        loses=(lost.chance > late.chance) & seldom_late,
        explained=late.explained | lost.explained,
        in_doubt=late.in_doubt or lost.in_doubt,
    )


def _fault_sizes(limit: float) -> Floats:
    """The sizes that a fault may have, as a column."""
    larger = [size for size in settings.FAULT_SIZES if size > settings.FAULT_SIZE_GAP * limit]
    return np.array([limit, *larger])[:, None]


def _no_blame(evidence: Evidence) -> _Cover:
    return _Cover(np.zeros(evidence.model.size), np.zeros(len(evidence.probes.hops), bool), False)


def _cover(
    evidence: Evidence,
    counts: Counts,
    counted: Bools,
    fault_chances: Callable[[Ints], Floats],
    candidates: Bools,
) -> _Cover:
    """`fault_chances` gives the chance that each size of fault spoils a packet of some entries.

    Only links that have a bad packet take part. Arrays for them have a row for each size of fault,
    and a column for each such link.
    """
    chance, explained, in_doubt = _no_blame(evidence)
    involved = candidates & (evidence.by_link(counts.bad * counted) > 0)
    rows = np.flatnonzero(involved[evidence.entries.link] & counted)
    if not len(rows):
        return _Cover(chance, explained, in_doubt)
    links = np.flatnonzero(involved)
    columns = (involved.cumsum() - 1)[evidence.entries.link[rows]]
    good, bad, healthy = counts.at(rows)
    faulty = fault_chances(rows).clip(max=MOST_SPOILT)

    # Good packets speak for a link for good. Each size of fault has an equal prior.
    defence = row_sums(good * np.log1p(-faulty), columns, len(links)) - math.log(len(faulty))

    # Bad packets speak against it, until another link has taken their probe.
    hit = np.flatnonzero(bad)
    hit_column = columns[hit]
    hit_probe = evidence.entries.probe[rows[hit]]
    healthy = healthy[hit].clip(settings.LEAST_HEALTHY_CHANCE)
    hit_nats = bad[hit] * spoilt_nats(healthy, faulty[:, hit])
    charge = row_sums(hit_nats, hit_column, len(links))
    untaken = np.ones(len(hit), bool)

    scores = np.logaddexp.reduce(charge + defence)
    while scores.max() >= settings.FAINT_NATS:
        probes = np.zeros_like(explained)
        probes[hit_probe[untaken & (hit_column == scores.argmax())]] = True
        taken = np.flatnonzero(untaken & probes[hit_probe])
        if not len(taken):
            break
        rivals, places = np.unique(hit_column[taken], return_inverse=True)
        taken_nats = row_sums(hit_nats[:, taken], places, len(rivals))
        posterior = _posterior(np.logaddexp.reduce(taken_nats + defence[:, rivals]))
        if posterior.sum() >= settings.WORTH_SPLITTING:
            chance[links[rivals]] += posterior
            explained |= probes
        if posterior.sum() >= settings.WORTH_WATCHING:
            in_doubt = True

        untaken[taken] = False
        charge[:, rivals] -= taken_nats
        scores[rivals] = np.logaddexp.reduce(charge[:, rivals] + defence[:, rivals])
    return _Cover(chance.clip(max=1), explained, in_doubt)


def _posterior(nats: Floats) -> Floats:
    """The chance that each of some links spoilt the same probes. The rest is that none did."""
    log_odds = nats + math.log(settings.PRIOR_ODDS)
    log_total = np.logaddexp(0, np.logaddexp.reduce(log_odds))
    return np.asarray(np.exp(log_odds - log_total))
