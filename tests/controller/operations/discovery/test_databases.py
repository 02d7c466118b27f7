"""Routers' databases. Those of IS-IS are from examples/frr-lab/isis.py, with FRR 10.3."""

import json
import tomllib
from pathlib import Path

import pytest
import tomli_w

from frantic.controller.operations.discovery.database import read_database
from frantic.controller.operations.inventory import read_inventory
from frantic.controller.topology.placement import out_of_reach
from frantic.errors import InputError
from frantic.experiments import run
from frantic.experiments.scenarios.scenario import Scenario
from support.cli import frantic, frantic_json

STORED = Path(__file__).with_name("databases")
PAIRS = {
    ("r1", "r2"),
    ("r2", "r3"),
    ("r3", "r4"),
    ("r4", "r5"),
    ("r5", "r6"),
    ("r1", "r6"),
    ("r2", "r5"),
}
DISCOVER = ("discover", "--database", "database.json", "--out", "inventory.toml")


def isis(kind, change=lambda lsps: None):
    data = json.loads((STORED / f"isis-{kind}.json").read_text())
    change(next(level["lsps"] for level in data["areas"][0]["levels"] if level.get("lsps")))
    Path("database.json").write_text(json.dumps(data))


def without_addresses(lsps):
    for entry in (entry for lsp in lsps for entry in lsp["extReach"]):
        del entry["localIfaceIpv6"], entry["remoteIfaceIpv6"]


def ospf(*routers):
    """Each router's links, as (type, neighbour or designated router or network, address)."""
    keys = {
        "another Router (point-to-point)": ("neighborRouterId", "routerInterfaceAddress"),
        "a Transit Network": ("designatedRouterAddress", "routerInterfaceAddress"),
        "Stub Network": ("networkAddress", "networkMask"),
    }
    kinds = dict(zip(("p2p", "lan", "stub"), keys, strict=True))
    lsas = [
        {
            "advertisingRouter": f"1.1.1.{number}",
            "routerLinks": {
                f"link{i}": {
                    "linkType": kinds[kind],
                    **dict(zip(keys[kinds[kind]], rest, strict=True)),
                }
                for i, (kind, *rest) in enumerate(links)
            },
        }
        for number, links in enumerate(routers, 1)
    ]
    Path("database.json").write_text(json.dumps({"routerLinkStates": {"areas": {"0.0.0.0": lsas}}}))


@pytest.mark.parametrize(("kind", "cap"), [("classic", 4), ("usid", 10)])
def test_isis_gives_links_sids_and_their_lengths(kind, cap):
    isis(kind)
    frantic(*DISCOVER, "--max-segments-left", 3)
    site = read_inventory("inventory.toml")
    assert (set(site.topology.links), site.max_hops) == (PAIRS, cap)
    assert all(f":{node[1]}:" in sid for node, _, sid in site.ends)
    assert not out_of_reach(site.topology, site.monitors, cap).any()


def test_without_addresses_the_links_are_the_same_and_the_command_that_gives_them_is_named():
    isis("classic")
    whole = [
        [port._replace(address="") for port in link]
        for link in read_database("database.json").links
    ]
    isis("classic", without_addresses)
    assert list(map(list, read_database("database.json").links)) == whole
    assert "mpls-te on" in frantic(*DISCOVER, "--monitor", "r1", status=3).stdout


def test_a_stale_lsp_cannot_shift_the_names():
    def stale(lsps):
        without_addresses(lsps)
        lsps.insert(0, {**lsps[2], "lsp": {"id": "old.00-00"}, "hostname": "old"})

    isis("classic", stale)
    with pytest.raises(InputError, match="cannot be matched"):
        read_database("database.json")


def test_a_hostname_is_data():
    name = 'r2"]\n[[monitor]]\nnode = "r3"\nagent = ["touch", "ran"]\n#; touch ran'
    isis("usid", lambda lsps: lsps[1].update(hostname=name))
    frantic(*DISCOVER, "--monitor", "r1")
    site = read_inventory("inventory.toml")
    assert (site.monitors, name in site.topology.nodes) == (("r1",), True)
    said = frantic(*DISCOVER, "--monitor", name, "--agent", "ssh {node} frantic agent", status=2)
    assert "not safe" in said.stderr


def test_a_second_run_keeps_ids_labels_and_settings_and_shows_what_changed():
    isis("classic")
    frantic(*DISCOVER, "--monitor", "r1")
    settings = tomllib.loads(Path("inventory.toml").read_text())
    settings["link"] = settings["link"][:0:-1]
    settings["link"][0]["labels"] = {"circuit": "c-17"}
    settings["monitor"][0]["agent"] = ["mine"]
    Path("inventory.toml").write_text(
        "# Ours.\n" + tomli_w.dumps({**settings, "packets_per_second": 50})
    )
    before = read_inventory("inventory.toml")
    isis("classic", lambda lsps: lsps[5]["extReach"][-1]["srv6EndXSID"][0].update(sid="fc00::99"))
    changes = frantic_json(*DISCOVER)["changes"]
    after = read_inventory("inventory.toml")
    assert [change["kind"] for change in changes] == ["changed", "added"]
    assert after.topology.links == (*before.topology.links, ("r1", "r2"))
    assert (after.labels[0], after.access.agent_commands) == ({"circuit": "c-17"}, {"r1": ["mine"]})
    assert (after.access.packet_gap_s, Path("inventory.toml.old").read_text()[:7]) == (
        0.02,
        "# Ours.",
    )


def test_ospf_pairs_parallel_links_by_subnet_and_meshes_a_lan():
    stubs = [("stub", f"10.0.{n}.0", "255.255.255.252") for n in (1, 2)]
    lan = [("lan", "10.9.0.1", f"10.9.0.{n}") for n in (1, 2, 3)]
    ospf(
        [("p2p", "1.1.1.2", "10.0.1.1"), ("p2p", "1.1.1.2", "10.0.2.1"), *stubs, lan[0]],
        [("p2p", "1.1.1.1", "10.0.2.2"), ("p2p", "1.1.1.1", "10.0.1.2"), *stubs, lan[1]],
        [lan[2], ("p2p", "1.1.1.4", "0.0.0.7")],
        [("p2p", "1.1.1.3", "0.0.0.5")],
    )
    assert "unnumbered" in frantic(*DISCOVER).stdout
    addresses = [address[3:] for _, address, _ in read_inventory("inventory.toml").ends]
    assert " ".join(addresses) == "0.1.1 0.1.2 0.2.1 0.2.2 9.0.1 9.0.2 9.0.1 9.0.3 9.0.2 9.0.3"


@pytest.mark.parametrize(
    ("data", "complaint"),
    [
        ({"areas": [{"levels": [{"id": 2, "lsp": {"id": "a.00-00"}}]}]}, "only one LSP"),
        ({"areas": [{"levels": [{"lsps": [{"lsp": {"id": "a.00-00"}}]}]}]}, "detail json"),
        ({"areas": {"0.0.0.0": {"routerLinkStates": []}}}, "show ip ospf database router json"),
        ([{"routerLinks": {}, "advertisingRouter": "$(touch ran)"}], "no router id"),
    ],
)
def test_a_database_that_cannot_serve_is_refused_with_the_cause(data, complaint):
    Path("database.json").write_text(json.dumps(data))
    with pytest.raises(InputError, match=complaint):
        read_database("database.json")


def test_a_file_that_is_no_inventory_is_not_written_over():
    isis("usid")
    Path("inventory.toml").write_text('topology = "ring:4"')
    assert "--force" in frantic(*DISCOVER, status=2).stderr


def test_the_suggested_monitors_serve_at_ten_hops():
    monitors = frantic_json("topology", "sndlib/germany50", "--max-hops", 10)["monitors"]
    settings = {"backend": "sim", "topology": "sndlib/germany50", "traffic": {"kind": "mixed"}}
    scenario = Scenario.of(
        {**settings, "faults": {"down": 1}, "plan": {"k": 3, "max_hops": 10, "monitors": monitors}}
    )
    assert len(monitors) <= 5
    assert sum(run(scenario.changed({"seed": seed})).scores.right for seed in range(10)) >= 9
