"""The commands that frantic adds to Mininet's command line. This runs inside the sandbox."""

from __future__ import annotations

import re
import shlex
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, get_args

from frantic.controller.network.agents import Agents
from frantic.controller.network.network import Network
from frantic.controller.operations.inventory import write_inventory
from frantic.controller.text.units import duration_ms
from frantic.controller.topology.coverage import left_out, reachable
from frantic.controller.topology.model import Topology
from frantic.errors import InputError, RunError
from frantic.experiments.cli import terminal
from frantic.experiments.cli.progress import shown
from frantic.experiments.runs.backends import carried_examination, paced
from frantic.experiments.scenarios.scenario import Scenario
from frantic.experiments.scenarios.truth import bottlenecks, healthy_arcs, resolve
from frantic.probes.carriers.srv6 import SRV6
from frantic.testbed import addressing
from frantic.testbed.conditions import Congestion, TrafficKind, congested
from frantic.testbed.emulation import Emulation
from frantic.testbed.mininet_backend import make_access
from frantic.testbed.mininet_import import import_mininet

import_mininet()

from mininet.cli import CLI  # noqa: E402

_ROUTED_NODES = 1000
# Only an agent command that joins a sandbox has this.
_LAB_MARK = "/ns/pid_for_children"
_OWN_COMMANDS = ("congest", "traffic", "cut", "lose", "clear", "inventory")
_WELCOME = """\
Nodes are n0, n1, ...; `names` lists them, and `help` the commands. Try:
  congest {example} 12ms
  traffic link {link} tcp
  diagnose"""


def start_cli(scenario: Scenario, topology: Topology, way_in: list[str]) -> None:
    """`way_in` starts a command that runs the rest of itself in this sandbox, from outside."""
    with shown("Starting Mininet"):
        size, engine = len(topology.nodes), scenario.conditions.delay_engine
        emulation = Emulation(size, topology.ends.tolist(), engine)
        if size <= _ROUTED_NODES:
            emulation.add_routes()
    with suppress(ImportError):
        import readline  # noqa: F401 (gives the prompt its line editing)
    Shell(emulation, scenario, topology, way_in)


class Shell(CLI):  # type: ignore[misc]
    prompt = "frantic> "
    readlineInited = True  # Mininet would keep a history file in the home folder.

    def __init__(
        self, emulation: Emulation, scenario: Scenario, topology: Topology, way_in: list[str]
    ) -> None:
        self._emulation, self._scenario, self._topology = emulation, scenario, topology
        self._healthy, self._way_in = healthy_arcs(scenario, topology), way_in
        self._truth: dict[int | str, Congestion] = {}
        self._examination = carried_examination(scenario, topology, shown)
        self._apply()
        self._access = paced(make_access(topology, self._healthy, **emulation.facts()), scenario)
        self.do_baseline("")
        monitors = self._examination.options.monitors
        link = reachable(topology, monitors, "link")[0]
        example = f"link {link}"
        if scenario.plan.mode == "node":
            example = f"node {addressing.node_name(topology.ends[int(link), 0])}"
        for line in (*left_out(topology, monitors), _WELCOME.format(example=example, link=link)):
            terminal.say(line)
        super().__init__(emulation.net)

    def do_congest(self, line: str) -> None:
        """Delay a link or a node. Nodes go by n3, by id, or by "their own name".
        Usage: congest link NUMBER DELAY [one-way]
               congest link NODE NODE DELAY [one-way]
               congest node NODE DELAY"""
        words, one_way = _one_way(line)
        *where, delay = words or [""]
        name = self._inject(where, delay=delay, one_way=one_way)
        terminal.say(f"{name} now has {duration_ms(delay):g} ms more delay.")

    def do_traffic(self, line: str) -> None:
        """Limit a link's rate and load it with iperf3, from its first node, so that a queue builds.
        Usage: traffic link NUMBER [tcp|udp|bursts]
               traffic link NODE NODE [tcp|udp|bursts]"""
        words = _words(line)
        kind = words.pop() if words[-1:] and words[-1] in get_args(TrafficKind) else "tcp"
        name, rate = self._inject(words, traffic=kind), self._scenario.traffic.rate
        terminal.say(f"{name} now carries {kind} traffic through {rate:g} Mbit/s.")

    def do_cut(self, line: str) -> None:
        """Make a link drop every packet, or all links of a node.
        Usage: cut link NUMBER [one-way] | cut link NODE NODE [one-way] | cut node NODE"""
        words, one_way = _one_way(line)
        terminal.say(f"{self._inject(words, down=True, one_way=one_way)} now drops everything.")

    def do_lose(self, line: str) -> None:
        """Make a link drop a share of its packets.
        Usage: lose link NUMBER 30% [one-way] | lose link NODE NODE 30% [one-way]"""
        words, one_way = _one_way(line)
        *where, share = words or [""]
        terminal.say(f"{self._inject(where, loss=share, one_way=one_way)} now loses {share}.")

    def do_clear(self, line: str) -> None:
        """Undo congest, traffic, cut and lose on one link or node, or everywhere.
        Usage: clear [link NUMBER | link NODE NODE | node NODE]"""
        if words := _words(line):
            for fault in self._named(words, delay=0):
                self._truth.pop(fault.item, None)
            for fault in self._named(words, down=True):
                if fault.item in self._truth and self._truth[fault.item].kind == "down":
                    del self._truth[fault.item]
        else:
            self._truth.clear()
        self._apply()

    def do_diagnose(self, _line: str) -> None:
        """Send probes, and say what is worse than at the baseline, whoever made it so."""
        with self._network() as network:
            diagnosis = self._examination.method(network, self._baseline)
        self._emulation.engine.late_share()
        terminal.show_diagnosis(self._topology, diagnosis, self._scenario.plan.mode)

    def do_baseline(self, _line: str) -> None:
        """Take the network as it is now to be healthy."""
        with self._network() as network:
            self._baseline = self._examination.take_baseline(network)

    def do_inventory(self, line: str) -> None:
        """Write this network's inventory, for baseline, diagnose and watch in another terminal.
        Usage: inventory [FILE]"""
        path = Path(*_words(line)[:1] or ["inventory.toml"])
        if path.exists() and _LAB_MARK not in path.read_text(errors="replace"):
            raise InputError(f"{path} is not from a shell, and stays; give another name")
        commands, monitors = self._access.agent_commands, self._examination.options.monitors
        outside = {node: [*self._way_in, *commands[node]] for node in monitors}
        addresses = list(map(addressing.arrival_address, range(2 * len(self._topology.links))))
        topology = self._topology
        names = [topology.describe(node) for node in topology.nodes]
        names = names if len(set(names)) == len(names) else list(topology.nodes)
        agents = [
            {"node": names[topology.index[m]], "agent": words} for m, words in outside.items()
        ]
        links = [
            {"ends": [names[a], names[b]], "addresses": [addresses[2 * i + 1], addresses[2 * i]]}
            for i, (a, b) in enumerate(topology.ends.tolist())
        ]
        write_inventory({"monitor": agents, "link": links}, path)
        terminal.say(
            f"While this shell runs, try: frantic watch {shlex.quote(str(path))} --state state"
        )

    def do_names(self, _line: str) -> None:
        """List each node's Mininet name, id and own name, and its links by number and interface."""
        topology = self._topology
        links: list[list[str]] = [[] for _ in topology.nodes]
        for arc, tail in enumerate(topology.ends.ravel().tolist()):
            links[tail].append(f"{arc // 2} ({self._emulation.ports[arc].name})")
        rows = [
            (addressing.node_name(place), node, topology.label(node), ", ".join(links[place]))
            for place, node in enumerate(topology.nodes)
        ]
        terminal.show_table(["node", "id", "name", "links"], rows)

    def precmd(self, line: str) -> str:
        """Mininet cuts a line at #, which may be part of a name."""
        return line if line.startswith(_OWN_COMMANDS) else str(super().precmd(line))

    def postcmd(self, stop: Any, line: str) -> Any:
        """After `link n1 n2 up`, or `ip link set ... up` on a node, the routes must come back."""
        if {"link", "up"} <= set(words := line.split()):
            nodes = [self.mn[word] for word in words if word in self.mn]
            self._emulation.restore_routes(nodes)
        return stop

    def onecmd(self, line: str) -> Any:
        try:
            return super().onecmd(line)
        except (InputError, RunError, OSError) as error:
            terminal.say(f"*** {error}")

    def waitForNode(self, node: Any) -> None:
        if self.isatty():
            super().waitForNode(node)
        else:  # Mininet would feed the rest of a script to this node's command.
            print(node.waitOutput(), end="", flush=True)

    @contextmanager
    def _network(self) -> Iterator[Network]:
        options = replace(self._examination.options, directions=True)
        with Agents(self._access, self._scenario.measurement.timeout) as agents:
            yield Network(self._topology, agents, options, stages=shown)

    def _inject(self, where: list[str], **trouble: Any) -> str:
        """Returns the name of what was changed. If that fails, the network stays as it was."""
        faults, before = self._named(where, **trouble), dict(self._truth)
        self._truth |= {fault.item: fault for fault in faults}
        try:
            self._apply()
        except RunError:
            self._truth = before
            self._apply()
            raise
        item = (
            self._topology.find_node(self._node(where[1])) if where[0] == "node" else faults[0].item
        )
        return self._topology.describe(item)

    def _apply(self) -> None:
        truth, largest = self._truth.values(), SRV6.packet_bytes(self._examination.longest_walk)
        self._emulation.apply(
            congested(self._topology, self._healthy, truth),
            bottlenecks(self._scenario, self._topology, truth, largest),
        )

    def _named(self, words: list[str], **trouble: Any) -> list[Congestion]:
        match words:
            case ["link", number] if number.isdecimal():
                trouble["link"] = int(number)
            case ["link", first, second]:
                trouble["link"] = self._node(first), self._node(second)
            case ["node", node]:
                trouble["node"] = self._node(node)
            case _:
                raise InputError("name a link or a node; help and a command's name shows how")
        return resolve(Scenario.of({"congest": [trouble]}).congest[0], self._topology)

    def _node(self, word: str) -> str:
        nodes = self._topology.nodes
        generated = re.fullmatch(r"n(\d{1,9})", word)
        return nodes[int(generated[1])] if generated and int(generated[1]) < len(nodes) else word


def _words(line: str) -> list[str]:
    try:
        return shlex.split(re.sub(r"(\d) +(?=[muµ]?s\b)", r"\1", line))
    except ValueError as error:
        raise InputError(str(error)) from None


def _one_way(line: str) -> tuple[list[str], bool]:
    words = _words(line)
    return (words[:-1], True) if words[-1:] == ["one-way"] else (words, False)
