"""The sandbox's first process. It keeps the emulation, and answers requests in JSON lines."""

from __future__ import annotations

import json
import logging
import sys
from logging.handlers import BufferingHandler
from typing import Any

from frantic.errors import RunError
from frantic.testbed.capture import Capture
from frantic.testbed.conditions import Bottleneck, Impairment
from frantic.testbed.emulation import Emulation
from frantic.testbed.engine import EngineName
from frantic.testbed.sandbox import die_with


class Keeper:
    """Each public method is a request."""

    def start(self, size: int, links: list[list[int]], engine: EngineName) -> dict[str, Any]:
        self._emulation = Emulation(size, links, engine)
        return self._emulation.facts()

    def apply(
        self,
        arcs: dict[str, list[float]],
        bottlenecks: dict[str, list[Any]],
        detours: list[list[int]],
    ) -> None:
        self._emulation.apply(
            {int(arc): Impairment(*state) for arc, state in arcs.items()},
            {int(arc): Bottleneck(*settings) for arc, settings in bottlenecks.items()},
            detours,
        )

    def backlogs(self) -> dict[int, tuple[list[float], list[float]]]:
        return self._emulation.backlogs()

    def late_share(self) -> float:
        return self._emulation.engine.late_share()

    def capture(self, nodes: list[int], path: str) -> None:
        self._capture = Capture([self._emulation.nodes[node].namespace for node in nodes], path)

    def end_capture(self) -> int:
        return self._capture.close()


def main() -> None:
    die_with(sys.stdin.fileno())
    keeper, log, kept = Keeper(), logging.getLogger("frantic"), BufferingHandler(sys.maxsize)
    log.addHandler(kept)  # Our standard error leads nowhere, so the log goes with each reply.
    for line in sys.stdin:
        request, arguments, verbose = json.loads(line)
        log.setLevel(logging.DEBUG if verbose else logging.WARNING)
        try:
            reply = {"result": getattr(keeper, request)(**arguments)}
        except (RunError, OSError) as error:
            reply = {"error": str(error)}
        print(
            json.dumps({**reply, "log": [entry.getMessage() for entry in kept.buffer]}), flush=True
        )
        kept.flush()


if __name__ == "__main__":
    main()
