"""Charge units at a line: those that its application charges a caller, and those that its own calls are charged.

Units stay with the call on which they were charged, so they never cross to a twin. Whoever forwards or transfers a
call pays for the part that they dialled.
"""

from collections.abc import Callable
from typing import Any

from trunkline.calls import charging
from trunkline.calls.events import Event, Tariff, Units, UnitsAcknowledged
from trunkline.calls.legs import IncomingLeg, OutgoingLeg
from trunkline.lines.line import Line
from trunkline.lines.switchboard import Refused, Switchboard
from trunkline.v1 import lines_pb2
from trunkline.v1.lines_pb2 import REFUSAL_INVALID, REFUSAL_NOT_ALLOWED

#: That an application may charge on one call.
MOST_UNITS = 1_000_000


def charge(board: Switchboard, line: Line, request: lines_pb2.Charge) -> None:
    if not 0 < request.total <= MOST_UNITS:
        raise Refused(REFUSAL_INVALID, f"a call's total of units is from 1 to {MOST_UNITS:,}, not {request.total:,}")
    if line.dialled:
        raise Refused(REFUSAL_NOT_ALLOWED, "only the called side charges, and the call is an outgoing one")
    if request.total <= line.view.units_charged:
        return
    if not line.attended or line.view.far_cleared:  # Q.724 §10.5.4 a: a hold for identification is not charged
        raise Refused(REFUSAL_NOT_ALLOWED, "the caller has hung up" if line.attended else "the call has ended")
    if not line.answered:
        raise Refused(REFUSAL_NOT_ALLOWED, "a call must be answered before it is charged")
    assert isinstance(line.leg, OutgoingLeg)
    charging.charge(board.turn, line.leg, request.total)
    line.view.units_charged = request.total


def _acknowledged(board: Switchboard, line: Line, event: UnitsAcknowledged) -> None:
    if isinstance(line.leg, OutgoingLeg):
        charging.acknowledged(line.leg, event)
        line.view.units_passed_on = event.passed_on
        _show_units(board, line)


def _charged(board: Switchboard, line: Line, event: Units | Tariff) -> None:
    if not isinstance(line.leg, IncomingLeg):
        return
    charging.keep(board.turn, line.leg, event)
    if isinstance(event, Units):
        _show_units(board, line)
    elif line.attended:
        line.view.tariff = event.octets
        board.show(line)


def _show_units(board: Switchboard, line: Line) -> None:
    assert line.leg
    view, record = line.view, line.leg.record
    if view.units_acknowledged != record.units:
        view.units_charged, view.units_acknowledged = charging.total(record), record.units
        if line.attended:
            board.show(line)


EVENTS: dict[type[Event], Callable[[Switchboard, Line, Any], None]] = {
    Units: _charged,
    Tariff: _charged,
    UnitsAcknowledged: _acknowledged,
}
