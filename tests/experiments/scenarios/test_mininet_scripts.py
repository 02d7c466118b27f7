from pathlib import Path

import pytest

from frantic.controller import InputError
from frantic.experiments.scenarios.mininet_scripts import load_custom

CLASSES = """
from mininet.topo import Topo
class Pair(Topo):
    def build(self, delay="2ms"):
        ends = self.addSwitch("s1"), self.addSwitch("s2")
        self.addLink(*ends, params1={"delay": delay}, params2={"delay": 4000, "bw": 5})
"""
BY_HAND = """
import os, subprocess
from functools import partial
from mininet.clean import cleanup
from mininet.cli import CLI
from mininet.link import TCLink
from mininet.net import Mininet
from mininet.node import RemoteController

def main():
    os.system("touch ran")
    subprocess.run(["touch", "ran"], check=True)
    assert cleanup.__module__ != "mininet.clean"  # The real one is never called, even in a test.
    cleanup()
    net = Mininet(link=partial(TCLink, loss=1))
    net.addController(RemoteController("c0", ip="127.0.0.1"))
    switch = net.addSwitch("s1")
    for name in ("h1", "h2"):
        net.addLink(net.addHost(name), switch, delay="5ms 1ms")
    TCLink(net.get("h1"), net["h2"], max_queue_size=9)
    net.get("h1").cmd("touch ran")
    try:
        net.start()
    except Exception:
        open("ran", "w")
    open("ran", "w")
    CLI(net)

if __name__ == "__main__":
    main()
"""


def custom(text, spec=None):
    Path("net.py").write_text(text)
    return load_custom(["net.py"], spec)


@pytest.mark.parametrize("spec", [None, "Pair"])
def test_a_topo_class_needs_no_table_and_keeps_each_ends_options(spec):
    topology = custom(CLASSES, spec)
    assert topology.latencies_ms == {0: 3}
    assert [(p.delay_ms, p.rate_mbit) for p in topology.arc_properties.values()] == [
        (2, None),
        (4, 5),
    ]
    assert "microseconds" in " ".join(topology.notes)


def test_a_network_built_by_hand_is_recorded_and_nothing_is_run():
    topology = custom(BY_HAND)
    assert topology.links == (("h1", "s1"), ("h2", "s1"), ("h1", "h2"))
    assert tuple(topology.arc_properties[0]) == (5, 1, 0.01, None, None)
    assert topology.arc_properties[4].queue_packets == 9
    assert [path.name for path in Path().iterdir()] == ["net.py"]


def test_several_files_and_all_of_mns_topologies_are_known():
    Path("a.py").write_text(CLASSES)
    Path("b.py").write_text("from a import Pair\ntopos = {'slow': lambda: Pair(delay='96ms')}\n")
    assert load_custom(["a.py,b.py"], "slow").latencies_ms == {0: 50}
    sizes = {
        "minimal": 2,
        "single,3": 3,
        "reversed,3": 3,
        "linear,3": 5,
        "tree,2": 6,
        "torus,3,3": 27,
    }
    assert {spec: len(load_custom([], spec).links) for spec in sizes} == sizes


@pytest.mark.parametrize(
    ("text", "spec", "complaint"),
    [
        (CLASSES + 'print "done"\n', "Pair", "is Python 2"),
        (CLASSES, "Pair,delay=40m", "from s1 to s2: its delay '40m'"),
        (CLASSES + "class Other(Pair): pass\n", None, "choose one with --topo: Pair, Other"),
        ("x = 1\n", None, "builds no Mininet network"),
        ("import mn_wifi\n", None, "No module named 'mn_wifi'"),
    ],
)
def test_a_script_that_gives_no_network_says_why(text, spec, complaint):
    with pytest.raises(InputError, match=complaint):
        custom(text, spec)
