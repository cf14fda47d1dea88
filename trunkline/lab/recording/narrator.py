"""What the narrators of the three systems share: directions, the address so far, and a count of what is out of place.

The same sound means one thing forward and another backward, and a recording does not say which channel is which. So it
is narrated in each possible layout, and the telling with the fewest oddities is taken.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from enum import Enum, auto
from typing import NamedTuple

from trunkline.lab.recording.entries import Dialled, Signal
from trunkline.lab.recording.hearing import Span
from trunkline.wire.countries import country_code
from trunkline.wire.tones import signals
from trunkline.wire.tones.signals import Code, System


class Layout(NamedTuple):
    """The channel of each direction, or None if it was not recorded. They may be the same."""

    forward: int | None
    backward: int | None

    @property
    def mixed(self) -> bool:
        return self.forward == self.backward

    @property
    def two_way(self) -> bool:
        return None not in self

    def __str__(self) -> str:
        if self.mixed:
            return "both directions mixed"
        ways = zip(self._fields, self, strict=True)
        return " and ".join(f"{way} in channel {channel + 1}" for way, channel in ways if channel is not None)


class Stage(Enum):
    IDLE = auto()
    SEIZED = auto()
    DIALLING = auto()
    DIALLED = auto()
    ANSWERED = auto()
    CLEARING = auto()


_CHARACTERS = "?1234567890BCDEF?"


class Narrator(ABC):
    def __init__(self, system: System, layout: Layout) -> None:
        self.system = system
        self.first_layout = self.layout = layout  # which changes when the other end seizes
        self.entries: list[Signal | Dialled] = []
        self.oddities = 0
        self.stage = Stage.IDLE
        #: The combinations after KP or X, with 0 for a fault.
        self.address: list[int] = []
        #: Whether the address starts with a country code. None if its start is not in the recording.
        self.international: bool | None = None
        #: What transit exchanges of No. 4 took, and the terminal one is not sent.
        self.country = ""
        self._address_end = 0

    @abstractmethod
    def narrate(self, spans: Iterable[Span]) -> None: ...

    def say(self, span: Span, forward: bool, sound: str, name: str, note: str = "", code: int | None = None) -> None:
        self.entries.append(Signal(span.began, span.lasted, span.channel, forward, sound, code, name, note))

    def fault(self, span: Span, forward: bool, sound: str, name: str, note: str) -> None:
        self.oddities += 1
        self.entries.append(Signal(span.began, None, span.channel, forward, sound, None, name, note, fault=True))

    def digit(self, span: Span, sound: str, code: int) -> None:
        """A forward signal of the address, or its end."""
        self.stage = Stage.DIALLING
        self._address_end = span.ended
        if code == Code.ST:
            self.say(span, True, sound, "end-of-pulsing" if self.system is System.NO4 else "ST", code=code)
            self.end_address(complete=True)
            self.stage = Stage.DIALLED
            return
        self.address.append(code)
        place, note = self._category_place(), ""
        if place is not None and len(self.address) <= place + 1:
            note = "country code" if len(self.address) <= place else self._category(code)
        self.say(span, True, sound, f"digit {code % 10}" if code <= 10 else f"code {code}", note, code)

    def spoil_address(self, span: Span) -> None:
        self.address.append(0)
        self._address_end = span.ended

    def end_address(self, complete: bool = False) -> None:
        if any(self.address):
            digits = "".join(_CHARACTERS[code] for code in self.address)
            place, number, category = self._category_place(), None, None
            if place is not None and place < len(digits) and all(self.address):
                country = digits[:place] or self.country
                number = "+" * bool(country) + country + digits[place + 1 :]
                category = self._category(self.address[place])
            self.entries.append(Dialled(self._address_end, digits, number or None, category, complete))
        self.address, self.international, self.country = [], None, ""

    def restart_address(self) -> None:
        """For the next exchange of an end-to-end transit."""
        self.country = (self.international and self._country_code()) or self.country
        self.address = []

    def _country_code(self) -> str | None:
        return country_code("".join(_CHARACTERS[code] for code in self.address))

    def _category_place(self) -> int | None:
        """The language or discriminating digit follows the country code, Q.107."""
        if self.international is None:
            return None
        country = self._country_code() if self.international else ""
        return len(self.address) if country is None else len(country)

    def _category(self, code: int) -> str:
        if known := signals.CATEGORIES[self.system].get(code):
            return known
        return f"operator, in {signals.LANGUAGES.get(code, f'language {code}')}" if code <= 8 else f"category {code}"
