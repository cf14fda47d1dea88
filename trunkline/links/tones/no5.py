"""The line signalling of No. 5, which No. 5 bis shares (Q.141, Q.142).

A primary signal sounds until its acknowledgement is recognised, and an acknowledgement until the primary ceases.
"""

from collections.abc import Callable

from trunkline.links.tones import registers
from trunkline.links.tones.sender import Sender
from trunkline.links.tones.terminal import Call, Cue, Moment, Phase, Sound, Tell, Terminal
from trunkline.tone_mail import Heard, Join, Restore, Say, Signal, Stage
from trunkline.wire.tones import signals
from trunkline.wire.tones.signals import F1, F2, GUARD, SILENCE, Backward5, Burst, Forward5, Kind, Listen, System, Tone

#: The longest that a primary signal is sent, and an acknowledgement: 10 to 20 s, and 4 to 9 s (§2.1.3.1 e).
PRIMARY_MS, ACKNOWLEDGEMENT_MS = 15_000, 6_000
#: From the end of a release guard to our next seizing (§2.1.6 b).
_GUARD_MS = 250
#: When two clear-forwards cross, each is the other's release guard. So each must last until it is recognised.
_SHORTEST_CLEAR_MS = 200
#: How long a clear-forward waits for an acknowledgement of ours to end (§2.1.6 e).
_CLEAR_PATIENCE_MS = 1000
#: The start of an overlap-compelled answer, after the longest split that Q.145 allows. It is too short to be
#: recognised, unless it is confirmed and goes on.
_TENTATIVE_SPLIT_MS, _TENTATIVE = 50, Burst(Backward5.ANSWER, 90)
_BOTH = Forward5.CLEAR_FORWARD
_BACKWARD = {Say.BUSY_FLASH: Backward5.BUSY_FLASH, Say.ANSWER: Backward5.ANSWER, Say.CLEAR_BACK: Backward5.CLEAR_BACK}
_REGISTERS = {
    System.NO5: (registers.Incoming5, registers.Outgoing5),
    System.NO5BIS: (registers.Incoming5bis, registers.Outgoing5bis),
}


class No5(Terminal):
    def __init__(self, sender: Sender, tell: Tell, name_call: Callable[[], str], system: System) -> None:
        super().__init__(sender, tell, name_call)
        self._system = system
        self._register: registers.Register | None = None
        #: The line tones that are recognised now, and since when.
        self._hearing: dict[Tone, Moment] = {}
        #: The tone that we are acknowledging. Or else, whether what we hold is a primary signal.
        self._acknowledging = SILENCE
        self._primary = self._tentative = self._cued = False
        self._free_at = 0

    @property
    def _at_work(self) -> registers.Register | None:
        return self._register if self.call and self.call.phase is Phase.REGISTER else None

    @property
    def listen(self) -> Listen:
        if self.call is None or self.call.phase in (Phase.WAITING, Phase.SEIZING):
            return Listen.SEIZING
        return register.listen if (register := self._at_work) else Listen.LINE

    def restore(self, order: Restore) -> None:
        if self.call is None or self.call.name != order.call:
            super().restore(order)
            for tone in [] if self.stuck else list(self._hearing):  # a compelled signal has waited for us
                self._recognised(tone)

    def forget(self) -> None:
        self._cease()
        super().forget()

    # Receiving

    def _hear(self, sound: Sound) -> None:
        if sound.kind is Kind.SPLIT:
            self._overlap()
        elif sound.kind is Kind.TONE_ON and sound.value != GUARD:
            self._hearing[Tone(sound.value)] = self.moment
            self._recognised(Tone(sound.value))
        elif sound.kind is Kind.TONE_OFF and sound.value != GUARD:
            self._ceased(Tone(sound.value))
        elif register := self._at_work:
            register.hear(sound)

    def _recognised(self, tone: Tone) -> None:
        call = self.call
        if call and call.phase is Phase.WAITING and tone != F2:
            self._end(Heard.REFUSED)
            call = None
        if tone == _BOTH:
            self._cleared(call)
        elif call is None:
            if tone == Forward5.SEIZING:
                self._register = _REGISTERS[self._system][0](self, self._seized(Heard.SEIZING))
                self._acknowledge(tone, Backward5.PROCEED_TO_SEND)
        elif call.outgoing:
            self._from_incoming_end(call, tone)
        elif tone == Forward5.FORWARD_TRANSFER:
            self.report(Heard.FORWARD_TRANSFER)
        elif self._primary:
            self._cease()

    def _cleared(self, call: Call | None) -> None:
        """A clear-forward is acknowledged in any state (§2.1.1). On a call of ours, the far end is resetting."""
        if call and call.phase is Phase.CLEARING and self._primary:
            lasted = self.sender.now - self.sender.held_since
            self._cease()
            self.sender.send([Burst(_BOTH, max(0, min(_SHORTEST_CLEAR_MS - lasted, _SHORTEST_CLEAR_MS)))], 0)
        else:
            self._acknowledge(_BOTH, Backward5.RELEASE_GUARD)
        if call is None or not call.outgoing:
            self._end(Heard.CLEAR_FORWARD)
        else:
            crossed = call.phase in (Phase.SEIZING, Phase.DOUBLE_SEIZING)
            self._end(Heard.DOUBLE_SEIZING if crossed else Heard.RELEASE_GUARD)

    def _from_incoming_end(self, call: Call, tone: Tone) -> None:
        if call.phase is Phase.SEIZING and tone == Forward5.SEIZING:
            call.phase = Phase.DOUBLE_SEIZING
        elif call.phase is Phase.SEIZING and self._primary:
            self._cease()
            call.phase, self._register = Phase.REGISTER, _REGISTERS[self._system][1](self, call)
            self.report(Heard.PROCEED)
        elif call.phase in (Phase.REGISTER, Phase.CONNECTED):
            if self._cued and tone == Backward5.ANSWER:
                self._cued = False
                self.cues.append(Cue.RECOGNISED)
            self._acknowledge(tone, Forward5.ACKNOWLEDGEMENT)
            self._supervise(call, off_hook=tone == Backward5.ANSWER)

    def _ceased(self, tone: Tone) -> None:
        self._hearing.pop(tone, None)
        if tone == self._acknowledging:
            self._cease()
        if register := self._at_work:
            register.seizing_ceased()
        if not self._hearing:
            self._stick(False)
        self._free_at = self.sender.now + (_GUARD_MS if tone == _BOTH else signals.SIGNAL_GAP_MS)

    # The overlap-compelled answer (§2.1.7 b)

    def _in_tandem(self, *, outgoing: bool) -> bool:
        call = self.call
        if call is None or call.join is not Join.TANDEM or call.outgoing != outgoing or not self.connected:
            return False
        return call.wanted is call.stage is Stage.UNANSWERED and not (call.refusing or call.refused or call.clears >= 0)

    def _overlap(self) -> None:
        if self.split and self.sounding == Backward5.ANSWER and self._in_tandem(outgoing=True):
            self._cued = True
            self.cues.append(Cue.BEGUN)
        elif self._cued and not self.split:
            self._cued = False
            self.cues.append(Cue.CEASED)

    def cue(self, cue: Cue) -> None:
        if not (self.call and self._in_tandem(outgoing=False)):
            return
        if cue is Cue.RECOGNISED:
            self.call.wanted = Stage.ANSWERED
        elif cue is Cue.CEASED and self._tentative:
            self.sender.abandon()
        elif cue is Cue.BEGUN and not (self.sender.splits or self._hearing):
            self._tentative = True
            self.sender.rest(_TENTATIVE_SPLIT_MS)
            self.sender.send([_TENTATIVE])

    # Sending

    def _acknowledge(self, heard: Tone, tone: Tone) -> None:
        self.sender.abandon()
        self.sender.hold(tone)
        self._acknowledging, self._primary, self._tentative = heard, False, False

    def _compel(self, tone: Tone, gap: int = signals.SIGNAL_GAP_MS) -> None:
        self.sender.hold(tone, gap)
        self._acknowledging, self._primary, self._tentative = SILENCE, True, False

    def _cease(self) -> None:
        self.sender.abandon()
        self._acknowledging, self._primary = SILENCE, False

    def _to_register(self, call: Call, order: Signal) -> None:
        if register := self._at_work:
            if order.say is Say.BACKWARD:
                register.reply(order.count)
            elif order.say is Say.NUMBER_RECEIVED and not register.replies:
                register.release()

    def tick(self, time_of_day: float) -> None:
        now, call = self.sender.now, self.call
        if self._hearing and not self.stuck and self.since(min(self._hearing.values())) >= ACKNOWLEDGEMENT_MS:
            self._stick(True)
            if self._acknowledging:
                self._cease()
        if self._primary and now - self.sender.held_since >= PRIMARY_MS:
            self._cease()
            self.report(Heard.UNACKNOWLEDGED)
        if call and call.outgoing:
            self._go_forward(call, time_of_day)
        elif call and not (self._primary or self._acknowledging):
            self._go_backward(call)

    def _go_forward(self, call: Call, time_of_day: float) -> None:
        sender = self.sender
        if call.phase is Phase.WAITING and call.seize:
            if self.stuck or time_of_day > call.seize.expires:
                self._end(Heard.REFUSED)
            elif not (self._hearing or sender.busy) and sender.now >= self._free_at:
                call.phase = Phase.SEIZING
                self._compel(Forward5.SEIZING)
        elif call.phase is Phase.DOUBLE_SEIZING:
            if sender.now - sender.held_since >= signals.DOUBLE_SEIZING_MS:
                self._cease()
                if F1 not in self._hearing or self.stuck:
                    self._end(Heard.DOUBLE_SEIZING)
        elif call.clear_due is not None:
            self._clear(call, sender.now - call.clear_due)
        elif register := self._at_work:
            register.tick()
        elif call.transfer_due and call.phase is Phase.CONNECTED and not sender.splits:
            call.transfer_due = False
            sender.send([Burst(Forward5.FORWARD_TRANSFER, signals.FORWARD_TRANSFER_MS)])

    def _clear(self, call: Call, waited: int) -> None:
        if waited < _CLEAR_PATIENCE_MS and (self._acknowledging or _BOTH in self._hearing):
            return
        call.phase, call.clear_due = Phase.CLEARING, None
        if not (self._primary and self.sender.held == _BOTH):
            self.sender.abandon()
            self._compel(Forward5.CLEAR_FORWARD)

    def _go_backward(self, call: Call) -> None:
        register = self._at_work
        due = call.stage is not call.wanted or call.refusing != call.refused
        if register and (register.replies or not due):
            register.tick()
            return
        if register:
            register.release()
        if F1 not in self._hearing and (say := self._next_backward(call)):
            goes_on = self._tentative and say is Say.ANSWER
            self._compel(_BACKWARD[say], 0 if goes_on else signals.SIGNAL_GAP_MS)
        self._tentative &= self.sender.busy
