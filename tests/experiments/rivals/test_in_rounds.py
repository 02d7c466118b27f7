import ast
from pathlib import Path

import pytest

from frantic import controller
from frantic.experiments import Scenario, run
from frantic.experiments.rivals import in_rounds


def test_the_rivals_import_nothing_but_the_public_api():
    tree = ast.parse(Path(in_rounds.__file__).read_text())
    imports = [node for node in ast.walk(tree) if isinstance(node, ast.ImportFrom)]
    (ours,) = [node for node in imports if node.module.startswith("frantic")]
    assert {alias.name for alias in ours.names} <= set(controller.__all__)


@pytest.mark.parametrize("method", in_rounds.RIVALS)
def test_each_rival_finds_queues_and_a_dead_link(method):
    base = Scenario(backend="sim", topology="sndlib/germany50").changed(
        {"plan.k": 3, "traffic.kind": "mixed", "faults.down": 1}
    )
    results = [run(base.changed({"seed": seed}), method=method) for seed in range(5)]
    assert all(r.scores.exact and r.diagnosis.status == "ok" for r in results)
