import numpy as np
import pandas as pd
import pytest

from frantic.controller import decode, load_topology, make_plan
from frantic.experiments import Scenario, run


@pytest.mark.parametrize("design", ["frantic", "lean"])
def test_intervals_allow_for_load_that_drifts_at_every_hop(design):
    changes = {"plan.design": design, "noise.model": "hop", "measurement.follow_up": False}
    scenarios = (Scenario(backend="sim", seed=seed).changed(changes) for seed in range(60))
    scores = [run(scenario).scores for scenario in scenarios]
    assert 0.9 <= sum(s.covered for s in scores) / sum(s.found for s in scores) <= 0.99


def test_intervals_allow_for_slower_forwarding_once_the_noise_has_changed():
    """As in a quiet Mininet: no probe is noisier for its length, and a delay costs 20 µs more."""
    network, covered = load_topology("topozoo/Geant2012"), []
    for seed in range(30):
        rng, plan = np.random.default_rng(seed), make_plan(network, 3, seed=seed)
        truth = np.zeros(len(network.links))
        truth[rng.choice(len(truth), 3, replace=False)] = 5.0

        def epoch(delays_ms, noise_ms, plan=plan, rng=rng):
            packets = np.repeat(delays_ms, 5) + rng.exponential(noise_ms, 5 * len(delays_ms))
            return pd.DataFrame({"probe": np.repeat(list(plan.index), 5), "delay_ms": packets})

        quiet = epoch(np.ones(len(plan.probes)), 0.05)
        busy = epoch(1 + plan.counts @ (truth * 1.004), 0.15)
        covered += [e.ci_ms[0] <= 5 <= e.ci_ms[1] for e in decode(plan, busy, quiet).estimates]
    assert len(covered) >= 85
    assert np.mean(covered) >= 0.9
