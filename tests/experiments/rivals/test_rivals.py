import ast
from pathlib import Path

import pytest

from frantic import controller
from frantic.experiments import Scenario, run
from frantic.experiments.rivals import in_rounds, netbouncer, promise


@pytest.mark.parametrize("module", [in_rounds, netbouncer, promise])
def test_the_rivals_import_nothing_but_the_public_api(module):
    nodes = ast.walk(ast.parse(Path(module.__file__).read_text()))
    imports = [node for node in nodes if isinstance(node, ast.ImportFrom)]
    (ours,) = [n for n in imports if n.module.startswith("frantic") and "rivals" not in n.module]
    assert {alias.name for alias in ours.names} <= set(controller.__all__)


@pytest.mark.parametrize("method", in_rounds.RIVALS)
def test_each_rival_in_rounds_finds_queues_and_a_dead_link(method):
    base = Scenario(backend="sim", topology="sndlib/germany50").changed(
        {"plan.k": 3, "traffic.kind": "mixed", "faults.down": 1}
    )
    assert all(run(base.changed({"seed": seed}), method=method).scores.right for seed in range(3))


@pytest.mark.parametrize("method", [*in_rounds.RIVALS, "netbouncer"])
def test_each_rival_finds_a_light_loss_when_it_is_asked_for(method):
    base = Scenario(backend="sim", topology="topozoo/Abilene").changed(
        {"noise.model": "field", "measurement.min_loss": "1%"}
    )
    base = base.changed({"congest": [{"link": "any", "loss": "1%"}]})
    assert all(run(base.changed({"seed": seed}), method=method).scores.right for seed in range(3))
