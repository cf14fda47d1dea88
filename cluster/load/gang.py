"""A crew of several workers, on an embedded Ray that is started as `trunkline run` starts its own."""

import os
import pickle
import select
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

from cluster import ray_settings
from cluster.failure import Failure
from cluster.tether import tethered
from trunkline.lab.load.chance import Offer
from trunkline.lab.load.generator import Order, Report
from trunkline.lab.load.scenario import Scenario

_START_TIMEOUT, _REPLY_TIMEOUT = 120.0, 60.0


class Gang:
    def __init__(self, scenario: Scenario) -> None:
        with ExitStack() as stack:
            folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="trunkline-load-")))
            self._scratch = ray_settings.make_scratch(folder)
            stack.callback(ray_settings.remove_scratch, folder)
            self._environment = ray_settings.environment(folder, embedded=True)
            self._log = self._scratch / "load.log"
            self._keeper = self._start("cluster.keeper", self._scratch, scenario.workers, stdin=subprocess.DEVNULL)
            stack.callback(_end, self._keeper, signal.SIGHUP)  # on which it ends all of Ray
            ours, theirs = os.pipe()
            self._replies = stack.enter_context(open(ours, "rb"))
            self._foreman = self._start("cluster.load.foreman", theirs, stdin=subprocess.PIPE, pass_fds=[theirs])
            stack.callback(_end, self._foreman, signal.SIGKILL)
            os.close(theirs)
            self._ask("open", scenario, patience=_START_TIMEOUT + scenario.workers)
            self._stack = stack.pop_all()

    def _start(self, module: str, *arguments: object, **options: Any) -> subprocess.Popen[bytes]:
        command = tethered(sys.executable, "-P", "-m", module, *map(str, arguments))
        with self._log.open("a") as log:
            return subprocess.Popen(
                command, env=self._environment, cwd=self._scratch, stdout=log, stderr=log, process_group=0, **options
            )

    def _ask(self, *request: object, patience: float = _REPLY_TIMEOUT) -> Any:
        assert self._foreman.stdin
        deadline = time.monotonic() + patience
        try:
            pickle.dump(request, self._foreman.stdin)
            self._foreman.stdin.flush()
            while not select.select([self._replies], [], [], 0.2)[0]:
                if self._keeper.poll() is not None:
                    raise EOFError
                if time.monotonic() > deadline:
                    raise Failure(f"the workers have not replied for {patience:g} s")
            reply = pickle.load(self._replies)
        except (EOFError, BrokenPipeError):
            last_words = self._log.read_text(errors="replace").strip().rpartition("\n")[2]
            raise Failure(f"Ray has ended: {last_words or 'it gave no reason'}") from None
        if isinstance(reply, Failure):
            raise reply
        return reply

    def order(self, order: Order) -> None:
        self._ask("order", order)

    def offer(self, offer: Offer, start: float) -> None:
        self._ask("offer", offer, start)

    def wait(self, seconds: float) -> list[Report]:
        time.sleep(seconds)
        return list(self._ask("report"))

    def close(self) -> None:
        with self._stack, suppress(Failure):
            self._ask("shut", patience=2)


def _end(process: subprocess.Popen[bytes], number: int) -> None:
    process.send_signal(number)
    process.wait()
    if process.stdin:
        with suppress(BrokenPipeError):
            process.stdin.close()
