"""Print the CPU seconds that the controller spends on a scenario's diagnosis, without the probing.

It is run as a script, by the Python of any release.
"""

from __future__ import annotations

import sys
import time
from collections import Counter
from typing import Any

from frantic.controller import Network
from frantic.experiments import read_scenario, run


def main() -> None:
    spent_s: Counter[str] = Counter()

    def time_the_method(name: str) -> None:
        method = getattr(Network, name)

        def timed(*arguments: Any, **settings: Any) -> Any:
            start_s = time.process_time()
            result = method(*arguments, **settings)
            spent_s.update({name: time.process_time() - start_s})
            return result

        setattr(Network, name, timed)

    time_the_method("diagnose")
    time_the_method("measure")
    run(read_scenario(sys.argv[1]))
    print(spent_s["diagnose"] - spent_s["measure"])


if __name__ == "__main__":
    main()
