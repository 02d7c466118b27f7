"""How much background traffic this machine can forward, judged before a network is built."""

from __future__ import annotations

import socket
import timeit
from collections.abc import Collection

from frantic.errors import InputError
from frantic.testbed.background import Background

# What it costs to send a packet, to forward it over a shaped link, and to pass it through the delay
# line. The unit is the time of one datagram over loopback, so that they hold on slower machines.
_SEND_COST = 1.0
_CROSSING_COST = 0.6
_DELAY_LINE_COST = 3.0
# The sender and the delay line each have one core. Only a load that plainly cannot fit is refused,
# since a run that falls behind says so itself.
_USABLE_SHARE = 0.9


def check_capacity(background: Background, share: float, delayed: Collection[int]) -> None:
    """Refuse a load that one core cannot send, or whose `delayed` arcs it cannot delay."""
    crossings = background.crossings_a_second
    sending = _SEND_COST * background.packets_a_second + _CROSSING_COST * crossings.sum()
    delaying = _DELAY_LINE_COST * crossings[list(delayed)].sum()
    most = _USABLE_SHARE / (max(sending, delaying) * _datagram_s())
    if share > most:
        raise InputError(
            f"a background load of {100 * share:g}% is {share * crossings.sum():,.0f} crossings a "
            f"second, and this machine can carry a load of about {100 * most:.2g}%. Lower the load "
            'or the links\' rates, as with conditions.rates = ["10 Mbit/s"], or use --backend sim'
        )


def _datagram_s() -> float:
    """The best of many tries, so that other work on the machine does not count."""
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as echo:
        echo.bind(("127.0.0.1", 0))
        echo.connect(echo.getsockname())
        echo.settimeout(5)
        times = timeit.repeat(lambda: (echo.send(b"x"), echo.recv(1)), number=20, repeat=20)
    return min(times) / 20
