"""SR-MPLS in the emulated network: a label for each arc, and IPv4 for probes to come home by."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import Path

from frantic.errors import RunError
from frantic.probes.carriers.mpls import LABELS
from frantic.testbed import addressing, netlink
from frantic.testbed.engine import End, by_node

# A probe comes home from its monitor's own address. A TAP device copies the defaults.
_SETTINGS = {
    "ipv4/conf/all/accept_local": 1,
    "ipv4/conf/all/rp_filter": 0,
    "ipv4/conf/default/rp_filter": 0,
}


def check_kernel_routes_mpls() -> None:
    if not Path("/proc/sys/net/mpls").is_dir():
        raise RunError(
            "this kernel does not route MPLS. Load its module with sudo modprobe mpls_router, if "
            "it has one; or use --backend sim"
        )


def labels_of(tails: Iterable[int]) -> list[int]:
    """For each arc, given the node where it starts. Each node numbers its own, as routers do."""
    used: Counter[int] = Counter()
    labels = []
    for node in tails:
        labels.append(LABELS[used[node]])
        used[node] += 1
    return labels


def install_labels(ends: Sequence[End], first_ifindex: int) -> None:
    labels = labels_of(end.node for end in ends)
    for namespace, interfaces in by_node(range(len(ends)), ends.__getitem__).items():
        settings = {**_SETTINGS, "mpls/platform_labels": LABELS[len(interfaces)]}
        for name in interfaces.values():
            settings |= {f"mpls/conf/{name}/input": 1, f"ipv4/conf/{name}/rp_filter": 0}
        namespace.configure(settings)
        for arc in interfaces:
            ifindex = first_ifindex + arc
            own, neighbour = addressing.ipv4_arrival(arc ^ 1), addressing.ipv4_arrival(arc)
            requests = [
                netlink.add_address(ifindex, own, 31),
                netlink.add_neighbour(ifindex, neighbour),
                netlink.add_label(labels[arc], neighbour, ifindex),
            ]
            netlink.perform(namespace, requests)
