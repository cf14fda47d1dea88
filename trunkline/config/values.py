"""The kinds of value in an exchange file, each read from the text that a person would type."""

import ipaddress
import os
import re
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import NamedTuple, TypeVar
from urllib.parse import urlsplit

from trunkline.config.findings import quote, suggest
from trunkline.config.sentinel import sentinel_parts
from trunkline.timers import TIMERS
from trunkline.wire.mtp3 import MAX_CIC, MAX_POINT_CODE

#: The longest called number that the exchange takes.
MOST_DIGITS = 32
#: E.164 §6.1.
MOST_SUBSCRIBER_DIGITS = 15

T = TypeVar("T")


class Address(NamedTuple):
    scheme: str
    host: str
    port: int
    #: SCTP's further addresses for the same endpoint.
    other_hosts: tuple[str, ...] = ()

    @property
    def hosts(self) -> tuple[str, ...]:
        return self.host, *self.other_hosts

    def __str__(self) -> str:
        hosts = ",".join(f"[{host}]" if ":" in host else host for host in self.hosts)
        return f"{self.scheme}://{hosts}:{self.port}" if self.scheme else f"{hosts}:{self.port}"


def text(value: object) -> str:
    if isinstance(value, list | dict) or value is None:
        raise ValueError("needs a value" if value is None else "takes one value, not a list or a mapping")
    return str(value).strip()


def name(value: object) -> str:
    word = text(value)
    if not re.fullmatch(r"\w[\w .'-]{0,62}", word):
        raise ValueError(f"{quote(word)} is not a name: use up to 63 letters, digits, spaces, dots and dashes")
    return word


def folder(value: object) -> Path:
    word = text(value)
    try:
        usable = word and b"\0" not in os.fsencode(word)
    except UnicodeEncodeError:
        usable = False
    if not usable:
        raise ValueError(f"{quote(word)} cannot be the name of a folder on this system")
    return Path(word)


def whole(least: int, most: int) -> Callable[[object], int]:
    def read(value: object) -> int:
        word = text(value)
        if not re.fullmatch(r"[0-9]{1,10}", word) or not least <= int(word) <= most:
            raise ValueError(f"{quote(word)} is not a whole number from {least} to {most}")
        return int(word)

    return read


def choice(meanings: dict[str, T]) -> Callable[[object], T]:
    def read(value: object) -> T:
        word = text(value)
        folded = re.sub("[ -]", "_", word.casefold())
        if folded not in meanings:
            raise ValueError(f"{quote(word)} is not known{suggest(word, meanings)}")
        return meanings[folded]

    return read


def one_of(*words: str) -> Callable[[object], str]:
    return choice({word: word for word in words})


def protocol(value: object) -> str:
    word = text(value)
    plain = re.sub(r"[ _.-]|no\b", "", word.casefold())  # as in "CCITT No. 5 bis"
    return plain if plain in TIMERS else one_of(*TIMERS)(word)


yes_or_no = choice({"true": True, "false": False, "yes": True, "no": False, "on": True, "off": False})


def or_off(read: Callable[[object], T]) -> Callable[[object], T | int]:
    """`off` reads as 0."""

    def read_or_off(value: object) -> T | int:
        if re.fullmatch(r"off|no|false|0(\.0)? *(m?s)?", text(value).casefold()):
            return 0
        try:
            return read(value)
        except ValueError as error:
            raise ValueError(f"{error}, or `off`") from None

    return read_or_off


def or_embedded(read: Callable[[object], T]) -> Callable[[object], T | None]:
    """`embedded` spells out the default."""
    return lambda value: None if text(value).casefold() == "embedded" else read(value)


def several(read: Callable[[object], T]) -> Callable[[object], tuple[T, ...]]:
    """A list, or one value, or values with commas between them."""

    def read_all(value: object) -> tuple[T, ...]:
        items = value if isinstance(value, list | tuple) else [value]
        words = [part for item in items for part in ([item] if isinstance(item, dict) else text(item).split(","))]
        return tuple(map(read, words))

    return read_all


def point_code(value: object) -> int:
    word = text(value)
    if parts := re.fullmatch(r"([0-9]{1,3})[-.]([0-9]{1,3})[-.]([0-9]{1,3})", word):
        zone, area, point = map(int, parts.groups())
        if zone < 8 and area < 256 and point < 8:
            return zone << 11 | area << 3 | point
    elif re.fullmatch(r"[0-9]{1,5}", word) and int(word) <= MAX_POINT_CODE:
        return int(word)
    raise ValueError(f"{quote(word)} is not a point code: write 0 to {MAX_POINT_CODE}, or 0-0-0 to 7-255-7")


def span(least: int, most: int) -> Callable[[object], tuple[int, int]]:
    """One number, or two with a dash between them."""

    def read(value: object) -> tuple[int, int]:
        word = text(value)
        if ends := re.fullmatch(r"([0-9]{1,9})(?: *[-\u2013] *([0-9]{1,9}))?", word):
            low, high = int(ends[1]), int(ends[2] or ends[1])
            if least <= low <= high <= most:
                return low, high
        raise ValueError(f"{quote(word)} is not a number or a rising range between {least} and {most}")

    return read


def cics(value: object) -> tuple[int, ...]:
    found: set[int] = set()
    for low, high in several(span(0, MAX_CIC))(value):
        if twice := found.intersection(range(low, high + 1)):
            raise ValueError(f"CIC {format_cics(twice)} is listed twice")
        found.update(range(low, high + 1))
    if not found:
        raise ValueError("needs at least one CIC")
    return tuple(sorted(found))


def runs(numbers: Iterable[int], most: int = MAX_CIC + 1) -> list[range]:
    """The numbers as unbroken runs, none longer than `most`."""
    found: list[range] = []
    for number in sorted(numbers):
        if found and found[-1].stop == number and len(found[-1]) < most:
            found[-1] = range(found[-1].start, number + 1)
        else:
            found.append(range(number, number + 1))
    return found


def format_cics(numbers: Iterable[int]) -> str:
    return ",".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs(numbers))


def digits(value: object) -> str:
    word = text(value)
    signals = re.sub("[ -]", "", word).upper()
    if signals.startswith("+"):
        raise ValueError(f"{quote(word)}: a plus sign is not signalled; leave it out and use `nature: international`")
    if not re.fullmatch(f"[0-9A-E]{{0,{MOST_DIGITS}}}", signals):
        raise ValueError(f"{quote(word)} is not a string of up to {MOST_DIGITS} digits (B and C are codes 11 and 12)")
    return signals


_AS_TEXT = "format its column as text, and enter it again"
_DAY, _MONTH, _YEAR = "(0?[1-9]|[12][0-9]|3[01])", "(0?[1-9]|1[0-2])", "(19|20)[0-9][0-9]"
_DATE = re.compile(
    rf"{_DAY}[./]{_DAY}[./]{_YEAR}|{_YEAR}[-/]{_MONTH}[-/]{_DAY}"
    r"|[a-z]{3,5}\.?-[0-9]{2}|[0-9]{1,2}-[a-z]{3,5}"  # Jan-80, 1-Feb
)
#: What spreadsheets make of a number. Without its punctuation, each would read as another number.
_RUINS = (
    (re.compile(r"\+?[0-9]+([.,][0-9]*)?e[+-]?[0-9]+"), "was rounded by a spreadsheet"),
    (re.compile(r"\+?([0-9 ,]+\.(0+|[0-9])|[0-9 .]+,0+)"), "has decimals, as if a spreadsheet took it for an amount"),
    (re.compile(r"[0-9]{1,3}(,[0-9]{3})+"), "has commas, as if a spreadsheet took it for an amount"),
    (_DATE, "looks like a date that a spreadsheet made of a number"),
)


def _refuse_ruins(word: str) -> None:
    for pattern, what in _RUINS:
        if pattern.fullmatch(word.casefold()):
            raise ValueError(f"{quote(word)} {what}; {_AS_TEXT}")


def phone_number(value: object) -> str:
    """As people write one. Zeros in front stay, and so does the plus sign of an international number."""
    word = plain = text(value)
    if not word.isdigit():
        word = re.sub("[\u200e\u200f\u202a-\u202e]", "", word)  # address books put direction marks around a number
        _refuse_ruins(word)
        plain = re.sub(r"^(\(?\+[^(]*)\(0\)", r"\1", word)  # +33 (0)3 55: that zero is dialled only at home
        plain = re.sub(r"[\s.()/\u2010-\u2015-]", "", plain)
    if not re.fullmatch(rf"\+?[0-9]{{1,{MOST_SUBSCRIBER_DIGITS}}}", plain) or word.startswith("-"):
        raise ValueError(f"{quote(word)} is not a telephone number of 1 to {MOST_SUBSCRIBER_DIGITS} digits")
    return plain


def phone_numbers(value: object) -> tuple[str, ...]:
    if isinstance(value, str):  # before its commas can make several of it
        _refuse_ruins(value.strip())
    return several(phone_number)(value)


def at_home(number: str, country_code: str) -> str:
    """A number of our own country is known by its national form."""
    return (number.removeprefix(f"+{country_code}") or number) if country_code else number


def interlock(value: object) -> str:
    word = text(value)
    parts = re.fullmatch(r"([0-9]{4}) *[-:\u2013] *([0-9]{1,5})", word)
    if not parts and _DATE.fullmatch(word.casefold()):
        raise ValueError(f"{quote(word)} looks like a date that a spreadsheet made of an interlock code; {_AS_TEXT}")
    if not parts or int(parts[2]) > 0xFFFF:
        raise ValueError(
            f"{quote(word)} is not an interlock code: four digits, a dash, and 0 to 65535, as in 2080-0001"
        )
    return f"{parts[1]}-{int(parts[2]):04}"


def country_code(value: object) -> str:
    word = text(value).removeprefix("+")
    if not re.fullmatch("[1-9][0-9]{0,2}", word):
        raise ValueError(f"{quote(word)} is not a country code of one to three digits")
    return word


_UNITS = {"ms": 0.001, "": 1, "s": 1, "sec": 1, "m": 60, "min": 60, "h": 3600}


def duration(value: object) -> float:
    word = text(value)
    parts = re.fullmatch(r"([0-9]{0,9}\.?[0-9]{1,9}) *([a-z]*)", word.casefold())
    if not parts or parts[2] not in _UNITS or not 0.001 <= (seconds := float(parts[1]) * _UNITS[parts[2]]) <= 86400:
        raise ValueError(f"{quote(word)} is not a duration from 1ms to 24h, such as 500ms, 25s or 5min")
    return seconds


def size(value: object) -> int:
    word = text(value)
    parts = re.fullmatch(r"([0-9]{1,7}) *([kmg])i?b?", word.casefold())
    if not parts or not 2**20 <= (octets := int(parts[1]) << 10 * "-kmg".index(parts[2])) <= 2**34:
        raise ValueError(f"{quote(word)} is not a size from 1MB to 16GB, such as 64MB")
    return octets


_HOST = r"\[[0-9a-f:.]+\]|[\w-]{1,63}(?:\.[\w-]{1,63})*"
_ADDRESS = re.compile(rf"(?:([\w+]+)://)?((?:{_HOST})(?: *, *(?:{_HOST}))*):([0-9]{{1,5}})/?", re.ASCII)


def address(*schemes: str) -> Callable[[object], Address]:
    """host:port, after one of the schemes if there are any. Several hosts have commas between them."""
    example = f"{schemes[0]}://127.0.0.1:2905" if schemes else "127.0.0.1:7400"

    def read(value: object) -> Address:
        word = text(value)
        parts = _ADDRESS.fullmatch(word.lower())
        if not parts or not 0 < int(parts[3]) < 65536 or bool(parts[1]) != bool(schemes):
            raise ValueError(f"{quote(word)} is not an address like {example}")
        if schemes and parts[1] not in schemes:
            raise ValueError(f"the transport {quote(parts[1])} is not known{suggest(parts[1], schemes)}")
        host, *others = (_host(each.strip()) for each in parts[2].split(","))
        return Address(parts[1] or "", host, int(parts[3]), tuple(others))

    return read


def _host(word: str) -> str:
    host = word.strip("[]")
    if host != word or re.fullmatch("[0-9.]+", host):  # a resolver would read 127.0.1 or 010.0.0.1 as another address
        try:
            ipaddress.ip_address(host)
        except ValueError:
            raise ValueError(f"{quote(word)} is not an IP address") from None
    return host


def ray_address(value: object) -> str:
    """Nothing else may pass: for `local` or an empty word, Ray would start a cluster with its own defaults."""
    word = text(value)
    if word.casefold() == "auto":
        return "auto"
    try:
        head = address()(word)
    except ValueError:
        head = None
    if head is None or head.other_hosts:
        raise ValueError(f"{quote(word)} is not `auto`, `embedded` or a head's address like 127.0.0.1:6379")
    return str(head)


def redis_url(value: object) -> str:
    url = text(value)
    try:
        if re.match("rediss?[+]sentinel://", url):
            sentinel_parts(url)
            return url
        parts = urlsplit(url)
        if parts.scheme == "unix":
            usable = bool(parts.path)
        else:  # the client would take a mistyped database number for 0
            database = re.fullmatch("/?[0-9]*/?", parts.path)
            usable = bool(parts.scheme in ("redis", "rediss") and parts.hostname and parts.port != 0 and database)
    except ValueError:
        usable = False
    if not usable:  # not quoted, since it may hold a password
        raise ValueError(
            "is not a URL like redis://127.0.0.1:6379/0, rediss://host, unix:///path "
            "or redis+sentinel://host,host/service"
        )
    return parts.scheme + url[len(parts.scheme) :]
