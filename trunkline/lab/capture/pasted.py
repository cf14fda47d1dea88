"""Hex as people paste it: plain, with separators or prefixes, or as a dump with offsets and a column of text."""

import codecs
import re
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import groupby

from trunkline.lab.capture import guess
from trunkline.lab.capture.national import National
from trunkline.wire import Malformed

_COMMENT = re.compile(r"(?:#|//|/\*).*")
#: A name before a tab, or what C and Python put around an array.
_WRAPPING = re.compile(r"^(?=[\w.-]*+\t)[\w.-]*[g-wyzG-WYZ_][\w.-]*+\t|^[^=]*+=|\bb(?=['\"])")
_SEPARATORS = re.compile(r"""[\s,;"'()\[\]{}]+|(?=\\x|0[xX])""")
_GROUP = re.compile(r"(0[xX]|\\x)?([0-9A-Fa-f]+(?:[-:.][0-9A-Fa-f]+)*+)[-:.\\]?")
_DUMP_LINE = re.compile(r"\s*+(?:0x)?([0-9A-Fa-f]{4,8})(:\s++|\s++(?=[0-9A-Fa-f]{2}(?:\s|$)))(.*)")
_DUMP_GROUP = re.compile(r"(\s*+)((?:[0-9A-Fa-f]{2})++)(?=\s|$)")
_LAST_OFFSET = re.compile(r"\s*[0-9A-Fa-f]{6,8}\s*")
#: What tshark -x prints above each buffer, if a frame has more than its own.
_BUFFER = re.compile(r"(\S.{0,80}) \([0-9]+ bytes?\):\s*")
_WIDEST_DUMP = 64
_LONGEST = 262_144
_MOST_REPEATED = 16 << 20
_AS_TEXT = bytes(octet if 32 <= octet < 127 else 46 for octet in range(256))


def text_of(octets: bytes) -> str:
    """As any editor may have saved it."""
    wide = octets.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    return octets.decode("utf-16" if wide else "utf-8-sig", "replace")


def from_arguments(arguments: Sequence[str], national: National | None = None) -> list[bytes]:
    """They are one message, unless each is plainly one of its own."""
    if any("\n" in each or _starts_dump(each) for each in arguments):
        return from_text("\n".join(arguments), national)
    parts = [_plain(each) for each in arguments]
    whole = b"".join(parts)
    several = not guess.exact(whole, national) and all(len(part) > 2 and guess.exact(part, national) for part in parts)
    return parts if several else [whole] * bool(whole)


def from_text(text: str, national: National | None = None) -> list[bytes]:
    """Raises `Malformed` with the number of a line that is not hex."""
    lines = list(enumerate(text.splitlines(), 1))
    if any(_starts_dump(line) for _, line in lines):
        return [each for each in _dumps(lines) if each]
    messages = []
    for blank, paragraph in groupby(lines, lambda each: not each[1].strip()):
        if not blank:
            messages += _paragraph([octets for each in paragraph if (octets := _numbered(*each))], national)
    return messages


def _numbered(number: int, line: str) -> bytes:
    try:
        return _plain(_WRAPPING.sub("", _COMMENT.sub("", line)))
    except Malformed as error:
        raise Malformed(f"line {number}: {error}") from None


def _plain(text: str) -> bytes:
    digits = []
    for word in filter(None, _SEPARATORS.split(text)):
        if not (group := _GROUP.fullmatch(word)):
            raise Malformed(f"{word[:24]!a} is not hex")
        parts = re.split("[-:.]", group[2])
        for part in parts:
            if len(part) & 1 and not (len(part) == 1 and (group[1] or len(parts) > 1)):
                raise Malformed(f"{part[:24] + '...' * (len(part) > 24)!a} has an odd number of hex digits")
            digits.append(part.zfill(2))
    return bytes.fromhex("".join(digits))


def _paragraph(lines: list[bytes], national: National | None) -> list[bytes]:
    """One message that was wrapped, or one on each line."""
    if len(lines) < 2:
        return lines
    whole, exact = b"".join(lines), partial(guess.exact, national=national)
    wrapped = len({len(line) for line in lines[:-1]}) == 1 and len(lines[-1]) <= len(lines[0])
    if len(whole) > _LONGEST or all(len(line) > 2 and exact(line) for line in lines):
        return lines
    return [whole] if exact(whole) or (wrapped and not any(map(exact, lines[:2]))) else lines


def _starts_dump(line: str) -> bool:
    found = _DUMP_LINE.fullmatch(line)
    return bool(found and (not int(found[1], 16) or (len(found[2]) > 1 and not int(found[1], 16) & 15)))


def _dumps(lines: list[tuple[int, str]]) -> Iterator[bytes]:
    """An offset that does not grow starts the next. Other lines, such as a packet's summary, are passed over."""
    octets, base, last, row = bytearray(), 0, -1, b""
    wanted, repeated, room = True, False, _MOST_REPEATED
    for number, line in lines:
        if heading := _BUFFER.fullmatch(line):
            wanted = heading[1] in ("Frame", "Packet")
        repeated |= line.strip() == "*"  # hexdump and od leave out rows that are like the one before
        found = _DUMP_LINE.fullmatch(line)
        if not (found or (repeated and _LAST_OFFSET.fullmatch(line))):
            wanted |= not line.strip()
            continue
        if not wanted:
            continue
        offset = int(found[1] if found else line, 16)
        if last < 0 or offset <= last:
            yield bytes(octets)
            octets, base = bytearray(), offset
        if repeated and row and 0 < (gap := offset - base - len(octets)) <= room:
            octets += row * (gap // len(row))
            room -= gap
        if offset - base > len(octets):
            raise Malformed(f"line {number}: the dump lacks the {offset - base - len(octets)} octets before it")
        last, repeated, row = offset, False, _row(found[3]) if found else b""
        octets[offset - base :] = row
    yield bytes(octets)


def _row(text: str) -> bytes:
    """The column of text may look like hex. It is known by spelling the octets before it, or else by the gap."""
    octets, at, before_gap = b"", 0, None
    while len(octets) < _WIDEST_DUMP and (group := _DUMP_GROUP.match(text, at)):
        if before_gap is None and len(group[1]) > (2 if len(octets) % 8 == 0 else 1):
            before_gap = octets
        octets, at = octets + bytes.fromhex(group[2]), group.end()
        spelt = octets.translate(_AS_TEXT).decode().replace(" ", "")
        if spelt and "".join(text[at:].split()) in (spelt, f"|{spelt}|", f">{spelt}<"):
            return octets
    return before_gap or octets
