"""Generated names and addresses. No text from a topology file ever reaches a command."""

from ipaddress import IPv4Address

# Every interface has this address. Links are point to point, so none can clash, and a frame is
# accepted by whichever interface it is handed to.
MAC = "02:00:00:00:00:01"

# Nested routing headers add up to 32 KiB, and this holds any probe.
LARGEST_MTU = 65000
# Ordinary programs get this, whatever the links must carry for probes.
ETHERNET_MTU = 1500

# The first 16 bits of every node's own address, and of every address of a background host.
NODE_PREFIX = "fd01"
HOST_PREFIX = "fd03"


def node_name(node: int) -> str:
    return f"n{node}"


def node_address(node: int) -> str:
    """The loopback address at which ordinary programs reach a node."""
    return f"{NODE_PREFIX}::{node + 1:x}"


def arrival_address(arc: int) -> str:
    """The address of the interface where an arc ends. Each link is a /64 of its own."""
    link = arc // 2
    return f"fd00:0:{link >> 16:x}:{link & 0xFFFF:x}::{2 - arc % 2}"


def ipv4_arrival(arc: int) -> str:
    """Likewise, in a network that routes MPLS. Each link is a /31."""
    return str(IPv4Address("10.0.0.0") + (arc ^ 1))


def source_prefix(arc: int) -> str:
    """The network between an arc's first node (host 1) and the source of its traffic (host 2)."""
    return f"fd02:0:{arc >> 16:x}:{arc & 0xFFFF:x}::"


def host_interface(node: int) -> str:
    """The interface from which a node's background traffic is sent."""
    return f"h{node}"


def host_address(node: int) -> str:
    return f"{HOST_PREFIX}::{node + 1:x}"
