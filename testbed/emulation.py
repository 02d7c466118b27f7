"""A running Mininet network. This code runs inside the sandbox, which takes it down by ending."""

from __future__ import annotations

import resource
import socket
import sys
import time
import timeit
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from frantic.errors import RunError
from frantic.probes.child import python_module
from frantic.testbed import addressing, netlink
from frantic.testbed.bottlenecks import RunningBottleneck
from frantic.testbed.conditions import Arcs, Bottleneck
from frantic.testbed.engine import End, Engine, EngineName
from frantic.testbed.mininet_nodes import new_mininet, router_namespaces
from frantic.testbed.namespace import Namespace, tool
from frantic.testbed.netem import Netem, why_no_netem
from frantic.testbed.tap import Tap

_SPARE_DESCRIPTORS = 100
# Above those of the tunnel devices that some kernels put in every namespace.
_FIRST_IFINDEX = 100
# Whenever a link comes up, the kernel's linkwatch walks a list of all that are new and still down.
# Making every link before bringing any up therefore takes quadratic time.
_LINKS_AT_ONCE = 50
# TCP's slow start is over by then.
_SETTLE_S = 1.0


class Emulation:
    """Nodes ``0 .. size - 1`` as `net`'s hosts ``n0, n1, ...``, joined by `links`."""

    def __init__(self, size: int, links: Sequence[Sequence[int]], engine: EngineName) -> None:
        from mininet.topo import Topo

        # Each node and each delayed arc takes a descriptor. This limit is our process's own.
        _, most = resource.getrlimit(resource.RLIMIT_NOFILE)
        resource.setrlimit(resource.RLIMIT_NOFILE, (most, most))
        if size + _SPARE_DESCRIPTORS > most:
            raise RunError(
                f"{size} nodes need {size + _SPARE_DESCRIPTORS} open files, and the limit is "
                f"{most}; raise it with ulimit -n"
            )

        topo, names = Topo(), [addressing.node_name(node) for node in range(size)]
        for node, namespace in enumerate(router_namespaces(size)):
            topo.addHost(names[node], namespace=namespace, address=addressing.node_address(node))
        for number, (first, second) in enumerate(links):
            topo.addLink(names[first], names[second], number=number)
        self.net = new_mininet(topo)
        self.net.start()
        self.nodes = [self.net[name] for name in names]

        ordered = sorted(self.net.links, key=lambda link: link.intf1.params["number"])
        self.ports = [port for link in ordered for port in (link.intf1, link.intf2)]
        self._ends = [End(port.node.namespace, port.name) for port in self.ports]
        self.engine = _start_engine(engine, self._ends)
        self._impairments: Arcs = {}
        self._bottlenecks: dict[int, RunningBottleneck] = {}
        self._routes: dict[Namespace, list[str]] = {}
        self._detours: set[tuple[int, int]] = set()
        self._arcs = {port: arc for arc, port in enumerate(self.ports)}
        self._wire()

    def apply(
        self,
        arcs: Arcs,
        bottlenecks: Mapping[int, Bottleneck],
        detours: Sequence[Sequence[int]] = (),
    ) -> None:
        """Give these arcs their impairments and bottlenecks, and clear all others.

        A detour is an arc, and then the arcs by which routing is to carry its packets instead.
        """
        self._route(detours)
        for arc, running in list(self._bottlenecks.items()):
            # A bottleneck may hang below the engine's qdisc, so it is rebuilt when that changes.
            if (running.settings, self._impairments.get(arc)) != (
                bottlenecks.get(arc),
                arcs.get(arc),
            ):
                self._bottlenecks.pop(arc).close()
        self.engine.apply(arcs)
        self._impairments = dict(arcs)
        new = sorted(bottlenecks.keys() - self._bottlenecks.keys())
        for arc in new:
            ends, parent = (self._ends[arc], self._ends[arc ^ 1]), self.engine.queue_parent(arc)
            self._bottlenecks[arc] = RunningBottleneck(arc, *ends, parent, bottlenecks[arc])
        for arc in new:
            self._bottlenecks[arc].await_queue()
        if any(bottlenecks[arc].traffic for arc in new):
            time.sleep(_SETTLE_S)

    def backlogs(self) -> dict[int, tuple[list[float], list[float]]]:
        """For each loaded arc, the times of its samples, and the wait that each showed."""
        samples = {}
        for arc, running in self._bottlenecks.items():
            running.check()
            if running.backlog:
                times_s = running.backlog.times_s.tolist()
                samples[arc] = times_s, running.backlog.waits_ms[: len(times_s)].tolist()
        return samples

    def facts(self) -> dict[str, Any]:
        """What an inventory is made from."""
        agent = python_module(sys.executable, "frantic.probes.agent")
        enter = tool("nsenter")
        return {
            "engine": self.engine.name,
            "hop_cost_s": self._hop_cost_s(),
            "agents": [[enter, f"--net={n.namespace.path}", "--", *agent] for n in self.nodes],
        }

    def add_routes(self) -> None:
        """Shortest-path routes between the nodes. Probes need none, but `ping` does."""
        for node in self.nodes:
            ways = {port.link.far(port).node: port for port in node.intfList()}
            for reached in (frontier := list(ways)):
                for port in reached.intfList():
                    if (beyond := port.link.far(port).node) not in ways:
                        ways[beyond] = ways[reached]
                        frontier.append(beyond)
            ways.pop(node, None)
            routes = {other.params["address"]: port for other, port in ways.items()}
            for usual, _ in Counter(routes.values()).most_common(1):
                routes = {to: port for to, port in routes.items() if port is not usual}
                routes[addressing.NODE_PREFIX] = usual
            source = node.params["address"]
            via = {to: addressing.arrival_address(self._arcs[port]) for to, port in routes.items()}
            self._routes[node.namespace] = [
                f"route add {to} via {via[to]} src {source}" for to in via
            ]
            node.namespace.run("ip", self._routes[node.namespace])

    def restore_routes(self, nodes: Iterable[Any]) -> None:
        """The kernel forgets the routes over a link when it goes down."""
        for node in nodes:
            node.namespace.text("ip", self._routes.get(node.namespace, ()), "-force")

    def _route(self, detours: Sequence[Sequence[int]]) -> None:
        wanted = {(arc, step) for arc, *steps in detours for step in steps}
        for verb, routes in (("del", self._detours - wanted), ("add", wanted - self._detours)):
            for arc, step in routes:
                to, via = map(addressing.arrival_address, (arc, step))
                self._ends[step].namespace.run("ip", [f"route {verb} {to}/128 via {via}"])
        self._detours = wanted

    def _hop_cost_s(self) -> float:
        """About how long this machine takes to forward a packet: the time of one over loopback."""
        with self.nodes[0].namespace.entered():
            echo = socket.socket(socket.AF_INET6, socket.SOCK_DGRAM)
        with echo:
            echo.bind(("::1", 0))
            echo.connect(echo.getsockname())
            echo.settimeout(5)
            times = timeit.repeat(lambda: (echo.send(b"x"), echo.recv(1)), number=20, repeat=10)
        return min(times) / 20

    def _wire(self) -> None:
        for node in self.nodes:
            own = netlink.add_address(netlink.LOOPBACK, node.params["address"], 128)
            netlink.perform(node.namespace, [netlink.set_up(netlink.LOOPBACK), own])
        devices = [netlink.Device(*end, _FIRST_IFINDEX + arc) for arc, end in enumerate(self._ends)]
        for first in range(0, len(devices), 2 * _LINKS_AT_ONCE):
            some = devices[first : first + 2 * _LINKS_AT_ONCE]
            netlink.perform(some[0].namespace, list(map(netlink.add_veth, some[::2], some[1::2])))
            for arc, device in enumerate(some, first):
                netlink.perform(device.namespace, _bring_up(arc, device.ifindex))


def _bring_up(arc: int, ifindex: int) -> list[netlink.Request]:
    return [
        netlink.set_up(ifindex),
        netlink.add_address(ifindex, addressing.arrival_address(arc ^ 1), 64),
        # Taking the link down drops this, and then the kernel makes one without asking.
        netlink.add_neighbour(ifindex, addressing.arrival_address(arc)),
    ]


def _start_engine(name: EngineName, ends: Sequence[End]) -> Engine:
    """`auto` is netem where the kernel has it, and else tap."""
    if name == "tap":
        return Tap(ends)
    lack = why_no_netem()
    if lack and name == "netem":
        raise RunError(
            f"netem is not available ({lack}). Try sudo modprobe sch_netem, or --delay-engine tap."
        )
    return Tap(ends) if lack else Netem(ends)
