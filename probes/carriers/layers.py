"""Scapy's layers, imported without its side effects."""

import logging
import os
from unittest import mock

# On import, Scapy warns of a missing default route, which no node here has or needs. It also
# writes pickles under the home folder, unless the place for them cannot exist.
logging.getLogger("scapy.runtime").setLevel(logging.ERROR)
_NOWHERE = f"{os.devnull}/nowhere"
with mock.patch.dict(os.environ, XDG_CACHE_HOME=_NOWHERE, XDG_CONFIG_HOME=_NOWHERE):
    from scapy.layers.inet import IP, UDP
    from scapy.layers.inet6 import IPv6, IPv6ExtHdrSegmentRouting
    from scapy.layers.l2 import GRE
    from scapy.packet import Raw
    from scapy.utils import checksum

__all__ = ["GRE", "IP", "UDP", "IPv6", "IPv6ExtHdrSegmentRouting", "Raw", "checksum"]
