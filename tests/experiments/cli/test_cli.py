import json
import subprocess
import sys
from pathlib import Path

import pytest

from frantic.controller import RunError
from frantic.experiments.cli import doctor
from frantic.testbed import sandbox
from support.cli import frantic, frantic_json

SIM = ("run", "topozoo/Geant2012", "-k", 3, "--backend", "sim")


def contents(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir()}


def test_a_simulated_run_is_labelled_and_writes_its_folder():
    done = frantic(*SIM, "--out", "run")
    assert "SIMULATED" in done.stdout
    assert "Found all 3 congested links" in done.stdout
    assert "Planning" in done.stderr
    assert {"plan.json", "quiet.csv", "busy.csv", "result.json", "report.html"} <= contents(
        "run"
    ).keys()
    assert Path("run/busy.csv").read_text().startswith("probe,delay_ms,sent_ns,received_ns\n")


def test_a_moved_folder_repeats_its_run_and_flags_override_it():
    first = frantic_json(*SIM, "--seed", 4, "--one-way", "--out", "run")
    Path("run").rename("moved")
    again = frantic_json("run", "moved/scenario.toml", "--out", "again")
    assert (again["truth"], again["estimates"]) == (first["truth"], first["estimates"])
    assert contents("again")["plan.json"] == contents("moved")["plan.json"]
    other = frantic_json("run", "moved/scenario.toml", "-k", 2, "--no-one-way")
    assert [entry["direction"] for entry in other["truth"]] == ["both", "both"]


def test_an_earlier_run_is_overwritten_only_when_asked():
    frantic(*SIM, "--out", "run")
    before = contents("run")
    assert "--force" in frantic(*SIM, "--seed", 1, "--out", "run", status=2).stderr
    frantic("plan", "ring:9", "-k", 1, "--out", "run/plan.json", status=2)
    frantic("plan", "ring:9", "-k", 1, "--out", "run/busy.csv", status=2)
    frantic(*SIM, "--monitor", "nowhere", "--out", "run", "--force", status=2)
    assert contents("run") == before
    frantic(*SIM, "--seed", 1, "--out", "run", "--force")
    assert contents("run")["plan.json"] != before["plan.json"]


def test_a_diagnosis_that_is_not_ok_exits_with_3():
    result = frantic_json(*SIM, "--congested", 40, "--no-follow-up", "--out", "run", status=3)
    assert (result["status"], result["estimates"]) == ("unexplained", [])
    frantic("decode", "run/plan.json", "run/busy.csv", "--baseline", "run/quiet.csv", status=3)


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        ("run missing.gml", "no file or built-in topology 'missing.gml'"),
        ("run ring:5 -k 6", "only 5 links"),
        ("run ring:5 -k 0", "k must be"),
        ("run ring:5 -k 1 --congested 6", "cannot congest 6"),
        ("run ring:5 --monitor 77", "no node '77'"),
        ("run ring:5 --jitter much", "not a duration"),
        ("run ring:5 --backend sim --pcap", "sends no packets"),
        ("run line:5000", "--backend sim"),
        ("run ring:600 -k 1 --max-hops 9000", "Linux carries at most 1905"),
        ("plan --out p.json", "name a topology"),
        ("decode nothing.json nothing.csv", "nothing.json: there is no such file"),
        ("report nowhere", "no such file"),
    ],
)
def test_bad_input_gets_one_message_and_leaves_no_result(arguments, complaint):
    done = frantic(*arguments.split(), status=2)
    assert complaint in done.stderr.splitlines()[-1]
    assert done.stdout == ""
    assert not list(Path().glob("*/*"))


def test_a_disconnected_network_says_what_is_left_out():
    Path("net.txt").write_text("a b\nb c\nc a\nx y\n")
    assert "2 nodes and 1 links" in frantic("plan", "net.txt", "-k", 1, "--out", "plan.json").stderr
    facts = frantic_json("topology", "net.txt")
    assert [facts[key] for key in ("nodes", "links", "components", "diameter")] == [5, 4, 2, 1]


def test_topology_says_which_method_takes_fewer_probes():
    assert "Fewest: one for each link" in frantic("topology", "topozoo/Abilene").stdout
    assert "Fewest: FRANTIC" in frantic("topology", "topozoo/TataNld").stdout
    assert frantic_json("topology", "--search", "POLSK") == [
        {"key": "sndlib/polska", "nodes": 12, "links": 18}
    ]


def test_a_mininet_topo_class_is_a_topology():
    Path("mine.py").write_text(
        "from mininet.net import Mininet\nfrom mininet.topo import Topo\nprint('chatter')\n"
        "class Fan(Topo):\n    def build(self, n=2):\n        hub = self.addSwitch('s1')\n"
        "        for i in range(n):\n"
        "            self.addLink(self.addHost(f'h{i}'), hub, delay='5ms')\n"
        "topos = {'fan': Fan}\n"
    )
    facts = frantic_json("topology", "--custom", "mine.py", "--topo", "fan,n=6")
    assert (facts["nodes"], facts["known"]["latencies"]) == (7, 6)
    assert (
        "Did you mean 'fan'"
        in frantic("topology", "--custom", "mine.py", "--topo", "fann", status=2).stderr
    )
    assert (
        "TypeError"
        in frantic("topology", "--custom", "mine.py", "--topo", "fan,x=1", status=2).stderr
    )


def modules_loaded_by(*commands, blocked=()):
    script = (
        f"import sys, contextlib; sys.modules.update(dict.fromkeys({blocked!r}))\n"
        "from frantic.experiments.cli.app import app\n"
        f"for command in {commands!r}:\n"
        "    with contextlib.redirect_stdout(sys.stderr):\n"
        "        assert not app(command.split(), standalone_mode=False)\n"
        "import json; print(json.dumps(list(sys.modules)))"
    )
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    )
    return set(json.loads(done.stdout))


def test_help_loads_nothing_heavy():
    assert not modules_loaded_by("--help") & {"numpy", "pandas", "pydantic", "rich"}


def test_plan_decode_and_the_simulator_need_nothing_of_linux_mininet_or_scapy():
    loaded = modules_loaded_by(
        "plan ring:9 -k 1 --out plan.json",
        "run ring:9 -k 1 --backend sim --out run",
        "decode run/plan.json run/busy.csv --baseline run/quiet.csv",
        blocked=("resource", "termios", "pty"),
    )
    assert not loaded & {"mininet", "scapy", "frantic.testbed.tap", "frantic.probes.sockets"}


def test_doctor_explains_what_works_on_other_systems(monkeypatch):
    monkeypatch.setattr(sys, "platform", "darwin")
    (check,) = doctor.examine()
    assert not doctor.can_emulate([check])
    assert "--backend sim" in check.detail


def test_a_user_who_may_not_make_namespaces_is_told_the_cure(monkeypatch):
    monkeypatch.setattr(sandbox.os, "geteuid", lambda: 1000)
    monkeypatch.setattr(sandbox, "tool", lambda _name: "false")
    with pytest.raises(RunError, match=r"Run with sudo.*user namespaces.*--backend sim"):
        sandbox.check_sandbox()
