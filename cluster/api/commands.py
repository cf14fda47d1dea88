"""The commands that serve the API, and that try it."""

from pathlib import Path
from typing import Annotated

import typer

from cluster.arguments import DEFAULT_FILE, Running, settings
from trunkline.config import load

_A_DAY = 86_400
Api = Annotated[str | None, typer.Option(help="Where the API is, if not on this machine.", metavar="HOST:PORT")]
Authority = Annotated[
    Path | None, typer.Option(help="TLS to it: a PEM file with those who sign its certificate.", metavar="FILE")
]


def call(
    number: Annotated[str, typer.Argument(help="The number to dial.", metavar="NUMBER")],
    config: Running = DEFAULT_FILE,
    caller: Annotated[
        str | None, typer.Option("--from", help="Who dials. Needless with one subscriber.", metavar="SUBSCRIBER")
    ] = None,
    seconds: Annotated[float, typer.Option(help="Hang up this long after the answer.", min=0, max=_A_DAY)] = 3,
    wait: Annotated[float, typer.Option(help="Seconds to wait for the answer.", min=0.1, max=_A_DAY)] = 30,
    restrict: Annotated[bool, typer.Option("--restrict", help="Restrict the caller's number.")] = False,
    cug: Annotated[
        int | None, typer.Option(help="Call within this closed user group.", min=0, max=32767, metavar="INDEX")
    ] = None,
    api: Api = None,
    authority: Authority = None,
) -> None:
    """Try a number as a subscriber. Exit with 0 if it answers."""
    from cluster.api import telephone

    way = telephone.Way(settings(config), api, authority)
    if not telephone.call(way, number, caller, seconds=seconds, wait=wait, restrict=restrict, cug=cug):
        raise typer.Exit(1)


def answer(
    subscriber: Annotated[str, typer.Argument(help="Who answers.", metavar="SUBSCRIBER")],
    config: Running = DEFAULT_FILE,
    after: Annotated[float, typer.Option(help="Seconds to ring first.", min=0, max=_A_DAY)] = 1,
    displace: Annotated[bool, typer.Option("--displace", help="Take the line from an attached application.")] = False,
    api: Api = None,
    authority: Authority = None,
) -> None:
    """Show and answer a subscriber's calls, until Ctrl-C."""
    from cluster.api import telephone

    telephone.answer(telephone.Way(settings(config), api, authority), subscriber, after=after, displace=displace)


def api(config: Running = DEFAULT_FILE) -> None:
    """Serve an exchange's gRPC API, for lines, subscribers and operators."""
    from cluster import given_tokens
    from cluster.api import server

    server.run(given_tokens.for_a_replica(load(config)))
