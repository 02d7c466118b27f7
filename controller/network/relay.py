"""A prober for a method that must not reach what is behind it."""

from __future__ import annotations

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from queue import SimpleQueue

from frantic.controller.network.prober import Prober, Update
from frantic.controller.plans.batch import Batch
from frantic.controller.plans.measurements import Measurements
from frantic.errors import RunError


class _Relay:
    """A prober that holds two queues, and so leads to nothing but measurements."""

    def __init__(self) -> None:
        self.batches: SimpleQueue[Batch | None] = SimpleQueue()
        self.answers: SimpleQueue[tuple[list[Measurements], str]] = SimpleQueue()

    def send(self, batch: Batch, update: Update) -> Iterator[Measurements]:
        self.batches.put(batch)
        packets, failure = self.answers.get()
        yield from packets
        if failure:
            raise RunError(failure)


@contextmanager
def relayed(prober: Prober) -> Iterator[Prober]:
    """A testbed's prober holds the truth, so a thread keeps it, and a method gets a relay."""
    relay = _Relay()

    def serve() -> None:
        while batch := relay.batches.get():
            packets: list[Measurements] = []
            try:
                packets.extend(prober.send(batch, lambda *_: None))
            except Exception as error:
                relay.answers.put((packets, str(error) or repr(error)))
            else:
                relay.answers.put((packets, ""))

    threading.Thread(target=serve, name="relay", daemon=True).start()
    try:
        yield relay
    finally:
        relay.batches.put(None)
