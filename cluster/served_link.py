"""`trunkline serve link`: one link as a process of its own, for an exchange with `own_links: no`.

It writes its own epoch, so it starts and restarts while the supervisor is away. Two rules keep it the only owner:
it begins only when no lease stands, and it yields to any later epoch. It takes its settings from the store, as
they are in force, and notes there which it has, so that a reload can wait for it.
"""

import logging
import os
import signal
import sys
import threading
import time
from concurrent.futures import Future
from contextlib import suppress
from pathlib import Path
from typing import Any

import redis

from actors.host import link_owner
from actors.link_loops import CannotStart, LinkLoops
from actors.ownership import RENEWAL, Grant
from actors.store import LINK, Store
from cluster import in_force
from cluster.failure import Failure
from cluster.ledger import new_epoch
from cluster.pulse import Pulse
from trunkline.config import Config
from trunkline.config.running import same_socket

# KEYS: owner, lease, counters. ARGV: epoch, pid, node. An owner that stopped in good order has taken its pid away.
_TAKE = """
if redis.call('EXISTS', KEYS[2]) == 1 then return 0 end
if redis.call('HEXISTS', KEYS[1], 'pid') == 1 then redis.pcall('HINCRBY', KEYS[3], 'failovers', 1) end
redis.call('HSET', KEYS[1], 'epoch', ARGV[1], 'turn', 0, 'pid', ARGV[2], 'node', ARGV[3])
redis.call('SET', KEYS[2], '\\128', 'PX', 2000) -- an empty map: it reaches nothing yet
return 1
"""
# With the digest of our settings too. An earlier epoch, or none, shows lost data: turn -1 makes the link write back.
_HOLD = """
local stored = redis.call('HGET', KEYS[1], 'epoch')
if stored and stored > ARGV[1] then return 0 end
if stored ~= ARGV[1] then redis.call('HSET', KEYS[1], 'epoch', ARGV[1], 'turn', -1, 'pid', ARGV[2], 'node', ARGV[3]) end
if redis.call('HGET', KEYS[1], 'digest') ~= ARGV[4] then redis.call('HSET', KEYS[1], 'digest', ARGV[4]) end
return 1
"""
# The epoch that is left fences a commit that is still on its way.
_RELEASE = """
if redis.call('HGET', KEYS[1], 'epoch') ~= ARGV[1] then return 0 end
redis.call('HSET', KEYS[1], 'epoch', ARGV[1] .. '-')
redis.call('HDEL', KEYS[1], 'pid')
return redis.call('DEL', KEYS[2])
"""

#: The last owner gives up its lease a moment before its process ends, and its port with it.
_PORT_PATIENCE = 3.0

log = logging.getLogger("trunkline")


class _StartAgain(Exception):
    """With the reason."""


class ServedLink:
    def __init__(self, file: Config, name: str, node: str, pulse: Path | None) -> None:
        """`file` only says where the store is."""
        self._file, self._name, self._node, self._pulse = file, name, node, Pulse(pulse)
        self._store = Store(file)
        try:
            self._client: Any = self._store.client()
        except (ValueError, TypeError) as error:  # the client's words for an option in the URL that it does not know
            raise Failure(f"cannot use {self._store}: {error}") from None
        self._keys, self._epoch = self._store.link(name), ""
        self._config: Config | None = None
        self._digest = self._said = ""
        self._stopping = False

    def run(self) -> None:
        """Until SIGTERM or Ctrl-C."""
        for number in (signal.SIGTERM, signal.SIGINT):
            signal.signal(number, lambda *_: setattr(self, "_stopping", True))
        try:
            if owner := self._begin():
                self._tend(owner)
        except _StartAgain as why:
            log.info("link %s starts again: %s", self._name, why)
        finally:
            with suppress(redis.RedisError):
                self._ask(_RELEASE)
        if not self._stopping:  # only a new process is sure to hold none of the old sockets
            os.execv(sys.executable, sys.orig_argv)

    def _ask(self, script: str, *more: str) -> bool:
        keys = self._keys.owner, self._keys.lease, self._keys.counters
        return bool(self._client.eval(script, len(keys), *keys, self._epoch, os.getpid(), self._node, *more))

    def _say(self, text: str) -> None:
        if text and text != self._said:
            log.warning("link %s %s", self._name, text)
        self._said = text

    def _read_settings(self) -> None:
        """Those that cannot be read, as another version's, leave the last ones standing."""
        digest, fingerprint = self._client.hmget(in_force.settings_key(self._store), "digest", "file")
        if digest and (digest := digest.removesuffix(fingerprint or b"").decode()) != self._digest:
            found = in_force.in_force(self._file, self._client, routes=False)
            if found is not self._file:
                self._config, self._digest = found, digest

    def _obstacle(self) -> str:
        config = self._config
        if config is None:
            return f"exchange {self._file.exchange.name} has not started yet"
        if all(link.name != self._name for link in config.links):
            return f"the running exchange has no such link, only {', '.join(e.name for e in config.links) or 'none'}"
        return "the running exchange has its own links; set `own_links: no`" * config.exchange.own_links

    def _begin(self) -> LinkLoops | None:
        tries = 0
        while not self._stopping:
            try:
                self._read_settings()
                obstacle = self._obstacle() or "another process serves it" * self._client.exists(self._keys.lease)
                if not obstacle:
                    return self._open()
            except CannotStart as error:
                if (tries := tries + 1) > _PORT_PATIENCE / RENEWAL:
                    raise Failure(str(error)) from None
                obstacle = "its address is not to be had"
            except (redis.AuthenticationError, redis.exceptions.NoPermissionError) as error:
                raise Failure(f"cannot use {self._store}: {error}") from None
            except redis.RedisError as error:
                obstacle = f"{self._store} is away: {error}"
            except Failure as unreadable:
                obstacle = str(unreadable)
            self._say(f"waits: {obstacle}")
            time.sleep(RENEWAL)
        return None

    def _open(self) -> LinkLoops:
        """It listens first, so that a process which cannot do so never takes the link."""
        assert self._config
        self._epoch = new_epoch(after=self._client.hget(self._keys.owner, "epoch"))
        owner = link_owner(self._config, Grant(LINK, self._name, self._epoch))
        with suppress(redis.RedisError):
            if self._ask(_TAKE):
                return owner
        raise _StartAgain("another process was first, or the store is away")

    def _tend(self, owner: LinkLoops) -> None:
        assert self._config
        first, ended = self._config, Future[None]()
        link = first.any_link(self._name)

        def serve() -> None:
            try:
                owner.run()
            except Exception as error:
                ended.set_exception(error)

        threading.Thread(target=serve, name=self._name, daemon=True).start()
        print(f"ready: link {link.name} {'listens on' if link.listen else 'connects to'} {link.address}", flush=True)
        # Settings are offered at each round, even the same ones: that they are taken shows that the loop turns.
        offered, taken, applied = self._digest, owner.configure(first), ""
        while not self._stopping:
            time.sleep(RENEWAL)
            if ended.done():
                raise Failure(f"link {link.name} has ended: {ended.exception()!r}")
            if taken.done():
                taken.result()
                self._pulse.beat()
                applied, offered, taken = offered, self._digest, owner.configure(self._config)
            try:
                if not self._ask(_HOLD, applied):
                    raise _StartAgain("another process has taken it over")
                self._read_settings()
                self._say("")
            except redis.RedisError:
                self._say(f"finds {self._store} away")
            except Failure as unreadable:
                self._say(f"keeps its settings: {unreadable}")
            if obstacle := self._obstacle():
                raise _StartAgain(obstacle)
            renamed = self._config.exchange.point_code != first.exchange.point_code
            if renamed or not same_socket(link, self._config.any_link(link.name)):
                raise _StartAgain("its settings have changed")
