"""The two tokens in the state folder, and what each lets its bearer do."""

import hmac
import os
import secrets
import tempfile
from contextlib import suppress
from enum import StrEnum
from pathlib import Path

from cluster.failure import Failure
from services.serving import CannotServe, read_token
from trunkline import endpoints
from trunkline.config import Config


class Role(StrEnum):
    OPERATOR = "operator"
    READ_ONLY = "read-only"


_FILES = {Role.OPERATOR: endpoints.TOKEN, Role.READ_ONLY: f"{endpoints.TOKEN}-read-only"}


def path(config: Config, role: Role) -> Path:
    return config.exchange.state_dir / _FILES[role]


def ensure(config: Config) -> dict[Role, str]:
    """Both tokens. One that is missing is made, and processes that start together get the same one."""
    for role in Role:
        if not os.path.lexists(file := path(config, role)):
            _make(file)
    try:
        tokens = {role: read_token(path(config, role)) for role in Role}
    except CannotServe as error:
        raise Failure(str(error)) from None
    if len(set(tokens.values())) < len(tokens):
        raise Failure(
            f"the token in {path(config, Role.READ_ONLY)} is the operator's; remove that file to get a new one"
        )
    return tokens


def role_of(config: Config, given: str) -> Role | None:
    """The files are read each time, so a token that is replaced or removed stops working at once.

    The time taken says nothing of how much of a token was right.
    """
    found, offered = None, given.encode(errors="replace")
    for role in (Role.OPERATOR, Role.READ_ONLY):  # if the two are the same, the lesser wins
        with suppress(CannotServe):
            if hmac.compare_digest(offered, read_token(path(config, role)).encode()):
                found = role
    return found


def _make(file: Path) -> None:
    """A link appears whole or not at all, and unlike a rename it replaces nothing."""
    try:
        file.parent.mkdir(0o700, parents=True, exist_ok=True)
        with tempfile.NamedTemporaryFile("w", dir=file.parent, prefix=f".{file.name}-") as draft:  # of mode 0600
            print(secrets.token_urlsafe(32), file=draft, flush=True)
            os.fsync(draft.fileno())
            with suppress(FileExistsError):
                os.link(draft.name, file)
    except OSError as error:
        raise Failure(f"cannot write a token to {file}: {error.strerror}") from None
