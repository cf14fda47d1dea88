"""What is done about an irrational message (§2.2.11, §2.10), and the answers to RZC that look like one.

TUP drops an unreasonable signal once a call is set up. SSUTR2 ends the call and resets the circuit, so the
messages that may cross one of ours have to be known: they are not irrational.
"""

from abc import ABC

from trunkline.calls.legs import IncomingLeg
from trunkline.circuits.circuit import Circuit, Phase
from trunkline.circuits.supervision import Supervision
from trunkline.systems.ssutr2.irrational import Tally
from trunkline.systems.ssutr2.supervision import SIGNALS, SingleCircuits
from trunkline.systems.ssutr2.translation import FAILURES
from trunkline.systems.tup.procedures import TupProcedures
from trunkline.wire import tup
from trunkline.wire.ssutr2 import Type, Why
from trunkline.wire.tup import Message

_EITHER_WAY = Type.MUP, Type.MUU, Type.MCE
_FORWARD = Type.MSA, Type.MSS, Type.IFG, Type.CCP, Type.CCN, Type.TXA
_BACKWARD = Type.DEG, Type.ACF, Type.RIU, Type.RAU, Type.NRP, Type.TAX, Type.ITX, Type.CHT, *FAILURES
#: By phase, what the far exchange may have sent before it heard that the call is over.
CROSSING: dict[Phase, frozenset[int]] = {
    Phase.RELEASING: frozenset(_BACKWARD + _EITHER_WAY),
    Phase.IN_CLEARED: frozenset(_FORWARD + _EITHER_WAY),
}
_UNDER_TEST = frozenset((Phase.OUT_TESTING, Phase.IN_LOOPED))
_THEIRS = frozenset((Phase.IN_ADDRESS, Phase.IN_ALERTING, Phase.IN_ANSWERED, Phase.IN_CLEARED, Phase.IN_LOOPED))
#: While this runs in `watch`, BLO has answered our RZC, and its own LIG may follow.
_LIG_OWED = "late_answer"


class Defence(TupProcedures, ABC):
    INITIAL_ADDRESS = "MIF"

    def supervise(self) -> Supervision:
        self.tally = Tally(self.bank, self.turn)
        return SingleCircuits(self.group, self.bank, self.relation, self.turn, self, self.tally)

    def irrational(self, circuit: Circuit, text: str, why: Why = Why.OUT_OF_PHASE) -> None:
        """The reset ends the call, or moves it if it has had no ACF. A test goes on (§2.8.6, §2.16)."""
        self.tally.report(circuit.cic, text, why)
        if circuit.resetting:
            self.supervision.requests.hurry(circuit)
        elif circuit.phase not in _UNDER_TEST:
            self.supervision.reset([circuit], text)

    def unreasonable(self, circuit: Circuit, name: str) -> None:
        self.irrational(circuit, f"irrational {name} in phase {circuit.phase.name}")

    def initial_address(self, circuit: Circuit, message: tup.Address) -> None:
        if self.supervision.requests.unsent(circuit):  # §2.9.1: the far exchange cannot know yet
            self.supervision.requests.hurry(circuit)
        elif self.group.direction == "outgoing":
            self.irrational(circuit, "MIF came on an outgoing circuit")
        elif circuit.phase is Phase.IN_LOOPED:  # §2.16
            self.unreasonable(circuit, message.name)
        else:
            super().initial_address(circuit, message)

    def route(self, circuit: Circuit, leg: IncomingLeg) -> None:
        if circuit.carrier_down:  # §2.2.7
            self.tally.report(circuit.cic, "MIF came during a PCM fault")
            self.release(circuit, self.mishap(circuit, "the carrier is interrupted"))
        else:
            super().route(circuit, leg)

    def clear_forward(self, circuit: Circuit, message: Message) -> None:
        """§2.2.2: it gets LIG at any time, though only a caller or an answer to RZC should send it (§2.2.11.1.2)."""
        if circuit.phase not in _THEIRS and not circuit.resetting:
            if self.group.direction == "outgoing" or circuit.phase is Phase.OUT_TESTING:
                self.unreasonable(circuit, message.name)
                return
            self.tally.report(circuit.cic, f"irrational FIU in phase {circuit.phase.name}")
        super().clear_forward(circuit, message)

    def stray_release_guard(self, circuit: Circuit, message: Message) -> None:
        if circuit.watch.pop(_LIG_OWED, None):  # §2.2.11.1.2 counts it, but nothing is wrong
            self.tally.count()
        elif circuit.phase is Phase.IDLE and self.group.direction != "incoming":
            self.tally.report(circuit.cic, "irrational LIG in phase IDLE")
        else:
            self.unreasonable(circuit, message.name)

    def supervision_signal(self, circuit: Circuit, message: Message) -> None:
        if message.type != Type.BLO or self.group.direction == "incoming":
            self.supervision.receive(circuit.cic, SIGNALS[message.type])
            return
        asked = circuit.resetting
        self.blocking(circuit, message)
        if asked and not circuit.resetting:
            circuit.watch[_LIG_OWED] = self.bank.after(_LIG_OWED)
