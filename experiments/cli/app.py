"""The command line. Each command imports what it needs when it runs, so that help is instant."""

import os
import signal
import sys
import warnings
from pathlib import Path
from typing import Annotated, Any, NoReturn

import typer
from typer import Argument, Context, Option
from typer.core import TyperGroup

from frantic.errors import Caution, InputError, RunError, UnusedSetting
from frantic.experiments.cli import options as o
from frantic.experiments.cli.output import ERR, OUT
from frantic.experiments.scenarios.flags import scenario_changes


class _Commands(TyperGroup):
    def invoke(self, ctx: Any) -> Any:
        """Typer would pass over an interruption in silence."""
        try:
            return super().invoke(ctx)
        except KeyboardInterrupt as interruption:
            ERR.line(f"Interrupted. {interruption}".strip())
            raise typer.Exit(130) from None


app = typer.Typer(
    cls=_Commands,
    help="Find the slow, lossy and dead links of a network from few end-to-end probes.",
    epilog="Exit status: 0 done; 3 done, but not ok; 4 a fault, under --check; 2 bad input; "
    "1 the run failed.",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)

# The flags of `topology` that are about one network.
_DESCRIBING = ("k", "max_hops", "carrier", "topology_format", "custom", "topo")


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        OUT.line(f"frantic {version('frantic-testbed')}")
        raise typer.Exit


@app.callback()
def _common(
    version: Annotated[
        bool, Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    pass


@app.command()
def run(
    context: Context,
    source: Annotated[
        str | None,
        Argument(metavar="[TOPOLOGY]", help=f"{o.TOPOLOGY_HELP} Or a scenario, ending in .toml."),
    ] = None,
    k: o.K = None,
    seed: o.Seed = None,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="[default: a new folder in runs/]")
    ] = None,
    backend: o.Backend = None,
    duration: o.TimelineDuration = None,
    interval: o.TimelineInterval = None,
    background: o.Background = None,
    congested: o.Congested = None,
    traffic: o.Traffic = None,
    queue: o.Queue = None,
    down: o.Down = None,
    lossy: o.Lossy = None,
    propagation: o.Propagation = None,
    link_properties: o.LinkProperties = None,
    delay_engine: o.DelayEngine = None,
    jitter: o.Jitter = None,
    loss: o.Loss = None,
    one_way: o.OneWay = None,
    mode: o.Mode = None,
    monitor: o.Monitor = None,
    design: o.Design = None,
    walks: o.Walks = None,
    max_hops: o.MaxHops = None,
    carrier: o.Carrier = None,
    max_weight: o.MaxWeight = None,
    rho: o.Rho = None,
    decompose: o.Decompose = None,
    packets: o.Packets = None,
    follow_up: o.FollowUp = None,
    resolution: o.Resolution = None,
    min_loss: o.MinLoss = None,
    min_duty: o.MinDuty = None,
    min_outage: o.MinOutage = None,
    budget: o.Budget = None,
    passes: o.Passes = None,
    topology_format: o.Format = None,
    custom: o.Custom = None,
    topo: o.Topo = None,
    method: o.Method = None,
    noise: o.Noise = None,
    rate: o.Rate = None,
    max_load: o.MaxLoad = None,
    pcap: Annotated[bool, Option("--pcap", help="Save the monitors' packets.")] = False,
    force: o.Force = False,
    as_json: o.Json = False,
    verbose: o.Verbose = False,
) -> None:
    """Congest a network, find the congestion with probes, and compare."""
    from frantic.experiments.cli import commands

    chosen = commands.choose(source, custom, topo, scenario_changes(context.params), optional=True)
    raise typer.Exit(commands.run(*chosen, out, pcap=pcap, force=force, as_json=as_json))


@app.command()
def plan(
    context: Context,
    out: Annotated[Path, Option(metavar="FILE", help="Where to write the plan.")],
    source: o.Source = None,
    k: o.K = None,
    seed: o.Seed = None,
    mode: o.Mode = None,
    monitor: o.Monitor = None,
    design: o.Design = None,
    walks: o.Walks = None,
    max_hops: o.MaxHops = None,
    carrier: o.Carrier = None,
    max_weight: o.MaxWeight = None,
    rho: o.Rho = None,
    decompose: o.Decompose = None,
    topology_format: o.Format = None,
    custom: o.Custom = None,
    topo: o.Topo = None,
    force: o.Force = False,
    as_json: o.Json = False,
    verbose: o.Verbose = False,
) -> None:
    """Compute the probes for a network. Needs neither root nor Mininet."""
    from frantic.experiments.cli import commands

    chosen = commands.choose(source, custom, topo, scenario_changes(context.params))
    commands.plan(*chosen, out, force=force, as_json=as_json)


@app.command()
def decode(
    plan: Annotated[Path, Argument(metavar="PLAN", help="The plan, or a run's folder.")],
    busy: Annotated[
        Path | None, Argument(metavar="[BUSY]", help="A CSV file: probe,delay_ms.")
    ] = None,
    baseline: Annotated[
        Path | None, Option(metavar="QUIET", help="The same probes, measured when all was well.")
    ] = None,
    resolution: o.Resolution = None,
    as_json: o.Json = False,
    verbose: o.Verbose = False,
) -> None:
    """Find the congested items from measured delays. Needs neither root nor Mininet."""
    from frantic.experiments.cli import commands

    raise typer.Exit(commands.decode(plan, busy, baseline, resolution, as_json=as_json))


@app.command()
def discover(
    context: Context,
    out: Annotated[
        Path, Option(metavar="FILE", help="The inventory to write, or to bring up to date.")
    ],
    nodes: Annotated[
        list[str] | None,
        Argument(metavar="[NODE...]", help="Names, or a topology file that has them."),
    ] = None,
    words: Annotated[
        str | None,
        Option("--exec", metavar="WORDS", help="Runs a command on a node: 'ip netns exec {node}'."),
    ] = None,
    database: Annotated[
        Path | None, Option(metavar="FILE", help="FRR's IS-IS or OSPF database, as JSON.")
    ] = None,
    database_command: Annotated[
        str | None,
        Option(metavar="WORDS", help="Prints that database: now, and when SIDs may have changed."),
    ] = None,
    monitor: Annotated[
        list[str] | None, Option(metavar="NODE", help="Repeatable. [default: a few that reach all]")
    ] = None,
    agent: Annotated[
        str | None,
        Option(metavar="WORDS", help="The whole command that starts an agent on {node}."),
    ] = None,
    carrier: o.Carrier = None,
    max_segments_left: Annotated[
        int | None, Option(min=1, max=255, help="The largest that your routers accept.")
    ] = None,
    exclude: Annotated[
        list[str] | None, Option(metavar="PREFIX", help="Leave these subnets out; repeatable.")
    ] = None,
    include: Annotated[
        list[str] | None, Option(metavar="PREFIX", help="These are not for management; repeatable.")
    ] = None,
    prune: Annotated[bool, Option("--prune", help="Drop links that are gone.")] = False,
    timeout: Annotated[
        float | None, Option(min=0.1, help="Seconds to wait for a node. [default: 5]")
    ] = None,
    topology_format: o.Format = None,
    force: Annotated[
        bool, Option("--force", help="Start afresh, whatever the file holds.")
    ] = False,
    as_json: o.Json = False,
    verbose: o.Verbose = False,
) -> None:
    """Write the inventory of a running network, and say what would stop probes. It only reads."""
    from frantic.experiments.cli import discover_command

    raise typer.Exit(discover_command.discover(out, context.params))


@app.command()
def baseline(
    context: Context,
    inventory: o.Inventory,
    out: Annotated[Path, Option(metavar="FILE", help="Where to write the baseline.")],
    max_hops: o.MaxHops = None,
    rate: o.Rate = None,
    max_load: o.MaxLoad = None,
    dscp: o.Dscp = None,
    resolution: o.Resolution = None,
    force: Annotated[
        bool, Option("--force", help="Measure every link, and replace whatever the file holds.")
    ] = False,
    as_json: o.Json = False,
    verbose: o.Verbose = False,
) -> None:
    """Measure and check your own network while it is healthy."""
    from frantic.experiments.cli import site_commands as commands

    chosen = commands.choose(inventory, context.params)
    raise typer.Exit(commands.baseline(*chosen, out, force=force, as_json=as_json))


@app.command()
def diagnose(
    context: Context,
    inventory: o.Inventory,
    baseline: Annotated[
        Path | None,
        Option(metavar="FILE", help="From frantic baseline. Without it, no steady delay is named."),
    ] = None,
    link: Annotated[
        list[str] | None,
        Option("--link", metavar="LINK", help="Try just this one, by id or as a,b; repeatable."),
    ] = None,
    check: Annotated[bool, Option("--check", help="Exit with 4 if a fault is named.")] = False,
    out: Annotated[Path | None, Option(metavar="DIR", help="Save a folder and a report.")] = None,
    mode: o.Mode = None,
    monitor: o.Monitor = None,
    max_hops: o.MaxHops = None,
    rate: o.Rate = None,
    max_load: o.MaxLoad = None,
    dscp: o.Dscp = None,
    resolution: o.Resolution = None,
    min_loss: o.MinLoss = None,
    min_duty: o.MinDuty = None,
    min_outage: o.MinOutage = None,
    budget: o.Budget = None,
    passes: o.Passes = None,
    seed: o.Seed = None,
    design: o.Design = None,
    k: o.K = None,
    walks: o.Walks = None,
    max_weight: o.MaxWeight = None,
    rho: o.Rho = None,
    decompose: o.Decompose = None,
    packets: o.Packets = None,
    follow_up: o.FollowUp = None,
    force: o.Force = False,
    as_json: o.Json = False,
    verbose: o.Verbose = False,
) -> None:
    """Find what is slow, lossy or down in your own network."""
    from frantic.experiments.cli import diagnose_command

    raise typer.Exit(diagnose_command.diagnose(inventory, context.params))


@app.command()
def watch(
    context: Context,
    inventory: o.Inventory,
    state: Annotated[Path, Option(metavar="DIR", help="Where to keep its baseline and evidence.")],
    interval: Annotated[str, Option(metavar="TIME", help="From one cycle to the next.")] = "30s",
    listen: Annotated[
        str, Option(metavar="ADDRESS:PORT", help="Where to serve the page and /metrics; or off.")
    ] = "127.0.0.1:9877",
    baseline: Annotated[
        Path | None, Option(metavar="FILE", help="Start from this, and not a new baseline.")
    ] = None,
    cycles: Annotated[int | None, Option(min=1, help="Stop after this many.")] = None,
    mean_rate: Annotated[
        float,
        Option(
            min=0.1,
            max=1e5,
            metavar="PPS",
            help="Packets a second from a monitor, while all is well.",
        ),
    ] = 20,
    max_hops: o.MaxHops = None,
    rate: o.Rate = None,
    max_load: o.MaxLoad = None,
    dscp: o.Dscp = None,
    resolution: o.Resolution = None,
    min_loss: o.MinLoss = None,
    min_duty: o.MinDuty = None,
    budget: o.Budget = None,
    passes: o.Passes = None,
    as_json: Annotated[bool, Option("--json", help="Print each event as a line of JSON.")] = False,
    verbose: o.Verbose = False,
) -> None:
    """Watch your own network, with metrics and a live page. SIGHUP reloads the inventory."""
    from frantic.experiments.cli import watch_commands

    watch_commands.watch(inventory, state, context.params)


@app.command()
def accept(
    links: Annotated[
        list[str], Argument(metavar="LINK...", help="A link's id, or its two ends: a,b.")
    ],
    state: Annotated[Path, Option(metavar="DIR", help="The watch's folder.")],
    verbose: o.Verbose = False,
) -> None:
    """Have a watch take these links' present delay as their baseline."""
    from frantic.experiments.cli import watch_commands

    watch_commands.accept(state, links)


@app.command()
def history(
    context: Context,
    state: Annotated[Path, Option(metavar="DIR", help="The watch's folder.")],
    since: Annotated[
        str | None,
        Option(metavar="TIME", help="Such as 2h, yesterday or 2026-01-05T03:10. [default: all]"),
    ] = None,
    until: Annotated[str | None, Option(metavar="TIME", help="Likewise. [default: now]")] = None,
    link: Annotated[
        list[str] | None,
        Option("--link", metavar="LINK", help="Only this one, by id or as a,b; repeatable."),
    ] = None,
    between: Annotated[
        tuple[str, str] | None,
        Option(metavar="NODE NODE", help="Only the links of the shortest paths between these."),
    ] = None,
    as_json: o.Json = False,
    verbose: o.Verbose = False,
) -> None:
    """Ask what a watch has seen, and when nobody was watching."""
    from frantic.experiments.cli import history_command

    history_command.history(state, context.params)


@app.command()
def agent(
    port: Annotated[
        int | None,
        Option(
            min=1, max=65535, help="Probes come home to this UDP port. [default: 19877 to 19884]"
        ),
    ] = None,
    verbose: o.Verbose = False,
) -> None:
    """Send probes for a controller that talks on standard input. Needs only CAP_NET_RAW."""
    from frantic.probes import agent

    raise typer.Exit(agent.main(port))


@app.command()
def topology(
    context: Context,
    source: o.Source = None,
    k: o.K = None,
    max_hops: Annotated[
        int | None, Option(min=2, help="Suggest monitors for walks this long.")
    ] = None,
    carrier: o.Carrier = None,
    listing: Annotated[bool, Option("--list", help="List the built-in topologies.")] = False,
    search: Annotated[
        str | None, Option(metavar="WORD", help="List those with this in their key.")
    ] = None,
    topology_format: o.Format = None,
    custom: o.Custom = None,
    topo: o.Topo = None,
    as_json: o.Json = False,
    verbose: o.Verbose = False,
) -> None:
    """Describe a network, or list the built-in ones."""
    from frantic.experiments.cli import commands

    if listing or search is not None:
        commands.warn_of_flags(context.params, "a list describes no one network", *_DESCRIBING)
        commands.list_builtin(search or source or "", as_json=as_json)
    else:
        chosen = commands.choose(source, custom, topo, scenario_changes(context.params))
        commands.describe(*chosen, as_json=as_json)


@app.command()
def shell(
    context: Context,
    source: o.Source = None,
    k: o.K = None,
    seed: o.Seed = None,
    mode: o.Mode = None,
    monitor: o.Monitor = None,
    design: o.Design = None,
    max_hops: o.MaxHops = None,
    resolution: o.Resolution = None,
    min_loss: o.MinLoss = None,
    min_duty: o.MinDuty = None,
    min_outage: o.MinOutage = None,
    propagation: o.Propagation = None,
    link_properties: o.LinkProperties = None,
    background: o.Background = None,
    delay_engine: o.DelayEngine = None,
    topology_format: o.Format = None,
    custom: o.Custom = None,
    topo: o.Topo = None,
    verbose: o.Verbose = False,
) -> None:
    """Open Mininet's command line on a network, with congest, clear and diagnose."""
    from frantic.experiments.cli import commands

    changes = {**scenario_changes(context.params), "backend": "mininet"}
    raise typer.Exit(commands.shell(*commands.choose(source, custom, topo, changes, optional=True)))


@app.command()
def doctor(
    as_json: o.Json = False,
    verbose: o.Verbose = False,
) -> None:
    """Try what emulation needs of this machine, and measure how faithful its delays are."""
    from frantic.experiments.cli import commands

    raise typer.Exit(commands.doctor(as_json=as_json))


@app.command()
def sweep(
    file: Annotated[Path, Argument(metavar="SWEEP", help="A TOML file with a grid of trials.")],
    out: Annotated[
        Path | None, Option(metavar="DIR", help="[default: runs/ and the file's name]")
    ] = None,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Use this Dask cluster.")
    ] = None,
    jobs: Annotated[int | None, Option(min=1, help="Trials at once. [default: one a core]")] = None,
    retry_failed: Annotated[
        bool, Option("--retry-failed", help="Run trials again that failed, or met a busy machine.")
    ] = False,
    keep: Annotated[bool, Option("--keep", help="Keep each trial's whole record.")] = False,
    as_json: o.Json = False,
    verbose: o.Verbose = False,
) -> None:
    """Run a grid of trials into one table. Run it again to go on after a stop."""
    from frantic.experiments.cli import commands

    status = commands.sweep(
        file,
        out,
        as_json=as_json,
        scheduler=scheduler,
        jobs=jobs,
        retry_failed=retry_failed,
        keep=keep,
    )
    raise typer.Exit(status)


@app.command()
def plot(
    source: Annotated[Path, Argument(metavar="SWEEP", help="A sweep's folder, file or table.")],
    x: Annotated[str, Option("--x", metavar="COLUMN", help="What goes across.")],
    y: Annotated[str, Option("--y", metavar="COLUMN", help="What goes up; or COLUMN=VALUE.")],
    out: Annotated[
        Path, Option(metavar="FILE", help="A PDF, SVG or PNG. The numbers go beside it.")
    ],
    by: Annotated[str | None, Option(metavar="COLUMN", help="A line for each value.")] = None,
    where: Annotated[
        list[str] | None, Option(metavar="COLUMN=VALUE", help="Only such trials; may be repeated.")
    ] = None,
    log_x: Annotated[bool, Option("--log-x", help="A logarithmic x axis.")] = False,
    log_y: Annotated[bool, Option("--log-y", help="A logarithmic y axis.")] = False,
    verbose: o.Verbose = False,
) -> None:
    """Draw one column of a sweep against another, with 95% intervals."""
    from frantic.experiments.cli import commands

    commands.plot(source, x, y, by, out, where or [], log_x=log_x, log_y=log_y)


@app.command()
def report(
    folder: Annotated[Path, Argument(metavar="DIR", help="A run's folder, or a sweep's.")],
    verbose: o.Verbose = False,
) -> None:
    """Make a run's report.html again, or a page of a sweep's figures."""
    from frantic.experiments.cli import commands

    OUT.line(str(commands.report(folder)))


def _show_warning(message: Warning | str, *_: object, **__: object) -> None:
    ERR.line(f"Warning: {message}")


def _interrupt(*_: object) -> NoReturn:
    raise KeyboardInterrupt


def _status_of_command() -> int:
    try:
        app(_with_a_command(sys.argv[1:]), prog_name="frantic")
    except SystemExit as done:
        return int(done.code or 0)
    except InputError as error:
        ERR.line(f"frantic: {error}")
        return 2
    except RunError as error:
        ERR.line(f"frantic: {error}")
    except OSError as error:
        from frantic.controller.text.files import explained

        where = f"{Path(os.fsdecode(error.filename)).absolute()}: " if error.filename else ""
        ERR.line(f"frantic: {where}{explained(error)}")
    except MemoryError:
        ERR.line("frantic: the machine ran out of memory; try a smaller network or k")
    return 1


def _with_a_command(arguments: list[str]) -> list[str]:
    """experiments/run.sh takes any command, and means `run` if there is none."""
    usual = os.environ.pop("FRANTIC_DEFAULT_COMMAND", None)
    commands = {known.callback.__name__ for known in app.registered_commands if known.callback}
    return [usual, *arguments] if usual and commands.isdisjoint(arguments[:1]) else arguments


def main() -> None:
    # Our matrices are small, and idle BLAS threads would spin on the cores that packets need.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    signal.signal(signal.SIGTERM, _interrupt)
    if reconfigure := getattr(sys.stdout, "reconfigure", None):
        reconfigure(errors="backslashreplace")
    warnings.showwarning = _show_warning
    warnings.simplefilter("always", UnusedSetting)
    warnings.simplefilter("always", Caution)
    status = _status_of_command()
    if OUT.failure and not OUT.has_no_reader:
        ERR.line(f"frantic: cannot write to standard output: {OUT.failure.strerror}")
    OUT.abandon()
    ERR.abandon()
    sys.exit(status or (1 if OUT.failure else 0))
