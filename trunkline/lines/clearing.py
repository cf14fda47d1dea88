"""How a subscriber's call ends. With a hold for identification, hanging up does not release it (Q.724 §10.5.4)."""

from msgspec.structs import replace

from trunkline.calls.events import CallerCleared, Gone, Release, Resume, Suspend, failure
from trunkline.calls.legs import IncomingLeg
from trunkline.calls.records import Party
from trunkline.lines import identification
from trunkline.lines.line import Line
from trunkline.lines.switchboard import Refused, Switchboard, local_failure
from trunkline.v1.lines_pb2 import REFUSAL_NOT_ALLOWED
from trunkline.wire.causes import Q850, Cause, Location
from trunkline.wire.isup import Parameter, supplements

_NORMAL = Cause(Q850.NORMAL_CALL_CLEARING, Location.USER)
BY_OPERATOR = local_failure(Q850.NORMAL_CALL_CLEARING, "the operator ended a hold for identification")


def hang_up(board: Switchboard, line: Line, release: Release) -> None:
    if line.dialled and line.holds_for_far and not line.view.far_cleared:  # a: the charging stops, the circuit stays
        line.cleared_at = board.turn.now
        board.may_hold(line)
        board.tell(line, CallerCleared())
    elif not (line.held_for_operator or (line.services.mcid.hold and line.answered and not line.dialled)):  # b and c
        board.release(line, release)
        return
    board.withdraw(line)
    board.leave(line, release.cause.value)


def caller_cleared(board: Switchboard, line: Line, _: CallerCleared) -> None:
    """The caller's exchange holds the connection for us."""
    if not (line.view.state and line.services.mcid.hold):
        identification.report_every_call(board, line)
        board.release(line, Release(_NORMAL, Party.CALLER))
    elif "T1" not in line.timers:
        line.view.far_cleared = True
        board.call_off(line, Refused(REFUSAL_NOT_ALLOWED, "one of the calls has ended"))
        if not line.view.identified:
            board.start(line, "T1")
        if line.answered:
            board.show(line)
        else:  # the ringing stops, and there is still time to ask
            board.withdraw(line)
            board.leave(line, Q850.NORMAL_CALL_CLEARING)


def not_identified(board: Switchboard, line: Line) -> None:
    """T1 or T2 has expired."""
    if line.leg and not (line.twin or line.asked or line.held_for_operator):
        board.release(line, Release(_NORMAL, Party.CALLER if line.view.far_cleared else Party.CALLEE))


def suspended(board: Switchboard, line: Line, event: Suspend | Resume) -> None:
    if line.cleared_at is None:
        if isinstance(event, Resume) and event.by_network and line.attended:  # the held caller is back
            board.stop(line, "T1")
        line.view.far_cleared = isinstance(event, Suspend) or "T1" in line.timers
        board.show(line)
    elif isinstance(event, Suspend) and event.by_network:  # TUP's clear-back ends the hold
        board.release(line, Release(_NORMAL, Party.CALLER))


def released(board: Switchboard, line: Line, release: Release) -> None:
    leg, twin = line.leg, board.lines.get(line.twin)
    assert leg
    if twin and not line.diversion:  # a transferred call: what one user meant for the subscriber stops here
        unanswered = not (line.answered and twin.answered)  # Q.732.7 §7.6.13.1
        carried = supplements.without(release.carried, [Parameter.USER_TO_USER_INFORMATION] * unanswered)
        release = replace(release, carried=carried, tup_signal=b"")
    if isinstance(leg, IncomingLeg):
        line.holds_for_far = False  # whoever asked for that has gone
        if line.cleared_at is not None:  # nobody is left to try another way for
            leg.walk = None
        decide(board, line, board.control.reroute(leg, release))
    else:
        leg.partner = ""
        identification.report_every_call(board, line)
        board.release(line, release)


def decide(board: Switchboard, line: Line, release: Release | None) -> None:
    if release:
        board.release(line, release)


def orphaned(board: Switchboard, line: Line, _: Gone) -> None:
    assert line.leg
    board.turn.note("orphaned_legs", f"the other leg of call {line.leg.record.call} is lost")
    line.leg.partner = ""
    board.release(line, failure(Q850.TEMPORARY_FAILURE, "the other leg was lost"), cut_short=True)
