"""What the sounds of No. 4 mean (Q.120, Q.121).

The receiver gives single elements, and they are made into digits here: where the two directions are mixed, only the
course of the call tells an acknowledgement from an element of the next digit.
"""

from collections.abc import Iterable

from trunkline.lab.recording.hearing import Span
from trunkline.lab.recording.narrator import Layout, Narrator, Stage
from trunkline.wire.tones import recognition, signals
from trunkline.wire.tones.signals import Backward4, Forward4, Kind, Pulse, System, Tone

_LETTERS = {Pulse.X: "x", Pulse.Y: "y"}
_LEAST_APART = 80  # two backward elements: less is the silence within a digit


class No4(Narrator):
    def __init__(self, system: System, layout: Layout) -> None:
        super().__init__(system, layout)
        self._elements: list[Span] = []
        self._inviting = True  # the next backward element is a proceed-to-send
        self._owed = False  # the incoming end is to send the next element
        self._transit = self._blocked = False
        self._last_reply = -_LEAST_APART

    def narrate(self, spans: Iterable[Span]) -> None:
        for span in spans:
            if self._elements and span.began - self._elements[-1].ended > recognition.No4.DIGIT_BREAK:
                self._broken_digit()
            forward = span.channel == self.layout.forward
            if span.kind is Kind.TONE_ON:
                self.fault(span, forward, "+".join(map(str, Tone(span.value).hertz)), "stuck tone", f"{span.lasted} ms")
            elif span.value in _LETTERS:
                (self._element if forward and not (self.layout.mixed and self._owed) else self._reply)(span)
            else:
                pulse = Pulse(span.value)
                forward = self._seems_forward(pulse) if self.layout.mixed else forward
                self._broken_digit()
                self.end_address()
                self.say(span, forward, pulse.name, self._forward(pulse) if forward else self._backward(pulse))
        self._broken_digit()
        self.end_address()

    def _seems_forward(self, pulse: Pulse) -> bool:
        if pulse is Pulse.PYY:
            return self.stage is not Stage.CLEARING and not self._blocked
        return pulse is Pulse.PXX or (pulse is not Pulse.P and self.stage in (Stage.IDLE, Stage.CLEARING))

    def _forward(self, pulse: Pulse) -> str:
        idle = self.stage in (Stage.IDLE, Stage.CLEARING)
        if pulse is Forward4.CLEAR_FORWARD:
            self.stage, self._owed = Stage.CLEARING, False
            return "clear-forward"
        if pulse is Forward4.FORWARD_TRANSFER:
            self.oddities += idle
            return "forward transfer"
        if pulse is Pulse.P:
            self.oddities += 1
            return "no forward signal"
        self.oddities += not idle
        self.stage, self._inviting, self._owed = Stage.SEIZED, True, True
        self.international = pulse is Forward4.TRANSIT_SEIZING
        return "transit seizing" if self.international else "terminal seizing"

    def _backward(self, pulse: Pulse) -> str:
        was, self._owed = self.stage, False
        if pulse is Backward4.RELEASE_GUARD:
            self.stage, self._inviting = Stage.IDLE, True
            name, self._blocked = "unblocking" if self._blocked and was is Stage.IDLE else "release guard", False
            return name
        if pulse is Backward4.ANSWER:
            self.oddities += was is Stage.IDLE
            self.stage = Stage.ANSWERED
            return "answer"
        if pulse is Backward4.NUMBER_RECEIVED:
            self.stage = Stage.DIALLED
            return "number received"
        if pulse is Pulse.PXX:
            self.oddities += 1
            return "no backward signal"
        self._blocked = was is Stage.IDLE
        return "blocking" if self._blocked else "clear-back" if was is Stage.ANSWERED else "busy flash"

    def _reply(self, span: Span) -> None:
        """Q.121 §2.4.4."""
        is_y = span.value == Pulse.Y
        self.oddities += span.began - self._last_reply < _LEAST_APART or (self.layout.two_way and not self._owed)
        self._last_reply = span.ended
        if self._inviting:
            self.restart_address()
            self.stage, self._inviting = Stage.DIALLING, False
            self._transit = self.international = is_y
            name, note = "transit proceed-to-send" if is_y else "terminal proceed-to-send", ""
        else:
            self.oddities += is_y and not self._transit
            self._inviting = self._transit and not is_y
            name, note = "acknowledgement", "stop sending" if self._inviting else ""
        self._owed = self._inviting
        self.say(span, False, _LETTERS[Pulse(span.value)], name, note)

    def _element(self, span: Span) -> None:
        self._elements.append(span)
        if len(self._elements) == 4:
            code = signals.binary_code(signals.X if each.value == Pulse.X else signals.Y for each in self._elements)
            assert code
            whole, letters = self._take_elements()
            if code == signals.ECHO_SUPPRESSOR_4 and not self.address:  # Q.107, note 17
                self.say(whole, True, letters, "code 14", "incoming half echo suppressor required", code)
            else:
                self.digit(whole, letters, code)
            self._inviting, self._owed = False, True

    def _broken_digit(self) -> None:
        if count := len(self._elements):
            whole, letters = self._take_elements()
            self.fault(whole, True, letters, "broken digit", f"{count} of its 4 elements")
            self.spoil_address(whole)

    def _take_elements(self) -> tuple[Span, str]:
        elements, self._elements = self._elements, []
        letters = "".join(_LETTERS[Pulse(each.value)] for each in elements)
        return elements[0]._replace(ended=elements[-1].ended), letters
