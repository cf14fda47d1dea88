"""Which transaction or dialog a message from the far end belongs to, and what it gets if none."""

from collections.abc import Callable

from msgspec.structs import replace

from trunkline.systems.sip import dialog, incoming, midcall, outgoing, refreshing, registrar, session, transactions
from trunkline.systems.sip.logins import Logins
from trunkline.systems.sip.stored import Channel, Client, Hop, Phase
from trunkline.systems.sip.transactions import ALLOW, SUPPORTED, Arrival
from trunkline.systems.sip.trunk import Trunk
from trunkline.wire import Malformed
from trunkline.wire.sip import Request, Response, body, tokens

_ACCEPT = "Accept", "application/sdp, application/isup, multipart/mixed"
_EXTENSIONS = frozenset(("100rel", "timer"))
#: What must not be done twice, and the status for a repeat that an earlier owner had answered.
_TAKEN = {"INFO": 200, "REFER": 202}


def _options(trunk: Trunk, _: Channel | None, arrival: Arrival) -> None:
    transactions.answer(trunk, arrival, 200, [ALLOW, SUPPORTED, _ACCEPT], keep=False)


_IN_DIALOG: dict[str, Callable[[Trunk, Channel, Arrival], None]] = {
    "INVITE": session.modify,
    "UPDATE": session.modify,
    "PRACK": incoming.prack,
    "BYE": dialog.bye,
    "INFO": midcall.info,
    "REFER": midcall.refer,
    "OPTIONS": _options,
}


def channel_of(trunk: Trunk, message: Request | Response) -> Channel | None:
    if isinstance(message, Response):
        channel = trunk.channels.get(tokens.dialog_of(message.via.branch))
    elif message.recipient.tag:
        channel = trunk.channels.get(tokens.dialog_of(message.recipient.tag))
    else:
        channel = trunk.invitations.get((message.call_id, message.sender.tag, message.cseq))
    return channel if channel and channel.call_id == message.call_id else None


def request(trunk: Trunk, logins: Logins, channel: Channel | None, message: Request, source: Hop) -> None:
    arrival, method = Arrival(message, source, body.NOTHING), message.method
    try:
        arrival = Arrival(message, source, body.read(message))
    except Malformed as error:
        if method not in ("ACK", "BYE", "CANCEL"):  # these end something, whatever they carry
            transactions.refuse(trunk, arrival, 400, str(error), keep=False)
            return
    if method == "ACK":
        if channel:
            session.acknowledged(trunk, channel, arrival)
    elif trunk.echo(arrival.key) or (channel and _repeated(trunk, channel, message)):
        trunk.turn.count("repeats_received")
    elif method == "CANCEL":
        _cancel(trunk, channel, arrival)
    elif unknown := sorted(message.options("require") - _EXTENSIONS):
        transactions.refuse(
            trunk, arrival, 420, "an extension is not known", [("Unsupported", ", ".join(unknown))], keep=False
        )
    elif method == "REGISTER":  # it makes no dialog, but some phones repeat our tag
        _outside(trunk, logins, arrival)
    elif message.recipient.tag:
        _within(trunk, channel, arrival)
    elif channel:
        transactions.refuse(trunk, arrival, 482, "this request has come by another way too", keep=False)  # §8.2.2.2
    else:
        _outside(trunk, logins, arrival)


def _repeated(trunk: Trunk, channel: Channel, message: Request) -> bool:
    for server in filter(None, (channel.invite, channel.update)):
        if (server.method, server.cseq, server.branch) == (message.method, message.cseq, message.via.branch):
            if server.octets:
                trunk.send(server.hop, server.octets)
            return True
    if message.method != "INVITE":
        return False
    return message.cseq <= channel.finished_cseq if message.recipient.tag else channel.phase is not Phase.EARLY


def _cancel(trunk: Trunk, channel: Channel | None, arrival: Arrival) -> None:
    invite = channel.invite if channel else None
    if channel and invite and (invite.branch, invite.hop.host) == (arrival.request.via.branch, arrival.source.host):
        dialog.cancel(trunk, channel, invite, arrival)
    else:
        transactions.refuse(trunk, arrival, 481, "there is no such INVITE", keep=False)


def _within(trunk: Trunk, channel: Channel | None, arrival: Arrival) -> None:
    message = arrival.request
    over = channel and not channel.leg and message.method not in ("BYE", "PRACK")
    if not channel or over or channel.phase < Phase.EARLY or message.sender.tag != channel.remote_tag:
        transactions.refuse(trunk, arrival, 481, "there is no such dialog", keep=False)
    elif message.cseq < channel.their_cseq and message.method != "PRACK":  # §12.2.2
        transactions.refuse(
            trunk, arrival, 500, "a later request has overtaken this one", transactions.retry_after(trunk)
        )
    elif message.cseq == channel.their_cseq and message.method in _TAKEN:
        transactions.answer(trunk, arrival, _TAKEN[message.method])
    elif message.method not in _IN_DIALOG:
        transactions.refuse(trunk, arrival, 405, "that method is not carried", [ALLOW])
    elif arrival.body.unsupported and message.method in ("INVITE", "UPDATE"):
        transactions.refuse(trunk, arrival, 415, "that body is not carried", [_ACCEPT])
    else:
        channel.their_cseq = max(message.cseq, channel.their_cseq)
        if channel.pinned:  # its connection, or its NAT's port, may be a new one
            channel.hop = replace(arrival.source, connect_to=channel.hop.connect_to)
        _IN_DIALOG[message.method](trunk, channel, arrival)


def _outside(trunk: Trunk, logins: Logins, arrival: Arrival) -> None:
    message, phones = arrival.request, trunk.group.phones
    if message.method == "OPTIONS":
        _options(trunk, None, arrival)
    elif message.method == "REGISTER" and phones:
        if subscriber := logins.subscriber(arrival):
            registrar.register(trunk, arrival, subscriber)
    elif message.method != "INVITE":
        status = 481 if message.method in _IN_DIALOG else 405
        transactions.refuse(trunk, arrival, status, "that method is not taken outside a call", [ALLOW], keep=False)
    elif trunk.echo((message.call_id, message.sender.tag, message.cseq)):
        trunk.turn.count("repeats_received")
    elif arrival.body.unsupported:
        transactions.refuse(trunk, arrival, 415, "that body is not carried", [_ACCEPT], keep=False)
    elif least := refreshing.too_short(trunk, message):
        transactions.refuse(trunk, arrival, 422, "the session interval is too short", least, keep=False)
    elif not phones:
        incoming.invited(trunk, arrival)
    elif subscriber := logins.subscriber(arrival):
        incoming.invited(trunk, arrival, subscriber)


def response(trunk: Trunk, channel: Channel | None, message: Response, source: Hop) -> None:
    client = transactions.match(trunk, channel, message) if channel else None
    if not (channel and client):
        if message.method == "INVITE" and message.status >= 200:
            _repeated_final(trunk, channel, message, source)
        return
    try:
        content = body.read(message)
    except Malformed as error:
        trunk.turn.note("malformed", f"the body of a {message.status}: {error}")
        content = body.NOTHING
    if _is_first(channel, client):
        outgoing.responded(trunk, channel, client, message, content)
    elif message.status < 200 or transactions.meet_challenge(trunk, channel, client, message):
        return
    elif client.method in ("INVITE", "UPDATE"):
        session.concluded(trunk, channel, client, message, content)


def _is_first(channel: Channel, client: Client) -> bool:
    return client.method == "INVITE" and not client.negotiates


def _repeated_final(trunk: Trunk, channel: Channel | None, message: Response, source: Hop) -> None:
    if message.status >= 300:
        trunk.echo(message.via.branch)
    elif not (channel and (channel.ack or channel.ack_due or channel.incoming)) or (
        message.recipient.tag != channel.remote_tag
    ):
        dialog.dismiss(trunk, channel, message, source)
    elif channel.ack and channel.ack.cseq == message.cseq:
        trunk.send(channel.ack.hop, channel.ack.octets)
    elif message.cseq != channel.ack_due:  # from before the latest
        transactions.acknowledge(trunk, replace(channel), message.cseq)


def unanswered(trunk: Trunk, channel: Channel, client: Client, reason: str) -> None:
    """A request of ours has timed out, or cannot be delivered."""
    channel.clients.remove(client)
    if _is_first(channel, client):
        outgoing.unanswered(trunk, channel, reason)
    elif client.method in ("INVITE", "UPDATE"):
        session.concluded(trunk, channel, client, None, body.NOTHING)
