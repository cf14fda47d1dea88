"""Telephone numbers, between their written form and the `Number` message."""

import re

from trunkline.v1.number_pb2 import (
    NATURE_INTERNATIONAL,
    NATURE_NATIONAL,
    SCREENING_USER_FAILED,
    SCREENING_USER_NOT_VERIFIED,
    Number,
    Screening,
)

#: E.164 §6.1.
MOST_DIGITS = 15
_HOME_ZERO = re.compile(r"^(\(?\+[^(]*)\(0\)")
_SPACING = re.compile(r"[\s.()/\u2010-\u2015-]")
_PLAIN = re.compile(rf"\+?[0-9]{{1,{MOST_DIGITS}}}")


def plain(text: str) -> str | None:
    """As the exchange file reads a number. Its reader is not used here, since pydantic would come with it."""
    text = text.strip()
    if len(text) > 200 or text.startswith("-"):
        return None
    digits = _SPACING.sub("", _HOME_ZERO.sub(r"\1", text))
    return digits if _PLAIN.fullmatch(digits) else None


def signalled(text: str, screening: Screening.ValueType, restricted: bool) -> Number:
    nature = NATURE_INTERNATIONAL if text.startswith("+") else NATURE_NATIONAL
    return Number(digits=text.removeprefix("+"), nature=nature, screening=screening, restricted=restricted)


def written(number: Number) -> str:
    return f"+{number.digits}" if number.digits and number.nature == NATURE_INTERNATIONAL else number.digits


def whole(number: Number) -> bool:
    return bool(number.digits) and not number.incomplete


def unverified(number: Number) -> bool:
    return number.screening in (SCREENING_USER_NOT_VERIFIED, SCREENING_USER_FAILED)
