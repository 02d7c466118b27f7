"""A reader at work in a report, with a mouse or with only the keys."""

import re
from pathlib import Path

import networkx as nx
import numpy as np
import pytest

from frantic.experiments import Scenario, read_run, run
from support.browser import chromium, opened

SIM = Scenario.of({"backend": "sim", "plan": {"k": 3}})
TOWN = "Świętochłowice"


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture(scope="module")
def crowded(tmp_path_factory):
    """A run on as many nodes as the Topology Zoo's largest network has."""
    graph = nx.relabel_nodes(nx.grid_2d_graph(26, 29), lambda at: f"Town {at[0]}-{at[1]}")
    folder = tmp_path_factory.mktemp("crowded")
    run(SIM, folder, topology=nx.relabel_nodes(graph, {"Town 20-3": TOWN}))
    return folder


def numbers(locator):
    return [float(text.replace("−", "-")) for text in locator.all_inner_texts()]


@pytest.mark.parametrize("scheme", ["light", "dark"])
@pytest.mark.parametrize("width", [390, 1280])
def test_a_reader_finds_a_node_and_follows_a_peeled_link(browser, crowded, width, scheme):
    stored = read_run(crowded)
    step = stored.peeling.iloc[0]
    pair = stored.pairs[stored.pairs["group"] == step["group"]].iloc[0]
    with opened(browser, crowded / "report.html", width, scheme) as page:
        page.get_by_label("Find a node").fill("swietoch")
        page.keyboard.press("Enter")
        frame, label = (page.locator(name).bounding_box() for name in ("#map", "#labels .picked"))
        assert page.locator("#labels .picked").text_content() == TOWN
        assert label["x"] + label["width"] / 2 == pytest.approx(
            frame["x"] + frame["width"] / 2, abs=5
        )
        assert label["height"] > 9

        page.locator("#step-1 > summary").focus()
        page.keyboard.press("Enter")
        assert step["name"] in page.locator("#step-1 > summary").inner_text()
        shown = page.locator("#step-1 .pair").first
        assert numbers(shown.locator(".measurement")) == [round(pair["measurement_ms"], 3)]
        fastest = stored.packets.sort_values("delay_ms").groupby(["probe", "epoch"]).first()
        walks = [(pair[w], e) for w in ("weighted", "spanning") for e in ("busy", "quiet")]
        for column, style in (("sent_ns", ".sent"), ("received_ns", ".received")):
            stamps = shown.locator(f".timings {style}").all_inner_texts()
            assert list(map(int, stamps)) == fastest[column][walks].tolist()
        own = page.locator("#step-1 .share").first
        assert numbers(own.locator("tr").nth(2).locator(".number")) == step["signature"]
        left_ms = step["left_ms"][step["group"]]
        assert numbers(own.locator(".total .number")) == pytest.approx(left_ms, abs=6e-4)

        shown.get_by_role("button").click()
        bounces = page.locator("#bounces text").all_text_contents()
        assert sorted(map(int, bounces)) == sorted(pair["weights"].values())
        assert pair["weighted"] not in page.locator("body").inner_text()
        page.get_by_label("Show ids").check()
        assert pair["weighted"] in page.locator("body").inner_text()

        assert page.evaluate("document.documentElement.scrollWidth") <= width
        paper = page.evaluate("getComputedStyle(document.body).backgroundColor")
        assert (int(re.search(r"\d+", paper)[0]) < 128) == (scheme == "dark")


def test_the_keys_move_the_map_and_labels_never_overlap(browser, crowded):
    with opened(browser, crowded / "report.html") as page:
        whole = page.locator("#map").get_attribute("viewBox").split()
        page.locator("#map").focus()
        for key in ("+", "+", "ArrowRight"):
            page.keyboard.press(key)
        x, _, width, _ = map(float, page.locator("#map").get_attribute("viewBox").split())
        assert width == pytest.approx(float(whole[2]) / 1.6**2)
        assert x + width / 2 > float(whole[2]) / 2

        boxes = page.locator("#labels text").evaluate_all(
            "all => all.map((one) => one.getBoundingClientRect().toJSON())"
        )
        left, right, top, bottom = (
            np.array([box[side] for box in boxes]) for side in ("left", "right", "top", "bottom")
        )
        before = (left[:, None] < right - 4) & (top[:, None] < bottom - 4)
        assert (before & before.T).sum() == len(boxes) > 20

        page.get_by_label("Find a node").fill("<b>nowhere")
        page.keyboard.press("Enter")
        assert "called <b>nowhere" in page.locator("#about-node").inner_text()


def test_where_peeling_stalls_the_fit_is_shown_to_finish(browser):
    result = run(SIM.changed({"plan.design": "lean", "plan.k": 6}), "run")
    assert result.scores.correct
    with opened(browser, "run/report.html") as page:
        assert page.locator(".story", has_text="found by the fit").count() > 0
        assert "fit on all probes finished the job" in page.inner_text("#peeling")
        largest = [
            re.search(r"[\d.]+", one)[0] for one in page.locator(".stage span").all_inner_texts()
        ]
    measured, peeled, fitted = map(float, largest)
    assert measured >= peeled > 2 > fitted


def test_narrowings_report_starts_with_each_fault_in_words(browser):
    congest = [
        {"link": ["Denver", "Seattle"], "delay": "30 ms", "one_way": True},
        {"link": ["Chicago", "New York"], "down": True},
    ]
    run(SIM.changed({"topology": "topozoo/Abilene", "congest": congest}), "run")
    with opened(browser, "run/report.html") as page:
        down, slow = page.locator("#faults li").all_inner_texts()
        assert "What ok promises: Any other link" in page.inner_text("header")
    assert down == "The link New York – Chicago is down, both ways."
    size = re.fullmatch(r".* is slower by ([\d.]+) ms on average, on the way to Seattle\.", slow)
    assert float(size[1]) == pytest.approx(30, abs=1)


def test_a_timeline_draws_its_alarm_after_its_fault_began(browser):
    congest = [{"link": 2, "down": True, "start": "10 s", "end": "30 s"}]
    timeline = {"topology": "ring:6", "duration": "60 s", "congest": congest}
    run(SIM.changed(timeline), "run")
    with opened(browser, "run/report.html", width=390) as page:
        true, alarm = (page.locator(f".lane .{name}").bounding_box() for name in ("true", "alarm"))
        assert page.locator("#labels text").count() >= 4
    assert true["x"] < alarm["x"] < true["x"] + true["width"] < alarm["x"] + alarm["width"]


def test_the_default_runs_report_is_small():
    run(Scenario(backend="sim"), "run")
    assert Path("run/report.html").stat().st_size < 1_000_000


@pytest.mark.long
def test_a_report_of_4000_nodes_opens(browser):
    run(SIM.changed({"topology": "random:4000,5000,1", "plan.design": "lean"}), "run")
    with opened(browser, "run/report.html") as page:
        page.get_by_label("Find a node").fill("3999")
        page.keyboard.press("Enter")
        assert page.locator("#labels .picked").text_content() == "3999"
