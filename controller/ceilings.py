"""The most that each size may be. They are far above real use, and catch a slip of the keys.

Each is checked when work is asked for, and not when a file is read, so that stored files open.
"""

from __future__ import annotations

from numbers import Integral
from typing import NamedTuple

import numpy as np

from frantic.errors import InputError


class Ceiling(NamedTuple):
    what: str
    most: int
    least: int = 1

    def check(self, value: object, cure: str = "") -> None:
        """Refuse what is no number within these bounds."""
        if not isinstance(value, int | float | np.number) or not self.least <= value <= self.most:
            shown = f"{value:,}" if isinstance(value, Integral) else repr(value)
            bounds = f"from {self.least:,} to {self.most:,}"
            raise InputError(f"{self.what} must be {bounds}, not {shown:.40}{cure and '; '}{cure}")

    def whole(self, value: object) -> int:
        """The value, if it is a whole number too."""
        self.check(value)
        if not isinstance(value, Integral):
            raise InputError(f"{self.what} must be a whole number, not {value!r}")
        return int(value)


PASSES = Ceiling("passes", 1000)
BUDGET = Ceiling("the budget", 10**12)
SEED = Ceiling("the seed", 2**128, least=0)
# Narrowing fills its walks up to the cap. A one-round plan takes only what it needs.
HOPS = Ceiling("the hop cap of narrowing", 100_000, least=0)
PACKETS_AT_ONCE = Ceiling("the packets of one round", 2_000_000, least=0)
CYCLE_PACKETS = Ceiling("the packets of one cycle of a watch", 200_000, least=0)
RANDOM_STEPS = Ceiling("the random walks' probes times their steps", 10_000_000, least=0)
CODE_LENGTH = Ceiling("ShoFaInt's size", 10_000_000)
CODE_GROUPS = Ceiling("ShoFaInt's k times its groups_per_k", 10_000_000)
LOCAL_JOBS = Ceiling("the jobs on one machine", 1024)
CYCLES = Ceiling("--cycles", 10**12)
SLEEP_S = Ceiling("the seconds of a sleep", 10 * 365 * 86400, least=0)
NODE_WAIT_S = Ceiling("--timeout", 3600, least=0)
