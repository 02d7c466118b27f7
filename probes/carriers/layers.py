"""Scapy's layers, imported without its side effects."""

import logging
import os
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def _no_home() -> Iterator[None]:
    """Scapy writes pickles under the home folder, unless the place for them cannot exist.

    ``mock.patch.dict`` would do, but it imports asyncio, and every agent's start would pay.
    """
    names = "XDG_CACHE_HOME", "XDG_CONFIG_HOME"
    before = {name: os.environ[name] for name in names if name in os.environ}
    os.environ.update(dict.fromkeys(names, f"{os.devnull}/nowhere"))
    try:
        yield
    finally:
        for name in names:
            del os.environ[name]
        os.environ.update(before)


# Scapy warns of a missing default route, which no node here has or needs.
logging.getLogger("scapy.runtime").setLevel(logging.ERROR)
with _no_home():
    from scapy.config import conf

    # Our headers have all their addresses, so it need not read the host's many routes.
    conf.route_autoload = conf.route6_autoload = False
    from scapy.contrib.mpls import MPLS
    from scapy.layers.inet import IP, UDP
    from scapy.layers.inet6 import IPv6, IPv6ExtHdrSegmentRouting
    from scapy.layers.l2 import GRE
    from scapy.packet import Raw
    from scapy.utils import checksum

__all__ = ["GRE", "IP", "MPLS", "UDP", "IPv6", "IPv6ExtHdrSegmentRouting", "Raw", "checksum"]
