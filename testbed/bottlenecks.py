"""Real queues: a token bucket on an arc, and traffic that crosses that arc alone."""

from __future__ import annotations

import logging
import math
import os
import shlex
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, suppress
from typing import IO

from frantic.errors import RunError
from frantic.probes.child import python_module
from frantic.testbed import addressing
from frantic.testbed.arcs import Bottleneck
from frantic.testbed.backlog import Backlog
from frantic.testbed.engine import End
from frantic.testbed.mininet_nodes import router_namespace
from frantic.testbed.namespace import Namespace, tool

_HANDLE = 2
_FILL_TIMEOUT_S = 90.0
# Before a bucket is removed, it is opened to this rate for this long.
_OPEN_MBIT = 10_000.0
_DRAIN_S = 0.01
_UDP_LOAD, _UDP_BYTES = 0.7, 1400
# Short transfers last about this long, with a pause between them.
_BURST_S, _PAUSES_S = 0.45, (0.1, 0.5)
# The least socket buffer for those, and the most that Linux allows by default.
_WINDOWS = (64 << 10, 200 << 10)

log = logging.getLogger(__name__)


class RunningBottleneck:
    """`tail` and `head` are the ends of `arc`. `parent` is where tc puts the token bucket."""

    def __init__(self, arc: int, tail: End, head: End, parent: str) -> None:
        self._arc = arc
        self._tail = tail
        self._head = head
        self._where = f"dev {tail.interface} {parent} handle {_HANDLE}:"
        self._traffic = ExitStack()
        self._settings: Bottleneck | None = None
        self.backlog: Backlog | None = None

    def change(self, settings: Bottleneck) -> None:
        """The bucket is changed in place, since a new one would lose the packets in its queue."""
        if settings == self._settings:
            return
        self._stop_traffic()
        self._limit(settings)
        self._settings = settings
        if not settings.traffic:
            return
        with ExitStack() as undo:
            self._complaints = undo.enter_context(tempfile.TemporaryFile())
            self._source = self._load(settings, undo)
            self.backlog = Backlog(self._tail, _HANDLE, settings.rate_mbit)
            undo.callback(self.backlog.close)
            self._traffic = undo.pop_all()

    def close(self) -> None:
        self._stop_traffic()
        if self._settings:  # Let the queue run out first.
            self._limit(self._settings._replace(rate_mbit=_OPEN_MBIT))
            time.sleep(_DRAIN_S + self._settings.burst_bytes / (125_000 * self._settings.rate_mbit))
        self._tail.namespace.text("tc", [f"qdisc del {self._where}"], "-force")

    def await_queue(self) -> None:
        """Return once the traffic has built a queue."""
        deadline = time.monotonic() + _FILL_TIMEOUT_S
        while self.backlog and not any(self.backlog.waits_ms):
            self.check()
            if time.monotonic() > deadline:
                raise RunError("the traffic builds no queue; lower its rate, or add flows")
            time.sleep(0.05)

    def check(self) -> None:
        if self.backlog and self._source.poll() is not None:
            self._complaints.seek(0)
            said = self._complaints.read().decode(errors="replace").strip()
            raise RunError(f"the traffic stopped: {said or 'its source was killed'}")

    def _stop_traffic(self) -> None:
        self._traffic.close()
        self.backlog = None

    def _limit(self, settings: Bottleneck) -> None:
        interface = self._tail.interface
        bits = round(settings.rate_mbit * 1e6)
        sizes = f"burst {settings.burst_bytes} limit {settings.buffer_bytes}"
        verb = "change" if self._settings else "add"
        commands = [
            f"qdisc {verb} {self._where} tbf rate {bits}bit {sizes}",
            f"qdisc show dev {interface}",
        ]
        (shown,) = self._tail.namespace.run("tc", commands)
        rates = [8 * qdisc["options"]["rate"] for qdisc in shown if qdisc["kind"] == "tbf"]
        if len(rates) != 1 or not math.isclose(rates[0], bits, rel_tol=0.01):
            raise RunError(f"{interface} was limited to {bits} bit/s, but reads back as {rates}")

    def _load(self, settings: Bottleneck, undo: ExitStack) -> subprocess.Popen[bytes]:
        arc = self._arc
        tail = self._tail
        head = self._head
        # On the bottleneck's own node, TCP Small Queues would hold the sender back.
        source = router_namespace()
        prefix = addressing.source_prefix(arc)
        name = f"src{arc}"
        undo.callback(source.close)
        # One packet at a time: a token bucket would drop a 64 KB segmentation offload whole.
        shape = f"address {addressing.MAC} mtu 1500 gso_max_segs 1"
        pair = f"link add {name} {shape} type veth peer name {name} {shape} netns {source.path}"
        up = f"link set {name} arp off up"
        tail.namespace.run("ip", [pair, up, f"address add {prefix}1/64 dev {name} nodad"])
        undo.callback(tail.namespace.text, "ip", [f"link del {name}"], "-force")
        source.run(
            "ip",
            [up, f"address add {prefix}2/64 dev {name} nodad", f"route add default via {prefix}1"],
        )
        back = f"route replace {prefix}/64 via {addressing.arrival_address(arc ^ 1)}"
        head.namespace.run("ip", [back])

        sink = addressing.arrival_address(arc)
        if settings.traffic == "udp":
            return _start(source, _udp_command(settings, sink), self._complaints, undo)
        iperf = tool("iperf3")
        _start(head.namespace, [iperf, "--server", "--bind", sink], subprocess.DEVNULL, undo)
        pauses_s = _PAUSES_S if settings.traffic == "bursts" else (0, 0)
        loop = [
            *python_module(sys.executable, "frantic.testbed.traffic_source"),
            *map(str, pauses_s),
        ]
        client = [iperf, "--client", sink, *_iperf_options(settings)]
        return _start(source, [*loop, *client], self._complaints, undo)


def _udp_command(settings: Bottleneck, sink: str) -> list[str]:
    """A steady stream builds no queue or a full one, so it comes in bursts that nearly fill it."""
    burst = max(2, int(0.8 * settings.buffer_bytes / _UDP_BYTES))
    period_s = 8 * burst * _UDP_BYTES / (_UDP_LOAD * settings.rate_mbit * 1e6)
    program = python_module(sys.executable, "frantic.testbed.udp_source")
    return [*program, sink, *map(str, (_UDP_BYTES, burst, period_s))]


def _iperf_options(settings: Bottleneck) -> list[str]:
    bits = settings.rate_mbit * 1e6
    amount = "--time 600"
    if settings.traffic == "bursts":
        # iperf3 hangs up once it has written its bytes, so the socket must not swallow them all.
        window = min(max(settings.buffer_bytes, _WINDOWS[0]), _WINDOWS[1])
        amount = f"--bytes {_BURST_S * bits / 8:.0f} --window {window}"
    options = f"{amount} --parallel {settings.flows} --length 16K --congestion".split()
    return [*options, settings.congestion_control]


def _start(
    namespace: Namespace, command: list[str], errors: IO[bytes] | int, undo: ExitStack
) -> subprocess.Popen[bytes]:
    quiet = subprocess.DEVNULL
    log.debug("In %s: %s", namespace.path, shlex.join(command))
    with namespace.entered():
        process = subprocess.Popen(
            command, stdin=quiet, stdout=quiet, stderr=errors, start_new_session=True
        )

    def stop() -> None:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()

    undo.callback(stop)
    return process
