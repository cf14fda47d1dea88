"""A SIP trunk group's turn: messages from its links, events from other legs, orders and timers."""

from collections import defaultdict
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import suppress
from typing import Any

from trunkline.calls import charging, events
from trunkline.calls.clock import expired
from trunkline.calls.events import (
    Envelope,
    InformationReply,
    LoopCheck,
    LoopVerdict,
    Media,
    News,
    Relayed,
    Release,
    Setup,
    failure,
)
from trunkline.calls.history import Kind
from trunkline.calls.legs import IncomingLeg, Leg, Wait
from trunkline.calls.turn import Severity
from trunkline.config.model import Config
from trunkline.config.sip import SipGroup
from trunkline.config.values import format_cics
from trunkline.group import BaseGroup, Glance, Outputs, Takeover
from trunkline.mail import Command, Order, Packet, ToGroup, Undeliverable
from trunkline.sparse import SparseGroup
from trunkline.systems.sip import dialog, dispatch, incoming, midcall, outgoing, session, transactions
from trunkline.systems.sip.logins import USERNAME, Logins
from trunkline.systems.sip.probing import Probe
from trunkline.systems.sip.stored import Channel, Client, Hop, Phase, decode
from trunkline.systems.sip.trunk import Trunk
from trunkline.wire import Malformed, sip
from trunkline.wire.causes import Q850
from trunkline.wire.sip import tokens

#: A message that has waited this long counts from its arrival.
_HELD_UP = 1.0
#: A store that has lost writes may have lost requests that we sent, so our CSeq leaps by more than can have been.
_CSEQ_LEAP = 1000
PEER_DOWN = "the peer does not answer"


def _released(trunk: Trunk, channel: Channel, release: Release) -> None:
    assert channel.leg
    if isinstance(channel.leg, IncomingLeg):
        dialog.decide(trunk, channel, trunk.control.reroute(channel.leg, release))
        channel.description = None  # the next destination gives its own
    else:
        channel.leg.partner = ""
        dialog.release(trunk, channel, release)


def _orphaned(trunk: Trunk, channel: Channel, _: events.Gone) -> None:
    assert channel.leg
    trunk.turn.note("orphaned_legs", f"the other leg of call {channel.leg.record.call} is lost")
    channel.leg.partner = ""
    dialog.release(trunk, channel, failure(Q850.TEMPORARY_FAILURE, "the other leg was lost"), cut_short=True)


def _asked(trunk: Trunk, channel: Channel, request: events.InformationRequest) -> None:
    """SIP cannot ask back, so the reply is what the INVITE said."""
    if isinstance(channel.leg, IncomingLeg):
        known = bool(channel.leg.call.calling and channel.leg.call.calling.digits)
        trunk.tell(
            channel, trunk.control.informed(channel.leg, InformationReply(malicious=request.malicious and known))
        )


def _notified(trunk: Trunk, channel: Channel, event: events.Notification) -> None:
    if event.news in (News.REMOTE_HOLD, News.REMOTE_RETRIEVAL) and session.can_hold(channel):
        session.hold(channel, held=event.news == News.REMOTE_HOLD)
    else:
        midcall.inform(trunk, channel, event)


def _loop_check(trunk: Trunk, channel: Channel, check: LoopCheck) -> None:
    if not midcall.inform(trunk, channel, check) and check.verdict is None:  # Q.732.7 §7.7
        trunk.tell(channel, LoopCheck(check.reference, LoopVerdict.INSUFFICIENT_INFORMATION))


def _charged(trunk: Trunk, channel: Channel, event: events.Units | events.Tariff) -> None:
    if isinstance(channel.leg, IncomingLeg):
        charging.keep(trunk.turn, channel.leg, event)


Row = dict[type[events.Event], Callable[[Trunk, Channel, Any], object]]
_ALWAYS: Row = {
    Release: _released,
    events.Gone: _orphaned,
    events.InformationRequest: _asked,
    events.Notification: _notified,
    events.Continuity: outgoing.continuity,
    events.TransferOutcome: midcall.referred,
    LoopCheck: _loop_check,
    Media: session.relay,
    **dict.fromkeys((events.Units, events.Tariff), _charged),
    **dict.fromkeys((events.Suspend, events.Resume, events.Tunnelled, events.Progress), midcall.inform),
}
#: An incoming call, until it is answered.
_UNANSWERED: Row = {
    **_ALWAYS,
    events.Seized: lambda trunk, channel, seized: trunk.control.seized(channel.leg, seized),  # type: ignore[arg-type]
    Media: incoming.described,
    **dict.fromkeys((events.AddressComplete, events.Progress, events.Answer), incoming.called_side),
}


def _no_description(trunk: Trunk, channel: Channel) -> None:
    if channel.incoming and channel.phase is Phase.EARLY and not channel.update:
        dialog.release(trunk, channel, failure(Q850.RECOVERY_ON_TIMER_EXPIRY, "the called side gave no speech path"))
    else:
        session.timed_out(trunk, channel)


_ON_EXPIRY: dict[str, Callable[[Trunk, Channel], None]] = {
    "response": outgoing.silent,
    "early_acm": outgoing.early_acm,
    "answer": lambda trunk, channel: dialog.release(trunk, channel, failure(Q850.NO_ANSWER, "no answer")),
    "media": _no_description,
    "refresh": session.refresh,
    "session": lambda trunk, channel: dialog.lost(trunk, channel, "the session was not refreshed"),
    "collision": lambda *_: None,
}


class Sip(SparseGroup):
    def __init__(self, config: Config, name: str, owner: str, stored: Mapping[int, bytes], takeover: Takeover) -> None:
        group = config.any_group(name)
        assert isinstance(group, SipGroup)
        found = {slot: decode(slot, record) for slot, record in stored.items()}
        self.trunk = trunk = Trunk(config, group, owner, filter(None, found.values()))
        super().__init__(config, name, owner, trunk.turn, trunk.control, found, takeover)
        self._logins, self._probe = Logins(trunk, self._secret_of), Probe(trunk)
        #: The channel that the input in hand is about.
        self._in_hand: Channel | None = None
        self._handlers |= {
            Packet: self._packet,
            Undeliverable: self._undeliverable,
            Command: self._command,
        }

    def carry_on(self, before: BaseGroup) -> None:
        super().carry_on(before)
        assert isinstance(before, Sip)
        self.trunk.carry_on(before.trunk)
        self._logins.carry_on(before._logins)

    def next_wake(self) -> float:
        return min(self.trunk.next_wake(), self._probe.next_wake(), self._audit_at)

    def glance(self) -> Glance:
        trunk, letters = self.trunk, bytearray(b"i" * self.trunk.group.channels)
        states = dict.fromkeys(trunk.condition.blocked, ord("b"))
        states |= {each.number: ord("a" if each.phase is Phase.CONFIRMED else "s") for each in trunk.legs.values()}
        for number, letter in states.items():
            if 0 < number <= len(letters):
                letters[number - 1] = letter
        return Glance(len(trunk.legs), bytes(letters), {PEER_DOWN: []} if trunk.condition.down else {}, trunk.in_use())

    def wanted(self, mail: Sequence[ToGroup]) -> Collection[str]:
        packets = (item.octets for item in mail if type(item) is Packet) if self.trunk.group.phones else ()
        return {name.decode() for octets in packets for name in USERNAME.findall(octets)[:4]}

    def _secret_of(self, number: str) -> str | None:
        from trunkline.v1.subscribers_pb2 import Subscriber  # protobuf, which a trunk does without

        if number in self.profiles:
            return Subscriber.FromString(self.profiles[number]).sip.digest
        return None if number in self.directory else ""

    def _begin(self, *, overloaded: bool) -> None:
        self.trunk.secret, self.trunk.mail, self.trunk.overloaded = self.secret, defaultdict(list), overloaded

    def _expire_due(self) -> None:
        for stored in list(self.trunk.due()):
            if isinstance(stored, Channel):
                self._guarded(self._expire, stored)
        self.trunk.subject = None
        self._probe.expire()

    def _finish(self) -> Outputs:
        turn, (changed, over) = self._turn, self.trunk.take_changed()
        dropped = self._dropped(changed, over)
        return Outputs(changed, dropped, turn.envelopes, self.trunk.mail, [], turn.records, *turn.take())

    def _attempt(self, handle: Callable[[Any], None], item: object) -> None:
        self._in_hand = self.trunk.subject = None
        handle(item)
        self._go_on()

    def _take(self, channel: Channel | None) -> Channel | None:
        self._in_hand = channel
        if channel:
            self.trunk.touch(channel)
        return channel

    def _go_on(self) -> None:
        """Whatever has just happened may have freed the dialog for what waits."""
        if (channel := self._in_hand) and channel.leg:
            if channel.incoming and channel.phase is Phase.EARLY:
                incoming.go_on(self.trunk, channel)
            session.go_on(self.trunk, channel)

    def _abandon(self) -> None:
        if channel := self._in_hand:
            try:
                dialog.release(self.trunk, channel, failure(Q850.TEMPORARY_FAILURE, "internal fault"))
            except Exception:  # then the far end's own timers must end it
                channel.phase, channel.invite, channel.update, channel.clients = Phase.ENDED, None, None, []

    def _recover(self, takeover: Takeover) -> None:
        for channel in list(self.trunk.channels.values()) if takeover.doubtful else ():
            self._guarded(lambda each: self._doubt(each, takeover), channel)

    def _doubt(self, channel: Channel, takeover: Takeover) -> None:
        self._take(channel)
        channel.our_cseq += _CSEQ_LEAP * takeover.stale
        if channel.leg and takeover.stopped_at is None and channel.phase is Phase.CONFIRMED:
            self.trunk.start(channel, "refresh", 0.0)  # if the far end has hung up meanwhile, this gets 481
        elif channel.leg:
            reason = (
                "the exchange was stopped for too long" if takeover.stopped_at else "the store may have lost writes"
            )
            release = failure(Q850.TEMPORARY_FAILURE, reason)
            dialog.release(self.trunk, channel, release, cut_short=channel.incoming, ended=takeover.stopped_at)

    # Other legs

    def _legs(self) -> list[Leg]:
        return [channel.leg for channel in self.trunk.legs.values() if channel.leg]

    def _leg(self, leg_id: str) -> Leg | None:
        return self.trunk.legs[leg_id].leg if leg_id in self.trunk.legs else None

    def _offered(self, envelope: Envelope, setup: Setup) -> None:
        outgoing.offered(self.trunk, envelope, setup)

    def _tell(self, leg: Leg, event: Relayed) -> None:
        channel = self.trunk.legs[leg.id]
        self._take(channel)
        if handle := (_UNANSWERED if channel.incoming and channel.phase is Phase.EARLY else _ALWAYS).get(type(event)):
            handle(self.trunk, channel, event)

    def _release(self, leg: Leg, release: Release) -> None:
        channel = self.trunk.legs[leg.id]
        self._take(channel)
        dialog.release(self.trunk, channel, release)

    # The far end

    def _packet(self, packet: Packet) -> None:
        trunk, turn, source = self.trunk, self._turn, Hop(packet.link, packet.host, packet.port)
        turn.arrived = packet.when if 0 < packet.when < turn.now - _HELD_UP else None
        try:
            message = sip.parse(packet.octets)
        except Malformed as error:
            trunk.log(Kind.RECEIVED, source, packet.octets)
            turn.note("malformed", f"from {packet.host}: {error}")
            return
        channel = self._take(dispatch.channel_of(trunk, message))
        trunk.log(Kind.RECEIVED, source, packet.octets)
        if isinstance(message, sip.Request):
            dispatch.request(trunk, self._logins, channel, message, source)
        elif message.method == "OPTIONS":
            self._probe.heard(message)
        else:
            dispatch.response(trunk, channel, message, source)

    def _undeliverable(self, mail: Undeliverable) -> None:
        with suppress(Malformed):
            request = sip.parse(mail.octets)
            self._turn.note("undeliverable", f"{request.method} cannot be sent: {mail.reason}")
            if channel := self._take(self.trunk.channels.get(tokens.dialog_of(request.via.branch))):
                for client in channel.clients[:]:
                    if (client.branch, client.method) == (request.via.branch, request.method):
                        dispatch.unanswered(self.trunk, channel, client, mail.reason)

    # The operator, and timers

    def _command(self, command: Command) -> None:
        trunk, numbers = self.trunk, set(command.cics)
        if objection := command.objection(trunk.group):
            self._turn.note("orders_refused", objection)
            return
        self._turn.note("orders", f"channel {format_cics(numbers)}: the operator orders {command.order}", Severity.NEWS)
        if command.order is Order.RESET:
            for channel in [channel for channel in trunk.legs.values() if channel.number in numbers]:
                trunk.touch(channel)
                dialog.release(trunk, channel, failure(Q850.TEMPORARY_FAILURE, f"{self.name}: reset by the operator"))
            return
        blocked = trunk.condition.blocked
        trunk.condition.blocked = blocked | numbers if command.order is Order.BLOCK else blocked - numbers
        trunk.add(trunk.condition)
        trunk.count_free()

    def _expire(self, channel: Channel) -> None:
        trunk, now, leg = self.trunk, self._turn.due, channel.leg
        self._take(channel)
        if isinstance(leg, IncomingLeg) and leg.wait is not Wait.NOTHING and leg.deadline <= now:
            dialog.decide(trunk, channel, self._control.expire(leg))
        while timer := expired(channel.timers, now):
            self._turn.expired(channel.slot, timer, channel.number)
            _ON_EXPIRY[timer](trunk, channel)
        for transaction in channel.transactions():
            if transaction.give_up_at > now:
                if transaction.repeat_at <= now:
                    transactions.retransmit(trunk, transaction)
                continue
            self._turn.expired(channel.slot, "transaction", channel.number)
            if isinstance(transaction, Client):
                dispatch.unanswered(trunk, channel, transaction, "no response")
            else:
                self._unacknowledged(channel)

    def _unacknowledged(self, channel: Channel) -> None:
        """No ACK has come for our final response, or no PRACK for a reliable one (§13.3.1.4, RFC 3262 §3)."""
        assert channel.invite
        status = channel.invite.status
        if status >= 200:
            channel.invite = None
        if status < 300 and channel.phase is not Phase.ENDED:
            dialog.lost(self.trunk, channel, "no ACK" if status >= 200 else "no PRACK")
