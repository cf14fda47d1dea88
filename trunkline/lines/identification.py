"""Malicious call identification (Q.724 §10.5): the report of a call, and its way to the MCID service.

A report is stored with the lines until the service has taken it, so it waits out a dead service and a crash.
"""

from collections import deque
from itertools import islice

from trunkline.calls.clock import NEVER
from trunkline.lines import numbers
from trunkline.lines.line import Line, Report
from trunkline.lines.switchboard import Refused, Switchboard
from trunkline.mail import Advice, Question
from trunkline.v1 import lines_pb2, mcid_pb2
from trunkline.v1.mcid_pb2 import McidReport, Moment, RecordRequest
from trunkline.wire.isup import Parameter, supplements
from trunkline.wire.isup.supplements import Qualifier

#: Reports that may wait for the service.
MOST_WAITING = 100_000
#: So many are on their way at once. After a failure it is one, after a pause.
_AT_ONCE, _PAUSE = 32, 1.0
_MOMENTS = {lines_pb2.CALL_STATE_ANSWERED: mcid_pb2.MOMENT_DURING, lines_pb2.CALL_STATE_ENDED: mcid_pb2.MOMENT_AFTER}


def identify(board: Switchboard, line: Line) -> None:
    """The subscriber's request."""
    if not line.services.HasField("mcid"):
        raise Refused(lines_pb2.REFUSAL_NOT_SUBSCRIBED, "the subscriber does not have `mcid`")
    if line.dialled:
        raise Refused(lines_pb2.REFUSAL_NOT_ALLOWED, "only an incoming call can be identified")
    if line.view.identified:
        return
    if len(board.reports) >= MOST_WAITING:
        raise Refused(lines_pb2.REFUSAL_UNAVAILABLE, f"{MOST_WAITING:,} reports wait for the MCID service already")
    line.view.identified = True
    board.may_hold(line)
    if line.held_for_operator:  # §10.5.4 b and c
        board.stop(line, "T1", "T2", "no_reply")
        board.call_off(line, Refused(lines_pb2.REFUSAL_NOT_ALLOWED, "the call is held for identification"))
        board.withdraw(line)  # a forwarding would take the call out of the hold
    report(board, line, _MOMENTS.get(line.view.state, mcid_pb2.MOMENT_BEFORE_ANSWER))


def report_every_call(board: Switchboard, line: Line) -> None:
    if line.services.mcid.every_call and not (line.reported or line.dialled):
        report(board, line, mcid_pb2.MOMENT_EVERY_CALL)


def report(board: Switchboard, line: Line, moment: int) -> None:
    origin, call, line.reported = line.origin, line.call, moment
    assert origin
    if len(board.reports) >= MOST_WAITING:
        board.turn.raise_alarm("mcid_reports_lost", f"too many reports wait, so call {origin.call} gets none")
        return
    content = McidReport(
        call=origin.call,
        exchange=board.config.exchange.name,
        subscriber=line.view.subscriber,
        moment=Moment.ValueType(moment),
        calling=numbers.to_message(call.calling),
        additional=numbers.to_message(supplements.generic_number(call.carried, Qualifier.ADDITIONAL_CALLING)),
        original_called=numbers.to_message(call.original_called),
        redirecting=numbers.to_message(supplements.number(call.carried, Parameter.REDIRECTING_NUMBER)),
        trunk_group=origin.in_group,
        cic=origin.in_cic,
        earlier_trunk=line.earlier_trunk,
        held=line.held_for_operator,
        held_at_origin=line.held_for_operator and line.held_at_origin,
    )
    content.started.FromMilliseconds(int(origin.started * 1000))
    content.identified.FromMilliseconds(int(board.turn.now * 1000))
    board.keep_report(Report(board.new_slot(), content))
    board.turn.count("mcid_reports")


class Courier:
    """It keeps nothing that matters: a new owner sends every stored report again."""

    TICKET = "report "

    def __init__(self, board: Switchboard, owner: str) -> None:
        self._board, self._owner, self._sent = board, owner, 0
        self._waiting = deque(sorted(board.reports, key=lambda slot: board.reports[slot].content.identified.seconds))
        self._known = set(self._waiting)
        self._under_way: dict[str, tuple[int, float]] = {}
        self._failing, self._not_before = False, 0.0
        oldest = board.reports[self._waiting[0]].content.identified.seconds if self._waiting else NEVER
        self._overdue_at = oldest + 2 * board.config.services.timeout

    @property
    def stalled(self) -> bool:
        """Until it has tried for itself, a new owner goes by the age of the reports that it found."""
        return self._failing or self._board.turn.now > self._overdue_at

    def next_wake(self) -> float:
        if self._under_way:
            return min(deadline for _, deadline in self._under_way.values())
        return self._not_before if self._waiting else NEVER

    def advised(self, advice: Advice) -> None:
        if advice.ticket not in self._under_way:
            return
        slot, turn = self._under_way.pop(advice.ticket)[0], self._board.turn
        if advice.response is not None:
            self._board.drop_report(slot)
            self._known.remove(slot)
            if self._failing:
                turn.clear_alarm("mcid_reports_waiting", "the MCID service takes reports again", kind="mcid_back")
            self._failing, self._not_before, self._overdue_at = False, 0.0, NEVER
            return
        self._waiting.append(slot)
        turn.count("mcid_unanswered")
        if not self._failing:
            text = f"the MCID service does not answer, so reports wait: {advice.trouble}"
            turn.raise_alarm("mcid_reports_waiting", text, kind="alarms")
        self._failing, self._not_before = True, turn.now + _PAUSE

    def send(self) -> None:
        board, now = self._board, self._board.turn.now
        if len(board.reports) > len(self._known):  # new ones are last
            fresh = list(islice(reversed(board.reports), len(board.reports) - len(self._known)))
            self._waiting += reversed(fresh)
            self._known.update(fresh)
        for ticket in [ticket for ticket, (_, deadline) in self._under_way.items() if deadline <= board.turn.due]:
            self.advised(Advice(ticket, None, "no answer in time"))
        while self._waiting and now >= self._not_before and len(self._under_way) < (1 if self._failing else _AT_ONCE):
            slot, self._sent = self._waiting.popleft(), self._sent + 1
            ticket = f"{self.TICKET}{self._owner}-{self._sent}"
            self._under_way[ticket] = slot, now + board.durations["service"]
            request = RecordRequest(report=board.reports[slot].content).SerializeToString()
            board.questions.append(Question(ticket, "mcid", "Record", request))
