"""The commands that an orchestrator runs. Each imports what only it needs."""

import signal
import socket
import time
from pathlib import Path
from typing import Annotated

import typer

from cluster import log_options
from cluster.arguments import DEFAULT_FILE, Running
from cluster.failure import Misuse
from cluster.operator_commands import NodeAddress, Patience
from trunkline.config import load

PulseFile = Annotated[
    Path | None, typer.Option(help="For probes: a file that is touched each second of work.", metavar="FILE")
]


def link(
    name: Annotated[str, typer.Argument(help="The link's name.", metavar="NAME")],
    config: Running = DEFAULT_FILE,
    node: Annotated[str, typer.Option(help="What `status` shows as its node, if not the host's name.")] = "",
    pulse: PulseFile = None,
) -> None:
    """Serve one link of an exchange that has `own_links: no`."""
    from cluster.served_link import ServedLink

    ServedLink(load(config), name, node or socket.gethostname(), pulse).run()


def supervisor(
    config: Running = DEFAULT_FILE,
    workers: Annotated[int, typer.Option(help="How many Ray nodes to expect for the trunk groups.", min=1)] = 1,
    pulse: PulseFile = None,
) -> None:
    """Run an exchange under an orchestrator: wait for what it needs, reload by itself, and leave the actors at work."""
    signal.signal(signal.SIGHUP, signal.SIG_IGN)  # until it can reload
    from cluster import resident
    from cluster.retention import pruning

    read = resident.version(config)
    settings = load(config, lambda found: log_options.warn(found.render(str(config))), starting=True, now=time.time())
    if not (settings.exchange.ray and settings.exchange.redis):
        raise Misuse("`serve supervisor` needs `ray` and `redis` under `exchange`; `trunkline run` has its own")
    with pruning(settings):
        resident.Resident(settings, config, read, workers, pulse).run()


def retire(node: NodeAddress, config: Running = DEFAULT_FILE, wait: Patience = 120) -> None:
    """Move the trunk groups off a node that is to stop."""
    from cluster import retiring

    print(retiring.retire(load(config), node, wait))
