"""The live page in a real browser, on a simulated network whose truth is known."""

import re
import time
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

import pytest
from playwright.sync_api import expect

from frantic.controller.operations.inventory import read_inventory
from frantic.controller.operations.watch.keeper import Keeper
from frantic.controller.operations.watch.server import serving
from frantic.controller.operations.watch.state import State
from frantic.controller.operations.watch.view import View
from frantic.controller.operations.watch.watch import Watch
from frantic.experiments import open_testbed
from frantic.experiments.report.live import LivePage
from support.browser import chromium
from support.sites import VirtualSite

ODD = '<img src=x onerror="alert(1)">'
PATIENCE_MS = 120_000


class Watched:
    """A watch whose cycles run when the test says so."""

    def __init__(self, bed):
        self.bed = bed
        self.site = read_inventory("inventory.toml")
        self.watch = Watch(State.start(bed.network.blank), 1.0, clock=time)
        self.keeper = Keeper(Path(), 1.0)
        self.keeper.enrol(self.site, self.watch.state)
        self.watch.measure_baseline(bed.network)
        self.changes = {}
        self.cycle()

    def cycle(self):
        events = list(self.watch.cycle(self.bed.network))
        now_s = time.time()
        self.keeper.note(
            self.site.topology, self.watch.state, now_s, (), (now_s, self.watch.recent[-1])
        )
        self.seen = View(self.site, self.watch.state, 1.0, ("a",), tuple(self.watch.recent), now_s)
        return {event.kind for event in events}

    def until(self, kind):
        assert any(kind in self.cycle() for _ in range(60))

    def view(self):
        return replace(self.seen, **self.changes)


@pytest.fixture
def watched():
    VirtualSite(names={"e": ODD})
    settings = {"plan.monitors": "a", "noise.model": "hop"}
    with open_testbed("inventory.toml", backend="sim", seed=1, settings=settings) as bed:
        yield Watched(bed)


@pytest.mark.parametrize(("width", "scheme"), [(1280, "light"), (375, "dark")])
def test_it_follows_a_loss_keeps_the_readers_place_and_says_when_it_is_stale(
    watched, width, scheme
):
    expect.set_options(timeout=PATIENCE_MS)
    with chromium() as browser, ExitStack() as server:
        url = server.enter_context(serving(watched.view, LivePage(Path()), "0"))
        page = browser.new_page(viewport={"width": width, "height": 700}, color_scheme=scheme)
        errors = []
        page.on("pageerror", errors.append)
        page.on("dialog", errors.append)
        page.goto(url)
        expect(page.locator("h1")).to_have_text("No faults.")
        page.click("#in")
        page.fill("#words", "c")
        expect(page.locator("#watched tbody tr")).to_have_count(3)
        zoomed = page.get_attribute("#map", "viewBox")

        fault = watched.bed.inject(link=2, loss="30%", one_way=True)
        watched.until("lossy")
        watched.cycle()
        watched.cycle()
        cycles = f"{watched.watch.state.cycles} cycles"
        expect(page.locator(".kicker")).to_contain_text(cycles)
        expect(page.locator("h1")).to_contain_text("The link c – d loses")
        row = page.locator("#watched tbody tr").first
        assert re.search(r"since \d{4}-", row.inner_text())
        assert 20 <= float(row.locator("td").nth(3).inner_text().strip("% \n")) <= 40
        assert page.locator("#pins > g").count() == 1
        assert (page.get_attribute("#map", "viewBox"), page.input_value("#words")) == (
            zoomed,
            "c",
        )
        assert page.evaluate("document.activeElement.id") == "words"

        page.click("#link-2")
        expect(page.locator("#chosen figure")).to_have_count(2)
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        page.screenshot(path="live.png", full_page=True)
        watched.bed.clear(fault)
        watched.until("cleared")
        expect(page.locator("h1")).to_have_text("No faults.")
        expect(page.locator("#incidents")).to_contain_text("Link 2 (c – d) loses")

        watched.changes = {
            "state": watched.watch.state.blind(),
            "monitors_up": (),
            "monitors_lost": ("a",),
        }
        expect(page.locator("h1")).to_have_text("No monitor answers, so no link can be seen.")
        watched.changes = {"alive_s": time.time() - 3600}
        expect(page.locator("h1")).to_contain_text("stale")
        server.close()
        expect(page.locator("#stale")).to_contain_text("This page is stale")
        assert errors == []
