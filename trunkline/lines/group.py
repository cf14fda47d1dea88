"""The lines' turn: events from other legs, applications' requests, the services' answers, and timers."""

from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import suppress
from functools import partial
from typing import Any

from google.protobuf.message import DecodeError

from trunkline.alarms import CATALOGUE
from trunkline.calls import events, figures
from trunkline.calls.clock import expired
from trunkline.calls.directory import written
from trunkline.calls.events import Envelope, Relayed, Release, Setup
from trunkline.calls.history import Kind
from trunkline.calls.legs import IncomingLeg, Leg, Wait
from trunkline.calls.turn import Severity, Turn
from trunkline.config.model import LINES_GROUP, SERVICES, Config
from trunkline.group import Glance, Outputs, Takeover
from trunkline.lines import (
    charges,
    clearing,
    forwarding,
    joined,
    keypad,
    messages,
    originating,
    phones,
    referral,
    requests,
    terminating,
    transfer,
)
from trunkline.lines.identification import Courier
from trunkline.lines.line import Asker, Line, decode
from trunkline.lines.switchboard import METHODS, Refused, Switchboard, local_failure
from trunkline.mail import Absent, Advice, Detached, FromLine, ReleaseHeld, Suspect, ToGroup
from trunkline.sparse import SparseGroup
from trunkline.v1 import lines_pb2
from trunkline.v1.forwarding_pb2 import CONDITION_NO_REPLY, CONDITION_UNREACHABLE
from trunkline.v1.lines_pb2 import AttachRequest
from trunkline.v1.subscribers_pb2 import Subscriber
from trunkline.wire.causes import Q850

Row = dict[type[events.Event], Callable[[Switchboard, Line, Any], None]]

#: These are for the line itself, even when it is joined to another.
_ALWAYS: Row = {
    Release: clearing.released,
    events.Gone: clearing.orphaned,
    events.Seized: lambda board, line, seized: board.control.seized(line.leg, seized),  # type: ignore[arg-type]
    **charges.EVENTS,
}
_EITHER: Row = {
    events.Notification: transfer.notified,
    events.LoopCheck: transfer.loop_check,
    events.Suspend: clearing.suspended,
    events.Resume: clearing.suspended,
    events.UserMessage: messages.received,
}
_DIALLED: Row = {
    **_EITHER,
    events.AddressComplete: originating.address_complete,
    events.Progress: originating.progress,
    events.Answer: originating.answered,
    events.InformationRequest: originating.asked,
}
_CALLED: Row = {
    **_EITHER,
    events.Continuity: terminating.continuity,
    events.InformationReply: terminating.informed,
    events.CallerCleared: clearing.caller_cleared,
}
#: What takes each service's answer, or None for its silence, and the question.
_ON_ADVICE: dict[str, Callable[[Switchboard, Line, Any, bytes], None]] = {
    "CheckOutgoing": lambda board, line, answer, _: originating.group_checked(board, line, answer),
    "Screen": lambda board, line, answer, _: originating.screened(board, line, answer),
    "CheckIncoming": lambda board, line, answer, _: terminating.group_checked(board, line, answer),
    "Present": lambda board, line, answer, _: terminating.presented(board, line, answer),
    "Decide": terminating.decided,
    "PlanTransfer": transfer.planned,
}
_DELAYS = {service: figures.service_delay(service) for service in SERVICES}
_GONE_AWAY = local_failure(Q850.DESTINATION_OUT_OF_ORDER, "the application did not come back")
_NO_PROFILE = local_failure(Q850.TEMPORARY_FAILURE, "the subscriber's profile is not in the store")


class Lines(SparseGroup):
    def __init__(self, config: Config, name: str, owner: str, stored: Mapping[int, bytes], takeover: Takeover) -> None:
        found = {slot: decode(slot, record) for slot, record in stored.items()}
        self.board = board = Switchboard(config, Turn(), owner, filter(None, found.values()))
        super().__init__(config, name, owner, board.turn, board.control, found, takeover)
        self._courier = Courier(board, owner)
        self._without_profile = {line.id for line in board.lines.values() if "profile" in line.timers}
        #: The line that an internal fault would have left in doubt, and the request that it would have left open.
        self._in_hand: Line | None = None
        self._asker: Asker | None = None
        self._handlers |= {
            FromLine: self._request,
            Advice: self._advice,
            Absent: self._absent,
            Detached: lambda mail: requests.detach(board, mail.subscribers),
            ReleaseHeld: self._release_held,
            Suspect: self._suspect,
        }
        self._on_expiry: dict[str, Callable[[Line], None]] = {
            "profile": partial(board.release, release=_NO_PROFILE),
            "profile_retry": self._find_profile,
            "service": lambda line: self._go_on(line, None, "no answer in time"),
            "identity": partial(terminating.present, board),
            "offer": lambda line: terminating.miss(board, line, CONDITION_UNREACHABLE, terminating.SILENT),
            "no_reply": lambda line: forwarding.consider(board, line, CONDITION_NO_REPLY),
            "answer": partial(terminating.turn_away, board, release=terminating.UNANSWERED),
            "reattach": self._give_up_on_application,
            "T_ECT": partial(transfer.settle_doubt, board),
            "T1": partial(clearing.not_identified, board),
            "T2": partial(clearing.not_identified, board),
        }

    def next_wake(self) -> float:
        return min(self.board.next_wake(), self._courier.next_wake(), self._audit_at)

    def glance(self) -> Glance:
        standing = {"mcid_reports_waiting": self._courier.stalled, "mcid_held": self.board.holds()}
        return Glance(self.board.calls, alarms={CATALOGUE[name].meaning: [] for name in standing if standing[name]})

    def wanted(self, mail: Sequence[ToGroup]) -> Collection[str]:
        lines = self.board.lines
        self._without_profile = {each for each in self._without_profile if each in lines and not lines[each].profile}
        subscribers = {lines[each].view.subscriber for each in self._without_profile}
        for item in mail:
            if type(item) is Envelope and type(item.event) is Setup:
                call = item.event.call
                subscribers.add(call.subscriber or written(call.called, self.board.country_code))
            elif type(item) is FromLine:
                with suppress(DecodeError):
                    if (request := AttachRequest.FromString(item.request)).HasField("dial"):
                        subscribers.add(request.subscriber)
        return subscribers

    def _begin(self, *, overloaded: bool) -> None:
        self.board.overloaded, self.board.to_lines, self.board.questions = overloaded, [], []

    def _expire_due(self) -> None:
        for line in list(self.board.due()):
            self._guarded(self._expire, line)

    def _finish(self) -> Outputs:
        board, turn = self.board, self._turn
        for line in board.touched():
            if line.referred_to or line.referred_by:
                self._guarded(partial(referral.follow, board), line)
        self._courier.send()
        changed, over = board.take_changed()
        dropped, mail = self._dropped(changed, over), (board.to_lines, board.questions)
        return Outputs(changed, dropped, turn.envelopes, {}, [], turn.records, *turn.take(), *mail)

    def _attempt(self, handle: Callable[[Any], None], item: object) -> None:
        self._in_hand = self._asker = None
        handle(item)

    def _abandon(self) -> None:
        if line := self._in_hand:
            self._drop_transfer(line, "internal fault")
            self.board.release(line, local_failure(Q850.TEMPORARY_FAILURE, "internal fault"))
        if self._asker and self.board.last_replied is not self._asker:
            self.board.reply(self._asker, Refused(lines_pb2.REFUSAL_UNAVAILABLE, "internal fault"))

    def _drop_transfer(self, line: Line, reason: str) -> None:
        """Unlike `call_off`, this does not count on the two lines' being there and agreeing."""
        board = self.board
        for each in filter(None, (board.touch(line), board.find(line.intended))):
            if each.transfer:
                board.reply(each.transfer.asker, Refused(lines_pb2.REFUSAL_UNAVAILABLE, reason))
                board.withdraw(each)
                board.stop(each, "T_ECT")
            each.intended, each.transfer = "", None

    # A new owner

    def _recover(self, takeover: Takeover) -> None:
        board = self.board
        for line in list(board.lines.values()):
            if line.intended and line.intended not in board.lines:
                self._drop_transfer(line, "the other call was lost")
        for line in list(board.lines.values()):
            if reason := self._reason_to_doubt(line, takeover):
                release, ours = local_failure(Q850.TEMPORARY_FAILURE, reason), isinstance(line.leg, IncomingLeg)
                board.release(board.touch(line), release, cut_short=ours, ended=takeover.stopped_at)
        self._repeat(show=takeover.doubtful)

    def _reason_to_doubt(self, line: Line, takeover: Takeover) -> str | None:
        if line.leg is None:
            return None
        if takeover.stopped_at is not None:
            return "the exchange was stopped for too long"
        if takeover.stale and not line.answered:
            return "the store may have lost writes"
        return "the other half of the call was lost" if line.twin and line.twin not in self.board.lines else None

    def _repeat(self, *, show: bool) -> None:
        """Say again what may not have been heard."""
        for line in self.board.lines.values():
            if line.asked:
                self.board.ask_again(self.board.touch(line))
            if show:
                self.board.show(line)

    def _suspect(self, mail: Suspect) -> None:
        self._audit(mail.group)
        if mail.group == LINES_GROUP and mail.mail_lost:
            self._repeat(show=True)

    # Other legs

    def _legs(self) -> list[Leg]:
        return [leg for line in self.board.lines.values() for leg in (line.leg, line.phone) if leg]

    def _leg(self, leg_id: str) -> Leg | None:
        if line := self.board.lines.get(leg_id):
            return line.leg
        return self.board.phones[leg_id].phone if leg_id in self.board.phones else None

    def _tell(self, leg: Leg, event: Relayed) -> None:
        board = self.board
        line = self._in_hand = board.touch(board.lines.get(leg.id) or board.phones[leg.id])
        if leg is line.phone:
            phones.from_phone(board, line, event)
        elif handle := _ALWAYS.get(type(event)):
            handle(board, line, event)
        elif twin := board.find(line.twin):
            joined.relay(board, line, twin, event)
        else:
            if handle := (_DIALLED if line.dialled else _CALLED).get(type(event)):
                handle(board, line, event)
            phones.from_network(board, line, event)

    def _release(self, leg: Leg, release: Release) -> None:
        line = self._in_hand = self.board.touch(self.board.lines.get(leg.id) or self.board.phones[leg.id])
        self.board.release(line, local_failure(release.cause.value, release.reason))

    def _offered(self, envelope: Envelope, setup: Setup) -> None:
        board = self.board
        if self._turn.now > setup.expires:
            refusal = local_failure(Q850.TEMPORARY_FAILURE, "lines: the offer came too late")
        elif board.full:
            refusal = local_failure(Q850.NO_CIRCUIT_AVAILABLE, "lines: the limit of calls is reached")
        elif board.overloaded and setup.call.category != events.Category.PRIORITY:
            refusal = local_failure(Q850.SWITCHING_EQUIPMENT_CONGESTION, "lines: overload")
        else:
            if line := (phones.dialled if setup.call.subscriber else terminating.accept)(board, envelope, setup):
                self._find_profile(line)
            return
        self._turn.count("offers_refused")
        self._turn.envelopes[setup.group].append(Envelope(envelope.sender, envelope.to, refusal))

    def _find_profile(self, line: Line) -> None:
        board, self._in_hand = self.board, line
        with suppress(KeyError, DecodeError):
            line.profile = Subscriber.FromString(self.profiles[line.view.subscriber])
        if line.profile:
            board.stop(line, "profile")
            (originating if line.dialled else terminating).begin(board, line)
            return
        # The store has been wiped, and `run` is writing the profiles again.
        self._without_profile.add(line.id)
        board.start(line, "profile_retry")
        if "profile" not in line.timers:
            board.start(line, "profile")

    # Applications and the operator

    def _request(self, mail: FromLine) -> None:
        board, request = self.board, AttachRequest.FromString(mail.request)
        asker, action = Asker(mail.stream, request.id), request.WhichOneof("action")
        self._asker = asker
        try:
            if action == "take":
                board.reply(asker, requests.take(board, request.take.subscribers))
            elif action == "dial":
                self._dial(request.subscriber, request.dial, asker)
            elif action in requests.ABOUT_A_CALL:
                if line := board.lines.get(request.call):
                    self._in_hand = line
                    self.history.add(line.slot, Kind.FROM_LINE, action)
                requests.act(board, request, action, asker)
            else:
                raise Refused(lines_pb2.REFUSAL_INVALID, "the request has no action that the lines know")
        except Refused as refused:
            board.reply(asker, refused)

    def _dial(self, subscriber: str, dial: lines_pb2.Dial, asker: Asker) -> None:
        board = self.board
        if earlier := board.by_reference.get((subscriber, dial.reference)):
            board.reply(asker, [earlier])
        elif subscriber in self.profiles or subscriber in self.directory:
            line = requests.dial(board, subscriber, dial)
            self.history.add(line.slot, Kind.FROM_LINE, "dial")
            board.reply(asker, [line])
            self._find_profile(line)
        else:
            raise Refused(lines_pb2.REFUSAL_NOT_FOUND, f"{subscriber} is no longer a subscriber")

    def _absent(self, mail: Absent) -> None:
        line = self._in_hand = self.board.find(mail.call)
        if line and line.view.state == lines_pb2.CALL_STATE_OFFERED and not line.by_phone:
            terminating.miss(self.board, line, CONDITION_UNREACHABLE, terminating.ABSENT)

    def _give_up_on_application(self, line: Line) -> None:
        if line.attended:
            clearing.hang_up(self.board, line, _GONE_AWAY)

    def _release_held(self, mail: ReleaseHeld) -> None:
        for line in list(self.board.lines.values()):
            if line.leg and line.leg.record.call == mail.call and line.held_for_operator:
                self._turn.note("orders", f"the operator releases the held call {mail.call}", Severity.NEWS)
                self.board.release(self.board.touch(line), clearing.BY_OPERATOR)

    # Services and timers

    def _advice(self, advice: Advice) -> None:
        if delay := _DELAYS.get(advice.service):
            delay.observe(self._turn.counts, advice.seconds)
        if advice.ticket.startswith(Courier.TICKET):
            self._courier.advised(advice)
            return
        if advice.ticket.startswith(keypad.TICKET):
            keypad.advised(self.board, advice)
            return
        line = self._in_hand = self.board.find(advice.ticket.rpartition("#")[0])
        if line and line.asked and self.board.ticket(line) == advice.ticket:
            self._go_on(line, advice.response, advice.trouble)

    def _go_on(self, line: Line, response: bytes | None, trouble: str) -> None:
        asked, answer = line.asked, None
        assert asked
        self.board.withdraw(line)
        service, parse = METHODS[asked.method]
        try:
            answer = None if response is None else parse(response)
        except DecodeError:
            trouble = "its answer cannot be read"
        self.history.add(line.slot, Kind.ADVISED, trouble if answer is None else "", self.board.ticket(line))
        if answer is None:
            self._turn.raise_alarm(f"{service}_unanswered", f"the {service} service failed call {line.id}: {trouble}")
        _ON_ADVICE[asked.method](self.board, line, answer, asked.request)

    def _expire(self, line: Line) -> None:
        now, leg, self._in_hand = self._turn.due, line.leg, line
        if isinstance(leg, IncomingLeg) and leg.wait is not Wait.NOTHING and leg.deadline <= now:
            clearing.decide(self.board, line, self._control.expire(leg))
        while timer := expired(line.timers, now):
            self._turn.expired(line.slot, timer)
            self._on_expiry[timer](line)
