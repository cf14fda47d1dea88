"""The copy of the subscriber database that calls read, as the store keeps it.

    profiles    a hash: each number's `Subscriber` message, behind a format version
    directory   a hash: under `all` every number, behind a format version, and under a number whether it has come or
                gone since

`trunkline run` writes both again whenever the store has lost them.
"""

from collections.abc import Mapping

from trunkline.calls.directory import Directory

FORMAT = b"\x01"
ALL, CAME, GONE = b"all", b"1", b"0"


def unwrap(stored: object) -> bytes | None:
    """None if it is missing, or is not ours to read."""
    return stored[1:] if isinstance(stored, bytes) and stored[:1] == FORMAT else None


def read_directory(fields: Mapping[bytes, bytes]) -> Directory:
    directory = Directory(unwrap(fields.get(ALL)) or b"")
    directory.change(
        *([number.decode() for number, mark in fields.items() if mark == wanted] for wanted in (CAME, GONE))
    )
    return directory
