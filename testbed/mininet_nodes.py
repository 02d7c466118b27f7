"""Mininet's own classes, made to start quickly and to leave the host alone.

Stock Mininet starts a shell for each node and runs a dozen commands for each link. Here a node is
a bare namespace until somebody talks to it, and links are made in one batch.
"""

from __future__ import annotations

import os
import re
import subprocess
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from frantic.testbed.mininet_import import import_mininet
from frantic.testbed.namespace import Namespace, search_path, tool

import_mininet()

from mininet.link import Intf, Link  # noqa: E402
from mininet.net import Mininet  # noqa: E402
from mininet.node import Host  # noqa: E402

# They must be set before the links are made, which copy them from "default".
ROUTER_SETTINGS = {
    "ipv6/conf/all/forwarding": 1,
    # Only "all" decides forwarding. An interface with its own flag set joins the routers' multicast
    # groups, and each report that it sends takes an entry in the host's neighbour table.
    "ipv6/conf/default/forwarding": 0,
    "ipv6/conf/default/accept_ra": 0,
    # Otherwise taking a link down would cost it its addresses for good.
    "ipv6/conf/default/keep_addr_on_down": 1,
    "ipv6/conf/all/seg6_enabled": 1,
    "ipv6/conf/default/seg6_enabled": 1,
    "ipv6/conf/lo/seg6_enabled": 1,
    "ipv6/conf/default/accept_dad": 0,
    # With no link-local address a node stays silent, and sends no redirect at a U-turn.
    "ipv6/conf/default/addr_gen_mode": 1,
}


def router_namespace() -> Namespace:
    namespace = Namespace()
    namespace.configure(ROUTER_SETTINGS)
    return namespace


def router_namespaces(count: int) -> list[Namespace]:
    """The kernel can make about two at a time. A third thread only waits for its locks."""
    with ThreadPoolExecutor(2) as pool:
        return list(pool.map(lambda _: router_namespace(), range(count)))


class Router(Host):  # type: ignore[misc]
    """A node that forwards SRv6. Its shell starts when the first command is sent."""

    isSetup = True  # Stock Mininet would look for mnexec and ifconfig.

    def __init__(self, name: str, namespace: Namespace | None = None, **params: Any) -> None:
        self.namespace = namespace or router_namespace()
        # It is called when the node is about to send or receive ordinary packets, which need
        # routes.
        self.needs_routes: Callable[[], None] = lambda: None
        super().__init__(name, **params)

    def startShell(self, mnopts: str | None = None) -> None:
        pass

    def config(self, **_params: Any) -> None:
        pass

    def sendCmd(self, *args: Any, **kwargs: Any) -> None:
        self._wake()
        super().sendCmd(*args, **kwargs)

    def cmd(self, *args: Any, **kwargs: Any) -> Any:
        self._wake()
        return super().cmd(*args, **kwargs)

    def _wake(self) -> None:
        self.needs_routes()
        if not self.shell:
            super().startShell()

    def _popen(self, cmd: list[str], **params: Any) -> subprocess.Popen[Any]:
        """Stand in for mnexec, which Mininet's Python package lacks."""
        self.needs_routes()
        if cmd[:2] == ["mnexec", "-da"]:
            cmd = [tool("setsid"), *cmd[3:]]
        elif cmd[0] == "mnexec":
            cmd = [tool("setsid"), "--ctty", *cmd[2:]]
        params.setdefault("env", {**os.environ, "PATH": search_path()})
        with self.namespace.entered():
            return subprocess.Popen(cmd, **params)


class Port(Intf):  # type: ignore[misc]
    """An interface that is configured with its link's batch. Its IP is its node's own address."""

    def config(self, **_params: Any) -> None:
        pass

    def IP(self) -> str:
        self.node.needs_routes()
        return str(self.node.params["address"])

    updateIP = IP

    def is_running(self) -> bool:
        """Is it up, and so is the other end of its link?"""
        ((state,),) = self.node.namespace.run("ip", [f"link show {self.name}"])
        return {"UP", "LOWER_UP"} <= set(state["flags"])

    def ifconfig(self, *args: str) -> str:
        """Mininet's `link` and `ports` commands come through here; answer them with `ip`."""
        if args in (("up",), ("down",)):
            return str(self.cmd("ip link set", self.name, *args))
        return " ".join(re.findall(r"<[^>]*>", self.cmd("ip link show", self.name)))


class BatchLink(Link):  # type: ignore[misc]
    @classmethod
    def makeIntfPair(cls, *_args: Any, **_kwargs: Any) -> None:
        pass


def new_mininet(topo: Any) -> Any:
    Mininet.inited = True  # Its init() would raise limits of the whole host.
    return Mininet(topo, host=Router, link=BatchLink, intf=Port, controller=None)
