"""A call to the far end: our first INVITE, until it has its final response."""

from contextlib import suppress

from msgspec.structs import replace

from trunkline.calls.events import (
    AddressComplete,
    Answer,
    Category,
    Continuity,
    Envelope,
    Indicators,
    Progress,
    Release,
    Retry,
    Setup,
    failure,
)
from trunkline.systems.sip import dialog, refreshing, session, transactions
from trunkline.systems.sip.stored import Channel, Client, Hop, Owed, Phase
from trunkline.systems.sip.transactions import ALLOW, SUPPORTED
from trunkline.systems.sip.trunk import Trunk
from trunkline.wire import Malformed, sdp
from trunkline.wire.causes import Q850
from trunkline.wire.sip import Response, fields
from trunkline.wire.sip.body import Body

_MOST_REDIRECTS = 3
#: Early dialogs whose reliable responses we follow.
_MOST_FORKS = 16


def offered(trunk: Trunk, envelope: Envelope, setup: Setup) -> None:
    call, refusal = setup.call, _reason_to_refuse(trunk, setup)
    number = 0 if refusal else trunk.take_number()
    if not number:
        trunk.turn.count("offers_refused")
        refusal = refusal or _refusal(trunk, Q850.NO_CIRCUIT_AVAILABLE, "no free channel")
        trunk.turn.envelopes[setup.group].append(Envelope(envelope.sender, envelope.to, refusal))
        return
    leg, (hop, target) = (
        trunk.control.accept(envelope.to, envelope.sender, setup, number),
        _destination(trunk, call.subscriber),
    )
    channel = Channel(
        trunk.new_slot(), trunk.new_token(), trunk.draw() + trunk.draw(), Phase.WAITING, hop, False, leg, number
    )
    channel.call, channel.subscriber, channel.pinned, channel.target = (
        call,
        call.subscriber,
        bool(call.subscriber),
        target,
    )
    trunk.add(channel)
    if not call.checking:
        invite(trunk, channel, target)


def _refusal(trunk: Trunk, cause: int, reason: str) -> Release:
    return failure(cause, f"{trunk.group.name}: {reason}", Retry.NEXT_GROUP)


def _reason_to_refuse(trunk: Trunk, setup: Setup) -> Release | None:
    call = setup.call
    if trunk.turn.now > setup.expires:
        return _refusal(trunk, Q850.TEMPORARY_FAILURE, "the offer came too late")
    if trunk.group.phones and call.subscriber not in trunk.bindings:
        return _refusal(trunk, Q850.SUBSCRIBER_ABSENT, "no phone is registered")
    if trunk.condition.down:
        return _refusal(trunk, Q850.NO_CIRCUIT_AVAILABLE, "the peer does not answer OPTIONS")
    if trunk.overloaded and call.category != Category.PRIORITY:
        trunk.turn.count("refused_for_overload")
        return _refusal(trunk, Q850.SWITCHING_EQUIPMENT_CONGESTION, "overload")
    return trunk.mapping().refusal(call)


def peer(trunk: Trunk) -> Hop:
    assert trunk.group.peer
    link = trunk.link(trunk.group.link or "").name
    port = trunk.group.peer.port or transactions.default_port(trunk, link)
    return Hop(link, trunk.group.peer.host, port, port)


def _destination(trunk: Trunk, subscriber: str) -> tuple[Hop, str]:
    """And the Request-URI, if it is not to be made from the number."""
    if not trunk.group.phones:
        return peer(trunk), ""
    binding = trunk.bindings[subscriber]
    return Hop(binding.link, binding.host, binding.port), binding.contact


def continuity(trunk: Trunk, channel: Channel, _: Continuity) -> None:
    if channel.phase is Phase.WAITING:
        invite(trunk, channel, channel.target)


def _no_dialog_yet(channel: Channel) -> None:
    channel.phase, channel.remote_tag, channel.routes = Phase.CALLING, "", []
    channel.their_rseq, channel.fork_sdp, channel.settled = {}, {}, False


def invite(trunk: Trunk, channel: Channel, target: str) -> None:
    call, hop = channel.call, channel.hop
    assert call
    theirs = trunk.address(hop) if channel.subscriber else fields.host_and_port(hop.host, hop.port)
    invitation = trunk.mapping(channel).write_invite(
        replace(call, checking=False), ours=trunk.address(hop), theirs=theirs
    )
    channel.local, channel.remote = f"{invitation.sender};tag={channel.token}", invitation.recipient
    channel.first_uri = channel.target = target or invitation.uri
    channel.sent_sdp = b""
    _no_dialog_yet(channel)
    offer = b"" if call.sdp == b"" else session.our_offer(trunk, channel, call.sdp or b"")
    channel.owed = Owed.FAR_ANSWER if offer else Owed.FAR_OFFER
    # With no offer of ours, a reliable response would bring theirs, and its PRACK could not wait for the answer.
    supported = SUPPORTED if offer else (SUPPORTED[0], "timer")
    headers = [*invitation.headers, trunk.contact(hop), ALLOW, supported, *refreshing.asked(trunk, channel, first=True)]
    transactions.request(trunk, channel, "INVITE", headers, offer, invitation.isup)
    trunk.start(channel, "response")
    for timer in ("early_acm", "answer"):
        if timer not in channel.timers:
            trunk.start(channel, timer)


def responded(trunk: Trunk, channel: Channel, client: Client, response: Response, body: Body) -> None:
    if response.status < 200:
        _provisional(trunk, channel, client, response, body)
    elif response.status < 300:
        _answered(trunk, channel, client, response, body)
    elif not channel.leg:
        channel.phase = Phase.ENDED
    elif transactions.meet_challenge(trunk, channel, client, response):
        _no_dialog_yet(channel)
    elif refreshing.lengthen(channel, response):
        invite(trunk, channel, channel.first_uri)
    elif not (response.status < 400 and _redirect(trunk, channel, response)):
        _fail(trunk, channel, dialog.far_release(trunk, channel, response, body))


def _fail(trunk: Trunk, channel: Channel, release: Release) -> None:
    trunk.end_leg(channel, release)
    channel.phase = Phase.ENDED


def unanswered(trunk: Trunk, channel: Channel, reason: str) -> None:
    """Our INVITE's transaction is over, with no final response."""
    _fail(trunk, channel, _refusal(trunk, Q850.NO_USER_RESPONDING, reason))


def silent(trunk: Trunk, channel: Channel) -> None:
    trunk.turn.note("invites_unanswered", f"{channel.hop.host} port {channel.hop.port} does not respond to an INVITE")
    dialog.release(trunk, channel, _refusal(trunk, Q850.NO_USER_RESPONDING, "no response"))


def _provisional(trunk: Trunk, channel: Channel, client: Client, response: Response, body: Body) -> None:
    if not client.proceeding:
        client.proceeding = True
        transactions.settle(client)
        trunk.stop(channel, "response")
        if channel.leg and "early_acm" not in channel.timers:  # it may have passed while the peer was silent
            early_acm(trunk, channel)
        if channel.release:
            dialog.clear(trunk, channel)
    tag = response.recipient.tag
    if response.status == 100 or not channel.leg:
        return
    rseq = response.number("rseq") if tag and "100rel" in response.options("require") else None
    if rseq is not None:  # RFC 3262 §4: each once, and in order
        no_room = transactions.crowded(channel) or len({*channel.their_rseq, tag}) > _MOST_FORKS
        if rseq != channel.their_rseq.get(tag, rseq - 1) + 1 or no_room:
            return
        channel.their_rseq[tag] = rseq
        if channel.sent_sdp and sdp.usable(body.sdp):
            channel.fork_sdp.setdefault(tag, body.sdp)
    channel.phase = Phase.EARLY
    if tag:
        dialog.enter(channel, response)
    if rseq is not None:
        transactions.request(trunk, channel, "PRACK", [("RAck", f"{rseq} {client.cseq} INVITE")])
    if channel.sent_sdp and sdp.usable(body.sdp) and not channel.settled:
        _first_answer(trunk, channel, body.sdp)
        channel.settled = rseq is not None
    _pass_back(trunk, channel, response, body if channel.sent_sdp else body._replace(sdp=b""))


def _first_answer(trunk: Trunk, channel: Channel, description: bytes) -> None:
    if channel.owed is Owed.FAR_ANSWER or (description and description != channel.their_sdp):
        session.far_answer(trunk, channel, description)


def _pass_back(trunk: Trunk, channel: Channel, response: Response, body: Body) -> None:
    assert channel.leg
    heard = response.status, bool(body.sdp)
    if heard == channel.last_heard and not body.isup:  # a repeat
        return
    channel.last_heard = heard
    for event in trunk.mapping(channel).read_backward(response, body, first=not channel.leg.record.alerted):
        _tell(trunk, channel, event)


def _tell(trunk: Trunk, channel: Channel, event: AddressComplete | Progress | Answer) -> None:
    if channel.leg and isinstance(event, AddressComplete | Answer):
        trunk.control.progressed(channel.leg, event)
        trunk.stop(channel, "early_acm")
    trunk.tell(channel, event)


def early_acm(trunk: Trunk, channel: Channel) -> None:
    """An SS7 caller waits only so long. A peer that has not even responded may yet give way to the next group."""
    if channel.leg and not channel.leg.record.alerted and "response" not in channel.timers:
        _tell(trunk, channel, AddressComplete(Indicators(interworked=True)))


def _answered(trunk: Trunk, channel: Channel, client: Client, response: Response, body: Body) -> None:
    tag, forks = response.recipient.tag, channel.fork_sdp
    same_dialog = tag == next(iter(forks), None)  # as the one whose answer the other leg has
    dialog.enter(channel, response)
    channel.phase, channel.call, channel.their_rseq, channel.fork_sdp = Phase.CONFIRMED, None, {}, {}
    late_offer = channel.owed is Owed.FAR_OFFER and sdp.usable(body.sdp)
    if late_offer:
        channel.ack_due = client.cseq
    else:
        transactions.acknowledge(trunk, channel, client.cseq)
    if not channel.leg:  # it has crossed our CANCEL
        channel.their_sdp = body.sdp
        dialog.clear(trunk, channel)
        return
    trunk.stop(channel, "response", "answer")
    if late_offer:
        session.ask_partner(trunk, channel, body.sdp)
        trunk.start(channel, "media", trunk.lifetime)  # the answer comes in the caller's ACK
    elif channel.owed is Owed.FAR_OFFER:
        dialog.release(trunk, channel, _refusal(trunk, Q850.PROTOCOL_ERROR, "a 2xx brought no offer"))
        return
    elif not (channel.settled and same_dialog):
        _first_answer(trunk, channel, forks.get(tag, body.sdp))
    refreshing.accepted(trunk, channel, response)
    _pass_back(trunk, channel, response, body)


def _redirect(trunk: Trunk, channel: Channel, response: Response) -> bool:
    """RFC 3261 §8.1.3.4, to the Contact with the highest q. A phone cannot send a call elsewhere at our expense."""
    if channel.subscriber or channel.redirects >= _MOST_REDIRECTS or response.status > 302:
        return False
    assert channel.call
    hop, home, choices = channel.hop, peer(trunk), []
    may_leave = trunk.group.redirects and not trunk.mapping(replace(channel, stranger=True)).refusal(channel.call)
    for contact in response.values("contact"):
        with suppress(Malformed, ValueError):
            address = fields.address(contact)
            uri = fields.uri(address.uri)
            port = uri.port or transactions.default_port(trunk, hop.link)
            there = Hop(hop.link, uri.host, port, port) if uri.host else hop
            ours = (there.host, there.port) == trunk.link(hop.link).public
            allowed = may_leave or there.host == home.host
            if allowed and not ours and (uri.scheme != "sips" or trunk.link(hop.link).transport == "tls"):
                choices.append((float(address.parameters.get("q", 1)), there, address.uri.partition("?")[0]))
    if not choices:
        return False
    _, channel.hop, target = max(choices, key=lambda choice: choice[0])
    channel.redirects, channel.stranger = channel.redirects + 1, channel.hop.host != home.host
    trunk.turn.count("redirects")
    invite(trunk, channel, target)
    return True
