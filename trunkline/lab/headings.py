"""SSUTR2 heading codes as a command line gives them."""

from trunkline.config import ssutr2
from trunkline.config.findings import quote


def read_codes(value: object) -> ssutr2.Codes:
    """Like `MIF=0x51,ACF=0x61`, or a mapping as in an exchange file."""
    if not isinstance(value, str):
        return ssutr2.codes(value)
    given: dict[str, str] = {}
    for word in value.split(","):
        name, equals, code = (part.strip() for part in word.partition("="))
        if not equals:
            raise ValueError(f"{quote(word)} is not a message with its code, like MIF=0x51")
        if name in given:
            raise ValueError(f"{name} is given twice")
        given[name] = code
    return ssutr2.codes(given)
