"""The Mininet back end, seen from outside the sandbox."""

from __future__ import annotations

import json
import logging
import sys
import time
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from frantic.errors import InputError, RunError
from frantic.probes.carriers.srv6 import Srv6
from frantic.probes.child import Child, python_module
from frantic.probes.spec import Access
from frantic.testbed import addressing, sandbox
from frantic.testbed.conditions import STEP_S, Arcs, Bottleneck
from frantic.testbed.engine import EngineName
from frantic.testbed.queues import Trace

if TYPE_CHECKING:
    from collections.abc import Mapping, Sequence

    from frantic.controller.topology.model import Topology

MAX_NODES, MAX_LINKS = 4000, 8000
# Kernel memory, measured with room to spare.
_BYTES_PER_NODE, _BYTES_PER_LINK = 600_000, 200_000
_REPLY_TIMEOUT_S = 300.0
# The pause for each hop of a packet, in loopback round trips. It keeps the
# forwarding core under half busy, with the kernel alone or with every hop in the delay line.
_PACE, _TAP_PACE = 1.3, 7.0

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


def make_access(
    topology: Topology,
    healthy: Arcs,
    engine: str,
    hop_cost_s: float,
    agents: Sequence[Sequence[str]],
) -> Access:
    """What the controller may know. It comes from the healthy network, never from the truth."""
    commands: Mapping[str, Sequence[str]] = dict(zip(topology.nodes, agents, strict=True))
    slowest_ms = max((state.delay_ms + state.jitter_ms for state in healthy.values()), default=0)
    return Access(
        carrier=Srv6(list(map(addressing.arrival_address, range(2 * len(topology.links))))),
        agent_commands=commands,
        hop_gap_s=hop_cost_s * (_TAP_PACE if healthy and engine == "tap" else _PACE),
        healthy_hop_s=slowest_ms / 1000 + 1e-3,
        # With no delay on its way, a packet is back before its `send` returns, and meets no other.
        paces_baseline=bool(healthy),
    )


class MininetNetwork:
    """A Mininet network in a sandbox of its own, which lasts until `close`, or until we die."""

    def __init__(self, topology: Topology, healthy: Arcs, engine: EngineName = "auto") -> None:
        check_size(topology)
        sandbox.check_sandbox()
        self._topology = topology
        keeper = python_module(sys.executable, "frantic.testbed.keeper")
        self._keeper = Child(sandbox.sandboxed(keeper), "the emulated network")
        try:
            size, links = len(topology.nodes), topology.ends.tolist()
            started = self._ask("start", size=size, links=links, engine=engine)
            self.apply(healthy)
        except BaseException:
            self.close()
            raise
        self.engine: str = started["engine"]
        agents = [sandbox.joining(self._keeper.pid, command) for command in started["agents"]]
        self.access = make_access(topology, healthy, self.engine, started["hop_cost_s"], agents)

    def apply(
        self,
        arcs: Arcs,
        bottlenecks: Mapping[int, Bottleneck] | None = None,
        detours: Sequence[Sequence[int]] = (),
    ) -> None:
        """Give these arcs their impairments and bottlenecks, and clear all others."""
        self._ask("apply", arcs=arcs, bottlenecks=bottlenecks or {}, detours=detours)

    def queues(self, origin_s: float) -> dict[int, Trace]:
        """Each loaded arc's wait so far, by the kernel's count, in seconds since `origin_s`."""
        traces = {}
        for arc, (times_s, waits_ms) in self._ask("backlogs").items():
            steps_s = np.arange(times_s[0], times_s[-1] + STEP_S, STEP_S)
            traces[int(arc)] = Trace(
                np.interp(steps_s, times_s, waits_ms), STEP_S, times_s[0] - origin_s
            )
        return traces

    def check(self) -> None:
        """Raise if the network has died."""
        self._ask("late_share")

    def too_busy(self) -> bool:
        """Has the machine been short of time? Raises if the network has died."""
        return bool(self._ask("late_share") > 0.2) or _share_of_a_core() < 0.7

    def capture(self, monitors: Sequence[str], path: Path) -> None:
        nodes = [self._topology.index[monitor] for monitor in monitors]
        self._ask("capture", nodes=nodes, path=str(path.absolute()))

    def end_capture(self) -> int:
        """Returns how many frames were missed."""
        return int(self._ask("end_capture"))

    def close(self) -> None:
        self._keeper.close()

    def _ask(self, request: str, **arguments: Any) -> Any:
        self._keeper.write(
            json.dumps([request, arguments, log.isEnabledFor(logging.DEBUG)]).encode() + b"\n",
            _REPLY_TIMEOUT_S,
        )
        reply = json.loads(self._keeper.read_line(_REPLY_TIMEOUT_S))
        for line in reply["log"]:
            log.debug("%s", line)
        if "error" in reply:
            raise RunError(reply["error"])
        return reply["result"]


def _share_of_a_core() -> float:
    """Spin for a moment, and see how much of it we were given."""
    wall, cpu = time.monotonic(), time.thread_time()
    while (elapsed := time.monotonic() - wall) < 0.1:
        pass
    return (time.thread_time() - cpu) / elapsed
