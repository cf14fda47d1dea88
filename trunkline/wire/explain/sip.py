"""A SIP message in words, with its session description and its ISUP part."""

import re
from contextlib import suppress

from trunkline.wire import Malformed
from trunkline.wire.explain import isup
from trunkline.wire.explain.text import session, shown, without_secrets
from trunkline.wire.explain.words import Explanation, cause_in_words, listed
from trunkline.wire.sip import body, fields
from trunkline.wire.sip.message import Message, Request, parse, split_head

_NUMBER = re.compile(r"\+?[0-9*#][-0-9*#.()A-F]*")
_NUMBER_IN_URI = re.compile(rf"(?:sips?:({_NUMBER.pattern})[@;:]|tel:({_NUMBER.pattern}))", re.IGNORECASE)
_LONGEST_NAME = 60


def _user(uri: str) -> str:
    with suppress(Malformed):
        found = fields.uri(uri)
        return found.user or found.host
    return "?"


def _cause(message: Message) -> int | None:
    """RFC 3326."""
    for reason in message.values("reason"):
        value = fields.parameters(reason).get("cause", "")
        if reason.upper().startswith("Q.850") and re.fullmatch("[0-9]{1,3}", value):
            return int(value)
    return None


def _body(message: Message) -> Explanation:
    try:
        parts = body.read(message)
    except Malformed as error:
        return Explanation("", "malformed body", [("body", f"malformed, {error}")])
    said, inside = session(parts.sdp), Explanation("")
    if parts.isup:
        try:
            inside = isup.explain(parts.isup)
        except Malformed as error:
            inside = Explanation("malformed ISUP", fields=[("message", f"malformed, {error}")])
        said += [(f"ISUP {label}", text) for label, text in inside.fields]
    if message.body and not said:
        said = [("body", f"{len(message.body)} octets")]
    carried = " and ".join(filter(None, ("SDP" * bool(parts.sdp), inside.name)))
    return Explanation("", carried and f"with {carried}", said, inside.numbers, inside.cause)


def explain(octets: bytes) -> Explanation:
    message = parse(octets)
    start, *lines = re.sub(r"\n[ \t]+", " ", split_head(octets.lstrip(b"\r\n"))[0]).split("\n")
    said = [shown("request" if isinstance(message, Request) else "status", start)]
    said += [shown(name.strip(), value.strip()) for name, _, value in (line.partition(":") for line in lines)]
    users = [_user(message.recipient.uri), _user(message.sender.uri)]
    if isinstance(message, Request):
        name = message.method
        users.insert(0, _user(message.uri))
        about = "" if message.recipient.tag or name == "CANCEL" else f"to {users[0]} from {users[-1]}"
    else:
        name, about = shown("", f"{message.status} {message.phrase}".strip())[1], f"for {message.method}"
    numbers = [user for user in users if _NUMBER.fullmatch(user) and user.count(".") != 3]
    numbers += [sip or tel for _, text in said for sip, tel in _NUMBER_IN_URI.findall(text) if sip.count(".") != 3]
    inside, cause = _body(message), _cause(message)
    cause = inside.cause if cause is None else cause
    summary = without_secrets(listed(about, cause is not None and cause_in_words(cause), inside.summary))
    return Explanation(name[:_LONGEST_NAME], summary, said + inside.fields, numbers + inside.numbers, cause)
