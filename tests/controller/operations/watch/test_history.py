"""The history: what a watch writes in it, and what frantic history answers."""

import json
import multiprocessing
import os
import random
import shutil
import signal
import sqlite3
import time
from pathlib import Path

import numpy as np
import pytest

from frantic.controller.narrowing.narrower import FollowedFault
from frantic.controller.operations.history import database, writing
from frantic.controller.operations.history.reading import Gap, Period, history_in
from frantic.controller.operations.history.writing import Cycle, Link, Moment, Ongoing, Writer
from frantic.controller.operations.watch.service import Service
from frantic.experiments.cli.site_commands import choose
from support.cli import frantic, frantic_json
from support.sites import LINKS, VirtualSite
from support.watches import running

HISTORY = ("history", "--state", "state")
LOSSY = FollowedFault("lossy", "forward", loss=0.3)
EVER = Period(0, 2e9)


def links_of(*names, metrics=None):
    return [
        Link(tuple(name), i, i, {}, (metrics or {}).get(name, 1)) for i, name in enumerate(names)
    ]


def incidents(*flags):
    return frantic_json(*HISTORY, *flags)["incidents"]


def test_an_incident_from_before_a_restart_is_found_by_time_by_link_and_by_path():
    site = VirtualSite()
    with running() as watch:
        watch.until("ok")
        site.set({2: {"ms": 24}})
        raised = watch.until("slow")["time"]
        assert incidents()[0]["ended"] is None
        site.set()
        watch.until("cleared")
    time.sleep(1)
    with running() as watch:
        watch.until("ok")
        answer = frantic_json(*HISTORY, "--since", "1h", "--link", "d,c")
    (incident,) = answer["incidents"]
    assert (incident["link"], incident["kind"], incident["direction"]) == (2, "slow", "forward")
    assert incident["delay_ms"] == pytest.approx(10, abs=2)
    assert incident["started"] <= raised <= incident["ended"]
    assert answer["links"][0]["series"][0]["round_trip_ms"] > 7
    before_the_watch, restart, *_ = answer["gaps"]
    assert before_the_watch["ended"] <= incident["ended"] <= restart["started"] < restart["ended"]

    assert incidents("--between", "f", "d") == incidents("--since", "yesterday") == [incident]
    assert incidents("--between", "a", "g") == incidents("--until", "1h") == []
    said = frantic(*HISTORY, "--since", "2h", "--between", "a", "g").stdout
    assert said.startswith("No incident on the path")
    assert "nobody was watching" in said.splitlines()[0]
    assert "Link 2 (c – d) is slow by" in frantic(*HISTORY).stdout


def test_a_removed_link_leaves_every_other_its_id_its_baseline_and_its_past():
    site = VirtualSite()
    with running() as watch:
        watch.until("ok")
        site.set({7: {"ms": 24}})
        watch.until("slow")
        before = watch.gauge("link_baseline_seconds")
        entries = Path("inventory.toml").read_text().split("[[link]]")
        del entries[1 + 2]
        Path("inventory.toml").write_text("[[link]]".join(entries))
        watch.process.send_signal(signal.SIGHUP)
        watch.until("reloaded")
        watch.after_cycles(2)
        del before["2"]
        assert watch.gauge("link_baseline_seconds") == pytest.approx(before, abs=2e-4)
        assert watch.gauge("link_delay_seconds")["7"] > 0.005
    with running() as watch:
        watch.until("ok")
        frantic("accept", "--state", "state", 7)
        assert watch.until("accepted")["ends"] == ["f", "g"]
    assert [incident["link"] for incident in incidents()] == [7]
    assert frantic_json(*HISTORY, "--link", 2)["links"][0]["series"]


@pytest.mark.parametrize("release", ["release-2", "release-3/state"])
def test_an_older_folder_gets_a_history_with_its_faults(release):
    shutil.copytree(Path(__file__).parents[3] / "stored" / release, "state")
    found = {(one["link"], one["kind"], one["ended"]) for one in incidents()}
    assert found == {(1, "slow", None), (3, "lossy", None), (6, "down", None)}
    assert frantic_json(*HISTORY, "--since", "1h")["gaps"][-1]["ended"] is None


def announce_for_ever(pipe):
    flags = dict.fromkeys(("rate", "max_load", "dscp", "max_hops"))
    service = Service(lambda: choose(Path("inventory.toml"), flags), Path("state"), 0.0, 20)
    for event in service.events(cycles=1000):
        os.write(pipe, json.dumps([event.kind, event.link, time.time()]).encode() + b"\n")


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_after_a_kill_at_any_moment_it_opens_and_has_all_that_was_announced():
    site = VirtualSite()
    Path("state").mkdir()
    rng = random.Random(0)
    announced = []
    for _ in range(int(os.environ.get("FRANTIC_KILLS", "8"))):
        site.set({link: {"ms": 24} for link in rng.sample(range(len(LINKS)), 2)})
        out, into = os.pipe()
        watch = multiprocessing.get_context("fork").Process(target=announce_for_ever, args=[into])
        watch.start()
        os.close(into)
        with os.fdopen(out) as lines:
            events = [json.loads(lines.readline())]
            while not announced and events[-1][0] != "slow":
                if events[-1][0] == "ok":
                    site.set({3: {"ms": 60}})
                events.append(json.loads(lines.readline()))
            time.sleep(rng.uniform(0, 0.5))
            watch.kill()
            watch.join()
            events += map(json.loads, lines)
        announced += [(link, when_s) for kind, link, when_s in events if kind == "slow"]
        with history_in(Path("state")) as history:
            kept = history.incidents(EVER)
        for link, when_s in announced:
            assert any(
                one.link.id == link and one.started_s <= when_s <= (one.ended_s or when_s)
                for one in kept
                if one.kind == "slow"
            )
    assert announced


def test_all_equal_paths_count_and_a_metric_decides_which_they_are():
    square = "ab", "bd", "ac", "cd", "ad"
    for metrics, expected in (
        ({}, [4]),
        ({"ad": 2}, [0, 1, 2, 3, 4]),
        ({"ad": 9, "ab": 2}, [2, 3]),
    ):
        Writer(Path()).add(Moment(1, links_of(*square, metrics=metrics), []))
        with history_in(Path()) as history:
            assert [link.id for link in history.links_between("d", "a", EVER)] == expected


def test_a_direction_stays_true_when_the_inventory_turns_its_link_round():
    writer = Writer(Path())
    writer.add(Moment(10, links_of("ba"), [Ongoing("lossy", 10, 0, LOSSY)]))
    writer.add(Moment(20, links_of("ab"), []))
    with history_in(Path()) as history:
        (incident,) = history.incidents(EVER)
    assert (incident.link.ends, incident.fault.direction) == (("a", "b"), "backward")


def test_gaps_are_what_no_span_of_watching_covers():
    writer = Writer(Path())
    links = links_of("ab")
    for now_s, since_s in ((110, 100), (200, 100), (510, 500), (600, 500)):
        writer.add(Moment(now_s, links, [], Cycle(since_s, now_s + 60, None)))
    with history_in(Path()) as history:
        assert history.gaps(Period(50, 650), now_s=650) == [Gap(50, 100), Gap(200, 500)]
        assert history.gaps(Period(300, 700), now_s=700) == [Gap(300, 500), Gap(600, None)]
        assert history.gaps(Period(120, 190), now_s=700) == []


def test_it_stops_growing_and_keeps_the_newest(monkeypatch):
    slots = {300: 6, 3600: 4, 86_400: 2}
    monkeypatch.setattr(writing, "SLOTS_KEPT", slots)
    monkeypatch.setattr(writing, "ROWS_KEPT", 20)
    writer = Writer(Path())
    links = links_of("ab", "bc")
    for hour in range(150):
        now_s = 3600 * hour
        ongoing = [Ongoing("lossy", now_s, hour % 2, LOSSY), Ongoing("unseen", now_s, hour % 2)]
        writer.add(Moment(now_s, links, ongoing, Cycle(now_s - 1, now_s, np.ones((2, 2)))))
    with database.opened(Path(), writing=False) as stored:
        sizes = [
            stored.execute(f"SELECT count(*) FROM {table}").fetchone()[0]
            for table in ("series", "incidents", "watched")
        ]
        assert sizes == [12, 40, 20]
        assert stored.execute("SELECT min(started) FROM incidents").fetchone()[0] == 3600 * 130


def test_a_history_of_a_later_release_or_a_damaged_one_is_refused_and_kept():
    Path("state").mkdir()
    with sqlite3.connect("state/history.sqlite") as later:
        later.execute("PRAGMA user_version = 2")
    assert "upgrade frantic" in frantic(*HISTORY, status=2).stderr
    Path("state/history.sqlite").write_text("not a database, though long enough to be one" * 9)
    assert "Move it away" in frantic(*HISTORY, status=2).stderr
    assert "no watch's history" in frantic("history", "--state", ".", status=2).stderr
