"""A network that plain `ip` commands made, with an MTU of 1,500 and neighbour discovery."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

from support import jobs
from support.packages import program
from support.sites import address, inventory_text, lab_script

pytestmark = pytest.mark.mininet

AGENT = [sys.executable, "-P", "-m", "frantic.experiments", "agent"]
# Every capability but CAP_NET_RAW is taken away.
BARE = ["setpriv", "--bounding-set=-all,+net_raw", "--inh-caps=-all"]
SSHD = """
cd {folder}
mkdir -p /run/sshd
sed 's/^root:[^:]*/root:*/' /etc/passwd >passwd
echo sshd:x:65533:65533::/run/sshd:/bin/false >>passwd
mount --bind passwd /etc/passwd
ssh-keygen -q -t ed25519 -N '' -f key
ip link add mgmt type veth peer name mgmt netns a
ip address add fd99::1/64 dev mgmt nodad && ip link set mgmt up
ip -n a address add fd99::2/64 dev mgmt nodad && ip -n a link set mgmt up
ip netns exec a {sshd} -f /dev/null -h {folder}/key -o AuthorizedKeysFile={folder}/key.pub \\
    -o StrictModes=no -o PidFile=none -o ListenAddress=[fd99::2]
"""
SSH = (
    "ssh -F /dev/null -o StrictHostKeyChecking=no -o UserKnownHostsFile=/dev/null -o BatchMode=yes"
)
QUEUE = """
ip netns exec {tail} tc qdisc add dev l{link} root tbf rate 10mbit burst 4k limit 40k
ip -n {tail} link set l{link} gso_max_size 1500
ip netns exec {head} timeout 400 iperf3 -s -1 -B {sink} >/dev/null 2>&1 &
for _ in $(seq 300); do ip netns exec {head} ss -ltn | grep -q 5201 && break; sleep 0.1; done
ip netns exec {tail} iperf3 -c {sink} -P 6 -C cubic -t 400 >/dev/null 2>&1 &
"""


def sshd():
    """From 9.8 on it has helpers, which an unpacked one must be told the places of."""
    path = Path(program("sshd", "openssh-server"))
    helpers = sorted(path.parents[1].glob("lib/openssh/sshd-*"))
    return " ".join(
        [str(path), *(f"-o Sshd{each.name[5:].title()}Path={each}" for each in helpers)]
    )


@pytest.mark.long
def test_two_queues_of_real_tcp_and_a_cut_link_are_found_directly_and_over_ssh():
    folder = Path.cwd()
    ssh = [*SSH.split(), "-i", f"{folder}/key", "root@fd99::2"]
    Path("direct.toml").write_text(
        inventory_text({"a": ["ip", "netns", "exec", "a", *BARE, *AGENT]})
    )
    Path("ssh.toml").write_text(inventory_text({"a": [*ssh, *AGENT]}))
    faults = QUEUE.format(tail="b", head="c", link=1, sink=address(1, 1))
    faults += QUEUE.format(tail="e", head="d", link=3, sink=address(3, 0))
    diagnose = f"diagnose {folder}/%s.toml --baseline {folder}/baseline.json"
    diagnose += " --json --min-loss 50%%"
    work = {
        "baseline": {
            "script": lab_script() + SSHD.format(folder=folder, sshd=sshd()),
            "arguments": f"baseline {folder}/ssh.toml --out {folder}/baseline.json",
        },
        "direct": {
            "script": faults + "ip -n f link set l7 down; sleep 2",
            "arguments": diagnose % "direct",
        },
        "ssh": {"arguments": diagnose % "ssh"},
    }
    Path("jobs.json").write_text(json.dumps(work))
    subprocess.run(jobs.command(folder), check=True, timeout=600)
    done = json.loads(Path("done.json").read_text())
    assert [job["status"] for job in done.values()] == [0, 0, 0], done
    for way in ("direct", "ssh"):
        diagnosis = json.loads(done[way]["out"])
        assert [estimate["link"] for estimate in diagnosis["estimates"]] == [1, 3]
        assert [down["link"] for down in diagnosis["down"]] == [7]
