"""A dialog's route, and its end: CANCEL, a final failure or BYE, whichever its state allows (RFC 3261 §12, §15)."""

from contextlib import suppress

from msgspec.structs import replace

from trunkline.calls.events import Release, failure
from trunkline.calls.records import Party
from trunkline.systems.sip import transactions
from trunkline.systems.sip.stored import Channel, Hop, Phase, Server
from trunkline.systems.sip.transactions import Arrival
from trunkline.systems.sip.trunk import Trunk
from trunkline.wire import Malformed, sdp
from trunkline.wire.causes import Q850
from trunkline.wire.sip import Message, Request, Response, fields, tokens
from trunkline.wire.sip.body import Body

#: §8.1.1.5. A BYE with this is in order, whatever has gone before it.
_LAST_CSEQ = 2**31 - 1


def retarget(channel: Channel, message: Message) -> None:
    """§12.2: the far end may move."""
    with suppress(Malformed, IndexError):
        channel.target = fields.address(message.values("contact")[0]).uri
    if "allow" in message.fields:
        channel.allows_update = "update" in message.options("allow")


def enter(channel: Channel, response: Response) -> None:
    """The dialog that a response to our first INVITE makes (§12.1.2)."""
    if response.recipient.tag != channel.remote_tag:  # each fork counts by itself
        channel.their_cseq = channel.finished_cseq = -1
    channel.remote, channel.remote_tag = response.get("to"), response.recipient.tag
    channel.routes = response.values("record-route")[::-1]
    retarget(channel, response)


def release(
    trunk: Trunk,
    channel: Channel,
    why: Release,
    status: int = 0,
    *,
    cut_short: bool = False,
    ended: float | None = None,
) -> None:
    """End the call both ways. `status` is for a first INVITE that we have not answered, if not the cause's own."""
    trunk.end_leg(channel, why, cut_short=cut_short, ended=ended)
    if channel.phase is not Phase.ENDED:
        channel.release = why
        clear(trunk, channel, status)


def decide(trunk: Trunk, channel: Channel, why: Release | None) -> None:
    if why:
        release(trunk, channel, why)


def lost(trunk: Trunk, channel: Channel, reason: str) -> None:
    """The far end has stopped answering, or has forgotten the dialog."""
    trunk.turn.note("dialogs_lost", f"channel {channel.number}: {reason}")
    release(trunk, channel, failure(Q850.RECOVERY_ON_TIMER_EXPIRY, f"{trunk.group.name}: {reason}"))


def clear(trunk: Trunk, channel: Channel, status: int = 0) -> None:
    """Tell the far end of `channel.release`, as far as that can be done now."""
    assert channel.release
    words, invite = trunk.mapping(channel).write_release(channel.release), channel.client("INVITE")
    if channel.phase is Phase.CONFIRMED:
        if channel.invite and channel.invite.cseq == channel.first_cseq and channel.incoming:
            return  # §15: not before the ACK
        _abandon_requests(trunk, channel)
        transactions.request(trunk, channel, "BYE", words.headers, isup=words.isup)
    elif channel.incoming:
        assert channel.invite
        transactions.conclude(trunk, channel, channel.invite, status or words.status, words.headers, isup=words.isup)
        _abandon_requests(trunk, channel)
    elif invite:
        if not invite.proceeding:  # §9.1: not before a provisional response
            return
        transactions.cancel(trunk, channel, invite, words.headers)
        _abandon_requests(trunk, channel)
    channel.phase = Phase.ENDED


def _abandon_requests(trunk: Trunk, channel: Channel) -> None:
    for server in filter(None, (channel.invite, channel.update)):
        if server.status < 200:
            transactions.conclude(trunk, channel, server, 487)
    if channel.ack_due:
        transactions.acknowledge(trunk, channel, channel.ack_due, sdp.silent_answer(channel.their_sdp))


def far_release(trunk: Trunk, channel: Channel, message: Request | Response, content: Body) -> Release:
    party = Party.CALLER if channel.incoming else Party.CALLEE
    return replace(trunk.mapping(channel).read_release(message, content), by=party)


def bye(trunk: Trunk, channel: Channel, arrival: Arrival) -> None:
    transactions.answer(trunk, arrival, 200, isup=trunk.mapping(channel).release_complete(arrival.body))
    why = far_release(trunk, channel, arrival.request, arrival.body)
    if not channel.incoming and channel.phase is Phase.EARLY:  # §15 forbids it, but the call is over
        release(trunk, channel, why)
        return
    trunk.end_leg(channel, why)
    if channel.invite and 200 <= channel.invite.status < 300:  # it stands for the ACK that was lost
        channel.invite = None
    _abandon_requests(trunk, channel)
    channel.phase = Phase.ENDED


def cancel(trunk: Trunk, channel: Channel, invite: Server, arrival: Arrival) -> None:
    """§9.2. One that comes after our final response changes nothing."""
    same_tag = transactions.serve(trunk, arrival)
    same_tag.head[-1] = invite.head[-1]
    transactions.conclude(trunk, channel, same_tag, 200)
    if invite.status < 200 and channel.phase is Phase.EARLY:
        trunk.end_leg(channel, far_release(trunk, channel, arrival.request, arrival.body))
        _abandon_requests(trunk, channel)
        channel.phase = Phase.ENDED


def dismiss(trunk: Trunk, channel: Channel | None, response: Response, source: Hop) -> None:
    """A 2xx that no call wants: a second fork's, or one for a dialog that we have lost (§13.2.2.4).

    The ACK and the BYE go only to where it came from. The BYE is repeated only for a call that we still have, since
    anybody can make up the other kind.
    """
    token = tokens.dialog_of(response.via.branch)
    stray = Channel(0, token, response.call_id, Phase.ENDED, source, False, pinned=True, local=response.get("from"))
    stray.target, stray.our_cseq = response.recipient.uri, _LAST_CSEQ - 1
    enter(stray, response)
    trunk.turn.count("stray_answers")
    transactions.acknowledge(trunk, stray, response.cseq)
    goodbye = transactions.request(trunk, stray, "BYE")
    if channel and not transactions.crowded(channel):
        goodbye.challenges = transactions.MOST_CHALLENGES  # it has no later CSeq with which to meet one
        channel.clients.append(goodbye)
