"""A session description for a far end that is not trusted with restricted numbers (RFC 5379 §5.2).

Phones sign their descriptions with their numbers. After a forwarding or a transfer a leg does not know whose
description it has, so whatever could be a number goes from each.
"""

import re
from zlib import crc32

_NUMBER = re.compile(rb"(?:[0-9][ -]?){3}|^\+?[0-9]+$")
_WORDS = re.compile(rb"^(?:(o=)(\S*)|(s=|a=ssrc:\S* cname:)([^\r\n]*)|([iuep]=)([^\r\n]*)\r?\n?)", re.MULTILINE)
_NO_DIGITS = bytes.maketrans(b"0123456789", b"ghijklmnop")


def _unsigned(line: re.Match[bytes]) -> bytes:
    start, words = (part for part in line.groups() if part is not None)
    if not _NUMBER.search(words):
        return line[0]
    if start.startswith(b"a="):  # streams with one name are played in step, and a few bits cannot give a number away
        return start + (b"%02x" % (crc32(words) & 0xFF)).translate(_NO_DIGITS)
    return start + b"-" if start in (b"o=", b"s=") else b""


def unsigned(description: bytes) -> bytes:
    return _WORDS.sub(_unsigned, description)
