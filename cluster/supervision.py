"""`trunkline run`'s hold on the supervisor, on the embedded Ray's head, and on all that descends from them."""

import os
import pickle
import select
import subprocess
import sys
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path
from typing import Any

import psutil

from cluster import ray_settings
from cluster.keeper import end_descendants
from cluster.plan import ISSUE_FILE, Issue, Plan, Report, Terms
from cluster.tether import tethered


class RayProcesses:
    def __init__(self, issue: Issue, terms: Terms, *, first: bool) -> None:
        config = issue.edition.config
        self.issue, self._terms, self._state_dir = issue, terms, config.exchange.state_dir
        embedded = config.exchange.ray is None
        self._scratch = ray_settings.make_scratch(self._state_dir)
        self._environment = ray_settings.environment(self._state_dir, embedded=embedded)
        # Beside Ray's own logs, and not in the state folder: a full disk there must not stop a restart.
        self.log, self._rest, self._reports = self._scratch / "supervisor.log", b"", -1
        self._head_pid: int | None = None
        #: How much of the log has served to explain an earlier end.
        self._explained = 0
        actors = len(config.links) + len(config.trunk_groups) + 1
        keeper = "cluster.keeper", str(self._scratch), str(actors)
        self.head = self._start(*keeper, stdin=subprocess.DEVNULL) if embedded else None
        self.start_supervisor(first=first)

    def _start(self, module: str, *arguments: str, **options: Any) -> subprocess.Popen[bytes]:
        with self.log.open("a") as log:
            return subprocess.Popen(
                tethered(sys.executable, "-P", "-m", module, *arguments),
                env=self._environment,
                cwd=self._scratch,  # Ray puts this on each actor's import path
                stdout=log,
                stderr=log,
                process_group=0,
                **options,
            )

    def start_supervisor(self, *, first: bool) -> None:
        if self._reports >= 0:
            os.close(self._reports)
        (self._reports, theirs), self._rest = os.pipe(), b""
        self.supervisor = self._start("cluster.supervisor", stdin=subprocess.PIPE, pass_fds=[theirs])
        os.close(theirs)
        assert self.supervisor.stdin
        with suppress(BrokenPipeError), self.supervisor.stdin:
            pickle.dump(Plan(self.issue, self._terms, theirs, first), self.supervisor.stdin)

    def hand_on(self, issue: Issue) -> None:
        """By a file, since a pipe to a supervisor that is frozen would hold us up. On a full disk it waits."""
        with suppress(OSError):
            (draft := self._scratch / f"{ISSUE_FILE}.new").write_bytes(pickle.dumps(issue))
            draft.replace(self._scratch / ISSUE_FILE)
            self.issue = issue

    def pids(self) -> dict[str, int | None]:
        if self.head and self._head_pid is None:
            with suppress(psutil.Error, IndexError):
                self._head_pid = psutil.Process(self.head.pid).children()[0].pid  # behind its keeper
        return {"supervisor": self.supervisor.pid, "ray_head": self._head_pid}

    def reports(self) -> list[Report]:
        """Those that have come. It does not wait."""
        while select.select([self._reports], [], [], 0)[0] and (chunk := os.read(self._reports, 1 << 16)):
            self._rest += chunk
        *lines, self._rest = self._rest.split(b"\n")
        return [Report.parse(line) for line in lines]

    def last_words(self, process: subprocess.Popen[bytes]) -> str:
        """Why it ended. The whole log is kept in the state folder."""
        if not 0 <= process.returncode <= 128:
            return f"signal {abs(process.returncode) & 127}"
        kept = self.keep_log()
        written = self.log.read_bytes()
        lines = written[self._explained :].decode(errors="replace").strip().splitlines()
        self._explained = len(written)
        return f"{lines[-1]} (see {kept})" if lines else f"exit status {process.returncode}"

    def keep_log(self) -> Path:
        kept = self._state_dir / self.log.name
        with suppress(OSError):
            kept.write_bytes(self.log.read_bytes())
        return kept

    def stop(self, spare: Collection[int], *, leave_actors: bool = False) -> None:
        """End all our descendants but those in `spare`. All that matters is in the store."""
        if self.head is None and not leave_actors:
            self.supervisor.terminate()  # it ends the actors that it placed in another's cluster
            with suppress(subprocess.TimeoutExpired):
                self.supervisor.wait(5)
        for process in filter(None, (self.supervisor, self.head)):
            process.kill()
            process.wait()
        end_descendants(spare)
        if self._reports >= 0:
            os.close(self._reports)
            self._reports = -1
        ray_settings.remove_scratch(self._state_dir)
