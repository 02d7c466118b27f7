import json
import sys

import pytest

from support.sandbox import sandbox

FLOOD = """
import socket
from frantic.probes.sockets import ProbeSockets
sockets = ProbeSockets(socket.AF_INET, [19877])
sender = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
for _ in range(1000):
    sender.sendto(bytes(30_000), ('127.0.0.1', 19877))
print([sockets.drops, len(list(sockets.receive()))])
"""


@pytest.mark.mininet
def test_every_packet_that_finds_no_room_in_the_socket_is_counted():
    with sandbox("ip link set lo up") as box:
        dropped, received = json.loads(box.sh(f'{sys.executable} -P -c "{FLOOD}"'))
    assert (dropped > 0, dropped + received) == (True, 1000)
