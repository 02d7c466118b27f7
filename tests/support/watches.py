"""A running `frantic watch`, as its operator sees it."""

import json
import re
import time
import urllib.request
from contextlib import contextmanager

from prometheus_client.parser import text_string_to_metric_families

from support.cli import start

WATCH = ("watch", "inventory.toml", "--state", "state", "--interval", "20ms", "--json")
DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def fetch(url):
    with DIRECT.open(url, timeout=30) as reply:
        return reply.read().decode()


class Running:
    def __init__(self, process):
        self.process, self.seen = process, []
        self.url = re.search(r"(http://\S+/)metrics", process.stderr.readline())[1]

    def until(self, *kinds):
        """The next event of one of these kinds."""
        for event in map(json.loads, self.process.stdout):
            self.seen.append(event)
            if event["event"] in kinds:
                return event
        raise AssertionError((kinds, self.seen, self.process.stderr.read()))

    def samples(self, name):
        families = text_string_to_metric_families(fetch(f"{self.url}metrics"))
        return [s for family in families for s in family.samples if s.name == f"frantic_{name}"]

    def gauge(self, name, by="link"):
        return {sample.labels.get(by): sample.value for sample in self.samples(name)}

    def after_cycles(self, count):
        goal = self.samples("cycles_total")[0].value + count
        while self.samples("cycles_total")[0].value < goal:  # It ends with the watch's last cycle.
            time.sleep(0.1)


@contextmanager
def running(*flags, cycles=1500):
    with start(*WATCH, "--cycles", cycles, "--listen", "127.0.0.1:0", *flags) as process:
        try:
            yield Running(process)
        finally:
            process.kill()
