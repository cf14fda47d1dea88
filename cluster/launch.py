"""`trunkline run` as a child process on free loopback ports, for the demo and the tests."""

import json
import socket
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, Self, TypeVar

from cluster import cdr, operator
from cluster.arguments import settings
from cluster.failure import Failure
from cluster.tether import tethered
from trunkline.config import load

T = TypeVar("T")

COMMAND = (sys.executable, "-P", "-m", "cluster")
#: Below the kernel's ephemeral range, where Ray's many sockets cannot take one before we do.
PORTS = range(20_000, 30_000)
_handed_out: set[int] = set()


def _can_bind(port: int) -> bool:
    with socket.socket() as stream, socket.socket(type=socket.SOCK_DGRAM) as datagrams:
        try:
            stream.bind(("127.0.0.1", port))
            datagrams.bind(("127.0.0.1", port))
        except OSError:
            return False
    return True


def free_port(span: int = 1) -> int:
    """The first of so many in a row, for TCP and UDP alike."""
    start = time.monotonic_ns()
    for first in (PORTS[(start + step) % len(PORTS)] for step in range(len(PORTS))):
        ports = range(first, first + span)
        if ports[-1] in PORTS and _handed_out.isdisjoint(ports) and all(map(_can_bind, ports)):
            _handed_out.update(ports)
            return first
    raise Failure("no port is free on 127.0.0.1")


def wait_for(condition: Callable[[], T], what: str, seconds: float = 30.0) -> T:
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        if time.monotonic() > deadline:
            raise Failure(f"waited {seconds:g} s for {what}")
        time.sleep(0.05)
    return result


class Launched:
    def __init__(self, folder: Path, content: dict[str, Any], wrapper: Sequence[str] = ()) -> None:
        self.file, self.log = folder / "exchange.yaml", folder / "log"
        self.file.write_text(json.dumps(content, indent=1))  # JSON is YAML
        self.config, self._wrapper = load(self.file), wrapper

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    def start(self) -> None:
        with self.log.open("w") as log:
            command = tethered(*self._wrapper, *COMMAND, "run", str(self.file))
            self.process = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=log, stderr=log, process_group=0)
        try:
            wait_for(lambda: self._ready() or self.process.poll() is not None, "the exchange to start", 120)
        except BaseException:
            self.stop()
            raise
        if not self._ready():
            raise Failure(f"the exchange did not start: {self.log.read_text().strip()}")

    def _ready(self) -> bool:
        return any(line.startswith("ready") for line in self.log.read_text().splitlines())

    def stop(self) -> int:
        self.process.terminate()
        return self.process.wait()

    def command(self, *words: str) -> subprocess.CompletedProcess[str]:
        return subprocess.run([*COMMAND, *words, "-c", self.file], capture_output=True, text=True, timeout=60)

    def ask(self, *words: str) -> str:
        done = self.command(*words)
        if done.returncode:
            raise Failure(done.stderr.strip())
        return done.stdout

    def status(self) -> dict[str, Any]:
        """As `status --json` has it. It is asked often, and so not through a process of its own."""
        with operator.connect(settings(self.file)) as running:
            return dict(json.loads(json.dumps(running.status() | {"file_edited": running.edited(self.file)})))

    def groups(self) -> dict[str, dict[str, Any]]:
        return {group["name"]: group for group in self.status()["trunk_groups"]}

    def records(self, at_least: int = 0) -> list[dict[str, Any]]:
        def enough() -> list[list[dict[str, Any]]]:
            found = list(cdr.read(self.config.exchange))
            return [found] if len(found) >= at_least else []

        return wait_for(enough, f"{at_least} call records")[0]
