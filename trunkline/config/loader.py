"""From a file, or a mapping like one, to a checked `Config`."""

import gc
import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TypeVar

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from trunkline.config import access_rules, revealing, rules
from trunkline.config.discretion import without_secrets
from trunkline.config.document import Document
from trunkline.config.findings import ConfigError, Finding, Mistake, Where, quote, suggest
from trunkline.config.model import KINDS, SECTIONS, Config
from trunkline.config.secrets import Reference
from trunkline.config.section import Section
from trunkline.config.text import read_text

S = TypeVar("S", bound=Section)


class _Unrevealed(ConfigError):
    """The file is right, and something that it names is not."""

    def __init__(self, source: str, findings: list[Finding], state_dir: Path) -> None:
        super().__init__(source, findings)
        self.state_dir = state_dir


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
    path: str | os.PathLike[str],
    warn: Callable[[Finding], object] | None = None,
    *,
    starting: bool = False,
    now: float | None = None,
) -> Config:
    """Read an exchange file. Mistakes raise `ConfigError`, and each warning goes to `warn`.

    `starting` also needs the certificates, tokens and SIP passwords that the file names, which an operator who only
    asks for the status may not be let into. With `now`, the certificates' dates count too.
    """
    file, text, tell = Path(path), "", warn or (lambda _: None)
    guesses: list[Finding] = []
    try:
        text = read_text(file, guesses.append)
        for guess in without_secrets(guesses, text):
            tell(guess)
        document = Document(text)
    except Mistake as mistake:
        raise ConfigError(str(file), without_secrets([mistake.finding], text)) from None

    def warning(where: Where, remark: str) -> None:
        tell(Finding(document.line(where), f"warning: {remark}"))

    folder = file.absolute().parent
    config = _check(document.content, str(file), document.line, text)
    placed: dict[str, object] = {"links": tuple(_with_files_in(folder, link) for link in config.links)}
    placed["exchange"] = _with_files_in(folder, config.exchange)
    if (services := _with_files_in(folder, config.services)) is not config.services:
        placed["services"] = services
    remarks: revealing.Remarks = []
    config = revealing.with_store_password(config.model_copy(update=placed), folder, remarks)
    config = revealing.with_sip_passwords(config, folder, remarks if starting else [])
    for where, remark in (*rules.warnings(config), *access_rules.warnings(config)):
        warning(where, remark)
    if starting:
        remarks += (*access_rules.unusable_certificates(config, now, warning), *access_rules.unusable_tokens(config))
    if remarks:
        findings = [Finding(document.line(where), remark) for where, remark in remarks]
        raise _Unrevealed(str(file), findings, config.exchange.state_dir)
    return config


def state_folder(file: Path) -> Path:
    """For a client, which has no need of the store's password."""
    try:
        return load(file).exchange.state_dir
    except _Unrevealed as error:
        return error.state_dir


def _with_files_in(folder: Path, section: S) -> S:
    found: dict[str, object] = {}
    for name, value in section:
        if isinstance(value, Path):
            found[name] = folder / os.path.expanduser(value)
        elif isinstance(value, Reference):
            found[name] = value.within(folder)
        elif isinstance(value, Section):
            found[name] = _with_files_in(folder, value)
    return section.model_copy(update=found) if found else section


def from_mapping(content: Mapping[str, object]) -> Config:
    """The same for a mapping with an exchange file's keys."""
    remarks: revealing.Remarks = []
    config = revealing.with_store_password(_check(dict(content), "configuration", lambda _: None), Path(), remarks)
    config = revealing.with_sip_passwords(config, Path(), remarks)
    if remarks:
        raise ConfigError("configuration", [Finding(None, remark) for _, remark in remarks])
    return config


def _check(content: object, source: str, line: Callable[[Where], int | None], written: str = "") -> Config:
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
        raise ConfigError(source, without_secrets([Finding(line(where), text) for where, text in remarks], written))
    return config


def _without_consequences(errors: list[ErrorDetails]) -> list[ErrorDetails]:
    """What is not built would have other keys, and complaints about them would hide the cause."""

    def not_built(error: ErrorDetails) -> bool:
        return error["loc"][2:] in (("sip link", "connect"), ("tone group", "protocol"))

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
        case _ if not key and isinstance(error["input"], str):  # it may be a token's file, given by mistake
            return "the file: takes keys with their values, not plain text"
        case _:
            return f"{key or 'the file'}: takes keys with their values, not {quote(error['input'])}"
