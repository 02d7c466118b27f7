"""A baseline of a few dozen packets may meet none of a network's usual loss."""

import pytest

from frantic.experiments.runs.runner import run
from frantic.experiments.scenarios.scenario import Scenario


@pytest.mark.parametrize("topology", ["ring:3", "clique:4"])
def test_loss_that_a_small_baseline_missed_is_not_charged_to_a_link(topology):
    changes = {
        "plan.design": "adaptive",
        "congestion.count": 1,
        "noise.model": "packet",
        "measurement.min_loss": "1%",
    }
    scenarios = (Scenario(backend="sim", topology=topology, seed=seed) for seed in range(30))
    results = [run(scenario.changed(changes)) for scenario in scenarios]
    assert [result.diagnosis.lossy for result in results if result.diagnosis.lossy] == []
    assert sum(result.scores.right for result in results) >= 20
