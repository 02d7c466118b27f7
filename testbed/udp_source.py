"""A source of UDP bursts, until it is killed. Some versions of iperf3 ignore their rate for those.

python -m frantic.testbed.udp_source ADDRESS BYTES PACKETS PERIOD_S
"""

import socket
import sys
import time
from contextlib import suppress
from typing import NoReturn

_DISCARD_PORT = 9


def main(address: str, size: int, packets: int, period_s: float) -> NoReturn:
    payload, due = bytes(size), time.monotonic()
    with socket.socket(socket.AF_INET6, socket.SOCK_DGRAM) as source:
        while True:
            for _ in range(packets):
                with suppress(OSError):  # The link may be down for a while.
                    source.sendto(payload, (address, _DISCARD_PORT))
            # After a stall it makes up for one burst, and no more.
            due = max(due, time.monotonic() - period_s) + period_s
            time.sleep(max(due - time.monotonic(), 0))


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]), int(sys.argv[3]), float(sys.argv[4]))
