# shellcheck shell=bash
# Six routers in network namespaces, routed by real FRR. Source this as root of private network and
# mount namespaces, with FRR set to the folder that fetch.sh filled. run.sh does all of that.
#
#   r1 ─── r2 ─── r3        Link n joins the nth pair below, on the interface ln of both.
#   │      │      │         Its subnets are 10.0.n.0/30 and fd00:n::/64.
#   r6 ─── r5 ─── r4
routers=(1 2 3 4 5 6)
links=("1 2" "2 3" "3 4" "4 5" "5 6" "6 1" "2 5")

# unpacked PROGRAM ARGUMENT...: by the loader that came with it, if one did.
unpacked() {
    local libraries loader
    libraries=$(printf '%s:' "$FRR"/{usr/,}lib/*-linux-gnu "$FRR"/usr/lib/*-linux-gnu/frr)
    loader=$(compgen -G "$FRR/usr/lib/*-linux-gnu/ld-linux*") || true
    if [ -n "$loader" ]; then
        "$loader" --library-path "${libraries%:}" "$FRR/$1" "${@:2}"
    else
        LD_LIBRARY_PATH=${libraries%:} "$FRR/$1" "${@:2}"
    fi
}
export -f unpacked

# on ROUTER PROGRAM ARGUMENT...
on() { ip netns exec "$1" bash -c 'unpacked "$@"' bash "${@:2}"; }

# vty ROUTER ARGUMENT...
vty() { unpacked usr/bin/vtysh --vty_socket "/run/frr/$1" --config_dir /run/frr "${@:2}"; }

# set_on ROUTER FILE VALUE: a sysctl under net/.
set_on() { ip netns exec "$1" sh -c "echo $3 | tee /proc/sys/net/$2 >/dev/null"; }

build() {
    # FRR wants its own user and groups, and folders under /var. Only this mount namespace sees them.
    mkdir -p /run/netns /run/frr /run/pam.d
    { cat /etc/passwd && echo frr:x:0:0::/:/bin/false; } >/run/passwd
    { cat /etc/group && printf '%s:x:0:frr,root\n' frr frrvty; } >/run/group
    printf '%s sufficient pam_permit.so\n' auth account >/run/pam.d/frr
    touch /run/frr/vtysh.conf
    for name in passwd group pam.d; do mount --bind "/run/$name" "/etc/$name"; done
    for folder in /var/tmp /var/lib; do mount -t tmpfs tmpfs "$folder"; done

    for r in "${routers[@]}"; do
        ip netns add "r$r" && ip -n "r$r" link set lo up
        set_on "r$r" 'ipv6/conf/*/accept_dad' 0
    done
    for n in "${!links[@]}"; do
        read -r a b <<<"${links[n]}"
        ip link add "l$n" netns "r$a" type veth peer name "l$n" netns "r$b"
        for end in "$a 1" "$b 2"; do
            read -r r host <<<"$end"
            printf '%s\n' "address add 10.0.$n.$host/30 dev l$n" "address add fd00:$n::$host/64 dev l$n" \
                "link set l$n up" | ip -n "r$r" -batch -
        done
    done
}

allow_srv6() {
    for r in "${routers[@]}"; do
        set_on "r$r" ipv6/conf/all/forwarding 1 && set_on "r$r" 'ipv6/conf/*/seg6_enabled' 1
    done
}

# Each router strips GRE, but only from the monitor r1.
allow_gre() {
    for r in "${routers[@]}"; do
        on "r$r" usr/sbin/nft -f - <<<'table ip frantic {
            chain input {
                type filter hook input priority 0
                ip protocol gre ip saddr != { 10.0.0.1, 10.0.5.2 } drop
            }
        }'
        ip -n "r$r" link set gre0 up
        set_on "r$r" ipv4/ip_forward 1 && set_on "r$r" 'ipv4/conf/*/rp_filter' 0
    done
    set_on r1 ipv4/conf/all/accept_local 1
}

# Each router takes labelled packets on its links. Probes come home from the monitor's own address.
allow_mpls() {
    for r in "${routers[@]}"; do
        set_on "r$r" mpls/platform_labels 100000 && set_on "r$r" 'mpls/conf/l[0-9]*/input' 1
        set_on "r$r" ipv4/ip_forward 1 && set_on "r$r" 'ipv4/conf/*/rp_filter' 0
    done
    set_on r1 ipv4/conf/all/accept_local 1
}

# route_by ospf|ospf6|isis [usid|labels]
route_by() {
    local daemons=(zebra "${1}d")
    [ ! -e "$FRR/usr/lib/frr/mgmtd" ] || daemons=(mgmtd "${daemons[@]}")
    for r in "${routers[@]}"; do
        mkdir -p "/run/frr/r$r" "/var/lib/frr/r$r"
        [ "$1" != isis ] || ip -n "r$r" link add sr0 up type dummy
        for daemon in "${daemons[@]}"; do
            unshare --uts bash -c "hostname r$r && $(declare -f on) && on \"\$@\"" bash \
                "r$r" "usr/lib/frr/$daemon" --daemon --pathspace "r$r" --vty_port 0 --limit-fds 1000 \
                --log "file:/run/frr/r$r/$daemon.log" &>>"/run/frr/r$r/start.log"
        done
        "configure_$1" "$r" "${2:-}" >"/run/frr/r$r.conf"
        vty "r$r" --inputfile "/run/frr/r$r.conf" >>"/run/frr/r$r/start.log"
    done
    converge "$1" "${2:-}"
}

# each_interface ROUTER LINE...
each_interface() {
    for n in "${!links[@]}"; do
        [[ " ${links[n]} " != *" $1 "* ]] || printf '%s\n' "interface l$n" "${@:2}" exit
    done
}

# The id comes before the interfaces: once it has a neighbour, a router keeps the id that it has.
configure_ospf() {
    printf '%s\n' "router ospf" "ospf router-id 10.255.0.$1"
    [ "$2" != labels ] || printf '%s\n' "capability opaque" "router-info area" "segment-routing on"
    echo exit
    each_interface "$1" "ip ospf "{"area 0","network point-to-point","hello-interval 1","dead-interval 20"}
}

configure_ospf6() {
    printf '%s\n' "router ospf6" "ospf6 router-id 10.255.0.$1" exit
    each_interface "$1" "ipv6 ospf6 "{"area 0","network point-to-point","hello-interval 1","dead-interval 20"}
}

configure_isis() {
    [ "$2" != labels ] || { configure_isis_labels "$1" && return; }
    local locator=("prefix fc00:0:0:$1::/64")
    [ "$2" != usid ] || locator=("prefix fcbb:bb00:$1::/48 block-len 32 node-len 16 func-bits 16" "behavior usid")
    printf '%s\n' segment-routing srv6 locators "locator main" "${locator[@]}" exit exit exit exit
    printf '%s\n' "router isis 1" "net 49.0001.0000.0000.000$1.00" "is-type level-2-only" "lsp-gen-interval 1" \
        "mpls-te on" "mpls-te router-address ipv6 fd00:ff::$1" "segment-routing srv6" "locator main" exit exit
    each_interface "$1" "ipv6 router isis 1" "isis network point-to-point" link-params exit-link-params
}

configure_isis_labels() {
    printf '%s\n' "router isis 1" "net 49.0001.0000.0000.000$1.00" "is-type level-2-only" "lsp-gen-interval 1" \
        "mpls-te on" "mpls-te router-address 10.255.0.$1" "segment-routing on" exit
    each_interface "$1" "ip router isis 1" "isis network point-to-point" link-params exit-link-params
}

# Wait until every router has a route to every subnet.
converge() {
    local family=-6 subnet='^fd00:[0-9:]*/64'
    [[ $1 != ospf && $2 != labels ]] || { family=-4 subnet='^10\.0\.[0-9]*\.0/30'; }
    for r in "${routers[@]}"; do
        for _ in $(seq 300); do
            [ "$(ip -n "r$r" $family route | grep -o "$subnet" | sort -u | wc -l)" != ${#links[@]} ] || continue 2
            sleep 1
        done
        tail /run/frr/r"$r"/*.log >&2 && return 1
    done
}
