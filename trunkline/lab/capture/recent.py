"""A table with a limit on its memory, which forgets first what was touched longest ago."""

from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import Generic, TypeVar

Value = TypeVar("Value")
MEGABYTE = 1 << 20
#: Roughly what Python spends on holding an entry or a piece of one, besides its octets.
OVERHEAD = 700


class Recent(Generic[Value]):
    def __init__(self, most_octets: int, forgotten: Callable[[Value], object] = lambda value: None) -> None:
        self._room, self._forgotten = most_octets, forgotten
        self._entries: OrderedDict[Hashable, tuple[Value, int]] = OrderedDict()

    def get(self, key: Hashable) -> Value | None:
        entry = self._entries.get(key)
        return entry[0] if entry else None

    def pop(self, key: Hashable) -> Value | None:
        if (entry := self._entries.pop(key, None)) is None:
            return None
        self._room += entry[1]
        return entry[0]

    def put(self, key: Hashable, value: Value, octets: int = 0) -> None:
        self.pop(key)
        self._entries[key] = value, octets + OVERHEAD
        self._room -= octets + OVERHEAD
        while self._room < 0:
            self._forget_oldest()

    def forget_while(self, stale: Callable[[Value], bool] = lambda value: True) -> None:
        while self._entries and stale(next(iter(self._entries.values()))[0]):
            self._forget_oldest()

    def _forget_oldest(self) -> None:
        _, (value, octets) = self._entries.popitem(last=False)
        self._room += octets
        self._forgotten(value)
