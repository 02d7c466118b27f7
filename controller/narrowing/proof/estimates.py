"""How large a confirmed fault is. No verdict rests on these, only the figures that go with it."""

from __future__ import annotations

import math
import statistics
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri, rel_entr, stdtrit, xlogy

from frantic.controller.arrays import Floats, Ints
from frantic.controller.baseline.model import SPACING_S
from frantic.controller.narrowing.evidence import Evidence
from frantic.controller.narrowing.model import Model
from frantic.controller.narrowing.proof.faults import Delay, Interval, Loss, survival

# A steady delay has few outliers, and those are spikes from elsewhere on the walk.
_STEADY_SHARE = 0.8
# A sample this far beyond ten times most late ones is a step of the clock.
_STEP_MS = 100.0
_SHARES = np.concatenate([np.geomspace(1e-5, 0.05, 171)[:-1], np.linspace(0.05, 1, 191)])[:, None]
# Half the 95% point of chi-squared with one degree of freedom.
_LIKELIHOOD_DROP = float(chdtri(1, 0.05)) / 2
# Loss is taken to be at each crossing, unless another pattern is this much likelier.
_PATTERN_NATS = 3.0


class Samples(NamedTuple):
    """When packets left, the extra delay of one round trip that each showed, and its noise."""

    sent_s: Floats
    excess_ms: Floats
    sigma_ms: Floats


def delay_of(model: Model, link: int, samples: Samples) -> Delay | None:
    """None if no packet shows the delay apart from other faults."""
    order = np.argsort(samples.sent_s, kind="stable")
    order = order[~np.isnan(samples.excess_ms[order])]
    excess_ms, sigma_ms = samples.excess_ms[order], samples.sigma_ms[order]
    there = np.abs(excess_ms) > model.allowed_ms[link]
    if not there.any():
        return None
    kept = np.abs(excess_ms) <= _STEP_MS + 10 * statistics.median(np.abs(excess_ms[there]).tolist())
    middle_ms = statistics.median(excess_ms.tolist())
    near = np.abs(excess_ms - middle_ms) <= 4 * sigma_ms + 0.03 * abs(middle_ms)
    steady = bool(min(near.mean(), there.mean()) >= _STEADY_SHARE)
    excess_ms = excess_ms[near if steady else kept]
    floor_ms = float(excess_ms.mean() - 3 * excess_ms.std())
    floor_ms = max(floor_ms, min(float(excess_ms.min()), 0.0))
    mean_ms = time_average(excess_ms / 2, math.sqrt(model.bias_ms2[link]) / 2)
    duty = 1.0 if steady else float(there.mean())
    return Delay(mean_ms, duty, steady, floor_ms, np.sort(np.abs(excess_ms - floor_ms)))


def loss_of(evidence: Evidence, cells: Ints, elsewhere: Floats) -> Loss:
    """By maximum likelihood, from these cells of a link, whose probes survive `elsewhere` so often.

    The interval is the likelihood ratio's; or for spells, that of a mean over time.
    """
    probes, _, crossings, _, size_bytes = (column[cells] for column in evidence.cells)
    sent, lost = evidence.probes.sent[probes], evidence.probes.lost[probes]
    elsewhere = elsewhere * (1 - evidence.model.lost_chance(evidence.probes.hops[probes])) * 0.999
    model, whole = evidence.model, Interval(1.0, 1.0, 1.0)
    full_bytes = model.baseline.sizes.packet_bytes(model.options.max_hops)
    patterns = [Loss(whole), Loss(whole, "bit", full_bytes), Loss(whole, "spell")]
    patterns.append(Loss(whole, "size", int(size_bytes[lost < sent].max(initial=0))))

    def log_likelihoods(loss: Loss) -> Floats:
        shares = _SHARES if loss.pattern != "size" else _SHARES[-1:]
        back = elsewhere * survival(loss, shares, crossings / 2, size_bytes)
        return np.asarray((xlogy(lost, 1 - back) + xlogy(sent - lost, back)).sum(axis=1))

    fits = [
        log_likelihoods(loss) - _PATTERN_NATS * (loss.pattern != "crossing") for loss in patterns
    ]
    fits[2] += max(_clustering_nats(evidence, probes[elsewhere > 0.9]) - _PATTERN_NATS, 0)
    loss, logs = max(zip(patterns, fits, strict=True), key=lambda fit: fit[1].max())
    if loss.pattern == "size":
        large = int(sent[size_bytes > loss.size_bytes].sum())
        return replace(loss, share=Interval(1.0, 0.025 ** (1 / max(large, 1)), 1.0))
    if loss.pattern == "spell":
        _, sent_s, excess_ms, _ = evidence.packets_of(probes)
        moment = np.unique(sent_s // SPACING_S, return_inverse=True)[1]
        shares = np.bincount(moment, np.isnan(excess_ms)) / np.bincount(moment)
        return replace(loss, share=Interval(*np.clip(time_average(shares, 0), 0, 1).tolist()))
    likely = _SHARES[logs >= logs.max() - _LIKELIHOOD_DROP, 0]
    return replace(
        loss, share=Interval(_SHARES.item(logs.argmax()), likely.item(0), likely.item(-1))
    )


def _clustering_nats(evidence: Evidence, probes: Ints) -> float:
    """How much better a Markov chain fits these probes' losses than independent draws do."""
    _, sent_s, excess_ms, _ = evidence.packets_of(probes)
    lost = np.isnan(excess_ms[np.argsort(sent_s)])
    steps = np.bincount(2 * lost[:-1] + lost[1:], minlength=4).reshape(2, 2)
    independent = np.outer(steps.sum(axis=1), steps.sum(axis=0)) / max(steps.sum(), 1)
    return float(rel_entr(steps, independent).sum())


def time_average(samples: Floats, bias: float) -> Interval:
    """The mean of samples in order of time, whose common error has the deviation `bias`.

    The interval is Student's, on the effective sample size of an AR(1) process with the samples'
    own autocorrelation.
    """
    count, mean = len(samples), float(samples.mean())
    centred = samples - mean
    squares = float(centred @ centred)
    # The estimate of the autocorrelation runs low by (1 + 3 rho) / n.
    lag_one = float(centred[1:] @ centred[:-1]) / squares if squares else 0.0
    lag_one += (1 + 3 * lag_one) / count
    rho = min(max(lag_one, 0.0), 0.8)
    effective = count * (1 - rho) / (1 + rho)
    error = math.sqrt(squares / max(count - 1, 1) / effective + bias**2)
    margin = float(stdtrit(max(effective - 1, 2), 0.975)) * error
    return Interval(mean, mean - margin, mean + margin)
