"""The SIP parser and all that reads a parsed message; and a SIP link's framer and sorter."""

from contextlib import suppress
from functools import cache

from tests import sip_samples as samples
from trunkline import mail
from trunkline.calls.turn import Journal
from trunkline.links.packets import Delivery
from trunkline.links.sip import SipSorter
from trunkline.wire import Malformed, sdp, sip
from trunkline.wire.sip import body, digest, fields
from trunkline.wire.sip.framing import PING, Framer
from trunkline.wire.sip.message import MOST_OCTETS, read_fields, split_head


def messages():
    described, content = body.write(sdp.silent_offer(), b"\x01\x00\r\n\x00\r")
    credentials = digest.credentials(digest.read(digest.challenge("n", stale=True)), "1", "p", "REGISTER", "sip:a", "c")
    return [
        samples.request("INVITE", *(": ".join(field) for field in described), body=content),
        samples.request(
            "INVITE", "c: application/sdp", 'm: "A, \\"B" <sip:a@[::1]:5;lr?x=y>,\r\n <tel:+1>', body=sdp.silent_offer()
        ),
        samples.request("REGISTER", f"Authorization: {credentials}", via="a.invalid;rport;branch=z9hG4bK2"),
        samples.request("BYE", to_tag=samples.tag("pbx")),
        PING + samples.request("BYE", to_tag="gone"),
        samples.response(samples.branch("phones")),
    ]


def message(octets):
    try:
        parsed = sip.parse(octets)
    except Malformed:
        return
    for name in parsed.fields:
        digest.credentials(digest.read(parsed.get(name)), "user", "password", "INVITE", "sip:a", "c")
        for value in parsed.values(name):
            with suppress(Malformed):
                fields.uri(fields.address(value).uri)
    if isinstance(parsed, sip.Request):
        answer = sip.respond(parsed, "127.0.0.9", 9, 486, "ours")
        assert read_fields(split_head(answer)[0].partition("\n")[2])["call-id"] == [parsed.call_id]
    try:
        found = body.read(parsed)
    except Malformed:
        return
    sdp.continued(found.sdp, sdp.directed(sdp.silent_answer(found.sdp), sdp.direction(found.sdp).answer))
    described, content = body.write(found.sdp, found.isup)
    again = body.read(sip.Request({name.lower(): [value] for name, value in described}, content))
    assert again[:2] == found[:2], "the body changes when it is written"


_exchange = cache(samples.exchange)


def link_stream(octets):
    """The length chooses the transport, the source, whether there are phones, and how the stream is cut."""
    choice = len(octets)
    sorter = SipSorter(_exchange(phones=bool(choice & 1)), "tcp" if choice & 2 else "udp", Journal())
    sorter.store_away = not choice % 5
    frames = [octets]
    if choice & 2:
        framer, step = Framer(), 1 + choice % 97
        frames = [frame for at in range(0, len(octets), step) for frame in framer.feed(octets[at : at + step])]
        whole = [frame for frame in Framer().feed(octets) if frame != PING]
        assert [frame for frame in frames if frame != PING] == whole, "framing depends on how the stream is cut"
    for frame in frames:
        for outcome in sorter.sort(frame, "127.0.0.1" if choice & 4 else "::2", 5070, 1000.0):
            if isinstance(outcome, Delivery):
                assert outcome.group in sorter.groups and len(frame) <= MOST_OCTETS
                (packet,) = mail.unpack_group_mail(mail.pack([outcome.mail])[0])
                sip.parse(packet.octets)
            else:
                assert outcome.octets.startswith((b"SIP/2.0 4", b"SIP/2.0 5", b"\r\n")) and 0 < outcome.port < 65536
        sorter.undeliverable(frame, "refused")
