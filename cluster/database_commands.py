"""`trunkline database`. Each command imports what only it needs."""

from pathlib import Path
from typing import Annotated

import typer

from cluster.arguments import DEFAULT_FILE, Running, settings
from cluster.failure import Failure, Misuse

app = typer.Typer(help="Back up or import the records, subscribers and alarms.", no_args_is_help=True)


@app.command()
def backup(
    folder: Annotated[Path, typer.Argument(help="A new or empty folder.", metavar="FOLDER")],
    config: Running = DEFAULT_FILE,
) -> None:
    """Copy them into SQLite files. The exchange may be running."""
    from cluster import copying
    from trunkline import sql

    home = sql.home(settings(config).exchange)
    try:
        folder.mkdir(0o700, parents=True, exist_ok=True)
        if any(folder.iterdir()):
            raise Misuse(f"{folder} is not empty, and is left as it is")
    except OSError as error:
        why = "a file is in the way" if isinstance(error, FileExistsError) else error.strerror
        raise Failure(f"cannot use the folder {folder}: {why}") from None
    for line in copying.copy(home, folder):
        print(line, flush=True)


@app.command("import")
def import_files(
    folder: Annotated[
        Path | None, typer.Argument(help="A backup. Without it, the state folder.", metavar="[FOLDER]")
    ] = None,
    config: Running = DEFAULT_FILE,
) -> None:
    """Add what a folder's SQLite files hold. It is safe to repeat."""
    from cluster import copying
    from trunkline import sql

    exchange = settings(config).exchange
    source, home = folder or exchange.state_dir, sql.home(exchange)
    if isinstance(home, Path):
        if source.resolve() == home.resolve():
            raise Misuse(f"the files in {source} are this exchange's own; set `exchange.database`, or name a backup")
        home.mkdir(0o700, parents=True, exist_ok=True)
    for line in copying.copy(source, home):
        print(line, flush=True)
