"""The Mininet back end, seen from outside the sandbox."""

from __future__ import annotations

import logging
import sys
import threading
import time
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from frantic.errors import InputError, RunError
from frantic.probes.carriers.carrier import Carrier
from frantic.probes.carriers.mpls import Mpls
from frantic.probes.carriers.srv6 import Srv6
from frantic.probes.child import Child, python_module
from frantic.probes.spec import Access
from frantic.testbed import addressing, keeper, sandbox
from frantic.testbed.arcs import STEP_S, Arcs, Bottleneck
from frantic.testbed.engine import EngineName
from frantic.testbed.labels import labels_of
from frantic.testbed.paths import Paths
from frantic.testbed.queues import Trace

if TYPE_CHECKING:
    from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence

    from frantic.controller.topology.model import Topology
    from frantic.testbed.background import Background

MAX_NODES, MAX_LINKS = 4000, 8000
# Kernel memory, measured with room to spare.
_BYTES_PER_NODE, _BYTES_PER_LINK = 600_000, 200_000
_REPLY_TIMEOUT_S = 300.0
# The pause for each hop of a packet, in loopback round trips. It keeps the
# forwarding core under half busy, with the kernel alone or with every hop in the delay line.
_PACE, _TAP_PACE = 1.3, 7.0
# TCP's slow start is over by then.
_SETTLE_S = 1.0
# The machine is too busy if the delay line was late with this share of probes, or if a spin gets
# less than this share of a core.
_MOST_LATE = 0.2
_LEAST_CORE = 0.7

log = logging.getLogger(__name__)


def check_size(topology: Topology) -> None:
    """Refuse at once a network that this machine cannot emulate."""
    nodes, links = len(topology.nodes), len(topology.links)
    instead = "The simulator can run it: --backend sim"
    if nodes > MAX_NODES or links > MAX_LINKS:
        raise InputError(
            f"{topology.name} has {nodes:,} nodes and {links:,} links, and the limit for Mininet "
            f"is {MAX_NODES:,} nodes and {MAX_LINKS:,} links. {instead}"
        )
    needed, free = nodes * _BYTES_PER_NODE + links * _BYTES_PER_LINK, free_bytes()
    if needed > free:
        raise RunError(
            f"emulating {topology.name} takes about {needed >> 20} MiB, and only {free >> 20} MiB "
            f"are free. {instead}"
        )


def free_bytes() -> int:
    try:
        fields = dict(line.split(":") for line in Path("/proc/meminfo").read_text().splitlines())
        return int(fields["MemAvailable"].split()[0]) << 10
    except (OSError, KeyError):
        return sys.maxsize


class Keeper(Protocol):
    """Whoever holds the `Emulation`."""

    @property
    def way_in(self) -> list[str]:
        """The start of a command that runs the rest of itself in the sandbox."""
        ...

    def ask(self, method: str, *arguments: Any) -> Any:
        """Call one of the emulation's methods; or with `keeper.START`, make it."""

    def close(self) -> None: ...


class Sandboxed:
    """A keeper in a sandbox of its own, which lasts until `close`, or until we die."""

    def __init__(self) -> None:
        sandbox.check_sandbox()
        command = python_module(sys.executable, keeper.__name__)
        self._child = Child(sandbox.sandboxed(command), "the emulated network")
        self.way_in = sandbox.joining(self._child.pid, [])
        self._lock = threading.Lock()
        self._unanswered = 0

    def ask(self, method: str, *arguments: Any) -> Any:
        request = keeper.Request(method, arguments, log.isEnabledFor(logging.DEBUG))
        with self._lock:
            self._child.write(keeper.encoded(request), _REPLY_TIMEOUT_S)
            self._unanswered += 1
            while self._unanswered:  # Ctrl-C may have left an earlier reply unread.
                line = self._child.read_line(_REPLY_TIMEOUT_S)
                self._unanswered -= 1
        reply = keeper.Reply(*keeper.decoded(line))
        for entry in reply.log:
            log.debug("%s", entry)
        if reply.error is not None:
            raise RunError(reply.error)
        return reply.result

    def close(self) -> None:
        self._child.close()


class MininetNetwork:
    """A running Mininet network. Its links carry packets of up to `mtu` bytes.

    Probes go by SRv6; or if it is `labelled`, by SR-MPLS.
    """

    def __init__(
        self,
        topology: Topology,
        healthy: Arcs,
        engine: EngineName = "auto",
        *,
        mtu: int = addressing.LARGEST_MTU,
        labelled: bool = False,
        new_keeper: Callable[[], Keeper] = Sandboxed,
    ) -> None:
        check_size(topology)
        self._topology = topology
        self._paths = Paths(topology)
        self._reached: set[int] = set()
        self._keeper = new_keeper()
        self._ask = self._keeper.ask
        try:
            self._ask(
                keeper.START, len(topology.nodes), topology.ends.tolist(), engine, mtu, labelled
            )
            self.engine: str
            self.engine, hop_cost_s, self._entrances = self._ask("facts")
            self.apply(healthy)
        except BaseException:
            self.close()
            raise
        self.access = self._access(healthy, hop_cost_s, self._carrier(labelled, mtu))

    def _carrier(self, labelled: bool, mtu: int) -> Carrier:
        arcs = range(2 * len(self._topology.links))
        if not labelled:
            return Srv6(list(map(addressing.arrival_address, arcs)))
        labels = labels_of(self._topology.ends.ravel().tolist())
        return Mpls(list(map(addressing.ipv4_arrival, arcs)), list(map(str, labels)), mtu)

    def _access(self, healthy: Arcs, hop_cost_s: float, carrier: Carrier) -> Access:
        """What the controller may know. It comes from the healthy network, never from the truth."""
        agent = python_module(sys.executable, "frantic.probes.agent")
        nodes = self._topology.nodes
        slowest_ms = max(
            (state.delay_ms + state.jitter_ms for state in healthy.values()), default=0
        )
        return Access(
            carrier=carrier,
            agent_commands={node: self.command(place, agent) for place, node in enumerate(nodes)},
            hop_gap_s=hop_cost_s * (_TAP_PACE if healthy and self.engine == "tap" else _PACE),
            healthy_hop_s=slowest_ms / 1000 + 1e-3,
            # With no delay on its way, a packet is back before `send` returns, and meets no other.
            paces_baseline=bool(healthy),
        )

    def command(self, node: int, words: Sequence[str], folder: Path | None = None) -> list[str]:
        """A command that runs these words on a node. Entering the sandbox changes the folder."""
        where = [f"--wd={folder}"] if folder else []
        return [*self._keeper.way_in, *self._entrances[node], *where, "--", *words]

    def apply(
        self,
        arcs: Arcs,
        bottlenecks: Mapping[int, Bottleneck] | None = None,
        rerouted: Collection[int] = (),
    ) -> None:
        """Give these arcs their states and bottlenecks, and clear all others.

        Routing leads both probes and ordinary packets around the `rerouted` arcs.
        """
        if set(rerouted) != self._paths.avoided:
            self._paths = Paths(self._topology, rerouted)
            self.restore_routes()
        self._ask("apply", dict(arcs), dict(bottlenecks or {}), list(self._detours(arcs)))

    def _detours(self, arcs: Arcs) -> Iterator[list[int]]:
        """Each arc that is rerouted, and then the arcs of a shortest way round it, if any."""
        if not self._paths.avoided:
            return
        dead = {arc for arc, state in arcs.items() if state.loss == 1}
        paths = Paths(self._topology, dead | {arc ^ 1 for arc in dead})
        for arc in sorted(self._paths.avoided):
            if way_round := list(paths.along(paths.next_arcs(paths.head(arc)), paths.tail(arc))):
                yield [arc, *way_round]

    # Ordinary packets.

    def reach(self, nodes: Iterable[int]) -> None:
        """Give every node a route to these. Routes to all would take time and memory as n²."""
        new = set(nodes) - self._reached
        if new:
            self._ask("set_routes", {node: self._paths.next_arcs(node) for node in new})
            self._reached |= new

    def restore_routes(self) -> None:
        """The kernel forgets the routes over a link when it goes down."""
        reached, self._reached = self._reached, set()
        self.reach(reached)

    def start_background(self, background: Background) -> None:
        self.reach(flow.destination for flow in background.flows)
        self._ask("start_background", background.flows)

    def send_background(self, share: float) -> None:
        self._ask("send_background", share)

    def background_shortfall(self) -> float:
        """The share of the background traffic that this machine failed to send in time."""
        return float(self._ask("background_shortfall"))

    # Real queues.

    def await_queues(self, arcs: Collection[int]) -> None:
        """Return once the traffic on these arcs has built its queues, and has settled."""
        if arcs:
            self._ask("await_queues", list(arcs))
            time.sleep(_SETTLE_S)

    def queue(self, arc: int, origin_s: float) -> Trace:
        """A loaded arc's wait so far, by the kernel's count, in seconds since `origin_s`."""
        times_s, waits_ms = self._ask("backlog", arc)
        steps_s = np.arange(times_s[0], times_s[-1] + STEP_S, STEP_S)
        return Trace(np.interp(steps_s, times_s, waits_ms), STEP_S, times_s[0] - origin_s)

    # The machine.

    def check(self) -> None:
        """Raise if the network has died."""
        self._ask("late_share")

    def too_busy(self) -> bool:
        """Has the machine been short of time? Raises if the network has died."""
        return bool(self._ask("late_share") > _MOST_LATE) or _share_of_a_core() < _LEAST_CORE

    def capture(self, monitors: Sequence[str], path: Path) -> None:
        nodes = [self._topology.index[monitor] for monitor in monitors]
        self._ask("capture", nodes, str(path.absolute()))

    def end_capture(self) -> int:
        """Returns how many frames were missed."""
        return int(self._ask("end_capture"))

    def close(self) -> None:
        self._keeper.close()


def _share_of_a_core() -> float:
    """Spin for a moment, and see how much of it we were given."""
    wall, cpu = time.monotonic(), time.thread_time()
    while (elapsed := time.monotonic() - wall) < 0.1:
        pass
    return (time.thread_time() - cpu) / elapsed
