"""A watch's state as Prometheus metrics."""

from __future__ import annotations

import ipaddress
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from prometheus_client import CollectorRegistry, Metric, start_http_server
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily
from prometheus_client.registry import Collector

from frantic.controller.operations.watch.state import State
from frantic.controller.topology.model import Topology
from frantic.errors import InputError, RunError

_LABELS = ("link", "first_end", "second_end")


class Metrics(Collector):
    """`state` gives the latest state. States never change, so a scrape sees one cycle's whole."""

    def __init__(self, topology: Topology, state: Callable[[], State | None]) -> None:
        self._topology, self._state = topology, state

    def collect(self) -> Iterator[Metric]:
        state = self._state()
        ok, cycles, packets = (state.ok, state.cycles, state.packets) if state else (False, 0, 0)
        yield GaugeMetricFamily(
            "frantic_diagnosis_ok", "Whether the last diagnosis was ok.", int(ok)
        )
        yield CounterMetricFamily("frantic_cycles", "Diagnoses finished.", cycles)
        yield CounterMetricFamily("frantic_packets", "Probe packets sent.", packets)
        delay, loss, up = (
            GaugeMetricFamily(f"frantic_link_{name}", meaning, labels=_LABELS)
            for name, meaning in (
                ("delay_seconds", "Delay above the baseline, as the mean of both directions."),
                ("loss_ratio", "Share of round trips over the link that are lost."),
                ("up", "Whether the link carries probes. Absent if it could not be observed."),
            )
        )
        for link, ends in enumerate(self._topology.links if state and state.cycles else ()):
            assert state
            fault, labels = state.faults.get(link), (str(link), *ends)
            if fault or link not in state.unobserved:
                delay.add_metric(labels, fault.delay_ms / 1000 if fault else 0)
                loss.add_metric(labels, fault.loss if fault else 0)
                up.add_metric(labels, int(not fault or fault.kind != "down"))
        yield from (delay, loss, up)


@contextmanager
def serving(metrics: Metrics, listen: str) -> Iterator[str]:
    """Serve at ``HOST:PORT``, or at a bare port on loopback. Yields the URL."""
    host, _, port = listen.rpartition(":")
    host = {"": "127.0.0.1", "localhost": "127.0.0.1"}.get(host, host.strip("[]"))
    try:
        ipaddress.ip_address(host)
    except ValueError:
        port = ""
    if not (port.isascii() and port.isdecimal() and int(port) < 1 << 16):
        raise InputError(
            f"--listen takes an IP address and a port, as in 127.0.0.1:9877, not {listen!r}"
        )
    registry = CollectorRegistry()
    registry.register(metrics)
    try:
        server, _ = start_http_server(int(port), host, registry)
    except OSError as error:
        raise RunError(
            f"cannot listen on {listen}: {error.strerror}; choose another --listen"
        ) from None
    try:
        yield f"http://{f'[{host}]' if ':' in host else host}:{server.server_port}/metrics"
    finally:
        server.shutdown()
        server.server_close()
