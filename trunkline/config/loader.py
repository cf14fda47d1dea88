"""From a file, or a mapping like one, to a checked `Config`."""

import gc
import os
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from trunkline.config import rules, sip_rules
from trunkline.config.document import Document
from trunkline.config.findings import ConfigError, Finding, Mistake, NotBuilt, Where, quote, suggest
from trunkline.config.model import KINDS, SECTIONS, AnyLink, Config
from trunkline.config.text import read_text


@contextmanager
def _no_collection() -> Iterator[None]:
    """A large file makes millions of objects and no cycles. Scanning them would take two thirds of the time."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


@_no_collection()
def load(
    path: str | os.PathLike[str], warn: Callable[[Finding], object] | None = None, *, starting: bool = False
) -> Config:
    """Read an exchange file. Mistakes raise `ConfigError`, and each warning goes to `warn`.

    `starting` also reads the TLS links' files, which an operator who only asks for the status may not be let into.
    """
    file, warn = Path(path), warn or (lambda _: None)
    text = ""
    try:
        document = Document(text := read_text(file, warn))
    except Mistake as mistake:
        raise ConfigError(str(file), [_without_secrets(mistake.finding, text)]) from None
    config = _check(document.content, str(file), document.line)
    for where, remark in rules.warnings(config):
        warn(Finding(document.line(where), f"warning: {remark}"))
    folder, exchange, services = file.absolute().parent, config.exchange, config.services
    found: dict[str, object] = {
        "exchange": exchange.model_copy(update={"state_dir": folder / os.path.expanduser(exchange.state_dir)})
    }
    if services.token_file:
        found["services"] = services.model_copy(update={"token_file": folder / os.path.expanduser(services.token_file)})
    found["links"] = tuple(_with_files_in(folder, link) for link in config.links)
    config = config.model_copy(update=found)
    if starting and (unusable := list(sip_rules.unusable_files(config))):
        raise ConfigError(str(file), [Finding(document.line(where), remark) for where, remark in unusable])
    return config


def _without_secrets(finding: Finding, text: str) -> Finding:
    """A mistake of syntax quotes its line."""
    line = "".join(text.split("\n")[finding.line - 1 : finding.line]).strip() if finding.line else ""
    secret = re.search("password|digest|sip *:", line, re.IGNORECASE)
    return finding._replace(text=finding.text.replace(f" near {quote(line)}", "")) if secret else finding


def _with_files_in(folder: Path, link: AnyLink) -> AnyLink:
    files = {name: folder / os.path.expanduser(value) for name, value in link if isinstance(value, Path)}
    return link.model_copy(update=files)


def from_mapping(content: Mapping[str, object]) -> Config:
    """The same for a mapping with an exchange file's keys."""
    return _check(dict(content), "configuration", lambda _: None)


def _check(content: object, source: str, line: Callable[[Where], int | None]) -> Config:
    try:
        config = Config.model_validate(content)
    except ValidationError as failure:
        errors = _without_consequences(failure.errors(include_url=False))
        explained = [(tuple(part for part in error["loc"] if part not in KINDS), explain(error)) for error in errors]
        # A misspelt key is one mistake, though it also leaves the right key missing.
        meant = {(where[:-1], text.rpartition("did you mean ")[2]) for where, text in explained}
        remarks = [
            (where, text)
            for error, (where, text) in zip(errors, explained, strict=True)
            if error["type"] != "missing" or (where[:-1], f"{where[-1]!r}?") not in meant
        ]
    else:
        remarks = list(rules.mistakes(config, line))
    if remarks:
        raise ConfigError(source, [Finding(line(where), text) for where, text in remarks])
    return config


def _without_consequences(errors: list[ErrorDetails]) -> list[ErrorDetails]:
    """What is not built would have other keys, and complaints about them would hide the cause."""

    def not_built(error: ErrorDetails) -> bool:
        connects = error["loc"][2:] == ("sip link", "connect")
        return connects or isinstance(error.get("ctx", {}).get("error"), NotBuilt)

    items = {error["loc"][:2] for error in errors if not_built(error)}
    return [error for error in errors if not_built(error) or error["loc"][:2] not in items]


def explain(error: ErrorDetails) -> str:
    section, key = ["", "", *(part for part in error["loc"] if isinstance(part, str))][-2:]
    under = error["loc"][0] if section in KINDS else section
    if key in KINDS:  # the item as a whole
        key = str(error["loc"][0])
    if key.casefold().startswith("password") and key[8:9] in (":", "=", " "):  # the rest of it is the password
        return "unknown key that starts with 'password'; put a colon and a space after that word"
    match error["type"]:
        case "extra_forbidden" if key == "connect" and section == "sip link":
            return "a SIP link only has `listen`, with our own address; the far end's is the `peer` of a trunk group"
        case "extra_forbidden" if error["input"] is None and ":" in key:
            return f"unknown key {quote(key)}; put a space after the colon"
        case "extra_forbidden" if error["input"] is None and key[:1].isdigit():
            return f'unknown key {quote(key)}; inside braces, quote a value that has commas: "1-15,17-31"'
        case "extra_forbidden":
            return f"unknown key {quote(key)}{suggest(key, SECTIONS[section].model_fields)}"
        case "missing":
            return f"{quote(key)} is missing" + (f" under `{under}`" if section else "") + ", or has no value"
        case "value_error":
            return f"{key}: {error['ctx']['error']}"
        case "tuple_type":
            return f"{key}: takes a list, with a dash before each item"
        case _ if error["input"] is None:
            return (
                f"{key}: has an empty item" if key else "the file is empty; `trunkline init` writes one to start from"
            )
        case _:
            return f"{key or 'the file'}: takes keys with their values, not {quote(error['input'])}"
