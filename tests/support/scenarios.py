"""Scenarios for real packets, whose answer must not depend on how busy the machine is."""

from pathlib import Path

import tomli_w

# A starved delay line adds milliseconds, which can rightly hide the least of the default delays.
CLEAR_CUT = {"congestion": {"delay": ["40 ms", "60 ms"]}, "measurement": {"resolution": "10 ms"}}


def clear_cut(topology):
    """Write such a scenario, and return its file's name."""
    Path("clear-cut.toml").write_text(tomli_w.dumps({"topology": topology, **CLEAR_CUT}))
    return "clear-cut.toml"
