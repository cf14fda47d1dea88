"""Tokens that the exchange file names take the places of the state folder's, so that every reader finds them there.

A file is linked to, so a change to it holds at once. A variable is copied, since a client may not have it.
"""

import fcntl
import os
from contextlib import suppress
from pathlib import Path

from cluster import log_options, tokens
from cluster.failure import Failure
from trunkline.config import Config, access_rules
from trunkline.config.secrets import Reference


def for_a_replica(config: Config) -> Config:
    """The same settings, and a warning if this server would make up tokens that its fellows do not know."""
    exchange = config.exchange
    if exchange.database and not (exchange.token and exchange.read_only_token):
        log_options.warn(
            f"warning: this server takes the tokens in {exchange.state_dir}, and one with another state folder "
            "has others; give them all the same `exchange.token` and `exchange.read_only_token`"
        )
    return config


def install(config: Config) -> None:
    """And make the tokens that are not given."""
    exchange = config.exchange
    for where, text in access_rules.unusable_tokens(config):
        if where[0] == "exchange":
            raise Failure(f"exchange.{text}")
    try:
        exchange.state_dir.mkdir(0o700, parents=True, exist_ok=True)
        folder = os.open(exchange.state_dir, os.O_RDONLY)
        try:
            fcntl.flock(folder, fcntl.LOCK_EX)  # the API and the web server start together
            _place(tokens.path(config, tokens.Role.OPERATOR), exchange.token)
            _place(tokens.path(config, tokens.Role.READ_ONLY), exchange.read_only_token)
            tokens.ensure(config)
        finally:
            os.close(folder)
    except OSError as error:
        raise Failure(f"cannot keep the tokens in {exchange.state_dir}: {error.strerror}") from None


def _place(file: Path, named: Reference | None) -> None:
    mark, draft = file.with_name(f".{file.name}.given"), file.with_name(f".{file.name}.new")
    if named is None:
        if mark.exists():  # a token that the file no longer names must stop working
            file.unlink(missing_ok=True)
            mark.unlink()
        elif not file.is_symlink() and file.exists() and file.stat().st_mode & 0o077:  # as after a copy
            with suppress(OSError):  # or it is another's, or mounted read-only
                file.chmod(0o600)
        return
    if named.file and named.file.parent.resolve() / named.file.name == file.parent.resolve() / file.name:
        return
    if not named.file and not file.is_symlink() and file.exists() and file.read_text().strip() == named.token():
        return  # a restart must work on a full disk
    mark.touch(0o600)
    draft.unlink(missing_ok=True)
    if named.file:
        draft.symlink_to(named.file)
    else:
        draft.touch(0o600)
        draft.write_text(f"{named.token()}\n")
    draft.replace(file)
