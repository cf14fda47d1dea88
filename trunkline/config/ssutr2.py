"""The `headings` of an SSUTR2 trunk group."""

import re
from functools import lru_cache

from trunkline.config import values
from trunkline.config.findings import quote, suggest
from trunkline.wire.ssutr2 import Headings, Type

#: Names and codes, in the order of the names.
Codes = tuple[tuple[str, int], ...]


def _code(name: str, value: object) -> int:
    if type(value) is int and 0 <= value <= 0xFF:  # from Python, not from a file
        return value
    try:
        word = values.text(value)
    except ValueError as error:
        raise ValueError(f"{name} {error}") from None
    if found := re.fullmatch(r"0x([0-9a-f]{1,2})|([0-9a-f]{2})h", word.casefold()):
        return int(found[1] or found[2], 16)
    if re.fullmatch("[0-9]{1,3}", word) and int(word) <= 0xFF:
        in_hex = f"0x{word} if that is hexadecimal, or " if len(word) < 3 else ""
        raise ValueError(f"{name} has {quote(word)}; write {in_hex}0x{int(word):02X} if it is decimal")
    raise ValueError(f"{name} has {quote(word)}, which is not an octet from 0x00 to 0xFF")


def codes(value: object) -> Codes:
    if not isinstance(value, dict):
        raise ValueError("takes messages with their codes, like {MIF: 0x51}")
    found: dict[str, int] = {}
    for word, code in value.items():
        name = str(word).strip().upper()
        if name not in Type.__members__:
            raise ValueError(f"SSUTR2 has no message {quote(word)}{suggest(name, Type.__members__)}")
        if name in found:
            raise ValueError(f"{name} is given twice")
        found[name] = _code(name, code)
    Headings(found)
    return tuple(sorted(found.items()))


@lru_cache(maxsize=64)
def table(given: Codes) -> Headings:
    return Headings(dict(given))


def unconfirmed(given: Codes) -> str:
    """What `check` says of every SSUTR2 group."""
    left = [kind.name for kind in Type if kind.name not in dict(given)]
    if not left:
        return "SSUTR2's fields are unconfirmed: they are laid out as TUP's, and have never met an SSUTR2 exchange"
    which = f"heading codes for {', '.join(left)}" if len(left) <= 8 else "default heading codes"
    return (
        f"SSUTR2's {which} are unconfirmed, and so are its fields: they are borrowed from TUP; "
        "give the far exchange's codes in `headings`"
    )
