"""A child process that talks in lines, and cannot make its parent wait for ever."""

from __future__ import annotations

import contextlib
import logging
import os
import selectors
import shlex
import signal
import subprocess
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path
from typing import IO

from frantic.errors import RunError

_EXIT_WAIT_S = 2.0

log = logging.getLogger(__name__)


def python_module(interpreter: str, module: str) -> list[str]:
    """A command that runs a module, with nothing in the current folder able to shadow it."""
    return [interpreter, "-P", "-m", module]


def _file_for_errors() -> IO[bytes]:
    """On a full disk a child still runs, and only its last words are lost."""
    try:
        return tempfile.TemporaryFile()
    except OSError:
        return Path(os.devnull).open("w+b")


class Child:
    """Runs `command`. `name` says in error messages what it is."""

    def __init__(self, command: Sequence[str], name: str) -> None:
        self.name = name
        log.debug("Starting %s: %s", name, shlex.join(command))
        self._errors = _file_for_errors()
        try:
            # In a session of its own, Ctrl-C reaches only us, and we end it in good order.
            self._process = subprocess.Popen(
                command,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=self._errors,
                start_new_session=True,
            )
        except OSError as error:
            self._errors.close()
            raise RunError(f"cannot start {name}: {command[0]}: {error.strerror}") from None
        assert self._process.stdin and self._process.stdout  # noqa: PT018
        self._input, self._output = self._process.stdin, self._process.stdout
        os.set_blocking(self._input.fileno(), False)
        self.pid = self._process.pid
        self._unread = b""

    def write(self, data: bytes, timeout_s: float) -> None:
        deadline, rest = time.monotonic() + timeout_s, memoryview(data)
        while rest:
            self._await(self._input.fileno(), selectors.EVENT_WRITE, deadline)
            try:
                rest = rest[os.write(self._input.fileno(), rest) :]
            except BrokenPipeError:
                return  # What it said before it went is still there to read, and says why.

    def fileno(self) -> int:
        return self._output.fileno()

    def read_line(self, timeout_s: float) -> bytes:
        deadline = time.monotonic() + timeout_s
        while b"\n" not in self._unread:
            self._await(self.fileno(), selectors.EVENT_READ, deadline)
            self._fill()
        line, self._unread = self._unread.split(b"\n", 1)
        return line

    def read_lines(self) -> list[bytes]:
        """The whole lines that there are, once `fileno` is ready to read."""
        self._fill()
        *lines, self._unread = self._unread.split(b"\n")
        return lines

    def _fill(self) -> None:
        if not (data := os.read(self.fileno(), 1 << 16)):
            raise RunError(f"{self.name} died: {self._last_words()}")
        self._unread += data

    def close(self) -> None:
        """End its input, which asks it to leave; then insist."""
        self._input.close()
        self._output.close()
        try:
            self._process.wait(_EXIT_WAIT_S)
        except subprocess.TimeoutExpired:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(self.pid, signal.SIGKILL)
            self._process.wait()
        self._errors.close()

    def _await(self, fd: int, event: int, deadline: float) -> None:
        with selectors.DefaultSelector() as selector:
            selector.register(fd, event)
            if not selector.select(deadline - time.monotonic()):
                raise RunError(f"{self.name} stopped answering")

    def _last_words(self) -> str:
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._process.wait(_EXIT_WAIT_S)
        self._errors.seek(0)
        lines = self._errors.read().decode(errors="replace").strip().splitlines()
        status = self._process.returncode or 0
        ending = f"killed by signal {-status}" if status < 0 else f"exit status {status}"
        return lines[-1] if lines else ending
