"""Measure speed and memory, each beside something to compare it with."""

import argparse
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

from frantic.experiments.benchmarks import decoding, emulation, narrowing, readers, scale

BENCHMARKS: dict[str, Callable[[Path], Iterator[str]]] = {
    "help": scale.help_time,
    "loading": scale.loading,
    "readers": readers.growth,
    "guessing": readers.guessing,
    "planning": scale.planning,
    "peeling": decoding.peeling,
    "trials": decoding.trials,
    "adaptive": narrowing.adaptive_trials,
    "growth": narrowing.growth,
    "depth": narrowing.deep_growth,
    "startup": emulation.startup,
    "fidelity": emulation.fidelity,
    "run": emulation.whole_run,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="*", choices=list(BENCHMARKS), default=list(BENCHMARKS))
    parser.add_argument("--large", metavar="FILE", help="also find 100 faults in this")
    parser.add_argument("--emulate", metavar="TOPOLOGY", help="also run this in Mininet at k = 10")
    parser.add_argument("--against", metavar="PROGRAM", help="also race another release's frantic")
    arguments = parser.parse_args()
    chosen = [BENCHMARKS[name] for name in arguments.only]
    if arguments.large:
        chosen.append(partial(scale.large_file, path=arguments.large))
        chosen.append(partial(narrowing.many_queues, path=arguments.large))
    if arguments.against:
        chosen.append(partial(narrowing.controller_cpu, other=arguments.against))
        chosen.append(partial(narrowing.races, other=arguments.against, large=arguments.large))
    if arguments.emulate:
        chosen.append(partial(emulation.whole_run, topology=arguments.emulate, k=10))
    for benchmark in chosen:
        with tempfile.TemporaryDirectory() as scratch:
            for line in benchmark(Path(scratch)):
                print(line, flush=True)


if __name__ == "__main__":
    main()
