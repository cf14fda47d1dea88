"""Test calls, ours and the far exchange's (Q.137 §5.5, Q.163 §4.3.3). They try the signals, and then each way's level.

tester                               responder
  |--- test digit, code 12, 000 --------->|
  |<-- answer ----------------------------|
  |--- a short tone --------------------->|
  |<-- a steady tone, or else clear-back -|   as it finds that level right or not
"""

from trunkline.calls import borders
from trunkline.calls.events import Answer, Call, Category, Digits, failure
from trunkline.calls.legs import IncomingLeg
from trunkline.circuits.circuit import Phase
from trunkline.systems.tones.address import RESPONDER, Address
from trunkline.systems.tones.incoming import IncomingLegs
from trunkline.systems.tones.outgoing import OutgoingLegs
from trunkline.systems.tones.stored import Audible, Signalling, ToneCircuit
from trunkline.tone_mail import Stage, ToneNews
from trunkline.wire.causes import Q850
from trunkline.wire.numbers import Number

#: In dB, either side of 0 dBm0 (Q.137 §5.5.1 (2)).
TOLERANCE = 4


def _finding(circuit: ToneCircuit) -> str:
    level = circuit.line.level
    return "no test tone came" if level is None else f"the test tone came at {level} dBm0"


class TestCalls(IncomingLegs, OutgoingLegs):
    def measured(self, circuit: ToneCircuit, news: ToneNews) -> None:
        """A wrong level is no verdict yet, since it may be the echo of our own tone."""
        line = circuit.line
        if line.audible not in (Audible.TEST_BURST, Audible.MEASURING):
            return
        (line.level,) = news.codes
        if abs(line.level) > TOLERANCE:
            return
        if line.outgoing:
            circuit.failed_checks = 0
            self.turn.count("test_calls_passed")
            self.release(circuit, failure(Q850.NORMAL_CALL_CLEARING, "test call"))
        else:
            self.play(circuit, Audible.TEST_TONE)
            self.wait_only_for(circuit, "test_tone")

    # The tester (Q.137 §5.5.2)

    def test(self, circuit: ToneCircuit) -> None:
        self.bank.occupy(circuit, Phase.OUT_TESTING)
        circuit.failed_checks = 1  # until it passes
        circuit.line = Signalling(wanted=Call(Number(RESPONDER), complete=True, category=Category.TEST_CALL))
        self.go_on(circuit)

    def test_answered(self, circuit: ToneCircuit, news: ToneNews) -> None:
        self.register_released(circuit)
        circuit.line.stage = Stage.ANSWERED
        self.play(circuit, Audible.TEST_BURST)
        self.wait_only_for(circuit, "test_reply")

    def test_rejected(self, circuit: ToneCircuit, news: ToneNews) -> None:
        self.release(circuit, failure(Q850.TEMPORARY_FAILURE, "the responder did not get our tone at its level"))

    def no_test_reply(self, circuit: ToneCircuit) -> None:
        self.release(circuit, failure(Q850.TEMPORARY_FAILURE, _finding(circuit)))

    # The responder (Q.137 §5.5.1)

    def take_digits(self, circuit: ToneCircuit, leg: IncomingLeg, address: Address, more: Digits) -> None:
        """Another test number has a route like any other, which gets it once it differs from the responder's."""
        country = self.config.exchange.country_code
        testing = address.category == Category.TEST_CALL and address.country in ("", country)
        if not (testing and RESPONDER.startswith(address.number)) or leg.walk:
            super().take_digits(circuit, leg, address, more)
            return
        self.control.collect(leg, more)
        if not more.complete:
            self.start(circuit, "register")
        elif borders.national(leg.call.called, country).digits == RESPONDER:
            self.turn.count("test_calls_answered")
            self.release_register(circuit, leg)
            circuit.phase = Phase.IN_ALERTING
            self.start(circuit, "responder")
        else:
            self.release(circuit, failure(Q850.ADDRESS_INCOMPLETE, "too few digits"))

    def respond(self, circuit: ToneCircuit) -> None:
        assert isinstance(circuit.leg, IncomingLeg)
        self.answer(circuit, circuit.leg, Answer())
        self.play(circuit, Audible.MEASURING)
        self.start(circuit, "measuring")

    def no_test_tone(self, circuit: ToneCircuit) -> None:
        """The clear-back tells the tester, and the call record has the level."""
        self.release(circuit, failure(Q850.NORMAL_CALL_CLEARING, _finding(circuit)))
