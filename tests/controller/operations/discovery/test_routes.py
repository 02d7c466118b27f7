"""What discovery makes of the addresses and routes that nodes print."""

import pytest

from frantic.controller.operations.discovery import nodes, subnets
from frantic.controller.operations.discovery.obstacles import obstacles


def node(name, interfaces, routes=()):
    """Each interface has addresses, as `ip -j` prints them."""
    entries = [
        {"ifname": ifname, "mtu": 1500, "flags": ["LOWER_UP"], "addr_info": addresses}
        for ifname, addresses in interfaces.items()
    ]
    return nodes.Node(name, list(nodes._interfaces(entries)), list(routes), {}, "")


def own(address, length, peer=None):
    return {"local": address, "prefixlen": length} | ({"address": peer} if peer else {})


def test_a_hub_with_one_address_towards_two_peers_does_not_join_them():
    hub = node("hub", {f"t{i}": [own("10.0.0.1", 32, f"10.0.0.{i}")] for i in (2, 3)})
    spokes = [node(f"s{i}", {"t": [own(f"10.0.0.{i}", 32, "10.0.0.1")]}) for i in (2, 3)]
    links, notes = subnets.join([hub, *spokes], "gre", (), ())
    found = [(a.port.node, a.port.interface, b.port.node) for a, b in links]
    assert (found, notes) == ([("hub", "t2", "s2"), ("hub", "t3", "s3")], [])


@pytest.mark.parametrize("oif", [{}, {"oif": "l0"}])
def test_a_link_local_next_hop_is_an_obstacle_only_without_an_oif(oif):
    route = {"dst": "fc00::1", "action": "End.X", "nh6": "fe80::2", "dev": "l0"} | oif
    a = node("a", {"l0": [own("fd00::1", 64)]}, [route])
    b = node("b", {"l0": [own("fd00::2", 64), own("fe80::2", 64)]})
    (((end, _),), _) = subnets.join([a, b], "srv6", (), ())
    causes = [obstacle.cause for obstacle in obstacles(a, [end], "srv6", is_monitor=False)]
    assert (end.port.sid, ["goes stale" in cause for cause in causes]) == (
        "fc00::1",
        [True] * (not oif),
    )


@pytest.mark.parametrize(
    ("protocol", "labels", "taken"),
    [
        ("ospf", [15000, 15001, 16002], ["15001"]),
        ("isis", [15003, 16002], ["15003"]),
        ("isis", [16002], []),
    ],
)
def test_an_adjacencys_label_is_told_from_a_prefixs_and_from_a_swap(protocol, labels, taken):
    def routes(to):
        via = {"via": {"family": "inet", "host": to}, "dev": "l0", "protocol": protocol}
        return [{"dst": "17", "to": "18", **via}, *({"dst": str(label), **via} for label in labels)]

    a = node("a", {"l0": [own("10.0.0.1", 30)]}, routes("10.0.0.2"))
    b = node("b", {"l0": [own("10.0.0.2", 30)]}, routes("10.0.0.1"))
    links, _ = subnets.join([a, b], "mpls", (), ())
    assert [end.port.sid for end, _ in links] == taken
