"""The Ray actor: a warm process that can become any one trunk group or link."""

import gc
import os
import sys
import threading
import traceback
from concurrent.futures import wait
from importlib import import_module
from typing import NamedTuple

import redis

from actors.edition import Edition, PackedRoutes
from actors.group import GroupOwner
from actors.link import LinkOwner
from actors.link_loops import CannotStart, LinkLoops
from actors.ownership import Deposed, Grant
from actors.packet_link import PacketLinkOwner
from actors.store import GROUP
from trunkline.calls.routing import RouteTable
from trunkline.config import Config
from trunkline.config.changes import fixed_keys
from trunkline.config.model import Link
from trunkline.config.running import same_socket
from trunkline.config.tone_links import ToneLink

#: While routes are unpacked, the loop's thread waits this long for the interpreter, and not the usual 5 ms.
_SWITCH = 0.0002


class Identity(NamedTuple):
    pid: int
    #: Stands for the settings that it has.
    digest: str
    #: None for a spare.
    grant: Grant | None


def link_owner(config: Config, grant: Grant) -> LinkLoops:
    """Of whichever kind the link is. It listens at once, or raises `CannotStart`."""
    settings = config.any_link(grant.name)
    if isinstance(settings, ToneLink):
        from actors.tone_link import ToneLinkOwner  # and with it NumPy

        return ToneLinkOwner(config, grant)
    return LinkOwner(config, grant) if isinstance(settings, Link) else PacketLinkOwner(config, grant)


class Host:
    """Ray only places it and reports its death. Its loop has a thread of its own, and needs no supervisor."""

    def __init__(
        self, config: Config, digest: str, with_lines: bool = False, routes: PackedRoutes | None = None
    ) -> None:
        if with_lines:  # now, and not while calls wait for a takeover
            import_module("actors.consultant")
            import_module("trunkline.lines.group")
        if config.tone_links and config.exchange.own_links:
            import_module("actors.tone_link")
        self._config, self._identity = config, Identity(os.getpid(), digest, None)
        self._over, self._reason = threading.Event(), ""
        self._claimed, self._configuring = threading.Lock(), threading.Lock()
        self._routes = RouteTable(routes.unpack() if routes else config.routes)
        self._routes_digest = routes.digest if routes else ""
        self._at_work: GroupOwner | LinkLoops | None = None
        gc.freeze()  # Ray's and our own start-up objects need never be scanned again

    def identify(self) -> Identity:
        return self._identity

    def become(self, grant: Grant) -> str | None:
        """Take over. If that cannot be done, the reason, and it is still a spare."""
        if not self._claimed.acquire(blocking=False):  # by a supervisor that died while we loaded
            raise RuntimeError("this actor has been given a place already")
        spare, self._identity = self._identity, self._identity._replace(grant=grant)
        gc.disable()  # loading makes thousands of objects and no garbage, and signalling waits for it
        try:
            with self._configuring:
                self._at_work = owner = self._owner(grant)
        except (CannotStart, redis.RedisError) as error:
            self._identity = spare
            self._claimed.release()
            unread = f"{grant.kind} {grant.name} cannot read the store: {error}"
            return str(error) if isinstance(error, CannotStart) else unread
        finally:
            gc.freeze()
            gc.enable()
        threading.Thread(target=self._serve, args=[owner], name=grant.name, daemon=True).start()
        return None

    def _owner(self, grant: Grant) -> GroupOwner | LinkLoops:
        if grant.kind == GROUP:
            return GroupOwner(self._config, grant, self._routes)
        return link_owner(self._config, grant)

    def configure(self, edition: Edition) -> Identity | str:
        """Take other settings, and return once they are in effect. If only a new actor can, the reason."""
        with self._configuring:
            config, grant, owner = edition.config, self._identity.grant, self._at_work
            link = grant.name if grant and grant.kind != GROUP else None
            if fixed_keys(self._config, config):
                return "the exchange file has changed"
            if link and not same_socket(self._config.any_link(link), config.any_link(link)):
                return "its settings have changed"
            old, interval = self._routes, sys.getswitchinterval()
            sys.setswitchinterval(_SWITCH)
            gc.disable()
            try:
                if (packed := PackedRoutes() if link else edition.routes).digest != self._routes_digest:
                    self._routes, self._routes_digest = RouteTable(packed.unpack()), packed.digest
                    gc.freeze()
                gc.enable()
                if owner:
                    done = (
                        owner.configure(config, self._routes)
                        if isinstance(owner, GroupOwner)
                        else owner.configure(config)
                    )
                    while not wait([done], 0.1).done:
                        if self._over.is_set():
                            return self._reason
                    done.result()
                if old is not self._routes:
                    old.dismantle()
            finally:
                gc.enable()
                sys.setswitchinterval(interval)
            self._config, self._identity = config, self._identity._replace(digest=edition.digest)
            return self._identity

    def _serve(self, owner: GroupOwner | LinkLoops) -> None:
        try:
            owner.run()
        except Deposed as error:
            self._reason = str(error)
        except Exception:
            self._reason = f"it failed: {traceback.format_exc()}"
        self._over.set()

    def ended(self, wait: float) -> str | None:
        """Why the loop has ended, if it does within `wait` seconds. A pending call also reports a death at once."""
        return self._reason if self._over.wait(wait) else None
