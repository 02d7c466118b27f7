"""The tap engine."""

from __future__ import annotations

import fcntl
import os
import re
import socket
import struct
from collections import defaultdict
from collections.abc import Sequence

from frantic.errors import RunError
from frantic.testbed import addressing
from frantic.testbed.arcs import CLEAR, Arcs, ArcState
from frantic.testbed.crossing import Crossing
from frantic.testbed.delay_line import DelayLine
from frantic.testbed.effects import Bucket, Policer
from frantic.testbed.engine import End, Engine, by_node
from frantic.testbed.namespace import Namespace

# The delay line empties a TAP device at once, and some kernels refuse a very long queue.
_QUEUE_PACKETS = 4096
_TUNSETIFF, _IFF_TAP, _IFF_NO_PI = 0x400454CA, 0x0002, 0x1000


class Tap(Engine):
    """For kernels without netem: tc steers arriving packets through a TAP and the delay line."""

    name = "tap"

    def __init__(self, ends: Sequence[End]) -> None:
        super().__init__(ends)
        self._taps: dict[int, int] = {}
        self._buckets: dict[Policer, Bucket] = {}
        self._into: defaultdict[int, list[int]] = defaultdict(list)
        for arc, end in enumerate(ends):
            self._into[end.node].append(arc ^ 1)
        scratch = Namespace()
        loop = _open_tap(scratch, "loop")
        scratch.run("ip", ["link set loop up"])
        try:
            scratch.text("tc", _steer("loop", "loop"))
        except RunError as error:
            raise RunError(
                f"the tap engine needs sch_ingress, cls_u32 and act_mirred: {error}"
            ) from None
        self._line = DelayLine(loop)

    def late_share(self) -> float:
        return self._line.late_share()

    def _change(self, changes: Arcs) -> None:
        for namespace, interfaces in by_node(changes, lambda arc: self._ends[arc ^ 1]).items():
            new = [arc for arc in interfaces if arc not in self._taps]
            for arc in new:
                self._taps[arc] = _open_tap(namespace, f"tap{arc}")
            settings = (
                f"address {addressing.MAC} mtu {addressing.LARGEST_MTU} txqueuelen {_QUEUE_PACKETS}"
            )
            namespace.run("ip", [f"link set tap{arc} {settings} up" for arc in new])
            if labelled := [arc for arc in new if self._ends[arc].takes_labels]:
                namespace.configure({f"mpls/conf/tap{arc}/input": 1 for arc in labelled})
            commands = []
            for arc, name in interfaces.items():
                if changes[arc] == CLEAR:
                    commands.append(f"qdisc del dev {name} ingress")
                elif arc not in self._current:
                    commands += _steer(name, f"tap{arc}")
                commands.append(f"filter show dev {name} ingress")
            wanted = [f"tap{arc}" for arc in interfaces if changes[arc] != CLEAR]
            check_steering(wanted, namespace.text("tc", commands))
        self._line.set(
            {self._taps[arc]: self._crossing(arc, state) for arc, state in changes.items()}
        )

    def _crossing(self, arc: int, state: ArcState) -> Crossing:
        node = self._ends[arc ^ 1].node
        addresses = {
            addressing.node_address(node),
            *map(addressing.arrival_address, self._into[node]),
        }
        packed = {socket.inet_pton(socket.AF_INET6, address) for address in addresses}
        packed |= {socket.inet_aton(addressing.ipv4_arrival(into)) for into in self._into[node]}
        return Crossing(state, packed, self._buckets)


def check_steering(taps: list[str], shown: str) -> None:
    """Compare what `tc filter show` printed for some interfaces with where packets should go.

    It is read as text, since the JSON of a u32 filter is not valid in iproute2 5.15.
    """
    targets = re.findall(r"Redirect to device ([\w-]+)", shown)
    if targets != taps:
        raise RunError(f"tc should steer to {taps}, but reads back as {targets}")


def _steer(interface: str, tap: str) -> list[str]:
    return [
        f"qdisc add dev {interface} ingress",
        f"filter add dev {interface} ingress protocol all u32 match u32 0 0 "
        f"action mirred egress redirect dev {tap}",
    ]


def _open_tap(namespace: Namespace, name: str) -> int:
    try:
        with namespace.entered():
            fd = os.open("/dev/net/tun", os.O_RDWR | os.O_NONBLOCK)
            fcntl.ioctl(
                fd, _TUNSETIFF, struct.pack("16sH22x", name.encode(), _IFF_TAP | _IFF_NO_PI)
            )
    except OSError as error:
        raise RunError(
            f"the tap engine cannot open /dev/net/tun ({error.strerror}). Run with sudo, or make "
            "that device usable by all, as is usual (in Docker: --device /dev/net/tun). "
            "The simulator (--backend sim) needs no rights."
        ) from None
    return fd
