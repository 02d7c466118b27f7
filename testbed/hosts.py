"""The hosts that send background traffic in an emulation. This runs inside the sandbox.

A sender on a router would wait for that router's own shaper, and its queue would never fill. So
each source has an interface of its own, in one more namespace.
"""

from __future__ import annotations

import json
import socket
import sys
from collections.abc import Sequence

from frantic.probes.child import Child, python_module
from frantic.testbed import addressing, background_source, netlink
from frantic.testbed.background_source import DISCARD_PORT, Flow
from frantic.testbed.mininet_nodes import router_namespace
from frantic.testbed.namespace import Namespace

# Above those of any link.
_FIRST_IFINDEX = 1_000_000
_ANSWER_TIMEOUT_S = 120.0


class Hosts:
    def __init__(self, routers: Sequence[Namespace], flows: Sequence[Flow]) -> None:
        self._namespace = router_namespace()
        for node in sorted({flow.source for flow in flows}):
            self._attach(node, routers[node])
        self._sinks = [_sink(routers[node]) for node in {flow.destination for flow in flows}]
        with self._namespace.entered():
            command = python_module(sys.executable, background_source.__name__)
            self._sender = Child(command, "the sender of background traffic")
        self._share = 0.0
        self._tell(json.dumps(flows))

    def send(self, share: float) -> None:
        """From now on, send this share of the flows' rates."""
        if share != self._share:
            self._share = share
            self._tell(str(share))

    def shortfall(self) -> float:
        """The share of the traffic so far that could not be sent in time."""
        due, dropped = self._tell(str(self._share))
        return dropped / max(due, 1)

    def _tell(self, line: str) -> list[int]:
        self._sender.write(f"{line}\n".encode(), _ANSWER_TIMEOUT_S)
        return list(map(int, self._sender.read_line(_ANSWER_TIMEOUT_S).split()))

    def _attach(self, node: int, router: Namespace) -> None:
        ifindex = _FIRST_IFINDEX + node
        ours = netlink.Device(self._namespace, addressing.host_interface(node), ifindex)
        theirs = netlink.Device(router, "hosts", ifindex)
        wiring = netlink.add_veth(ours, theirs, addressing.ETHERNET_MTU)
        netlink.perform(self._namespace, [wiring, netlink.set_up(ifindex)])
        netlink.perform(router, [netlink.set_up(ifindex)])


def _sink(router: Namespace) -> socket.socket:
    """A socket that is never read.

    Without one, the kernel would answer each packet with an error.
    """
    with router.entered():
        sink = socket.socket(socket.AF_INET6, socket.SOCK_DGRAM)
    sink.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 0)
    sink.bind(("::", DISCARD_PORT))
    return sink
