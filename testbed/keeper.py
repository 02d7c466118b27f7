"""The sandbox's first process. It keeps the emulation, and calls its methods on request.

Requests and replies are pickles, one to a line. Only our own parent process writes to this pipe.
"""

from __future__ import annotations

import base64
import logging
import pickle
import sys
from logging.handlers import BufferingHandler
from typing import Any, NamedTuple

from frantic.errors import RunError
from frantic.testbed.sandbox import die_with

START = "start"


class Request(NamedTuple):
    method: str
    arguments: tuple[Any, ...]
    verbose: bool


class Reply(NamedTuple):
    result: Any
    error: str | None
    log: list[str]


def encoded(message: Request | Reply) -> bytes:
    # As a plain tuple, since this module goes by another name in the keeper itself.
    return base64.b64encode(pickle.dumps(tuple(message))) + b"\n"


def decoded(line: bytes) -> Any:
    return pickle.loads(base64.b64decode(line))


def main() -> None:
    from frantic.testbed.emulation import InProcess  # Those outside need no Mininet.

    die_with(sys.stdin.fileno())
    # Our standard error leads nowhere, so the log goes with each reply.
    kept = BufferingHandler(sys.maxsize)
    log = logging.getLogger("frantic")
    log.addHandler(kept)
    keeper = InProcess()
    for line in sys.stdin.buffer:
        request = Request(*decoded(line))
        log.setLevel(logging.DEBUG if request.verbose else logging.WARNING)
        result = error = None
        try:
            result = keeper.ask(request.method, *request.arguments)
        except (RunError, OSError) as failure:
            error = str(failure)
        lines = [entry.getMessage() for entry in kept.buffer]
        kept.flush()
        sys.stdout.buffer.write(encoded(Reply(result, error, lines)))
        sys.stdout.buffer.flush()


if __name__ == "__main__":
    main()
