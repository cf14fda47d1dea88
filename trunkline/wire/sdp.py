"""The little that the exchange does to a session description (RFC 8866, RFC 3264). The rest passes as it came."""

import re
from enum import StrEnum

_DIRECTION = re.compile(rb"^a=(sendrecv|sendonly|recvonly|inactive)[ \t]*(?:\r?\n|\Z)", re.MULTILINE)
_ORIGIN = re.compile(rb"^o=(\S+ \S+) ([0-9]{1,20}) ([^\r\n]*)", re.MULTILINE)
_MEDIA = re.compile(rb"^m=(\S+) ([0-9]{1,5})\S* (\S+) ([^\r\n]+)", re.MULTILINE)
_CONNECTION = re.compile(rb"^c=\S+ \S+ (\S+)", re.MULTILINE)
_NOWHERE = b"0.0.0.0"
_HEAD = b"v=0\r\no=- 1 1 IN IP4 0.0.0.0\r\ns=-\r\nc=IN IP4 0.0.0.0\r\nt=0 0\r\n"
#: The discard port: 0 would refuse the stream, and with it the call.
_IDLE_AUDIO = b"m=audio 9 RTP/AVP 8 0\r\na=rtpmap:8 PCMA/8000\r\na=rtpmap:0 PCMU/8000\r\na=inactive\r\n"


class Direction(StrEnum):
    SENDRECV = "sendrecv"
    SENDONLY = "sendonly"
    RECVONLY = "recvonly"
    INACTIVE = "inactive"

    @property
    def holds(self) -> bool:
        """Whoever offers this wants to hear nothing (RFC 3264 §8.4)."""
        return self in (Direction.SENDONLY, Direction.INACTIVE)

    @property
    def answer(self) -> "Direction":
        return {Direction.SENDONLY: Direction.RECVONLY, Direction.RECVONLY: Direction.SENDONLY}.get(self, self)


def sections(sdp: bytes) -> list[bytes]:
    """The session's lines, and then each stream's."""
    return re.split(rb"^(?=m=)", sdp, flags=re.MULTILINE)


def usable(sdp: bytes) -> bool:
    return sdp.startswith(b"v=0") and _MEDIA.search(sdp) is not None


def _audio(streams: list[bytes]) -> int | None:
    lines = (_MEDIA.match(stream) for stream in streams)
    return next((at for at, line in enumerate(lines) if line and line[1] == b"audio" and int(line[2])), None)


def target(sdp: bytes) -> tuple[bytes, int] | None:
    """Where it wants its speech."""
    session, *streams = sections(sdp)
    at = _audio(streams)
    if at is None:
        return None
    line, host = _MEDIA.match(streams[at]), _CONNECTION.search(streams[at]) or _CONNECTION.search(session)
    return (host[1], int(line[2])) if host and line and host[1] != _NOWHERE else None


def speech_formats(sdp: bytes) -> tuple[bytes, list[bytes]]:
    """Its speech stream's transport, and payload types."""
    streams = sections(sdp)[1:]
    at = _audio(streams)
    line = None if at is None else _MEDIA.match(streams[at])
    return (line[3], line[4].split()) if line else (b"", [])


def direction(sdp: bytes) -> Direction:
    """Of its speech. An address of zeros is the older way to hold."""
    session, *streams = sections(sdp)
    at = _audio(streams)
    if at is None or target(sdp) is None:
        return Direction.INACTIVE
    said = _DIRECTION.search(streams[at]) or _DIRECTION.search(session)
    return Direction(said[1].decode()) if said else Direction.SENDRECV


def directed(sdp: bytes, wanted: Direction) -> bytes:
    session, *streams = sections(_DIRECTION.sub(b"", sdp))
    return session + b"".join(each.rstrip(b"\r\n") + b"\r\na=%s\r\n" % wanted.encode() for each in streams)


def silent_offer() -> bytes:
    """For a call whose other leg has no speech path."""
    return _HEAD + _IDLE_AUDIO


def silent_answer(offer: bytes) -> bytes:
    """It takes the first format of the speech stream, and sends and wants nothing."""
    streams = sections(offer)[1:]
    at = _audio(streams)
    line = None if at is None else _MEDIA.match(streams[at])
    if at is None or line is None:
        return fitted(_HEAD, offer)
    first = (line[4].split() or [b"0"])[0]
    described = re.findall(rb"^a=(?:rtpmap|fmtp):%s [^\r\n]*" % re.escape(first), streams[at], re.MULTILINE)
    return fitted(_HEAD + b"\r\n".join([b"m=audio 9 %s %s" % (line[3], first), *described, b"a=inactive", b""]), offer)


def fitted(answer: bytes, offer: bytes) -> bytes:
    """An answer has a stream for each that was offered (RFC 3264 §6). A gateway's has only speech."""
    (session, *answered), offered = sections(answer), sections(offer)[1:]
    if len(answered) == len(offered):
        return answer
    speech, streams = _audio(offered), []
    for at, stream in enumerate(offered):
        if at == speech and answered:
            streams.append(answered[_audio(answered) or 0].rstrip(b"\r\n") + b"\r\n")
        elif line := _MEDIA.match(stream):
            streams.append(b"m=%s 0 %s %s\r\n" % (line[1], line[3], line[4]))
    return session + b"".join(streams)


def same(one: bytes, other: bytes) -> bool:
    """But for who wrote it, and its version."""
    return _ORIGIN.sub(b"", one) == _ORIGIN.sub(b"", other)


def continued(earlier: bytes, sdp: bytes) -> bytes:
    """As the next description in a dialog that has had `earlier` from us, whoever wrote it (RFC 3264 §8)."""
    old, new = _ORIGIN.search(earlier), _ORIGIN.search(sdp)
    if not (old and new) or (old.group(1, 3) == new.group(1, 3) and int(new[2]) > int(old[2])):
        return sdp
    version = int(old[2]) + (not same(earlier, sdp))
    return sdp[: new.start()] + b"o=%s %d %s" % (old[1], version, old[3]) + sdp[new.end() :]
