"""The command line's options, declared once for the commands that share them.

Each is None unless given, so that a scenario file's own value stands.
"""

from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, Option

from frantic.experiments.cli.verbose import show_log

TOPOLOGY_HELP = (
    "A topology file, a topohub key such as topozoo/Geant2012, or a shape such as ring:12."
)

Source = Annotated[str | None, Argument(metavar="[TOPOLOGY]", help=TOPOLOGY_HELP)]
Custom = Annotated[
    list[str] | None,
    Option(metavar="FILE", help="Run this Mininet script for its network; repeatable."),
]
Format = Annotated[
    str | None,
    Option("--format", metavar="NAME", help="The topology file's format, if it is not plain."),
]
Inventory = Annotated[
    Path, Argument(metavar="INVENTORY", help="A TOML file. Its agent commands will be run.")
]
Topo = Annotated[str | None, Option(metavar="NAME[,ARGS]", help="The Mininet topo to build.")]
Json = Annotated[bool, Option("--json", help="Print only JSON on standard output.")]
Force = Annotated[bool, Option("--force", help="Replace an earlier run's files.")]
Verbose = Annotated[
    bool,
    Option(
        "--verbose",
        "-v",
        callback=show_log,
        help="Show the commands run, and each round's reasons.",
    ),
]
Method = Annotated[
    str | None,
    Option(metavar="FILE.py:NAME", help="Run this function, or a rival, in place of ours."),
]

K = Annotated[
    int | None, Option("-k", metavar="K", help="Plan for this many congested items. [default: 5]")
]
Seed = Annotated[int | None, Option(help="Decides every random choice. [default: 0]")]
Mode = Annotated[
    Literal["link", "node", "both"] | None, Option(help="What to look for. [default: link]")
]
Monitor = Annotated[
    list[str] | None,
    Option(
        metavar="NODE",
        help="A node that may send and receive; repeatable. [default: a central one]",
    ),
]
Design = Annotated[
    Literal["frantic", "paper", "lean", "adaptive"] | None,
    Option(
        help="adaptive finds any fault, in rounds; the others find steady delays in one. "
        "[default: frantic for steady delays in a run, and else adaptive]"
    ),
]
Walks = Annotated[
    Literal["steiner", "naive"] | None, Option(help="How to route. [default: steiner]")
]
MaxHops = Annotated[int | None, Option(help="The longest walk. [default: 1500; adaptive: 89]")]
MaxWeight = Annotated[
    int | None,
    Option(
        "-M", "--max-weight", metavar="M", help="Larger gives fewer, longer probes. [default: 4]"
    ),
]
Rho = Annotated[float | None, Option(help="Larger gives more, shorter probes. [default: 1]")]
Decompose = Annotated[bool | None, Option(help="Plan far-apart parts on their own.")]

Backend = Annotated[
    Literal["mininet", "sim"] | None, Option(help="sim sends no packets. [default: mininet]")
]
TimelineDuration = Annotated[
    str | None, Option(metavar="TIME", help="Follow the network with a watch for this long.")
]
TimelineInterval = Annotated[
    str | None,
    Option(metavar="TIME", help="From one cycle of that watch to the next. [default: 5s]"),
]
Background = Annotated[
    str | None, Option(metavar="PERCENT", help="Users' traffic, as the load of the busiest link.")
]
Congested = Annotated[int | None, Option(metavar="N", help="Congest this many items. [default: K]")]
Propagation = Annotated[bool | None, Option(help="Give each link the delay of its length.")]
DelayEngine = Annotated[
    Literal["auto", "netem", "tap"] | None, Option(help="auto is netem if the kernel has it.")
]
Jitter = Annotated[
    str | None, Option(metavar="MS", help="Jitter of each crossing of a congested item.")
]
Loss = Annotated[
    str | None, Option(metavar="PERCENT", help="Loss at each crossing of a congested item.")
]
OneWay = Annotated[bool | None, Option(help="Congest each link in one direction only.")]
Packets = Annotated[int | None, Option(help="Packets for each probe in each epoch. [default: 5]")]
FollowUp = Annotated[
    bool | None, Option(help="Send more probes if the diagnosis is not ok. [default: on]")
]
Resolution = Annotated[
    str | None,
    Option(metavar="MS", help="Say ok only if this much delay could not hide. [default: 2]"),
]
Traffic = Annotated[
    Literal["tcp", "udp", "bursts", "mixed"] | None,
    Option(help="Congest links with real queues, built by this traffic."),
]
Queue = Annotated[
    list[str] | None,
    Option(metavar="FILE", help="A recorded queue to play, in place of traffic; repeatable."),
]
Down = Annotated[int | None, Option(metavar="N", help="Also cut this many links.")]
Lossy = Annotated[
    int | None, Option(metavar="N", help="Also make this many links lose 30% one way.")
]
LinkProperties = Annotated[
    bool | None, Option(help="Emulate the delays, rates, jitter and loss that the topology states.")
]
MinLoss = Annotated[
    str | None,
    Option(
        metavar="PERCENT",
        help="The least loss to look for; 50% is the quick look. [default: 1%; in a testbed 50%]",
    ),
]
MinDuty = Annotated[
    str | None,
    Option(
        metavar="PERCENT",
        help="The least share of the time that a fault is there. [default: 5% at 1% loss]",
    ),
]
MinOutage = Annotated[
    str | None,
    Option(
        metavar="PERCENT",
        help="Also find a link that is out for this share of the time, however that is bunched.",
    ),
]
MaxLoad = Annotated[
    str | None,
    Option(metavar="RATE", help="The most that probes put on any link. [default: 10Mbit/s]"),
]
Dscp = Annotated[
    int | None, Option(help="Examine this traffic class, 0 to 63. [default: the inventory's]")
]
Carrier = Annotated[
    Literal["srv6", "gre", "mpls"] | None,
    Option(help="How probes are steered; gre is for plain IPv4."),
]
Noise = Annotated[
    Literal["packet", "hop", "field"] | None,
    Option(help="The simulator's model of a healthy network."),
]
Budget = Annotated[int | None, Option(metavar="PACKETS", help="The most that narrowing may send.")]
Passes = Annotated[
    int | None,
    Option(
        metavar="N",
        help="How much evidence it takes to clear a link. [default: 16]",
    ),
]
Rate = Annotated[
    float | None,
    Option(
        metavar="PPS",
        help="Packets a second from each monitor, at most. [default: the inventory's]",
    ),
]
