"""Pages from the trunk groups' histories in the store."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from trunkline.calls.history import Page
from trunkline.mail import Unreadable, unpack_pages

#: Entries a read, so that the store is never held up for long.
AT_ONCE = 200


def entries(client: Any, key: str, since: float = 0.0, until: float | None = None) -> Iterator[bytes]:
    """The times are the store's."""
    start, end = str(max(int(since * 1000), 0)), "+" if until is None else int(until * 1000)
    while found := client.xrange(key, start, end, count=AT_ONCE):
        yield from (fields.get(b"m", b"") for _, fields in found)
        if len(found) < AT_ONCE:
            return
        start = f"({found[-1][0].decode()}"


def pages(entry: bytes) -> list[Page]:
    """None if it is damaged: a history is only ever a help."""
    with suppress(Unreadable):
        return unpack_pages(entry)
    return []
