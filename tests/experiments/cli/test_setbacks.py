"""The answer so far outlasts a dead agent, a bad reply, a full disk, Ctrl-C and a closed pipe."""

import json
import os
import resource
import subprocess
from contextlib import contextmanager
from pathlib import Path

import pytest

from frantic.controller import RunError, connect, read_baseline
from frantic.experiments import Scenario, read_result, read_run, run
from support.cli import COMMAND, frantic, frantic_json
from support.sites import LINKS, VirtualSite, inventory_text
from support.watches import fetch, running

DIAGNOSE = ("diagnose", "inventory.toml", "--baseline", "baseline.json")
RUN = ("run", "grid:4x4", "-k", "2", "--backend", "sim", "--out", "run")
FAULTS = {2: {"ms": 40}, 7: {"loss": 1}}
UNLIMITED = resource.RLIM_INFINITY


@pytest.fixture
def site():
    site = VirtualSite()
    frantic("baseline", "inventory.toml", "--out", "baseline.json")
    site.path.with_suffix(".log").unlink()
    return site


def named(said):
    return {
        found["link"] for key in ("estimates", "confirmed", "down", "lossy") for found in said[key]
    }


def rounds_with_faults(site):
    site.set(FAULTS)
    whole = frantic_json(*DIAGNOSE)
    assert (whole["status"], whole["incomplete"], named(whole)) == ("ok", None, {2, 7})
    return len(site.batches())


@pytest.mark.parametrize(
    ("mishap", "status", "cause"),
    [
        ("dies", 1, "died: exit status 9"),
        ("garbles", 1, "not a line of the agent protocol"),
        ("overflows", 1, "not a line of the agent protocol"),
        ("misnames", 1, "what it was not asked to send"),
        ("skips", 1, "left 1 of its packets unreported"),
        ("ctrl-c", 130, "interrupted"),
    ],
)
def test_a_diagnosis_that_is_cut_short_gives_what_it_had(site, mishap, status, cause):
    rounds = rounds_with_faults(site)
    before = set()
    for batch in (1, rounds // 2, rounds):
        site.set(FAULTS, mishap=(batch, mishap))
        said = frantic_json(*DIAGNOSE, "--check", "--out", f"cut-{batch}", status=status)
        assert (said["status"], cause in said["incomplete"]) == ("unexplained", True)
        assert before <= named(said) <= {2, 7}
        assert not {2, 7} & set(said["cleared"])
        assert (said["loss_limit"] is None) == (not said["cleared"])
        before = named(said)
    assert before == {2, 7}
    del said["cost"]
    assert frantic_json("decode", f"cut-{rounds}", status=3) == said
    assert "incomplete" in Path(f"cut-{rounds}/report.html").read_text()


def test_an_early_answer_promises_less_and_says_first_what_it_found(site):
    rounds = rounds_with_faults(site)
    limits = []
    for batch in range(2, rounds + 1):
        site.set(FAULTS, mishap=(batch, "dies"))
        with connect("inventory.toml") as network, pytest.raises(RunError) as caught:
            network.diagnose(read_baseline("baseline.json"))
        limits.append(caught.value.diagnosis.loss_limit)
    assert max(filter(None, limits)) > 0.05
    first_line, *rest = frantic(*DIAGNOSE, status=1).stdout.splitlines()
    assert ("f – g" in first_line, "incomplete" in first_line) == (True, True)
    assert "A link that is cleared would have been named" in "".join(rest)


@pytest.mark.parametrize(
    "flags", [(), ("--link", 2), ("--baseline", "baseline.json", "--design", "frantic", "-k", 1)]
)
@pytest.mark.parametrize("batch", [1, 2])
def test_a_failure_before_any_evidence_is_an_answer_too(site, flags, batch):
    site.set({2: {"ms": 40, "loss": 0.5}}, mishap=(batch, "dies"))
    done = frantic("diagnose", "inventory.toml", *flags, "--out", "cut", status=1)
    assert "incomplete" in done.stdout.splitlines()[0]
    assert read_run("cut").diagnosis.incomplete if Path("cut").exists() else batch == 1


def test_a_diagnosis_that_sent_nothing_leaves_an_earlier_ones_files(site):
    frantic(*DIAGNOSE, "--out", "found")
    site.set(die=True)
    frantic(*DIAGNOSE, "--out", "found", "--force", status=1)
    assert read_run("found").diagnosis.status == "ok"


@pytest.mark.parametrize("room_bytes", [1000, 10_000, 30_000])
@pytest.mark.parametrize("command", [RUN, (*DIAGNOSE, "--out", "run")], ids=["run", "diagnose"])
def test_the_answer_is_printed_though_the_disk_fills(site, command, room_bytes):
    def fill():
        resource.setrlimit(resource.RLIMIT_FSIZE, (room_bytes, room_bytes))

    site.set(FAULTS)
    done = frantic(*command, "--json", status=1, preexec_fn=fill)
    assert len(named(json.loads(done.stdout))) == 2
    assert f"cannot write {Path('run').absolute()}" in done.stderr
    assert not list(Path("run").glob(".*"))


@pytest.mark.parametrize("sink", ["a closed pipe", "/dev/full"])
def test_a_run_is_saved_though_nobody_takes_its_output(sink):
    reading, writing = os.pipe()
    os.close(reading)
    with os.fdopen(writing, "w") as pipe, Path("/dev/full").open("w") as full:
        file = full if sink == full.name else pipe
        done = subprocess.run([*COMMAND, *RUN, "-v"], stdout=file, stderr=file, check=False)
    assert (done.returncode, read_result("run/result.json").scores.correct) == (1, True)


def failing_at(words, error):
    @contextmanager
    def stages(title):
        def update(done, _total):
            if done >= 20:
                raise error

        if title.startswith(words) and "timeline" not in words:
            raise error
        yield update if title.startswith(words) else lambda *_: None

    return stages


@pytest.mark.parametrize("error", [KeyboardInterrupt, RunError])
@pytest.mark.parametrize(
    ("changes", "words", "found"),
    [
        ({}, "Measuring the busy", 0),
        ({}, "Saving", 2),
        ({"plan.design": "adaptive", "measurement.min_loss": "1%"}, "So far", 2),
        ({"duration": "1 min", "measurement.interval": "2 s"}, "Following the timeline", 2),
    ],
)
def test_from_python_the_error_has_the_result(error, changes, words, found):
    settings = {"topology": "grid:4x4", "backend": "sim", "plan.k": 2, "congestion.delay": "15 ms"}
    with pytest.raises(error) as caught:
        run(Scenario().changed(settings | changes), "run", stages=failing_at(words, error("cut")))
    result = caught.value.result
    assert len(result.timeline.alarms if result.timeline else result.diagnosis.named) == found
    if words != "Saving":
        assert (result.diagnosis.status, result.scores.correct) == ("unexplained", False)
        assert read_run("run").result.diagnosis == result.diagnosis


@pytest.mark.parametrize("mishap", ["dies", "garbles", "skips"])
def test_a_watch_keeps_its_faults_wherever_its_agent_fails(site, mishap):
    site.set(FAULTS)
    watch = ("watch", "inventory.toml", "--interval", "20ms", "--listen", "off", "--json")
    frantic(*watch, "--state", "whole", "--baseline", "baseline.json", "--cycles", 1)
    last = len(site.batches())
    for batch in (last - 1, last, last + 1):
        site.set(FAULTS, mishap=(batch, mishap))
        state = ("--state", f"cut-{batch}")
        out = frantic(*watch, *state, "--baseline", "baseline.json", "--cycles", 2).stdout
        events = [json.loads(line) for line in out.splitlines()]
        assert "error" in [event["event"] for event in events]
        assert sorted(event["link"] for event in events if "link" in event) == [2, 7]
        assert {one["link"] for one in frantic_json("history", *state)["incidents"]} >= {2, 7}


@pytest.mark.parametrize("room_bytes", [0, 2000])
def test_a_watch_goes_on_while_the_disk_is_full_and_then_saves(site, room_bytes):
    with running() as watch:
        watch.until("ok")
        watch.after_cycles(1)
        resource.prlimit(watch.process.pid, resource.RLIMIT_FSIZE, (room_bytes, UNLIMITED))
        assert "saves again when it can" in watch.until("error")["message"]
        site.set({7: {"loss": 1}})
        assert watch.until("down")["link"] == 7
        assert watch.gauge("state_saved") == {None: 0}
        assert "cannot save" in fetch(watch.url)
        assert json.loads(Path("state/state.json").read_text())["cycles"] >= 1

        resource.prlimit(watch.process.pid, resource.RLIMIT_FSIZE, (UNLIMITED, UNLIMITED))
        watch.until("saved")
        assert watch.gauge("state_saved") == {None: 1}
    incidents = frantic_json("history", "--state", "state")["incidents"]
    assert [incident["link"] for incident in incidents] == [7]


def test_no_name_can_give_orders_to_the_terminal(site):
    name = "g\x1b]0;owned\x07\x9b2J\u202e"
    Path("inventory.toml").write_text(inventory_text({"a": site.agent}, LINKS, names={"g": name}))
    frantic("baseline", "inventory.toml", "--out", "baseline.json", "--force")
    site.set(FAULTS)
    done = frantic(*DIAGNOSE, "--verbose")
    assert "So far" in done.stderr
    assert all(r"g\x1b]0;owned\x07" in text for text in (done.stdout, done.stderr))
    assert not set(done.stdout + done.stderr) & set("\x1b\x07\x9b\u202e")
