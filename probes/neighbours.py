"""Where to send a frame for an IPv4 neighbour, by the kernel's own table."""

from __future__ import annotations

import math
import socket
import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

_TABLE = Path("/proc/net/arp")
_COMPLETE = 0x2  # ATF_COM
# An empty datagram to this port has the kernel ask for an address, or check one that it has.
_DISCARD_PORT = 9
_ASK_EVERY_S = 30.0
_READ_EVERY_S = 1.0
# A neighbour may take this long to answer, if it is asked twice.
_RESOLVING_S = 1.2
_POLL_S = 0.01


class Neighbour(NamedTuple):
    interface: str
    mac: bytes


class Neighbours:
    """One that has been found is remembered, since the kernel forgets it when its link flaps."""

    def __init__(self) -> None:
        self._known: dict[str, Neighbour] = {}
        self._asked_at: dict[str, float] = {}
        self._read_at = -math.inf

    def find(self, address: str) -> Neighbour | None:
        """None if it does not answer. It is waited for only the first time."""
        now = time.monotonic()
        is_first = address not in self._asked_at
        ask_every_s = _ASK_EVERY_S if address in self._known else _READ_EVERY_S
        if is_first or now - self._asked_at[address] > ask_every_s:
            self._ask(address)
        if is_first or now - self._read_at > _READ_EVERY_S:
            self._read()
        while is_first and address not in self._known and time.monotonic() - now < _RESOLVING_S:
            time.sleep(_POLL_S)
            self._read()
        return self._known.get(address)

    def _ask(self, address: str) -> None:
        self._asked_at[address] = time.monotonic()
        with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as asking, suppress(OSError):
            socket.inet_pton(socket.AF_INET, address)  # A name would be looked up in the DNS.
            asking.sendto(b"", socket.MSG_DONTROUTE | socket.MSG_DONTWAIT, (address, _DISCARD_PORT))

    def _read(self) -> None:
        self._read_at = time.monotonic()
        for line in _TABLE.read_text(errors="replace").splitlines()[1:]:
            address, _, flags, mac, *_, interface = line.split()
            if int(flags, 16) & _COMPLETE and ":" in mac:
                self._known[address] = Neighbour(interface, bytes.fromhex(mac.replace(":", "")))
