"""The circuit apart from its calls: its stream, stuck tones, blocking, and a link that has lost its memory."""

from trunkline.calls.events import failure
from trunkline.circuits.circuit import Phase
from trunkline.mail import Block, Order
from trunkline.systems.tones.machine import INTERRUPTION
from trunkline.systems.tones.stored import Signalling, ToneCircuit
from trunkline.systems.tones.testing import TestCalls
from trunkline.tone_mail import Restore, Say, Stage, ToneNews
from trunkline.wire.causes import Q850


class Maintenance(TestCalls):
    def show_blocking(self, circuit: ToneCircuit) -> None:
        """Tell the far exchange whether we block the circuit, if the system has a signal for that."""

    # The operator

    def obey(self, circuit: ToneCircuit, order: Order, *, drains: bool) -> None:
        if order is Order.RESET:
            self.reset_by_order(circuit)
        elif order is Order.TEST:
            if circuit.testable and not circuit.carrier_down:
                self.test(circuit)
        elif drains:  # it stays blocked, and the order only says whose the block is
            circuit.drain_blocked = order is Order.UNBLOCK
        else:
            self.set_blocked(circuit, blocked=order is Order.BLOCK)

    def reset_by_order(self, circuit: ToneCircuit) -> None:
        self.reset(circuit, "reset by the operator")

    def set_blocked(self, circuit: ToneCircuit, *, blocked: bool) -> None:
        circuit.local = {Block.MAINTENANCE} if blocked else set()
        self.show_blocking(circuit)

    def drain(self, circuit: ToneCircuit, *, drains: bool) -> None:
        """A circuit that the exchange file no longer has is blocked until its call ends."""
        if (drains and not circuit.local) or (circuit.drain_blocked and not drains):
            self.touch(circuit).drain_blocked = drains
            self.set_blocked(circuit, blocked=drains)

    # The link. It raises the alarms for what it finds by itself.

    def stream_up(self, circuit: ToneCircuit, news: ToneNews) -> None:
        circuit.watch.pop(INTERRUPTION, None)
        if circuit.carrier_down:
            circuit.carrier_down = False
            self._try_again(circuit)

    def stream_lost(self, circuit: ToneCircuit, news: ToneNews) -> None:
        circuit.carrier_down = True
        if circuit.phase is Phase.OUT_CONNECTING:
            self.abandon(circuit, "the stream is lost")
        elif circuit.phase is not Phase.IDLE and INTERRUPTION not in circuit.watch:
            circuit.watch[INTERRUPTION] = self.bank.after(INTERRUPTION)

    def interrupted(self, circuit: ToneCircuit) -> None:
        self.reset(circuit, "the stream is lost")

    def stuck_tone(self, circuit: ToneCircuit, news: ToneNews) -> None:
        """It bars the circuit while it lasts (Q.121 table 1), and no signal of a call can get past it."""
        circuit.remote.add(Block.HARDWARE)
        if circuit.phase is not Phase.IDLE:
            self.reset(circuit, "a tone is stuck")

    def tone_ceased(self, circuit: ToneCircuit, news: ToneNews) -> None:
        if Block.HARDWARE in circuit.remote:
            circuit.remote.remove(Block.HARDWARE)
            self._try_again(circuit)

    def _try_again(self, circuit: ToneCircuit) -> None:
        """What we have sent meanwhile may not have been heard."""
        if circuit.resetting:
            self.try_circuit(circuit)
        elif circuit.phase is Phase.RELEASING:
            self.clear_forward(circuit)
        else:
            self.show_blocking(circuit)

    def unacknowledged(self, circuit: ToneCircuit, news: ToneNews) -> None:
        """Q.141 §2.1.3.1 e: the circuit is out of service until a clear-forward gets its release guard."""
        if circuit.line.outgoing:
            self.fail(circuit, "a signal was not acknowledged", Q850.RECOVERY_ON_TIMER_EXPIRY)
        else:
            self.alert(circuit, "a signal was not acknowledged")
            self.reset(circuit, "a signal was not acknowledged")

    def released(self, circuit: ToneCircuit, news: ToneNews) -> None:
        """The release guard, or other news that the link has done with our call."""
        self.in_service(circuit)

    def untold(self, circuit: ToneCircuit, token: str) -> None:
        """The link has a new owner, to which nothing is left of the circuit's registers."""
        line, circuit.carrier_down = circuit.line, True
        if circuit.resetting:
            circuit.line, circuit.timers = Signalling(), {}
        self.order(Restore(circuit.cic, token, circuit.line.call, circuit.line.outgoing, line.stage))
        if not circuit.line.call:
            return
        self.restate_speech(circuit)
        if line.register and not line.through:
            reason = "the link lost the register"
            line.register = line.outgoing  # ours can try again, and theirs can now get only a line signal
            self.release(circuit, self.mishap(circuit, reason))
        elif not line.outgoing and line.stage is not Stage.UNANSWERED:
            self.say(circuit, Say.ANSWER if line.stage is Stage.ANSWERED else Say.CLEAR_BACK)
        elif circuit.phase is Phase.IN_CLEARED and not line.audible:
            self.turn_away(circuit, failure(Q850.TEMPORARY_FAILURE, "the call is over"), lapsed=False)
