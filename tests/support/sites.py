"""Inventories of networks that frantic did not build."""

import json
import sys
from pathlib import Path

import tomli_w

from support import virtual_agent

# A ring of five with a chord, and a tail of two.
LINKS = ["ab", "bc", "cd", "de", "ea", "bd", "cf", "fg"]


def address(link, end):
    return f"fd00:{link + 1:x}::{end + 1}"


def inventory_text(agents, links=LINKS, names=None, sids=None, **settings):
    tables = [
        {
            "ends": [(names or {}).get(end, end) for end in ends],
            "addresses": [address(i, 0), address(i, 1)],
        }
        | ({"sids": [sids(i, 0), sids(i, 1)]} if sids else {})
        for i, ends in enumerate(links)
    ]
    monitors = [{"node": node, "agent": command} for node, command in agents.items()]
    entries = [("monitor", m) for m in monitors] + [("link", link) for link in tables]
    head = tomli_w.dumps({"format": 1, **settings})
    return head + "".join(f"[[{kind}]]\n{tomli_w.dumps(fields)}" for kind, fields in entries)


class VirtualSite:
    """inventory.toml, and the network that its agents pretend to probe."""

    def __init__(self, links=LINKS, monitors="a", faults=None, **settings):
        self.path, self.links = Path("network.json").absolute(), links
        self.agent = [sys.executable, "-I", virtual_agent.__file__, str(self.path)]
        Path("inventory.toml").write_text(
            inventory_text(dict.fromkeys(monitors, self.agent), links, **settings)
        )
        self.set(faults)

    def set(self, forward=None, **settings):
        """`forward` has, for some links, what happens from their first end to their second."""
        hops = {
            address(i, end): {"ms": 1 + i % 3 + end}
            for i in range(len(self.links))
            for end in (0, 1)
        }
        for link, fault in (forward or {}).items():
            hops[address(link, 1)] |= fault
        self.path.with_suffix(".new").write_text(json.dumps({"addresses": hops, **settings}))
        self.path.with_suffix(".new").replace(self.path)

    def batches(self):
        """How many packets each batch had, and the seconds that its gaps came to."""
        lines = self.path.with_suffix(".log").read_text().splitlines()
        return [(int(line.split()[0]), float(line.split()[1])) for line in lines]


def lab_script(links=LINKS):
    """Shell commands that build the network from namespaces, as a user would."""
    nodes = sorted({node for ends in links for node in ends})
    lines = ["set -e", "mkdir -p /run/netns"]
    for node in nodes:
        lines += [f"ip netns add {node}", f"ip -n {node} link set lo up"]
        for setting in ("all/forwarding", "all/seg6_enabled", "default/seg6_enabled"):
            lines.append(f"ip netns exec {node} sh -c 'echo 1 >/proc/sys/net/ipv6/conf/{setting}'")
    for i, ends in enumerate(links):
        lines.append(f"ip link add l{i} netns {ends[0]} type veth peer name l{i} netns {ends[1]}")
        for end, node in enumerate(ends):
            lines.append(f"ip -n {node} address add {address(i, end)}/64 dev l{i} nodad")
            lines.append(f"ip -n {node} link set l{i} up")
    # Neighbour discovery waits for the link-local addresses to pass their check for duplicates.
    waiting = " ; ".join(f"ip -6 -n {node} address show tentative" for node in nodes)
    lines.append(f'for _ in $(seq 100); do sleep 0.3; [ -n "$({waiting})" ] || break; done')
    return "\n".join(lines) + "\n"
