"""Explicit call transfer (Q.732.7): at the exchange where it is asked for, and at a far party's.

request -> the ECT service's plan -> loop check on both calls, under T_ECT -> notifications -> two joined lines
"""

from zlib import crc32

from msgspec.structs import replace

from trunkline.calls.directory import written
from trunkline.calls.events import (
    Answer,
    Bearer,
    EchoControlNeeded,
    LoopCheck,
    LoopVerdict,
    Media,
    News,
    Notification,
    Step,
    TransferOutcome,
)
from trunkline.lines import numbers
from trunkline.lines.line import Asker, Line, Transfer
from trunkline.lines.switchboard import Refused, Switchboard
from trunkline.mail import ToLine
from trunkline.v1 import lines_pb2
from trunkline.v1.ect_pb2 import (
    TRANSFER_STATE_ACTIVE,
    TRANSFER_STATE_ALERTING,
    PlanTransferRequest,
    PlanTransferResponse,
    TransferCall,
    TransferNotice,
    TransferPolicy,
    TransferState,
)
from trunkline.v1.lines_pb2 import REFUSAL_LOOP, REFUSAL_NOT_ALLOWED, REFUSAL_NOT_SUBSCRIBED, REFUSAL_UNAVAILABLE
from trunkline.wire.causes import Q850
from trunkline.wire.isup import supplements
from trunkline.wire.isup.supplements import Qualifier, Subaddress
from trunkline.wire.numbers import Number

NEWS = {TRANSFER_STATE_ALERTING: News.TRANSFER_ALERTING, TRANSFER_STATE_ACTIVE: News.TRANSFER_ACTIVE}
_STATES: dict[int | None, TransferState.ValueType] = {news: state for state, news in NEWS.items()}
#: No element is named for a transfer's subaddress, so we take the calling, the called and the connected party's.
_ANY_SUBADDRESS = (*Subaddress, 0x71)
_LOOP = "the two calls are the two ends of one connection"


# Where it is asked for (§7.5.2.1)


def begin(board: Switchboard, first: Line, second: Line, asker: Asker) -> None:
    if not first.services.HasField("ect"):
        raise Refused(REFUSAL_NOT_SUBSCRIBED, "the subscriber does not have `ect`")
    if first.intended == second.id:  # asked again, as after a reconnection
        transfer = first.transfer or second.transfer
        assert transfer
        if transfer.asker != asker:
            board.reply(transfer.asker, Refused(REFUSAL_UNAVAILABLE, "a later request has taken this one's place"))
        transfer.asker = asker
        return
    for line in (first, second):
        if not line.attended or line.view.far_cleared or line.held_for_operator:
            raise Refused(REFUSAL_NOT_ALLOWED, "one of the calls has ended, or is held for identification")
        if line.intended:
            raise Refused(REFUSAL_NOT_ALLOWED, "one of the calls is being transferred already")
        if line.asked or not (line.answered or line.dialled):
            raise Refused(REFUSAL_NOT_ALLOWED, "each call must be answered, or be outgoing and ringing")
    if _connected(board, first, second):
        raise Refused(REFUSAL_LOOP, _LOOP)
    if _may_have_come_back(board, first, second) or _may_have_come_back(board, second, first):
        raise Refused(REFUSAL_LOOP, "the answered call is from this subscriber, and may be the ringing one")
    first.transfer, first.intended, second.intended = Transfer(asker), second.id, first.id
    board.ask(first, "PlanTransfer", _question(board, first, second))


def _connected(board: Switchboard, first: Line, second: Line) -> bool:
    """By our own lines alone. Notifications would go round such a loop for ever, at no wire's pace."""
    line: Line | None = first
    while line and line.leg and (far := board.lines.get(line.leg.partner)):
        if far is second:
            return True
        line = board.lines.get(far.twin)
    return False


def _may_have_come_back(board: Switchboard, ringing: Line, other: Line) -> bool:
    """A call that is forwarded to its own caller still rings while the answer travels, and so gets no loop check."""
    ours, theirs = ringing.call.calling, other.call.calling
    if ringing.answered or other.dialled or not (ours and theirs):
        return False
    return written(ours, board.country_code) == written(theirs, board.country_code)


def _question(board: Switchboard, first: Line, second: Line) -> PlanTransferRequest:
    def described(line: Line) -> TransferCall:
        return TransferCall(
            outgoing=line.dialled,
            answered=line.answered,
            alerting=line.view.state == lines_pb2.CALL_STATE_RINGING,
            remote=numbers.to_message(line.remote),
            delay_ms=line.delay_ms,
            cug=numbers.user_group(line.call) if line.dialled or line.view.HasField("cug_index") else None,
            digital=line.call.bearer == Bearer.UNRESTRICTED_64K,
        )

    options, profile = board.config.lines, first.services
    policy = TransferPolicy(loop_check=options.loop_check, transfer_in_doubt=options.transfer_in_doubt)
    policy.echo_delay_ms = round(options.echo_delay * 1000)
    return PlanTransferRequest(
        subscriber=profile.number, profile=profile.ect, first=described(first), second=described(second), policy=policy
    )


def planned(board: Switchboard, first: Line, plan: PlanTransferResponse | None, question: bytes) -> None:
    transfer, second = first.transfer, board.find(first.intended)
    assert transfer and second
    if plan is None:
        board.call_off(first, Refused(REFUSAL_UNAVAILABLE, "the ECT service did not answer"))
    elif (now := _question(board, first, second)) != PlanTransferRequest.FromString(question):
        board.ask(first, "PlanTransfer", now)  # one of them was answered meanwhile
    elif plan.refusal:
        board.call_off(first, Refused(REFUSAL_NOT_ALLOWED, plan.refusal[:200]))
    elif plan.loop_check:
        transfer.plan, transfer.reference = plan, (crc32(first.id.encode()) + first.questions) & 255
        for line in (first, second):
            board.tell(line, LoopCheck(transfer.reference))
        board.start(first, "T_ECT")
    else:
        _join(board, first, plan)


def loop_check(board: Switchboard, line: Line, check: LoopCheck) -> None:
    first = line if line.transfer else board.find(line.intended)
    transfer = first.transfer if first and "T_ECT" in first.timers else None
    if not (first and transfer and transfer.plan):
        _far_loop_check(board, line, check)
    elif check.verdict is None and check.reference == transfer.reference:
        board.turn.count("transfer_loops")
        board.call_off(first, Refused(REFUSAL_LOOP, _LOOP))
    elif check.verdict is None:  # §7.6.2
        board.tell(line, LoopCheck(check.reference, LoopVerdict.SIMULTANEOUS_TRANSFER))
    elif check.reference == transfer.reference:
        transfer.verdicts[line.id] = check.verdict
        if check.verdict == LoopVerdict.NO_LOOP:
            _join(board, first, transfer.plan)
        elif len(transfer.verdicts) == 2:
            settle_doubt(board, first)


def settle_doubt(board: Switchboard, first: Line) -> None:
    """Neither call has said that there is no loop."""
    transfer = first.transfer
    assert transfer and transfer.plan
    if LoopVerdict.SIMULTANEOUS_TRANSFER in transfer.verdicts.values():
        board.call_off(first, Refused(REFUSAL_NOT_ALLOWED, "a far party is making a transfer at the same time"))
    elif transfer.plan.transfer_in_doubt:
        _join(board, first, transfer.plan)
    else:
        board.call_off(first, Refused(REFUSAL_NOT_ALLOWED, "the network cannot tell whether this would make a loop"))


def _join(board: Switchboard, first: Line, plan: PlanTransferResponse) -> None:
    second = board.find(first.intended)
    assert second
    if _connected(board, first, second):  # by a transfer that was quicker
        board.call_off(first, Refused(REFUSAL_LOOP, _LOOP))
        return
    for line, other, notice in ((first, second, plan.to_first), (second, first, plan.to_second)):
        line.twin, line.view.transferred = other.id, True
        line.echo_above_ms = plan.echo_above_ms if plan.HasField("echo_above_ms") else None
        _notify(board, line, other, notice)
    transfer, first.transfer, first.intended, second.intended = first.transfer, None, "", ""
    assert transfer
    board.stop(first, "T_ECT")
    board.tell_phone(first, TransferOutcome())  # before its call ends
    for line in (first, second):
        board.leave(line, Q850.NORMAL_CALL_CLEARING)
    board.reply(transfer.asker, [first, second])
    board.turn.count("transferred")
    if first.answered and second.answered:
        _join_speech(board, first, second)


def _notify(board: Switchboard, line: Line, other: Line, notice: TransferNotice) -> None:
    number = numbers.from_message(notice.number)
    if number and other.remote and other.remote.restricted:  # whatever the server says
        number = numbers.restrict(number)
    board.tell(line, Notification(NEWS.get(notice.state, News.TRANSFER_ACTIVE), number))


def completed(board: Switchboard, line: Line, waiting: Line, answer: Answer) -> None:
    """The party that was being alerted has answered (§7.5.2.1.1.2.2 b)."""
    subaddress = supplements.subaddress(answer.carried, Subaddress.CONNECTED)
    carried = supplements.subaddress_options(Subaddress.CONNECTED, subaddress)
    carried = numbers.guarded(line.remote, carried)
    board.tell(waiting, Notification(News.TRANSFER_ACTIVE, numbers.usable(line.remote), carried))
    _join_speech(board, line, waiting)


def pass_on(board: Switchboard, line: Line, twin: Line, event: Notification) -> None:
    """From one far party to the other (§7.5.2.1.1.2.3)."""
    if event.news in _STATES:
        line.remote = _announced(event)
    board.tell(twin, replace(event, carried=numbers.guarded(line.remote, event.carried)))


def _announced(event: Notification) -> Number | None:
    return numbers.remote(event.number, (), Qualifier.ADDITIONAL_CONNECTED)


def _join_speech(board: Switchboard, one: Line, other: Line) -> None:
    board.tell(one, Media(Step.REQUEST))  # its offer goes to the other, and the answer comes back (RFC 3725 §4.1)
    if one.echo_above_ms is not None and one.delay_ms + other.delay_ms > one.echo_above_ms:  # §7.5.2.1.1.3
        for line in (one, other):
            if not line.echo_controlled:
                board.tell(line, EchoControlNeeded())


# At a far party's exchange (§7.5.2.5)


def _far_loop_check(board: Switchboard, line: Line, check: LoopCheck) -> None:
    if line.attended and line.services.ect.private_network:  # §7.7: only the private network knows what is behind it
        verdict = lines_pb2.LoopVerdict.ValueType(0 if check.verdict is None else check.verdict + 1)
        far = lines_pb2.FarLoopCheck(
            call=line.id, check=lines_pb2.LoopCheck(reference=check.reference, verdict=verdict)
        )
        response = lines_pb2.AttachResponse(loop_check=far).SerializeToString()
        board.to_lines.append(ToLine("", line.view.subscriber, response))
    elif check.verdict is None and board.config.lines.loop_check:
        board.tell(line, LoopCheck(check.reference, LoopVerdict.NO_LOOP))


def notified(board: Switchboard, line: Line, event: Notification) -> None:
    view, subaddress = line.view, supplements.subaddress(event.carried, *_ANY_SUBADDRESS)
    if not line.attended:
        return
    if event.news in (News.REMOTE_HOLD, News.REMOTE_RETRIEVAL):
        view.held_by_far = event.news == News.REMOTE_HOLD
    elif event.news in _STATES:
        if view.far_transfer != TRANSFER_STATE_ALERTING:  # otherwise this only completes that transfer
            _offer_subaddress(board, line)
        view.far_transfer, view.held_by_far, line.remote = _STATES[event.news], False, _announced(event)
        _amend_plan(board, line)
        board.show_far(line, event.number, subaddress)
    elif event.news is None and subaddress:
        board.show_far(line, line.remote, subaddress)
    else:
        return
    board.show(line)


def _amend_plan(board: Switchboard, line: Line) -> None:
    """The far party has changed during our own loop check."""
    first = line if line.transfer else board.find(line.intended)
    if first and first.transfer and (plan := first.transfer.plan):
        notice = TransferNotice(state=line.view.far_transfer, number=numbers.to_message(numbers.usable(line.remote)))
        (plan.to_second if first is line else plan.to_first).CopyFrom(notice)


def _offer_subaddress(board: Switchboard, line: Line) -> None:
    """The notification asks for it (note 1). It names the subscriber as the number does, so it is as restricted."""
    ours = line.call.calling if line.dialled else numbers.own(line.services)
    if line.subaddress and not (ours and ours.restricted):
        board.tell(
            line, Notification(None, None, supplements.subaddress_options(Subaddress.CONNECTED, line.subaddress))
        )
