"""What the operator's commands have, given to those of the subscribers and of MCID: `--json`, and a line in the log."""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import Any

import typer

from cluster.arguments import AsJsonLines, settings
from cluster.failure import Failure

Callback = Callable[..., Any]


def add_json(app: typer.Typer) -> None:
    """To each command that has `--format`."""
    for command in app.registered_commands:
        if command.callback and "form" in inspect.signature(command.callback).parameters:
            command.callback = _with_json(command.callback)


def _with_json(callback: Callback) -> Callback:
    @wraps(callback)
    def command(*, as_json: bool, form: Any, **given: Any) -> None:
        callback(form=type(form)("jsonl") if as_json else form, **given)

    signature = inspect.signature(callback)
    flag = inspect.Parameter("as_json", inspect.Parameter.KEYWORD_ONLY, default=False, annotation=AsJsonLines)
    vars(command)["__signature__"] = signature.replace(parameters=[*signature.parameters.values(), flag])
    command.__annotations__ = callback.__annotations__ | {"as_json": AsJsonLines}
    return command


def log_subscriber_changes(app: typer.Typer) -> None:
    for command in app.registered_commands:
        assert command.callback
        if (name := command.name or command.callback.__name__) in ("add", "set", "remove", "import"):
            command.callback = _logged(name, command.callback)


def _logged(name: str, callback: Callback) -> Callback:
    @wraps(callback)
    def command(**given: Any) -> None:
        from cluster import operator

        if given.get("dry_run"):
            callback(**given)
            return
        config, what = settings(given["config"]), _described(name, given)
        operator.note(config, what)
        try:
            callback(**given)
        except Failure:
            operator.note(config, operator.logbook.failed(what))
            raise

    return command


def _described(name: str, given: dict[str, Any]) -> str:
    """It names the keys that are set, and never their values, of which one is a password."""
    from cluster.operator.logbook import subscribers
    from cluster.subscribers import settings as profile

    if name == "import":
        return f"imports subscribers from {given['file'].absolute()}" + ", and removes all others" * bool(
            given["replace"]
        )
    if name == "remove":
        return f"removes {subscribers(given['numbers'])}"
    keys = [key for word in given["words"] or () if "=" in word and (key := profile.key_for(word.partition("=")[0]))]
    keys += [profile.PASSWORD] * given["ask"]
    return f"{'adds' if name == 'add' else 'changes'} {subscribers([given['number']])}" + f": {', '.join(keys)}" * bool(
        keys
    )
