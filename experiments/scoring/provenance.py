"""What made a result, and when. It names no host and no home folder, so it can be published."""

from __future__ import annotations

import json
import os
import platform
import re
import subprocess
import sys
from contextlib import suppress
from dataclasses import asdict, dataclass
from datetime import UTC, datetime
from functools import cache
from importlib.metadata import distribution, version
from pathlib import Path
from typing import Any

from frantic import errors

_OURS = "frantic-testbed"
_PACKAGES = (_OURS, "numpy", "scipy", "pandas", "networkx", "scapy", "mininet", "topohub")


@dataclass(frozen=True)
class Provenance:
    """`commit` is None if frantic came from a wheel. A `modified` checkout differs from it."""

    version: str
    commit: str | None
    modified: bool
    date: str
    command: tuple[str, ...]
    kernel: str
    engine: str | None
    packages: dict[str, str]

    @classmethod
    def now(cls, engine: str | None = None) -> Provenance:
        commit, modified = _commit()
        return cls(
            version=versions()[_OURS],
            commit=commit,
            modified=modified,
            date=datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%SZ"),
            command=tuple(without_home(_command())),
            kernel=f"{platform.system()} {platform.release()}",
            engine=engine,
            packages=versions(),
        )

    def to_json(self) -> dict[str, Any]:
        return {**asdict(self), "command": list(self.command)}


@cache
def versions() -> dict[str, str]:
    packages = {name: version(name) for name in _PACKAGES}
    return {**packages, "python": platform.python_version(), "system": platform.system()}


def _command() -> list[str]:
    program = Path(sys.argv[0] if sys.argv else "python")
    is_ours = program.parts[-2:] == ("experiments", "__main__.py")
    return ["frantic" if is_ours else program.name, *sys.argv[1:]]


@cache
def _commit() -> tuple[str | None, bool]:
    """That of the checkout that this code is in; or else the one that pip installed it from."""
    checkout = Path(errors.__file__).resolve().parent
    if (checkout / ".git").exists():
        # Without that flag git would rewrite its index, which under sudo would then be root's.
        status = ["git", "--no-optional-locks", "status", "--porcelain=v2", "--branch", "-uno"]
        with suppress(OSError, subprocess.SubprocessError):
            shown = subprocess.run(
                status, cwd=checkout, capture_output=True, timeout=10, check=True
            )
            if found := re.search(rb"branch\.oid ([0-9a-f]+)", shown.stdout):
                changes = [line for line in shown.stdout.splitlines() if line[:1] != b"#"]
                return found[1].decode(), bool(changes)
    origin = json.loads(distribution(_OURS).read_text("direct_url.json") or "{}")
    return origin.get("vcs_info", {}).get("commit_id"), False


def _homes() -> list[str]:
    """Under sudo, the files are more likely to be in the home of the user who called it."""
    names = [f"~{os.environ['SUDO_USER']}", "~"] if "SUDO_USER" in os.environ else ["~"]
    homes = []
    for name in names:
        with suppress(RuntimeError):  # That user has none.
            homes.append(Path(name).expanduser())
    return [str(home) for home in homes if home != home.parent]


def without_home(value: Any) -> Any:
    """JSON's values, with ``~`` wherever a path starts with the home folder."""
    for home in _homes():
        value = _replaced(value, rf"(?<![\w/.-]){re.escape(home)}(?![\w.-])", "~")
    return value


def with_home(value: Any) -> Any:
    """The reverse, so that a stored scenario still finds its files."""
    homes = _homes()
    return _replaced(value, r"^~(?=/)", homes[0]) if homes else value


def _replaced(value: Any, pattern: str, by: str) -> Any:
    if isinstance(value, dict):
        return {key: _replaced(inner, pattern, by) for key, inner in value.items()}
    if isinstance(value, list | tuple):
        return [_replaced(inner, pattern, by) for inner in value]
    return re.sub(pattern, lambda _: by, value) if isinstance(value, str) else value
