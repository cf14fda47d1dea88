"""MGCP messages (RFC 3435 §3): a first line, parameter lines, and after an empty line a session description."""

import re
from enum import IntEnum, StrEnum
from typing import NamedTuple

from trunkline.wire import Malformed

MOST_TRANSACTION = 999_999_999

_COMMAND = re.compile(
    r"([A-Z][A-Z0-9]{3})[ \t]+([0-9]{1,9})[ \t]+([!-~]{1,511})[ \t]+MGCP[ \t]+([0-9.]{1,9})(?:[ \t].*)?", re.I
)
_RESPONSE = re.compile(r"([0-9]{3})[ \t]+([0-9]{1,9})(?:[ \t]+(.*))?")
_PARAMETER = re.compile(r"([A-Za-z][-+/\w]{0,63})[ \t]*:(.*)", re.ASCII)
_BETWEEN_MESSAGES = re.compile(rb"^\.[ \t]*(?:\r?\n|\Z)", re.MULTILINE)
_EMPTY_LINE = re.compile(rb"\r?\n\r?\n")
_RANGES = re.compile(r"\[([0-9]{1,9}(?:-[0-9]{1,9})?(?:,[0-9]{1,9}(?:-[0-9]{1,9})?)*)\]")


class Mode(StrEnum):
    """To send is from the circuit to the packet network (§2.3.1)."""

    INACTIVE = "inactive"
    SENDONLY = "sendonly"
    RECVONLY = "recvonly"
    SENDRECV = "sendrecv"


class Code(IntEnum):
    """The return codes that we send or act on (§2.4)."""

    ACKNOWLEDGEMENT = 0
    OK = 200
    DELETED = 250
    UNKNOWN_ENDPOINT = 500
    NOT_READY = 501
    UNKNOWN_COMMAND = 504
    UNSUPPORTED_DESCRIPTION = 505
    BAD_DESCRIPTION = 509
    UNKNOWN_CONNECTION = 515
    UNKNOWN_CALL = 516
    RESTARTING = 520
    WRONG_VERSION = 528
    NO_COMMON_CODEC = 534
    UNSUPPORTED_PERIOD = 535
    UNKNOWN_RESTART_METHOD = 536
    TOO_MANY_CONNECTIONS = 540


class Command(NamedTuple):
    verb: str
    transaction: int
    endpoint: str
    #: By their names in capitals.
    parameters: dict[str, str]
    sdp: bytes = b""
    version: str = "1.0"


class Response(NamedTuple):
    code: int
    transaction: int
    parameters: dict[str, str]
    sdp: bytes = b""
    comment: str = ""

    @property
    def provisional(self) -> bool:
        return 100 <= self.code < 200

    @property
    def succeeded(self) -> bool:
        return 200 <= self.code < 300

    @property
    def transient(self) -> bool:
        return 400 <= self.code < 500


def split(datagram: bytes) -> list[bytes]:
    """Piggybacked messages have a line with one dot between them (§3.5.5)."""
    return [message for message in _BETWEEN_MESSAGES.split(datagram) if message.strip()]


def decode(octets: bytes) -> Command | Response:
    head, *body = _EMPTY_LINE.split(octets.lstrip(), 1)
    first, *lines = (line.strip() for line in head.decode("latin-1").split("\n"))
    parameters: dict[str, str] = {}
    for line in filter(None, lines):
        if not (parameter := _PARAMETER.fullmatch(line)):
            raise Malformed(f"{line[:40]!r} is not a parameter")
        name, value = parameter[1].upper(), parameter[2].strip()
        parameters[name] = f"{parameters[name]},{value}" if name in parameters else value
    sdp = body[0].strip() + b"\r\n" if body and body[0].strip() else b""
    if found := _RESPONSE.fullmatch(first):
        return Response(int(found[1]), int(found[2]), parameters, sdp, found[3] or "")
    if found := _COMMAND.fullmatch(first):
        return Command(found[1].upper(), int(found[2]), found[3], parameters, sdp, found[4])
    raise Malformed(f"{first[:40]!r} begins neither a command nor a response")


def encode(message: Command | Response) -> bytes:
    if isinstance(message, Command):
        first = f"{message.verb} {message.transaction} {message.endpoint} MGCP {message.version}"
    else:
        first = f"{message.code:03} {message.transaction} {message.comment}"
    lines = [first, *(f"{name}: {value}" for name, value in message.parameters.items())]
    head = "".join(f"{line.rstrip()}\r\n" for line in lines).encode("latin-1")
    return head + b"\r\n" + message.sdp if message.sdp else head


def items(value: str) -> list[str]:
    """Of a list with commas, without what each has in parentheses."""
    return [item.strip() for item in re.sub(r"\([^()]*\)", "", value).split(",") if item.strip()]


def covers(pattern: str, endpoint: str) -> bool:
    """Whether a name, with its wildcards (§2.1.2) and ranges (appendix E.5), stands for this endpoint."""
    (wanted, _, wanted_domain), (local, _, domain) = pattern.lower().partition("@"), endpoint.lower().partition("@")
    wanted_terms, terms = wanted.split("/"), local.split("/")
    if wanted_terms[-1] == "*":  # the last one covers all that is below it
        wanted_terms += ["*"] * (len(terms) - len(wanted_terms))
    return wanted_domain == domain and len(wanted_terms) == len(terms) and all(map(_covers_term, wanted_terms, terms))


def _covers_term(wanted: str, term: str) -> bool:
    if wanted in ("*", term):
        return True
    ranges = _RANGES.search(wanted)
    if ranges is None:
        return False
    before, after = wanted[: ranges.start()], wanted[ranges.end() :]
    number = term.removeprefix(before).removesuffix(after)
    if before + number + after != term or not number.isdecimal():
        return False
    ends = (each.split("-") for each in ranges[1].split(","))
    return any(int(each[0]) <= int(number) <= int(each[-1]) for each in ends)
