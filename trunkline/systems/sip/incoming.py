"""A call from the far end: its first INVITE, until we have answered it."""

from contextlib import suppress

from msgspec.structs import replace

from trunkline.calls.events import AddressComplete, Answer, Call, Category, Media, Progress, Release, Step, failure
from trunkline.calls.legs import IncomingLeg
from trunkline.systems.sip import dialog, refreshing, session, transactions
from trunkline.systems.sip.mapping import Unacceptable, Words
from trunkline.systems.sip.stored import Channel, Owed, Phase
from trunkline.systems.sip.transactions import ALLOW, SUPPORTED, Arrival
from trunkline.systems.sip.trunk import Trunk
from trunkline.wire import sdp
from trunkline.wire.causes import Q850

#: The least that a caller waits. A later call would only ring a ghost.
_CALLERS_PATIENCE = 20.0
#: News of the called side that may wait for a PRACK.
_MOST_BACKLOG = 16
_NO_SESSION = failure(Q850.INCOMPATIBLE_DESTINATION, "the session description is not acceptable")


def invited(trunk: Trunk, arrival: Arrival, subscriber: str = "") -> Channel:
    """`subscriber` is whom a phone has proved to be."""
    request, refusal, status = arrival.request, None, 0
    try:
        call = trunk.mapping().read_invite(request, arrival.body)
    except Unacceptable as unacceptable:
        call, refusal, status = unacceptable.call, unacceptable.release, unacceptable.status
    if not refusal and arrival.body.sdp and not sdp.usable(arrival.body.sdp):
        refusal, status = _NO_SESSION, 488
    refusal = refusal or _objection(trunk, call)
    number = 0 if refusal else trunk.take_number()
    if not (refusal or number):
        refusal = failure(Q850.NO_CIRCUIT_AVAILABLE, f"{trunk.group.name}: no free channel")
    leg = trunk.control.open(number, replace(call, sdp=arrival.body.sdp, subscriber=subscriber))
    channel = _open(trunk, arrival, leg, subscriber)
    if refusal:
        dialog.release(trunk, channel, refusal, status)
        return channel
    assert channel.invite
    transactions.provisional(trunk, channel.invite, transactions.respond(channel.invite, 100))
    channel.invite.head[-1:-1] = [("Record-Route", route) for route in channel.routes]
    if subscriber:
        trunk.control.offer_to_lines(leg, leg.call)
    else:
        dialog.decide(trunk, channel, trunk.control.route(leg))
    return channel


def _objection(trunk: Trunk, call: Call) -> Release | None:
    turn = trunk.turn
    if turn.arrived and turn.now - turn.arrived > _CALLERS_PATIENCE:
        return failure(Q850.RECOVERY_ON_TIMER_EXPIRY, "the call waited too long for the exchange")
    if trunk.overloaded and call.category != Category.PRIORITY:
        turn.count("refused_for_overload")
        return failure(Q850.SWITCHING_EQUIPMENT_CONGESTION, "overload")
    return None


def _open(trunk: Trunk, arrival: Arrival, leg: IncomingLeg, subscriber: str) -> Channel:
    request, token, server = arrival.request, trunk.new_token(), transactions.serve(trunk, arrival)
    channel = Channel(trunk.new_slot(), token, request.call_id, Phase.EARLY, server.hop, True, leg, leg.record.in_cic)
    channel.invite, channel.subscriber, channel.their_sdp = server, subscriber, arrival.body.sdp
    channel.remote, channel.remote_tag, channel.target = request.get("from"), request.sender.tag, request.sender.uri
    channel.routes, channel.first_cseq, channel.their_cseq = request.values("record-route"), request.cseq, request.cseq
    channel.pinned = bool(subscriber) or (request.via.host != arrival.source.host and not channel.routes)
    if channel.pinned:
        channel.hop = replace(server.hop, port=arrival.source.port)
    channel.owed = Owed.PARTNERS_ANSWER if channel.their_sdp else Owed.PARTNERS_OFFER
    capable = trunk.group.prack and bool(channel.their_sdp) and "100rel" in request.options("supported")
    channel.reliable = capable or "100rel" in request.options("require")
    channel.local = f"{request.get('to')};tag={token}"
    server.head[-1], server.on_success = (
        ("To", channel.local),
        [SUPPORTED, *refreshing.granted(trunk, channel, request)],
    )
    dialog.retarget(channel, request)
    trunk.add(channel)
    return channel


def called_side(trunk: Trunk, channel: Channel, event: AddressComplete | Progress | Answer) -> None:
    if channel.leg and not isinstance(event, Progress):
        trunk.control.progressed(channel.leg, event)
    if isinstance(event, Answer) and channel.description is None:
        trunk.start(channel, "media", session.PATIENCE)
    if len(channel.backlog) < _MOST_BACKLOG or not isinstance(event, Progress):
        channel.backlog.append(event)


def described(trunk: Trunk, channel: Channel, media: Media) -> None:
    """The other leg's part in the first offer and answer. A later one, from another destination, replaces it."""
    assert isinstance(channel.leg, IncomingLeg)
    first_step = Step.ANSWER if channel.leg.call.sdp else Step.OFFER
    if channel.update or channel.proposal or media.step not in (first_step, Step.REFUSAL):
        session.relay(trunk, channel, media)
    elif media.step is Step.REFUSAL:
        dialog.release(trunk, channel, _NO_SESSION, 488)
    else:
        if channel.sent_sdp and channel.description != media.sdp:
            _fork(channel)
        channel.description = media.sdp
        trunk.stop(channel, "media")


def _fork(channel: Channel) -> None:
    """One dialog has one answer (RFC 3261 §13.2.1), so another comes as if a proxy had forked the call."""
    assert channel.invite and isinstance(channel.leg, IncomingLeg)
    channel.forks += 1
    channel.local = f"{channel.local.rpartition(';tag=')[0]};tag={channel.token}.{channel.forks}"
    channel.invite.head[-1], channel.their_sdp = ("To", channel.local), channel.leg.call.sdp or b""
    channel.sent_sdp, channel.settled = b"", False
    channel.owed = Owed.PARTNERS_ANSWER if channel.their_sdp else Owed.PARTNERS_OFFER


def go_on(trunk: Trunk, channel: Channel) -> None:
    """Say what waits to be said, as far as a description is there and no PRACK is owed."""
    assert isinstance(channel.leg, IncomingLeg)
    offered, described = bool(channel.leg.call.sdp), channel.description is not None
    while channel.backlog and not channel.unacknowledged and not channel.update and not channel.proposal:
        event = channel.backlog[0]
        words = trunk.mapping().write_backward(event, first=not channel.progressed, ours=trunk.address(channel.hop))
        # RFC 3262 §5: the first reliable response to an INVITE with no offer must bring one.
        must_describe = isinstance(event, Answer) or (channel.reliable and not offered and not channel.sent_sdp)
        if words and must_describe and not described:
            return
        del channel.backlog[0]
        if words:
            channel.progressed, channel.early_media = True, channel.early_media or words.early_media
            _respond(trunk, channel, words, describe=must_describe or (words.early_media and offered and described))
    early = channel.phase is Phase.EARLY and channel.early_media and offered and described
    if early and not (channel.sent_sdp or channel.unacknowledged):  # the description has come after the news
        _respond(trunk, channel, Words(183, [], b""), describe=True)


def _respond(trunk: Trunk, channel: Channel, words: Words, *, describe: bool) -> None:
    invite, final, description = channel.invite, words.status >= 200, b""
    assert invite
    if describe and not channel.settled:
        offering = channel.owed is Owed.PARTNERS_OFFER
        description = (session.our_offer if offering else session.our_answer)(
            trunk, channel, channel.description or b""
        )
        if final or channel.reliable:
            channel.owed, channel.settled = Owed.FAR_ANSWER if offering else Owed.NOTHING, True
    headers = [*words.headers, trunk.contact(channel.hop), ALLOW]
    if final:
        channel.phase, channel.backlog, channel.description = Phase.CONFIRMED, [], None
        trunk.stop(channel, "media")
        transactions.conclude(trunk, channel, invite, words.status, headers, description, words.isup)
        refreshing.restart(trunk, channel)
    elif channel.reliable:
        channel.rseq, channel.unacknowledged = channel.rseq + 1, True
        headers += ("Require", "100rel"), ("RSeq", str(channel.rseq))
        octets = transactions.respond(invite, words.status, headers, description, words.isup)
        transactions.repeat(trunk, invite, octets, always=True)
    else:
        transactions.provisional(
            trunk, invite, transactions.respond(invite, words.status, headers, description, words.isup)
        )


def prack(trunk: Trunk, channel: Channel, arrival: Arrival) -> None:
    """RFC 3262 §3."""
    named = None
    with suppress(ValueError):
        rseq, cseq, method = arrival.request.get("rack").split()
        named = int(rseq) if (int(cseq), method) == (channel.first_cseq, "INVITE") else None
    if not channel.incoming or named is None or not 0 < named <= channel.rseq:
        transactions.refuse(trunk, arrival, 481, "no such response waits for a PRACK")
        return
    fresh, description = named == channel.rseq and channel.unacknowledged, arrival.body.sdp
    if fresh:
        channel.unacknowledged = False
        if channel.invite and channel.invite.status < 200:
            transactions.settle(channel.invite)
    if fresh and channel.owed is Owed.FAR_ANSWER:
        session.far_answer(trunk, channel, description)
    elif fresh and description and channel.leg:
        session.modify(trunk, channel, arrival)
        return
    transactions.answer(trunk, arrival, 200)
