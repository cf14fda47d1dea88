"""The numbers of the exchange's own subscribers, as every trunk group knows them.

They are one sorted run of fixed-width entries. So a new owner has a million of them as soon as it has read the
octets, and one search finds both a number and whether any longer one starts with it.
"""

from bisect import bisect_left
from collections.abc import Iterable
from typing import Self

from trunkline.config.values import MOST_SUBSCRIBER_DIGITS, at_home
from trunkline.wire.numbers import Nature, Number

_WIDTH = MOST_SUBSCRIBER_DIGITS + 1


def written(number: Number, country_code: str = "") -> str:
    """A signalled number as profiles and applications write it."""
    return at_home(f"+{number.digits}", country_code) if number.nature == Nature.INTERNATIONAL else number.digits


def signalled(number: str) -> Number:
    return Number(number[1:], Nature.INTERNATIONAL) if number.startswith("+") else Number(number)


def _entry(number: str) -> bytes:
    return number.encode().ljust(_WIDTH)


class Directory:
    def __init__(self, octets: bytes = b"") -> None:
        self.octets = bytearray(octets)

    @classmethod
    def of(cls, numbers: Iterable[str]) -> Self:
        return cls(b"".join(sorted(map(_entry, numbers))))

    def __len__(self) -> int:
        return len(self.octets) // _WIDTH

    def __getitem__(self, at: int) -> bytearray:
        return self.octets[at * _WIDTH : (at + 1) * _WIDTH]

    def _place(self, number: str) -> tuple[int, bool]:
        entry = _entry(number)
        at = bisect_left(self, entry)
        return at, self[at] == entry

    def __contains__(self, number: str) -> bool:
        return self._place(number)[1]

    def search(self, number: str) -> tuple[bool, bool]:
        """Whether it is a subscriber's number, and whether it is the start of a longer one."""
        at, found = self._place(number)
        following = self[at + found]
        return found, bool(following) and following.startswith(number.encode())

    def change(self, added: Iterable[str], removed: Iterable[str]) -> None:
        for number in removed:
            at, found = self._place(number)
            del self.octets[at * _WIDTH : (at + found) * _WIDTH]
        for number in added:
            at, found = self._place(number)
            self.octets[at * _WIDTH : (at + found) * _WIDTH] = _entry(number)
