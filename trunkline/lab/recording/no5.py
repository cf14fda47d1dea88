"""What the sounds of No. 5 and No. 5 bis mean (Q.140, Q.141, Q.151, Q.211)."""

from collections.abc import Iterable, Iterator
from itertools import zip_longest

from trunkline.lab.recording.hearing import Span
from trunkline.lab.recording.narrator import Layout, Narrator, Stage
from trunkline.wire.tones import signals
from trunkline.wire.tones.signals import F1, F2, GUARD, Backward5bis, Code, Kind, SignalX, System, Tone

_X = {
    SignalX.NO_SUPPRESSOR: "no echo suppressor required",
    SignalX.INCOMING_SUPPRESSOR: "incoming half echo suppressor required",
    SignalX.INCOMING_SUPPRESSOR_SATELLITE: "half echo suppressor required, by satellite",
    SignalX.OUTGOING_SUPPRESSOR: "outgoing half echo suppressor required",
}
_BACKWARD = {each.value: each.name.lower().replace("_", " ") for each in Backward5bis}
_SEIZING, _RECOGNITION = 40, 100  # for seizing and proceed-to-send, and the least for the others
_FORWARD_TRANSFER = range(650, 1051)
_ABUTS = 15
_PAUSE = 100  # longer than that within a train of register signals
_REPLY = 1000  # within which a signal is taken as the reply to the last


class No5(Narrator):
    def __init__(self, system: System, layout: Layout) -> None:
        super().__init__(system, layout)
        self._unacknowledged: Span | None = None
        self._released = False  # a call has ended, so either end may seize
        self._begun = False  # the address has had its KP or X
        self._guarded: set[bool] = set()  # the directions whose guard tone has been told
        self._last_digit = 0

    def narrate(self, spans: Iterable[Span]) -> None:
        heard = sorted(_unmixed(spans), key=lambda span: span.began) if self.layout.mixed else [*spans]
        stream = [span for span in heard if not span.is_guard]
        following = dict(zip_longest(stream, stream[1:]))
        for span in heard:
            forward = span.channel == self.layout.forward
            if span.kind is not Kind.TONE_ON:
                self._register(span, self._digit_seems_forward(span, following[span]) if self.layout.mixed else forward)
            elif span.value == GUARD:
                self._guard(span, self._begun if self.layout.mixed else forward)
            else:
                self._line(span, self._seems_forward(span) if self.layout.mixed else forward)
        self.end_address()

    def _seems_forward(self, span: Span) -> bool:
        if span.value == F1:
            return self.stage in (Stage.IDLE, Stage.SEIZED, Stage.CLEARING) or self._replies(span)
        if span.value == F2:
            return span.lasted in _FORWARD_TRANSFER and self.stage in (Stage.DIALLED, Stage.ANSWERED)
        return self.stage is not Stage.CLEARING

    def _replies(self, span: Span) -> bool:
        """An acknowledgement of the answer is the same tone, and mostly merges with it."""
        signal = self._unacknowledged
        return signal is not None and span.began - signal.ended < (_PAUSE if signal.value == F1 else _REPLY)

    def _digit_seems_forward(self, span: Span, following: Span | None) -> bool:
        if self.system is System.NO5 or not self._begun:
            return self.system is System.NO5 or self.stage is not Stage.DIALLED
        then = following.value if following and following.kind is Kind.DIGIT else None
        if span.value == Backward5bis.ERROR_DETECTED and then == signals.REPEAT_PREFIX:
            return False
        # The last register signal of a call is the one that releases the registers, Q.212 §3.2.2.
        return then is not None or span.value == Code.ST or following is None or following.kind is Kind.FAULT

    def _line(self, span: Span, forward: bool) -> None:
        idle = self.stage in (Stage.IDLE, Stage.CLEARING)
        if span.value == F1 and idle and self._released and not forward and self.layout.two_way:
            self.layout, forward = Layout(self.layout.backward, self.layout.forward), True
        short_will_do = span.value != F1 | F2 and (idle or self.stage is Stage.SEIZED or self._replies(span))
        if span.ended - span.began < (_SEIZING if short_will_do else _RECOGNITION):
            return
        self.end_address()
        name, note = self._forward(span, idle) if forward else (self._backward(span, idle), "")
        self._begun = False
        self._guarded.clear()
        self.say(span, forward, _sound(span.value), name, note)

    def _forward(self, span: Span, idle: bool) -> tuple[str, str]:
        if span.value == F2:
            self.oddities += span.lasted not in _FORWARD_TRANSFER or self.stage is Stage.SEIZED
            return "forward transfer", ""
        signal, self._unacknowledged = self._unacknowledged, None
        if span.value == F1 | F2:
            self.stage = Stage.CLEARING
            return "clear-forward", ""
        if idle or (self.stage is Stage.SEIZED and not signal):
            self.stage = Stage.SEIZED
            return "seizing", ""
        self.oddities += self.layout.two_way and not signal
        return "acknowledgement", "" if signal else "of answer, busy flash or clear-back"

    def _backward(self, span: Span, idle: bool) -> str:
        was = self.stage
        if span.value == F1 | F2 or (span.value == F1 and was is Stage.SEIZED):
            self.oddities += self.layout.two_way and was not in (Stage.CLEARING, Stage.SEIZED)
            self.stage, self._released = Stage.IDLE, True
            return "double seizing" if span.value == F1 else "release guard"
        if span.value == F2 and (idle or was is Stage.SEIZED):
            self.stage = Stage.DIALLING
            return "proceed-to-send"
        self._unacknowledged = span
        if span.value == F1:
            self.oddities += idle
            self.stage = Stage.ANSWERED
            return "answer"
        return "clear-back" if was is Stage.ANSWERED else "busy flash"

    def _guard(self, span: Span, forward: bool) -> None:
        """Told once in each direction, though it comes back after every signal."""
        if forward not in self._guarded:
            self._guarded.add(forward)
            self.oddities += forward and not self._begun
            self.say(span._replace(timed=False), forward, _sound(GUARD), "guard tone", "between the register signals")

    def _register(self, span: Span, forward: bool) -> None:
        if span.kind is Kind.FAULT:
            count = span.value.bit_count()
            self.fault(span, forward, _sound(span.value), "no register signal", f"{count} of the 6 frequencies")
            if forward:
                self.spoil_address(span)
            return
        code, sound = span.value, _sound(signals.TWO_OF_SIX[span.value])
        if forward:
            self._forward_register(span, sound, code)
        elif self.system is System.NO5:
            self.fault(span, False, sound, "no backward signal", "No. 5 has register signals only forward")
        else:
            self.oddities += span.began - self._last_digit < _PAUSE and code != Backward5bis.ERROR_DETECTED
            if code != Backward5bis.ERROR_DETECTED:
                self.end_address()
                self.stage = Stage.DIALLED
            self.say(span, False, sound, _BACKWARD.get(code, "spare"), f"signal {code}", code)
        self._last_digit = 0 if forward else span.ended

    def _forward_register(self, span: Span, sound: str, code: int) -> None:
        if self.system is System.NO5 and code in (Code.KP1, Code.KP2):
            self.end_address()
            self.stage, self.international = Stage.DIALLING, code == Code.KP2
            self.say(span, True, sound, Code(code).name, "transit" if self.international else "terminal", code)
        elif self.system is System.NO5:
            self.digit(span, sound, code)
        elif code == signals.REPEAT_PREFIX and (len(self.address) >= 4 or self.stage is Stage.DIALLED):
            # An error is not reported before the fifth signal, so that this cannot be Z, Q.211 §3.1.2.
            self.address.clear()
            self._begun = False
            self.stage = Stage.DIALLING
            self.say(span, True, sound, "repeat prefix", "the address starts again", code)
        elif not self._begun:
            self.oddities += code not in _X
            self.stage, self.international, self._begun = Stage.DIALLING, True, True
            self.say(span, True, sound, f"X {code}", _X.get(SignalX(code), "") if code in _X else "spare", code)
        else:
            self.digit(span, sound, code)
            self._begun = code != Code.ST


def _sound(tones: int) -> str:
    return "+".join(map(str, Tone(tones).hertz))


def _unmixed(spans: Iterable[Span]) -> Iterator[Span]:
    """In a mix, a compelled signal and its reply sound as one frequency, then both, then the other."""
    line: list[Span] = []
    for span in spans:
        if span.kind is not Kind.TONE_ON or span.value == GUARD:
            yield span
        elif not line or span.began - line[-1].ended > _ABUTS or line[-1].value == F1 | F2:
            line.append(span)
        elif span.value == F1 | F2:
            line[-1] = line[-1]._replace(ended=span.ended)
            line.append(span._replace(value=span.value ^ line[-1].value))
        elif span.value == line[-1].value:
            line[-1] = line[-1]._replace(ended=span.ended)
        else:
            line.append(span)
    yield from line
