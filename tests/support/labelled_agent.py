"""An agent for SR-MPLS that only pretends to send.

The file in its argument has the network: {"routers": {node: {label: [next node, ms, loss]}},
"owners": {address: node}, "most_labels": 999}.
"""

import json
import random
import sys
from pathlib import Path


def delay_ms(network, spec):
    *labels, home = spec["segments"]
    here, total_ms = network["owners"][spec["via"]], 1.0
    if len(labels) > network["most_labels"]:
        return None
    for label in labels:
        here, ms, loss = network["routers"][here].get(label, (None, 0, 1))
        if random.random() < loss:
            return None
        total_ms += ms + random.expovariate(100)
    return total_ms if here == network["owners"][home] else None


def main(path):
    random.seed(0)
    specs, now_s = [], 1e6
    for message in map(json.loads, sys.stdin):
        if message["type"] == "spec":
            specs.append(message)
            continue
        network = json.loads(path.read_text())
        for turn in range(max(spec["packets"] for spec in specs)):
            for spec in (spec for spec in specs if turn < spec["packets"]):
                ms = delay_ms(network, spec)
                times = {
                    "sent_ns": round(now_s * 1e9),
                    "received_ns": ms and round(now_s * 1e9 + ms * 1e6),
                }
                fields = {"format": 1, "type": "timestamps", "id": spec["id"], "honoured": True}
                print(json.dumps(fields | times))
                now_s += spec["gap_s"]
        specs, now_s = [], now_s + 1
        print(json.dumps({"format": 1, "type": "done"}), flush=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
