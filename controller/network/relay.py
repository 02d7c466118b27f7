"""A prober for a method that must not reach what is behind it."""

from __future__ import annotations

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from queue import SimpleQueue
from typing import NamedTuple, TypeAlias

from frantic.controller.diagnosis import Diagnosis
from frantic.controller.network.prober import Listener, Prober, Step, Update, deaf
from frantic.controller.plans.batch import Batch
from frantic.controller.plans.measurements import Measurements
from frantic.errors import InputError, RunError

_Message: TypeAlias = Batch | tuple[Step, Diagnosis | None]


class _Answer(NamedTuple):
    """A failure goes as its kind and its words, since its traceback would lead behind the relay."""

    packets: list[Measurements]
    failure: tuple[type[Exception], str] | None = None

    def raise_any_failure(self) -> None:
        if self.failure:
            kind, words = self.failure
            raise kind(words)


class Relay:
    """A prober that holds only a queue, and so leads to nothing but measurements."""

    def __init__(self) -> None:
        self.messages: SimpleQueue[tuple[_Message, SimpleQueue[_Answer]] | None] = SimpleQueue()
        self.is_open = True

    def send(self, batch: Batch, update: Update) -> Iterator[Measurements]:
        answer = self._ask(batch)
        yield from answer.packets
        answer.raise_any_failure()

    def tell(self, step: Step, diagnosis: Diagnosis | None) -> None:
        self._ask((step, diagnosis)).raise_any_failure()

    def _ask(self, message: _Message) -> _Answer:
        if not self.is_open:
            raise RunError("this network has ended; use it inside its with block")
        # Each has a queue of its own, so that Ctrl-C cannot leave an answer for the next to take.
        answers: SimpleQueue[_Answer] = SimpleQueue()
        self.messages.put((message, answers))
        return answers.get()


@contextmanager
def relayed(prober: Prober, listener: Listener = deaf) -> Iterator[Relay]:
    """A testbed's prober holds the truth, so a thread keeps it, and a method gets a relay."""
    relay = Relay()

    def answer(message: _Message) -> _Answer:
        packets: list[Measurements] = []
        try:
            if isinstance(message, Batch):
                packets.extend(prober.send(message, lambda *_: None))
            else:
                listener(*message)
        except Exception as error:
            kind = InputError if isinstance(error, InputError) else RunError
            return _Answer(packets, (kind, str(error) or repr(error)))
        return _Answer(packets)

    def serve() -> None:
        while request := relay.messages.get():
            message, answers = request
            answers.put(answer(message))

    threading.Thread(target=serve, name="relay", daemon=True).start()
    try:
        yield relay
    finally:
        relay.is_open = False
        relay.messages.put(None)
