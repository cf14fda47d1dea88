"""Call forwarding by extension (Q.724 §10.4.2.2): a second line dials the new number, and the two are joined."""

import re

from msgspec.structs import replace

from trunkline.calls.directory import signalled
from trunkline.calls.events import AddressComplete, Answer, Call, Carried, Indicators, News, Progress
from trunkline.lines import numbers
from trunkline.lines.line import Diversion, Line
from trunkline.lines.switchboard import Switchboard, local_failure
from trunkline.v1 import forwarding_pb2, lines_pb2
from trunkline.v1.forwarding_pb2 import CONDITION_NO_REPLY, Condition, DecideRequest, DecideResponse
from trunkline.wire.causes import Q850
from trunkline.wire.isup import Parameter, supplements
from trunkline.wire.isup.supplements import Notify, Reason, Redirection

REASONS = {
    forwarding_pb2.CONDITION_ALWAYS: Reason.UNCONDITIONAL,
    forwarding_pb2.CONDITION_BUSY: Reason.BUSY,
    forwarding_pb2.CONDITION_NO_REPLY: Reason.NO_REPLY,
    forwarding_pb2.CONDITION_UNREACHABLE: Reason.UNREACHABLE,
}
_CONDITIONS: dict[int, Condition.ValueType] = {reason: condition for condition, reason in REASONS.items()}
_NOTIFY = {
    forwarding_pb2.CALLER_NOTICE_NEVER: Notify.NOTHING,
    forwarding_pb2.CALLER_NOTICE_WITH_NUMBER: Notify.WITH_NUMBER,
}
_ALERTING, _PROGRESS = 1, 2
_DIVERTING = supplements.notification_option(News.DIVERTING)
_OF_THE_LAST_FORWARDING = (Parameter.REDIRECTING_NUMBER, Parameter.REDIRECTION_INFORMATION)
_NAMES_THE_NEW_PARTY = (Parameter.GENERIC_NUMBER, Parameter.ACCESS_TRANSPORT, Parameter.CONNECTED_NUMBER)


def _forwards(call: Call) -> int:
    earlier = supplements.redirection(call.carried)
    return earlier.forwards if earlier else int(call.redirected)


def _most_forwards(board: Switchboard, call: Call) -> int:
    return 1 if call.forwards_once else board.config.lines.most_forwards


def consider(board: Switchboard, line: Line, condition: Condition.ValueType) -> None:
    profile = line.services
    question = DecideRequest(subscriber=profile.number, profile=profile.forward, condition=condition)
    question.forwards, question.most_forwards = _forwards(line.call), _most_forwards(board, line.call)
    question.time.FromMilliseconds(int(board.turn.now * 1000))
    board.ask(line, "Decide", question)


def obey(board: Switchboard, line: Line, decision: DecideResponse, condition: Condition.ValueType) -> bool:
    """False if the call stays with the subscriber."""
    # A server of the user's own may send anything, and must not be able to make a loop.
    possible = re.fullmatch(r"\+?[0-9]{1,32}", decision.to) and _forwards(line.call) < _most_forwards(board, line.call)
    if decision.cause:
        board.release(line, local_failure(min(decision.cause, 127), "refused by the forwarding service"))
    elif not possible or (board.full and condition == CONDITION_NO_REPLY):
        return False
    elif board.full:
        board.release(line, local_failure(Q850.SWITCHING_EQUIPMENT_CONGESTION, "no line is free for forwarding"))
    else:
        notify = _NOTIFY.get(decision.notify_caller, Notify.WITHOUT_NUMBER)
        _extend(board, line, Diversion(signalled(decision.to), REASONS[condition], notify), hide=decision.hide_number)
    return True


def _onward_call(line: Line, diversion: Diversion, *, hide: bool) -> Call:
    """The caller's number and closed user group go on as they came (§10.4.3.1, §10.4.3.2)."""
    call, earlier = line.call, supplements.redirection(line.call.carried)
    ours = replace(numbers.own(line.services, restricted=hide), screening=0)
    first_reason = earlier.original_reason if earlier else Reason.UNKNOWN
    information = Redirection(_forwards(call) + 1, diversion.reason, first_reason, bool(earlier and earlier.restricted))
    carried = (
        *supplements.without(call.carried, _OF_THE_LAST_FORWARDING),
        supplements.number_option(Parameter.REDIRECTING_NUMBER, ours),
        supplements.redirection_option(information),
    )
    original = call.original_called if call.redirected else ours
    return replace(call, called=diversion.to, complete=True, redirected=True, original_called=original, carried=carried)


def _extend(board: Switchboard, line: Line, diversion: Diversion, *, hide: bool) -> None:
    assert line.leg
    slot, call, subscriber = board.new_slot(), _onward_call(line, diversion, hide=hide), line.view.subscriber
    leg = board.control.open(slot, call)
    leg.record.calling, leg.record.restricted = signalled(subscriber).digits, hide
    leg.record.forwarded_from = line.leg.record.call
    view = lines_pb2.Call(id=leg.id, subscriber=subscriber)
    onward = board.add(Line(slot, leg, call, view, twin=line.id, diversion=diversion))
    board.control.carry_on(slot, leg, line.leg.id, line.leg.record.trace)
    line.twin, line.diversion = onward.id, diversion
    board.leave(line, Q850.NO_ANSWER)
    board.turn.count("forwarded")
    if line.leg.record.alerted:
        news = _for_caller(diversion, (), announce=True)
        board.tell(line, Progress(_PROGRESS, _for_trunk(board, line, news)))
    if release := board.control.route(leg):
        board.release(onward, release)


def pass_back(board: Switchboard, first: Line, event: AddressComplete | Progress | Answer) -> None:
    """The new destination's word to the caller. The first one brings news of the forwarding."""
    leg, diversion = first.leg, first.diversion
    assert leg and diversion
    fresh, told = not leg.record.alerted, diversion.notify != Notify.NOTHING
    if isinstance(event, Answer) and fresh and told:  # TUP has the news only in address complete
        pass_back(board, first, AddressComplete(event.indicators or Indicators()))
        fresh = False
    carried = _for_caller(diversion, event.carried, announce=fresh and isinstance(event, AddressComplete))
    carried = _for_trunk(board, first, carried)
    if isinstance(event, AddressComplete):
        alerting = _ALERTING if event.indicators.free else _PROGRESS
        event = AddressComplete(event.indicators, told, carried) if fresh else Progress(alerting, carried)
    elif isinstance(event, Progress) and not told and event.event & 127 > 3:  # 4 to 6 say "forwarded"
        event = Progress(_PROGRESS, carried)
    else:
        event = replace(event, carried=carried)
    if not isinstance(event, Progress):
        board.control.progressed(leg, event)
    board.tell(first, event)


def _for_caller(ours: Diversion, carried: Carried, *, announce: bool) -> Carried:
    """No later exchange may tell the caller more than our subscriber allows."""
    theirs, number = supplements.diversion(carried), supplements.number(carried, Parameter.REDIRECTION_NUMBER)
    rest = supplements.without(carried, (Parameter.CALL_DIVERSION_INFORMATION, Parameter.REDIRECTION_NUMBER))
    rest = tuple(option for option in rest if option != _DIVERTING)
    if ours.notify != Notify.WITH_NUMBER:
        connected = supplements.number(rest, Parameter.CONNECTED_NUMBER)
        rest = supplements.without(rest, _NAMES_THE_NEW_PARTY)
        if connected:
            rest += (supplements.number_option(Parameter.CONNECTED_NUMBER, numbers.restrict(connected)),)
    if not (announce or theirs):
        return rest
    notify, reason = ours.notify, theirs[1] if theirs and theirs[0] != Notify.NOTHING else ours.reason
    if not theirs:
        number = ours.to
    elif theirs[0] == Notify.NOTHING and not announce:
        notify = Notify.NOTHING
    elif theirs[0] != Notify.WITH_NUMBER and notify == Notify.WITH_NUMBER:
        notify = Notify.WITHOUT_NUMBER
    news = [supplements.diversion_option(notify, reason)]
    if notify != Notify.NOTHING:
        news.append(_DIVERTING)
    if notify == Notify.WITH_NUMBER and number:
        news.append(supplements.number_option(Parameter.REDIRECTION_NUMBER, number))
    return (*news, *rest)


def _for_trunk(board: Switchboard, first: Line, carried: Carried) -> Carried:
    """The new number goes ahead of its owner's word on it. An untrusted network must wait for that word."""
    assert first.leg
    if first.leg.partner_group not in board.untrusted:
        return carried
    rest = supplements.without(carried, [Parameter.REDIRECTION_NUMBER])
    if supplements.diversion(carried):
        first.forwarded_to = supplements.number(carried, Parameter.REDIRECTION_NUMBER)
    restriction = supplements.find(carried, Parameter.REDIRECTION_NUMBER_RESTRICTION)
    if first.forwarded_to and restriction and not restriction[0] & 3:
        return (*rest, supplements.number_option(Parameter.REDIRECTION_NUMBER, first.forwarded_to))
    return rest


def tell_caller(board: Switchboard, line: Line, carried: Carried) -> None:
    """Our subscriber's call may have been forwarded, here or elsewhere."""
    view, news = line.view, supplements.diversion(carried)
    if news:
        with_number = news[0] == Notify.WITH_NUMBER
        line.forwarded_to = supplements.number(carried, Parameter.REDIRECTION_NUMBER) if with_number else None
    if news and news[0] != Notify.NOTHING:
        view.forwarded, view.forwarded_for = True, _CONDITIONS.get(news[1], forwarding_pb2.CONDITION_UNSPECIFIED)
        view.ClearField("forwarded_to")
    restriction = supplements.find(carried, Parameter.REDIRECTION_NUMBER_RESTRICTION)
    if restriction and (number := line.forwarded_to):
        number = numbers.restrict(number) if restriction[0] & 3 else number
        view.forwarded_to.CopyFrom(numbers.shown(line.services, number, board.country_code))


def tell_callee(board: Switchboard, line: Line) -> None:
    """The call that our subscriber is offered may have been forwarded to it."""
    call, view, information = line.call, line.view, supplements.redirection(line.call.carried)
    if not call.redirected:
        return
    view.forwarded = True
    if information:
        view.forwarded_for = _CONDITIONS.get(information.reason, forwarding_pb2.CONDITION_UNSPECIFIED)
    last = supplements.number(call.carried, Parameter.REDIRECTING_NUMBER)
    by = last or (call.original_called if _forwards(call) == 1 else None)
    for identity, number in ((view.original_called, call.original_called), (view.forwarded_by, by)):
        if number:
            number = numbers.restrict(number) if information and information.restricted else number
            identity.CopyFrom(numbers.shown(line.services, number, board.country_code))
