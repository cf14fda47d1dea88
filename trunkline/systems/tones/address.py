"""The address as all three systems order it (Q.107): country code, language or discriminating digit, number, end."""

from collections.abc import Sequence
from typing import NamedTuple, Self

from trunkline.calls.events import Bearer, Call, Category
from trunkline.wire import Malformed
from trunkline.wire.countries import country_code
from trunkline.wire.numbers import Nature, Number
from trunkline.wire.tones.signals import Code, SignalZ, code_of, digit_of

#: Code 12, a zero, and the two digits of the automatic responder (Q.133 §5.1.1, Q.137 §5.5.1).
RESPONDER = "C000"
OPERATORS = range(1, 9)
#: Q.763 §3.11.
DATA_CALL = 12
#: With the signals around them, these fit a register.
MOST_DIGITS = 24
_ENGLISH = 2


class Discrimination:
    """One system's language and discriminating digits (Q.104). A language's digit is its category too."""

    def __init__(self, categories: dict[int, int]) -> None:
        spare = {9: Category.ORDINARY, SignalZ.ORDINARY: Category.ORDINARY}
        self._categories = {language: language for language in OPERATORS} | spare | categories
        self._codes = {category: code for code, category in self._categories.items()}

    def code(self, category: int) -> int:
        return self._codes.get(category, _ENGLISH if category in OPERATORS else SignalZ.ORDINARY)

    def category(self, code: int) -> int:
        if code not in self._categories:
            raise Malformed(f"signal {code} is no language or discriminating digit")
        return self._categories[code]


class Address(NamedTuple):
    #: Empty for a terminal call that has none.
    country: str
    #: None until the language or discriminating digit has come.
    category: int | None
    number: str
    ended: bool

    @classmethod
    def of(cls, call: Call, far_country: str) -> Self | None:
        """None while the country code is incomplete. The far country's is left out."""
        country, number = "", call.called.digits
        if call.called.nature == Nature.INTERNATIONAL:
            if (found := country_code(number)) is None:
                return None
            country, number = "" if found == far_country else found, number[len(found) :]
        return cls(country, call.category, number, call.complete)

    @classmethod
    def read(cls, codes: Sequence[int], digits: Discrimination, *, with_country: bool) -> Self | None:
        """From all that a register holds after its opening signal. None while the country code is incomplete."""
        ended = Code.ST in codes
        codes, country = codes[: codes.index(Code.ST)] if ended else codes, ""
        while with_country and country_code(country) is None and codes:
            country, codes = country + _digit(codes[0], "a country code", most=10), codes[1:]
        if ended and not codes:
            raise Malformed("end of pulsing came before the language or discriminating digit")
        if with_country and country_code(country) is None:
            return None
        number = "".join(_digit(code, "a number", most=Code.CODE_12) for code in codes[1:])
        return cls(country, digits.category(codes[0]) if codes else None, number, ended)

    def codes(self, digits: Discrimination) -> tuple[int, ...]:
        assert self.category is not None
        end = (int(Code.ST),) * self.ended
        return *map(code_of, self.country), int(digits.code(self.category)), *map(code_of, self.number), *end

    def call(self) -> Call:
        """With no digit of its number yet."""
        called = Number(self.country, Nature.INTERNATIONAL if self.country else Nature.NATIONAL)
        category = Category.ORDINARY if self.category is None else self.category
        return Call(called, category=category, bearer=Bearer.AUDIO, international=True, interworked=True)


def _digit(code: int, place: str, most: int) -> str:
    if code > most or (digit := digit_of(code)) is None:
        raise Malformed(f"signal {code} has no place in {place}")
    return digit


def objection(digits: str, category: int) -> str:
    """Why these digits may not go over a tone circuit. Empty if they may."""
    if len(digits) > MOST_DIGITS:
        return f"the number has more than {MOST_DIGITS} digits"
    if strange := set(digits).difference("0123456789BC"):
        return f"the tone systems have no signal for {min(strange)}"
    if not (digits.isdigit() or not digits or category in OPERATORS or category == Category.TEST_CALL):
        return "only an operator may use code 11 or code 12"  # Q.102
    return ""
