"""The thread of `trunkline run` that reads the file again, brings it into force, and lets go of what has drained.

    read and check -> new links, groups and circuits, still unrouted -> servers -> subscribers -> routes and drains

Each step before the last can fail, and is then undone. The main loop passes each `edition` to the supervisor and
`for_servers` to the servers, since only it may start processes, and tells this thread what they say.
"""

import logging
import threading
import time
import traceback
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import msgspec
import redis

from actors.edition import Edition, PackedRoutes, pack, unpack
from actors.store import Store
from cluster import in_force, ports
from cluster.failure import Failure
from cluster.plan import Issue
from cluster.reloading import PATIENCE, Outcome, Request, outcome_key, requests_key
from cluster.subscribers.publisher import Publisher
from cluster.subscribers.registry import DatabaseAway, Registry
from trunkline import logs, sql
from trunkline.config import Config, ConfigError, Finding, changes, load, running
from trunkline.group import Glance

#: In the state folder while anything drains, so that the next `run` goes on with it.
DRAINING_FILE = "draining"
#: How long it waits for a request, between looks at SIGHUP and at what drains.
_LOOK = 0.5
#: For the actors, or the servers, to take one step.
_STEP_PATIENCE = 60.0

log = logging.getLogger("trunkline")
_decode_glance = msgspec.msgpack.Decoder(Glance).decode


class _Refused(Exception):
    """With the mistakes."""


class _Late(Exception):
    pass


class Reloader(threading.Thread):
    def __init__(self, path: Path | None, file: Config, store: Store, publisher: Publisher) -> None:
        super().__init__(name="reloader", daemon=True)
        self._path, self._store, self._publisher = path and path.absolute(), store, publisher
        self._client: Any = store.client()
        self._file, self._fingerprint = file.without_subscribers(), in_force.fingerprint(path) if path else ""
        self._note = file.exchange.state_dir / DRAINING_FILE
        self._stopping = threading.Event()
        #: The settings in force. The main loop watches these two.
        self.issue = Issue(1, Edition.of(self._resumed(), PackedRoutes.of(file.routes)))
        self.for_servers = self.issue.edition.config
        #: The main loop sets these: SIGHUP has come, the last issue that every actor has, and the same for the servers.
        self.hung_up, self.applied = False, 0
        self.served: Config | None = None
        #: And why a link, a trunk group or a server does not start.
        self.trouble = ""
        self.busy = False
        self._in_use: tuple[int, dict[str, list[int]]] | None = None
        publisher.address(self.config)
        with suppress(redis.RedisError):
            self._client.delete(requests_key(store))
            self._keep()
        if path:
            in_force.put_up_signpost(path, file)

    @property
    def config(self) -> Config:
        return self.issue.edition.config

    def _resumed(self) -> Config:
        with suppress(OSError, *in_force.UNREADABLE):
            old = unpack(self._note.read_bytes()) if self._note.exists() else self._left_in_the_store()
            if running.remains(old).circuits and not any(
                changes.objections(old, merged := running.merge(old, self._file))
            ):
                return merged
        return self._file

    def _left_in_the_store(self) -> Config:
        """For a `run` that has a new state folder, as in a new pod. SIP passwords are not there."""
        with suppress(Failure, redis.RedisError):
            if self._file.exchange.redis:
                return in_force.in_force(self._file, self._client, routes=False)
        return self._file

    def stop(self) -> None:
        """It is not waited for, since it may be reading a large file."""
        self._stopping.set()

    def run(self) -> None:
        while not self._stopping.is_set():
            try:
                self._keep()
                if self.hung_up:
                    self.hung_up = False
                    self._answer(Request("", by="SIGHUP"))
                elif entry := self._client.blpop([requests_key(self._store)], _LOOK):
                    self._answer(msgspec.json.decode(entry[1], type=Request))
                else:
                    self._let_go()
            except (redis.RedisError, msgspec.DecodeError, _Late, _Refused):
                self._stopping.wait(
                    _LOOK
                )  # `run` reports a store that is away, and the supervisor an actor that does not start
            except Exception:
                logs.raise_alarm("faults", f"a drain met an internal fault\n{traceback.format_exc()}")
                self._stopping.wait(_LOOK)
            self.busy = False

    def _keep(self) -> None:
        """The operator's copy, which a store that is wiped loses."""
        key, edition = in_force.settings_key(self._store), self.issue.edition
        if self._client.hget(key, "digest") != (edition.digest + self._fingerprint).encode():
            self._client.hset(key, mapping=in_force.stored_form(edition, self._fingerprint))

    # A reload

    def _answer(self, request: Request) -> None:
        outcome, self.busy = Outcome("refused", str(self._path)), True
        try:
            self._reload(outcome, dry_run=request.dry_run)
        except _Refused as refused:
            outcome.result, outcome.changes, outcome.draining, outcome.mistakes = "refused", [], [], list(refused.args)
        except _Late as late:
            outcome.result, outcome.mistakes = "late", [str(late)]
        except Exception:
            logs.raise_alarm("faults", f"a reload met an internal fault\n{traceback.format_exc()}")
            outcome.result, outcome.mistakes = "late", ["the reload met an internal fault; see the log"]
        if not request.dry_run:
            _log(request, outcome)
        if request.id:
            self._client.set(outcome_key(self._store, request.id), msgspec.json.encode(outcome), ex=int(PATIENCE))

    def _read(self, outcome: Outcome) -> tuple[Config, str]:
        def warn(finding: Finding) -> None:
            outcome.warnings.append(finding.render(outcome.file))

        if self._path is None or (self._path.exists() and not self._path.is_file()):
            raise _Refused(f"{self._path}: is not a file that can be read again")
        try:
            fingerprint = in_force.fingerprint(self._path)  # first, so that an edit in between shows as one
            return load(self._path, warn, starting=True, now=time.time()), fingerprint
        except ConfigError as error:
            raise _Refused(*str(error).splitlines()) from None

    def _reload(self, outcome: Outcome, *, dry_run: bool) -> None:
        whole, fingerprint = self._read(outcome)
        old, file = self.config, whole.without_subscribers()
        merged = running.merge(old, file)
        if objections := list(changes.objections(old, merged)) or list(ports.objections(old, merged)):
            raise _Refused(*(f"{outcome.file}: {objection}" for objection in objections))
        outcome.changes = [*changes.describe(self._file, file), *self._subscribers(whole, outcome, dry_run=True)]
        outcome.draining = changes.unfinished(merged)
        if dry_run:
            outcome.result = "checked"
            return
        routes = PackedRoutes.of(file.routes)
        self._prepare(merged, lambda: self._subscribers(whole, outcome, dry_run=False))
        self._file, self._fingerprint = file, fingerprint
        try:
            self._bring_in(merged, routes)
            self._keep()
            with suppress(DatabaseAway):  # there is an alarm for that
                Registry(file).wait_until_live(_STEP_PATIENCE)
        except (_Refused, Failure, redis.RedisError) as error:
            raise _Late(str(error)) from None
        outcome.result = "applied" if outcome.changes else "unchanged"

    def _subscribers(self, file: Config, outcome: Outcome, *, dry_run: bool) -> list[str]:
        try:
            return list(changes.tally("subscribers", *self._publisher.follow(file, dry_run=dry_run)))
        except (Failure, sql.Error) as error:
            raise _Refused(f"{outcome.file}: subscribers: {error}") from None

    def _prepare(self, merged: Config, last_step: Callable[[], object]) -> None:
        """All that can fail. What it has started by then drains again."""
        old, routes = self.config, self.issue.edition.routes
        try:
            if prelude := running.prelude(old, merged):
                self._bring_in(prelude.model_copy(update={"services": old.services}), routes)
            self._serve(merged)
            last_step()
        except (_Refused, _Late) as error:
            with suppress(_Refused, _Late, redis.RedisError):
                self.for_servers = old
                self._bring_in(running.merge(self.config, self._file), routes)
                self._let_go()
                self._serve(self.config)
            raise _Refused(*error.args) from None

    def _bring_in(self, config: Config, routes: PackedRoutes) -> None:
        self.trouble = ""
        if (edition := Edition.of(config, routes)).digest != self.issue.edition.digest:
            self._remember(edition.config)
            self._publisher.address(edition.config)
            self.issue = Issue(self.issue.serial + 1, edition)
            with suppress(redis.RedisError):
                self._keep()
        self._wait(lambda: self.applied == self.issue.serial, "every link and trunk group")

    def _serve(self, config: Config) -> None:
        self.trouble, self.for_servers = "", running.without_routes(config)
        self._wait(lambda: self.served is self.for_servers, "the servers")

    def _wait(self, done: Callable[[], bool], whom: str) -> None:
        deadline = time.monotonic() + _STEP_PATIENCE
        while not (done() or self.trouble):
            if self._stopping.wait(0.02) or time.monotonic() > deadline:
                raise _Late(f"the new settings have not reached {whom} in {_STEP_PATIENCE:g} s")
        if self.trouble:  # even if it is done, since the supervisor waits no longer for what it has given up
            raise _Refused(self.trouble)

    # Draining

    def _remember(self, config: Config) -> None:
        with suppress(OSError):  # a full disk must not stop a reload
            if running.remains(config).circuits:
                (draft := self._note.with_suffix(".new")).write_bytes(pack(config))
                draft.replace(self._note)
            else:
                self._note.unlink(missing_ok=True)

    def _let_go(self) -> None:
        """Only what a trunk group has committed under the present settings is believed."""
        old, (serial, edition) = self.config, self.issue
        if not (before := running.remains(old)).circuits or self.applied != serial:
            return
        glances = {name: self._client.hget(self._store.group(name).owner, "glance") for name in before.circuits}
        in_use = {name: _decode_glance(glance).in_use for name, glance in glances.items() if glance}
        last, self._in_use = self._in_use, (serial, in_use)
        if (
            last == self._in_use
            or (after := running.remains(merged := running.merge(old, self._file, in_use))) == before
        ):
            return
        self.busy = True
        try:
            self._bring_in(merged, edition.routes)
        finally:
            if not after.circuits or after.circuits.keys() != before.circuits.keys():
                self.for_servers = self.config
        for name, cics in before.circuits.items():
            if name in before.groups and name not in after.groups:
                log.info("trunk group %s has drained", name)
            elif gone := set(cics).difference(after.circuits.get(name, ())):
                log.info("trunk group %s: %s has drained", name, changes.circuits(old.any_group(name), gone))
        for name in (name for name in before.links if name not in after.links):
            log.info("link %s is closed, now that its trunk groups have drained", name)


def _log(request: Request, outcome: Outcome) -> None:
    by = "".join(letter if letter.isprintable() else "?" for letter in request.by[:100])
    for warning in outcome.warnings:
        log.warning("%s", warning)
    if outcome.result == "refused":
        mistakes = "; ".join(outcome.mistakes)
        logs.raise_alarm("reload_refused", f"a reload by {by} is refused, and nothing has changed: {mistakes}")
        return
    log.info("reloaded by %s: %s", by, "; ".join(outcome.changes + outcome.draining) or "nothing has changed")
    for mistake in outcome.mistakes:
        logs.raise_alarm("reload_late", f"the reload is not yet in effect: {mistake}")
