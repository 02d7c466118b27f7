"""A testbed: a running network, emulated or simulated, together with its truth."""

from __future__ import annotations

import subprocess
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from frantic.controller import ceilings
from frantic.controller.baseline.model import Baseline, bare_ends
from frantic.controller.diagnosis import Diagnosis
from frantic.controller.network.agents import check_carriable
from frantic.controller.network.network import Network
from frantic.controller.network.prober import Stages, Step, Update, silent
from frantic.controller.network.record import Record
from frantic.controller.network.relay import relayed
from frantic.controller.operations.watch.clock import Clock
from frantic.controller.plans.batch import Batch
from frantic.controller.plans.measurements import Measurements
from frantic.controller.plans.options import NarrowingOptions
from frantic.controller.text.units import number, span_s
from frantic.controller.topology.model import Topology
from frantic.errors import InputError
from frantic.experiments.runs.backend import Backend
from frantic.experiments.runs.emulated import Emulated
from frantic.experiments.runs.log import Staged, table_of
from frantic.experiments.runs.simulated import Simulated
from frantic.experiments.runs.stage import Stage
from frantic.experiments.scenarios.entries import FaultEntry, entry_of
from frantic.experiments.scenarios.scenario import Scenario
from frantic.experiments.scoring.comparison import Comparison
from frantic.experiments.scoring.scores import Scores
from frantic.testbed import addressing
from frantic.testbed.labels import check_kernel_routes_mpls
from frantic.testbed.mininet_backend import Keeper, Sandboxed, check_size
from frantic.testbed.programs import NodeProcess, Programs

if TYPE_CHECKING:
    import pandas as pd


def check_backend(scenario: Scenario, topology: Topology) -> None:
    """Refuse a network that its back end cannot run, before any time is spent on it."""
    if scenario.backend == "sim":
        return
    if scenario.plan.carrier == "gre":
        raise InputError("Mininet's probes go by SRv6 or SR-MPLS; try GRE with --backend sim")
    if scenario.plan.carrier == "mpls":
        check_kernel_routes_mpls()
    check_size(topology)


@dataclass(frozen=True, eq=False)
class Injection:
    """What one call of `inject` put in place. Its `id` is that of its rows in the truth."""

    id: int
    link: int | None
    node: str | None
    _staged: list[Staged] = field(repr=False)


class Testbed:
    """A running network, and the log of what was done to it. `open_testbed` gives one.

    Its `network` is for probing, and knows nothing of the truth. Times are in seconds since it
    started, and in the simulator they are virtual.
    """

    __test__ = False  # pytest would take it for a class of tests.

    def __init__(self, scenario: Scenario, topology: Topology, options: NarrowingOptions) -> None:
        """This checks the scenario, and starts nothing."""
        check_backend(scenario, topology)
        self.scenario = scenario
        self.topology = topology
        self.monitors = options.monitors
        self._options = options
        self.stage = Stage(scenario, topology, self.monitors)
        self._stack = ExitStack()
        self._programs = Programs()
        self._routing = threading.Lock()
        # The first and the last packet since probing last began, and those of each diagnosis.
        self._probed: tuple[float, float] | None = None
        self._diagnosed: list[tuple[Diagnosis, tuple[float, float]]] = []

    @contextmanager
    def running(
        self,
        longest_walk: int,
        stages: Stages = silent,
        new_keeper: Callable[[], Keeper] = Sandboxed,
    ) -> Iterator[Testbed]:
        """Start the network, for probes of up to so many hops. It ends with this block."""
        with self._stack:
            self._stack.callback(self._programs.reap)
            backend = self._start(longest_walk, stages, new_keeper)
            self._stack.callback(self.stage.close)
            self.stage.open(backend)
            yield self

    def _start(
        self, longest_walk: int, stages: Stages, new_keeper: Callable[[], Keeper]
    ) -> Backend:
        shared = self.scenario, self.topology, self.stage.healthy, lambda: self.stage.background
        if self.scenario.backend == "sim":
            return Simulated(*shared)
        check_carriable(longest_walk)
        with stages("Starting Mininet"):
            return Emulated(*shared, longest_walk, new_keeper, self._stack)

    @property
    def _backend(self) -> Backend:
        return self.stage.backend

    def __repr__(self) -> str:
        return f"<Testbed {self.topology.name!r} in {self.scenario.backend}>"

    # Probing.

    @cached_property
    def network(self) -> Network:
        """The network as a method sees it. Nothing in it leads to the truth, not even the seed."""
        relay = self._stack.enter_context(relayed(self, self._note))
        options = replace(self._options, seed=0)
        return Network(self.topology, relay, options, blank=self._blank, listener=relay.tell)

    def score(
        self, diagnosis: Diagnosis, *, start_s: float | None = None, end_s: float | None = None
    ) -> Scores:
        """Compare a diagnosis with the faults that held while it probed.

        For one that `network.diagnose` did not make, that is the time of the packets that were sent
        since the last baseline or score. `start_s` and `end_s` can say otherwise.
        """
        if not isinstance(diagnosis, Diagnosis):
            raise InputError(f"score takes a Diagnosis, not {diagnosis!r:.60}")
        first_s, last_s = self.probed_by(diagnosis)
        window = first_s if start_s is None else start_s, last_s if end_s is None else end_s
        truth = self.stage.faults_between(*window)
        return Comparison(diagnosis, truth, self._options.resolution_ms).scores

    # Conditions.

    def inject(self, *, replacing: Injection | None = None, **keys: Any) -> Injection:
        """Put a condition in place, on top of any others. It takes effect before this returns.

        The `keys` are those of a scenario's [[congest]], or with ``load`` of its [[background]].
        ``start`` and ``end`` count from now. What it is `replacing` ends in the same change.
        """
        entry = entry_of(keys)
        staged = self.stage.add(entry, ending=self._own(replacing) if replacing else ())
        fault = staged[0].fault
        item = fault.item if fault else None
        if isinstance(entry, FaultEntry) and entry.node is not None:
            item = self.topology.find_node(entry.node)
        link = item if isinstance(item, int) else None
        return Injection(staged[0].number, link, item if isinstance(item, str) else None, staged)

    def clear(self, what: Injection | int | None = None) -> None:
        """End one injection, which may go by its id; or end all but a scenario's standing load.

        One that has not begun yet never will.
        """
        self.stage.end(None if what is None else self._own(what))

    def play(self) -> None:
        """Start the scenario's own conditions, whose times count from now. It happens only once.

        `network.take_baseline` calls this when it ends.
        """
        self.stage.play()

    @property
    def truth(self) -> pd.DataFrame:
        """A row for each condition that has begun, with the times at which it began and ended."""
        return table_of(self.stage.log, self.topology)

    # Time.

    @property
    def now_s(self) -> float:
        return self._backend.monotonic()

    def sleep(self, seconds: float | str) -> None:
        """Let so many seconds pass, or a time such as ``"5 min"``."""
        amount = span_s(seconds) if number(seconds) is None else number(seconds)
        if amount is None or amount < 0:
            raise InputError(f'sleep takes seconds, or a time such as "5 min", not {seconds!r}')
        ceilings.SLEEP_S.check(amount)
        self._backend.sleep(amount)

    def warnings(self) -> list[str]:
        """What makes its results less than trustworthy, such as a machine that fell behind."""
        return self._backend.warnings()

    # Ordinary programs.

    def address(self, node: str | int) -> str:
        """The IPv6 address at which programs on other nodes reach this one."""
        return addressing.node_address(self._routed(node))

    def popen(self, node: str | int, command: Sequence[object], **options: Any) -> NodeProcess:
        """Start a program on a node, as `subprocess.Popen` does. It ends with the testbed.

        Unless the `options` say otherwise, it has no input, and its output is piped as text.
        """
        if isinstance(command, str | bytes) or not command or options.get("shell"):
            raise InputError(
                'give a command as a list of words, such as ["ping", "-c", "1", address]'
            )
        folder = Path(options.pop("cwd", None) or ".").absolute()
        words = self.emulated.network.command(self._routed(node), list(map(str, command)), folder)
        return self._programs.start(words, **options)

    def exec(
        self,
        node: str | int,
        command: Sequence[object],
        *,
        input: str | None = None,
        timeout: float | None = None,
        check: bool = False,
        **options: Any,
    ) -> subprocess.CompletedProcess[str]:
        """Run a program on a node to its end, as `subprocess.run` does. Its output is captured."""
        options.pop("capture_output", None)
        if input is not None:
            options["stdin"] = subprocess.PIPE
        with self.popen(node, command, **options) as process:
            try:
                out, err = process.communicate(input, timeout)
            except BaseException:
                process.kill()
                raise
        done = subprocess.CompletedProcess(list(map(str, command)), process.returncode, out, err)
        if check:
            done.check_returncode()
        return done

    def _routed(self, node: str | int) -> int:
        """A node's place, once every other has a route to it."""
        place = self.topology.index[self.topology.find_node(str(node))]
        with self._routing:
            self.emulated.network.reach([place])
        return place

    # The rest is for frantic's own programs, and is no part of the public API.

    @property
    def engine(self) -> str:
        return self._backend.engine

    @property
    def clock(self) -> Clock:
        return self._backend

    @property
    def emulated(self) -> Emulated:
        if not isinstance(backend := self._backend, Emulated):
            raise InputError(
                'the simulator runs no programs; open the testbed with backend="mininet"'
            )
        return backend

    @contextmanager
    def connected(
        self, record: Record | None = None, stages: Stages = silent, *, foreign: bool = False
    ) -> Iterator[Network]:
        """A network whose rounds go on record. A `foreign` method's is kept from the truth."""
        options = replace(self._options, seed=0) if foreign else self._options
        with ExitStack() as stack:
            prober = stack.enter_context(relayed(self)) if foreign else self
            yield Network(
                self.topology, prober, options, blank=self._blank, record=record, stages=stages
            )

    def send(self, batch: Batch, update: Update) -> Iterator[Measurements]:
        """A testbed is the prober of its networks, so that it knows when they probed."""
        # A packet's own time is rounded, and may seem to be before a change that it came after.
        first_s = self._probed[0] if self._probed else self.now_s
        for packets in self._backend.send(batch, update):
            if len(packets.sent_s):
                self._probed = first_s, max(first_s, float(packets.sent_s.max()))
            yield packets

    def begin_probing(self) -> None:
        """What is sent from now on is for the next diagnosis."""
        self._probed = None

    def probed_by(self, diagnosis: Diagnosis) -> tuple[float, float]:
        """The times of a diagnosis's first and last packets."""
        for known, window in self._diagnosed:
            if known is diagnosis:
                return window
        window = self._probed or (self.now_s, self.now_s)
        self._diagnosed.append((diagnosis, window))
        self.begin_probing()
        return window

    def drift(self) -> None:
        self._backend.drift()

    @cached_property
    def _blank(self) -> Baseline:
        return Baseline.empty(bare_ends(self.topology), self.scenario.sizes)

    def _note(self, step: Step, diagnosis: Diagnosis | None) -> None:
        """What the public `network` tells of its progress."""
        if step == "baseline taken":
            self.play()
        if diagnosis:
            self.probed_by(diagnosis)
        self.begin_probing()

    def _own(self, what: Injection | int) -> list[Staged]:
        wanted = what.id if isinstance(what, Injection) else what
        found = [staged for staged in self.stage.log if staged.number == wanted]
        if not found or (isinstance(what, Injection) and found != what._staged):
            raise InputError(f"{what!r:.60} is no injection of this testbed")
        return found
