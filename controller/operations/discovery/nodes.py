"""Asking Linux nodes about themselves, by fixed commands that only read."""

from __future__ import annotations

import json
import logging
import os
import re
import shlex
import signal
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from ipaddress import IPv4Address, IPv4Network, IPv6Address, IPv6Network, ip_interface
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

from frantic.controller.operations.discovery.survey import Obstacle, tables
from frantic.errors import InputError, RunError
from frantic.probes.child import python_module

Subnet: TypeAlias = IPv4Network | IPv6Network

# ssh hands its words to a shell and docker does not, so none of these needs quoting.
_ADDRESSES, _SETTINGS = (
    "ip -j address show",
    "grep -rs . /proc/sys/net/ipv4/conf /proc/sys/net/ipv6/conf /proc/sys/net/mpls/conf",
)
_ROUTES = ("ip -j -4 route show default", "ip -j -6 route show table all", "ip -j -M route show")
_FIREWALLS = ("nft list ruleset", "iptables-save", "ip6tables-save")
_AGENTS = (python_module(sys.executable, "frantic.probes.agent"), ["frantic", "agent"])
_NAME = re.compile(r"\w[\w.@:-]*")
TIMEOUT_S = 5.0
_AT_ONCE, _MOST_BYTES, _AGENT_START_S = 32, 32 << 20, 60.0

log = logging.getLogger(__name__)


class Peers(NamedTuple):
    """An address and its peer, the lower first. They make a subnet that no third node is in."""

    network_address: IPv4Address | IPv6Address
    other: IPv4Address | IPv6Address

    @property
    def version(self) -> int:
        return self.other.version

    def __str__(self) -> str:
        return str(self.network_address)


class Interface(NamedTuple):
    """`subnets` has each address with its own. They include the link-local ones."""

    name: str
    subnets: list[tuple[str, Subnet | Peers]]
    mtu: int
    is_up: bool
    master: str

    @property
    def addresses(self) -> list[str]:
        return [address for address, _ in self.subnets]


@dataclass(frozen=True)
class Node:
    """`settings` are sysctls, by family, interface and name. `firewall` is its rules as text."""

    name: str
    interfaces: list[Interface]
    routes: list[dict[str, Any]]
    settings: dict[tuple[str, str, str], str]
    firewall: str


class Remote:
    """`words` run a command on a node, whose name takes the place of {node}."""

    def __init__(self, words: str | Sequence[str], timeout_s: float = TIMEOUT_S) -> None:
        self.words = split(words, "--exec") if isinstance(words, str) else list(words)
        self._timeout_s = timeout_s
        if not any("{node}" in word for word in self.words):
            raise InputError(
                "--exec needs {node} where the name goes, as in 'ip netns exec {node}'"
            )
        for place, word in enumerate(self.words[:-1]):
            # The agent reads its standard input, which these pass on only if asked to.
            engine = Path(word).name in ("docker", "podman") and self.words[place + 1] == "exec"
            if engine and not {"-i", "--interactive"} & set(self.words):
                self.words.insert(place + 2, "-i")

    def ask_all(
        self, names: Sequence[str], *, briefly: bool = False
    ) -> tuple[list[Node], list[Obstacle]]:
        """`briefly` asks only for addresses and routes."""

        def answer(name: str) -> Node | Obstacle:
            try:
                return self._ask(name, briefly)
            except (RunError, InputError) as error:
                return Obstacle(name, f"it does not answer, and is left out: {error}")

        with ThreadPoolExecutor(_AT_ONCE) as pool:
            answers = list(pool.map(answer, names))
        return [a for a in answers if isinstance(a, Node)], [
            a for a in answers if isinstance(a, Obstacle)
        ]

    def agent(self, name: str) -> tuple[list[str], Obstacle | None]:
        """The first command that starts an agent there. With no input, it ends at once."""
        said = ""
        for words in _AGENTS:
            try:
                self._run(name, words, _AGENT_START_S)
                return [*filled(self.words, name), *words], None
            except RunError as error:
                said = said if "CAP_NET_RAW" in said else str(error)
        return [*filled(self.words, name), *_AGENTS[-1]], Obstacle(
            name, f"no agent starts there ({said}). Install frantic on it, or give --agent"
        )

    def _ask(self, name: str, briefly: bool) -> Node:
        interfaces = list(_interfaces(self._json(name, _ADDRESSES)))
        routes, text = [], []
        for command in _ROUTES:
            with suppress(RunError):  # A family may be turned off.
                routes += self._json(name, command)
        if briefly:
            return Node(name, interfaces, routes, {}, "")
        for command in _FIREWALLS:
            with suppress(RunError):
                text.append(self._run(name, command.split()))
        # grep's status is not 0, since a few of those files cannot be read.
        lines = self._run(name, _SETTINGS.split(), check=False)
        found = re.findall(
            r"^/proc/sys/net/(ipv[46]|mpls)/conf/([^/\n]+)/(\w+):(.*)$", lines, re.MULTILINE
        )
        settings = {(family, where, key): value for family, where, key, value in found}
        return Node(name, interfaces, routes, settings, "\n".join(text))

    def _json(self, name: str, command: str) -> list[dict[str, Any]]:
        text = self._run(name, command.split())
        for start in re.finditer(r"\[\s*[{\]]", text):  # A login script may speak first.
            with suppress(ValueError, RecursionError):
                return tables(json.JSONDecoder().raw_decode(text, start.start())[0])
        raise RunError(f"`{command}` printed no JSON; it needs the ip of iproute2")

    def _run(
        self, name: str, words: Sequence[str], timeout_s: float = 0, *, check: bool = True
    ) -> str:
        command = [*filled(self.words, name), *words]
        return output_of(command, max(timeout_s, self._timeout_s), check=check)


def output_of(command: Sequence[str], timeout_s: float, *, check: bool = True) -> str:
    log.debug("Running %s", shlex.join(command))
    with tempfile.TemporaryFile() as out, tempfile.TemporaryFile() as errors:
        try:
            child = subprocess.Popen(
                command,
                stdin=subprocess.DEVNULL,
                stdout=out,
                stderr=errors,
                start_new_session=True,
            )
            child.wait(timeout_s)
        except OSError as error:
            raise RunError(f"{command[0]}: {error.strerror}") from None
        except subprocess.TimeoutExpired:
            with suppress(OSError):
                os.killpg(child.pid, signal.SIGKILL)
            child.wait()
            raise RunError(f"nothing came in {timeout_s:g} s; raise --timeout") from None
        said, complaint = (
            os.pread(file.fileno(), _MOST_BYTES, 0).decode(errors="replace")
            for file in (out, errors)
        )
    if check and child.returncode:
        last = (complaint.strip() or said.strip()).rpartition("\n")[2][:200]
        raise RunError(last or f"exit status {child.returncode}")
    return said


def split(words: str, flag: str) -> list[str]:
    try:
        return shlex.split(words) or [""]
    except ValueError as error:
        raise InputError(f"{flag} cannot be split into words: {error}") from None


def filled(words: Sequence[str], name: str) -> list[str]:
    """A name comes from a file or a router, so it must be one that no program takes for more."""
    if any("{node}" in word for word in words) and not _NAME.fullmatch(name):
        raise InputError(f"the name {name!r:.60} is not safe to put in a command")
    return [word.replace("{node}", name) for word in words]


def _interfaces(entries: list[dict[str, Any]]) -> Iterator[Interface]:
    for entry in entries:
        subnets: list[tuple[str, Subnet | Peers]] = []
        for info in tables(entry.get("addr_info")):
            with suppress(ValueError):
                own = ip_interface(f"{info.get('local')}/{info.get('prefixlen')}")
                peer = ip_interface(str(info.get("address", own.ip))).ip
                subnet = own.network if peer == own.ip else Peers(*sorted((peer, own.ip), key=int))
                if not (info.get("temporary") or info.get("dadfailed")):
                    subnets.append((str(own.ip), subnet))
        flags, mtu = entry.get("flags"), entry.get("mtu")
        if isinstance(flags, list) and "LOOPBACK" not in flags and type(mtu) is int:
            name, master = (str(entry.get(key, ""))[:64] for key in ("ifname", "master"))
            yield Interface(name, subnets, mtu, "LOWER_UP" in flags, master)
