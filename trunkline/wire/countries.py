"""Where a country code ends. Its first one or two digits tell (Q.155 §3.5.4)."""

_ONE_DIGIT = ("1", "7")
_TWO_DIGITS = frozenset(
    str(code)
    for first, last in ((20, 20), (27, 27), (30, 34), (36, 36), (39, 41), (43, 49), (51, 58), (60, 66), (81, 82))
    for code in range(first, last + 1)
) | {"84", "86", "90", "91", "92", "93", "94", "95", "98"}


def country_code(digits: str) -> str | None:
    """The one with which an international number starts, by the plan of E.164. None until all of it is there."""
    length = 1 if digits[:1] in _ONE_DIGIT else 2 if digits[:2] in _TWO_DIGITS else 3
    return digits[:length] if len(digits) >= length else None
