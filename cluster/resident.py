"""`trunkline serve supervisor`: `run` for a process that an orchestrator starts in any order, and replaces at will.

It waits for the store, for its predecessor and for Ray instead of failing. It reloads when its file changes.
However it ends, the actors go on.
"""

import logging
import time
from contextlib import suppress
from pathlib import Path

import msgspec
import redis

from actors.edition import pack
from cluster import in_force
from cluster.failure import Failure
from cluster.pulse import Pulse
from cluster.ray_settings import has_node
from cluster.reloader import DRAINING_FILE
from cluster.reloading import Request, requests_key
from cluster.run import Exchange
from trunkline.config import Config

_LOOK = 0.5
#: A supervisor that has not been at work for this long, though the store and its Ray node are, is taken to hang.
_HUNG = 120.0

log = logging.getLogger("trunkline")
Version = tuple[int, int, int] | None


def version(file: Path) -> Version:
    """Through symbolic links, which is how a ConfigMap changes."""
    with suppress(OSError):
        found = file.stat()
        return found.st_ino, found.st_mtime_ns, found.st_size
    return None


class Resident(Exchange):
    def __init__(self, config: Config, file: Path, read: Version, workers: int, pulse: Path | None) -> None:
        """`read` is the file's version from before `config` was loaded."""
        super().__init__(config, file)
        self._workers, self._leaving, self._pulse = workers, True, Pulse(pulse)
        self._watched, self._read, self._seen = file, read, read
        self._look_at = self._supervised_at = time.monotonic()
        self._watched_pid = 0

    def _claim_store(self) -> None:
        said = ""
        while not self._stopping:
            self._pulse.beat()
            try:
                super()._claim_store()
                self._inherit_drains()
                return
            except (Failure, redis.RedisError) as error:
                if str(error) != said:
                    log.warning("waiting: %s", said := str(error))
                time.sleep(_LOOK)
        raise Failure(f"stopped while waiting: {said}")

    def _inherit_drains(self) -> None:
        """The last state folder went with its pod, but the store has what was in force."""
        with suppress(Failure, OSError):
            if (last := in_force.in_force(self._config, self._client, routes=False)) is not self._config:
                (self._config.exchange.state_dir / DRAINING_FILE).write_bytes(pack(last))

    def _tend_store(self) -> None:
        super()._tend_store()
        self._pulse.beat()
        if (now := time.monotonic()) >= self._look_at:
            self._look_at = now + _LOOK
            with suppress(redis.RedisError):
                self._watch_file()
                self._end_a_hung_supervisor(now)

    def _end_a_hung_supervisor(self, now: float) -> None:
        process = self._ray.supervisor
        excused = process.pid != self._watched_pid or self._store_away
        if excused or self._client.exists(self._store.supervision) or not has_node():
            self._watched_pid, self._supervised_at = process.pid, now
        elif now - self._supervised_at > _HUNG:
            log.warning("the supervisor has not been at work for %g s, so it is ended", _HUNG)
            process.kill()

    def _watch_file(self) -> None:
        """A version counts once it has been seen twice, since an editor may be half way through it."""
        last, self._seen = self._seen, version(self._watched)
        if self._ready and self._seen and self._seen == last != self._read:
            self._client.rpush(requests_key(self._store), msgspec.json.encode(Request("", by="a change of the file")))
            self._read = self._seen
