"""`trunkline run`'s servers: the API, the embedded services, the web server and the tracer. It restarts any that ends.

They hold no call, so they are plain children and not Ray actors, at half the memory and a fraction of the start-up.
"""

import logging
import os
import pickle
import signal
import subprocess
import sys
import time
from contextlib import suppress

from cluster.failure import Failure
from cluster.tether import tethered
from cluster.tracing.settings import Settings
from trunkline import endpoints, logs
from trunkline.config import Config

#: A server that ends before it is ready is followed no sooner than this.
_PAUSE = 2.0
_GRACE = 3.0
WEB, TRACER = "web", "tracer"
#: Those that are given the exchange file: the module of each, and what it is called.
_OUR_OWN = {
    endpoints.API: ("cluster.api", "the API"),
    WEB: ("cluster.web", "the web server"),
    TRACER: ("cluster.tracing", "the tracer"),
}


class _Server:
    def __init__(self, name: str, config: Config) -> None:
        self.name, self._config = name, config
        self.ready, self.has_served, self._not_before, self._rest, self._last_words = False, False, 0.0, b"", ""
        self.process: subprocess.Popen[bytes] | None = None
        #: When one that has been asked to stop is killed.
        self._kill_at: float | None = None

    def __str__(self) -> str:
        return _OUR_OWN[self.name][1] if self.name in _OUR_OWN else f"the {self.name} service"

    def _start(self) -> None:
        state_dir, own = self._config.exchange.state_dir, _OUR_OWN.get(self.name)
        (state_dir / endpoints.SOCKETS).mkdir(exist_ok=True)
        words: tuple[str, ...] = own[:1] if own else ("services", self.name, "--state-dir", str(state_dir))
        database = self._config.exchange.database if self.name == "mcid" else None
        words += (f"--exchange={self._config.exchange.name}",) if database else ()
        self.process = process = subprocess.Popen(
            tethered(sys.executable, "-P", "-m", *words),
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            process_group=0,
        )
        assert process.stdin and process.stdout
        os.set_blocking(process.stdout.fileno(), False)
        with suppress(BrokenPipeError), process.stdin:
            if own:  # routes are of no use to it, and many would make this write wait for its start
                pickle.dump(self._config.model_copy(update={"routes": ()}), process.stdin)
            elif database:  # every user can read a command line
                process.stdin.write(database.encode())

    def configure(self, config: Config) -> bool:
        """True if it must start again for these settings."""
        old, self._config = self._config, config
        if self.name == endpoints.API:  # its streams are worth keeping, and it asks the store about trunk groups
            differs = (old.exchange, old.services) != (config.exchange, config.services)
        elif self.name == WEB:  # it follows the rest by the store, and a probe must not fail for a reload
            differs = old.exchange != config.exchange
        else:
            differs = self.name in _OUR_OWN and old != config
        if differs:
            self.dismiss()
        return differs

    def dismiss(self) -> None:
        """Ask it to stop. `gone` says when it has."""
        self.ready, self._not_before = False, 0.0
        if self.process and self._kill_at is None:
            self.process.terminate()
            self._kill_at = time.monotonic() + _GRACE

    def gone(self) -> bool:
        if self.process and self._kill_at is not None:
            if time.monotonic() > self._kill_at:
                self.process.kill()
            if self.process.poll() is not None:
                assert self.process.stdout
                self.process.stdout.close()
                self.process, self._kill_at, self._rest, self._last_words = None, None, b"", ""
        return self.process is None

    def tend(self) -> str | None:
        """If it has just ended, why."""
        if self._kill_at is not None and not self.gone():
            return None
        if self.process is None:
            if time.monotonic() >= self._not_before:
                try:
                    self._start()
                except OSError as error:
                    self._not_before = time.monotonic() + _PAUSE
                    return str(error)
            return None
        status, output = self.process.poll(), self.process.stdout
        assert output
        *lines, self._rest = (self._rest + (output.read() or b"")).split(b"\n")
        for line in filter(None, (line.decode(errors="replace").strip() for line in lines)):
            if line.startswith("ready"):
                self.ready = self.has_served = True
            elif self.ready:
                logs.relay(logging.WARNING, f"server {self.name}", *logs.from_child(line), called=str(self))
            else:
                self._last_words = logs.from_child(line)[1].rpartition("\n")[2]
        if status is None:
            return None
        output.close()
        why = self._last_words.removeprefix("trunkline: ") if status > 0 and not self.ready else ""
        self._not_before = 0.0 if self.ready else time.monotonic() + _PAUSE
        self.process, self.ready, self._rest, self._last_words = None, False, b"", ""
        return why or (f"signal {-status}" if status < 0 else f"exit status {status}")


class Servers:
    def __init__(self, config: Config) -> None:
        self._config = config
        self._servers: dict[str, _Server] = {}
        self._troubles: dict[str, str] = {}
        self._for_subscribers = False
        #: Those that a reload starts, until they are ready, and why one of them has failed.
        self.on_trial: set[str] = set()
        self._refusal = ""

    def _wanted(self) -> list[str]:
        exchange = self._config.exchange
        names = [endpoints.API] if exchange.own_api and (self._for_subscribers or exchange.api) else []
        names += [WEB] * bool(exchange.web) + [TRACER] * Settings.wanted(self._config)
        return names + self._config.services.embedded * self._for_subscribers

    def configure(self, config: Config) -> None:
        self._config, self._refusal = config, ""
        again = {name for name, server in self._servers.items() if server.configure(config)}
        self.on_trial = {name for name in self._wanted() if name in again or name not in self._servers}

    def take_refusal(self) -> str:
        refusal, self._refusal = self._refusal, ""
        return refusal

    def prune(self) -> None:
        """Stop those that the settings no longer ask for."""
        for name in self._servers.keys() - self._wanted():
            self._servers[name].dismiss()
            if self._troubles.pop(name, None):
                logs.clear_alarm("server_down", f"{self._servers[name]} is no longer wanted", f"server {name}")
            if self._servers[name].gone():
                del self._servers[name]

    def tend(self, *, subscribers: bool, first: bool) -> None:
        """`first` says that the exchange is still starting, so that a server which cannot start stops it."""
        self._for_subscribers |= subscribers
        for name in self._wanted():
            server = self._servers.get(name) or self._servers.setdefault(name, _Server(name, self._config))
            why = server.tend()
            if why and first:
                raise Failure(f"{server} does not start: {why}")
            if why and name in self.on_trial:
                self._refusal = f"{server} does not start: {why}"
            elif server.ready:
                self.on_trial.discard(name)
            if why and self._troubles.get(name) != why:
                self._troubles[name] = why
                logs.raise_alarm("server_down", f"{server} ended, and is started again: {why}", f"server {name}")
            elif server.ready and name in self._troubles:
                del self._troubles[name]
                logs.clear_alarm("server_down", f"{server} is back", f"server {name}")

    @property
    def ready(self) -> bool:
        return all(server.ready for server in self._servers.values())

    @property
    def have_served_subscribers(self) -> bool:
        return self._for_subscribers and all(server.has_served for server in self._servers.values())

    def alarms(self) -> list[str]:
        return [f"{self._servers[name]} is not running: {why}" for name, why in self._troubles.items()]

    def pids(self) -> dict[str, int | None]:
        return {name: each.process.pid if each.process else None for name, each in self._servers.items()}

    def stop(self) -> None:
        running, deadline = [each.process for each in self._servers.values() if each.process], time.monotonic() + _GRACE
        for process in running:
            process.send_signal(signal.SIGTERM)
        for process in running:
            with suppress(subprocess.TimeoutExpired):
                process.wait(max(deadline - time.monotonic(), 0))
            process.kill()
            process.wait()
