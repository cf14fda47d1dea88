"""Blocking and reset of single circuits (§2.2.7 to §2.2.10, §2.3), where they differ from TUP's.

GTX7's indicators are these parts of a `Circuit`:

    BLOD  local has OUTGOING                        BLOJ  remote
    BLOA  local has INCOMING                        FAUT  resetting
    both  local has MAINTENANCE                     ADBA  a request to unblock
    BLOS  local has SYSTEM, HARDWARE or SOFTWARE    FAUD  failed_test is WE
    BLOF  carrier_down                              FAUA  failed_test is THEY
"""

from trunkline.calls.turn import Turn
from trunkline.circuits.bank import Bank
from trunkline.circuits.circuit import Action, Alarm, Circuit, Tester
from trunkline.circuits.initiative import MAINTENANCE, Calls
from trunkline.circuits.relation import Relation
from trunkline.circuits.requests import Dialect, Patience, Signal
from trunkline.circuits.supervision import Supervision
from trunkline.config.model import TrunkGroup
from trunkline.mail import Block, Shared
from trunkline.systems.ssutr2.irrational import Tally
from trunkline.wire.ssutr2 import DEFAULT, Headings, Type

RESET, BLOCK, UNBLOCK = Action
#: The request, its acknowledgement, and our timers.
_ROWS = {
    RESET: (Type.RZC, Type.LIG, Patience("T18", "T19", "T19")),
    BLOCK: (Type.BLO, Type.BLA, Patience("T12", "T13", "T14")),
    UNBLOCK: (Type.DBO, Type.DBA, Patience("T15", "T16", "T17")),
}
SIGNALS: dict[int, Signal] = {
    kind: Signal(action, MAINTENANCE, bool(at)) for action, row in _ROWS.items() for at, kind in enumerate(row[:2])
}


def _message(signal: Signal) -> Type:
    request, acknowledgement, _ = _ROWS[signal.action]
    return acknowledgement if signal.acknowledges else request


def dialect(headings: Headings = DEFAULT) -> Dialect:
    return Dialect(
        lambda signal: bytes((headings.codes[_message(signal)],)),
        patience={(action, MAINTENANCE, False): patience for action, (_, _, patience) in _ROWS.items()},
        twice={},
        long_block=None,
        crossed_reset_frees=True,
        call_lifts_block=False,
        signals={reason: MAINTENANCE for reason in Block if reason is not Block.OUTGOING},
        quiet_reset=frozenset((Block.OUTGOING, MAINTENANCE)),
    )


class SingleCircuits(Supervision):
    def __init__(
        self, group: TrunkGroup, bank: Bank, relation: Relation, turn: Turn, calls: Calls, tally: Tally
    ) -> None:
        super().__init__(group, bank, relation, turn, dialect(group.heading_table or DEFAULT), calls)
        self._direction, self._tally = group.direction, tally

    def _announce(self, action: Action, signal: Block, circuits: list[Circuit]) -> None:
        """BLO waits for the answer to RZC (§2.3.14), and means nothing to an end that never calls (§2.2.14).

        A call may go out before DBA has come (§2.3.2), so the circuit is not marked as `lifting`.
        """
        if self._direction != "outgoing":
            self.requests.make(action, signal, [circuit for circuit in circuits if not circuit.resetting])

    def unblock(self, circuits: list[Circuit], reason: Block) -> None:
        super().unblock(circuits, reason)
        if reason in self._dialect.quiet_reset:  # §2.3.10: the block has stopped these repeats
            self.send_resets([circuit for circuit in circuits if Alarm.RESET_UNANSWERED in circuit.alarms])

    def carrier(self, circuits: list[Circuit], *, down: bool) -> None:
        """§2.2.7: each end sees a PCM fault for itself, so nothing is signalled."""
        for circuit in circuits:
            self._bank.touch(circuit).carrier_down = down
        (self._bank.raise_alarm if down else self._bank.clear_alarm)(circuits, Alarm.CARRIER_DOWN)
        back = [] if down else [circuit for circuit in circuits if circuit.carrier_blocked]
        for circuit in back:  # the gateway's block, which the carrier had taken over
            circuit.carrier_blocked = False
        self.unblock(back, Block.HARDWARE)

    def admits(self, circuit: Circuit, *, test_call: bool) -> bool:
        """§2.3.3 and §2.2.11.4."""
        if circuit.failed_test is Tester.WE or self.requests.pending(circuit, UNBLOCK, MAINTENANCE):
            why = "after a failed test" if circuit.failed_test is Tester.WE else "before DBA"
            self._tally.report(circuit.cic, f"MIF came {why}")
            self.reset([circuit], "irrational MIF")
            return False
        if not (admitted := super().admits(circuit, test_call=test_call)):
            self._tally.report(circuit.cic, "MIF came though we block the circuit")
        return admitted

    def receive(self, cic: int, signal: Signal, shared: Shared | None = None) -> None:
        """§2.2.11.3: none of these is irrational enough for a reset."""
        circuit, name = self._bank.circuits[cic], _message(signal).name
        if signal.acknowledges:
            if not self.acknowledged(cic, signal) and not circuit.resetting:
                self._tally.report(cic, f"{name} came unasked")
        elif signal.action is not RESET and self._direction == "incoming":
            self._tally.report(cic, f"{name} came for an incoming circuit")
        else:
            if signal.action is not RESET and bool(circuit.remote) == (signal.action is BLOCK):
                self._tally.report(cic, f"{name} changes nothing")
            super().receive(cic, signal)

    def _report_dispute(self, cic: int, circuits: list[Circuit]) -> None:
        """`receive` reports it as irrational, and so within the limit of §2.12."""

    def _forget_far_end(self, circuits: list[Circuit]) -> None:
        """§2.3.8 and §2.3.9: a reset by either end also wipes the failed tests, and what waits for BLA or DBA."""
        super()._forget_far_end(circuits)
        for circuit in circuits:
            circuit.failed_test = None
            for action in (BLOCK, UNBLOCK) if circuit.requests else ():
                self.requests.withdraw(circuit, action, MAINTENANCE)
        self._bank.clear_alarm(circuits, Alarm.TEST_FAILED)
