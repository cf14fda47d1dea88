"""Offer and answer after the first, by re-INVITE and UPDATE (RFC 3261 §14, RFC 3264, RFC 3311).

The far end's offers go to the other leg, and the other leg's to the far end, one at a time. Only a refresh, and a
hold that the other leg can say in no other way, are offers of our own.
"""

from msgspec.structs import replace

from trunkline.calls.events import Media, News, Notification, Step
from trunkline.systems.sip import dialog, refreshing, transactions
from trunkline.systems.sip.stored import Channel, Client, Owed, Phase, Proposal, Server
from trunkline.systems.sip.transactions import ALLOW, SUPPORTED, Arrival
from trunkline.systems.sip.trunk import Trunk
from trunkline.wire import sdp
from trunkline.wire.sdp import Direction
from trunkline.wire.sip import Response
from trunkline.wire.sip.body import Body

#: How long the other leg may take over an offer or an answer.
PATIENCE = 10.0
_MOST_COLLISIONS = 3
#: The other leg's far end need not know more of why an offer failed.
_PASSED_ON = (488, 491)


def our_offer(trunk: Trunk, channel: Channel, description: bytes) -> bytes:
    description = trunk.mapping(channel).write_description(description)
    channel.sent_sdp = sdp.continued(channel.sent_sdp, description or sdp.silent_offer())
    return channel.sent_sdp


def our_answer(trunk: Trunk, channel: Channel, description: bytes) -> bytes:
    description = trunk.mapping(channel).write_description(description)
    answer = sdp.fitted(description, channel.their_sdp) if description else sdp.silent_answer(channel.their_sdp)
    channel.sent_sdp = channel.agreed_sdp = sdp.continued(channel.sent_sdp, answer)
    return channel.sent_sdp


def far_answer(trunk: Trunk, channel: Channel, description: bytes, *, awaited: bool = True) -> None:
    """To our latest offer. One that the other leg does not wait for is news only if the speech must go elsewhere."""
    description = description if sdp.usable(description) else b""
    if awaited or (description and sdp.target(description) not in (None, sdp.target(channel.their_sdp))):
        trunk.tell(channel, Media(Step.ANSWER, description))
    channel.their_sdp, channel.agreed_sdp, channel.owed = (
        description or channel.their_sdp,
        channel.sent_sdp,
        Owed.NOTHING,
    )


def ask_partner(trunk: Trunk, channel: Channel, offer: bytes) -> None:
    """For its answer to the far end's offer, or if there is none for an offer."""
    channel.owed = Owed.PARTNERS_ANSWER if offer else Owed.PARTNERS_OFFER
    channel.earlier_sdp, channel.their_sdp = channel.their_sdp, offer or channel.their_sdp
    trunk.tell(channel, Media(Step.OFFER if offer else Step.REQUEST, offer))
    trunk.start(channel, "media", PATIENCE)


# From the far end


def modify(trunk: Trunk, channel: Channel, arrival: Arrival) -> None:
    """A re-INVITE, an UPDATE, or a PRACK that has an offer."""
    request, offer = arrival.request, arrival.body.sdp
    inviting = request.method == "INVITE"
    if inviting and channel.invite and channel.invite.status >= 200 and channel.owed is Owed.NOTHING:
        channel.finished_cseq, channel.invite = channel.invite.cseq, None  # its ACK was lost, or is overtaken
    if refusal := _objection(trunk, channel, arrival):
        transactions.refuse(trunk, arrival, *refusal)
        return
    if (
        (inviting or offer) and channel.next_proposal and channel.next_proposal.relayed
    ):  # §14.1: it has tried again first
        channel.next_proposal = None
        trunk.tell(channel, Media(Step.REFUSAL, status=491))
    dialog.retarget(channel, request)
    server = transactions.serve(trunk, arrival)
    server.on_success = [trunk.contact(channel.hop), ALLOW]
    if channel.phase is Phase.CONFIRMED:
        server.on_success += refreshing.granted(trunk, channel, request)
    if inviting:
        channel.invite = server
    elif offer:
        channel.update = server
    if not (inviting or offer):
        _accept(trunk, channel, server, b"")
    elif offer and channel.agreed_sdp and sdp.same(offer, channel.their_sdp):
        _accept(trunk, channel, server, our_answer(trunk, channel, channel.agreed_sdp))
    else:
        if inviting:
            transactions.provisional(trunk, server, transactions.respond(server, 100))
        ask_partner(trunk, channel, offer)


def _objection(trunk: Trunk, channel: Channel, arrival: Arrival) -> tuple[int, str, list[tuple[str, str]]] | None:
    request, offer = arrival.request, arrival.body.sdp
    if least := refreshing.too_short(trunk, request):
        return 422, "the session interval is too short", least
    if offer and not sdp.usable(offer):
        return 488, "the session description cannot be read", []
    if not (offer or request.method == "INVITE"):
        return None
    theirs = channel.owed in (Owed.PARTNERS_ANSWER, Owed.PARTNERS_OFFER)
    if theirs or (request.method == "INVITE" and channel.invite):  # §14.2
        return 500, "an earlier request is not finished", transactions.retry_after(trunk)
    if channel.owed is not Owed.NOTHING or (request.method == "INVITE" and channel.client("INVITE")):
        return 491, "an offer of ours is under way", []
    return None


def _accept(trunk: Trunk, channel: Channel, server: Server, description: bytes) -> None:
    transactions.conclude(trunk, channel, server, 200, sdp=description)
    if channel.phase is Phase.CONFIRMED:
        refreshing.restart(trunk, channel)


def acknowledged(trunk: Trunk, channel: Channel, arrival: Arrival) -> None:
    invite = channel.invite
    if not invite or invite.cseq != arrival.request.cseq or invite.status < 200:
        return
    channel.finished_cseq, channel.invite = invite.cseq, None
    if invite.status < 300 and channel.owed is Owed.FAR_ANSWER and not channel.proposal:
        far_answer(trunk, channel, arrival.body.sdp)
    if channel.release and channel.phase is Phase.CONFIRMED:
        dialog.clear(trunk, channel)


# From the other leg


def relay(trunk: Trunk, channel: Channel, media: Media) -> None:
    owed = channel.owed
    if media.step is Step.REFUSAL:
        refused(trunk, channel, media.status if media.status in _PASSED_ON else 488)
    elif media.step is Step.ANSWER and owed is Owed.PARTNERS_ANSWER:
        _answered(trunk, channel, media.sdp)
    elif media.step is Step.ANSWER:  # its speech has moved
        if sdp.target(media.sdp) not in (None, sdp.target(channel.agreed_sdp)):
            propose(channel, Proposal(Media(Step.OFFER, media.sdp), relayed=False))
    elif media.step is Step.OFFER and owed is Owed.PARTNERS_OFFER and channel.invite:
        trunk.stop(channel, "media")
        channel.owed = Owed.FAR_ANSWER
        _accept(trunk, channel, channel.invite, our_offer(trunk, channel, media.sdp))
    elif owed is (Owed.PARTNERS_ANSWER if media.step is Step.OFFER else Owed.PARTNERS_OFFER):  # they have crossed
        trunk.tell(channel, Media(Step.REFUSAL, status=491))
    elif channel.phase is Phase.CONFIRMED or (media.step is Step.OFFER and channel.allows_update and channel.settled):
        propose(channel, Proposal(media, relayed=True))
    else:
        trunk.tell(channel, Media(Step.REFUSAL, status=488))


def _waiting_request(channel: Channel) -> Server | None:
    return channel.update or (channel.invite if channel.invite and channel.invite.status < 200 else None)


def _answered(trunk: Trunk, channel: Channel, description: bytes) -> None:
    channel.owed, answer = Owed.NOTHING, our_answer(trunk, channel, description)
    trunk.stop(channel, "media")
    if channel.ack_due:
        transactions.acknowledge(trunk, channel, channel.ack_due, answer)
    elif server := _waiting_request(channel):
        _accept(trunk, channel, server, answer)
        if channel.phase is Phase.CONFIRMED and (holds := sdp.direction(channel.their_sdp).holds) != channel.far_holds:
            channel.far_holds = holds
            trunk.tell(channel, Notification(News.REMOTE_HOLD if holds else News.REMOTE_RETRIEVAL))


def refused(trunk: Trunk, channel: Channel, status: int) -> None:
    """The other leg will not take the far end's offer, or has not answered in time."""
    if channel.owed not in (Owed.PARTNERS_ANSWER, Owed.PARTNERS_OFFER):
        return
    channel.owed = Owed.NOTHING
    trunk.stop(channel, "media")
    if channel.ack_due:  # an offer in a 2xx cannot be refused, so the speech stays where it was
        transactions.acknowledge(trunk, channel, channel.ack_due, our_answer(trunk, channel, channel.agreed_sdp))
    elif server := _waiting_request(channel):
        channel.their_sdp = channel.earlier_sdp
        transactions.conclude(trunk, channel, server, status)


def timed_out(trunk: Trunk, channel: Channel) -> None:
    """The other leg may yet take the offer that we now refuse, so it is offered what stays in force."""
    withdrawn = channel.owed is Owed.PARTNERS_ANSWER and not channel.ack_due
    refused(trunk, channel, 500)
    if withdrawn and channel.their_sdp:
        trunk.tell(channel, Media(Step.OFFER, channel.their_sdp))


def can_hold(channel: Channel) -> bool:
    """An offer can say it only of an answered call that has a speech path."""
    return channel.phase is Phase.CONFIRMED and sdp.target(channel.agreed_sdp or channel.sent_sdp) is not None


def hold(channel: Channel, *, held: bool) -> None:
    """The far party of the other leg holds or retrieves. If that leg has made an offer of it, nothing is left to do."""
    coming = (each.media.sdp for each in (channel.next_proposal, channel.proposal) if each)
    latest = next(filter(None, coming), channel.agreed_sdp)
    now = sdp.direction(latest)
    if now.holds == held or not (held or channel.we_hold):
        return
    sends = now in (Direction.SENDRECV, Direction.SENDONLY)
    wanted = (Direction.SENDONLY, Direction.INACTIVE) if held else (Direction.SENDRECV, Direction.RECVONLY)
    channel.we_hold = held
    propose(channel, Proposal(Media(Step.OFFER, sdp.directed(latest, wanted[not sends])), relayed=False))


# To the far end


def propose(channel: Channel, proposal: Proposal) -> None:
    """One of our own never takes the place of one that the other leg waits for."""
    if proposal.relayed or not (channel.next_proposal and channel.next_proposal.relayed):
        channel.next_proposal = proposal


def refresh(trunk: Trunk, channel: Channel) -> None:
    trunk.start(channel, "refresh", channel.interval / 8)  # unless this one succeeds (RFC 4028 §10)
    if channel.allows_update:
        transactions.request(trunk, channel, "UPDATE", _refresh_fields(trunk, channel))
    elif not (channel.next_proposal or channel.proposal):
        propose(channel, Proposal(Media(Step.OFFER), relayed=False, refresh=True))


def _refresh_fields(trunk: Trunk, channel: Channel) -> list[tuple[str, str]]:
    timers = refreshing.asked(trunk, channel) if channel.phase is Phase.CONFIRMED else []
    return [trunk.contact(channel.hop), ALLOW, (SUPPORTED[0], "timer"), *timers]


def go_on(trunk: Trunk, channel: Channel) -> None:
    """Make the proposal that waits, if the dialog is free for one."""
    proposal, confirmed = channel.next_proposal, channel.phase is Phase.CONFIRMED
    if not proposal or channel.owed is not Owed.NOTHING or channel.proposal or "collision" in channel.timers:
        return
    if confirmed and (channel.invite or channel.client("INVITE")):
        return
    offering = proposal.media.step is Step.OFFER
    channel.proposal, channel.next_proposal = proposal, None
    channel.owed, channel.we_hold = (
        Owed.FAR_ANSWER if offering else Owed.FAR_OFFER,
        channel.we_hold and not proposal.relayed,
    )
    offer = (
        our_offer(trunk, channel, channel.agreed_sdp if proposal.refresh else proposal.media.sdp) if offering else b""
    )
    method = "INVITE" if confirmed else "UPDATE"
    transactions.request(trunk, channel, method, _refresh_fields(trunk, channel), offer).negotiates = True


def concluded(trunk: Trunk, channel: Channel, client: Client, response: Response | None, body: Body) -> None:
    """Our re-INVITE or UPDATE has its final response, or has timed out."""
    status, proposal = response.status if response else 408, channel.proposal if client.negotiates else None
    if proposal:
        channel.proposal, channel.owed = None, Owed.NOTHING
    if response and status < 300:
        _succeeded(trunk, channel, client, response, body, proposal)
    elif not channel.leg:
        return
    elif status in (408, 481) and channel.phase is Phase.CONFIRMED:  # §12.2.1.2
        dialog.lost(trunk, channel, f"{client.method} got {status if response else 'no response'}")
    elif response and refreshing.lengthen(channel, response):
        propose(channel, proposal) if proposal else refresh(trunk, channel)
    elif not proposal:
        channel.allows_update &= status not in (405, 501)
    elif response and _may_try_again(channel, proposal) and (pause := _pause(trunk, channel, response)) is not None:
        trunk.start(channel, "collision", pause)
        propose(channel, replace(proposal, collisions=proposal.collisions + 1))
    elif proposal.relayed:
        trunk.tell(channel, Media(Step.REFUSAL, status=status))


def _may_try_again(channel: Channel, proposal: Proposal) -> bool:
    return proposal.collisions < _MOST_COLLISIONS and (not channel.next_proposal or channel.next_proposal.refresh)


def _pause(trunk: Trunk, channel: Channel, response: Response) -> float | None:
    """Before the same offer goes again. None if it is refused for good."""
    if response.status == 491:  # §14.1: whoever made the Call-ID waits longer
        share = int(trunk.draw(), 16) % 200 / 100
        return share if channel.incoming else 2.1 + share * 0.95
    seconds = response.number("retry-after") if response.status == 500 else None  # §14.2
    return seconds if seconds is not None and seconds < PATIENCE else None


def _succeeded(
    trunk: Trunk, channel: Channel, client: Client, response: Response, body: Body, proposal: Proposal | None
) -> None:
    dialog.retarget(channel, response)
    if channel.leg and channel.phase is Phase.CONFIRMED:
        refreshing.accepted(trunk, channel, response)
    if proposal and proposal.media.step is Step.REQUEST and sdp.usable(body.sdp):
        channel.ack_due = client.cseq
        ask_partner(trunk, channel, body.sdp)
        return
    if client.method == "INVITE":
        transactions.acknowledge(trunk, channel, client.cseq)
    if proposal and proposal.media.step is Step.REQUEST:
        trunk.tell(channel, Media(Step.REFUSAL, status=488))
    elif proposal:
        far_answer(trunk, channel, body.sdp, awaited=proposal.relayed)
