"""SSUTR2 has TUP's service indicator, so only the user, or the exchange that made a capture, can tell them apart."""

from collections.abc import Mapping
from functools import lru_cache
from typing import NamedTuple, Self

from trunkline.config import Config, ssutr2
from trunkline.lab.capture.findings import Message
from trunkline.wire.explain import Explanation, explain
from trunkline.wire.explain.ssutr2 import unknown
from trunkline.wire.ssutr2 import DEFAULT, Headings, Type

_MARK = b"SSUTR2 "


class National(NamedTuple):
    """Where TUP's service indicator stands for SSUTR2."""

    #: Between two point codes.
    between: Mapping[frozenset[int], Headings] = {}
    #: Anywhere else, and where there is no label.
    elsewhere: Headings | None = None
    unlabelled: Headings | None = None

    @classmethod
    def everywhere(cls, headings: Headings) -> Self:
        return cls({}, headings, headings)

    @classmethod
    def of(cls, config: Config) -> Self:
        home, groups = config.exchange.point_code, [each for each in config.ss7_groups if each.protocol == "ssutr2"]
        between = {frozenset((home, each.point_code)): ssutr2.table(each.headings) for each in groups}
        return cls(between, None, next(iter(between.values()), None))

    def read(self, message: Message) -> Message:
        """The message as SSUTR2's, if it is."""
        if message.protocol not in ("tup", "ssutr2"):
            return message
        label = message.label
        headings = self.between.get(frozenset(label[:2]), self.elsewhere) if label else self.unlabelled
        if headings is None and (message.protocol == "tup" or message.words):
            return message
        return message._replace(protocol="ssutr2", words=_explained(message.octets, headings or DEFAULT))


@lru_cache(256)
def _explained(octets: bytes, headings: Headings) -> Explanation:
    return explain("ssutr2", octets, headings)


def mark(octets: bytes, headings: Headings) -> bytes:
    """What a capture of ours says of an SSUTR2 message. With the name there, a reader needs no table of headings."""
    return _MARK + headings.name(octets[0]).encode()


def marked(message: Message, text: bytes) -> Message:
    if message.protocol != "tup" or not text.startswith(_MARK):
        return message
    kind = Type.__members__.get(text.removeprefix(_MARK).rstrip(b"\0").decode("latin-1"))
    words = _explained(bytes((kind,)) + message.octets[1:], DEFAULT) if kind else unknown(message.octets)
    return message._replace(protocol="ssutr2", words=words)
