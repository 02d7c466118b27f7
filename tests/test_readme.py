"""Every example in the README, run as it is written there."""

import re
import runpy
import shlex
from pathlib import Path

import networkx as nx
import pytest

from support.cli import frantic
from support.sites import VirtualSite
from support.wheel import ROOT

README = (ROOT / "README.md").read_text()
BLOCKS = re.findall(r"```(\w+)\n(.*?)```", README, re.DOTALL)
COMMANDS = [line for kind, text in BLOCKS if kind == "sh" for line in text.splitlines()]
ON_A_SITE = [line for line in COMMANDS if "inventory.toml" in line or "--state" in line]
# That one is what runs these tests.
IN_THE_TESTBED = [line for line in COMMANDS if line not in (*ON_A_SITE, "sudo tests/run.sh")]


def arguments(line):
    """For `frantic`. The script installs what is missing, and then starts `frantic run`."""
    return shlex.split(line.replace("sudo experiments/run.sh", "frantic run"), comments=True)[1:]


def test_no_example_is_of_a_kind_that_is_not_run_here():
    assert sorted(kind for kind, _ in BLOCKS if kind != "sh") == ["console", "python"]
    assert all(line.startswith(("frantic ", "sudo experiments/run.sh")) for line in IN_THE_TESTBED)


@pytest.mark.mininet
def test_the_first_command_prints_what_is_shown_and_its_report_makes_the_picture():
    command, *shown = dict(BLOCKS)["console"].splitlines()
    printed = frantic(*arguments(command.removeprefix("$ "))).stdout
    # The names and the truth are the seed's. The estimates are real packets', and so differ.
    rows = [re.split(r"\s{2,}", line.strip()) for line in shown if line.endswith("found")]
    assert len(rows) == 5
    for link, name, true_ms, *_ in rows:
        assert re.search(rf"{link} +{name} +{true_ms} .* found", printed)
    assert "Found all 5 congested links" in printed

    (report,) = Path("runs").glob("*/report.html")
    runpy.run_path(str(ROOT / "docs/picture.py"))["take_picture"](report, Path("picture.png"))
    assert Path("picture.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.mininet
@pytest.mark.long
def test_the_program_finds_its_fault(capsys):
    exec(dict(BLOCKS)["python"], {})
    assert capsys.readouterr().out.endswith("\nTrue\n")


@pytest.mark.long
@pytest.mark.parametrize(
    "line",
    [
        line if "--backend sim" in line else pytest.param(line, marks=pytest.mark.mininet)
        for line in IN_THE_TESTBED
    ],
)
def test_each_command_for_the_testbed_ends_well(line):
    nx.write_gml(nx.petersen_graph(), "my-network.gml")
    printed = frantic(*arguments(line), input="diagnose\n").stdout
    assert "Status: ok" in printed


def test_the_commands_for_ones_own_network_find_a_dead_link():
    take_baseline, diagnose, one_link, watch, history = map(arguments, ON_A_SITE)
    site = VirtualSite()
    frantic(*take_baseline)
    frantic(*watch, "--cycles", 1, "--listen", "off")
    site.set({3: {"loss": 1}})
    assert re.search(r"\n +3 .* down", frantic(*diagnose).stdout)
    assert "Finding:   no packet passes" in frantic(*one_link).stdout
    frantic(*watch, "--cycles", 1, "--listen", "off")
    assert frantic(*history).stdout.startswith("1 incident")
