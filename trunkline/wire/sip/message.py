"""A message's start line, header fields and body (RFC 3261 §7).

The head is read as Latin-1, so that whatever octets a peer has put in a field go back to it unchanged.
"""

import re
from collections.abc import Iterable

from trunkline.wire import Malformed
from trunkline.wire.sip import fields
from trunkline.wire.sip.fields import Address, Via

Headers = Iterable[tuple[str, str]]

#: The limits of one message.
MOST_OCTETS, MOST_FIELDS = 16_384, 200
VERSION = "SIP/2.0"

_COMPACT = {
    "c": "content-type",
    "f": "from",
    "i": "call-id",
    "k": "supported",
    "l": "content-length",
    "m": "contact",
    "o": "event",
    "r": "refer-to",
    "t": "to",
    "v": "via",
    "x": "session-expires",
}
_SINGLE = ("from", "to", "call-id", "cseq")
_BLANK_LINE = re.compile(rb"\r?\n\r?\n")
_FOLD = re.compile(r"\n[ \t]+")
_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f]")
_FIELD = re.compile(rf"^({fields.TOKEN})[ \t]*:[ \t]*(.*)$", re.MULTILINE)
_REQUEST_LINE = re.compile(rf"({fields.TOKEN}) ([!-~]+) ([Ss][Ii][Pp]/[0-9]+\.[0-9]+) *")
_STATUS_LINE = re.compile(r"[Ss][Ii][Pp]/2\.0 +([1-6][0-9][0-9])(?: ([^\x00-\x08\x0a-\x1f\x7f]*))?")
_CSEQ = re.compile(rf"0*([0-9]{{1,10}})[ \t]+({fields.TOKEN})")

PHRASES = {
    100: "Trying",
    180: "Ringing",
    181: "Call Is Being Forwarded",
    183: "Session Progress",
    200: "OK",
    202: "Accepted",
    400: "Bad Request",
    401: "Unauthorized",
    403: "Forbidden",
    404: "Not Found",
    405: "Method Not Allowed",
    408: "Request Timeout",
    410: "Gone",
    415: "Unsupported Media Type",
    416: "Unsupported URI Scheme",
    420: "Bad Extension",
    422: "Session Interval Too Small",
    423: "Interval Too Brief",
    480: "Temporarily Unavailable",
    481: "Call/Transaction Does Not Exist",
    482: "Loop Detected",
    483: "Too Many Hops",
    484: "Address Incomplete",
    486: "Busy Here",
    487: "Request Terminated",
    488: "Not Acceptable Here",
    491: "Request Pending",
    500: "Server Internal Error",
    501: "Not Implemented",
    502: "Bad Gateway",
    503: "Service Unavailable",
    504: "Server Time-out",
    505: "Version Not Supported",
    513: "Message Too Large",
    603: "Decline",
}


class Message:
    """`parse` has checked the fields that every message needs, and they are attributes."""

    __slots__ = ("body", "call_id", "cseq", "fields", "method", "recipient", "sender", "via")
    #: A response's is that of its CSeq.
    method: str
    call_id: str
    cseq: int
    #: The top Via, From and To.
    via: Via
    sender: Address
    recipient: Address

    def __init__(self, found: dict[str, list[str]], body: bytes) -> None:
        #: Each field's lines, by its full name in lower case.
        self.fields, self.body = found, body

    def get(self, name: str) -> str:
        lines = self.fields.get(name)
        return lines[0] if lines else ""

    def values(self, name: str) -> list[str]:
        """Of a field that is a list, on one line or several."""
        return [value for line in self.fields.get(name, ()) for value in fields.split(line)]

    def options(self, name: str) -> set[str]:
        return {value.lower() for value in self.values(name)}

    def number(self, name: str) -> int | None:
        """The whole number with which a field starts."""
        digits = re.match(r"0*([0-9]{1,10})(?![0-9])", self.get(name))
        return int(digits[1]) if digits else None


class Request(Message):
    __slots__ = ("uri",)
    uri: str


class Response(Message):
    __slots__ = ("phrase", "status")
    status: int
    phrase: str


class BadRequest(Malformed):
    """A request that is wrong, but that has enough of a head to be told so."""

    def __init__(self, status: int, reason: str, request: Request) -> None:
        super().__init__(reason)
        self.status, self.request = status, request


def read_fields(text: str) -> dict[str, list[str]]:
    """`text` has LF between its lines."""
    if "\n " in text or "\n\t" in text:
        text = _FOLD.sub(" ", text)
    pairs = _FIELD.findall(text)
    if _CONTROL.search(text) or (text and len(pairs) != text.count("\n") + 1):
        raise Malformed("a line of the head is not a header field")
    found: dict[str, list[str]] = {}
    for name, value in pairs:
        name = name.lower()
        found.setdefault(_COMPACT.get(name, name), []).append(value.rstrip(" \t"))
    return found


def split_head(octets: bytes) -> tuple[str, bytes]:
    blank = _BLANK_LINE.search(octets)
    head, body = (octets[: blank.start()], octets[blank.end() :]) if blank else (octets.rstrip(b"\r\n"), b"")
    return head.decode("latin-1").replace("\r\n", "\n"), body


def parse(octets: bytes) -> Request | Response:
    """Raises `BadRequest` where an answer is possible, and otherwise `Malformed`."""
    head, body = split_head(octets.lstrip(b"\r\n"))
    start, _, rest = head.partition("\n")
    message: Request | Response
    version = VERSION
    if line := _STATUS_LINE.fullmatch(start):
        message = Response(read_fields(rest), body)
        message.status, message.phrase = int(line[1]), line[2] or ""
    elif line := _REQUEST_LINE.fullmatch(start):
        message = Request(read_fields(rest), body)
        message.method, message.uri, version = line[1], line[2], line[3].upper()
    else:
        raise Malformed("the first line is neither a request nor a status")
    message.via = fields.via(next(iter(fields.split(message.get("via"))), ""))
    status, reason = 400, _complete(message)
    # On a stream, a message that would be too large comes as its head alone.
    declared = len(octets) - len(body) + (message.number("content-length") or 0) if reason else 0
    if version != VERSION:
        status, reason = 505, f"{version} is not spoken here"
    elif max(len(octets), declared) > MOST_OCTETS or _count(message) > MOST_FIELDS:
        status, reason = 513, f"the limits are {MOST_OCTETS} octets and {MOST_FIELDS} header fields"
    if reason:
        raise BadRequest(status, reason, message) if isinstance(message, Request) else Malformed(reason)
    return message


def _count(message: Message) -> int:
    """Each Via counts, since a response gives each a line of its own."""
    return sum(map(len, message.fields.values())) + sum(line.count(",") for line in message.fields["via"])


def _complete(message: Message) -> str | None:
    """Fill in the attributes, or say what is wrong."""
    for name in _SINGLE:
        if len(message.fields.get(name, ())) != 1 or not message.get(name):
            return f"it needs exactly one {name} field"
    if not (cseq := _CSEQ.fullmatch(message.get("cseq"))) or int(cseq[1]) >> 32:
        return "its CSeq cannot be read"
    if isinstance(message, Request) and message.method != cseq[2]:
        return "its CSeq is for another method"
    message.cseq, message.method, message.call_id = int(cseq[1]), cseq[2], message.get("call-id")
    try:
        message.sender, message.recipient = fields.address(message.get("from")), fields.address(message.get("to"))
    except Malformed:
        return "its From or To cannot be read"
    if lengths := message.fields.get("content-length"):  # §18.3
        if len(set(lengths)) > 1 or not re.fullmatch("[0-9]{1,9}", lengths[0]) or int(lengths[0]) > len(message.body):
            return "its Content-Length is not the length of its body"
        message.body = message.body[: int(lengths[0])]
    return None


def encode(start: str, headers: Headers, body: bytes = b"") -> bytes:
    """Every message is written here, and no value can become a line of its own."""
    lines = [start, *(f"{name}: {value}" for name, value in headers), f"Content-Length: {len(body)}", "", ""]
    head = "\r\n".join(lines)
    if head.count("\n") != len(lines) - 1 or head.count("\r") != len(lines) - 1:
        raise ValueError("a header field's value has a line break in it")
    return head.encode("latin-1", "replace") + body


def echoed(request: Request, host: str, port: int) -> list[tuple[str, str]]:
    """The fields that each response repeats, To last. The top Via learns its source (§18.2.1, RFC 3581)."""
    top, *others = request.values("via")
    via = request.via
    if "rport" in via.parameters or via.host != host:
        top = re.sub(r";[ \t]*+(rport|received)(?![\w-])([ \t]*+=[^;]*)?", "", top, flags=re.IGNORECASE)
        top += f";received={host}" + f";rport={port}" * ("rport" in via.parameters)
    named = (("From", "from"), ("Call-ID", "call-id"), ("CSeq", "cseq"), ("To", "to"))
    return [*(("Via", each) for each in (top, *others)), *((name, request.get(key)) for name, key in named)]


def status_line(status: int) -> str:
    return f"{VERSION} {status} {PHRASES.get(status, 'Failure')}"


def respond(request: Request, host: str, port: int, status: int, tag: str, headers: Headers = ()) -> bytes:
    """A response with no body, to a request from this host and port. `tag` is for a To that has none."""
    *repeated, (_, to) = echoed(request, host, port)
    if to and not re.search(r";[ \t]*tag[ \t]*=", to.rpartition(">")[2], re.IGNORECASE):
        to += f";tag={tag}"
    return encode(status_line(status), [*(field for field in (*repeated, ("To", to)) if field[1]), *headers])


def warning(text: str) -> tuple[str, str]:
    """The field that says why, in words (§20.43)."""
    return "Warning", f"399 trunkline {fields.quoted(text)}"


def reply_port(request: Request, source_port: int, *, stream: bool) -> int:
    """§18.2.2 and RFC 3581 §4. The host is always the request's source."""
    return source_port if stream or "rport" in request.via.parameters else request.via.port or 5060
