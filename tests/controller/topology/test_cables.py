"""Cable lists, as NetBox and LLDP give them."""

import random
from pathlib import Path

import pytest

from frantic.controller import InputError, load_topology, make_plan, read_plan, write_plan
from frantic.experiments import read_run
from support.cli import frantic, frantic_json

# Two cables join r1 and r2, and the second is written from the other side.
CABLES = [
    ("r1", "Gi0/1", "r2", "Gi0/1"),
    ("r2", "Gi0/2", "r1", "Gi0/2"),
    ("r2", "Gi0/3", "r3", "Gi0/1"),
    ("r3", "Gi0/2", "r1", "Gi0/3"),
]
# Each header, and its row for the near device and port, and the far ones.
LAYOUTS = {
    "side_a_device,side_a_type,side_a_name,side_b_device,side_b_type,side_b_name,status": (
        "{0},dcim.interface,{1},{2},dcim.interface,{3},connected"
    ),
    "ID,Label,Device A,Termination A,Device B,Termination B,Type": "7,,{0},{1},{2},{3},CAT6",
    "ID,Termination A,Termination B,Rack A,Device A,Device B,Color": "7,{1},{3},R1,{0},{2},ff0000",
    "Label,Side A,Termination A,Side B,Termination B": ",{0},{1},{2},{3}",
    "Device,Interface,Device B,Interface B,Reachable": "{0},{1},{2},{3},True",
    "termination_a_device,termination_a_name,termination_b_device,termination_b_name": (
        "{0},{1},{2},{3}"
    ),
    "StartDevice,StartPort,EndDevice,EndPort,VlanID": "{0},{1},{2},{3},10",
    "Local Device;Local Port;Remote Device;Remote Port": "{0};{1};{2};{3}",
    "hostname,local_interface,neighbor,neighbor_interface,capabilities": '{0},{1},{2},{3},"B,R"',
    "Switch,Device ID,Local Intf,Hold-time,Port ID": "{0},{2},{1},120,{3}",
    "host,ifname,peerHostname,peerIfname": "{0},{1},{2},{3}",
    "sysName,lldpLocPortId,lldpRemSysName,lldpRemPortDesc,lldpRemPortId": "{0},{1},{2},uplink,{3}",
    "node1\tnode2\tport1\tport2": "{0}\t{2}\t{1}\t{3}",
    "device,port,device,port": "{0},{1},{2},{3}",
    "| A Device | A Port | Z Device | Z Port |\n|---|---|---|---|": "| {0} | {1} | {2} | {3} |",
    "Local Device   Local Port   Remote Device   Remote Port": "{0:15}{1:13}{2:16}{3}",
}  # fmt: skip
NETBOX = "side_a_device,side_a_type,side_a_name,side_b_device,side_b_type,side_b_name"
LLDP = "Local Device,Local Port,Remote Device,Remote Port\n"


def load(text, name="cables.txt", **options):
    Path(name).write_text(text)
    return load_topology(name, **options)


def cables_of(topology):
    assert len(topology.ports) == len(topology.links)
    ends = (zip(topology.links[i], ports, strict=True) for i, ports in topology.ports.items())
    return sorted(map(sorted, ends))


RIGHT = sorted(sorted([cable[:2], cable[2:]]) for cable in CABLES)


@pytest.mark.parametrize("seen_twice", [0, 2, 4])
@pytest.mark.parametrize("header", LAYOUTS)
def test_each_cable_is_one_link_with_its_ports(header, seen_twice):
    rows = CABLES + [cable[2:] + cable[:2] for cable in CABLES[:seen_twice]]
    random.Random(seen_twice).shuffle(rows)
    text = "\n".join([header, *(LAYOUTS[header].format(*row) for row in rows)])
    assert cables_of(load(text)) == RIGHT


@pytest.mark.parametrize(
    "as_seen",
    [
        lambda device, port: (f"{device}.example.net", port.replace("Gi", "GigabitEthernet")),
        lambda device, port: (device.upper(), f"{port}.0"),
        lambda device, port: (f"{device}(FOX123)", f"52{port[-1]}"),
        lambda device, port: (device, f"00:00:5e:00:53:0{port[-1]}"),
        lambda device, port: (device, ""),
    ],
)
def test_a_neighbour_may_have_other_names_for_a_device_and_its_port(as_seen):
    views = CABLES + [cable[2:] + cable[:2] for cable in CABLES]
    text = LLDP + "".join(",".join((*view[:2], *as_seen(*view[2:]))) + "\n" for view in views)
    assert cables_of(load(text)) == RIGHT


def test_what_routers_print_is_read_with_their_prompts():
    text = """r1#show lldp neighbors
Capability codes:
    (R) Router, (B) Bridge

Device ID           Local Intf     Hold-time  Capability      Port ID
r2.a-long-domain.exaGi0/1          120        R               Gi0/1
r2.a-long-domain.example.net
                    Gi0/2          120                        Gi0/2

Total entries displayed: 2
r2>sh lldp nei
Port       Neighbor Device ID       Neighbor Port ID    TTL
---------- ------------------------ ------------------- ---
Gi0/1      r1                       Gi0/1               120
Gi0/2      r1                       Gi0/2               120

noc@r3> show lldp neighbors
Local Interface    Parent Interface    Chassis Id          Port info          System Name
Gi0/1              -                   00:00:5e:00:53:02   Gi0/3              r2
Gi0/2              -                   00:00:5e:00:53:01   Gi0/3              r1
"""
    assert cables_of(load(text)) == RIGHT
    with pytest.raises(InputError, match="does not say whose neighbour"):
        load(text.partition("\n")[2])


def test_cables_that_carry_no_packets_are_dropped_and_lengths_have_their_units():
    topology = load(
        f"{NETBOX},length,length_unit\n"
        "a,dcim.interface,1,b,dcim.interface,1,250,m\n"
        "a,dcim.powerport,PSU,pdu,dcim.poweroutlet,4,2,m\n"
        "b,dcim.consoleport,con,ts,dcim.consoleserverport,4,,\n"
        "b,dcim.interface,2,,circuits.circuittermination,A,,\n"
        "b,dcim.interface,3,c,dcim.interface,1,1000,ft\n"
    )
    assert topology.nodes == ("a", "b", "c")
    assert topology.lengths_km == pytest.approx({0: 0.25, 1: 0.3048})
    assert "power and console cables dropped: 2" in topology.notes
    bare = load(f"{LLDP.strip()},Length\na,1,b,1,3\n")
    assert (bare.lengths_km, "no unit" in bare.notes[0]) == ({}, True)


@pytest.mark.parametrize("format", [None, "edge-list", "neighbours"])
@pytest.mark.parametrize(
    "text",
    [
        "termination_a_type,termination_a_id,termination_b_type,termination_b_id\nx,1,x,2\nx,3,x,4\n",
        "ID,Label,Termination A,Termination B,Status\n1,,eth0,eth1,Connected\n",
        "Device ID,Local Intf,Port ID\nr2,Gi0/1,Gi0/2\n",
    ],
)
def test_a_cable_list_without_its_devices_is_refused(text, format):
    with pytest.raises(InputError, match="no column names the device at each end"):
        load(text, "cables.csv", format=format)


def test_ports_are_shown_and_are_saved_with_a_plan_and_a_run():
    topology = load(LLDP + "\n".join(map(",".join, CABLES)))
    assert [topology.describe(link) for link in (1, 2)] == ["r2 [Gi0/2] – r1 [Gi0/2]", "r2 – r3"]
    assert frantic_json("topology", "cables.txt")["cables"][2]["ports"] == ["Gi0/3", "Gi0/1"]
    write_plan(make_plan(topology, 1), "plan.json")
    frantic("run", "cables.txt", "-k", 1, "--backend", "sim", "--out", "run")
    saved = read_plan("plan.json").topology, load_topology("run/topology.json")
    assert [one.ports for one in (*saved, read_run("run").plan.topology)] == [topology.ports] * 3
