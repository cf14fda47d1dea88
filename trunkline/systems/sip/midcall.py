"""Within a call: INFO, for SIP-I's messages and for digits, and a phone's REFER (RFC 3515, RFC 3891)."""

from trunkline.calls.events import Relayed, TransferOutcome, TransferRequest, Tunnelled
from trunkline.systems.sip import transactions
from trunkline.systems.sip.stored import Channel, Phase
from trunkline.systems.sip.transactions import Arrival
from trunkline.systems.sip.trunk import Trunk
from trunkline.wire import Malformed
from trunkline.wire.sip import fields, message, tokens

_DIGITS = "application/dtmf-relay"


def info(trunk: Trunk, channel: Channel, arrival: Arrival) -> None:
    request = arrival.request
    if request.get("content-type").lower() == _DIGITS:
        trunk.tell(channel, Tunnelled("sip", request.body))
    elif arrival.body.unsupported:
        transactions.refuse(trunk, arrival, 415, "that body is not carried", [("Accept", _DIGITS)])
        return
    elif event := trunk.mapping(channel).read_info(arrival.body):
        trunk.tell(channel, event)
    transactions.answer(trunk, arrival, 200)


def inform(trunk: Trunk, channel: Channel, event: Relayed) -> bool:
    """False if SIP has no way to say it."""
    answered = channel.phase is Phase.CONFIRMED
    early = channel.phase is Phase.EARLY and (channel.progressed if channel.incoming else channel.remote_tag)
    if not (answered or early) or transactions.crowded(channel):
        return False
    if isinstance(event, Tunnelled) and event.protocol == "sip":
        transactions.request(trunk, channel, "INFO", [("Content-Type", _DIGITS)], other=event.octets)
    elif isup := trunk.mapping(channel).write_info(event, answered=answered):
        transactions.request(trunk, channel, "INFO", isup=isup)
    else:
        return False
    return True


def refer(trunk: Trunk, channel: Channel, arrival: Arrival) -> None:
    if not channel.subscriber or channel.phase is not Phase.CONFIRMED:
        transactions.refuse(trunk, arrival, 403, "only a subscriber's phone can transfer, and only an answered call")
        return
    if channel.referral is not None or transactions.crowded(channel):
        transactions.refuse(trunk, arrival, 491, "a transfer is under way")
        return
    try:
        uri = fields.uri(fields.address(arrival.request.get("refer-to")).uri)
    except Malformed as error:
        transactions.refuse(trunk, arrival, 400, f"Refer-To: {error}")
        return
    other = _replaced(trunk, channel, uri.headers["replaces"]) if "replaces" in uri.headers else ""
    if other is None:
        transactions.refuse(trunk, arrival, 403, "Replaces names no other call of this subscriber")
        return
    channel.referral = arrival.request.cseq
    transactions.answer(trunk, arrival, 202, [trunk.contact(channel.hop)])
    _notify(trunk, channel, message.status_line(100), "active;expires=180")
    trunk.tell(channel, TransferRequest(other, "" if other else uri.user))


def _replaced(trunk: Trunk, channel: Channel, replaces: str) -> str | None:
    """The line's leg of the dialog that it names."""
    tags = fields.parameters(replaces)
    other = trunk.channels.get(tokens.dialog_of(tags.get("to-tag", "")))
    named = other and (other.call_id, other.remote_tag) == (replaces.partition(";")[0].strip(), tags.get("from-tag"))
    return other.leg.partner if other and named and other.leg and other.subscriber == channel.subscriber else None


def referred(trunk: Trunk, channel: Channel, outcome: TransferOutcome) -> None:
    if channel.referral is not None:
        phrase = "".join(letter for letter in outcome.refusal if letter.isascii() and letter.isprintable())
        line = f"{message.VERSION} 403 {phrase}" if outcome.refusal else message.status_line(200)
        _notify(trunk, channel, line, "terminated;reason=noresource")
        channel.referral = None


def _notify(trunk: Trunk, channel: Channel, status_line: str, state: str) -> None:
    headers = [trunk.contact(channel.hop), ("Event", f"refer;id={channel.referral}"), ("Subscription-State", state)]
    headers.append(("Content-Type", "message/sipfrag;version=2.0"))
    transactions.request(trunk, channel, "NOTIFY", headers, other=f"{status_line}\r\n".encode())
