"""Units, separators, counts and second tables. None of them is guessed in silence."""

from pathlib import Path

import pytest

from frantic.controller import InputError, load_topology
from frantic.experiments import Scenario
from frantic.experiments.scenarios.recordings import read_trace


def load(text, name="net.txt"):
    Path(name).write_text(text)
    return load_topology(name)


@pytest.mark.parametrize(
    ("heading", "cell", "ms"),
    [
        ("delay", "7msec", 7),
        ("delay", "500usecs", 0.5),
        ("delay", "2 Secs", 2000),
        ("delay", "1.5 milliseconds", 1.5),
        ("delay", "40 microseconds", 0.04),
        ("Delay (µs)", "40", 0.04),
        ("latency_msec", "4", 4),
        ("Latency in seconds", "0.004", 4),
        ("delay_s", "4 ms", 4),
        ("delay,unit", "40,us", 0.04),
        ("rtt_usec", "500", 0.25),
    ],
)
def test_a_delay_has_its_unit(heading, cell, ms):
    assert load(f"source,target,{heading}\na,b,{cell}\n").latencies_ms == {0: pytest.approx(ms)}


@pytest.mark.parametrize(
    ("heading", "cells", "mbit"),
    [
        ("bw", ["1gbit", "100Mbps", "10G", "64 kbit/s"], [1000, 100, 10_000, 0.064]),
        ("bw", ["1 000", "2'500"], [1000, 2500]),
        ("bw", ['"1,000"', '"2,500.5"'], [1000, 2500.5]),
        ("bw", ["10 MB/s", "10 Mb/s", "1.544"], [80, 10, 1.544]),
        ("Bandwidth (Gbps)", ["10", "0.1"], [10_000, 100]),
        ("speed_mbit_s", ["10"], [10]),
    ],
)
def test_a_rate_has_its_unit_and_its_thousands(heading, cells, mbit):
    topology = load(f"source,target,{heading}\n" + "".join(f"a,b,{cell}\n" for cell in cells))
    rates = [arc.rate_mbit for arc in topology.arc_properties.values()]
    assert rates[::2] == pytest.approx(mbit)


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ('source,target,bw\na,b,"2,500 Mbps"\n', "line 2: '2,500' may have a decimal mark or a"),
        ("source;target;bw\na;b;2.500\n", "thousands separator"),
        ("source;target;bw\na;b;2,500\n", "thousands separator"),
        ("source,target,delay\na,b,3 ticks\n", "the unit 'ticks' of '3 ticks' is not known"),
        ('graph { a -- b [delay="1,500 ms"] }', "'1,500 ms' is not plainly a time"),
        ("4\n5\n1 2 7\n2 3 7\n3 4 8\n", "the counts 4 and 5, which the 3 rows"),
        ("a,b,cost\nx,y,1\ny,z,2\n\nsource,dest,mbit\nx,z,9\n", "several tables.*lines 1 and 5"),
        ("from,to,cost\nx,y,1\ny,z,2\n\nhere,there,mbit\nx,z,9\n", "several tables"),
        ("source,target\nx,y\nBackup\np,q\n", "several tables"),
        ("Monday\nx y 1\ny z 2\nTuesday\nx z 9\nx y 4\n", "several tables"),
    ],
)
def test_what_could_mean_two_things_is_refused(text, complaint):
    with pytest.raises(InputError, match=complaint) as refusal:
        load(text)
    assert "--format" not in str(refusal.value)


def test_a_rate_that_may_be_a_thousand_is_not_taken_for_one_in_any_format():
    topology = load('graph { a -- b [bw="1,000"] }')
    assert (topology.arc_properties, "cannot be read" in topology.notes[0]) == ({}, True)
    with pytest.raises(InputError, match="1,000 Mbit/s"):
        Scenario.of({"traffic": {"rate": "1,000 Mbit/s"}})


@pytest.mark.parametrize(
    "text",
    [
        "Links\nsource,target,cost\nx,y,1\ny,z,2\n\nDemands\nsource,target,cost\nx,z,9\n",
        "Traffic matrix\nfrom,to,mbit\nx,z,9\n,,\nLink list\nend,other end,cost\nx,y,1\ny,z,2\n",
        "Nodes:\nx 1 2\ny 3 4\nz 5 6\nEdges:\nx y\ny z\n",
        "# links\nx y 1\ny z 2\n# traffic demands\nx z 9\n",
        "name,lon,lat\nx,1,2\ny,3,4\nz,5,6\n\nsource,target\nx,y\ny,z\n",
        "Exported,2026\nBy,the NOC\nsource,target\nx,y\nsource,target\ny,z\n",
        "3\n2\nx y\ny z\n",
        "2\n3\nx,y,4\ny,z,4\n",
        "4\n2\nx y\ny z\n",
    ],
)
def test_the_links_are_found_among_other_tables_and_below_counts(text):
    assert load(text).links == (("x", "y"), ("y", "z"))


def test_a_containerlab_files_delays_are_kept_or_noted():
    topology = load(
        """topology:
  nodes: {a: {exec: [tc qdisc add dev eth1 root netem delay 3ms]}, b: {}}
  links:
    - {endpoints: ["a:e1", "b:e1"], vars: {netem: {delay: 8ms, rate: 1gbit}}}
    - endpoints:
        - {node: a, interface: e2, vars: {latency: 2 msec}}
        - {node: b, interface: e2, vars: {latency: 4 msec}}
    - {endpoints: ["a:e3", "b:e3"], labels: {delay: [1ms, 2ms]}}
"""
    )
    assert (topology.latencies_ms, topology.ports[1]) == ({0: 8, 1: 3}, ("e2", "e2"))
    assert topology.arc_properties[0].rate_mbit == 1000
    assert all(words in " ".join(topology.notes) for words in ("netem", "looks like a delay"))


def test_a_traces_cells_may_state_their_units():
    Path("trace.csv").write_text("time_s,delay_ms\n0 s,4 msec\n500 ms,lost\n1,250us\n")
    trace = read_trace("trace.csv")
    assert (list(trace.starts_s), list(trace.waits_ms[::2])) == ([0, 0.5, 1], [4, 0.25])
