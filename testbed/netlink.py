"""The few rtnetlink requests that build a network. Starting `ip` in every node takes far longer.

Layouts and numbers are those of <linux/rtnetlink.h>, if_link.h, if_addr.h, neighbour.h and veth.h.
"""

from __future__ import annotations

import os
import socket
import struct
from collections.abc import Container, Sequence
from typing import NamedTuple

from frantic.errors import RunError
from frantic.testbed import addressing
from frantic.testbed.namespace import Namespace

LOOPBACK = 1

_HEADER = struct.Struct("=IHHII")  # nlmsghdr
_ANSWER = struct.Struct("=8xI4xi")  # The number of the request, and nlmsgerr's status.
_QDISC = struct.Struct("=4xiI8x")  # tcmsg: index and handle.
_LINK = struct.Struct("=4xiII")  # ifinfomsg: index, flags, and which flags change.
_ADDRESS = struct.Struct("=BBBxi")  # ifaddrmsg: family, prefix length, flags, index.
_NEIGHBOUR = struct.Struct("=B3xiH2x")  # ndmsg: family, index, state.
_ROUTE = struct.Struct("=BB2xBBBB4x")  # rtmsg: family, prefix length, table, origin, scope, type.
_RT_TABLE_MAIN, _RTPROT_STATIC, _RT_SCOPE_UNIVERSE, _RTN_UNICAST = 254, 4, 0, 1
_RTA_DST, _RTA_OIF, _RTA_GATEWAY, _RTA_PREFSRC, _RTA_METRICS = 1, 4, 5, 7, 8
_AF_MPLS, _RTA_VIA, _LABEL_BITS, _BOTTOM_OF_STACK = 28, 18, 20, 1 << 8
_RTAX_MTU, _RTAX_HOPLIMIT, _MOST_HOPS = 2, 10, 255
_RTM_NEWROUTE, _REPLACE = 24, 0x100 | 0x400
_RTM_NEWLINK, _RTM_NEWADDR, _RTM_NEWNEIGH, _RTM_GETQDISC = 16, 20, 28, 38
_REQUEST, _ACK, _ECHO, _CREATE = 0x01, 0x04, 0x08, 0x200 | 0x400
_IFLA_ADDRESS, _IFLA_IFNAME, _IFLA_MTU, _IFLA_LINKINFO, _IFLA_NET_NS_FD = 1, 3, 4, 18, 28
_IFLA_NUM_TX_QUEUES, _IFLA_NUM_RX_QUEUES, _IFLA_GSO_MAX_SEGS = 31, 32, 40
_IFLA_INFO_KIND, _IFLA_INFO_DATA, _VETH_INFO_PEER = 1, 2, 1
_IFF_UP, _IFF_NOARP = 0x01, 0x80
_IFA_LOCAL, _IFA_F_NODAD = 2, 0x02
_NDA_DST, _NDA_LLADDR, _NUD_PERMANENT = 1, 2, 0x80
_MAC = bytes.fromhex(addressing.MAC.replace(":", ""))
_TIMEOUT_S = 120


class Request(NamedTuple):
    """`purpose` is for the error message."""

    purpose: str
    kind: int
    flags: int
    body: bytes


class Device(NamedTuple):
    namespace: Namespace
    name: str
    ifindex: int


def add_veth(first: Device, second: Device, mtu: int) -> Request:
    peer = _attribute(_IFLA_INFO_DATA, _attribute(_VETH_INFO_PEER, _new_device(second, mtu)))
    info = _attribute(_IFLA_LINKINFO, _attribute(_IFLA_INFO_KIND, b"veth") + peer)
    return Request(
        f"join {first.name} to {second.name}", _RTM_NEWLINK, _CREATE, _new_device(first, mtu) + info
    )


def set_up(ifindex: int) -> Request:
    """Without neighbour discovery, on all but the loopback."""
    flags = _IFF_UP if ifindex == LOOPBACK else _IFF_UP | _IFF_NOARP
    return Request("bring up an interface", _RTM_NEWLINK, 0, _LINK.pack(ifindex, flags, flags))


def add_address(ifindex: int, address: str, prefix: int) -> Request:
    """Usable at once, with no duplicate address detection."""
    family, packed = _packed(address)
    body = _ADDRESS.pack(family, prefix, _IFA_F_NODAD, ifindex) + _attribute(_IFA_LOCAL, packed)
    return Request(f"add the address {address}", _RTM_NEWADDR, _CREATE, body)


def add_neighbour(ifindex: int, address: str) -> Request:
    """A permanent entry, which does not count against the host's limit on neighbours."""
    family, packed = _packed(address)
    body = _NEIGHBOUR.pack(family, ifindex, _NUD_PERMANENT) + _attribute(_NDA_DST, packed)
    body += _attribute(_NDA_LLADDR, _MAC)
    return Request(f"add the neighbour {address}", _RTM_NEWNEIGH, _CREATE, body)


def set_route(destination: str, via: str, ifindex: int, source: str) -> Request:
    """A route for ordinary programs, with an Ethernet's MTU and the highest hop limit."""
    body = _ROUTE.pack(
        socket.AF_INET6, 128, _RT_TABLE_MAIN, _RTPROT_STATIC, _RT_SCOPE_UNIVERSE, _RTN_UNICAST
    )
    for kind, address in ((_RTA_DST, destination), (_RTA_GATEWAY, via), (_RTA_PREFSRC, source)):
        body += _attribute(kind, socket.inet_pton(socket.AF_INET6, address))
    metrics = _number(_RTAX_MTU, addressing.ETHERNET_MTU) + _number(_RTAX_HOPLIMIT, _MOST_HOPS)
    body += _number(_RTA_OIF, ifindex) + _attribute(_RTA_METRICS, metrics)
    return Request(f"add a route to {destination}", _RTM_NEWROUTE, _REPLACE, body)


def add_label(label: int, via: str, ifindex: int) -> Request:
    """A route that pops this label, and sends what is under it to a neighbour."""
    body = _ROUTE.pack(
        _AF_MPLS, _LABEL_BITS, _RT_TABLE_MAIN, _RTPROT_STATIC, _RT_SCOPE_UNIVERSE, _RTN_UNICAST
    )
    family, packed = _packed(via)
    body += _attribute(_RTA_DST, struct.pack("!I", label << 12 | _BOTTOM_OF_STACK))
    body += _attribute(_RTA_VIA, struct.pack("=H", family) + packed) + _number(_RTA_OIF, ifindex)
    return Request(f"add the label {label}", _RTM_NEWROUTE, _CREATE, body)


def get_qdisc(ifindex: int, major: int) -> Request:
    return Request("describe a qdisc", _RTM_GETQDISC, _ECHO, _QDISC.pack(ifindex, major << 16))


def connect(namespace: Namespace) -> socket.socket:
    with namespace.entered():
        channel = socket.socket(socket.AF_NETLINK, socket.SOCK_RAW, socket.NETLINK_ROUTE)
    channel.settimeout(_TIMEOUT_S)
    return channel


def encode(request: Request, number: int = 0) -> bytes:
    size = _HEADER.size + len(request.body)
    return _HEADER.pack(size, request.kind, _REQUEST | request.flags, number, 0) + request.body


def perform(
    namespace: Namespace, requests: Sequence[Request], excused: Container[int] = ()
) -> None:
    """Make the requests in one go. The kernel answers those that fail, in order, and the last.

    A failure is passed over if its errno is `excused`.
    """
    *others, last = requests
    asked = [*others, last._replace(flags=last.flags | _ACK)]
    with connect(namespace) as channel:
        channel.send(b"".join(encode(request, number) for number, request in enumerate(asked)))
        number, status = _ANSWER.unpack_from(channel.recv(4096))
    if status and -status not in excused:
        raise RunError(f"the kernel refused to {asked[number].purpose}: {os.strerror(-status)}")


def _new_device(device: Device, mtu: int) -> bytes:
    numbers = {
        _IFLA_MTU: mtu,
        # TCP would hand over 64 KB at a time, which loss and a token bucket would drop whole.
        _IFLA_GSO_MAX_SEGS: 1,
        _IFLA_NET_NS_FD: device.namespace.fd,
        # By default the kernel sets up a queue for each core, though it uses only one.
        _IFLA_NUM_TX_QUEUES: 1,
        _IFLA_NUM_RX_QUEUES: 1,
    }
    return b"".join(
        [
            _LINK.pack(device.ifindex, 0, 0),
            _attribute(_IFLA_IFNAME, device.name.encode() + b"\0"),
            _attribute(_IFLA_ADDRESS, _MAC),
            *(_number(kind, number) for kind, number in numbers.items()),
        ]
    )


def _packed(address: str) -> tuple[int, bytes]:
    family = socket.AF_INET6 if ":" in address else socket.AF_INET
    return family, socket.inet_pton(family, address)


def _number(kind: int, number: int) -> bytes:
    return _attribute(kind, struct.pack("=I", number))


def _attribute(kind: int, payload: bytes) -> bytes:
    return struct.pack("=HH", 4 + len(payload), kind) + payload + bytes(-len(payload) % 4)
