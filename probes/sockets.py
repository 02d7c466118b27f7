"""Sending and receiving probe packets, with both ends stamped by the Linux kernel."""

from __future__ import annotations

import socket
import struct
import sys
from collections.abc import Iterator

from frantic.errors import RunError

# From <asm-generic/socket.h> and <linux/net_tstamp.h>; Python does not export these.
_SO_TIMESTAMPNS, _SO_TIMESTAMPING = 35, 37
_SOFTWARE, _TX_SCHED, _OPT_TSONLY = 1 << 4, 1 << 8, 1 << 11
_TIMESPEC = struct.Struct("@ll")
_BUFFER_BYTES = 1 << 22
_CONTROL_BYTES = 512
_HOP_LIMIT = [socket.IPPROTO_IPV6, 52]  # IPV6_HOPLIMIT


class ProbeSockets:
    """A raw socket for packets going out, and a UDP socket on `port` for their return."""

    def __init__(self) -> None:
        self._out = socket.socket(socket.AF_INET6, socket.SOCK_RAW, socket.IPPROTO_RAW)
        # Stamp before the queueing discipline, or netem on the first link would go unmeasured.
        flags = _SOFTWARE | _TX_SCHED | _OPT_TSONLY
        self._out.setsockopt(socket.SOL_SOCKET, _SO_TIMESTAMPING, flags)
        self._out.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _BUFFER_BYTES)
        self._out.setblocking(False)
        self._in = socket.socket(socket.AF_INET6, socket.SOCK_DGRAM)
        self._in.setsockopt(socket.SOL_SOCKET, _SO_TIMESTAMPNS, 1)
        self._in.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _BUFFER_BYTES)
        self._in.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_RECVHOPLIMIT, 1)
        self._in.setblocking(False)
        self._in.bind(("::", 0))
        self.port: int = self._in.getsockname()[1]

    def fileno(self) -> int:
        return self._in.fileno()

    def send(self, packet: bytes, first_hop: str) -> int | None:
        """Send, and return the time in ns; or None if the packet could not leave the node."""
        for _ in _stamped(self._out, _SO_TIMESTAMPING, socket.MSG_ERRQUEUE):
            pass  # A packet that crossed a second device left a second stamp.
        try:
            self._out.sendto(packet, (first_hop, 0))
        except OSError:
            return None
        for _, sent_ns, _ in _stamped(self._out, _SO_TIMESTAMPING, socket.MSG_ERRQUEUE):
            return sent_ns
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
