"""What an exchange is running with, for those who have only its file, which may have been edited since.

`run` keeps its settings in the store, without their secrets. A file that no longer says where the store is leads
there through the signpost: an abstract socket, named after the file's path, on which `run` gives the store's address.
"""

import hashlib
import os
import pickle
import socket
import struct
import threading
import zlib
from contextlib import suppress
from pathlib import Path
from typing import Any

import redis

from actors.edition import Edition, PackedRoutes, pack, unpack
from actors.store import Store
from cluster.failure import Failure
from trunkline.config import Config, load
from trunkline.config.changes import unfinished
from trunkline.config.findings import Mistake
from trunkline.config.running import remains
from trunkline.config.sip import SipGroup
from trunkline.config.text import MOST_BYTES, read_octets
from trunkline.config.values import format_cics

UNREADABLE = (pickle.UnpicklingError, zlib.error, EOFError, AttributeError, ImportError, TypeError, ValueError)
#: These are secret, or are where this machine has things, so they come from the reader's own file.
_OUR_OWN = ("redis", "database", "state_dir", "token", "read_only_token")
_CREDENTIALS = struct.Struct("3i")


def settings_key(store: Store) -> str:
    return f"{store.running}:settings"


def fingerprint(file: Path) -> str:
    """Empty for what cannot be read twice, such as a pipe."""
    with suppress(Mistake, OSError):
        if file.is_file():
            return hashlib.sha256(read_octets(file, MOST_BYTES)).hexdigest()
    return ""


def stored_form(edition: Edition, file_fingerprint: str) -> dict[str, bytes | str]:
    config = edition.config
    groups = [
        each.model_copy(update={"password": None}) if isinstance(each, SipGroup) else each
        for each in config.trunk_groups
    ]
    exchange = config.exchange.model_copy(update={"redis": None, "database": None})
    public = {"trunk_groups": tuple(groups), "exchange": exchange}
    return {
        "digest": edition.digest + file_fingerprint,
        "file": file_fingerprint,
        "settings": pack(config.model_copy(update=public)),
        "routes": pack(edition.routes.pieces),
    }


def in_force(config: Config, client: Any, *, routes: bool = True) -> Config:
    """The running settings, with what drains. `config` says where the store is, and stands in if that has none."""
    packed, pieces = client.hmget(settings_key(Store(config)), "settings", "routes" if routes else "-")
    if packed is None:
        return config
    try:
        found: Config = unpack(packed)
        where = {key: getattr(config.exchange, key) for key in _OUR_OWN}
        return found.model_copy(
            update={
                "exchange": found.exchange.model_copy(update=where),
                "routes": tuple(PackedRoutes("", unpack(pieces)).unpack()) if pieces else (),
                "trunk_groups": tuple(group for group in found.trunk_groups if group.cics),
            }
        )
    except UNREADABLE as error:
        raise Failure(f"the running settings are damaged, or from another version of Trunkline: {error}") from None


class Editions:
    """The settings in force, without their routes, for a reader that outlasts reloads."""

    def __init__(self, config: Config, client: Any) -> None:
        self.config, self._client, self._key = config, client, settings_key(Store(config))
        self._digest: object = None

    def moved_on(self) -> bool:
        """Bring `config` up to date. Settings that cannot be read leave the last ones standing."""
        if (digest := self._client.hget(self._key, "digest")) == self._digest:
            return False
        with suppress(Failure):
            self.config = in_force(self.config, self._client, routes=False)
        self._digest = digest
        return True


def with_drains(status: dict[str, Any], config: Config) -> dict[str, Any]:
    """Add what drains to the operator's status. `config` is the one in force."""
    left = remains(config)
    for group in status["trunk_groups"]:
        group["draining"] = format_cics(left.circuits.get(group["name"], ()))
        group["leaving"] = group["name"] in left.groups
    for link in status["links"]:
        link["leaving"] = link["name"] in left.links
    return status | {"draining": unfinished(config)}


def edited(file: Path, store: Store, client: Any) -> bool:
    """Whether the file is other than the one that was last applied."""
    return client.hget(settings_key(store), "file") not in (None, b"", fingerprint(file).encode())


# The signpost


def _name(file: Path) -> str:
    return f"\0trunkline:{os.getuid()}:{hashlib.sha256(os.fsencode(os.path.abspath(file))).hexdigest()}"


def _is_ours(connection: socket.socket) -> bool:
    credentials = connection.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, _CREDENTIALS.size)
    return bool(_CREDENTIALS.unpack(credentials)[1] == os.getuid())


def put_up_signpost(file: Path, config: Config) -> None:
    """For as long as this process lives."""
    server, answer = socket.socket(socket.AF_UNIX), pack(Config.model_construct(exchange=config.exchange))
    try:
        server.bind(_name(file))
        server.listen()
    except OSError:  # an earlier `run` of this file, on another state folder, has it
        server.close()
        return

    def serve() -> None:
        while True:
            with suppress(OSError), server.accept()[0] as connection:
                if _is_ours(connection):
                    connection.sendall(answer)

    threading.Thread(target=serve, name="signpost", daemon=True).start()


def _follow_signpost(file: Path) -> Config | None:
    with suppress(OSError, *UNREADABLE), socket.socket(socket.AF_UNIX) as connection:
        connection.settimeout(2)
        connection.connect(_name(file))
        if _is_ours(connection):
            with connection.makefile("rb") as stream:
                found: Config = unpack(stream.read())
            return found
    return None


def whereabouts(file: Path) -> Config:
    """Enough to find the store of the exchange that runs from this file, even if the file is now wrong."""
    return _follow_signpost(file) or load(file)


def running_or_written(file: Path) -> Config:
    """For a command: the settings in force if the exchange runs, and otherwise the file's."""
    config = whereabouts(file)
    with suppress(redis.RedisError, OSError, ValueError, TypeError), (store := Store(config)).client() as client:
        if client.exists(store.running):
            found = in_force(config, client, routes=False)
            if found is not config:
                return found
    return config if "trunk_groups" in config.model_fields_set else load(file)
