"""The terminal of a No. 4 circuit (Q.120 to Q.130). A circuit is one-way, so each end has a class of its own."""

from abc import abstractmethod
from collections.abc import Callable
from enum import Enum, auto

from trunkline.links.tones.sender import Sender
from trunkline.links.tones.terminal import MOST_CODES, Call, Phase, Sound, Tell, Terminal
from trunkline.tone_mail import CallOrder, Heard, Join, Say, Signal
from trunkline.wire.tones import signals
from trunkline.wire.tones.signals import ELEMENT_MS, PULSES, Backward4, Code, Forward4, Kind, Listen

#: How long a transit exchange gives the clear-forward that has passed through it, before it sends its own.
_PASSING_MS = 1500
#: An acknowledgement and the next exchange's proceed-to-send have at least a seizing signal between them.
_NEXT_EXCHANGE_MS = 250
_BACKWARD = {
    Say.BUSY_FLASH: Backward4.BUSY_FLASH,
    Say.ANSWER: Backward4.ANSWER,
    Say.CLEAR_BACK: Backward4.CLEAR_BACK,
    Say.BLOCKING: Backward4.BLOCKING,
    Say.UNBLOCKING: Backward4.UNBLOCKING,
}


class _Register(Enum):
    TERMINAL = auto()
    TRANSIT = auto()
    #: Between a transit register's last digit and the next proceed-to-send.
    SATISFIED = auto()
    STOPPED = auto()


class _No4(Terminal):
    def __init__(self, sender: Sender, tell: Tell, name_call: Callable[[], str]) -> None:
        super().__init__(sender, tell, name_call)
        self._register = _Register.STOPPED

    def _hear(self, sound: Sound) -> None:
        if sound.kind in (Kind.TONE_ON, Kind.TONE_OFF):
            self._stick(sound.kind is Kind.TONE_ON)
        elif sound.kind is Kind.LOST:  # without its end, a clear-forward would be a seizing
            self._fail()
        else:
            self._recognise(sound)

    @abstractmethod
    def _recognise(self, sound: Sound) -> None: ...

    def _fail(self) -> None:
        if self.call and self.call.phase is Phase.REGISTER and self._register is not _Register.STOPPED:
            self._register = _Register.STOPPED
            self.report(Heard.REGISTER_ERROR)


class Incoming4(_No4):
    def __init__(self, sender: Sender, tell: Tell, name_call: Callable[[], str]) -> None:
        super().__init__(sender, tell, name_call)
        self._acknowledged = 0
        #: A clear-forward is recognised, and takes effect when it ceases (Q.120 §1.9.2).
        self._clearing = False
        self._block: Signal | None = None
        self._block_due = False

    @property
    def through(self) -> bool:
        return self.call is not None and self.call.join is Join.THROUGH

    @property
    def passes_back(self) -> bool:
        return super().passes_back and not self._clearing  # Q.120 §1.9.3 b

    @property
    def listen(self) -> Listen:
        taking = self.call and self.call.phase is Phase.REGISTER
        return Listen.DIGITS if taking and self._register in (_Register.TERMINAL, _Register.TRANSIT) else Listen.LINE

    def obey(self, order: CallOrder) -> None:
        if isinstance(order, Signal) and order.say in (Say.BLOCKING, Say.UNBLOCKING):
            if not self._block or order.say is not self._block.say or order.count > self._block.count:
                self._block, self._block_due = order, True
        elif self.call and self.call.name == order.call:
            super().obey(order)

    def _recognise(self, sound: Sound) -> None:
        call = self.call
        if sound.kind is Kind.SPLIT and self._clearing and not self.split:
            self._release()
        elif sound.kind is Kind.PULSE:
            self._pulse(sound.value)
        elif sound.kind is Kind.DIGIT and call and self.listen and len(call.codes) < MOST_CODES:
            call.codes += (sound.value,)
            self.report(Heard.ADDRESS, call.codes)
            if self._register is _Register.TERMINAL:
                self.sender.send(PULSES[Backward4.ACKNOWLEDGE_X], ELEMENT_MS)
        elif sound.kind in (Kind.DIGIT, Kind.FAULT):
            self._fail()

    def _pulse(self, pulse: int) -> None:
        if pulse == Forward4.CLEAR_FORWARD:
            self._clearing = True
        elif pulse == Forward4.FORWARD_TRANSFER and self.call:
            self.report(Heard.FORWARD_TRANSFER)
        elif pulse in (Forward4.TERMINAL_SEIZING, Forward4.TRANSIT_SEIZING) and not self.call:
            transit = pulse == Forward4.TRANSIT_SEIZING
            call = self._seized(Heard.TRANSIT_SEIZING if transit else Heard.SEIZING)
            self.sender.rest(signals.REPLY_DELAY_MS)
            if call.refusing:
                call.phase = Phase.CONNECTED
            else:
                self._invite(call, transit)

    def _invite(self, call: Call, transit: bool) -> None:
        call.codes, self._acknowledged = (), 0
        self._register = _Register.TRANSIT if transit else _Register.TERMINAL
        self.sender.send(PULSES[Backward4.TRANSIT_PROCEED_TO_SEND if transit else Backward4.TERMINAL_PROCEED_TO_SEND])

    def _release(self) -> None:
        self._clearing = False
        self._end(Heard.CLEAR_FORWARD)
        self.sender.send(PULSES[Backward4.RELEASE_GUARD])
        # A release guard is an unblocking too.
        self._block_due = self._block is not None and self._block.say is Say.BLOCKING

    def _to_register(self, call: Call, order: Signal) -> None:
        if call.phase is not Phase.REGISTER:
            return
        if order.say in (Say.MORE, Say.ENOUGH):
            if self._register is _Register.TRANSIT and self._acknowledged < order.count == len(call.codes):
                self._acknowledged, more = order.count, order.say is Say.MORE
                self._register = _Register.TRANSIT if more else _Register.SATISFIED
                self.sender.send(PULSES[Backward4.ACKNOWLEDGE_Y if more else Backward4.ACKNOWLEDGE_X], ELEMENT_MS)
        elif order.say in (Say.NUMBER_RECEIVED, Say.BUSY_FLASH, Say.ANSWER):
            call.phase = Phase.CONNECTED
            if order.say is Say.NUMBER_RECEIVED and not self.through:
                self.sender.send(PULSES[Backward4.NUMBER_RECEIVED])

    def tick(self, time_of_day: float) -> None:
        call = self.call
        if self.sender.busy or self._clearing:
            return
        if call is None:
            if self._block and self._block_due:
                self._block_due = False
                self.sender.send(PULSES[_BACKWARD[self._block.say]])
        elif self.through and call.phase is Phase.REGISTER and self._register is _Register.SATISFIED:
            call.phase = Phase.CONNECTED
        elif (say := self._next_backward(call)) and (say is Say.BUSY_FLASH or not self.through):
            self.sender.send(PULSES[_BACKWARD[say]])


class Outgoing4(_No4):
    def __init__(self, sender: Sender, tell: Tell, name_call: Callable[[], str]) -> None:
        super().__init__(sender, tell, name_call)
        self._blocked = False
        #: How many signals the present register has acknowledged.
        self._taken = 0
        #: A digit awaits its acknowledgement. When audio was first lost since it was sent.
        self._awaiting = False
        self._doubt_at: int | None = None

    @property
    def through(self) -> bool:
        call = self.call
        return call is not None and call.join is Join.THROUGH and call.clears < 0

    @property
    def listen(self) -> Listen:
        invited = self._register is _Register.SATISFIED and self.through
        return Listen.ELEMENTS if self.call and (self.call.phase is Phase.REGISTER or invited) else Listen.LINE

    def _recognise(self, sound: Sound) -> None:
        call, pulse = self.call, sound.value
        if sound.kind is not Kind.PULSE:
            return
        if call is None or call.phase is Phase.WAITING:
            if pulse in (Backward4.BLOCKING, Backward4.UNBLOCKING):
                self._blocked = pulse == Backward4.BLOCKING
                self._tell("", Heard.BLOCKING if self._blocked else Heard.UNBLOCKING, ())
        elif pulse == Backward4.RELEASE_GUARD:
            # While we dial it is a late unblocking. If not, the register will time out.
            if call.phase is not Phase.REGISTER:
                self._end(Heard.RELEASE_GUARD)
                if self._blocked:
                    self._recognise(sound)  # it is an unblocking too
        elif call.clears >= 0:
            return
        elif pulse in (Backward4.ACKNOWLEDGE_X, Backward4.ACKNOWLEDGE_Y):
            self._element(call, sound)
        elif pulse == Backward4.NUMBER_RECEIVED:
            call.phase, self._register = Phase.CONNECTED, _Register.STOPPED
            self.report(Heard.NUMBER_RECEIVED)
        else:
            self._register = _Register.STOPPED
            self._supervise(call, off_hook=pulse == Backward4.ANSWER)

    def _element(self, call: Call, sound: Sound) -> None:
        """Q.126 §4.3.5."""
        is_x, transit = sound.value == Backward4.ACKNOWLEDGE_X, self._register is _Register.TRANSIT
        if self._register is _Register.SATISFIED:
            self._register = _Register.TERMINAL if is_x else _Register.TRANSIT
            self._taken = 0
            self.report(Heard.PROCEED if is_x else Heard.TRANSIT_PROCEED)
        elif self._register is _Register.STOPPED or call.phase is not Phase.REGISTER:
            return
        elif not self._awaiting or self.sender.busy or not (is_x or transit) or self._may_have_missed(sound):
            self._fail()
        else:
            self._taken, self._awaiting = self._taken + 1, False
            self.report(Heard.SENT, sent := self._invited(call)[: self._taken])
            if transit and is_x:
                self._register = _Register.SATISFIED
                self.report(Heard.ENOUGH)
            elif sent[-1] == Code.ST:
                call.phase = Phase.CONNECTED

    def _may_have_missed(self, sound: Sound) -> bool:
        """After a lost x, the next transit exchange's y would fetch it the middle of the number."""
        doubt = self._doubt_at
        return self._register is _Register.TRANSIT and doubt is not None and sound.began - doubt > _NEXT_EXCHANGE_MS

    def lose(self) -> None:
        if self._doubt_at is None:
            self._doubt_at = self.received

    def tick(self, time_of_day: float) -> None:
        call = self.call
        if call is None or self.sender.busy:
            return
        if call.phase is Phase.WAITING:
            self._seize(call, time_of_day)
        elif call.clear_due is not None:
            passing = call.join is Join.THROUGH and call.phase is Phase.CONNECTED
            if not passing or self.sender.now - call.clear_due >= _PASSING_MS:
                call.phase, call.clear_due = Phase.CLEARING, None
                self.sender.send(PULSES[Forward4.CLEAR_FORWARD])
        elif call.phase is Phase.REGISTER:
            self._dial(call)
        elif call.transfer_due and call.phase is Phase.CONNECTED:
            call.transfer_due = False
            if not self.through:
                self.sender.send(PULSES[Forward4.FORWARD_TRANSFER])

    def _seize(self, call: Call, time_of_day: float) -> None:
        assert call.seize
        if self._blocked or self.stuck or time_of_day > call.seize.expires:
            self._end(Heard.REFUSED)
        elif not self.split and (call.party_heard or not call.seize.through):
            call.phase = Phase.CONNECTED if call.seize.through else Phase.REGISTER
            self._register, self._awaiting = _Register.SATISFIED, False
            self.sender.send(PULSES[Forward4.TRANSIT_SEIZING if call.seize.transit else Forward4.TERMINAL_SEIZING])

    def _invited(self, call: Call) -> tuple[int, ...]:
        """What the last proceed-to-send asks for. Code 14 goes before the country code, and to every register."""
        if self._register is _Register.TRANSIT:
            return call.codes
        first = int(signals.ECHO_SUPPRESSOR_4 in call.codes[:1])
        return call.codes[:first] + call.codes[first + call.country :]

    def _dial(self, call: Call) -> None:
        if not self._awaiting and self._register in (_Register.TERMINAL, _Register.TRANSIT):
            for code in self._invited(call)[self._taken :][:1]:
                self._awaiting, self._doubt_at = True, None
                self.sender.send(signals.binary_digit(code), ELEMENT_MS)
