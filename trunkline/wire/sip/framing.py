"""Where messages end on a stream, which only their Content-Length says (RFC 3261 §18.3)."""

import re

from trunkline.wire.sip.message import MOST_OCTETS

PING = b"\r\n\r\n"
_BLANK_LINE = re.compile(rb"\n\r?\n")
_LINE_ENDS = re.compile(rb"[\r\n]*+")
_LENGTH = re.compile(rb"\n(?:content-length|l)[ \t]*+:(.*+(?:\n[ \t].*+)*+)", re.IGNORECASE)


class Framer:
    def __init__(self) -> None:
        self._held = bytearray()
        #: How far the head has been searched for its end, and then the whole message's length.
        self._searched = self._length = 0
        #: Why the stream cannot go on. The last message is then only a head, for `parse` to refuse.
        self.broken = ""

    @property
    def partial(self) -> bool:
        """A message has begun, and is not whole."""
        return bool(self._held) and self._held[0] not in b"\r\n"

    def feed(self, octets: bytes) -> list[bytes]:
        """The messages that are now whole. A run of keep-alives comes as one `PING`."""
        messages: list[bytes] = []
        if not self.broken:
            self._held += octets
        while self._held and not self.broken and (message := self._next()) is not None:
            messages += [message] * bool(message)
        return messages

    def _next(self) -> bytes | None:
        held = self._held
        if (gap := _LINE_ENDS.match(held)) and gap.end():
            if len(held) < len(PING) and PING.startswith(held):
                return None
            return PING if PING in self._take(gap.end()) else b""
        if not self._length:
            blank = _BLANK_LINE.search(held, max(self._searched - 2, 0), MOST_OCTETS)
            self._searched = len(held)
            if blank:
                self._length = self._measure(blank.end())
            elif len(held) > MOST_OCTETS:
                self.broken = f"a message's head is longer than {MOST_OCTETS} octets"
                lines = self._take(held.rfind(b"\n", 0, MOST_OCTETS) + 1)
                return lines + b"Content-Length: %d\r\n\r\n" % MOST_OCTETS if lines else None
        return self._take(self._length) if 0 < self._length <= len(held) else None

    def _measure(self, head: int) -> int:
        lengths = {bytes(found).strip() for found in _LENGTH.findall(self._held, 0, head)}
        if not lengths:  # it must have one, but a message with no body loses nothing by it
            return head
        if len(lengths) > 1 or not re.fullmatch(rb"[0-9]{1,9}", length := lengths.pop()):
            self.broken = "a message's Content-Length cannot be read"
        elif head + int(length) > MOST_OCTETS:
            self.broken = f"a message is longer than {MOST_OCTETS} octets"
        else:
            return head + int(length)
        return head

    def _take(self, length: int) -> bytes:
        taken = bytes(self._held[:length])
        del self._held[:length]
        self._searched = self._length = 0
        return taken
