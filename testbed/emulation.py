"""A running Mininet network. This code runs inside the sandbox, which takes it down by ending."""

from __future__ import annotations

import errno
import resource
import socket
import threading
import timeit
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from frantic.errors import RunError
from frantic.testbed import addressing, netlink
from frantic.testbed.arcs import Arcs, Bottleneck
from frantic.testbed.background_source import Flow
from frantic.testbed.bottlenecks import RunningBottleneck
from frantic.testbed.capture import Capture
from frantic.testbed.engine import End, Engine, EngineName
from frantic.testbed.hosts import Hosts
from frantic.testbed.keeper import START
from frantic.testbed.labels import install_labels
from frantic.testbed.mininet_nodes import new_mininet, router_namespaces
from frantic.testbed.namespace import tool
from frantic.testbed.netem import Netem, why_no_netem
from frantic.testbed.tap import Tap

_SPARE_DESCRIPTORS = 100
# Above those of the tunnel devices that some kernels put in every namespace.
_FIRST_IFINDEX = 100
# Whenever a link comes up, the kernel's linkwatch walks a list of all that are new and still down.
# Making every link before bringing any up therefore takes quadratic time.
_LINKS_AT_ONCE = 50
# A netlink socket's buffer holds about a thousand.
_ROUTES_AT_ONCE = 500
# In the shell, a user may have taken a link down. The kernel then refuses routes over it.
_LINK_IS_DOWN = (errno.ENETDOWN, errno.EHOSTUNREACH)


class Emulation:
    """Nodes ``0 .. size - 1`` as `net`'s hosts ``n0, n1, ...``, joined by `links`.

    They route SRv6, and if `labelled` MPLS too.
    """

    def __init__(
        self,
        size: int,
        links: Sequence[Sequence[int]],
        engine: EngineName,
        mtu: int,
        labelled: bool = False,
    ) -> None:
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
        tails = [node for link in links for node in link]
        self._ends = [
            End(port.node.namespace, port.name, node, labelled)
            for port, node in zip(self.ports, tails, strict=True)
        ]
        self.engine = _start_engine(engine, self._ends)
        self._bottlenecks: dict[int, RunningBottleneck] = {}
        self._detours: set[tuple[int, int]] = set()
        self._hosts: Hosts | None = None
        self._wire(mtu)
        if labelled:
            install_labels(self._ends, _FIRST_IFINDEX)

    def facts(self) -> tuple[str, float, list[list[str]]]:
        """The engine, about how long a hop takes, and for each node a command that enters it."""
        enter = tool("nsenter")
        entrances = [[enter, f"--net={node.namespace.path}"] for node in self.nodes]
        return self.engine.name, self._hop_cost_s(), entrances

    def apply(
        self,
        arcs: Arcs,
        bottlenecks: Mapping[int, Bottleneck],
        detours: Sequence[Sequence[int]] = (),
    ) -> None:
        """Give these arcs their states and bottlenecks, and clear all others.

        A detour is an arc, and then the arcs by which routing is to carry its probes instead.
        """
        self._route(detours)
        for arc in self._bottlenecks.keys() - bottlenecks.keys():
            self._bottlenecks.pop(arc).close()
        self.engine.apply(arcs, bottlenecks.keys())
        for arc, settings in sorted(bottlenecks.items()):
            if arc not in self._bottlenecks:
                ends = self._ends[arc], self._ends[arc ^ 1]
                self._bottlenecks[arc] = RunningBottleneck(arc, *ends, self.engine.queue_parent)
            self._bottlenecks[arc].change(settings)

    def await_queues(self, arcs: Iterable[int]) -> None:
        """Return once the traffic on these arcs has built its queues."""
        for arc in arcs:
            self._bottlenecks[arc].await_queue()

    def backlog(self, arc: int) -> tuple[list[float], list[float]]:
        """The times at which a loaded arc's queue was sampled, and the wait that each showed."""
        running = self._bottlenecks[arc]
        running.check()
        assert running.backlog
        times_s = running.backlog.times_s.tolist()
        return times_s, running.backlog.waits_ms[: len(times_s)].tolist()

    def set_routes(self, routes: Mapping[int, Mapping[int, int]]) -> None:
        """For each of some destinations, the arc by which each of some nodes sends to it."""
        requests: defaultdict[int, list[netlink.Request]] = defaultdict(list)
        for destination, next_arcs in routes.items():
            target = addressing.node_address(destination)
            for node, arc in next_arcs.items():
                via = addressing.arrival_address(arc)
                source = addressing.node_address(node)
                requests[node].append(netlink.set_route(target, via, _FIRST_IFINDEX + arc, source))
        for node, own in requests.items():
            for first in range(0, len(own), _ROUTES_AT_ONCE):
                some = own[first : first + _ROUTES_AT_ONCE]
                netlink.perform(self.nodes[node].namespace, some, excused=_LINK_IS_DOWN)

    def start_background(self, flows: Sequence[Flow]) -> None:
        self._hosts = Hosts([node.namespace for node in self.nodes], flows)

    def send_background(self, share: float) -> None:
        assert self._hosts
        self._hosts.send(share)

    def background_shortfall(self) -> float:
        return self._hosts.shortfall() if self._hosts else 0.0

    def late_share(self) -> float:
        return self.engine.late_share()

    def capture(self, nodes: Iterable[int], path: str) -> None:
        self._capture = Capture([self.nodes[node].namespace for node in nodes], path)

    def end_capture(self) -> int:
        return self._capture.close()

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

    def _wire(self, mtu: int) -> None:
        for node in self.nodes:
            own = netlink.add_address(netlink.LOOPBACK, node.params["address"], 128)
            netlink.perform(node.namespace, [netlink.set_up(netlink.LOOPBACK), own])
        devices = [
            netlink.Device(end.namespace, end.interface, _FIRST_IFINDEX + arc)
            for arc, end in enumerate(self._ends)
        ]
        for first in range(0, len(devices), 2 * _LINKS_AT_ONCE):
            some = devices[first : first + 2 * _LINKS_AT_ONCE]
            pairs = zip(some[::2], some[1::2], strict=True)
            netlink.perform(some[0].namespace, [netlink.add_veth(*pair, mtu) for pair in pairs])
            for arc, device in enumerate(some, first):
                netlink.perform(device.namespace, _bring_up(arc, device.ifindex))


class InProcess:
    """A keeper for a program that is inside a sandbox already, as the shell is."""

    emulation: Emulation

    def __init__(self) -> None:
        self.way_in: list[str] = []
        self._lock = threading.Lock()

    def ask(self, method: str, *arguments: Any) -> Any:
        with self._lock:
            if method != START:
                return getattr(self.emulation, method)(*arguments)
            self.emulation = Emulation(*arguments)
            return None

    def close(self) -> None:
        """The emulation ends with its process."""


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
