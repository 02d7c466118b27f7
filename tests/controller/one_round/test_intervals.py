import pytest

from frantic.experiments import Scenario, run


@pytest.mark.parametrize("design", ["frantic", "lean"])
def test_intervals_allow_for_load_that_drifts_at_every_hop(design):
    changes = {"plan.design": design, "noise.model": "hop", "measurement.follow_up": False}
    scenarios = (Scenario(backend="sim", seed=seed).changed(changes) for seed in range(60))
    scores = [run(scenario).scores for scenario in scenarios]
    assert 0.9 <= sum(s.covered for s in scores) / sum(s.found for s in scores) <= 0.99
