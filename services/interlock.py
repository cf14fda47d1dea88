"""Interlock codes by value, so that 2080-1 is 2080-0001."""

import re

from services.invalid import Invalid

#: A far exchange can put any four bits in a digit of the network's identity (Q.763 §3.15).
_CODE = re.compile(r"([0-9A-Fa-f]{4})-([0-9]{1,5})")


def canonical(interlock: str) -> str:
    parts = _CODE.fullmatch(interlock)
    if not parts or int(parts[2]) > 0xFFFF:
        raise Invalid(f"interlock: {interlock[:40]!r} is not four digits, a dash, and 0 to 65535")
    return f"{parts[1].upper()}-{int(parts[2]):04}"
