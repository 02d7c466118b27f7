"""Users' own programs on the nodes of an emulation."""

from __future__ import annotations

import os
import subprocess
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

# A program that has lost its network gets this long to notice.
_EXIT_WAIT_S = 10.0


class Programs:
    """Those that were started and may still run."""

    def __init__(self) -> None:
        self._started: list[NodeProcess] = []

    def start(self, words: list[str], **options: Any) -> NodeProcess:
        pipe = subprocess.PIPE
        usual: dict[str, Any] = {
            "text": True,
            "stdin": subprocess.DEVNULL,
            "stdout": pipe,
            "stderr": pipe,
        }
        process = NodeProcess(words, **(usual | options))
        self._started = [*(one for one in self._started if one.poll() is None), process]
        return process

    def reap(self) -> None:
        """Call this once the sandbox has ended, when the kernel has killed all that ran in it."""
        for process in self._started:
            try:
                process.wait(_EXIT_WAIT_S)
            except subprocess.TimeoutExpired:
                process.kill()


class NodeProcess(subprocess.Popen[str]):
    """A program that was started through `nsenter`.

    To enter a PID namespace, nsenter forks and waits, and it passes no signal on. So signals go to
    its child, and nsenter then ends with the child's status.
    """

    def send_signal(self, sig: int) -> None:
        if self.poll() is not None:
            return
        children = list(_children_of(self.pid))
        for child in children:
            with suppress(ProcessLookupError):
                os.kill(child, sig)
        if not children:
            super().send_signal(sig)


def _children_of(parent: int) -> Iterator[int]:
    for path in Path("/proc").glob("[0-9]*/stat"):
        with suppress(OSError):
            # The name before these fields may hold any character, and ends at the last bracket.
            _state, its_parent, *_ = path.read_bytes().rpartition(b")")[2].split()
            if int(its_parent) == parent:
                yield int(path.parent.name)
