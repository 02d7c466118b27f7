"""A link stays the same link while others come and go."""

from pathlib import Path

import pytest

from frantic.controller import InputError, Topology
from frantic.controller.operations.discovery.update import updated
from frantic.controller.operations.inventory import read_inventory
from frantic.controller.operations.watch.roster import Roster
from frantic.controller.topology.identity import Identity, Port, same_links
from frantic.controller.topology.link_ids import find_links
from support.sites import inventory_text


def link(ends, address="", interface="", id=None):
    first, second = (Port(node, address and f"{address}{node}", "", interface) for node in ends)
    return Identity(first, second, id)


@pytest.mark.parametrize(
    ("after", "matches"),
    [
        ([link("ab", "2"), link("cb", "9")], {0: 1, 1: 2}),
        ([link("ab", "7", "e2"), link("ab", "8", "e1")], {0: 1, 1: 0}),
        ([link("ab", "7"), link("ab", "8")], {}),
        ([link("ab", "7"), link("ab", "8", id=40)], {1: 0, 0: 1}),
        ([link("ac", "1", id=40)], {}),
    ],
)
def test_parallel_links_are_told_apart_by_what_has_not_changed_and_never_by_a_guess(after, matches):
    before = [link("ab", "1", "e1", id=40), link("ab", "2", "e2"), link("bc", "3")]
    assert same_links(before, after) == matches


def test_a_new_link_gets_no_id_that_another_had_and_one_that_returns_gets_its_own():
    ab, bc, cd, de = map(link, ("ab", "bc", "cd", "de"))
    roster = Roster.of([ab, bc, cd]).updated([ab, cd])
    assert roster.ids == [0, 2]
    roster = roster.updated([ab, de, cd])
    assert roster.ids == [0, 3, 2]
    assert roster.updated([bc, ab, de, cd]).ids == [1, 0, 3, 2]


def test_an_id_that_is_stated_later_wins_and_the_history_stays_with_the_link():
    roster = Roster.of([link("ab"), link("bc")]).updated([link("ab"), link("bc", id=0)])
    assert [(member.id, member.first_id) for member in roster.present] == [(2, 0), (0, 1)]


def test_discovery_writes_ids_down_when_it_prunes_and_reuses_none():
    old = [{"ends": list(ends)} for ends in ("ab", "bc", "cd")]
    found = [link(ends)[:2] for ends in ("de", "cd", "ab")]
    entries, changes = updated(old, found, prune=True)
    assert [(entry["id"], "".join(entry["ends"])) for entry in entries] == [
        (0, "ab"),
        (2, "cd"),
        (3, "de"),
    ]
    assert [(change.kind, change.link) for change in changes] == [("removed", 1), ("added", 3)]


def test_links_are_found_by_id_or_by_their_ends_however_those_are_joined():
    links = ("r-1", "r-2"), ("r-2", "r-1"), ("r-2", "x")
    topology = Topology.of_links(links).with_link_ids([7, 8, 0])
    assert find_links(topology, ["0"]) == find_links(topology, ["x – r-2"]) == [2]
    assert find_links(topology, ["r-1-r-2"]) == find_links(topology, ["r-2, r-1"]) == [0, 1]
    with pytest.raises(InputError, match="no link '1'"):
        find_links(topology, ["1"])


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("id = 1.5", "whole number"),
        ("id = -1", "whole number"),
        ("id = true", "whole number"),
        ("metric = 0", "above 0"),
        ('latency = "far"', "a time"),
        ('rate = "fast"', "a rate"),
        ('id = 5\n[[link]]\nid = 5\nends = ["x", "y"]\nsids = ["fc::1", "fc::2"]', "used twice"),
    ],
)
def test_a_bad_detail_is_refused_with_its_entry(line, words):
    Path("inventory.toml").write_text(inventory_text({"a": ["true"]}) + line)
    with pytest.raises(InputError, match=f"8.*{words}"):
        read_inventory("inventory.toml")
