"""The arguments that many commands share."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from trunkline.config import Config, ConfigError, load
from trunkline.config.model import LINES_GROUP

DEFAULT_FILE = Path("exchange.yaml")
File = Annotated[Path, typer.Argument(help="The exchange file.", metavar="FILE")]
Running = Annotated[Path, typer.Option("--config", "-c", help="The exchange's file.", metavar="FILE")]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON, for scripts.")]
AsJsonLines = Annotated[bool, typer.Option("--json", help="The same as --format jsonl.")]


class Format(StrEnum):
    TABLE = "table"
    JSONL = "jsonl"


Form = Annotated[Format, typer.Option("--format", case_sensitive=False)]


def settings(file: Path) -> Config:
    """Those in force if the exchange runs, without their routes. Otherwise the file's."""
    from cluster.in_force import running_or_written

    return running_or_written(file)


def group_names(ctx: typer.Context, incomplete: str) -> list[str]:
    """For the shell's completion, which must say nothing of a file that cannot be used."""
    try:
        names = load(ctx.params.get("config") or DEFAULT_FILE).group_names
    except (ConfigError, OSError):
        return []
    return [name for name in names if name.startswith(incomplete)]


def trunk_group_names(ctx: typer.Context, incomplete: str) -> list[str]:
    return [name for name in group_names(ctx, incomplete) if name != LINES_GROUP]
