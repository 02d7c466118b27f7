"""A method of one's own, in runs and sweeps."""

import gc
import sys
import types
from pathlib import Path

import pytest

from frantic.controller import Diagnosis, Estimate, InputError, RunError
from frantic.experiments import Scenario, read_result, run, sweep
from support.cli import frantic, frantic_json
from support.leftovers import Marked

MINE = """
from frantic.controller import Diagnosis, Estimate

def each_link(network, baseline):
    print("chatter")
    walks, found = network.walks(), []
    for link in range(len(network.topology.links)):
        q, p = walks.bounce(link, 2), walks.bounce(link, 1)
        ms = network.send([q, p], packets=5).groupby("probe")["delay_ms"].min()
        extra = (ms[q.id] - baseline.delay_ms(q) - ms[p.id] + baseline.delay_ms(p)) / 2
        if extra > 1:
            found.append(Estimate(link, extra, (extra - 0.2, extra + 0.2)))
    return Diagnosis("ok", "Each link had its own probe.", tuple(found))

def broken(network, baseline):
    network.send(network.walks().tours())
    return {}["nothing"]
"""
RUN = ("run", "ring:5", "-k", 2, "--method")
SIM = Scenario.of({"topology": "ring:5", "backend": "sim", "plan": {"k": 2}})


@pytest.fixture(autouse=True)
def _mine():
    Path("mine.py").write_text(MINE)


def test_it_gets_the_same_faults_scores_cost_and_report():
    result = frantic_json(*RUN, "mine.py:each_link", "--backend", "sim", "--out", "run")
    assert (result["scores"]["exact"], result["method"]) == (True, "each_link")
    assert (result["cost"]["packets"], result["cost"]["effort"]["rounds"]) == (50, 5)
    assert read_result("run/result.json").truth == run(SIM, method="adaptive").truth
    assert "Found all 2" in Path("run/report.html").read_text()
    again = frantic_json("run", "scenario.toml", "--out", "again", cwd="run")
    assert again["estimates"] == result["estimates"]


@pytest.mark.mininet
def test_it_runs_in_mininet_and_a_failure_there_leaves_nothing_running():
    assert frantic_json(*RUN, "mine.py:each_link")["scores"]["exact"]
    marked = Marked()
    said = frantic(*RUN, "mine.py:broken", status=1, env=marked.env).stderr
    assert "broken failed: KeyError: 'nothing' (line 17 of mine.py)" in said
    assert not marked.survivors()


def test_nothing_that_it_is_handed_leads_to_the_truth():
    def nosy(network, baseline):
        seen, ahead = {}, [network, baseline]
        while ahead:
            it = ahead.pop()
            if id(it) not in seen and not isinstance(it, type | types.ModuleType):
                seen[id(it)] = type(it).__module__
                function = isinstance(it, types.FunctionType)
                ahead += (it.__closure__ or ()) if function else gc.get_referents(it)
        ours = {module.split(".")[1] for module in seen.values() if module.startswith("frantic.")}
        assert ours == {"controller", "probes"}
        assert network.options.seed != 77
        return network.diagnose(baseline)

    assert run(SIM.changed({"seed": 77}), "run", method=nosy).scores.correct


@pytest.mark.parametrize(
    ("method", "error", "complaint"),
    [
        ("mine.py:each_lnk", InputError, "Did you mean 'each_link'"),
        ("theirs.py:f", InputError, "no file theirs.py"),
        ("mine.py", InputError, "not FILE.py:NAME"),
        (lambda *_: None, InputError, "must return a Diagnosis"),
        (lambda *_: Diagnosis("fine", ""), InputError, "'status'"),
        (lambda *_: Diagnosis("ok", "", (Estimate(5, 1, (0, 2)),)), InputError, "no link 5"),
        (lambda network, _: network.walks().bounce(0, 999), InputError, "line .*do not fit"),
        (lambda *_: sys.exit(0), RunError, "SystemExit"),
    ],
)
def test_a_bad_method_gets_a_clear_error(method, error, complaint):
    with pytest.raises(error, match=complaint):
        run(SIM, method=method)


def test_a_sweep_takes_files_functions_and_rivals_and_notices_an_edit():
    def blind(network, baseline):
        return Diagnosis("ok", "It did not look.")

    methods = ["adaptive", "mine.py:each_link", blind, "cycle-cover", "per-link-sequential"]
    settings = {
        "seeds": 2,
        "scenario": SIM.model_dump(exclude_unset=True),
        "grid": {"method": methods},
    }
    right = sweep(settings, "out", jobs=1).groupby("method", sort=False)["exact"].sum()
    assert right.tolist() == [2, 2, 0, 2, 2]
    Path("mine.py").write_text(MINE.replace("extra > 1", "extra > 99"))
    assert not sweep(settings, "out", jobs=1).query("method == 'each_link'")["exact"].any()
