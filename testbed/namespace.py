"""Network namespaces, and the one place where `ip` and `tc` are run. Every status is checked."""

from __future__ import annotations

import ctypes
import json
import logging
import os
import shutil
import subprocess
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from functools import cache
from typing import Any

from frantic.errors import RunError

PACKAGES = {"ip": "iproute2", "tc": "iproute2", "unshare": "util-linux", "nsenter": "util-linux"}

_CLONE_NEWNET = 0x40000000
# System calls that glibc wraps only since 2.36, and their arguments from <linux/mount.h>.
_FSOPEN, _FSCONFIG, _FSMOUNT = 430, 431, 432
_FS_CLOEXEC, _FSCONFIG_CMD_CREATE = 1, 6
_OWN = "/proc/thread-self/ns/net"
_COMMAND_TIMEOUT_S = 120

log = logging.getLogger(__name__)


def search_path() -> str:
    """An ordinary user's PATH often lacks the folders where `tc` lives."""
    return f"{os.environ.get('PATH', os.defpath)}:/usr/sbin:/sbin"


def tool(name: str) -> str:
    """A program's path."""
    path = _find(name, search_path())
    if path is None:
        raise RunError(
            f"{name} is not installed: sudo apt-get install {PACKAGES.get(name, name)}. The "
            "simulator (--backend sim) does without it."
        )
    return path


@cache
def _find(name: str, folders: str) -> str | None:
    return shutil.which(name, path=folders)


@cache
def _c_library() -> ctypes.CDLL:
    return ctypes.CDLL(None, use_errno=True)


def _libc(function: str, *arguments: int) -> None:
    # os.unshare and os.setns came only with Python 3.12.
    if getattr(_c_library(), function)(*arguments):
        cause = os.strerror(ctypes.get_errno())
        raise RunError(
            f"cannot use a network namespace ({function}: {cause}); run frantic doctor, or use "
            "--backend sim"
        )


@contextmanager
def _returning() -> Iterator[None]:
    home = os.open(_OWN, os.O_RDONLY)
    try:
        yield
    finally:
        _libc("setns", home, _CLONE_NEWNET)
        os.close(home)


@contextmanager
def _fresh_procfs() -> Iterator[int]:
    """A descriptor of a new, detached mount of procfs; or of /proc, before Linux 5.2.

    In one mount, all namespaces' /proc/sys/net/ipv6 share a hash chain of the dentry cache. That
    makes setting them up quadratic, and was half of the time to start 3,000 nodes.
    """
    call, proc = _c_library().syscall, -1
    if (context := call(_FSOPEN, b"proc", _FS_CLOEXEC)) >= 0:
        if not call(_FSCONFIG, context, _FSCONFIG_CMD_CREATE, None, None, 0):
            proc = call(_FSMOUNT, context, _FS_CLOEXEC, 0)
        os.close(context)
    if proc < 0:
        proc = os.open("/proc", os.O_RDONLY)
    try:
        yield proc
    finally:
        os.close(proc)


class Namespace:
    """A new network namespace. Only our descriptor holds it, so it cannot outlive this process."""

    def __init__(self) -> None:
        with _returning():
            _libc("unshare", _CLONE_NEWNET)
            self.fd = os.open(_OWN, os.O_RDONLY)
        self.path = f"/proc/{os.getpid()}/fd/{self.fd}"

    @contextmanager
    def entered(self) -> Iterator[None]:
        """Put this thread inside. What it opens or starts there stays there."""
        with _returning():
            _libc("setns", self.fd, _CLONE_NEWNET)
            yield

    def configure(self, settings: Mapping[str, int]) -> None:
        """Write settings under /proc/sys/net, which belong to this namespace alone."""
        with self.entered(), _fresh_procfs() as proc:
            for name, value in settings.items():
                try:
                    fd = os.open(f"sys/net/{name}", os.O_WRONLY, dir_fd=proc)
                    with os.fdopen(fd, "wb", buffering=0) as setting:
                        setting.write(b"%d" % value)
                except OSError as error:
                    raise RunError(
                        f"cannot set net/{name} ({error.strerror}); the kernel needs IPv6 with "
                        "segment routing, and /proc/sys must be writable"
                    ) from None

    def close(self) -> None:
        os.close(self.fd)

    def run(self, program: str, commands: Iterable[str]) -> list[Any]:
        """Run `ip` or `tc` commands here as one batch. Returns the JSON that they print."""
        printed = self.text(program, commands, "-json")
        return [json.loads(line) for line in printed.splitlines() if line.strip()]

    def text(self, program: str, commands: Iterable[str], *flags: str) -> str:
        """The same, as plain text. With the flag ``-force``, failures are passed over."""
        script = "".join(f"{command}\n" for command in commands)
        if not script:
            return ""
        log.debug("%s in %s:\n%s", program, self.path, script.rstrip())
        with self.entered():
            done = subprocess.run(
                [tool(program), *flags, "-batch", "-"],
                input=script,
                capture_output=True,
                text=True,
                timeout=_COMMAND_TIMEOUT_S,
                check=False,
            )
        if done.returncode and "-force" not in flags:
            raise RunError(f"{program} failed: {' '.join(done.stderr.split())}")
        return done.stdout
