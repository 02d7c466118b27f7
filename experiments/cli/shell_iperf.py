"""The shell's iperf. Mininet's own needs iperf 2, telnet and IPv4."""

from __future__ import annotations

import json
import re

from frantic.errors import InputError, RunError
from frantic.experiments.runs.testbed import Testbed
from frantic.testbed.namespace import tool

_SECONDS = 5
# Not iperf3's own, on which the user may have a server running.
_PORT = "5202"
_CONNECT_TIMEOUT_MS = 5000
_PATIENCE_S = 60


def measure(bed: Testbed, source: str, target: str, udp_rate: str | None = None) -> str:
    """What arrived, in a sentence."""
    if udp_rate is not None and not re.fullmatch(r"\d+(\.\d+)?[KMGkmg]?", udp_rate):
        raise InputError(f"a rate is such as 10M, not {udp_rate!r}")
    iperf = tool("iperf3")
    client = [iperf, "--client", bed.address(target), "--port", _PORT, "--time", _SECONDS, "--json"]
    client += ["--connect-timeout", _CONNECT_TIMEOUT_MS]
    client += ["--udp", "--bitrate", udp_rate] if udp_rate else []
    with bed.popen(
        target, [iperf, "--server", "--one-off", "--port", _PORT, "--forceflush"]
    ) as server:
        try:
            assert server.stdout
            server.stdout.readline()  # It prints a banner once it listens.
            report = json.loads(bed.exec(source, client, timeout=_PATIENCE_S).stdout)
        finally:
            server.kill()
    if "error" in report:
        raise RunError(f"iperf3: {report['error']}")

    end = report["end"]
    received = end.get("sum_received") or end["sum"]
    words = f"{received['bits_per_second'] / 1e6:,.2f} Mbits/sec arrived"
    if udp_rate:
        words += f", and {received['lost_percent']:.2g}% was lost"
    names = (bed.topology.describe(bed.topology.find_node(node)) for node in (source, target))
    return "From {} to {}: ".format(*names) + f"{words}."
