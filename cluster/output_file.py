"""The file that a command writes, or standard output for `-`."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import IO

from cluster.failure import Failure, Misuse


@contextmanager
def output_file(file: str, thing: str, reader: str, *, force: bool, mode: int = 0o666) -> Iterator[IO[bytes]]:
    """`reader` is a command that takes the `thing` from a pipe."""
    if file == "-":
        if sys.stdout.isatty():
            raise Misuse(f"{thing} is not for a terminal: name a file, or pipe it to `{reader}`")
        yield sys.stdout.buffer
        return
    try:
        with open(file, "wb" if force or Path(file).is_fifo() else "xb", opener=partial(os.open, mode=mode)) as output:
            yield output
    except FileExistsError:
        raise Failure(f"{file} exists already, and is left as it is; --force writes over it") from None
    except BrokenPipeError:
        raise
    except OSError as error:
        raise Failure(f"cannot write {file}: {error.strerror}") from None
