"""Test calls, ours (§2.8) and the far exchange's (§2.16).

    ours:    CCD, tone --heard--> FIU, LIG         --silence--> CCN, and the circuit is FAUD
    theirs:  CCD, loop --FIU----> LIG              --CCN--> the circuit is FAUA           --T57--> RZC

Unlike TUP, nothing repeats a failed test. The circuit stays out of use until a test passes, or either end resets it.
"""

from abc import ABC

from trunkline.calls.events import Continuity, failure
from trunkline.calls.legs import IncomingLeg
from trunkline.circuits.circuit import Alarm, Circuit, Phase, Tester
from trunkline.circuits.initiative import FAULTS
from trunkline.systems.ssutr2.defence import Defence
from trunkline.wire.causes import Q850
from trunkline.wire.ssutr2 import Type
from trunkline.wire.tup import Message


class TestCalls(Defence, ABC):
    @staticmethod
    def may_test(circuit: Circuit) -> bool:
        """§2.8.1."""
        faulty = circuit.carrier_down or circuit.local & FAULTS or circuit.failed_test is Tester.THEY
        return circuit.testable and not faulty

    def _outcome(self, circuit: Circuit, failed: Tester | None) -> None:
        circuit.failed_test = failed
        (self.bank.raise_alarm if failed else self.bank.clear_alarm)([circuit], Alarm.TEST_FAILED)

    def request_check(self, circuit: Circuit) -> None:
        """T8 only guards the result: it ends together with the far exchange's T57, whose RZC would wipe a failure."""
        super().request_check(circuit)
        if not self.gateway:  # a gateway ends the tone itself, and says so
            self.start(circuit, "T58")

    def tone(self, circuit: Circuit, *, heard: bool) -> None:
        if heard and circuit.phase is Phase.OUT_TESTING:
            circuit.timers.pop("T58", None)
            self._outcome(circuit, None)
        super().tone(circuit, heard=heard)

    def tone_missed(self, circuit: Circuit) -> None:
        self.turn.note("continuity_failed", f"CIC {circuit.cic}: the test tone did not come back")
        self.send(circuit, Type.CCN)
        self.free(circuit)
        self._outcome(circuit, Tester.WE)

    def answer_reset(self, circuit: Circuit) -> None:
        if circuit.phase is Phase.OUT_TESTING:  # §2.8.5
            circuit.timers = {}
            self.clear(circuit, self.mishap(circuit, "the far exchange reset the circuit"))
        else:
            super().answer_reset(circuit)

    def test_requested(self, circuit: Circuit, message: Message) -> None:
        """A CCD that crosses our MIF is ignored, since the MIF ends that test (§2.8.3)."""
        idle = circuit.phase is Phase.IDLE
        if self.group.direction == "outgoing" or circuit.resetting or (idle and circuit.failed_test is Tester.WE):
            self.unreasonable(circuit, message.name)
        elif idle or circuit.phase is Phase.OUT_TESTING:
            self.checks.far_request(circuit)
        elif circuit.phase is not Phase.OUT_ADDRESS:
            self.unreasonable(circuit, message.name)

    def far_continuity(self, circuit: Circuit, leg: IncomingLeg | None, continuity: Continuity) -> None:
        if leg is None and not continuity.passed:
            self.turn.note("far_continuity_failed", f"CIC {circuit.cic}: the far exchange's test failed")
            self.free(circuit)
            self._outcome(circuit, Tester.THEY)
        elif leg is None or not leg.call.checking:
            self.unreasonable(circuit, "CCP" if continuity.passed else "CCN")
        elif continuity.passed:
            super().far_continuity(circuit, leg, continuity)
        else:  # the fault is in a previous circuit, so this one is cleared like any other
            self.release(circuit, failure(Q850.TEMPORARY_FAILURE, "continuity check failed"))

    def clear_forward(self, circuit: Circuit, message: Message) -> None:
        if circuit.phase is Phase.IN_LOOPED:
            self._outcome(circuit, None)
        super().clear_forward(circuit, message)
