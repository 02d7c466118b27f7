import bz2
import gzip
import json
from pathlib import Path

import networkx as nx
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from frantic.controller import InputError, load_topology
from frantic.controller.text.files import MAX_FILE_BYTES
from frantic.controller.topology import builder
from frantic.controller.topology.readers import node_link
from frantic.controller.topology.sources import builtin_files
from support.samples import LINKS, SAMPLES

SAVED = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 with no mark": lambda text: text.encode("utf-16-be"),
    "windows-1252": lambda text: text.encode("cp1252"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "empty rows": lambda text: ("\n" + text.replace("\n", "\n\n")).encode(),
    "trailing spaces": lambda text: text.replace("\n", "  \n").encode(),
    "gzip": lambda text: gzip.compress(text.encode()),
    "bzip2": lambda text: bz2.compress(text.encode()),
}


def load(name, content):
    Path(name).write_bytes(content.encode() if isinstance(content, str) else content)
    return load_topology(name)


@pytest.mark.parametrize("name", SAMPLES)
def test_each_format_is_read_with_or_without_its_ending(name):
    for path in (name, "nameless"):
        topology = load(path, SAMPLES[name])
        assert len(topology.nodes) == 4
        assert sorted(map(sorted, topology.ends.tolist())) == sorted(map(sorted, LINKS))
    assert not Path("ran").exists()


@pytest.mark.parametrize("name", SAMPLES)
def test_a_file_means_the_same_however_it_was_saved(name):
    expected = node_link.to_json(load(name, SAMPLES[name]))
    for how, save in SAVED.items():
        assert node_link.to_json(load(name, save(SAMPLES[name]))) == expected, how


@pytest.mark.parametrize(
    "name",
    [
        "net.graphml",
        "net.json",
        "headed.csv",
        "net.dot",
        "1.latencies.intra",
        "net.graph",
        "net.brite",
        "net.mn",
        "units.txt",
        "net.gns3",
        "p4.json",
        "net.gexf",
    ],
)
def test_latencies_are_kept_in_milliseconds(name):
    assert load(name, SAMPLES[name]).latencies_ms[0] == pytest.approx(2.5)


def test_names_places_and_lengths_are_kept_and_losses_noted():
    topology = load("zoo.gml", SAMPLES["zoo.gml"])
    assert [topology.describe(link) for link in (0, 3)] == ["Malmö – AT&T [x]", "None #2 – None #3"]
    assert (topology.geographic, topology.positions["1"]) == (True, (10.7, 59.9))
    assert topology.lengths_km == {0: 500.5}
    assert topology.notes == ("self loops dropped: 1",)
    with pytest.raises(InputError, match="2 nodes are called 'None'"):
        topology.find_node("None")


def test_a_stray_byte_spoils_no_other_name():
    topology = load("net.csv", "Malmö,Oslo\n".encode() + "Oslo,Tromsø\n".encode("cp1252"))
    assert topology.nodes == ("Malmö", "Oslo", "Tromsø")
    assert sum("Windows-1252" in note for note in topology.notes) == 1


@pytest.mark.parametrize("slip", ["OSLO", "Oslo.", "\uff2fslo"])
def test_names_that_look_alike_are_pointed_out(slip):
    (note,) = load("net.csv", f"source,target\nBergen,Oslo\n{slip},Bergen\n").notes
    assert "look alike" in note


def test_lengths_are_read_as_a_spreadsheet_wrote_them():
    topology = load("net.csv", "Links\n\nFrom;To;Length (km)\na;b;1.234,5\nb;c;n/a\nc;a;0,5\n")
    assert topology.lengths_km == {0: 1234.5, 2: 0.5}


@pytest.mark.parametrize("name", ["<b>x</b>", "Room # 5", "a {b}", "[core]", "graph {"])
def test_a_name_in_a_csv_file_is_never_taken_for_syntax(name):
    assert load("net.csv", f"{name},b\nb,c\nc,{name}\n").nodes == (name, "b", "c")


def test_tabs_let_names_hold_spaces():
    assert load("net.txt", "New York\tOslo\t1,5\nOslo\tSão Paulo\t2\n").links[0] == (
        "New York",
        "Oslo",
    )


@pytest.mark.parametrize(
    ("text", "first"),
    [
        ("Router 1\t5\nRouter 2\t5\n", ("Router 1", "5")),
        ("a\t\tb\t\t1\nlonger\tb\t\t2\n", ("a", "b")),
        ("source,target\nsource,x\nx,target\n", ("source", "x")),
        (",src_switch,src_port,dst_switch,dst_port\n0,s1,1,s2,1\n", ("s1", "s2")),
    ],
)
def test_an_edge_list_finds_its_columns(text, first):
    assert load("net.txt", text).links[0] == first


def test_a_first_line_that_may_be_a_header_is_pointed_out():
    with pytest.raises(InputError, match=r"line 1 is joined to nothing.*add a header"):
        load("net.csv", "hier,dort\nx,y\ny,z\n")


def test_parallel_links_stay_apart_even_as_arcs():
    assert load("arcs.txt", "a b\nb a\na b\nb a\n").links == (("a", "b"), ("a", "b"))


@pytest.mark.parametrize("write", [nx.write_gml, nx.write_graphml, nx.write_edgelist])
def test_what_networkx_writes_is_read(write):
    graph = nx.MultiGraph(nx.petersen_graph())
    graph.add_edge(0, 1)
    write(graph, "written")
    assert nx.is_isomorphic(load_topology("written").to_networkx(), graph)


def test_a_saved_topology_comes_back_whole():
    topology = load_topology("topozoo/Geant2012")
    assert load("saved.json", json.dumps(node_link.to_json(topology))) == topology


def test_every_topohub_key_loads():
    sizes = [len(load_topology(key).links) for key in builtin_files()]
    assert len(sizes) > 700
    assert min(sizes) > 0


@pytest.mark.parametrize(
    ("spec", "graph"),
    [
        ("line:5", nx.path_graph(5)),
        ("ring:5", nx.cycle_graph(5)),
        ("star:5", nx.star_graph(5)),
        ("grid:3x4", nx.grid_2d_graph(3, 4)),
        ("clique:5", nx.complete_graph(5)),
        ("clique-tail:5,3", nx.lollipop_graph(5, 3)),
        ("two-cliques:4,3", nx.barbell_graph(4, 3)),
    ],
)
def test_generators_make_the_shapes_they_name(spec, graph):
    assert nx.is_isomorphic(nx.Graph(load_topology(spec).links), graph)


def test_a_fat_tree_and_a_random_network_have_their_sizes():
    tree, random = (nx.Graph(load_topology(s).links) for s in ("fat-tree:4", "random:30,50,7"))
    assert sorted(degree for _, degree in tree.degree) == [1] * 16 + [4] * 20
    assert nx.diameter(tree) == 6
    assert (len(random), random.size(), nx.is_connected(random)) == (30, 50, True)


@pytest.mark.parametrize(
    ("source", "complaint"),
    [
        ("topozoo/Abiline", "Did you mean 'topozoo/Abilene'"),
        ("geant2012", "Did you mean 'topozoo/Geant2012'"),
        ("topozoo/../topozoo/Abilene", "no file or built-in"),
        ("rign:5", "Did you mean 'ring:5'"),
        ("fat-tree:3", "an even number"),
        ("random:10,3", "enough links"),
        ("clique:100000", "limit"),
        (".", "is a directory"),
        ("x" * 5000, "no file or built-in"),
    ],
    ids=lambda text: text[:20],
)
def test_a_bad_name_gets_a_hint(source, complaint):
    with pytest.raises(InputError, match=complaint):
        load_topology(source)


BOMB = "".join(f"k{i}: &a{i} [{', '.join([f'*a{i - 1}'] * 9)}]\n" for i in range(1, 30))
REFUSED = {
    "empty": (" \n", "empty"),
    "binary": (b"PK\x03\x04\x00\x00" + bytes(range(256)), "not a text file"),
    "prose": (
        "Dear colleague, here is\nthe network that you asked for today\nand more\n",
        "not a link",
    ),
    "matrix or links": ("0 1 2\n1 0 3\n2 3 0\n", "--format matrix"),
    "python": ("from mininet.topo import Topo\nx y\n", "--custom"),
    "netlab": ("nodes: [a, b]\nlinks: [a-b]\n", "netlab.*clab.yml"),
    "mini-ndn": ("[nodes]\na: _\nb: _\n[links]\na:b delay=1ms\n", "Mini-NDN"),
    "coordinates": ("a 1.5 2.5\nb 3.5 4.5\nc 0.5 1.5\n", "coordinates"),
    "nodes then links": ("3 2\n0 10 20\n1 30 40\n2 50 60\n0 1 5\n1 2 5\n", "Inet"),
    "one-sided neighbours": ("a b\nb 1 2\nc 4\n1 7 8 9\n", "neighbour list"),
    "bad delay": ('graph { a -- b [delay="40m"] }', "from a to b: its delay '40m'"),
    "no target": ("source,length_km\na,5\nb,6\nc,7\n", "two columns of nodes"),
    "furlongs": ("source,target,length\na,b,500 fur\n", "unit 'fur'"),
    "one end": ("a,b\nb\nb,c\n", "line 2"),
    "cut gml": (SAMPLES["zoo.gml"][:-20], "cut short"),
    "cut brite": (SAMPLES["net.brite"].rsplit("\n", 2)[0], "promises 4 edges"),
    "cut sndlib": (SAMPLES["sndlib.txt"].split("  L3")[0], "cut short"),
    "unknown end": (SAMPLES["zoo.gml"].replace("target 3", "target 9"), "'9', which is not among"),
    "same id": (SAMPLES["zoo.gml"].replace("id 3", "id 2"), "defined twice"),
    "entity": ('<!DOCTYPE g [<!ENTITY e SYSTEM "secret">]><graphml>&e;</graphml>', "entities"),
    "aliases": (
        f"k0: &a0 [x]\n{BOMB}topology:\n  nodes: {{a: }}\n  links: [{{endpoints: [*a29, *a29]}}]",
        "endpoint",
    ),
    "deep gml": ("graph [ " + "a [ " * 100_000, "nested"),
    "deep xml": ("<graphml>" + "<a>" * 100_000, "nested"),
    "deep json": ("[" * 100_000, "nested"),
    "deep dot": ("graph {" + "{" * 100_000, "nested"),
    "deep yaml": ("topology: " + "[" * 100_000, "nest"),
    "newer": ('{"format": 2, "nodes": [], "edges": []}', "newer"),
}


@pytest.mark.parametrize("case", REFUSED)
def test_a_bad_file_is_refused_with_its_cause(case):
    content, complaint = REFUSED[case]
    with pytest.raises(InputError, match=f"cannot read bad: .*{complaint}"):
        load("bad", content)


def test_limits_on_size_are_kept(monkeypatch):
    with Path("huge").open("wb") as file:
        file.truncate(MAX_FILE_BYTES + 1)
    with pytest.raises(InputError, match="limit of 256 MiB"):
        load_topology("huge")
    monkeypatch.setattr(builder, "MAX_LINKS", 3)
    with pytest.raises(InputError, match="more than 3 links"):
        load("net.json", SAMPLES["net.json"])


damage = st.tuples(
    st.floats(0, 1),
    st.integers(0, 30),
    st.binary(max_size=4) | st.sampled_from([c.encode() for c in '[]{}()<>"\n ,;:|#-9']),
)


@pytest.mark.parametrize("name", SAMPLES)
@settings(max_examples=120)
@given(edits=st.lists(damage, min_size=1, max_size=4))
def test_a_damaged_file_gives_a_topology_or_our_own_error(name, edits):
    data = SAMPLES[name].encode()
    for where, length, filling in edits:
        at = int(where * len(data))
        data = data[:at] + filling + data[at + length :]
    try:
        outcome = load(name, data).nodes
    except InputError as error:
        outcome = str(error).removeprefix(f"cannot read {name}: ")
    assert outcome
