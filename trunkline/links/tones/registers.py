"""The 2-of-6 registers of No. 5 (Q.151 to Q.156) and No. 5 bis (Q.211 to Q.217). Each lasts for one call."""

from trunkline.links.tones.terminal import MOST_CODES, Call, Moment, Phase, Sound, Terminal
from trunkline.tone_mail import Heard
from trunkline.wire.tones import signals
from trunkline.wire.tones.signals import (
    DIGIT_GAP_MS,
    GUARD,
    GUARD_LOW_LEVEL,
    REGISTER_DELAY_MS,
    REGISTER_LEVEL,
    REPEAT_PREFIX,
    Backward5bis,
    Burst,
    Code,
    Kind,
    Listen,
    System,
)

#: "Error detected" waits for the fifth signal (Q.211 §3.1.2 a.1), which has been sent by this long after the seizing.
_FIVE_SIGNALS_MS = REGISTER_DELAY_MS + 5 * 120
#: How long the repeat prefix is awaited: a round trip by two satellites, and a signal each way.
_REPEAT_MS = 2000
#: The backward signals that leave the registers connected: spare ones, and the route monitoring prefix.
_NOT_FINAL = 4, 12, Backward5bis.ROUTE_MONITORING_PREFIX, 14
_WITHOUT_GAPS = Listen.DIGITS | Listen.GAPS


class Register:
    def __init__(self, terminal: Terminal, call: Call) -> None:
        self._terminal, self._sender, self._call = terminal, terminal.sender, call
        self._failed = False
        #: The backward register signals that are still to go.
        self.replies: list[int] = []

    @property
    def listen(self) -> Listen:
        return Listen.LINE if self._failed else Listen.DIGITS

    def hear(self, sound: Sound) -> None:
        """Any but a line signal."""

    def seizing_ceased(self) -> None:
        """At the incoming end."""

    def reply(self, code: int) -> None:
        """A backward register signal is wanted."""

    def tick(self) -> None:
        """Once the seizing or the proceed-to-send has ceased."""

    def release(self) -> None:
        self._call.phase = Phase.CONNECTED
        self._terminal.register_until = self._terminal.received + signals.DIGIT_MS + DIGIT_GAP_MS

    def _fail(self) -> None:
        if not self._failed:
            self._failed = True
            self._terminal.report(Heard.REGISTER_ERROR)


class Outgoing5(Register):
    """It waits for ST, since the number goes en bloc (Q.151 §3.1.1)."""

    _queued = False

    @property
    def listen(self) -> Listen:
        return Listen.LINE

    def tick(self) -> None:
        codes = self._call.codes
        if not self._queued and Code.ST in codes:
            self._queued = True
            for at, code in enumerate(codes):
                self._sender.send(
                    [signals.register_signal(System.NO5, code)], DIGIT_GAP_MS if at else REGISTER_DELAY_MS
                )
        elif self._queued and not self._sender.busy:
            self._terminal.report(Heard.SENT, codes)
            self.release()


class Incoming5(Register):
    def hear(self, sound: Sound) -> None:
        call = self._call
        # A loss before KP needs no care, since a number that has lost its start has no KP.
        if self._failed or sound.kind is Kind.DIGIT_OFF or (sound.kind is Kind.LOST and not call.codes):
            return
        starts = sound.value in (Code.KP1, Code.KP2)
        if sound.kind is not Kind.DIGIT or starts == bool(call.codes) or len(call.codes) == MOST_CODES:
            self._fail()
        else:
            call.codes += (sound.value,)
            self._terminal.report(Heard.ADDRESS, call.codes)
            if sound.value == Code.ST:
                self.release()


class Outgoing5bis(Register):
    _sent = 0
    _begun = _repeated = _prefix_due = False

    def hear(self, sound: Sound) -> None:
        if self._failed or sound.kind not in (Kind.DIGIT, Kind.FAULT):
            return
        code = sound.value if sound.kind is Kind.DIGIT else int(Backward5bis.ERROR_SUBSTITUTE)  # Q.211 §3.1.2 b.3
        if code != Backward5bis.ERROR_DETECTED:
            self._terminal.report(Heard.BACKWARD, (code,))
            if code not in _NOT_FINAL:
                self.release()
        elif self._repeated:
            self._sender.abandon()
            self._fail()
        else:
            self._repeated = self._prefix_due = True
            self._sent = 0

    def tick(self) -> None:
        sender, codes = self._sender, self._call.codes
        if self._failed or not sender.wants_more:
            return
        if self._prefix_due or self._sent < len(codes):
            code = REPEAT_PREFIX if self._prefix_due else codes[self._sent]
            self._sent += not self._prefix_due
            sender.cease()
            bursts = signals.register_signal(System.NO5BIS, code), Burst(GUARD, DIGIT_GAP_MS, REGISTER_LEVEL)
            sender.send(bursts, 0 if self._begun else REGISTER_DELAY_MS)
            self._begun, self._prefix_due = True, False
        elif self._begun and not sender.held:
            sender.send([Burst(GUARD, signals.GUARD_HIGH_MS - DIGIT_GAP_MS, REGISTER_LEVEL)], 0)
            sender.hold(GUARD, 0, GUARD_LOW_LEVEL)
            self._terminal.report(Heard.SENT, codes)

    def release(self) -> None:
        self._sender.cease()
        super().release()


class Incoming5bis(Register):
    def __init__(self, terminal: Terminal, call: Call) -> None:
        super().__init__(terminal, call)
        #: Since the start or the repeat prefix. The call has those that have been reported.
        self._codes: tuple[int, ...] = ()
        self._replied: set[int] = set()
        #: When the seizing ceased.
        self._began: Moment | None = None
        #: What comes is ignored until the repeat prefix, which was asked for at this time.
        self._in_error = False
        self._asked_at: Moment | None = None

    @property
    def _taking(self) -> bool:
        return not (self._failed or self._in_error or Code.ST in self._codes)

    @property
    def listen(self) -> Listen:
        return Listen.LINE if self._failed else _WITHOUT_GAPS

    def seizing_ceased(self) -> None:
        self._began = self._terminal.moment

    def hear(self, sound: Sound) -> None:
        if self._in_error and sound.kind is Kind.DIGIT and sound.value == REPEAT_PREFIX and self._asked_at:
            self._in_error, self._codes = False, ()
        elif not self._taking:
            return
        elif sound.kind is Kind.DIGIT:
            self._take(sound.value)
        elif sound.kind in (Kind.FAULT, Kind.LOST):
            self._error()
        elif sound.kind is Kind.TONE_ON and not (self._codes or self._asked_at):
            self._error()  # the guard tone follows X, so X was missed

    def _take(self, code: int) -> None:
        call = self._call
        self._codes += (code,)
        if len(self._codes) > MOST_CODES or self._codes[: len(call.codes)] != call.codes[: len(self._codes)]:
            self._error()
        elif len(self._codes) > len(call.codes):
            call.codes = self._codes
            self._terminal.report(Heard.ADDRESS, call.codes)

    def _error(self) -> None:
        if self._taking and self._asked_at is None:
            self._in_error = True
        elif self._taking:
            self._give_up()

    def _give_up(self) -> None:
        self.replies.append(Backward5bis.ERROR_DETECTED)
        self._fail()

    def reply(self, code: int) -> None:
        if code in signals.TWO_OF_SIX and code not in self._replied:
            self._replied.add(code)
            self.replies.append(code)

    def tick(self) -> None:
        sender, terminal = self._sender, self._terminal
        if self._in_error and not self._failed:
            if self._began and not self._asked_at and terminal.since(self._began) >= _FIVE_SIGNALS_MS:
                self._asked_at = terminal.moment
                self.replies.append(Backward5bis.ERROR_DETECTED)
            elif self._asked_at and terminal.since(self._asked_at) > _REPEAT_MS:
                self._give_up()
        if not sender.held:
            sender.hold(GUARD, REGISTER_DELAY_MS, GUARD_LOW_LEVEL)
        elif self.replies and sender.wants_more and sender.now >= sender.held_since + DIGIT_GAP_MS:
            code = self.replies.pop(0)
            sender.send([signals.register_signal(System.NO5BIS, code)], 0)
            if code == Backward5bis.ERROR_DETECTED or code in _NOT_FINAL:
                sender.hold(GUARD, 0, GUARD_LOW_LEVEL)
            else:
                self.release()

    def release(self) -> None:
        if self._sender.held == GUARD:
            self._sender.cease()
        super().release()
