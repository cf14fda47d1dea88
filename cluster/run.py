"""`trunkline run`: the parent of everything in one exchange.

    run --+-- embedded store
          +-- the API and the five services, once there are subscribers
          '-- keeper -- supervisor -- Ray -- an actor for each link and trunk group, and a spare

It holds the state folder, writes the call records and the log, copies subscribers to the store,
and restarts a child that dies. It never imports Ray, so Ray's end is not its own.
"""

import fcntl
import json
import logging
import os
import signal
import socket
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import redis

from actors import log as actor_log
from actors.ownership import RENEWAL
from actors.records import SCHEMA, Recorder
from actors.store import Store
from cluster.alarms.warden import Warden
from cluster.embedded_store import EmbeddedStore
from cluster.failure import Failure
from cluster.ledger import Superseded
from cluster.plan import Terms
from cluster.reloader import Reloader
from cluster.servers import Servers
from cluster.subscribers.publisher import Publisher
from cluster.supervision import RayProcesses
from cluster.tether import adopt_orphans
from trunkline import logs, sql
from trunkline.config import Config
from trunkline.config.model import LINES_GROUP

_START_TIMEOUT = 120.0
_OLDEST_SERVER = 7
_RUNNING_LEASE = 5.0
#: A supervisor that never got to work, as when its Ray cluster is gone, is followed no sooner than this.
_SUPERVISOR_PAUSE = 5.0
_MEMORY_ONLY = "the disk is full, so the embedded store is in memory only, and a stop would lose it"
_RECORDS_WAIT = "call records cannot be written, so they wait in the store"
# KEYS: our lease. ARGV: who we are, and for how many milliseconds more, or 0 to give it up. Another's is left alone.
_HOLD = """
if (redis.call('GET', KEYS[1]) or ARGV[1]) ~= ARGV[1] then return 0 end
if ARGV[2] == '0' then redis.call('DEL', KEYS[1]) else redis.call('SET', KEYS[1], ARGV[1], 'PX', ARGV[2]) end
return 1
"""

log = logging.getLogger("trunkline")


@contextmanager
def _state_folder(folder: Path) -> Iterator[None]:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock = (folder / "lock").open("a+")
    except OSError as error:
        why = "a file is in the way" if isinstance(error, FileExistsError) else error.strerror
        raise Failure(f"cannot use the state folder {folder}: {why}") from None
    with lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            lock.seek(0)
            raise Failure(
                f"another exchange (pid {lock.read()}) is already running on the state folder {folder}"
            ) from None
        lock.truncate(0)
        print(os.getpid(), end="", file=lock, flush=True)
        yield


class Exchange:
    def __init__(self, config: Config, file: Path | None = None) -> None:
        """`file` is where `config` came from, and what a reload reads."""
        self._file, self._hung_up = file, False
        self._config, self._store = config, Store(config)
        self._identity = os.fsencode(f"{socket.gethostname()}:{os.path.realpath(config.exchange.state_dir)}")
        self._embedded: EmbeddedStore | None = None
        self._stopping = self._leaving = self._ready = self._store_away = False
        self._actors_ready = self._has_lines = False
        self._renew_at = self._restart_at = 0.0
        self._alarms: list[str] = []
        #: Under an orchestrator, how many Ray nodes to expect. A start then never gives up on Ray.
        self._workers = 0

    def run(self) -> None:
        """Until SIGTERM or Ctrl-C."""
        signal.signal(signal.SIGHUP, lambda *_: setattr(self, "_hung_up", True))
        for number in (signal.SIGTERM, signal.SIGINT):
            signal.signal(number, lambda *_: setattr(self, "_stopping", True))
        signal.signal(signal.SIGQUIT, self._leave)
        os.umask(0o077)  # call records and the store are private
        adopt_orphans()
        state_dir, home = self._config.exchange.state_dir, sql.home(self._config.exchange)
        with ExitStack() as stack:
            stack.enter_context(_state_folder(state_dir))
            if self._config.exchange.redis is None:
                self._embedded = EmbeddedStore(self._store, state_dir)
                stack.callback(self._embedded.stop)
            self._claim_store()
            stack.callback(self._leave_store)
            try:
                self._recorder = recorder = Recorder(self._store, home)
            except sql.Error as error:
                raise Failure(f"cannot use the call records in {sql.place(home, SCHEMA)}: {error}") from None
            self._warden = Warden(self._store, self._config)
            self._warden.start()
            stack.callback(self._warden.stop)
            recorder.start()
            stack.callback(recorder.stop)
            self._start_publisher()
            stack.callback(self._publisher.stop)
            stack.callback(self._reloader.stop)
            self._servers = Servers(self._config)
            stack.callback(self._servers.stop)
            self._ray = self._start_ray(first=not self._workers)
            stack.callback(self._stop_ray)
            self._watch()
        if self._ready:
            log.info("stopped")

    def _start_publisher(self) -> None:
        try:
            self._publisher = Publisher(self._store, self._config)
        except (sql.Error, redis.RedisError) as error:
            raise Failure(f"cannot use the subscribers in {sql.home(self._config.exchange)}: {error}") from None
        self._reloader = Reloader(self._file, self._config, self._store, self._publisher)
        self._publisher.start()
        # Everything else reads them from the store, and every actor gets a copy of the settings.
        self._config = self._reloader.config

    def _leave(self, *_: object) -> None:
        """Stop, but leave the actors at work in a Ray cluster that is not ours, for the next `run` to adopt."""
        self._stopping = self._leaving = True

    def _claim_store(self) -> None:
        try:
            self._client = client = self._store.client()
            version = str(client.info("server")["redis_version"])
            if int(version.partition(".")[0]) < _OLDEST_SERVER:
                raise Failure(f"{self._store} is version {version}, and Trunkline needs {_OLDEST_SERVER} or later")
            holder = client.set(self._store.running, self._identity, px=int(_RUNNING_LEASE * 1000), nx=True, get=True)
            self._lines = client.pubsub(ignore_subscribe_messages=True)
            self._lines.subscribe(self._store.log)
        except (redis.RedisError, ValueError, TypeError) as error:
            raise Failure(f"cannot use {self._store}: {error}") from None
        if self._embedded:  # the state folder's lock says whose it is, and the folder may have moved
            client.set(self._store.running, self._identity, px=int(_RUNNING_LEASE * 1000))
        elif isinstance(holder, bytes) and holder != self._identity:
            self._lines.close()
            name = self._config.exchange.name
            raise Failure(
                f"another exchange named {name} is already running on {self._store}, from {os.fsdecode(holder)}"
            )

    def _leave_store(self) -> None:
        with suppress(redis.RedisError):
            self._hold(0)

    def _hold(self, seconds: float) -> bool:
        return bool(self._client.eval(_HOLD, 1, self._store.running, self._identity, int(seconds * 1000)))

    def _start_ray(self, *, first: bool) -> RayProcesses:
        return RayProcesses(self._reloader.issue, Terms(self._identity, self._workers), first=first)

    def _stop_ray(self) -> None:
        self._warden.ready = self._ready and not self._stopping  # leases that we end ourselves raise no alarm
        others = [*self._servers.pids().values(), self._embedded and self._embedded.process.pid]
        self._ray.stop([pid for pid in others if pid], leave_actors=self._leaving)

    def _watch(self) -> None:
        deadline = time.monotonic() + _START_TIMEOUT + len(self._config.trunk_groups) + len(self._config.links)
        while not self._stopping:
            self._tend_store()
            self._tend_supervisor()
            if self._stopping:
                return
            self._servers.tend(subscribers=self._has_lines or self._publisher.count > 0, first=not self._ready)
            if self._ready:
                self._tend_reload()
                continue
            if self._actors_ready and self._servers.ready:
                self._ready, self._renew_at = True, 0.0
                self._tend_store()  # so that `status` agrees at once
                self._reloader.start()
                self._warden.ready = True
                print(f"ready: {self._summary()}", flush=True)
            elif time.monotonic() > deadline and not self._workers:
                late = f"Ray has not started the actors in time: see {self._ray.keep_log()}"
                raise Failure("the API or a service has not started in time" if self._actors_ready else late)

    def _tend_reload(self) -> None:
        reloader = self._reloader
        if self._hung_up:
            self._hung_up, reloader.hung_up = False, True
        if reloader.issue is not self._ray.issue:
            self._warden.config = reloader.issue.edition.config  # before a new actor can raise an alarm
            self._ray.hand_on(reloader.issue)
        if (wanted := reloader.for_servers) is not self._config:
            self._config = wanted
            self._servers.configure(wanted)
        elif trouble := self._servers.take_refusal():
            reloader.trouble = trouble
        elif not self._servers.on_trial:
            reloader.served = wanted
        if not reloader.busy:  # the lines ask an embedded service until they have its successor's address
            self._servers.prune()

    def _tend_store(self) -> None:
        """Also the loop's clock: it waits a moment for a log line."""
        try:
            if self._embedded and self._embedded.process.poll() is not None:
                logs.raise_alarm("store_died", "the embedded store died, and is started again from its file")
                self._embedded.start()
            if time.monotonic() >= self._renew_at:
                self._renew()
                self._renew_at = time.monotonic() + RENEWAL
            if message := self._lines.get_message(timeout=0.1):
                logs.relay(*actor_log.parse(message["data"]))
        except redis.RedisError as error:
            if not self._store_away:
                logs.raise_alarm("store_away", f"{self._store} is away, so signalling waits: {error}")
            self._store_away, self._renew_at = True, 0.0
            time.sleep(0.1)
        else:
            if self._store_away:
                logs.clear_alarm("store_away", f"{self._store} is back")
            self._store_away = False

    def _renew(self) -> None:
        embedded = self._embedded
        if embedded:
            embedded.mind_the_disk()
        standing = {_MEMORY_ONLY: embedded and embedded.memory_only, _RECORDS_WAIT: self._recorder.failing}
        alarms = [alarm for alarm, stands in standing.items() if stands]
        if _MEMORY_ONLY in alarms and _MEMORY_ONLY not in self._alarms:
            logs.raise_alarm("store_memory_only", _MEMORY_ONLY)
        elif _MEMORY_ONLY in self._alarms and _MEMORY_ONLY not in alarms:
            logs.clear_alarm("store_memory_only", "the store has its file again")
        self._alarms = alarms
        processes = {**self._ray.pids(), "store": embedded.process.pid if embedded else None, **self._servers.pids()}
        self._has_lines = bool(self._client.exists(self._store.group(LINES_GROUP).lease))
        condition = {"processes": processes, "alarms": alarms + self._servers.alarms()}
        lines_ready = self._has_lines and self._servers.have_served_subscribers
        if not self._hold(_RUNNING_LEASE):
            self._leaving = True
            raise Superseded
        self._client.set(self._store.condition, json.dumps(condition | {"lines_ready": lines_ready}))

    def _tend_supervisor(self) -> None:
        ray = self._ray
        headless, unsupervised = ray.head and ray.head.poll() is not None, ray.supervisor.poll() is not None
        for kind, text in ray.reports():
            if kind == "applied":
                self._reloader.applied = int(text)
                continue
            if kind in ("refused", "failure"):
                self._reloader.trouble = text
            if kind == "refused":
                continue
            if kind == "ready":
                self._restart_at = 0.0
            if kind == "ready" and not self._ready:
                self._actors_ready = True
            elif kind == "failure" and not (self._ready or self._workers):
                raise Failure(text)
            elif kind == "failure":
                logs.raise_alarm("supervisor_ended", text, "supervisor")
            elif kind.startswith("alarm "):
                _, name, source = kind.split(" ", 2)
                logs.raise_alarm(name, text, source)
            else:
                log.info("%s", text or "supervision is back", extra={"source": "supervisor", "kind": kind})
        if self._stopping or not (headless or (unsupervised and time.monotonic() >= self._restart_at)):
            return
        why = ray.last_words(ray.head if ray.head and headless else ray.supervisor)
        if not (self._ready or self._workers):
            raise Failure(f"Ray does not start: {why}")
        if headless:
            logs.raise_alarm("ray_ended", f"Ray's head ended, so the actors are rebuilt from the store: {why}")
            self._stop_ray()
            self._ray = self._start_ray(first=False)
        else:
            text = f"the supervisor ended, and a new one takes over its actors: {why}"
            logs.raise_alarm("supervisor_ended", text, "supervisor")
            ray.start_supervisor(first=False)
            self._restart_at = time.monotonic() + _SUPERVISOR_PAUSE

    def _summary(self) -> str:
        config = self._config
        links = [
            f"{link.name} {'listens on' if link.listen else 'connects to'} {link.address}" for link in config.links
        ]
        parts = [f"exchange {config.exchange.name}, point code {config.exchange.point_code}", *links]
        if count := self._publisher.count:
            parts.append(f"{count:,} subscriber{'s' * (count != 1)}")
        return "; ".join(parts + [f"the API listens on {config.exchange.api}"] * bool(config.exchange.api))
