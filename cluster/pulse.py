"""A file whose age tells a probe that a process is at work. It needs no port, which a host's network may not have."""

import time
from contextlib import suppress
from pathlib import Path

from cluster.failure import Failure

_PERIOD = 1.0


class Pulse:
    def __init__(self, file: Path | None) -> None:
        """The file is missing until the first beat."""
        self._file, self._due = file, 0.0
        if file:
            try:
                file.touch()
                file.unlink()
            except OSError as error:
                raise Failure(f"--pulse: cannot write {file}: {error.strerror}") from None

    def beat(self) -> None:
        if self._file and time.monotonic() >= self._due:
            self._due = time.monotonic() + _PERIOD
            with suppress(OSError):  # the probe then fails, and no call does
                self._file.touch()
