"""The sender of background traffic. It runs among the flows' hosts, until its input ends.

    python -m frantic.testbed.background_source

Its first line of input is the flows, as JSON. Each further line is the share of their rates to send
from then on. It answers each with the trains that were due, and those that it was too late to send.
"""

from __future__ import annotations

import itertools
import json
import random
import select
import socket
import struct
import sys
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from typing import NamedTuple

from frantic.testbed import addressing

# The size of a frame, with its Ethernet header.
PACKET_BYTES = 1400
# Users' packets come in trains, as a window of TCP does. A steady stream would build no queue.
TRAIN_PACKETS = 8
DISCARD_PORT = 9

# A train that is later than this is dropped. Making up for a stall would flood the links.
_LATE_S = 0.02
_ETHERNET_BYTES = 14
_IPV6_BYTES = 40
_ETHERTYPE_IPV6 = b"\x86\xdd"
_HOP_LIMIT = 255


class Flow(NamedTuple):
    """From one node to another, by their places, at a `rate` of packets a second."""

    source: int
    destination: int
    rate: float


class Sender:
    """Trains leave as a Poisson process, each of a flow that is drawn by its rate."""

    def __init__(self, flows: Sequence[Flow]) -> None:
        sockets = {source: _socket_at(source) for source in {flow.source for flow in flows}}
        self._sends = [partial(sockets[flow.source].send, _frame(flow)) for flow in flows]
        self._cumulative = list(itertools.accumulate(flow.rate for flow in flows))
        self.due = 0
        self.dropped = 0

    def send_until(self, share: float, interrupted: Callable[[float], bool]) -> None:
        """`interrupted` waits up to so many seconds, and says whether to stop."""
        trains_a_second = share * self._cumulative[-1] / TRAIN_PACKETS
        due_s = time.monotonic()
        while True:
            due_s += random.expovariate(trains_a_second)
            self.due += 1
            wait_s = due_s - time.monotonic()
            if wait_s < -_LATE_S:
                self.dropped += 1
                continue
            if interrupted(max(wait_s, 0)):
                return
            (send,) = random.choices(self._sends, cum_weights=self._cumulative)
            with suppress(OSError):  # The first link may be down, or its queue full.
                for _ in range(TRAIN_PACKETS):
                    send()


def _socket_at(node: int) -> socket.socket:
    sender = socket.socket(socket.AF_PACKET, socket.SOCK_RAW, 0)
    sender.bind((addressing.host_interface(node), 0))
    return sender


def _frame(flow: Flow) -> bytes:
    """A UDP packet of zeros. Scapy would take a second to import, and a millisecond for each."""
    ends = addressing.host_address(flow.source), addressing.node_address(flow.destination)
    addresses = b"".join(socket.inet_pton(socket.AF_INET6, end) for end in ends)
    length = PACKET_BYTES - _ETHERNET_BYTES - _IPV6_BYTES
    ip = struct.pack("!IHBB", 6 << 28, length, socket.IPPROTO_UDP, _HOP_LIMIT) + addresses

    # The checksum is the ones' complement of a sum of 16-bit words (RFC 8200, section 8.1).
    fields = DISCARD_PORT, DISCARD_PORT, length
    total = sum(struct.unpack("!16H", addresses)) + length + socket.IPPROTO_UDP + sum(fields)
    udp = struct.pack("!4H", *fields, 0xFFFF - total % 0xFFFF)

    mac = bytes.fromhex(addressing.MAC.replace(":", ""))
    return (mac + mac + _ETHERTYPE_IPV6 + ip + udp).ljust(PACKET_BYTES, b"\0")


def main() -> None:
    def has_input(timeout_s: float) -> bool:
        return bool(select.select([sys.stdin], [], [], timeout_s)[0])

    sender = Sender([Flow(*flow) for flow in json.loads(sys.stdin.readline())])
    print(0, 0, flush=True)
    while line := sys.stdin.readline():
        print(sender.due, sender.dropped, flush=True)
        if share := float(line):
            sender.send_until(share, has_input)


if __name__ == "__main__":
    main()
