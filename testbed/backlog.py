"""A queue's true wait over time: the kernel's own count of a qdisc's backlog, read by netlink.

Running `tc` takes milliseconds, which is too slow to follow a queue.
"""

from __future__ import annotations

import socket
import struct
import threading
import time
from array import array

from frantic.errors import RunError
from frantic.testbed import netlink
from frantic.testbed.arcs import STEP_S
from frantic.testbed.engine import End

# From <linux/rtnetlink.h> and <linux/pkt_sched.h>.
_RTM_NEWQDISC, _TCA_STATS = 36, 3
_ATTRIBUTE = struct.Struct("=HH")
_BACKLOG = struct.Struct("=32xI")  # Its place in tc_stats.
# An hour's samples. A shell may run for days, and nobody asks for its truth.
_MAX_SAMPLES = round(3600 / STEP_S)


class Backlog:
    """Samples the qdisc with this major `handle`, which drains at `rate_mbit`, until closed."""

    def __init__(self, end: End, handle: int, rate_mbit: float) -> None:
        self._socket = netlink.connect(end.namespace)
        with end.namespace.entered():
            index = socket.if_nametoindex(end.interface)
        self._socket.settimeout(10)
        self._request = netlink.encode(netlink.get_qdisc(index, handle))
        self._bytes_per_ms = rate_mbit * 125
        self.times_s, self.waits_ms = array("d"), array("d")
        self._sample()
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._follow, name="backlog", daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._closing.set()
        self._thread.join()
        self._socket.close()

    def _follow(self) -> None:
        while not self._closing.wait(STEP_S) and len(self.times_s) < _MAX_SAMPLES:
            try:
                self._sample()
            except (RunError, OSError):
                return  # In the shell, a user may replace the qdisc by hand.

    def _sample(self) -> None:
        self._socket.send(self._request)
        # The reply has the same headers as the request, and then its attributes.
        reply, at = self._socket.recv(1 << 16), len(self._request)
        while at < len(reply) and _ATTRIBUTE.unpack_from(reply, 4)[0] == _RTM_NEWQDISC:
            length, kind = _ATTRIBUTE.unpack_from(reply, at)
            if kind == _TCA_STATS:
                (backlog,) = _BACKLOG.unpack_from(reply, at + _ATTRIBUTE.size)
                self.waits_ms.append(backlog / self._bytes_per_ms)
                self.times_s.append(time.time())
                return
            at += -(-length // 4) * 4
        raise RunError("the kernel does not report the queue's backlog")
