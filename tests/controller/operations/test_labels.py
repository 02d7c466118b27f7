"""SR-MPLS on a network of one's own: from routers' databases to labels that change."""

import json
import shlex
import shutil
import sys
import tomllib
from pathlib import Path

import pytest

from frantic.controller import InputError
from frantic.controller.operations.discovery.database import read_database
from frantic.controller.operations.inventory import read_inventory
from support import labelled_agent
from support.cli import frantic, frantic_json
from support.watches import running

STORED = Path(__file__).with_name("discovery") / "databases"
BASELINE = ("baseline", "inventory.toml", "--out", "baseline.json")
DIAGNOSE = ("diagnose", "inventory.toml", "--baseline", "baseline.json")
FLAPPED = ("10.255.0.2", "10.255.0.3")


def become(name, most_labels=999, faults=None):
    """Make the pretended network that of a stored database, and have a router print that."""
    routers, owners = {}, {}
    for link in read_database(STORED / f"{name}.json").links:
        for near, far in (link, link[::-1]):
            ms, loss = (faults or {}).get((near.node, far.node), (1, 0))
            routers.setdefault(near.node, {})[near.sid] = far.node, ms, loss
            owners[near.address] = near.node
    network = {"routers": routers, "owners": owners, "most_labels": most_labels}
    Path("network.new").write_text(json.dumps(network))
    shutil.copy(STORED / f"{name}.json", "database.new")
    Path("database.new").replace("database.json")
    Path("network.new").replace("network.json")


def discover(*source):
    agent = [sys.executable, "-I", labelled_agent.__file__, str(Path("network.json").absolute())]
    flags = "--monitor", "10.255.0.1", "--agent", shlex.join(agent), "--out", "inventory.toml"
    return frantic_json(
        "discover", *(source or ("--database-command", "cat database.json")), *flags
    )


@pytest.mark.parametrize("name", ["ospf-8-table", "ospf-8-opaque", "ospf-10-opaque", "isis-labels"])
def test_each_database_gives_the_labs_links_with_unprotected_labels(name):
    survey = read_database(STORED / f"{name}.json")
    assert (len(survey.links), survey.notes) == (7, [])
    (first,) = (
        link for link in survey.links if {p.address for p in link} == {"10.0.0.1", "10.0.0.2"}
    )
    assert [port.sid for port in first] == ["15001" if "ospf" in name else "15000"] * 2


def test_isis_gives_ipv4_addresses_for_gre():
    links = read_database(STORED / "isis-labels.json", "gre").links
    assert (len(links), {port.sid for link in links for port in link}) == (7, {""})
    assert all(port.address.startswith("10.0.") for link in links for port in link)


@pytest.mark.parametrize(("name", "key"), [("isis-labels", "adjSid"), ("isis-usid", "srv6EndXSID")])
@pytest.mark.parametrize("only", [False, True])
def test_a_protected_sid_is_taken_only_with_a_warning_where_there_is_no_other(name, key, only):
    data = json.loads((STORED / f"{name}.json").read_text())
    lsps = next(level["lsps"] for level in data["areas"][0]["levels"] if level.get("lsps"))
    (plain,) = offered = lsps[0]["extReach"][0][key]
    protected = plain | {"flagB": True, "sid": 15099 if key == "adjSid" else "fcbb:bb00:1:99::"}
    offered[:] = [protected] if only else [protected, plain]
    Path("database.json").write_text(json.dumps(data))
    survey = read_database("database.json")
    assert survey.links[0][0].sid == str((protected if only else plain)["sid"])
    assert any("only a protected SID" in note for note in survey.notes) == only


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (("sids = [15001, 15001]", "sids = [3, 15001]"), "the label 3 is reserved"),
        (("sids = [15001, 15001]", "sids = [2000000, 15001]"), "no MPLS label"),
        (("sids = [15001, 15001]", 'sids = ["fc00::1", 15001]'), "mixes carriers"),
        (("sids = [15001, 15001]", ""), "is SR-MPLS, and the first link IPv4"),
        (('"10.0.0.1", "10.0.0.2"', '"fd00::1", "fd00::2"'), "mixes carriers"),
        (("format = 1", "format = 1\ncompressed = true"), "these are MPLS labels"),
    ],
)
def test_a_bad_label_or_a_mix_of_carriers_is_refused(change, words):
    become("ospf-8-opaque")
    discover()
    Path("inventory.toml").write_text(Path("inventory.toml").read_text().replace(*change, 1))
    with pytest.raises(InputError, match=words):
        read_inventory("inventory.toml")


@pytest.mark.parametrize("most_labels", [15, 100, 999])
def test_a_baseline_measures_the_depth_and_a_diagnosis_keeps_within_it(most_labels):
    become("ospf-8-opaque", most_labels)
    discover()
    hops = min((most_labels + 1) // 2 * 2, 366)
    taken = frantic_json(*BASELINE)
    assert (taken["measured"], taken["max_hops"]) == (7, hops)
    become("ospf-8-opaque", most_labels, {FLAPPED: (21, 0)})
    for design in ("adaptive", "frantic"):
        said = frantic_json(*DIAGNOSE, "--design", design, *["-k", 1] * (design == "frantic"))
        assert ([round(e["delay_ms"]) for e in said["estimates"]], said["lossy"]) == ([10], [])
        assert said["cost"]["longest_walk"] <= hops


def test_loss_at_random_is_not_taken_for_a_limit_on_depth():
    become("ospf-8-opaque", faults={FLAPPED: (1, 0.03)})
    discover()
    assert frantic_json(*BASELINE)["max_hops"] == 366
    assert len(frantic_json("diagnose", "inventory.toml")["lossy"]) == 1


def test_labels_that_changed_are_read_anew_or_else_are_said_to_be_maybe_stale():
    become("ospf-8-opaque")
    discover()
    frantic(*BASELINE)
    become("ospf-8-flapped")
    said = frantic_json(*DIAGNOSE)
    assert (said["status"], said["down"], said["lossy"]) == ("ok", [], [])

    Path("database.json").unlink()
    said = frantic_json(*DIAGNOSE)
    assert (len(said["down"]), "labels may be stale" in said["reason"]) == (1, True)

    become("ospf-8-flapped")
    before = tomllib.loads(Path("inventory.toml").read_text())["link"]
    assert [change["kind"] for change in discover()["changes"]] == ["changed"]
    after = tomllib.loads(Path("inventory.toml").read_text())["link"]
    assert [link["ends"] for link in after] == [link["ends"] for link in before]


def test_a_watch_clears_a_link_that_comes_back_with_other_labels():
    become("ospf-8-opaque")
    discover()
    with running() as watch:
        watch.until("ok")
        become("ospf-8-opaque", faults={FLAPPED: (1, 1)})
        event = watch.until("down")
        assert (tuple(event["ends"]), "stale" in event["message"]) == (FLAPPED, False)
        become("ospf-8-flapped")
        assert watch.until("cleared")["link"] == event["link"]
