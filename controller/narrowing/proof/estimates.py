"""How large a named fault is.

No link is named or cleared by these. They give the figures that go with a fault, and tell the two
tests what to allow for on walks that cross it.
"""

from __future__ import annotations

import math
import statistics
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri, rel_entr, stdtrit, xlogy

from frantic.controller.arrays import Bools, Floats, Ints
from frantic.controller.baseline.model import SPACING_S
from frantic.controller.faults import Delay, Interval, Loss
from frantic.controller.narrowing.proof.evidence import Evidence
from frantic.controller.narrowing.proof.model import Model

# Intervals leave out this chance on each side.
_TAIL = 0.025

# A delay is steady if this share of its samples is near their median. The rest are spikes from
# elsewhere on the walk. Near is within so many standard deviations, plus this share of the median.
_STEADY_SHARE = 0.8
_NEAR_SIGMAS = 4
_NEAR_SHARE = 0.03
# A sample is a step of the clock if it is this far beyond so many times the median late sample.
_CLOCK_STEP_MS = 100.0
_CLOCK_STEP_RATIO = 10
# A delay is taken never to fall more than this many standard deviations below its mean.
_FLOOR_SIGMAS = 3
# With fewer samples that can be trusted, a delay gets bounds in the place of an interval.
_LEAST_FAIR_SAMPLES = 6
# Above this, an estimate of the autocorrelation would leave next to no effective samples.
_MOST_AUTOCORRELATION = 0.8

# The losses whose likelihood is worked out: 5% apart up to a loss of 5%, and then 0.5 points apart.
_LOSSES = np.concatenate([np.geomspace(1e-5, 0.05, 171)[:-1], np.linspace(0.05, 1, 191)])
# A likelihood-ratio interval holds the values within this of the best, by Wilks's theorem.
_LIKELIHOOD_DROP = float(chdtri(1, 2 * _TAIL)) / 2
# Loss is taken to be at each crossing, unless another pattern is likelier by this many nats.
_PATTERN_NATS = 3.0
# Any packet may be lost by a fluke, so that one such loss rules no pattern out.
_NO_FLUKE_CHANCE = 0.999
# Only probes that are this likely to pass other faults show whether a link's losses come in runs.
_CLEAN_SURVIVAL = 0.9


class Samples(NamedTuple):
    """For each packet: when it left, the extra delay of one round trip, and that delay's noise.

    It made so many `round_trips`, in this `round`.
    """

    sent_s: Floats
    excess_ms: Floats
    sigma_ms: Floats
    round_trips: Floats | Ints
    round: Ints

    def then(self, more: Samples) -> Samples:
        return Samples._make(map(np.concatenate, zip(self, more, strict=True)))


def delay_of(model: Model, link: int, samples: Samples) -> Delay | None:
    """A link's delay; or None if no sample shows it apart from other faults."""
    order = np.argsort(samples.sent_s, kind="stable")
    order = order[~np.isnan(samples.excess_ms[order])]
    excess_ms = samples.excess_ms[order]
    late = np.abs(excess_ms) > model.allowed_ms[link]
    if not late.any():
        return None

    near = _near_their_median(excess_ms, samples.sigma_ms[order])
    steady = bool(min(near.mean(), late.mean()) >= _STEADY_SHARE)
    kept_ms = excess_ms[near if steady else ~_clock_steps(excess_ms, late)]

    floor_ms = float(kept_ms.mean() - _FLOOR_SIGMAS * kept_ms.std())
    floor_ms = max(floor_ms, min(float(kept_ms.min()), 0.0))
    # The samples are of round trips, and the mean is of one crossing.
    mean_ms = time_average(kept_ms / 2, bias=math.sqrt(model.bias_ms2[link]) / 2)
    duty = 1.0 if steady else float(late.mean())
    return Delay(mean_ms, duty, steady, floor_ms, np.sort(np.abs(kept_ms - floor_ms)), len(kept_ms))


def with_fair_mean(model: Model, link: int, delay: Delay, own: Samples, since: float) -> Delay:
    """A delay that moves, with the mean of the samples that can be trusted for that.

    Those made one round trip, since a packet that bounces comes back to a queue that it has just
    waited out. And they were sent `since` the link was named, so were not picked for being late.
    """
    order = np.argsort(own.sent_s, kind="stable")
    fair = (own.round_trips == 1) & (own.round >= since) & ~np.isnan(own.excess_ms)
    crossings_ms = own.excess_ms[order[fair[order]]] / 2
    least_ms = delay.floor_ms / 2
    most_ms = least_ms + delay.worst_swing_ms / 2
    if len(crossings_ms) < _LEAST_FAIR_SAMPLES:
        bounds = Interval(delay.mean_ms.value, least_ms, most_ms)
        return replace(delay, mean_ms=bounds, samples=len(crossings_ms))

    # A few samples of a bursty queue can miss its bursts, and then seem more alike than it is. As
    # in Agresti and Coull's interval, each end is worked out with one more sample, an extreme one.
    crossings_ms = crossings_ms[crossings_ms <= most_ms + _CLOCK_STEP_MS]
    bias_ms = math.sqrt(model.bias_ms2[link]) / 2
    low_ms = time_average(crossings_ms, bias_ms, and_one=least_ms).low
    high_ms = time_average(crossings_ms, bias_ms, and_one=most_ms).high
    mean_ms = Interval(float(crossings_ms.mean()), low_ms, high_ms)
    return replace(delay, mean_ms=mean_ms, samples=len(crossings_ms))


def _near_their_median(excess_ms: Floats, sigma_ms: Floats) -> Bools:
    median_ms = statistics.median(excess_ms.tolist())
    leeway_ms = _NEAR_SIGMAS * sigma_ms + _NEAR_SHARE * abs(median_ms)
    return np.asarray(np.abs(excess_ms - median_ms) <= leeway_ms)


def _clock_steps(excess_ms: Floats, late: Bools) -> Bools:
    typical_ms = statistics.median(np.abs(excess_ms[late]).tolist())
    return np.asarray(np.abs(excess_ms) > _CLOCK_STEP_MS + _CLOCK_STEP_RATIO * typical_ms)


def time_average(samples: Floats, bias: float, and_one: float | None = None) -> Interval:
    """The mean of samples in order of time, which share an error of the standard deviation `bias`.

    Samples of a queue are correlated. If they follow an AR(1) process with the autocorrelation rho,
    then n of them are worth n (1 - rho) / (1 + rho) independent ones. The interval is Student's,
    on that effective sample size. One more, `and_one`, may be added to those independent ones.
    """
    count = len(samples)
    mean = float(samples.mean())
    centred = samples - mean
    squares = float(centred @ centred)

    rho = float(centred[1:] @ centred[:-1]) / squares if squares else 0.0
    rho += (1 + 3 * rho) / count  # That estimate runs low by this much.
    rho = min(max(rho, 0.0), _MOST_AUTOCORRELATION)
    effective = count * (1 - rho) / (1 + rho)

    variance = squares / max(count - 1, 1)
    if and_one is not None:
        weight = 1 / (effective + 1)
        variance = (1 - weight) * (variance + weight * (and_one - mean) ** 2)
        mean += weight * (and_one - mean)
        effective += 1
    error = math.sqrt(variance / effective + bias**2)
    # With fewer than two degrees of freedom, Student's quantile would say nothing at all.
    margin = float(stdtrit(max(effective - 1, 2), 1 - _TAIL)) * error
    return Interval(mean, mean - margin, mean + margin)


def loss_of(evidence: Evidence, rows: Ints, elsewhere: Floats) -> Loss:
    """A link's loss and its pattern, by maximum likelihood, from these rows of its entries.

    `elsewhere` is the chance that each of their probes passes all other named faults.
    """
    model = evidence.model
    entries = evidence.entries.at(rows)
    sent = evidence.probes.sent[entries.probe]
    lost = evidence.probes.lost[entries.probe]
    healthy = 1 - model.lost_chance(evidence.probes.hops[entries.probe])
    elsewhere = elsewhere * healthy * _NO_FLUKE_CHANCE

    def log_likelihood(loss: Loss, shares: Floats) -> Floats:
        passes = loss.survival(shares[:, None], entries.crossings / 2, entries.size_bytes)
        returns = elsewhere * passes
        return np.asarray((xlogy(lost, 1 - returns) + xlogy(sent - lost, returns)).sum(axis=1))

    everything = Interval.exactly(1.0)
    full_bytes = model.baseline.sizes.packet_bytes(model.options.max_hops)
    passed_bytes = int(entries.size_bytes[lost < sent].max(initial=0))
    by_crossing = Loss(everything)
    by_bit = Loss(everything, "bit", full_bytes)
    in_spells = Loss(everything, "spell")
    by_size = Loss(everything, "size", passed_bytes)

    # Spells are also likelier if losses come in runs.
    runs_nats = _runs_nats(evidence, entries.probe[elsewhere > _CLEAN_SURVIVAL])
    runs_bonus = max(runs_nats - _PATTERN_NATS, 0)
    fits = {
        by_crossing: log_likelihood(by_crossing, _LOSSES),
        by_bit: log_likelihood(by_bit, _LOSSES) - _PATTERN_NATS,
        in_spells: log_likelihood(in_spells, _LOSSES) - _PATTERN_NATS + runs_bonus,
        by_size: log_likelihood(by_size, np.ones(1)) - _PATTERN_NATS,
    }
    best = max(fits, key=lambda loss: fits[loss].max())
    if best is by_size:
        share = _all_lost(int(sent[entries.size_bytes > passed_bytes].sum()))
    elif best is in_spells:
        share = _share_of_time(evidence, entries.probe)
    else:
        share = _likeliest(fits[best])
    return replace(best, share=share)


def _likeliest(log_likelihoods: Floats) -> Interval:
    """The best of `_LOSSES`, with its likelihood-ratio interval."""
    likely = _LOSSES[log_likelihoods >= log_likelihoods.max() - _LIKELIHOOD_DROP]
    return Interval(_LOSSES.item(log_likelihoods.argmax()), likely.item(0), likely.item(-1))


def _all_lost(packets: int) -> Interval:
    """The exact binomial interval, when every one of so many packets was lost."""
    return Interval(1.0, _TAIL ** (1 / max(packets, 1)), 1.0)


def _share_of_time(evidence: Evidence, probes: Ints) -> Interval:
    """The mean over time of the share of these probes' packets that was lost."""
    packets = evidence.packets_of(probes)
    _, moment = np.unique(packets.sent_s // SPACING_S, return_inverse=True)
    shares = np.bincount(moment, np.isnan(packets.excess_ms)) / np.bincount(moment)
    return Interval(*np.clip(time_average(shares, bias=0), 0, 1).tolist())


def _runs_nats(evidence: Evidence, probes: Ints) -> float:
    """How much better a Markov chain fits these probes' losses than independent draws do."""
    packets = evidence.packets_of(probes)
    lost = np.isnan(packets.excess_ms[np.argsort(packets.sent_s)])
    transitions = np.bincount(2 * lost[:-1] + lost[1:], minlength=4).reshape(2, 2)
    margins = np.outer(transitions.sum(axis=1), transitions.sum(axis=0))
    if_independent = margins / max(transitions.sum(), 1)
    return float(rel_entr(transitions, if_independent).sum())
