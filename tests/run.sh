#!/usr/bin/env bash
# Install what is missing, and run the tests. Arguments go to pytest.
# As the first argument, --all adds the long tests and those in QEMU, and --quick leaves out every
# test that sends packets.
set -euo pipefail
# shellcheck source=experiments/setup.sh
source "$(dirname "$0")/../experiments/setup.sh"

case ${1:-} in
--all) chosen=() && shift ;;
--quick) chosen=(-m "not mininet and not netem") && shift ;;
*) chosen=(-m "not long and not netem") ;;
esac

need tshark tshark
need ssh openssh-client
dpkg -s libwrap0 &>/dev/null || command -v sshd >/dev/null || missing+=(libwrap0)
command -v chromium-browser >/dev/null || command -v google-chrome >/dev/null || need chromium chromium
# A kernel without netem, compressed SIDs, GRE or MPLS is replaced by the distribution's, in QEMU.
# So is any kernel without root, which FRR needs.
if [ ${#chosen[@]} = 0 ] && ! unshare --net sh -c 'ip link set lo up && tc qdisc add dev lo root netem &&
    ip route add fc00::/48 encap seg6local action End.X nh6 fd00::1 flavors next-csid dev lo &&
    ip link add probe type gre remote 192.0.2.1 && test -d /proc/sys/net/mpls' 2>/dev/null; then
    need qemu-system-x86_64 qemu-system-x86
    need cpio cpio
    need depmod kmod
    need zstd zstd
    dpkg -s busybox-static &>/dev/null || missing+=(busybox-static)
fi
install_system_packages
install_python_packages dev

cd "$root"
# Two workers, so that the other tests need not wait for QEMU. -n 0 runs them in one process.
workers=(--numprocesses 2 --dist loadgroup --no-loadscope-reorder)
exec "$venv/bin/python" -m pytest -p no:cacheprovider "${workers[@]}" "${chosen[@]}" "$@"
