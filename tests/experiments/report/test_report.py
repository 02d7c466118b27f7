import re
import threading
from dataclasses import replace
from html.parser import HTMLParser
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import networkx as nx

from frantic.controller import Estimate, read_plan
from frantic.controller.plans.measurements import Measurements
from frantic.experiments import Scenario, run
from frantic.experiments.report.findings import Findings
from frantic.experiments.report.page import render_report
from support.browser import rendered
from support.cli import frantic

SIM = Scenario.of({"backend": "sim", "plan": {"k": 3}})


def browse(page, fragment=""):
    # Ubuntu's Chromium is a snap, which cannot see our temporary folder.
    with ThreadingHTTPServer(("127.0.0.1", 0), SimpleHTTPRequestHandler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            return rendered(f"http://127.0.0.1:{server.server_port}/{page}{fragment}")
        finally:
            server.shutdown()


def test_a_picked_probe_is_drawn_on_the_map():
    run(SIM, "run")
    probe = read_plan("run/plan.json").probes[2]
    page = browse("run/report.html", "#probe=2")
    drawn = re.search(r'<g id="walk">(.*?)</g>', page, re.DOTALL)[1].count("<path")
    assert drawn == len(set(probe.links.tolist()))
    assert f"Group 0, pair 2, Q: {len(probe.links)} hops" in page
    assert f'class="id">{probe.id}<' in page
    assert "Simulated: no packets were sent" in page
    assert not re.search(r"https?://|\bsrc=|\bhref=", page)


def test_each_round_and_each_queue_is_shown():
    result = run(SIM.changed({"traffic.kind": "tcp"}), "run")
    rounds = result.cost.effort.rounds
    early, last = browse("run/report.html", "#round=2"), browse("run/report.html")
    assert f"After round 2 of {rounds}" in early
    assert "178 links cleared, 0 suspect, 3 confirmed" in last
    assert early.count('class="state-s"') > last.count('class="state-s"')
    assert last.count("<polygon") == last.count('class="band"') == 3
    first = Path("run/report.html").read_text()
    frantic("report", "run")
    assert Path("run/report.html").read_text() == first


def test_names_stay_text():
    attack = (
        '</script></title><img id="injected"><script>document.title = "hacked"</script>{{ 7 * 7 }}'
    )
    graph = nx.relabel_nodes(nx.cycle_graph(5), lambda node: f"{attack}{node}")
    graph.name = attack
    run(SIM, "run", topology=graph)
    page = browse("run/report.html", "#probe=0")
    tags, parser = [], HTMLParser()
    parser.handle_starttag = lambda tag, _attributes: tags.append(tag)
    parser.feed(page)
    assert (tags.count("img"), tags.count("script")) == (0, 3)
    assert "<title>frantic: &lt;/script&gt;" in page
    assert "{{ 7 * 7 }}0" in page


def test_found_missed_and_false_items_differ_in_shape():
    result = run(SIM, "run")
    innocent = min({0, 1, 2, 3} - {congestion.item for congestion in result.truth})
    estimates = (*result.diagnosis.estimates[1:], Estimate(innocent, 5.0, (4.0, 6.0)))
    wrong = replace(result, diagnosis=replace(result.diagnosis, estimates=estimates))
    page = render_report(
        read_plan("run/plan.json"),
        Measurements.none(),
        Findings(wrong.diagnosis, wrong.cost, wrong),
    )
    marks = re.findall(
        r'class="steady mark (\w+)">.*?translate\(0 -22\)">\s*<(\w+)', page, re.DOTALL
    )
    assert sorted(marks) == [
        ("false", "path"),
        ("found", "circle"),
        ("found", "circle"),
        ("missed", "rect"),
    ]
    assert "Wrong: 2 found, 1 missed, 1 false." in page


def test_the_report_can_be_made_again():
    run(SIM.changed({"plan.mode": "node", "topology": "fat-tree:4"}), "run")
    first = Path("run/report.html").read_text()
    Path("run/report.html").unlink()
    frantic("report", "run")
    assert Path("run/report.html").read_text() == first


def test_a_huge_network_is_drawn_in_part():
    run(SIM.changed({"topology": "random:3000,6500", "plan.design": "lean"}), "run")
    page = Path("run/report.html").read_text()
    assert "too large to draw whole" in page
    assert page.count('class="steady mark found"') == 3
