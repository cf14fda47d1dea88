"""The commands and their arguments. Each imports what only it needs, so that the others start quickly."""

import os
import shlex
import signal
import time
from pathlib import Path
from typing import Annotated

import typer

from cluster import holds, log_options, operator_commands, pod_commands, service_commands
from cluster.alarms.commands import alarms
from cluster.api import commands as line_commands
from cluster.arguments import DEFAULT_FILE, File
from cluster.chaos import chaos
from cluster.database_commands import app as database_app
from cluster.decode import decode
from cluster.failure import Failure, Misuse
from cluster.history import commands as history_commands
from cluster.load import command as load_command
from cluster.reload_command import reload
from cluster.subscribers import commands as subscriber_commands
from cluster.tones_command import tones
from cluster.tracing import commands as trace_commands
from cluster.web import commands as web_commands
from trunkline.config import Config, load
from trunkline.config.findings import quote

app = typer.Typer(
    help="Trunkline, a softswitch for SS7 and SIP.",
    no_args_is_help=True,
    add_completion=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _load_with_warnings(file: Path) -> Config:
    return load(file, lambda warning: log_options.warn(warning.render(str(file))), starting=True, now=time.time())


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"trunkline {version('trunkline')}")
        raise typer.Exit


@app.callback()
def _options(
    _: Annotated[bool, typer.Option("--version", help="Show the version.", callback=_show_version)] = False,
) -> None:
    pass


@app.command()
def init(file: File = DEFAULT_FILE) -> None:
    """Write a commented exchange file to start from."""
    try:
        file.parent.mkdir(parents=True, exist_ok=True)
        with file.open("xb") as new:
            new.write(Path(__file__).with_name("exchange.yaml").read_bytes())
    except OSError as error:
        why = error.strerror
        if isinstance(error, FileExistsError):
            why = "it exists already, and is left as it is" if os.path.lexists(file) else "a file is in the way"
        raise Failure(f"cannot write {file}: {why}") from None
    print(f"wrote {file}; start it with `trunkline run {shlex.quote(str(file))}`")


@app.command()
def check(file: File = DEFAULT_FILE) -> None:
    """Find the mistakes in an exchange file."""
    config = _load_with_warnings(file)
    counts = {
        "link": len(config.links),
        "trunk group": len(config.trunk_groups),
        "circuit": sum(len(group.cics) for group in config.circuit_groups),
    }
    if config.sip_groups:
        counts["SIP channel"] = sum(group.channels for group in config.sip_groups)
    counts["route"] = len(config.routes)
    if config.subscribers:
        counts["subscriber"] = len(config.subscribers)
    contents = ", ".join(f"{count} {thing}{'s' * (count != 1)}" for thing, count in counts.items())
    print(f"ok: exchange {config.exchange.name}, point code {config.exchange.point_code}, {contents}")


@app.command()
@log_options.logged
def run(file: File = DEFAULT_FILE) -> None:
    """Run an exchange until SIGTERM or Ctrl-C."""
    signal.signal(signal.SIGHUP, signal.SIG_IGN)  # until it can reload
    from cluster.retention import pruning
    from cluster.run import Exchange

    config = _load_with_warnings(file)
    with pruning(config):
        Exchange(config, file).run()


app.command()(reload)
app.add_typer(operator_commands.app)
app.command()(pod_commands.retire)
app.command()(alarms)
app.add_typer(subscriber_commands.app, name="subscribers")
app.add_typer(database_app, name="database")
app.command()(line_commands.call)
app.command()(line_commands.answer)
service_commands.mcid.command()(holds.held)
service_commands.mcid.command()(holds.release)
app.add_typer(service_commands.mcid, name="mcid")
app.add_typer(service_commands.serve, name="serve")
service_commands.serve.command()(line_commands.api)
service_commands.serve.command()(web_commands.web)
service_commands.serve.command()(trace_commands.tracer)
service_commands.serve.command()(pod_commands.link)
service_commands.serve.command()(pod_commands.supervisor)
log_options.add_to_servers(service_commands.serve)
app.command(short_help="Inject faults under traffic, and count what is lost.")(chaos)
app.command(short_help="Place and answer calls against any switch.")(load_command.load)
app.command()(history_commands.ladder)
app.command()(trace_commands.trace)
app.command()(history_commands.capture)
app.command()(decode)
app.command()(tones)
app.command()(web_commands.console)


@app.command()
def conformance(
    only: Annotated[
        str, typer.Argument(help="Only the cases that start so, such as 'Q.784 5.2'.", metavar="CASE")
    ] = "",
    ladders: Annotated[bool, typer.Option("--ladders", help="Draw each case's messages.")] = False,
) -> None:
    """Run the Q.783 and Q.784 test cases on simulated time."""
    from cluster import display
    from trunkline.lab import conformance as cases

    chosen = cases.matching(only)
    if not chosen:
        raise Misuse(f"no case starts with {quote(only)}; they are named like 'Q.784 5.2.1'")
    outcomes = [case.run() for case in chosen]
    display.print_outcomes(outcomes, ladders=ladders)
    if any(outcome.verdict == "failed" for outcome in outcomes):
        raise typer.Exit(1)


@app.command()
def demo(
    stay: Annotated[bool, typer.Option("--stay", help="Keep traffic flowing for the console, until Ctrl-C.")] = False,
) -> None:
    """Start an exchange on loopback, and show some calls."""
    from cluster import demo, demo_stay

    (demo_stay.stay if stay else demo.run_demo)()
