"""From FRR 10.3's IS-IS database to a found fault, with classic SIDs or with uSIDs, in QEMU.

    .venv/bin/python examples/frr-lab/isis.py classic|usid FOLDER

It needs Debian, and what tests/run.sh installs. FOLDER gets the database and each command's output.
"""

import shlex
import sys
from pathlib import Path

sys.path.append(str(Path(__file__).parents[2] / "tests"))
from support import packages, qemu

kind, folder = sys.argv[1], Path(sys.argv[2]).absolute()
folder.mkdir(parents=True, exist_ok=True)
lab = f"set -e; {packages.frr('10')}"
agent = shlex.join(
    ["ip", "netns", "exec", "r1", sys.executable, "-P", "-m", "frantic.probes.agent"]
)
common = f"--monitor r1 --agent {shlex.quote(agent)} --max-segments-left 11"
site = "{folder}/inventory.toml --resolution 20"
work = {
    "discover": {
        "script": f"{lab} build; allow_srv6; route_by isis {kind}; sleep 20\n"
        "vty r1 -c 'show isis database detail json' >{folder}/database.json",
        "arguments": f"discover --database {{folder}}/database.json {common} "
        "--out {folder}/inventory.toml",
    },
    "baseline-unmended": {"arguments": f"baseline {site} --out {{folder}}/unmended.json"},
    "cures": {
        "arguments": "discover r1 r2 r3 r4 r5 r6 --exec 'ip netns exec {node}' --timeout 120 "
        f"{common} --out {{folder}}/from-nodes.toml"
    },
    "baseline": {
        # Each cure is indented, under a line that starts with its node.
        "script": """awk -F: '/^ /{print "ip netns exec", node, $0} {node = $1}' """
        "{folder}/cures.out | sh -e",
        "arguments": f"baseline {site} --out {{folder}}/baseline.json",
    },
    "diagnose": {
        "script": "ip netns exec r3 tc qdisc add dev l2 root netem delay 80ms",
        "arguments": f"diagnose {site} --baseline {{folder}}/baseline.json --min-loss 50%",
    },
}
done = qemu.run_jobs(work, folder, timeout_s=1800)
for name, job in done.items():
    print(f"== {name}: exit status {job['status']}\n{job['out'] or job['err']}")
sys.exit(done["diagnose"]["status"] != 0 or "r3 – r4" not in done["diagnose"]["out"])
