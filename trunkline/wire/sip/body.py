"""A message's body: a session description, an ISUP message (RFC 3204), or both in a multipart (RFC 2046 §5.1)."""

import re
from typing import NamedTuple

from trunkline.wire import Malformed
from trunkline.wire.sip import fields
from trunkline.wire.sip.message import Message, read_fields, split_head

SDP, ISUP, MULTIPART = "application/sdp", "application/isup", "multipart/mixed"
#: RFC 2046 allows 70.
_LONGEST_BOUNDARY = 200
_ISUP_FIELDS = [
    ("Content-Type", "application/ISUP;version=itu-t92+"),
    ("Content-Disposition", "signal;handling=optional"),
]


class Body(NamedTuple):
    sdp: bytes = b""
    #: From the message type onward.
    isup: bytes = b""
    #: It has a part that we do not know, and may not ignore (RFC 3261 §20.11).
    unsupported: bool = False


NOTHING = Body()


def read(message: Message) -> Body:
    return _part(message.fields, message.body, nested=False) if message.body else NOTHING


def _part(found: dict[str, list[str]], content: bytes, *, nested: bool) -> Body:
    declared, disposition = (found.get(name, [""])[0] for name in ("content-type", "content-disposition"))
    kind = declared.partition(";")[0].strip(" \t").lower()
    if kind == SDP:
        return Body(sdp=content)
    if kind == ISUP:
        return Body(isup=content)
    if not kind.startswith("multipart/") or nested:
        return Body(unsupported=fields.parameters(disposition).get("handling", "").lower() != "optional")
    parts = [_part(*each, nested=True) for each in _parts(content, fields.parameters(declared).get("boundary", ""))]
    sdp, isup = (next(filter(None, (part[at] for part in parts)), b"") for at in (0, 1))
    assert isinstance(sdp, bytes) and isinstance(isup, bytes)
    return Body(sdp, isup, any(part.unsupported for part in parts))


def _parts(content: bytes, boundary: str) -> list[tuple[dict[str, list[str]], bytes]]:
    """As octets throughout: an ISUP part may hold any, and may end in CR or LF."""
    if not 0 < len(boundary) <= _LONGEST_BOUNDARY:
        raise Malformed("a multipart body has no boundary, or too long a one")
    dashed = b"--" + re.escape(boundary.encode("latin-1"))
    # The first delimiter shows how lines end. To take either way would cost an ISUP part its last CR.
    first = re.search(rb"^" + dashed + rb"[ \t]*+(\r?\n)", content, re.MULTILINE)
    end = first[1] if first else b"\r\n"
    _, *pieces = re.split(end + dashed + rb"(--|[ \t]*+(?=" + end + rb"))", end + content)
    if b"--" not in pieces[::2]:
        raise Malformed("a multipart body does not end with its boundary")
    parts = []
    for piece in pieces[1 : 2 * pieces[::2].index(b"--") : 2]:
        head, inside = split_head(piece)
        parts.append((read_fields(head.removeprefix("\n")), inside))
    return parts


def write(sdp: bytes = b"", isup: bytes = b"") -> tuple[list[tuple[str, str]], bytes]:
    """The fields that describe a body, and the body."""
    if not (sdp and isup):
        return [("Content-Type", SDP)] if sdp else list(_ISUP_FIELDS) if isup else [], sdp or isup
    boundary = b"trunkline"
    while boundary in sdp or boundary in isup:
        boundary += b"-%d" % len(boundary)
    isup_head = "".join(f"{name}: {value}\r\n" for name, value in _ISUP_FIELDS).encode()
    parts = b"Content-Type: application/sdp\r\n\r\n" + sdp, isup_head + b"\r\n" + isup
    content = b"".join(b"--%s\r\n%s\r\n" % (boundary, part) for part in parts) + b"--%s--\r\n" % boundary
    return [("MIME-Version", "1.0"), ("Content-Type", f"{MULTIPART};boundary={boundary.decode()}")], content
