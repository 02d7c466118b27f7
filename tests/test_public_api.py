"""What releases have promised. Add to these lists, and never take from them."""

import importlib
import inspect
import re
import subprocess
import sys
from pathlib import Path

import pytest
import typer

from frantic.controller import load_topology, make_plan
from frantic.experiments.cli.app import app

ROOT = Path(__file__).parents[1]
# Each name, and the arguments that it takes first.
NAMES = {
    "controller": {
        "load_topology": "source",
        "Topology": "nodes links name labels positions geographic lengths_km latencies_ms notes",
        "make_plan": "graph k progress options",
        "Plan": "topology mode probes options",
        "Probe": "id start links group spanning",
        "read_plan": "path",
        "write_plan": "plan path",
        "read_measurements": "path",
        "write_measurements": "table path",
        "decode": "plan busy baseline resolution_ms",
        "Diagnosis": "status reason estimates candidates recovered unobserved detection_limit_ms "
        "noise_ms lost_probes method peeling",
        "Estimate": "item delay_ms ci_ms",
        "Down": "link direction hides",
        "Lossy": "link loss ci direction",
        "follow_up": "plan diagnosis",
        "ShoFaInt": "size k max_weight groups_per_k seed",
        "path_pairs": "graph matrix",
        "pair_measurements": "plan busy baseline",
        "connect": "inventory monitors max_hops rate",
        "Network": "",
        "Walks": "",
        "Baseline": "",
        "read_baseline": "path",
        "write_baseline": "baseline path",
        "InputError": "",
        "RunError": "",
    },
    "experiments": {
        "Scenario": "",
        "read_scenario": "path",
        "run": "scenario out topology overwrite pcap stages method",
        "Result": "scenario diagnosis truth cost engine warnings seconds versions",
        "read_result": "path",
        "open_testbed": "source backend seed settings",
        "Testbed": "",
        "plot": "sweep x y by out",
        "read_run": "path",
        "Run": "",
        "sweep": "source out scheduler jobs retry_failed stages method",
    },
}
PLANNING = "-k --seed --mode --monitor --design --custom --topo --format "
WALKS = "--walks --max-hops -M --max-weight --rho --decompose --no-decompose --force --json --out "
CONDITIONS = "--propagation --no-propagation --delay-engine --link-properties "
NARROWING = "--resolution --min-loss --budget --passes "
FLAGS = {
    "run": PLANNING
    + WALKS
    + CONDITIONS
    + NARROWING
    + "--backend --congested --jitter --loss --one-way "
    "--no-one-way --packets --follow-up --no-follow-up --pcap --traffic --queue --down --lossy "
    "--method --duration --interval --background --min-outage --carrier",
    "plan": PLANNING + WALKS,
    "decode": "--baseline --resolution --json",
    "topology": "-k --list --search --custom --topo --format --json",
    "shell": PLANNING + CONDITIONS + "--background",
    "doctor": "--json",
    "sweep": "--out --scheduler --jobs --retry-failed --json --keep",
    "plot": "--x --y --by --out --where --log-x --log-y",
    "report": "",
    "baseline": "--out --max-hops --rate --resolution --force --json",
    "diagnose": WALKS
    + NARROWING
    + "--baseline --rate -k --seed --mode --monitor --design --min-outage --link --check",
    "watch": NARROWING + "--state --interval --listen --baseline --cycles --rate --json",
    "agent": "--port",
    "discover": "--exec --database --database-command --carrier --monitor --out",
    "history": "--state --since --until --link --between --json",
    "accept": "--state",
}
MODULES = [
    "frantic.experiments",
    "frantic.experiments.benchmarks",
    "frantic.experiments.studies.accuracy",
    "frantic.experiments.studies.field",
    "frantic.experiments.studies.watching",
    "frantic.experiments.studies.soak",
    "frantic.experiments.studies.troubles",
    "frantic.experiments.studies.operating",
    "frantic.experiments.benchmarks.history",
    "frantic.experiments.studies.record_queues",
    "frantic.probes.agent",
]


@pytest.mark.parametrize("layer", NAMES)
def test_each_public_name_keeps_its_arguments_and_is_documented(layer):
    module, manual = (
        importlib.import_module(f"frantic.{layer}"),
        (ROOT / "docs/commands.md").read_text(),
    )
    assert set(module.__all__) == set(NAMES[layer])
    for name, promised in NAMES[layer].items():
        public, wanted = getattr(module, name), promised.split()
        assert f"`{name}`" in manual
        assert not wanted or list(inspect.signature(public).parameters)[: len(wanted)] == wanted


@pytest.mark.parametrize("command", FLAGS)
def test_each_command_keeps_its_flags(command):
    parameters = typer.main.get_command(app).commands[command].params
    assert {"--verbose", *FLAGS[command].split()} <= {
        flag for p in parameters for flag in p.opts + p.secondary_opts
    }


def test_each_module_that_the_docs_run_still_runs():
    text = "".join(path.read_text() for path in ROOT.glob("docs/*.md"))
    assert set(re.findall(r"python -m (frantic[\w.]+)", text)) <= set(MODULES)
    for module in MODULES[:-1]:
        subprocess.run([sys.executable, "-m", module, "--help"], check=True, capture_output=True)
    answer = subprocess.run(
        [sys.executable, "-m", MODULES[-1]], input=b"?\n", capture_output=True, check=False
    )
    assert b'"type":"error"' in answer.stdout


def test_a_plans_options_are_a_mapping_that_makes_it_again():
    plan = make_plan(load_topology("grid:4x4"), 2, seed=3, design="lean")
    assert (plan.options["k"], plan.options.get("design"), plan.settings.seed) == (2, "lean", 3)
    assert list(make_plan(plan.topology, **plan.options).index) == list(plan.index)
