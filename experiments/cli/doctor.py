"""`frantic doctor`: find out what this machine can do by trying it."""

from __future__ import annotations

import os
import sys
from collections.abc import Callable, Iterator
from typing import NamedTuple

from frantic.errors import RunError
from frantic.experiments.runs.fidelity import comes_home, measure_fidelity
from frantic.probes.carriers.mpls import Mpls
from frantic.testbed import sandbox
from frantic.testbed.engine import EngineName
from frantic.testbed.labels import check_kernel_routes_mpls
from frantic.testbed.namespace import PACKAGES, tool


class Check(NamedTuple):
    """`detail` is what was seen or, on a failure, the cure."""

    name: str
    passed: bool
    detail: str


def examine() -> Iterator[Check]:
    """Run the checks in order, and stop where a failure makes the rest pointless."""
    for name, attempt in (("system", _system), ("tools", _tools), ("namespaces", _namespaces)):
        yield (check := _tried(name, attempt))
        if not check.passed:
            return
    yield _tried("netem engine", lambda: _engine("netem"))
    yield _tried("tap engine", lambda: _engine("tap"))
    yield _tried("SR-MPLS", _labels)


def can_emulate(checks: list[Check]) -> bool:
    """One engine is enough."""
    return any(check.passed and check.name.endswith("engine") for check in checks)


def _tried(name: str, attempt: Callable[[], str]) -> Check:
    try:
        return Check(name, True, attempt())
    except RunError as error:
        return Check(name, False, str(error))


def _system() -> str:
    if sys.platform != "linux":
        raise RunError(sandbox.NOT_LINUX)
    return f"Linux {os.uname().release}, {os.cpu_count()} cores"


def _tools() -> str:
    return ", ".join(map(tool, PACKAGES))


def _namespaces() -> str:
    sandbox.check_sandbox()
    return "without root, in a user namespace" if os.geteuid() else "as root"


def _labels() -> str:
    check_kernel_routes_mpls()
    hops = Mpls((), ()).max_hops
    if not comes_home(hops, labelled=True):
        raise RunError("labelled probes did not come back, so --carrier mpls needs --backend sim")
    return f"a probe of {hops} hops returns, so --carrier mpls works"


def _engine(engine: EngineName) -> str:
    table = measure_fidelity(engine)
    if table["observed_ms"].isna().any():
        raise RunError("probes did not come back; the kernel must forward IPv6 segment routing")
    lines = [
        f"  set {row.set_ms:6.3f} ms, observed {row.observed_ms:6.3f} ms"
        + ("" if row.faithful else "  (off by over 1% + 50 µs; is the machine busy?)")
        for row in table.itertuples()
    ]
    return "\n".join(["SRv6 probes return, and each link's delay is:", *lines])
