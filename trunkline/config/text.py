"""Bytes as editors save them, to text."""

import codecs
import re
import unicodedata
from collections.abc import Callable
from pathlib import Path

from trunkline.config.findings import Finding, Mistake, quote

MOST_BYTES = 32 << 20

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
# No-break spaces come with text pasted from a page; zero-width marks and DOS's end of file are invisible.
_INVISIBLE = {0xA0: " ", 0x202F: " ", 0x200B: None, 0xFEFF: None, 0x1A: None}
_STRAY = re.compile("[\udc80-\udcff]")


def read_text(path: Path, warn: Callable[[Finding], object]) -> str:
    return decode(read_octets(path, MOST_BYTES, "; `trunkline init` writes one to start from"), warn)


def read_octets(path: Path, most: int, if_missing: str = "") -> bytes:
    try:
        with path.open("rb") as file:
            octets = file.read(most + 1)
    except FileNotFoundError:
        raise Mistake(None, f"there is no such file{if_missing}") from None
    except OSError as error:
        raise Mistake(None, f"cannot be read: {error.strerror}") from None
    if len(octets) > most:
        raise Mistake(None, f"is larger than the limit of {most >> 20} MiB")
    return octets


def decode(octets: bytes, warn: Callable[[Finding], object]) -> str:
    text = _decode(octets, warn).replace("\r\n", "\n").replace("\r", "\n")
    return unicodedata.normalize("NFC", text.translate(_INVISIBLE))


def decode_exactly(octets: bytes) -> str:
    """For a secret, in which nothing may be guessed or tidied."""
    try:
        return octets.decode(_encoding(octets)).removeprefix("\ufeff").rstrip("\x1a")
    except UnicodeDecodeError:
        raise Mistake(None, "is not text in UTF-8") from None


def _decode(octets: bytes, warn: Callable[[Finding], object]) -> str:
    encoding = _encoding(octets)
    try:
        return octets.decode(encoding)
    except UnicodeDecodeError as error:
        if encoding == "utf-8":
            return _decode_by_line(octets, warn)
        line = octets[: error.start].decode(encoding, "replace").count("\n") + 1
        raise Mistake(line, f"this is not text in {encoding.upper()}; save the file as UTF-8") from None


def _encoding(octets: bytes) -> str:
    for mark, encoding in _MARKS:
        if octets.startswith(mark):
            return encoding
    if 0 in octets[:2]:  # UTF-16 without its mark: the file starts with an ASCII character
        return "utf-16-be" if octets[0] == 0 else "utf-16-le"
    return "utf-8"


def _decode_by_line(octets: bytes, warn: Callable[[Finding], object]) -> str:
    """One line pasted from Windows-1252 must not garble the names in a file that is otherwise UTF-8."""
    lines, warned = [], False
    for number, line in enumerate(octets.splitlines(), 1):
        try:
            lines.append(line.decode())
        except UnicodeDecodeError:
            lines.append(_decode_mixed(line))
            # Nothing in a file says which code page it has, so show the guess wherever it matters.
            setting = lines[-1].partition("#")[0].translate(_INVISIBLE).strip()
            if not warned and not setting.isascii():
                warned = True
                guess = f"this is not UTF-8, so it is read as Windows-1252: {quote(setting)}"
                warn(Finding(number, f"warning: {guess}; if that is wrong, save the file as UTF-8"))
    return "\n".join(lines)


def _decode_mixed(line: bytes) -> str:
    """Nor must one stray octet garble its line. But a pair of Windows-1252 letters can be UTF-8 by chance."""
    text = line.decode(errors="surrogateescape")
    if 2 * len(_STRAY.findall(text)) > sum(not letter.isascii() for letter in text):
        return line.decode("cp1252", "replace")
    return _STRAY.sub(lambda stray: stray[0].encode(errors="surrogateescape").decode("cp1252", "replace"), text)
