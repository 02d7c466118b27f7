"""Sending and receiving probe packets, with both ends stamped by the Linux kernel."""

from __future__ import annotations

import select
import socket
import struct
import sys
from collections.abc import Iterator, Sequence
from contextlib import suppress

from frantic.errors import RunError
from frantic.probes.neighbours import Neighbours

# From <asm-generic/socket.h> and <linux/net_tstamp.h>; Python does not export these.
_SO_TIMESTAMPNS, _SO_TIMESTAMPING = 35, 37
_SO_RCVBUFFORCE, _SO_MEMINFO = 33, 55
# The counters of <linux/sock_diag.h>, of which the last is the packets that were dropped.
_MEMINFO = struct.Struct("@9I")
_SOFTWARE, _TX_SCHED, _OPT_TSONLY = 1 << 4, 1 << 8, 1 << 11
_TIMESPEC = struct.Struct("@ll")
_BUFFER_BYTES = 1 << 22
_CONTROL_BYTES = 512
_HOP_LIMIT = [socket.IPPROTO_IPV6, 52]  # IPV6_HOPLIMIT
# A neighbour that is not in the cache may take this long to answer, if it is asked twice.
_RESOLVING_MS = 1200


class ProbeSockets:
    """A raw socket for packets going out, and a UDP socket on `port` for their return.

    With an `ethertype`, packets go out as frames of that kind, and not by the kernel's routing.
    """

    def __init__(
        self, family: socket.AddressFamily, ports: Sequence[int], ethertype: int | None = None
    ) -> None:
        self._ethertype = ethertype
        self._neighbours = Neighbours()
        if ethertype:
            self._out = socket.socket(socket.AF_PACKET, socket.SOCK_DGRAM, 0)
        else:
            self._out = socket.socket(family, socket.SOCK_RAW, socket.IPPROTO_RAW)
        # Stamp before the queueing discipline, or netem on the first link would go unmeasured.
        flags = _SOFTWARE | _TX_SCHED | _OPT_TSONLY
        self._out.setsockopt(socket.SOL_SOCKET, _SO_TIMESTAMPING, flags)
        self._out.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _BUFFER_BYTES)
        self._out.setblocking(False)
        self._stamps = select.poll()
        self._stamps.register(self._out, select.POLLERR)
        self._unanswered: set[str] = set()

        self._in = socket.socket(family, socket.SOCK_DGRAM)
        self._in.setsockopt(socket.SOL_SOCKET, _SO_TIMESTAMPNS, 1)
        self._in.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _BUFFER_BYTES)
        with suppress(PermissionError):  # Without this, net.core.rmem_max is all that it gets.
            self._in.setsockopt(socket.SOL_SOCKET, _SO_RCVBUFFORCE, _BUFFER_BYTES)
        if family == socket.AF_INET6:
            self._in.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_RECVHOPLIMIT, 1)
            self._in.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_V6ONLY, 1)
        self._in.setblocking(False)
        for port in ports:
            with suppress(OSError):
                self._in.bind(("", port))
                break
        else:
            taken = (
                f"port {ports[0]} is" if len(ports) == 1 else f"ports {ports[0]} to {ports[-1]} are"
            )
            raise RunError(f"UDP {taken} taken; give the agent another --port")
        self.port: int = self._in.getsockname()[1]

    def fileno(self) -> int:
        return self._in.fileno()

    @property
    def drops(self) -> int:
        """How many packets got to the receiving socket, and found no room in it."""
        counters = self._in.getsockopt(socket.SOL_SOCKET, _SO_MEMINFO, _MEMINFO.size)
        return int(_MEMINFO.unpack(counters)[-1])

    def send(self, packet: bytes, first_hop: str) -> int | None:
        """Send, and return the time in ns; or None if the packet could not leave the node."""
        for _ in _stamped(self._out, _SO_TIMESTAMPING, socket.MSG_ERRQUEUE):
            pass  # A packet that crossed a second device left a second stamp.
        try:
            if not self._ethertype:
                self._out.sendto(packet, (first_hop, 0))
            elif neighbour := self._neighbours.find(first_hop):
                self._out.sendto(
                    packet, (neighbour.interface, self._ethertype, 0, 0, neighbour.mac)
                )
            else:
                return None
        except OSError:
            return None
        # The stamp waits for the neighbour's address. A dead neighbour is waited for only once.
        self._stamps.poll(0 if first_hop in self._unanswered else _RESOLVING_MS)
        for _, sent_ns, _ in _stamped(self._out, _SO_TIMESTAMPING, socket.MSG_ERRQUEUE):
            self._unanswered.discard(first_hop)
            return sent_ns
        self._unanswered.add(first_hop)
        return None

    def receive(self) -> Iterator[tuple[bytes, int, int | None]]:
        """The payloads that have arrived, each with its time in ns and its hop limit."""
        return _stamped(self._in, _SO_TIMESTAMPNS, 0)


def _stamped(
    source: socket.socket, option: int, flags: int
) -> Iterator[tuple[bytes, int, int | None]]:
    while True:
        try:
            payload, control, _, _ = source.recvmsg(64, _CONTROL_BYTES, flags)
        except BlockingIOError:
            return
        stamps = [data for *kind, data in control if kind == [socket.SOL_SOCKET, option]]
        if not stamps:
            raise RunError("the kernel does not timestamp packets")
        seconds, nanoseconds = _TIMESPEC.unpack_from(stamps[0])
        limits = (
            int.from_bytes(data, sys.byteorder) for *kind, data in control if kind == _HOP_LIMIT
        )
        yield payload, seconds * 10**9 + nanoseconds, next(limits, None)
