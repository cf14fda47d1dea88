"""A scripted far end for tone circuits. It stands in for the link too, so it deals in whole signals and no audio."""

import re
from collections import deque

from trunkline import mail
from trunkline.lab.exchange import Exchange
from trunkline.lab.signals import Crossing, ToneSignal
from trunkline.lab.wire import Clock
from trunkline.systems.tones import words
from trunkline.tone_mail import (
    Connect,
    Dial,
    Heard,
    Play,
    Poll,
    Restore,
    Say,
    Seize,
    Signal,
    ToneNews,
    ToneOrder,
    Untold,
)
from trunkline.wire.tones.signals import ECHO_SUPPRESSOR_4, Code, System, code_of

_BY_NAME = {words.heard(System.NO4, ToneNews(0, "", heard))[0]: heard for heard in Heard}
_LAST_NEWS = (Heard.CLEAR_FORWARD, Heard.RELEASE_GUARD, Heard.DOUBLE_SEIZING, Heard.REFUSED)


def codes_of(text: str) -> tuple[int, ...]:
    """Register signals, written like "KP1 0 355500001 ST", "X1 33 0 355" or "[14] 0 B ST"."""
    found = re.findall(r"(KP1|KP2|ST)|X(\d+)|\[(\d+)\]|(\S)", text)
    return tuple(int(Code[name] if name else x or number or code_of(digit)) for name, x, number, digit in found)


class ToneEnd:
    """The other end of all the circuits of an `rtp://` link. Their streams are up."""

    def __init__(self, clock: Clock, exchange: Exchange, link: str) -> None:
        self.name, self._clock, self._exchange = link, clock, exchange
        self.inbox: deque[ToneSignal] = deque()
        #: By CIC: the speech path of its call, and the frequency of the tone that is played in place of speech.
        self.speech: dict[int, Connect] = {}
        self.hears: dict[int, int] = {}
        #: By CIC: the name of its call, and all that the exchange's outgoing register holds.
        self.calls: dict[int, str] = {}
        self.dialled: dict[int, Dial] = {}
        #: The circuits that have no stream, and those with a stuck tone.
        self.silent: set[int] = set()
        self.stuck: set[int] = set()
        self._held: dict[int, tuple[int, ...]] = {}
        self._seizures = 0

    # As the network sees it

    def step(self, now: float) -> bool:
        orders = self._exchange.tone_orders.pop(self.name, [])
        for order in orders:
            self._take(order)
        return bool(orders)

    def _take(self, order: ToneOrder) -> None:
        if isinstance(order, Poll | Restore):
            if isinstance(order, Restore):
                self._begin(order.cic, order.call)
            for cic in order.cics if isinstance(order, Poll) else (order.cic,):
                self._post(ToneNews(cic, "", Heard.STREAM_LOST if cic in self.silent else Heard.STREAM_UP))
                self._post(ToneNews(cic, "", Heard.STUCK_TONE if cic in self.stuck else Heard.TONE_CEASED))
            return
        clears = isinstance(order, Signal) and order.say is Say.CLEAR_FORWARD
        if isinstance(order, Seize) or (clears and not self.calls.get(order.cic)):
            self._begin(order.cic, order.call)
        if order.call != self.calls.get(order.cic, ""):
            return
        if isinstance(order, Connect):
            self.speech[order.cic] = order
        elif isinstance(order, Play):
            self.hears[order.cic] = order.hertz
        elif isinstance(order, Dial):
            self.dialled[order.cic] = order
        if said := words.ordered(self._system(order.cic), order):
            self.inbox.append(signal := ToneSignal(said[0], order.cic, said[1], order.call))
            self._clock.crossings.append(Crossing(self._clock.now, self._exchange.name, self.name, signal))

    def _begin(self, cic: int, call: str) -> None:
        self.calls[cic], self.hears[cic], self._held[cic] = call, 0, ()
        self.speech.pop(cic, None)

    def _groups(self) -> dict[int, tuple[str, System]]:
        ours = (group for group in self._exchange.config.tone_groups if group.link == self.name)
        return {cic: (group.name, group.system) for group in ours for cic in group.cics}

    def _system(self, cic: int) -> System:
        return self._groups().get(cic, ("", System.NO5))[1]

    def _post(self, news: ToneNews) -> None:
        if owner := self._groups().get(news.cic):
            self._exchange.mailboxes[owner[0]] += mail.pack([news])

    def _tell(self, heard: Heard, cic: int, codes: tuple[int, ...] = (), *, shown: bool = True) -> None:
        news = ToneNews(cic, self.calls.get(cic, ""), heard, codes, self._clock.now)
        if shown:
            name, detail = words.heard(self._system(cic), news)
            self._clock.crossings.append(
                Crossing(news.when, self.name, self._exchange.name, ToneSignal(name, cic, detail))
            )
        if heard in _LAST_NEWS:
            self._begin(cic, "")
        self._post(news)
        self._clock.settle()

    # As a script sees it

    def sends(self, name: str, cic: int) -> None:
        """A line signal such as "seizing" or "answer", a backward "signal 6", or what the link finds: "stuck tone"."""
        if backward := re.fullmatch(r"signal (\d+)", name):
            self._tell(Heard.BACKWARD, cic, (int(backward[1]),))
            return
        if level := re.fullmatch(r"test tone(?: at (-?\d+) dBm0)?", name):
            self._tell(Heard.TEST_TONE, cic, (int(level[1] or 0),))
            return
        heard = _BY_NAME[name]
        if heard in (Heard.SEIZING, Heard.TRANSIT_SEIZING):
            self._seizures += 1
            self._begin(cic, f"{self.name}.{self._seizures}")
        elif heard in (Heard.STREAM_LOST, Heard.STREAM_UP):
            (self.silent.add if heard is Heard.STREAM_LOST else self.silent.discard)(cic)
        elif heard in (Heard.STUCK_TONE, Heard.TONE_CEASED):
            (self.stuck.add if heard is Heard.STUCK_TONE else self.stuck.discard)(cic)
        self._tell(heard, cic)

    def dials(self, cic: int, signals: str) -> None:
        """More register signals, one by one."""
        codes = codes_of(signals)
        for at, code in enumerate(codes, 1):
            self._held[cic] += (code,)
            self._tell(Heard.ADDRESS, cic, self._held[cic], shown=at == len(codes))

    def takes_address(self, cic: int, signals: str | None = None) -> None:
        """These signals have gone out since the last proceed-to-send: by default all that are not a country code."""
        dial = self.dialled[cic]
        echo = dial.codes[:1] if dial.country and dial.codes[0] == ECHO_SUPPRESSOR_4 else ()
        codes = echo + dial.codes[len(echo) + dial.country :] if signals is None else codes_of(signals)
        self._tell(Heard.SENT, cic, codes, shown=False)

    def forgets(self) -> None:
        """As when the link gets a new owner."""
        for group in self._exchange.config.tone_groups:
            if group.link == self.name:
                self.calls.update(dict.fromkeys(group.cics, ""))
                self._exchange.post(group.name, Untold("token", group.cics))

    def expects(self, name: str, cic: int | None = None, address: str | None = None) -> ToneSignal:
        """The next signal, which must match what is given. Otherwise `AssertionError`."""
        self._clock.settle()
        wanted = " ".join(filter(None, (name, None if cic is None else f"cic {cic}", address)))
        if not self.inbox:
            raise AssertionError(f"{self.name} expected {wanted}, and nothing came")
        got = self.inbox.popleft()
        if got.name != name or cic not in (None, got.cic) or (address and codes_of(address) != codes_of(got.detail)):
            raise AssertionError(f"{self.name} expected {wanted}, and got {got}")
        return got

    def expects_nothing(self) -> None:
        self._clock.settle()
        if self.inbox:
            raise AssertionError(f"{self.name} expected nothing, and got {self.inbox[0]}")

    def acknowledges_resets(self) -> None:
        """Give each clear-forward its release guard. No. 4's incoming circuits only say that they are unblocked."""
        self._clock.settle()
        while self.inbox:
            if (signal := self.inbox.popleft()).name == "clear-forward":
                self.sends("release guard", signal.cic)
            elif signal.name != "unblocking":
                raise AssertionError(f"{self.name} expected a reset, and got {signal}")
