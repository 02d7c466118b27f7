"""Where a lost packet was last seen: the interfaces show it before any firewall does."""

from __future__ import annotations

import ctypes
import socket
import struct
from contextlib import suppress

_ETH_P_ALL, _SO_ATTACH_FILTER, _BUFFER_BYTES = 3, 26, 1 << 22
# Classic BPF: load the length, subtract, move to X, load a word at X, jump if equal, return.
_LENGTH, _SUBTRACT, _TO_X, _WORD_AT_X, _IF_EQUAL, _RETURN = 0x80, 0x14, 0x07, 0x40, 0x15, 0x06


class Sightings:
    """Sees only packets that end in a tag of `tag_bytes`, whose first word is that of `tag`."""

    def __init__(self, tag: int, tag_bytes: int) -> None:
        steps = [
            (_LENGTH, 0, 0, 0),
            (_SUBTRACT, 0, 0, tag_bytes),
            (_TO_X, 0, 0, 0),
            (_WORD_AT_X, 0, 0, 0),
            (_IF_EQUAL, 0, 1, tag >> 32),
            (_RETURN, 0, 0, 1 << 16),
            (_RETURN, 0, 0, 0),
        ]
        program = ctypes.create_string_buffer(b"".join(struct.pack("HBBI", *s) for s in steps))
        self._socket = socket.socket(socket.AF_PACKET, socket.SOCK_RAW, socket.htons(_ETH_P_ALL))
        self._socket.setsockopt(
            socket.SOL_SOCKET,
            _SO_ATTACH_FILTER,
            struct.pack("HP", len(steps), ctypes.addressof(program)),
        )
        self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _BUFFER_BYTES)
        self._socket.setblocking(False)
        self._tag_bytes, self._arrived = tag_bytes, dict[int, bool]()

    def ended_here(self, tag: int) -> bool:
        """Did this packet arrive, and not leave again?"""
        with suppress(OSError):
            while True:
                frame, (_, _, kind, *_) = self._socket.recvfrom(1 << 16)
                seen = int.from_bytes(frame[-self._tag_bytes :][:8])
                self._arrived[seen] = kind != socket.PACKET_OUTGOING
        return self._arrived.get(tag, False)

    def close(self) -> None:
        self._socket.close()
