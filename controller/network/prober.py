"""What a `Network` needs beneath it: something that sends probes, and a way to show progress."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import Literal, Protocol, TypeAlias

from frantic.controller.diagnosis import Diagnosis
from frantic.controller.plans.batch import Batch
from frantic.controller.plans.measurements import Measurements

# Called with the work done so far, and the total.
Update: TypeAlias = Callable[[int, int], None]
Stages: TypeAlias = Callable[[str], AbstractContextManager[Update]]

# Told when a network has taken a baseline, begins a diagnosis, or has that diagnosis.
Step: TypeAlias = Literal["baseline taken", "diagnosing", "diagnosed"]
Listener: TypeAlias = Callable[[Step, Diagnosis | None], None]


def deaf(_step: Step, _diagnosis: Diagnosis | None) -> None:
    pass


@contextmanager
def silent(_title: str) -> Iterator[Update]:
    yield lambda _done, _total: None


class Prober(Protocol):
    """The simulator, Mininet, or a user's network."""

    def send(self, batch: Batch, update: Update) -> Iterator[Measurements]:
        """Yield the batch's packets. After a failure, yield those that there are, and raise."""
        ...
