"""An agent that someone else might write from the manual: protocol format 1, and nothing more.

It sends no packet and never waits. Its clock is its own, and the file in its argument says what
the network does: {"addresses": {address: {"ms": 1, "loss": 0, "swing": false, "mtu": 1500}}}.
It may also have a "mishap": which batch it comes in, and what takes the place of a reply there.
"""

import json
import os
import random
import signal
import sys
from pathlib import Path

FIELDS = {"format", "type", "id", "segments", "packets", "gap_s", "timeout_s"}
WRONG_FIELDS = {"overflows": {"received_ns": 10**30}, "misnames": {"id": "other"}}


def delay_ms(network, segments, now_s):
    total = 0.0
    for address in segments:
        hop = network["addresses"].get(address, {"loss": 1})
        if random.random() < hop.get("loss", 0) or 72 + 16 * len(segments) > hop.get("mtu", 1500):
            return None
        swing = 2 * ((now_s + total / 1000) * 1.3 % 1) * hop.get("queue_ms", 0)
        total += hop["ms"] + swing + random.expovariate(1 / network.get("wait_ms", 0.02))
    return None if "host_loss" in network and random.random() < network["host_loss"] else total


def say(**fields):
    print(json.dumps({"format": 1, **fields}), flush=True)


def misbehave(kind, reply):
    if kind == "dies":
        os._exit(9)
    if kind == "ctrl-c":
        os.kill(os.getppid(), signal.SIGINT)
        sys.stdin.read()
    if kind == "garbles":
        print(json.dumps({"format": 1, **reply})[:-9], flush=True)
    if kind in WRONG_FIELDS:
        say(**reply | WRONG_FIELDS[kind])


def main(path):
    random.seed(0)
    specs, now_s, batches = [], 1e6, 0
    for line in sys.stdin:
        message = json.loads(line)
        if message["type"] == "spec":
            assert message.keys() == FIELDS
            assert message["gap_s"] >= 0
            specs.append(message)
            continue
        network, started_s, sent = json.loads(path.read_text()), now_s, 0
        if network.get("die"):
            os._exit(9)
        batches += 1
        step_at_s, step_s = started_s + 0.005, network.get("step_s", 0) * (batches <= 5)
        overflows = batches in network.get("overflows", ())
        mishap_batch, mishap = network.get("mishap", (0, None))
        for turn in range(max(spec["packets"] for spec in specs)):
            for spec in (spec for spec in specs if turn < spec["packets"]):
                ms = delay_ms(network, spec["segments"], now_s)
                if ms and (overflows or ms > 1000 * spec["timeout_s"]):
                    ms = None
                times = [
                    t and round((t + step_s * (t > step_at_s)) * 1e9)
                    for t in (now_s, ms and now_s + ms / 1000)
                ]
                reply = {"type": "timestamps", "id": spec["id"]}
                reply |= {"sent_ns": times[0], "received_ns": times[1]}
                if batches == mishap_batch and sent == len(specs) // 2:
                    misbehave(mishap, reply)
                else:
                    say(**reply)
                now_s, sent = now_s + spec["gap_s"], sent + 1
        with path.with_suffix(".log").open("a") as log:
            print(sent, now_s - started_s, file=log)
        specs, now_s = [], now_s + 1
        say(type="done", **({"dropped": sent} if overflows else {}))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
