"""`--log-format` and `--log-level`, for the commands that run until they are stopped."""

import inspect
import logging
import sys
from collections.abc import Callable
from contextvars import ContextVar
from enum import StrEnum
from functools import wraps
from typing import Annotated, Any

import typer

from cluster.failure import Failure
from trunkline import logs
from trunkline.config import ConfigError


class Form(StrEnum):
    TEXT = "text"
    JSON = "json"


class Level(StrEnum):
    INFO = "info"
    WARNING = "warning"
    ALARM = "alarm"


_FORM = typer.Option(help="The log is for people, or JSON lines.", envvar="TRUNKLINE_LOG_FORMAT", case_sensitive=False)
_LEVEL = typer.Option(help="The least that is logged.", case_sensitive=False)
_OPTIONS = {"log_format": (Annotated[Form, _FORM], Form.TEXT), "log_level": (Annotated[Level, _LEVEL], Level.INFO)}
_as_json = ContextVar("as_json", default=False)


def warn(text: str) -> None:
    """What a command says on standard error before it starts must not break a log of JSON."""
    if _as_json.get():
        logs.log.warning("%s", text, extra={"kind": "settings"})
    else:
        print(text, file=sys.stderr)


def logged(callback: Callable[..., None], source: str = logs.EXCHANGE) -> Callable[..., None]:
    @wraps(callback)
    def command(*, log_format: Form, log_level: Level, **given: Any) -> None:
        _as_json.set(log_format is Form.JSON)
        logs.start(as_json=_as_json.get(), level=logs.LEVELS[log_level], source=source)
        try:
            callback(**given)
        except (Failure, ConfigError, OSError) as error:
            if not _as_json.get():
                raise
            logs.log.log(logging.CRITICAL, "%s", error, extra={"kind": "failure"})
            status = error.exit_status if isinstance(error, Failure) else 2 if isinstance(error, ConfigError) else 1
            raise typer.Exit(status) from None

    signature = inspect.signature(callback)
    added = [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=annotation)
        for name, (annotation, default) in _OPTIONS.items()
    ]
    vars(command)["__signature__"] = signature.replace(parameters=[*signature.parameters.values(), *added])
    command.__annotations__ = callback.__annotations__ | {each.name: each.annotation for each in added}
    return command


def add_to_servers(app: typer.Typer) -> None:
    for command in app.registered_commands:
        assert command.callback
        command.callback = logged(command.callback, f"server {command.name or command.callback.__name__}")
