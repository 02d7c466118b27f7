import re
from pathlib import Path

import pytest

from frantic.controller import InputError
from frantic.controller.operations.inventory import read_inventory
from frantic.probes.carriers import srv6_packet
from support.sites import inventory_text

AGENTS = {"a": ["touch", "ran"]}
GOOD = inventory_text(AGENTS, ["ab", "bc"])


def read(text, encoding="utf-8"):
    Path("inventory.toml").write_text(text, encoding=encoding)
    return read_inventory("inventory.toml")


def sid(link, end):
    return f"fcbb:bb00:{link + 1}0{end}::"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_an_arc_is_addressed_by_its_far_end_and_reading_runs_nothing(encoding):
    site = read(GOOD.replace("fd00:1::1", "FD00:1:0::1/64"), encoding)
    assert site.access.carrier.addresses == ["fd00:1::2", "fd00:1::1", "fd00:2::2", "fd00:2::1"]
    assert not Path("ran").exists()


@pytest.mark.parametrize(
    ("settings", "cap"),
    [
        ({}, 89),
        ({"mtu": 1280}, 75),
        ({"mtu": 9000}, 127),
        ({"sids": sid, "max_segments_left": 10}, 11),
        ({"sids": sid, "max_segments_left": 3, "compressed": True}, 19),
        ({"sids": sid, "compressed": True}, 255),
    ],
)
def test_the_hop_cap_follows_from_the_mtu_segments_left_and_hop_limit(settings, cap):
    assert read(inventory_text(AGENTS, ["ab", "bc"], **settings)).max_hops == cap


@pytest.mark.parametrize(
    ("old", "new", "complaint"),
    [
        ("format = 1", "format = 2", "newer"),
        ("format = 1", "mtu = 100", "line 1: 'mtu' must be a whole number from 1,280"),
        ("format = 1", "compressed = true", "need a SID"),
        ("addresses", "adresses", "Did you mean 'addresses'"),
        ("fd00:2::1", "router.invalid", r"line \d+: .*entry 2.*not an IPv6 address"),
        ("fd00:2::1", "fe80::1", "cannot be a segment"),
        ("fd00:2::1", "ff02::1", "cannot be a segment"),
        ("fd00:2::1", "fd00:1::1", "used twice"),
        ("fd00:2::1", "", "give its SID or both addresses"),
        ("fd00:2::1", "10.0.0.1", "entry 2.* mixes IPv4 and IPv6"),
        ("fd00:2::", "10.0.0.", "entry 2.* is IPv4, and the first link IPv6"),
        ("ends =", 'labels = { link = "x" }\nends =', "uses 'link'"),
        ("ends =", 'labels = { "a b" = "x" }\nends =', "no label's name"),
        ('node = "a"', 'node = "z"', "at the end of no link"),
        ('"c"', '"b"', "two different nodes"),
        ('"ran"', "3", "must be a list of arguments"),
        ("[[monitor]]", "[monitor]", r"at least one \[\[monitor"),
    ],
)
def test_a_bad_inventory_is_refused_with_its_cause(old, new, complaint):
    with pytest.raises(InputError, match=complaint):
        read(GOOD.replace(old, new))


def test_ipv4_addresses_mean_gre():
    site = read(re.sub(r"fd00:(.)::", r"10.0.\1.", GOOD))
    assert (site.access.carrier.name, site.max_hops) == ("gre", 62)


def test_a_walk_that_leaves_by_an_address_and_comes_home_by_a_sid_fits_the_mtu():
    text = inventory_text(
        AGENTS, ["ab", "bc", "ca"], sids=lambda link, end: sid(link, end) * (link == 2)
    )
    site = read(text)
    arcs = [0, *[2, 3] * ((site.max_hops - 3) // 2), 2, 4]
    assert len(srv6_packet.build(site.access.carrier.route(arcs).segments, 9)) <= 1500
    assert site.max_hops == 88


def test_usids_of_32_bits_are_told_what_to_set():
    def usid(link, end):
        return f"fcbb:bb00:{link + end + 1}:{end + 1}::"

    with pytest.raises(InputError, match="set csid_bits = 32"):
        read(inventory_text(AGENTS, ["ab", "bc"], sids=usid, compressed=True))
