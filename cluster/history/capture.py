"""Captures, from the trunk groups' histories. So a capture costs no call, and can start in the past."""

from collections import OrderedDict
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, NamedTuple

from actors.store import Store, entry_time
from cluster.history import reading
from cluster.history.moments import WITH_GATEWAY, headings_of, in_words
from trunkline.calls.history import Kind, Page, Step, call_of
from trunkline.config import Config
from trunkline.config.gateways import GatewayLink
from trunkline.config.model import AnyLink
from trunkline.lab.capture.writer import Writer
from trunkline.wire.mtp3 import UserPart
from trunkline.wire.ssutr2 import Headings, Type

_MESSAGES = Kind.RECEIVED, Kind.SENT, *WITH_GATEWAY
#: How the messages start that have a call's numbers, and those that add digits to the called one.
_ADDRESSES = {"isup": (b"\x01", b"\x04"), "tup": (b"\x11", b"\x21", b"\x12"), "sip": (b"INVITE ", b"REGISTER ")}
_MORE_DIGITS = {"isup": (b"\x02",), "tup": (b"\x31", b"\x41"), "sip": ()}
_USER_PARTS = {"isup": UserPart.ISUP, "tup": UserPart.TUP, "ssutr2": UserPart.TUP}
#: Calls that a filter by number remembers, and the messages of each that it holds until its number is known.
_MOST_CALLS, _MOST_HELD = 100_000, 16
#: The address of a link that the exchange has no more.
_UNKNOWN = "", 0


@lru_cache(64)
def _french_starts(headings: Headings) -> tuple[tuple[bytes, ...], ...]:
    wanted = (Type.MIF, Type.IFG), (Type.MSA, Type.MSS)
    return tuple(tuple(bytes((code,)) for code, kind in headings.types.items() if kind in each) for each in wanted)


def _starts(page: Page) -> tuple[tuple[bytes, ...], ...]:
    if page.protocol == "ssutr2":
        return _french_starts(headings_of(page))
    return _ADDRESSES.get(page.protocol, ()), _MORE_DIGITS.get(page.protocol, ())


class Frame(NamedTuple):
    page: Page
    step: Step


class Follower:
    """New pages, as the owners commit them."""

    def __init__(self, client: Any, store: Store, ago: float) -> None:
        seconds, microseconds = client.time()
        self._start = b"%d-0" % max((seconds - ago) * 1000 + microseconds // 1000, 0)
        self._client, self._store, self._cursors = client, store, dict[bytes, bytes]()
        self._read: set[bytes] = set()
        #: An owner has trimmed its history past where we had read to.
        self.overtaken = False

    def follow(self, groups: Collection[str]) -> None:
        """These too."""
        for name in groups:
            self._cursors.setdefault(self._store.group(name).history.encode(), self._start)

    def read(self, wait: float) -> list[Page]:
        found = self._client.xread(self._cursors, reading.AT_ONCE, int(wait * 1000) or None)
        full = [entries[-1][0] for _, entries in found if len(entries) == reading.AT_ONCE]
        # A stream with more to give holds the others back, so that frames stay in the order of time.
        horizon, pages = min(map(entry_time, full), default=float("inf")), []
        for key, entries in found:
            if key in self._read and len(entries) == reading.AT_ONCE:
                self.overtaken |= not self._client.xrange(key, "-", self._cursors[key], count=1)
            for entry, fields in entries:
                if entry_time(entry) <= horizon:
                    self._cursors[key] = entry
                    self._read.add(key)
                    pages += reading.pages(fields.get(b"m", b""))
        return sorted(pages, key=lambda page: page.when)


@dataclass(slots=True)
class _Call:
    wanted: bool = False
    called: str = ""
    held: list[Frame] = field(default_factory=list)


class ByNumber:
    """It passes the whole of each call that has a number which starts so."""

    def __init__(self, starts: tuple[str, ...]) -> None:
        self._starts = starts
        self._calls: OrderedDict[str, _Call] = OrderedDict()

    def _call(self, leg: str) -> _Call:
        if not leg:
            return _Call()
        if (call := self._calls.get(name := call_of(leg))) is None:
            call = self._calls[name] = _Call()
            if len(self._calls) > _MOST_CALLS:
                oldest, forgotten = self._calls.popitem(last=False)
                self._calls.update({oldest: forgotten} if forgotten.wanted else {})
        return call

    def __call__(self, frame: Frame) -> list[Frame]:
        page, step = frame
        call = self._call(step.leg)
        if step.kind is Kind.BEGUN and step.content:  # a forwarded call, or a phone's
            self._calls[call_of(step.leg)] = self._call(step.content.decode(errors="replace"))
        if step.kind in (Kind.RECEIVED, Kind.SENT) and not call.wanted:
            (addresses, more_digits), numbers = _starts(page), []
            if step.content.startswith(addresses):
                numbers = in_words(page, step).numbers
                call.called = call.called or "".join(numbers[:1])
            elif step.kind is Kind.RECEIVED and step.content.startswith(more_digits):
                call.called += "".join(in_words(page, step).numbers)
            call.wanted = any(number.lstrip("+").startswith(self._starts) for number in (call.called, *numbers))
        if call.wanted:
            held, call.held = call.held, []
            return [*held, frame]
        if len(call.held) < _MOST_HELD and any(start.startswith(call.called.lstrip("+")) for start in self._starts):
            call.held.append(frame)
        return []


def frames(
    pages: list[Page], groups: Collection[str], cics: Collection[int], by_number: Callable[[Frame], list[Frame]] | None
) -> Iterator[Frame]:
    for frame in (Frame(page, step) for page in pages for step in page.steps):
        for each in by_number(frame) if by_number else (frame,):
            if each.step.kind in _MESSAGES and each.page.group in groups and (not cics or each.step.cic in cics):
                yield each


class Framer:
    """It puts back the addresses that a history leaves out."""

    def __init__(self, config: Config, writer: Writer) -> None:
        self._home, self._writer = config.exchange.point_code, writer
        self._links: dict[str, AnyLink] = {}
        self._gateways: dict[str, str] = {}
        self._networks: dict[int, int] = {}
        self.learn(config)

    def learn(self, config: Config) -> None:
        """What a reload has removed is kept, for the frames that are still to be read."""
        self._links |= {link.name: link for link in config.links}
        self._gateways |= {group.name: group.media.link for group in config.ss7_groups if group.media}
        self._networks |= {code: link.network for link in config.m3ua_links for code in link.point_codes}

    def write(self, frame: Frame) -> None:
        page, step = frame
        order = 1 if step.kind in (Kind.RECEIVED, Kind.FROM_GATEWAY) else -1
        if step.kind in WITH_GATEWAY:
            gateway = self._links.get(self._gateways.get(page.group, ""))
            ends = [gateway.gateway[1:3], gateway.address[1:3]] if isinstance(gateway, GatewayLink) else [_UNKNOWN] * 2
            self._packet(page.when, "mgcp", ends[::order], step.content)
        elif page.protocol == "sip":
            host, port, link = step.detail.split(" ", 2)
            ours = self._links[link].address[1:3] if link in self._links else _UNKNOWN
            self._packet(page.when, "sip", [(host, int(port)), ours][::order], step.content)
        elif page.protocol in _USER_PARTS:
            opc, dpc = (page.point_code, self._home)[::order]
            network, part = self._networks.get(page.point_code, 0), _USER_PARTS[page.protocol]
            headings = headings_of(page) if page.protocol == "ssutr2" else None
            self._writer.ss7(page.when, opc, dpc, network, part, step.cic, step.content, headings)

    def _packet(self, when: float, protocol: str, ends: list[tuple[str, int]], octets: bytes) -> None:
        self._writer.packet(when, protocol, ends[0], ends[1], octets)
