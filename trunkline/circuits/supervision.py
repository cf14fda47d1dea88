"""Blocking and reset, ours and theirs (Q.724 §1.15, §5, §6.5 and §9; Q.764 §2.8.2 and §2.9.3).

A reset wipes what the other end knows of our blocks. So whoever resets forgets the other's blocks,
which the answer restates, and states its own again once the reset is over.
"""

from trunkline.circuits.circuit import Action, Alarm, Circuit
from trunkline.circuits.initiative import FAULTS, MAINTENANCE, Initiative
from trunkline.circuits.requests import Signal
from trunkline.mail import Block, Shared
from trunkline.wire.ranges import Range


class Supervision(Initiative):
    # What the far exchange starts

    def admits(self, circuit: Circuit, *, test_call: bool) -> bool:
        """Whether the far exchange may have the circuit for the call that it has just sent (Q.724 §5.1)."""
        if circuit.local and self.told(circuit) and not (test_call and circuit.local.isdisjoint(FAULTS)):
            self._turn.note("calls_on_blocked_circuits", f"CIC {circuit.cic}: an IAM came though we block it")
            self.restate([circuit])
            return False
        if circuit.remote or circuit.unequipped:
            if self._dialect.call_lifts_block and not circuit.remote.isdisjoint(FAULTS):
                self._turn.note("calls_on_blocked_circuits", f"CIC {circuit.cic}: an IAM came though it is faulty")
                return False
            if self._dialect.call_lifts_block and not test_call:
                self._forget_far_end([circuit])
            circuit.unequipped = False
            self._bank.clear_alarm([circuit], Alarm.UNEQUIPPED)
        return True

    def receive(self, cic: int, signal: Signal, shared: Shared | None = None) -> None:
        if signal.acknowledges:
            self.acknowledged(cic, signal)
            return
        circuits = self._named(cic, signal)
        if signal.range and not self._confirmed(circuits, signal):
            return
        if signal.action is not Action.RESET:
            self._far_blocking(cic, signal, circuits, shared)
        elif signal.range and signal.range.span:
            self._far_group_reset(cic, signal.range, circuits, shared)
        else:
            for circuit in circuits:
                self._far_reset(circuit)
            if signal.range:
                self._relation.send(cic, self._dialect.encode(signal._replace(acknowledges=True)))

    def _named(self, cic: int, signal: Signal) -> list[Circuit]:
        if signal.range is None:
            return self._bank.among(cic, 1)
        span, status = signal.range
        if not span:  # Q.724 §5.2: a prearranged group, which for us is the trunk group
            return [self._bank.touch(circuit) for circuit in self._bank.circuits.values()]
        return self._bank.among(cic, (2 << span) - 1 if status is None else status)

    def _confirmed(self, circuits: list[Circuit], signal: Signal) -> bool:
        """One corrupted group message could take out many calls, so TUP obeys only the second of a pair."""
        timer = self._dialect.twice.get((signal.action, signal.reason))
        if timer is None:
            return True
        second = bool(circuits) and all(circuit.watch.get(timer, 0) >= self._turn.now for circuit in circuits)
        for circuit in circuits:
            if second:
                del circuit.watch[timer]
            else:
                circuit.watch[timer] = self._bank.after(timer)
        return second

    def _far_blocking(self, cic: int, signal: Signal, circuits: list[Circuit], shared: Shared | None) -> None:
        reason, covers = signal.reason, signal.range
        if covers and covers.span:
            covers = Range(covers.span, sum(1 << circuit.cic - cic for circuit in circuits))
        self._relation.acknowledge(cic, self._dialect.encode(Signal(signal.action, reason, True, covers)), shared)
        self.set_remote(circuits, reason, blocked=signal.action is Action.BLOCK, grouped=covers is not None)

    def set_remote(self, circuits: list[Circuit], reason: Block, *, blocked: bool, grouped: bool = False) -> None:
        for circuit in circuits:
            if not blocked:
                circuit.remote.discard(reason)
                continue
            circuit.remote.add(reason)
            if reason is MAINTENANCE:
                self._calls.yield_to_block(circuit)
            else:
                self._calls.abandon(circuit, f"the far exchange blocked the circuit for a {reason} fault")
        self._blocks_changed(circuits, grouped=grouped)

    def _far_reset(self, circuit: Circuit) -> None:
        self._turn.count("resets_received")
        self._forget_far_end([circuit])
        self._cross([circuit])
        self.restate([circuit])
        self._calls.answer_reset(circuit)

    def _far_group_reset(self, cic: int, covers: Range, circuits: list[Circuit], shared: Shared | None) -> None:
        self._turn.count("resets_received", len(circuits))
        for circuit in circuits:
            self._calls.abandon(circuit, "the far exchange reset the circuit")
        self._forget_far_end(circuits)
        crossed = self._cross(circuits)
        self.restate(circuits, FAULTS)
        status = sum(1 << circuit.cic - cic for circuit in circuits if MAINTENANCE in self.told(circuit))
        answer = Signal(Action.RESET, MAINTENANCE, True, Range(covers.span, status))
        self._relation.acknowledge(cic, self._dialect.encode(answer), shared)
        self.restate(crossed, frozenset([MAINTENANCE]))

    def _cross(self, circuits: list[Circuit]) -> list[Circuit]:
        """Q.724 §1.15.1 g and §1.15.2 iii b."""
        sent = [circuit for circuit in circuits if circuit.resetting and not circuit.reset_waits]
        crossed = sent if self._dialect.crossed_reset_frees else []
        for circuit in crossed:
            circuit.resetting = False
            self.requests.withdraw(circuit, Action.RESET, MAINTENANCE)
        self._cleared_by_reset(crossed)
        return crossed

    def _cleared_by_reset(self, circuits: list[Circuit]) -> None:
        for alarm in (Alarm.RELEASE_UNANSWERED, Alarm.NOT_CLEARED):
            self._bank.clear_alarm(circuits, alarm)

    # What the far exchange answers

    def acknowledged(self, cic: int, signal: Signal) -> bool:
        """False if we had asked for no such thing."""
        circuits = self.requests.acknowledged(cic, signal)
        if signal.action is not Action.RESET:
            self._correct(cic, signal)
        if circuits is None:
            return False
        if signal.action is Action.UNBLOCK:
            for circuit in circuits:
                circuit.lifting.discard(signal.reason)
        elif signal.action is Action.RESET:
            blocked = self._bank.among(cic, signal.range.status or 0) if signal.range else []
            for circuit in circuits:
                circuit.resetting = circuit.reset_waits
            for circuit in blocked:
                circuit.remote.add(MAINTENANCE)
            self._blocks_changed(blocked, grouped=True)
            self._cleared_by_reset(circuits)
            self.restate(circuits)
        return True

    def _correct(self, cic: int, signal: Signal) -> None:
        """Q.724 §6.5 e and f: an acknowledgement that we did not ask for shows what the far exchange believes."""
        reason, believed = signal.reason, signal.action is Action.BLOCK
        needed = Action.UNBLOCK if believed else Action.BLOCK
        wrong = [
            circuit
            for circuit in self._named(cic, signal)
            if (reason in self.told(circuit)) != believed and not self.requests.pending(circuit, needed, reason)
        ]
        if wrong:
            self._report_dispute(cic, wrong)
            self.correct(wrong, reason, believed=believed)

    def _report_dispute(self, cic: int, circuits: list[Circuit]) -> None:
        text = f"CIC {cic}: an acknowledgement contradicts our blocking"
        self._turn.raise_alarm("blocking_disputed", text, [each.cic for each in circuits], kind="unexpected")

    def correct(self, circuits: list[Circuit], signal: Block, *, believed: bool) -> None:
        """The far exchange is wrong to believe, or not to believe, that we block these."""
        if believed:
            self.unblock(circuits, signal)
        else:
            self.restate(circuits, frozenset([signal]))
