"""The commands that let probes through. They are printed, and never run."""

from frantic.probes.spec import PORTS

_PORTS = f"udp dport {PORTS[0]}-{PORTS[-1]}"
SETTINGS = {
    "srv6": "net.ipv6.conf.all.forwarding = 1, and seg6_enabled = 1 for all and for the interface",
    "gre": "net.ipv4.ip_forward = 1, gre0 up, and rp_filter = 0 for all, gre0 and the interface",
    "mpls": "net.mpls.platform_labels above the labels, and net.mpls.conf.INTERFACE.input = 1",
}


def firewall(carrier: str) -> str:
    gre = ", and `ip protocol gre ip saddr MONITOR accept`" * (carrier == "gre")
    return f"in its input and forward chains, put the nftables rule `{_PORTS} accept`{gre} first"


def reverse_path(carrier: str) -> str:
    if carrier != "srv6":
        return "set rp_filter = 0 and accept_local = 1"
    return f"put the nftables rule `{_PORTS} accept` before the one with fib saddr or rpfilter"
