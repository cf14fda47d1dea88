"""A call for a subscriber. Each step is skipped for a subscriber without its service.

Setup -> profile -> continuity -> CUG -> forwarding -> busy? -> MCID and CLIP -> offer -> ring -> answer
                                             ^           |       ask for the       |        |
                                             |           |     calling number      |        |
                                             '---------busy-------------------unreachable--no reply
"""

from msgspec.structs import replace

from trunkline.calls.directory import written
from trunkline.calls.events import (
    AddressComplete,
    Answer,
    Carried,
    Charge,
    Continuity,
    Envelope,
    Indicators,
    InformationReply,
    InformationRequest,
    Media,
    Release,
    Setup,
)
from trunkline.config.model import LINES_GROUP
from trunkline.lines import forwarding, identification, numbers, ringing
from trunkline.lines.line import Line
from trunkline.lines.originating import cug_refusal
from trunkline.lines.switchboard import Switchboard, local_failure
from trunkline.v1 import lines_pb2
from trunkline.v1.clip_pb2 import PresentRequest, PresentResponse
from trunkline.v1.cug_pb2 import CheckIncomingRequest, CheckIncomingResponse
from trunkline.v1.forwarding_pb2 import (
    CONDITION_ALWAYS,
    CONDITION_BUSY,
    CONDITION_NO_REPLY,
    CONDITION_UNREACHABLE,
    Condition,
    DecideRequest,
    DecideResponse,
)
from trunkline.v1.lines_pb2 import CALL_STATE_ANSWERED, CALL_STATE_OFFERED, CALL_STATE_RINGING
from trunkline.v1.number_pb2 import Identity
from trunkline.wire.causes import Q850
from trunkline.wire.isup import Parameter, supplements
from trunkline.wire.isup.supplements import Qualifier, Subaddress
from trunkline.wire.numbers import Number

#: Q.763 §3.5: an ordinary subscriber, ISUP all the way, and an ISDN access.
_FREE = Indicators(Charge.CHARGE, free=True, isup_bits=0x1414)
#: In octets. A line is stored at every change, so a server must not be able to swell it.
_LONGEST_IDENTITY = 256
BUSY = local_failure(Q850.USER_BUSY, "the line is busy")
ABSENT = local_failure(Q850.SUBSCRIBER_ABSENT, "no application is attached")
SILENT = local_failure(Q850.NO_USER_RESPONDING, "the application did not respond")
UNANSWERED = local_failure(Q850.NO_ANSWER, "no answer")
_IF_NOT_FORWARDED = {CONDITION_BUSY: BUSY, CONDITION_UNREACHABLE: ABSENT}


def accept(board: Switchboard, envelope: Envelope, setup: Setup) -> Line:
    slot, call = board.new_slot(), setup.call
    leg = board.control.accept(envelope.to, envelope.sender, setup, slot)
    view = lines_pb2.Call(id=leg.id, subscriber=written(call.called, board.country_code))
    line = Line(slot, leg, call, view, origin=replace(leg.record), echo_controlled=call.echo_suppressed)
    line.delay_ms = call.delay_ms or 0
    return board.add(line)


def begin(board: Switchboard, line: Line) -> None:
    """Once the profile has come, and the speech path is known to work."""
    profile = line.profile
    if profile is None or line.call.checking:
        return
    if profile.HasField("cug") or line.call.user_group:
        member = profile.cug if profile.HasField("cug") else None
        question = CheckIncomingRequest(subscriber=profile.number, profile=member, call=numbers.user_group(line.call))
        board.ask(line, "CheckIncoming", question)
    else:
        _admit(board, line)


def continuity(board: Switchboard, line: Line, _: Continuity) -> None:
    if line.call.checking:
        line.call = replace(line.call, checking=False)
        begin(board, line)


def group_checked(board: Switchboard, line: Line, verdict: CheckIncomingResponse | None) -> None:
    if refusal := cug_refusal(verdict and verdict.cause):
        board.release(line, refusal)
        return
    if verdict and verdict.HasField("index"):
        line.view.cug_index = verdict.index
    _admit(board, line)  # Q.724 §10.4.3.1: the group is checked before any forwarding


def _admit(board: Switchboard, line: Line) -> None:
    if line.services.HasField("forward"):
        forwarding.consider(board, line, CONDITION_ALWAYS)
    else:
        _engage(board, line)


def decided(board: Switchboard, line: Line, decision: DecideResponse | None, question: bytes) -> None:
    condition = DecideRequest.FromString(question).condition
    if decision and forwarding.obey(board, line, decision, condition):
        identification.report_every_call(board, line)
    elif condition == CONDITION_ALWAYS:
        line.no_reply_after = decision.no_reply_after if decision else 0.0
        _engage(board, line)
    elif condition != CONDITION_NO_REPLY:
        turn_away(board, line, SILENT if line.view.cause == SILENT.cause.value else _IF_NOT_FORWARDED[condition])


def _engage(board: Switchboard, line: Line) -> None:
    profile = line.services
    if len(board.busy.get(line.view.subscriber, ())) >= (profile.calls or 1):
        miss(board, line, CONDITION_BUSY, BUSY)
        return
    line.engaged, call = True, line.call
    board.recount(line)
    unknown = not numbers.usable(call.calling)
    wants_original = call.redirected and not call.original_called
    if profile.HasField("mcid") and (unknown or wants_original or profile.mcid.hold):  # Q.724 §10.5.3, §10.4.3.3
        _ask_back(board, line, InformationRequest(unknown, False, wants_original, True, profile.mcid.hold))
    else:
        present(board, line)


def miss(board: Switchboard, line: Line, condition: Condition.ValueType, release: Release) -> None:
    """The subscriber cannot take the call. It ends with `release`, unless it is forwarded."""
    board.leave(line, release.cause.value)
    forwards = line.services.forward.HasField("busy" if condition == CONDITION_BUSY else "unreachable")
    if forwards and not line.held_for_operator:
        forwarding.consider(board, line, condition)
    else:
        turn_away(board, line, release)


def turn_away(board: Switchboard, line: Line, release: Release) -> None:
    identification.report_every_call(board, line)
    if line.held_for_operator:  # Q.724 §10.5.4 b
        board.leave(line, release.cause.value)
    else:
        board.release(line, release)


def _ask_back(board: Switchboard, line: Line, request: InformationRequest) -> None:
    line.identity_asked = True
    board.tell(line, request)
    board.start(line, "identity")


def informed(board: Switchboard, line: Line, reply: InformationReply) -> None:
    call = line.call
    calling = numbers.usable(call.calling) or reply.calling or call.calling
    extra = tuple(
        option for option in reply.carried if option[0] == Parameter.GENERIC_NUMBER and option not in call.carried
    )
    original = call.original_called or reply.original_called
    line.call = replace(call, calling=calling, original_called=original, carried=call.carried + extra)
    line.held_at_origin |= reply.hold
    # Our own incoming leg names its trunk too. That is news only if the call was forwarded on its way to us.
    ours = reply.trunk and reply.trunk.exchange == board.config.exchange.point_code
    if reply.trunk and (not ours or (line.leg and line.leg.partner_group == LINES_GROUP)):
        line.earlier_trunk = str(reply.trunk)
    if line.timers.pop("identity", None):
        present(board, line)
    elif line.reported:
        identification.report(board, line, line.reported)


def _additional(line: Line) -> Number | None:
    return supplements.generic_number(line.call.carried, Qualifier.ADDITIONAL_CALLING)


def present(board: Switchboard, line: Line) -> None:
    profile = line.services
    if not numbers.presents(profile):
        _offer(board, line)
        return
    calling, additional = numbers.to_message(line.call.calling), numbers.to_message(_additional(line))
    question = PresentRequest(
        subscriber=profile.number,
        profile=profile.clip,
        calling=calling,
        additional=additional,
        asked=line.identity_asked,
    )
    board.ask(line, "Present", question)


def presented(board: Switchboard, line: Line, answer: PresentResponse | None) -> None:
    if answer and answer.ask and not line.identity_asked:  # Q.724 §10.3.2.2
        _ask_back(board, line, InformationRequest(calling=True))
        return
    restricted = any(number and number.restricted for number in (line.call.calling, _additional(line)))
    if restricted and not line.services.clip.override:  # whatever the server says
        line.view.far.CopyFrom(Identity(restricted=True))
    elif answer and answer.caller.ByteSize() <= _LONGEST_IDENTITY:
        line.view.far.CopyFrom(answer.caller)
        if answer.caller.number:
            line.view.far.subaddress = supplements.subaddress(line.call.carried, Subaddress.CALLING)
    _offer(board, line)


def _offer(board: Switchboard, line: Line) -> None:
    identification.report_every_call(board, line)
    forwarding.tell_callee(board, line)
    line.remote = numbers.remote(line.call.calling, line.call.carried, Qualifier.ADDITIONAL_CALLING)
    line.view.state = CALL_STATE_OFFERED
    if board.phones_group and line.services.HasField("sip"):
        ringing.offer(board, line, board.phones_group)
    board.show(line)
    board.start(line, "offer")


def _restriction(line: Line) -> Carried:
    """A forwarded call's caller is shown our number only if we say that it may be (Q.763 §3.47)."""
    restricted = bytes((numbers.own(line.services).restricted,))
    return ((Parameter.REDIRECTION_NUMBER_RESTRICTION, restricted),) if line.call.redirected else ()


def _complete(line: Line) -> AddressComplete:
    # Q.724 §10.4.2.2 iii: in TUP it is the new destination that marks the call as forwarded.
    return AddressComplete(_FREE, line.call.redirected and line.call.forwards_once, _restriction(line))


def _say(board: Switchboard, line: Line, event: AddressComplete | Answer) -> None:
    assert line.leg
    board.control.progressed(line.leg, event)
    board.tell(line, event)


def ring(board: Switchboard, line: Line) -> None:
    line.view.state = CALL_STATE_RINGING
    _say(board, line, _complete(line))
    board.stop(line, "offer")
    board.start(line, "answer")
    if line.no_reply_after > 0 and not line.held_for_operator:
        line.timers["no_reply"] = board.turn.now + line.no_reply_after


def answer(board: Switchboard, line: Line, subaddress: bytes) -> None:
    call, rung, carried = line.call, line.view.state == CALL_STATE_RINGING, _restriction(line)
    wanted = supplements.find(call.carried, Parameter.OPTIONAL_FORWARD_CALL_INDICATORS)[:1] or b"\0"
    if wanted[0] & supplements.CONNECTED_NUMBER_WANTED:
        carried += (supplements.number_option(Parameter.CONNECTED_NUMBER, numbers.own(line.services)),)
        carried += supplements.subaddress_options(Subaddress.CONNECTED, subaddress)
    if call.delay_ms is not None:  # Q.764 §2.6: the delay that was counted on the way goes back
        carried += ((Parameter.CALL_HISTORY_INFORMATION, call.delay_ms.to_bytes(2)),)
    if not rung and (complete := _complete(line)).forwarded:
        _say(board, line, complete)
    if not line.by_phone and (first := Media.first(call)) and (silence := first.silence()):
        board.tell(line, silence)
    _say(board, line, Answer(None if rung else _FREE, carried))
    line.view.state, line.subaddress = CALL_STATE_ANSWERED, subaddress
    board.stop(line, "offer", "answer", "no_reply")
    board.withdraw(line)  # an answer beats a forwarding that is still being decided
