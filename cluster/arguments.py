"""The arguments that many commands share."""

from pathlib import Path
from typing import Annotated

import typer

DEFAULT_FILE = Path("exchange.yaml")
File = Annotated[Path, typer.Argument(help="The exchange file.", metavar="FILE")]
Running = Annotated[Path, typer.Option("--config", "-c", help="The exchange's file.", metavar="FILE")]
