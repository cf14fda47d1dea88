"""Where each subscriber's phone is (RFC 3261 §10.3). A subscriber has one binding: the latest."""

import re

from trunkline.calls.turn import Severity
from trunkline.config import values
from trunkline.systems.sip import transactions
from trunkline.systems.sip.stored import Binding
from trunkline.systems.sip.transactions import Arrival
from trunkline.systems.sip.trunk import Trunk
from trunkline.wire import Malformed
from trunkline.wire.sip import fields

_LONGEST_CONTACT = 512


def register(trunk: Trunk, arrival: Arrival, subscriber: str) -> None:
    request, now, binding = arrival.request, trunk.turn.now, trunk.bindings.get(subscriber)
    listed = request.values("contact")
    try:
        whose = values.at_home(fields.uri(request.recipient.uri).user, trunk.config.exchange.country_code)
        contacts = [fields.address(contact) for contact in listed if contact != "*"]
        if any(len(each.uri) > _LONGEST_CONTACT or not fields.uri(each.uri).host for each in contacts):
            raise Malformed(f"a Contact must be a SIP URI of up to {_LONGEST_CONTACT} characters")
    except Malformed as error:
        transactions.refuse(trunk, arrival, 400, str(error))
        return
    least, longest = (round(trunk.durations[timer]) for timer in ("least_registration", "registration"))
    wishes = {each.uri: _seconds(each, request.number("expires"), longest) for each in contacts}
    wanted = next(((uri, seconds) for uri, seconds in wishes.items() if seconds), None)
    if whose != subscriber:
        transactions.refuse(trunk, arrival, 403, "a subscriber can register only its own number")
    elif "*" in listed and (contacts or request.number("expires") != 0):
        transactions.refuse(trunk, arrival, 400, "a Contact of * stands alone, with Expires: 0")
    elif binding and binding.call_id == request.call_id and request.cseq < binding.cseq:
        transactions.refuse(trunk, arrival, 500, "a later registration has overtaken this one")
    elif wanted and wanted[1] < least:
        transactions.refuse(trunk, arrival, 423, "the registration is too brief", [("Min-Expires", str(least))])
    else:
        if wanted:
            # Behind NAT, it is the phone's registering that keeps the way to it open.
            behind_nat = request.via.host != arrival.source.host
            binding = _bind(trunk, arrival, subscriber, wanted[0], min(wanted[1], least if behind_nat else longest))
        elif binding and ("*" in listed or binding.contact in wishes):
            binding.expires = now
            trunk.touch(binding)
        left = round(binding.expires - now) if binding else 0
        transactions.answer(
            trunk, arrival, 200, [("Contact", f"<{binding.contact}>;expires={left}")] if binding and left > 0 else []
        )


def _seconds(contact: fields.Address, for_all: int | None, default: int) -> int:
    own = contact.parameters.get("expires", "")
    return int(own) if re.fullmatch("[0-9]{1,10}", own) else default if for_all is None else for_all


def _bind(trunk: Trunk, arrival: Arrival, subscriber: str, contact: str, seconds: int) -> Binding:
    request, source, earlier = arrival.request, arrival.source, trunk.bindings.get(subscriber)
    if not earlier or (earlier.host, earlier.port) != (source.host, source.port):
        trunk.turn.note(
            "registrations", f"{subscriber} has registered from {source.host} port {source.port}", Severity.NEWS
        )
    agent = "".join(letter for letter in request.get("user-agent")[:80] if letter.isascii() and letter.isprintable())
    slot, expires = earlier.slot if earlier else trunk.new_slot(), trunk.turn.now + seconds
    binding = Binding(
        slot,
        subscriber,
        contact,
        source.link,
        source.host,
        source.port,
        expires,
        agent,
        request.call_id[:200],
        request.cseq,
    )
    trunk.add(binding)
    return binding
