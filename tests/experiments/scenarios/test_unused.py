"""A setting either does what it says, or gets a warning."""

import json
import warnings
from pathlib import Path

import pytest

from frantic.controller import connect, decode, read_measurements, read_plan
from frantic.errors import UnusedSetting
from frantic.experiments import Scenario, read_scenario, run, sweep
from frantic.experiments.scenarios.scenario import known_keys
from frantic.experiments.scenarios.unused import unused_settings
from support.cli import frantic
from support.sites import VirtualSite
from support.watches import WATCH

SMALL = Scenario.of({"topology": "sndlib/polska", "backend": "sim", "plan": {"k": 2}})
# For each key that a simulated run could ignore, a value that is not its default.
OTHER_VALUES = {
    "topology_format": "gml",
    "plan.walks": "naive",
    "plan.max_weight": 2,
    "plan.rho": 2,
    "conditions.jitter": "0.1 ms",
    "conditions.jittery": "20%",
    "conditions.loss": "0.1%",
    "conditions.rates": ["100 Mbit/s"],
    "conditions.propagation": True,
    "conditions.delay_engine": "tap",
    "congestion.delay": 30,
    "congestion.one_way": True,
    "traffic.rate": 50,
    "traffic.buffer": "20 kB",
    "traffic.flows": 3,
    "traffic.congestion_control": "reno",
    "traffic.wait": 30,
    "traffic.swing": "10%",
    "faults.loss_rate": "10%",
    "measurement.packets": 7,
    "measurement.passes": 32,
    "measurement.min_loss": "5%",
    "measurement.min_duty": "10%",
    "measurement.timeout": "5 s",
    "measurement.rate": 20,
    "noise.hop_wait": 0.05,
    "noise.drift": 1,
    "noise.spikes": "5%",
}


@pytest.mark.parametrize(
    "base",
    [{}, {"plan.design": "adaptive"}, {"traffic.kind": "tcp"}, {"rival.method": "per-link"}],
    ids=str,
)
def test_a_key_gets_a_warning_exactly_if_it_changes_nothing(base):
    def outcome(result):
        return result.diagnosis, result.truth, result.cost

    plain = run(SMALL.changed(base))
    assert plain.warnings == ()
    for key, value in OTHER_VALUES.items():
        result = run(SMALL.changed({**base, key: value}))
        warned = any(key in words for words in result.warnings)
        assert warned == (outcome(result) == outcome(plain)), key


@pytest.mark.parametrize("backend", ["sim", "mininet"])
@pytest.mark.parametrize("changes", [{}, {"traffic.kind": "udp"}, {"rival.method": "netbouncer"}])
def test_a_scenario_that_states_every_default_gets_no_warning(backend, changes):
    whole = Scenario.of(Scenario(backend=backend).changed(changes).settings())
    assert len(whole.stated()) > len(known_keys()) / 2
    assert unused_settings(whole) == {}


def test_each_shipped_scenario_uses_all_that_it_states():
    folder = Path(__file__).parents[3] / "experiments/scenarios"
    files = list(folder.rglob("*.toml"))
    assert len(files) > 10
    assert {file.name: unused_settings(read_scenario(file)) for file in files} == {
        file.name: {} for file in files
    }


def test_mininet_is_told_of_what_only_the_simulator_has():
    changes = {"traffic.kind": "tcp", "traffic.wait": ["5 ms", "6 ms"], "noise.model": "field"}
    scenario = Scenario().changed(changes)
    assert set(unused_settings(scenario)) == {"traffic.wait", "noise.model"}
    played = scenario.changed({"traffic.queues": ["model"]})
    assert set(unused_settings(played)) == {"noise.model"}


def test_the_shell_is_told_that_one_round_looks_for_no_loss():
    scenario = Scenario().changed({"measurement.min_loss": "1%"})
    assert "--design adaptive" in unused_settings(scenario, "shell")["measurement.min_loss"]
    assert unused_settings(scenario.changed({"plan.design": "adaptive"}), "shell") == {}


def test_more_passes_make_the_promise_stronger_and_leave_the_look_deep():
    VirtualSite()
    with connect("inventory.toml") as network:
        baseline = network.take_baseline()
        usual = network.diagnose(baseline)
        more = network.diagnose(baseline, passes=32)
    assert (usual.miss_chance, more.miss_chance) == (0.01, 0.0001)
    assert max(usual.loss_limit, more.loss_limit) <= 0.01


def test_diagnose_and_watch_name_the_flags_that_they_do_not_use():
    VirtualSite()
    frantic("baseline", "inventory.toml", "--out", "b.json")
    diagnose = ("diagnose", "inventory.toml", "--baseline", "b.json", "--min-loss", "50%")
    assert "Warning" not in frantic(*diagnose, "-k", 5, "--rho", 1).stderr
    said = frantic(*diagnose, "-k", 3, "--walks", "naive", "--rho", 2, "--force").stderr
    warned = [line.split()[1] for line in said.splitlines() if line.startswith("Warning")]
    assert sorted(warned) == ["--force", "--rho", "--walks", "-k"]

    watch = (*WATCH, "--baseline", "b.json", "--cycles", 1, "--listen", "off")
    assert "Warning" not in frantic(*watch).stderr
    assert "--baseline is not used" in frantic(*watch).stderr


def test_decode_says_that_a_narrowed_plan_has_its_own_baseline_and_resolution():
    result = run(SMALL.changed({"plan.design": "adaptive"}), "run")
    busy = read_measurements("run/busy.csv")
    with pytest.warns(UnusedSetting, match="holds its own"):
        assert decode(read_plan("run/plan.json"), busy, busy) == result.diagnosis
    done = frantic("decode", "run", "--resolution", "5ms", "--json")
    assert (
        done.stderr
        == "Warning: The resolution is not used: this plan's probes were sent for 2 ms.\n"
    )
    assert json.loads(done.stdout)["detection_limit_ms"] == 2


def test_a_sweep_warns_only_of_a_setting_that_no_trial_uses():
    shared = {"topology": "ring:6", "plan": {"k": 1, "rho": 2}, "traffic": {"flows": 2}}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UnusedSetting)
        sweep({"scenario": shared, "grid": {"design": ["frantic", "adaptive"]}}, "out", jobs=1)
    unused = [str(one.message) for one in caught if one.category is UnusedSetting]
    assert [words.split()[0] for words in unused] == ["traffic.flows"]
