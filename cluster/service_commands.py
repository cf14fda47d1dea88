"""`trunkline serve` and `trunkline mcid`. Each command imports what only it needs."""

import ipaddress
import json
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from cluster import log_options
from cluster.arguments import DEFAULT_FILE, Running
from cluster.failure import Failure, Misuse
from services.catalogue import PORTS, RECORDS
from trunkline.config import load, values

serve = typer.Typer(help="Run one gRPC server by itself.", no_args_is_help=True)
mcid = typer.Typer(help="See the calls that were identified as malicious.", no_args_is_help=True)

Listen = Annotated[str, typer.Option(help="Where to listen.", metavar="HOST:PORT")]
TokenFile = Annotated[
    Path | None, typer.Option(help="A file with the bearer token that clients must send.", metavar="FILE")
]
Records = Annotated[Path, typer.Option(help="The SQLite file of records, made if it is missing.", metavar="FILE")]

_STATELESS = {
    "cug": "Serve closed user groups.",
    "clip": "Serve calling line identity.",
    "forwarding": "Serve call forwarding.",
    "ect": "Serve explicit call transfer.",
}


class Format(StrEnum):
    TABLE = "table"
    JSONL = "jsonl"


def _loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def _serve(name: str, listen: str, token_file: Path | None, records: Path = Path(RECORDS)) -> None:
    from services import running, serving

    try:
        address = values.address()(listen)
    except ValueError as error:
        raise Misuse(f"--listen: {error}") from None
    if address.other_hosts:
        raise Misuse("--listen: give one host")
    if not token_file and not _loopback(address.host):
        log_options.warn(f"warning: anyone who can reach {address} can use this server; give it a --token-file")
    try:
        running.run(name, str(address), records, serving.read_token(token_file) if token_file else "")
    except serving.CannotServe as error:
        raise Failure(str(error)) from None


def _offer(name: str) -> None:
    @serve.command(name, help=_STATELESS[name])
    def _(listen: Listen = f"127.0.0.1:{PORTS[name]}", token_file: TokenFile = None) -> None:
        _serve(name, listen, token_file)


for _name in _STATELESS:
    _offer(_name)


@serve.command("mcid")
def serve_mcid(
    listen: Listen = f"127.0.0.1:{PORTS['mcid']}", token_file: TokenFile = None, records: Records = Path(RECORDS)
) -> None:
    """Serve malicious call identification."""
    _serve("mcid", listen, token_file, records)


@mcid.command("list")
def list_records(
    config: Running = DEFAULT_FILE,
    subscriber: Annotated[str | None, typer.Option(help="Only the calls to this number.", metavar="NUMBER")] = None,
    last: Annotated[
        int | None, typer.Option(min=1, max=10**9, help="Only the latest so many. A table shows 50 unless told.")
    ] = None,
    form: Annotated[Format, typer.Option("--format", case_sensitive=False)] = Format.TABLE,
) -> None:
    """List the records, oldest first. The exchange need not be running."""
    from cluster import mcid_display, mcid_records

    exchange = load(config)
    try:
        number = "" if subscriber is None else values.phone_number(subscriber)
    except ValueError as error:
        raise Misuse(f"--subscriber: {error}") from None
    number = values.at_home(number, exchange.exchange.country_code)
    records, silent = mcid_records.gather(exchange, number, last or (50 if form is Format.TABLE else 0))
    if form is Format.TABLE:
        mcid_display.print_records(records)
    else:
        for record in records:
            print(json.dumps(mcid_display.plain(record)))
    if silent:
        raise Failure(f"records may be missing: no answer from {'; nor from '.join(silent)}")
