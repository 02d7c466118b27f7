"""Keeping the answer so far, when an agent dies, the disk fills or the user presses Ctrl-C."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import TracebackType
from typing import Self

from frantic.controller.diagnosis import Diagnosis
from frantic.errors import Interrupted, RunError


def _as_ours(error: RunError | OSError | KeyboardInterrupt) -> RunError | Interrupted:
    if isinstance(error, RunError | Interrupted):
        return error
    return RunError(str(error)) if isinstance(error, OSError) else Interrupted(*error.args)


def cause_of(failure: RunError | Interrupted) -> str:
    return "it was interrupted" if isinstance(failure, Interrupted) else str(failure).rstrip(".")


@contextmanager
def answering(so_far: Callable[[str], Diagnosis]) -> Iterator[None]:
    """If this block is cut short, its error carries a diagnosis. `so_far` is given the cause.

    Of nested blocks the innermost answers, since it knows most.
    """
    try:
        yield
    except (RunError, OSError, KeyboardInterrupt) as error:
        failure = _as_ours(error)
        failure.diagnosis = failure.diagnosis or so_far(cause_of(failure))
        raise failure from error.__cause__


class Setback:
    """A failure ends only its own ``with`` block, so that the answer can still be shown and saved.

    It may be entered many times. `raise_any` then reports all that went wrong.
    """

    def __init__(self) -> None:
        self.failure: RunError | Interrupted | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, _kind: type | None, error: BaseException | None, _trace: TracebackType | None
    ) -> bool:
        if not isinstance(error, RunError | OSError | KeyboardInterrupt):
            return False
        if self.failure is None:
            self.failure = _as_ours(error)
        else:
            self.remark(str(error))
        return True

    def remark(self, words: str) -> None:
        """Add a line to the message of the failure, if there is one."""
        if self.failure and words not in str(self.failure):
            self.failure.args = (f"{self.failure}\n{words}".strip(),)

    @property
    def diagnosis(self) -> Diagnosis:
        """The answer when it came to the failure."""
        assert self.failure
        return self.failure.diagnosis or Diagnosis.of_nothing(cause_of(self.failure))

    def raise_any(self, diagnosis: Diagnosis | None = None, result: object = None) -> None:
        if self.failure:
            self.failure.diagnosis = diagnosis or self.failure.diagnosis
            self.failure.result = result
            raise self.failure
