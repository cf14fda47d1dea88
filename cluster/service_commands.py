"""`trunkline serve` and `trunkline mcid`. Each command imports what only it needs."""

import json
import re
import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from cluster import log_options
from cluster.arguments import DEFAULT_FILE, AsJsonLines, Form, Format, Running, settings
from cluster.failure import Failure, Misuse
from services.catalogue import PORTS, RECORDS
from trunkline import certificates
from trunkline.config import databases, tls, values
from trunkline.config.networks import is_loopback
from trunkline.config.secrets import Reference, Unreadable
from trunkline.config.tls import ServerTls

if TYPE_CHECKING:
    from trunkline.sql import Server

serve = typer.Typer(help="Run one server by itself.", no_args_is_help=True)
mcid = typer.Typer(help="See the calls that were identified as malicious.", no_args_is_help=True)

Listen = Annotated[str, typer.Option(help="Where to listen.", metavar="HOST:PORT")]
TokenFile = Annotated[
    Path | None, typer.Option(help="A file with the bearer token that clients must send.", metavar="FILE")
]
TokenEnv = Annotated[str | None, typer.Option(help="Or an environment variable with it.", metavar="NAME")]
Certificate = Annotated[Path | None, typer.Option(help="TLS: a PEM file with our certificate chain.", metavar="FILE")]
PrivateKey = Annotated[Path | None, typer.Option(help="Its key, if that is in another file.", metavar="FILE")]
Mutual = Annotated[bool, typer.Option("--client-certificates", help="A client must have a certificate too.")]
Authority = Annotated[Path | None, typer.Option(help="A PEM file with those who may sign a client's.", metavar="FILE")]
Records = Annotated[
    Path | None,
    typer.Option(help=f"The SQLite file of records, made if it is missing.  [default: {RECORDS}]", metavar="FILE"),
]
Database = Annotated[
    str | None, typer.Option(help="Or a PostgreSQL database for them.", metavar="URL", envvar="TRUNKLINE_DATABASE")
]
PasswordFile = Annotated[Path | None, typer.Option(help="A file with the database's password.", metavar="FILE")]
PasswordEnv = Annotated[str | None, typer.Option(help="Or an environment variable with it.", metavar="NAME")]
Whose = Annotated[str | None, typer.Option(help="The exchange whose part of the database it is.", metavar="NAME")]

_STATELESS = {
    "cug": "Serve closed user groups.",
    "clip": "Serve calling line identity.",
    "forwarding": "Serve call forwarding.",
    "ect": "Serve explicit call transfer.",
}


def _tls(certificate: Path | None, key: Path | None, authority: Path | None, mutual: bool) -> ServerTls | None:
    def option(text: str) -> str:
        return re.sub(r"`(\w+)`|^(\w+)(?=:)", lambda key: f"--{(key[1] or key[2]).replace('_', '-')}", text)

    if certificate is None:
        if key or authority or mutual:
            raise Misuse("TLS needs a --certificate")
        return None
    files = ServerTls(certificate=certificate, private_key=key, authority=authority, client_certificates=mutual)
    if mistake := tls.mistake(files):
        raise Misuse(option(mistake[1]))
    try:
        for name, text in certificates.check(files, time.time()):
            _warn(option(f"{name}: {text}"))
    except certificates.Unusable as error:
        raise Failure(option(str(error))) from None
    return files


def _database(url: str, exchange: str | None, password_file: Path | None, password_env: str | None) -> "Server":
    from trunkline.sql import Server

    if exchange is None:
        raise Misuse("--database needs --exchange, with the name in the exchange file")
    if password_file and password_env is not None:
        raise Misuse("give either --database-password-file or --database-password-env")
    try:
        name = values.name(exchange)
    except ValueError as error:
        raise Misuse(f"--exchange: {error}") from None
    try:
        url = databases.url(url)
        if password_file or password_env is not None:
            url = databases.with_password(url, Reference(password_file, password_env or "").read())
    except Unreadable as error:
        raise Failure(f"cannot read the database's password: {error}") from None
    except ValueError as error:
        raise Misuse(f"--database: {error}") from None
    return Server(url, name)


def _serve(
    name: str,
    listen: str,
    token_file: Path | None,
    token_env: str | None,
    files: ServerTls | None,
    records: "Path | Server" = Path(RECORDS),
) -> None:
    from services import running, serving

    try:
        address = values.address()(listen)
    except ValueError as error:
        raise Misuse(f"--listen: {error}") from None
    if address.other_hosts:
        raise Misuse("--listen: give one host")
    if token_file and token_env is not None:
        raise Misuse("give either --token-file or --token-env")
    try:
        token = "" if token_env is None else Reference(env=token_env).token()
        token = serving.read_token(token_file) if token_file else token
        if not is_loopback(address.host):
            if not token and not (files and files.client_certificates):
                _warn(f"anyone who can reach {address} can use this server; give it a --token-file")
            elif not files:
                _warn(f"the token would cross the network to {address} in clear; give this server a --certificate")
        running.run(name, str(address), records, token, files)
    except (serving.CannotServe, Unreadable) as error:
        raise Failure(str(error)) from None


def _warn(text: str) -> None:
    log_options.warn(f"warning: {text}")


def _offer(name: str) -> None:
    @serve.command(name, help=_STATELESS[name])
    def _(
        listen: Listen = f"127.0.0.1:{PORTS[name]}",
        token_file: TokenFile = None,
        token_env: TokenEnv = None,
        certificate: Certificate = None,
        private_key: PrivateKey = None,
        client_certificates: Mutual = False,
        authority: Authority = None,
    ) -> None:
        _serve(name, listen, token_file, token_env, _tls(certificate, private_key, authority, client_certificates))


for _name in _STATELESS:
    _offer(_name)


@serve.command("mcid")
def serve_mcid(
    listen: Listen = f"127.0.0.1:{PORTS['mcid']}",
    token_file: TokenFile = None,
    token_env: TokenEnv = None,
    certificate: Certificate = None,
    private_key: PrivateKey = None,
    client_certificates: Mutual = False,
    authority: Authority = None,
    records: Records = None,
    database: Database = None,
    database_password_file: PasswordFile = None,
    database_password_env: PasswordEnv = None,
    exchange: Whose = None,
) -> None:
    """Serve malicious call identification."""
    files = _tls(certificate, private_key, authority, client_certificates)
    if database and records:
        raise Misuse("give either --records or --database")
    if not database and (exchange or database_password_file or database_password_env):
        raise Misuse("--exchange and the database's password go with --database")
    server = _database(database, exchange, database_password_file, database_password_env) if database else None
    _serve("mcid", listen, token_file, token_env, files, server or records or Path(RECORDS))


@mcid.command("list")
def list_records(
    config: Running = DEFAULT_FILE,
    subscriber: Annotated[str | None, typer.Option(help="Only the calls to this number.", metavar="NUMBER")] = None,
    last: Annotated[
        int | None, typer.Option(min=1, max=10**9, help="Only the latest so many. A table shows 50 unless told.")
    ] = None,
    form: Form = Format.TABLE,
    as_json: AsJsonLines = False,
) -> None:
    """List the records, oldest first. The exchange need not be running."""
    from cluster import mcid_display, mcid_records

    exchange, table = settings(config), form is Format.TABLE and not as_json
    try:
        number = "" if subscriber is None else values.phone_number(subscriber)
    except ValueError as error:
        raise Misuse(f"--subscriber: {error}") from None
    number = values.at_home(number, exchange.exchange.country_code)
    records, silent = mcid_records.gather(exchange, number, last or (50 if table else 0))
    if table:
        mcid_display.print_records(records)
    else:
        for record in records:
            print(json.dumps(mcid_display.plain(record)))
    if silent:
        raise Failure(f"records may be missing: no answer from {'; nor from '.join(silent)}")
