"""Telephone numbers in URIs (RFC 3966, RFC 3398 §12)."""

import re
from dataclasses import dataclass

from trunkline.calls import borders
from trunkline.calls.directory import signalled
from trunkline.config.values import MOST_DIGITS
from trunkline.wire import Malformed
from trunkline.wire.numbers import Nature, Number, Presentation
from trunkline.wire.sip import fields
from trunkline.wire.sip.fields import Address, Uri

#: Where a number is withheld (RFC 3323 §4.1.1.3), and where there is none.
ANONYMOUS, UNAVAILABLE = "sip:anonymous@anonymous.invalid", "sip:unavailable@unknown.invalid"

_NO_SEPARATORS = str.maketrans("", "", "-.() ")
_NUMBER, _KEYS = re.compile(r"\+?[0-9]+"), re.compile(r"\+?[0-9]+|[0-9*#]+")
_GLOBAL = re.compile(r"\+[0-9]+")


def uri_of(text: str) -> Uri | None:
    try:
        return fields.uri(text)
    except Malformed:
        return None


def addresses(values: list[str]) -> list[tuple[Address, Uri]]:
    """Those that can be read: a faulty optional field is no reason to lose a call."""
    found = []
    for value in values:
        try:
            address = fields.address(value)
            found.append((address, fields.uri(address.uri)))
        except Malformed:
            continue
    return found


def anonymous(uri: Uri) -> bool:
    user = uri.user.lower()
    return user == "anonymous" or (uri.host.lower() == "anonymous.invalid" and user != "unavailable")


def whole(number: Number | None) -> Number | None:
    """A party's number, if it is one that could be called back."""
    if number is None or number.flag or number.presentation == Presentation.NOT_AVAILABLE:
        return None
    return number if len(number.digits) <= MOST_DIGITS and _NUMBER.fullmatch(number.digits) else None


@dataclass(frozen=True, slots=True)
class Numbering:
    country_code: str
    #: National numbers are written with a plus sign and the country code.
    e164: bool

    def dialled(self, uri: Uri, *, keys: bool = False) -> Number | None:
        """Of any length. `keys` allows a keypad's star and hash."""
        text = uri.user.translate(_NO_SEPARATORS)
        if not (_KEYS if keys else _NUMBER).fullmatch(text):
            return None
        context = uri.parameters.get("phone-context", "").translate(_NO_SEPARATORS).replace("%2B", "+")
        if text.isdigit() and _GLOBAL.fullmatch(context):
            text = context + text
        number = borders.national(signalled(text), self.country_code)
        return number if number.digits else None

    def party(self, uri: Uri | None) -> Number | None:
        return whole(self.dialled(uri)) if uri else None

    def user(self, number: Number) -> str:
        if self.country_code:
            number = (borders.international if self.e164 else borders.national)(number, self.country_code)
        return "+" * (number.nature == Nature.INTERNATIONAL) + fields.escaped(number.digits)

    def uri(self, number: Number, host: str, user_parameters: str = "") -> str:
        return f"sip:{self.user(number)}{user_parameters}@{host};user=phone"

    def same(self, dialled: Number, other: Number) -> bool:
        """Whether a URI's number names this one. With no plus sign, a URI says nothing of its nature."""
        if dialled.nature != Nature.INTERNATIONAL and dialled.digits == other.digits:
            return True
        other = borders.national(other, self.country_code)
        return (dialled.digits, dialled.nature) == (other.digits, other.nature)
