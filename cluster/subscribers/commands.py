"""`trunkline subscribers`. The commands write the database themselves, so the exchange need not be running."""

import getpass
import json
import os
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from cluster import arguments
from cluster.arguments import DEFAULT_FILE, AsJsonLines, Form, Format, Running
from cluster.failure import Failure, Misuse
from trunkline.config import Config
from trunkline.config.findings import Finding, quote

if TYPE_CHECKING:
    from cluster.subscribers.registry import Entry, Registry
    from trunkline.v1.subscribers_pb2 import Subscriber

#: In octets.
_LONG_SHEET = 100_000

app = typer.Typer(help="Add, change, list, import and export subscribers.", no_args_is_help=True)


Number = Annotated[str, typer.Argument(help="The subscriber's number.", metavar="NUMBER")]
_SETTINGS = typer.Argument(
    help="Such as clip=yes or forward.always=455500002. An empty value takes a key off.", metavar="KEY=VALUE..."
)
AskPassword = Annotated[
    bool, typer.Option("--ask-password", help="Read the SIP password from the terminal, or from standard input.")
]


def _registry(config: Config) -> "Registry":
    from cluster.subscribers.registry import Registry

    try:
        stopped = not Registry(config).running()
    except Failure:  # it may be running, and then its file counts only at its next start
        stopped = False
    return Registry(config, follow_file=stopped)


@contextmanager
def _changing(file: Path, what: str) -> Iterator["Registry"]:
    """With a line in the log of operators' actions, and a second if it fails."""
    from cluster import operator

    config = arguments.settings(file)
    operator.note(config, what)
    try:
        yield _registry(config)
    except Failure:
        operator.note(config, operator.logbook.failed(what))
        raise


def _read(read: Callable[[str], str], written: str) -> str:
    try:
        return read(written)
    except ValueError as error:
        raise Misuse(str(error)) from None


def _done(registry: "Registry", report: str) -> None:
    print(report, flush=True)
    registry.wait_until_live()


def _settings(words: list[str]) -> dict[str, str]:
    from cluster.subscribers import settings

    found: dict[str, str] = {}
    secret = any(re.match("(?i)sip|pass", word) for word in words)  # then a stray word may be part of a password
    for place, word in enumerate(words, 1):
        name, equals, value = word.partition("=")
        if not equals:
            which = f"setting {place}" if secret else quote(word)
            raise Misuse(f"{which} is not KEY=VALUE, as in clip=yes; put quotes around a value with spaces")
        if not (key := settings.key_for(name)):
            raise Misuse(f"unknown key {f'in setting {place}' if secret else quote(name)}{settings.nearest(name)}")
        if key == "number":
            raise Misuse("a number cannot be changed; remove the subscriber, and add the other")
        if key in found:
            raise Misuse(f"`{key}` is given twice; a list has commas between its values")
        found[key] = value.strip()
    return found


def _ask_password() -> str:
    try:
        password = getpass.getpass("SIP password: ") if sys.stdin.isatty() else sys.stdin.readline(1000)
    except (EOFError, UnicodeError):
        password = ""
    if not password.strip():
        raise Misuse("no password was given")
    return password.strip()


def _edit(file: Path, written: str, words: list[str], *, new: bool, ask: bool) -> None:
    """The log gets the keys that are set, and never their values, of which one is a password."""
    from cluster.operator import logbook
    from cluster.subscribers import settings

    keys = [key for word in words if "=" in word and (key := settings.key_for(word.partition("=")[0]))]
    keys += [settings.PASSWORD] * ask
    what = f"{'adds' if new else 'changes'} {logbook.subscribers([written])}" + f": {', '.join(keys)}" * bool(keys)
    with _changing(file, what) as registry:
        _revise(registry, written, _settings(words), new=new, ask=ask)


def _revise(registry: "Registry", written: str, changes: dict[str, str], *, new: bool, ask: bool) -> None:
    from cluster.subscribers import settings
    from cluster.subscribers.registry import Source, Unknown
    from trunkline.config.profiles import BadProfile

    number = _read(registry.number, written)
    if ask:
        changes[settings.PASSWORD] = _ask_password()
    if changes.get(settings.PASSWORD) == "":  # only its digest is there to be taken off
        changes.setdefault(settings.DIGEST, "")
    given = {"number": number} | {key: value for key, value in changes.items() if value}

    def edited(_: str, present: "Subscriber | None") -> "Subscriber":
        if new and present:
            raise Misuse(f"subscriber {number} exists already; change it with `trunkline subscribers set`")
        if not new and not present:
            raise Unknown(number)
        return settings.edited(present, changes, given, registry.country_code)

    try:
        outcome = registry.revise([number], edited, Source.COMMAND)
    except BadProfile as error:
        raise Misuse(str(error)) from None
    _done(registry, f"{number} {'added' if new else 'changed' if outcome.changed else 'unchanged'}")


@app.command()
def add(
    number: Number,
    words: Annotated[list[str] | None, _SETTINGS] = None,
    config: Running = DEFAULT_FILE,
    ask: AskPassword = False,
) -> None:
    """Add a subscriber."""
    _edit(config, number, words or [], new=True, ask=ask)


@app.command("set")
def change(
    number: Number,
    words: Annotated[list[str] | None, _SETTINGS] = None,
    config: Running = DEFAULT_FILE,
    ask: AskPassword = False,
) -> None:
    """Change some of a subscriber's settings."""
    if not (words or ask):
        raise Misuse("give at least one KEY=VALUE, such as clip=yes")
    _edit(config, number, words or [], new=False, ask=ask)


@app.command()
def remove(numbers: Annotated[list[str], typer.Argument(metavar="NUMBER...")], config: Running = DEFAULT_FILE) -> None:
    """Remove subscribers."""
    from cluster.operator import logbook

    with _changing(config, f"removes {logbook.subscribers(numbers)}") as registry:
        outcome = registry.remove([_read(registry.number, number) for number in numbers])
        _done(registry, f"{', '.join(outcome.removed)} removed")


def _print_json(entry: "Entry") -> None:
    from trunkline.config.profiles import to_mapping

    secret = {"sip": True} if entry.subscriber.HasField("sip") else {}
    print(json.dumps(to_mapping(entry.subscriber) | secret | {"source": entry.source}))


@app.command()
def show(
    number: Number, config: Running = DEFAULT_FILE, form: Form = Format.TABLE, as_json: AsJsonLines = False
) -> None:
    """Show a subscriber's settings, and who changed them last."""
    from cluster.subscribers import settings
    from cluster.subscribers.registry import Unknown

    registry = _registry(arguments.settings(config))
    number = _read(registry.number, number)
    if not (entry := registry.get(number)):
        raise Unknown(number)
    if as_json or form is Format.JSONL:
        _print_json(entry)
        return
    found = settings.shown(entry.subscriber) | {"source": entry.source}
    for key, value in found.items():
        print(f"{key:{max(map(len, found))}}  {value}")


@app.command("list")
def list_all(
    prefix: Annotated[str, typer.Argument(help="Only the numbers that start so.", metavar="PREFIX")] = "",
    config: Running = DEFAULT_FILE,
    form: Form = Format.TABLE,
    as_json: AsJsonLines = False,
) -> None:
    """List subscribers, with their services and who changed them last."""
    from cluster.subscribers.settings import SERVICES

    registry = _registry(arguments.settings(config))
    entries = registry.entries(_read(registry.prefix, prefix))
    if as_json or form is Format.JSONL:
        for entry in entries:
            _print_json(entry)
        return
    line = "{:16}  {:10}  {:29}  {}".format  # fixed widths, so that a million rows need not be read first
    print(line("number", "source", "services", "name"))
    for subscriber, source in entries:
        services = ",".join(field.name for field, _ in subscriber.ListFields() if field.name in SERVICES)
        print(line(subscriber.number, source, services or "-", subscriber.name or "-"))


def _give_way_to_calls(registry: "Registry", sheet: Path) -> None:
    """A long import keeps a core busy for seconds, which a running exchange may need."""
    with suppress(OSError, Failure):
        if sheet.stat().st_size > _LONG_SHEET and registry.running():
            os.nice(19)


@app.command("import")
def import_sheet(
    file: Annotated[Path, typer.Argument(help="A spreadsheet, saved as CSV.", metavar="SHEET")],
    config: Running = DEFAULT_FILE,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Only say what would change.")] = False,
    replace: Annotated[bool, typer.Option("--replace", help="Also remove those that the sheet lacks.")] = False,
    ignore_unknown: Annotated[
        bool, typer.Option("--ignore-unknown-columns", help="Leave out the columns that are no settings.")
    ] = False,
) -> None:
    """Add and change subscribers from a spreadsheet. A mistake in it changes nothing."""
    from cluster.subscribers.importing import Import, render

    def warn(warning: Finding) -> None:
        print(render(file, warning), file=sys.stderr)

    what = f"imports subscribers from {file.absolute()}" + ", and removes all others" * replace
    with nullcontext(_registry(arguments.settings(config))) if dry_run else _changing(config, what) as registry:
        merge = Import(registry, file, warn, ignore_unknown=ignore_unknown)
        _give_way_to_calls(registry, file)
        outcome = merge.run(dry_run=dry_run, replace=replace)
        counts = f"{len(outcome.added)} added, {len(outcome.changed)} changed, {outcome.unchanged} unchanged"
        counts += f", {len(outcome.removed)} removed"
        if dry_run:
            print(*merge.examples(outcome), f"dry run, so nothing is saved: {counts}", sep="\n")
        else:
            _done(registry, counts)


@app.command()
def export(
    file: Annotated[
        Path | None, typer.Argument(help="Where to write it. Standard output otherwise.", metavar="[SHEET]")
    ] = None,
    config: Running = DEFAULT_FILE,
    semicolons: Annotated[bool, typer.Option("--semicolons", help="For a spreadsheet with decimal commas.")] = False,
) -> None:
    """Write every subscriber as CSV, which `import` takes back."""
    from cluster.subscribers import sheet

    subscribers = [entry.subscriber for entry in _registry(arguments.settings(config)).entries()]
    content = sheet.written(subscribers, ";" if semicolons else ",")
    if file is None or file == Path("-"):
        sys.stdout.buffer.write(content)
        return
    if file.suffix.casefold() in (".yaml", ".yml", ".xlsx", ".xls", ".ods", ".sqlite"):
        raise Misuse(f"the export is CSV, so it is not written to {file}; name the exchange file with -c")
    try:
        with open(file, "wb", opener=lambda name, flags: os.open(name, flags, 0o600)) as output:
            output.write(content)
    except OSError as error:
        raise Failure(f"cannot write {file}: {error.strerror}") from None
    print(f"wrote {len(subscribers)} subscriber{'s' * (len(subscribers) != 1)} to {file}")
