"""Private namespaces that a test can build a network in, while frantic runs outside."""

import shlex
import subprocess
import sys
from contextlib import contextmanager

from frantic.testbed.namespace import tool
from frantic.testbed.sandbox import joining, sandboxed

AGENT = [sys.executable, "-P", "-m", "frantic.probes.agent"]
PATH = "PATH=$PATH:/usr/sbin:/sbin"


class Sandbox:
    def __init__(self, pid):
        self._inside = joining(pid, [])
        self.exec = shlex.join(self.on("{node}"))

    def on(self, node, *words):
        return [*self._inside, tool("ip"), "netns", "exec", node, *words]

    def sh(self, script):
        done = subprocess.run(
            [*self._inside, "bash", "-ec", f"{PATH}\n{script}"],
            capture_output=True,
            text=True,
            timeout=200,
            check=False,
        )
        assert done.returncode == 0, done.stderr
        return done.stdout


@contextmanager
def sandbox(script):
    """All that it holds ends with it."""
    first = sandboxed(["sh", "-c", "mount -t tmpfs tmpfs /run && echo && read _"])
    with subprocess.Popen(first, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as keeper:
        assert keeper.stdout.readline()
        box = Sandbox(keeper.pid)
        box.sh(script)
        yield box
