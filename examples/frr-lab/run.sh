#!/usr/bin/env bash
# Start six real FRR routers, discover them, break two links, and find both. Run it with sudo.
# It all happens in private namespaces, which go when it ends. With --shell it stays open.
set -euo pipefail
here=$(cd "$(dirname "$0")" && pwd)
# shellcheck source=experiments/setup.sh
source "$here/../../experiments/setup.sh"
export FRR=${FRR:-$venv/frr} PATH=$venv/bin:$PATH

if [ "${1:-}" != --inside ]; then
    [ "$(id -u)" = 0 ] || fail "FRR needs real root; run this with sudo"
    install_system_packages
    [ -x "$venv/bin/frantic" ] || install_python_packages run
    as_owner "$here/fetch.sh" "$FRR"
    exec unshare --net --pid --mount-proc --fork --kill-child "$0" --inside "$@"
fi

show() {
    printf '\n$ %s\n' "$(printf '%s\n' "$@" | sed "s/.* .*/'&'/" | paste -sd ' ')"
    "$@"
}

mount -t tmpfs tmpfs /run && mkdir /run/lab && cd /run/lab
# shellcheck source=examples/frr-lab/lab.sh
source "$here/lab.sh"
echo "Starting six routers, and waiting for OSPFv3..."
build && allow_srv6 && route_by ospf6

show frantic discover r1 r2 r3 r4 r5 r6 --exec 'ip netns exec {node}' --monitor r1 --out inventory.toml
show frantic baseline inventory.toml --out baseline.json

printf '\nCutting r3 – r4, which OSPF then routes around. r5 now drops 2%% of what r6 sends it.\n'
ip -n r3 link set l2 down
on r5 usr/sbin/nft -f - <<<'table netdev fault {
    chain in { type filter hook ingress device l4 priority 0; numgen random mod 100 < 2 drop; }
}'
show frantic diagnose inventory.toml --baseline baseline.json

if [ "${2:-}" = --shell ]; then
    export -f vty on
    echo "Try: vty r1 -c 'show ipv6 ospf6 neighbor'. Leaving this shell ends the lab."
    bash
fi
