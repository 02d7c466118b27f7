"""Files with no header that frantic knows: each is read as what it is, or refused."""

import random
import re
import tracemalloc
from contextlib import suppress
from pathlib import Path

import networkx as nx
import pytest

from frantic.controller import InputError, load_topology
from frantic.controller.topology.readers.detect import FORMATS
from frantic.experiments import read_scenario
from frantic.experiments.benchmarks.readers import TEXTS


def load(text, name="net.txt", **options):
    Path(name).write_text(text)
    return load_topology(name, **options)


def edges(graph, rng):
    return [[a, b] for a, b in graph.edges]


STYLES = {
    "edges": edges,
    "weights": lambda g, rng: [[a, b, rng.randint(1, 99)] for a, b in g.edges],
    "both ways": lambda g, rng: [[a, b] for a in g for b in g[a]],
    "neighbours": lambda g, rng: [[a, *g[a]] for a in g],
    "a keyword": lambda g, rng: [["link", a, b] for a, b in g.edges],
    "row names": lambda g, rng: [[f"L{i}x", a, b] for i, (a, b) in enumerate(g.edges)],
    "kinds": lambda g, rng: [["NODE", a, 3] for a in g] + [["CABLE", a, b] for a, b in g.edges],
    "a second separator": lambda g, rng: [[a, "|".join(g[a])] for a in g],
    "brackets": lambda g, rng: [[f"({a}", f"{b})"] for a, b in g.edges],
    "matrix": lambda g, rng: [[int(g.has_edge(a, b)) for b in g] for a in g],
}
COUNTS = {
    "none": lambda nodes, links: [],
    "bare": lambda nodes, links: [[nodes, links]],
    "one": lambda nodes, links: [[nodes]],
    "two": lambda nodes, links: [[nodes], [links]],
    "named": lambda nodes, links: [["nodes", nodes], ["links", links]],
    "by kind": lambda nodes, links: [["switches", nodes - 2], ["hosts", 2]],
    "after": lambda nodes, links: [[nodes, "routers"]],
}


def random_networks(style, counts):
    for seed in range(40):
        rng = random.Random(seed)
        nodes, name = rng.randint(5, 14), rng.choice(["{}", "r{}", "host-{}"])
        graph = nx.Graph((rng.randrange(node), node) for node in range(1, nodes))
        graph.add_edges_from(rng.sample(range(nodes), 2) for _ in range(rng.randint(1, 6)))
        graph = nx.relabel_nodes(graph, name.format)
        rows = COUNTS[counts](nodes, len(graph.edges)) + STYLES[style](graph, rng)
        delimiter = rng.choice(" ,\t;")
        text = "".join(delimiter.join(map(str, row)) + "\n" for row in rows)
        yield text, nx.MultiGraph(graph)


@pytest.mark.parametrize("counts", COUNTS)
@pytest.mark.parametrize("style", STYLES)
def test_a_random_network_comes_back_the_same_or_is_refused_with_safe_advice(style, counts):
    read = 0
    for text, graph in random_networks(style, counts):
        try:
            readings = [load(text)]
            read += 1
        except InputError as refusal:
            offers = re.findall(r"--format ([\w-]+)", str(refusal))
            readings = [load(text, format=offer) for offer in offers]
        assert all(nx.is_isomorphic(one.to_networkx(), graph) for one in readings), text
    assert read >= 36 or style not in ("edges", "weights") or counts == "bare"


@pytest.mark.parametrize("format", ["edge-list", "matrix", "neighbours"])
@pytest.mark.parametrize("style", STYLES)
def test_a_reader_that_is_forced_on_another_kind_of_table_refuses_it(style, format):
    for text, graph in random_networks(style, "none"):
        with suppress(InputError):
            assert nx.is_isomorphic(load(text, format=format).to_networkx(), graph), text


@pytest.mark.parametrize("format", FORMATS)
def test_a_reader_that_is_forced_on_another_format_refuses_it(format):
    for kind, write in TEXTS.items():
        right = load(write(12))
        with suppress(InputError):
            forced = load(write(12), format=format)
            assert (set(forced.nodes), len(forced.links)) == (set(right.nodes), 12), kind


@pytest.mark.parametrize(
    ("name", "text", "nodes", "links"),
    [
        ("a.txt", "routers 2\npcs 1\np1 r1\nr1 r2\n", 3, 2),
        ("a.txt", "h,1 h,2 h,3\nh,2 h,1\nh,3 h,1\n", 3, 2),
        ("a.csv", "a,b,b,c\nb,a,a\nc,a\n", 3, 3),
        ("a.csv", "New York,York\nYork,Leeds\nLeeds,New York\nLeeds,Hull\n", 4, 4),
        ("a.txt", "a b\nb c\nc a\nx y\ny z\nz x\n", 6, 6),
        ("a.yaml", "links:\n  - [a, b]\n  - [b, c]\n", 3, 2),
        ("a.toml", '[[monitor]]\nagent = ["touch", "ran"]\n[[link]]\nends = ["a", "b"]\n', 2, 1),
    ],
)
def test_what_is_read(name, text, nodes, links):
    topology = load(text, name)
    assert (len(topology.nodes), len(topology.links)) == (nodes, links)


@pytest.mark.parametrize(
    ("name", "text", "complaint"),
    [
        ("a.txt", "seed 77\na b\nb c\n", "line 1, 'seed 77', is unlike the links"),
        ("a.txt", "this that\na b\nb c\nc a\nc d\n", "line 1 is joined to nothing"),
        ("a.csv", "a,b,c\nb,c\nc,d,e,f\n", "add a header.*--format neighbours"),
        ("a.yaml", "wires: {a: b}\n", "it is YAML, but neither"),
    ],
)
def test_what_is_refused(name, text, complaint):
    with pytest.raises(InputError, match=complaint):
        load(text, name)


def test_a_guess_that_stands_is_told_with_its_first_links():
    assert "first links are a – b, b – c" in load("a b\nb c\n").notes[0]


@pytest.mark.parametrize("row", ["a;b;0,5;2.400", "a;b;0.5;2,400"])
def test_the_other_columns_say_what_a_lone_mark_means(row):
    assert load(f"source;target;latency_ms;km\n{row}\n", "a.csv").lengths_km == {0: 2400}


def test_a_format_in_quotes_is_named_as_that():
    Path("s.toml").write_text('format = "1"')
    with pytest.raises(InputError, match="with no quotes"):
        read_scenario("s.toml")


@pytest.mark.parametrize("kind", TEXTS)
def test_no_readers_memory_grows_faster_than_its_file(kind):
    peaks = []
    for links in (300, 3000):
        tracemalloc.start()
        assert len(load(TEXTS[kind](links)).links) == links
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 20 * peaks[0]


@pytest.mark.parametrize("row", ["#DIV/0!,3,2", "2,#REF!,2", "#N/A,3,2", "-,-,ms"])
def test_a_row_with_a_failed_formula_or_a_dash_for_a_node_is_refused(row):
    with pytest.raises(InputError, match="line 2 does not name two nodes"):
        load(f"source,target,cost\n{row}\n1,3,1\n1,2,5\n", "net.csv")


def test_a_node_that_a_spreadsheet_wrote_with_an_exponent_is_pointed_out():
    (note,) = load("source,target\n1.2E+01,3\n3,12\n", "net.csv").notes
    assert note == "'1.2E+01' and '12' look alike, but are different nodes"
