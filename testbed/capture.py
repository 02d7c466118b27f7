"""Saving the monitors' probe packets to a pcap file, as they leave and as they come back."""

from __future__ import annotations

import mmap
import select
import socket
import struct
import threading
from collections.abc import Iterator, Sequence
from pathlib import Path

from frantic.testbed.frames import probe_tag
from frantic.testbed.namespace import Namespace

_ETH_P_ALL, _ETH_P_IP, _ETH_P_IPV6, _ETH_P_MPLS = 0x0003, 0x0800, 0x86DD, 0x8847
_SOL_PACKET, _PACKET_RX_RING, _PACKET_STATISTICS, _PACKET_VERSION = 263, 5, 6, 10
_TPACKET_V3, _BLOCK_BYTES, _BLOCKS, _RETIRE_MS = 2, 1 << 18, 256, 20
# From <linux/if_packet.h>: a block's status, frames and first offset; then a frame's next offset,
# time, length and MAC offset, with the protocol and interface of its sockaddr_ll.
_BLOCK = struct.Struct("=8xIII")
_FRAME = struct.Struct("=IIII8xH22x2x2si")
_ROUTING_HEADER = 43
_SNAP_BYTES = 1 << 16
# Magic number for nanoseconds, version 2.4, two unused fields, snap length, Ethernet.
_FILE_HEADER = struct.pack("=IHHiIII", 0xA1B23C4D, 2, 4, 0, 0, _SNAP_BYTES, 1)


class Capture:
    """Records every probe on the links of these nodes, in a thread of its own."""

    def __init__(self, namespaces: Sequence[Namespace], path: str) -> None:
        self._rings = [_Ring(namespace) for namespace in namespaces]
        self._file = Path(path).open("wb")  # noqa: SIM115
        self._file.write(_FILE_HEADER)
        self._closing = False
        self._thread = threading.Thread(target=self._record, name="capture", daemon=True)
        self._thread.start()

    def close(self) -> int:
        """Finish the file. Returns how many frames the kernel dropped for want of room."""
        self._closing = True
        self._thread.join()
        self._file.close()
        return sum(ring.dropped() for ring in self._rings)

    def _record(self) -> None:
        poll = select.poll()
        for ring in self._rings:
            poll.register(ring.socket, select.POLLIN)
        while poll.poll(100) or not self._closing:
            for ring in self._rings:
                for seconds, nanoseconds, frame in ring.frames():
                    sizes = len(frame), len(frame)
                    self._file.write(struct.pack("=IIII", seconds, nanoseconds, *sizes) + frame)


class _Ring:
    """A packet socket with a mapped ring, whose size is not bound by net.core.rmem_max."""

    def __init__(self, namespace: Namespace) -> None:
        with namespace.entered():
            self.socket = socket.socket(socket.AF_PACKET, socket.SOCK_RAW, socket.htons(_ETH_P_ALL))
            # A TAP device would show each delayed frame twice more.
            self._links = {index for index, name in socket.if_nameindex() if "-eth" in name}
        self.socket.setsockopt(_SOL_PACKET, _PACKET_VERSION, _TPACKET_V3)
        shape = struct.pack("=7I", _BLOCK_BYTES, _BLOCKS, _BLOCK_BYTES, _BLOCKS, _RETIRE_MS, 0, 0)
        self.socket.setsockopt(_SOL_PACKET, _PACKET_RX_RING, shape)
        self._memory, self._next = mmap.mmap(self.socket.fileno(), _BLOCK_BYTES * _BLOCKS), 0

    def frames(self) -> Iterator[tuple[int, int, bytes]]:
        """The probes in the blocks that the kernel has finished."""
        memory = self._memory
        while (block := _BLOCK.unpack_from(memory, start := self._next * _BLOCK_BYTES))[0] & 1:
            at = start + block[2]
            for _ in range(block[1]):
                step, seconds, nanoseconds, length, mac, protocol, link = _FRAME.unpack_from(
                    memory, at
                )
                frame = memory[at + mac : at + mac + length] if link in self._links else b""
                if frame and _is_a_probe(int.from_bytes(protocol), frame):
                    yield seconds, nanoseconds, frame
                at += step
            struct.pack_into("=I", memory, start + 8, 0)  # Hand the block back.
            self._next = (self._next + 1) % _BLOCKS

    def dropped(self) -> int:
        counters = self.socket.getsockopt(_SOL_PACKET, _PACKET_STATISTICS, 12)
        return int(struct.unpack("=III", counters)[1])


def _is_a_probe(protocol: int, frame: bytes) -> bool:
    if protocol == _ETH_P_IPV6:
        return frame[20] == _ROUTING_HEADER
    return protocol in (_ETH_P_MPLS, _ETH_P_IP) and probe_tag(frame) is not None
