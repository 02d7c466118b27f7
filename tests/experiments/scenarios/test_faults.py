"""The named scenarios: each kind of fault is found, and called what it is."""

from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from frantic.experiments import read_result, read_scenario, run
from support.cli import frantic

FILES = sorted((Path(__file__).parents[3] / "experiments/scenarios/faults").glob("*.toml"))
# What the diagnosis must say of the fault: where it is listed, a figure, and that figure's range.
SAID = {
    "slow-links": ("estimates", "delay_ms", 7, 10),
    "unequal-jitter": ("estimates", "delay_ms", 9, 12),
    "passing-queue": ("estimates", "duty", 0.03, 0.25),
    "flapping": ("lossy", "duty", 0.15, 0.5),
    "light-loss": ("lossy", "loss", 0.004, 0.025),
    "bit-errors": ("lossy", "loss", 0.02, 0.4),
    "shrunken-mtu": ("lossy", "above_bytes", 1248, 1280),
    "detour": ("down", "link", 0, 13),
}


def is_told(name, result):
    kind, figure, low, high = SAID[name]
    said = [getattr(fault, figure) for fault in getattr(result.diagnosis, kind)]
    return result.scores.right and len(said) == 1 and said[0] is not None and low <= said[0] <= high


@pytest.mark.parametrize("path", FILES, ids=lambda path: path.stem)
def test_on_the_field_network(path):
    scenario = read_scenario(path).changed({"backend": "sim", "noise.model": "field"})
    results = [run(scenario.changed({"seed": seed})) for seed in range(10)]
    assert sum(is_told(path.stem, result) for result in results) >= 9
    assert max(result.cost.effort.peak_mbit for result in results) <= 10


@pytest.mark.parametrize("path", FILES, ids=lambda path: path.stem)
def test_each_is_narrowed_as_it_stands_and_within_the_bound_on_load(path):
    scenario = read_scenario(path)
    assert (scenario.plan.design, scenario.max_load_mbit) == ("adaptive", 10)


@pytest.mark.mininet
@pytest.mark.long
def test_with_real_packets():
    """They mostly wait, so they run side by side. The resolution allows for a busy machine."""

    def emulated(path):
        frantic("run", path, "--out", path.stem, "--resolution", "6ms", "--min-loss", "0.5%")
        return read_result(f"{path.stem}/result.json")

    with ThreadPoolExecutor(4) as pool:
        results = dict(zip((path.stem for path in FILES), pool.map(emulated, FILES), strict=True))
    assert {name: r.diagnosis for name, r in results.items() if not r.scores.right} == {}
