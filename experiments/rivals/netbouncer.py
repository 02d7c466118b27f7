"""NetBouncer's estimator (Tan and others, NSDI 2019), on a bounce path for each link.

Each link has a chance x of passing a packet. The estimate minimises the squared error of the paths'
success rates, plus lambda x (1 - x) for each link, which pushes x to 0 or 1. The paper takes only
lost packets as failures; here late ones are too, so that it can meet the same faults as the others.
"""

from __future__ import annotations

import math

import numpy as np
import scipy
from scipy import sparse

from frantic.controller import Baseline, Diagnosis, Network
from frantic.experiments.rivals.promise import Promise, Reader, answer, fault_of

_LEAST = 1e-6


def netbouncer(
    network: Network,
    baseline: Baseline,
    *,
    promise: Promise,
    effort: float = 3.0,
    penalty: float = 0.01,
    cut: float = 0.4,
) -> Diagnosis:
    """Each path gets `effort` times the packets that could show a fault at the limit at all.

    A link is named if it spoils `cut` times what such a fault does. `penalty` is lambda.
    """
    walks = network.walks()
    links = [link for link in np.flatnonzero(baseline.known).tolist() if walks.most_bounces(link)]
    probes = [walks.bounce(link, min(promise.bounces, walks.most_bounces(link))) for link in links]
    packets = math.ceil(effort * promise.nats / -math.log1p(-promise.duty))
    readings = Reader(network, baseline, promise).send(probes, packets).values()

    # A path crosses the links on its way once, and its own as often as it bounces.
    powers = sparse.lil_array((len(links), len(baseline.known)))
    passed = np.zeros(len(links))
    for row, (link, reading) in enumerate(zip(links, readings, strict=True)):
        powers[row, reading.links] = reading.trips / promise.bounces
        passed[row] = np.mean(reading.excess_ms <= reading.late_ms[reading.links == link])
    passing = _fit(powers.tocsr(), passed / np.median(passed).clip(0.5), penalty)
    faults = {
        link: fault_of(link, [reading])
        for link, reading in zip(links, readings, strict=True)
        if 1 - passing[link] > cut * promise.duty
    }
    return answer(faults, (), ())


def _fit(powers: sparse.csr_array[np.float64], passed: np.ndarray, penalty: float) -> np.ndarray:
    def error(x: np.ndarray) -> tuple[float, np.ndarray]:
        expected = np.exp(powers @ np.log(x))
        slope = powers.T @ (2 * (expected - passed) * expected) / x + penalty * (1 - 2 * x)
        return float(np.sum((expected - passed) ** 2) + penalty * x @ (1 - x)), slope

    start = np.ones(powers.shape[1])
    bounds = scipy.optimize.Bounds(_LEAST, 1)
    return scipy.optimize.minimize(error, start, jac=True, bounds=bounds).x
