"""The watch's web server: a page at /, and metrics at any other path. It only reads."""

from __future__ import annotations

import ipaddress
import socket
import threading
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any
from urllib.parse import parse_qsl
from wsgiref.simple_server import WSGIRequestHandler, make_server
from wsgiref.types import StartResponse, WSGIEnvironment

from prometheus_client import CollectorRegistry, make_wsgi_app
from prometheus_client.exposition import ThreadingWSGIServer

from frantic.controller.operations.watch.metrics import Metrics
from frantic.controller.operations.watch.view import View
from frantic.errors import InputError, RunError


class _Quiet(WSGIRequestHandler):
    timeout = 30

    def log_message(self, *_: Any) -> None:
        pass


class _ServerOnIpv6(ThreadingWSGIServer):
    address_family = socket.AF_INET6


@contextmanager
def serving(
    view: Callable[[], View], page: Callable[[View, Mapping[str, str]], str], listen: str
) -> Iterator[str]:
    """Serve at ``HOST:PORT``, or at a bare port on loopback. Yields the page's URL."""
    host, port = _address(listen)
    registry = CollectorRegistry()
    registry.register(Metrics(view))
    metrics: Callable[..., Iterable[bytes]] = make_wsgi_app(registry)

    def answer(request: WSGIEnvironment, start: StartResponse) -> Iterable[bytes]:
        if request["REQUEST_METHOD"] != "GET":
            start("405 Method Not Allowed", [("Allow", "GET")])
            return []
        accepted = request.get("HTTP_ACCEPT", "")
        scrapes = "openmetrics" in accepted or "version=0.0.4" in accepted
        if request["PATH_INFO"] != "/" or scrapes:
            return metrics(request, start)
        query = dict(parse_qsl(request.get("QUERY_STRING", "")))
        body = page(view(), query).encode()
        start(
            "200 OK", [("Content-Type", "text/html; charset=utf-8"), ("Cache-Control", "no-store")]
        )
        return [body]

    try:
        server = make_server(
            host, port, answer, _ServerOnIpv6 if ":" in host else ThreadingWSGIServer, _Quiet
        )
    except OSError as error:
        raise RunError(
            f"cannot listen on {listen}: {error.strerror}; choose another --listen"
        ) from None
    with server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield f"http://{f'[{host}]' if ':' in host else host}:{server.server_port}/"
        finally:
            server.shutdown()


def _address(listen: str) -> tuple[str, int]:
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
    return host, int(port)
