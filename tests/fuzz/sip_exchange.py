"""Whole SIP trunk groups, put through a script. They must never fault, and must forget every call in the end.

A script is steps with `NEXT` between them. A step's first octet chooses who sends the rest, and what then happens.
Words such as $CALL stand for what no mutation would find: parts of what that sender has last been sent.
"""

from contextlib import suppress

from tests.sip_bench import CARRIER, PASSWORD, PBX, SipTown, description
from tests.subscribers import ANN
from trunkline.lab import isup
from trunkline.systems.sip.stored import Binding, decode
from trunkline.wire import Malformed, sip
from trunkline.wire.sip import body, digest
from trunkline.wire.sip.message import read_fields, split_head

NEXT = b"\n~~\n"
GROUPS = ("pbx", "carrier", "phones")
_PAUSES = (0, 0, 0.5, 33)
_RESTART = 0x10
_MOST_STEPS = 24


def _step(who, start, *lines, sdp=b"", iam=b""):
    described, content = body.write(sdp, iam)
    head = [start, *lines, *(": ".join(field) for field in described), "", ""]
    return bytes((GROUPS.index(who),)) + "\r\n".join(head).encode() + content


def _request(who, method, cseq, *lines, number=CARRIER, new=False, **content):
    branch = "INVITE" if method == "CANCEL" else method
    dialog = ["Call-ID: c", "From: <sip:1@x>;tag=t", f"To: <sip:{number}@x>"] if new else ["$DIALOG"]
    head = [f"Via: SIP/2.0/UDP $HERE;branch=z9hG4bK{branch}{cseq}", *dialog, f"CSeq: {cseq} {method}"]
    return _step(who, f"{method} sip:{number}@x SIP/2.0", *head, "Contact: <sip:$HERE>", *lines, **content)


def _response(who, status, *lines, **content):
    return _step(who, f"SIP/2.0 {status} Any", "$ECHO", "Contact: <sip:$HERE>", *lines, **content)


def scripts():
    offer, other = description(7000), description(7002, "sendonly", 2)
    identity = "P-Asserted-Identity: <tel:+33155501000;cpc=payphone>", "Privacy: id"
    past = "Diversion: <sip:155501001@x>;reason=user-busy;counter=2", "History-Info: <sip:1@x>, <sip:2@x;cause=302>"
    timers = "Supported: timer, 100rel", "Session-Expires: 100;refresher=uas", "Allow: UPDATE"
    invite = _request("pbx", "INVITE", 1, *timers, *past, "Record-Route: <sip:$HERE;lr>", new=True, sdp=offer)
    answered = [_response("carrier", 200, *identity, *timers, sdp=offer), _request("pbx", "ACK", 1)]
    iam = isup.iam(1, PBX, options=[(0x0B, b"\x03\x10\x21\x43")]).octets
    dials = _request("phones", "INVITE", 1, "Authorization: $PROOF", new=True, sdp=offer)
    stories = [
        [
            invite,
            *answered,
            _request("pbx", "INVITE", 2, sdp=other),
            _response("carrier", 491),
            _request("pbx", "BYE", 3),
        ],
        [
            invite,
            *answered,
            _request("carrier", "INVITE", 1),
            _response("pbx", 200, sdp=other),
            _request("carrier", "ACK", 1, sdp=offer),
        ],
        [
            invite,
            *answered,
            _request("carrier", "INFO", 1, iam=isup.signal("SUS", 1, b"\1").octets),
            _request("carrier", "BYE", 2, iam=isup.rel(1).octets),
        ],
        [
            invite,
            _response("carrier", 183, "Require: 100rel", "RSeq: 1", "Allow: UPDATE", sdp=offer, iam=isup.acm(1).octets),
            _request("pbx", "PRACK", 2, "RAck: 1 1 INVITE"),
            _request("pbx", "UPDATE", 3, sdp=other),
        ],
        [
            invite,
            _response("carrier", 180),
            _request("pbx", "CANCEL", 1, "Reason: Q.850;cause=31", new=True),
            _response("carrier", 200),
        ],
        [
            invite,
            _response("carrier", 302),
            _response("carrier", 422, "Min-SE: 4000"),
            _response("carrier", 407, 'Proxy-Authenticate: Digest realm="r", nonce="n"'),
        ],
        [
            _request("carrier", "INVITE", 1, *identity, *past, number=PBX, new=True, iam=iam),
            _response("pbx", 200, sdp=offer),
        ],
        [
            _request("carrier", "INVITE", 1, *identity, *past, number=ANN, new=True, sdp=offer),
            _response("phones", 200, sdp=offer),
        ],
        [
            dials,
            answered[0],
            _request("phones", "ACK", 1),
            _request("phones", "REFER", 2, f"Refer-To: <sip:{PBX}@x>"),
            _response("pbx", 180),
        ],
        [_request("phones", "REGISTER", 1, "Authorization: $PROOF", "Expires: 90", number=ANN, new=True)],
    ]
    return [NEXT.join(story) for story in stories]


class _Town(SipTown):
    def __init__(self):
        timers = {"timers": {"session": "100s"}}
        carrier = {"trusted": True, "isup": True, "username": "u", "password": "p", **timers}
        super().__init__(
            {ANN: {"sip": {"password": PASSWORD}, "ect": True}}, pbx={"prack": True, **timers}, carrier=carrier
        )
        self.senders = self.pbx, self.carrier, self.ann
        self.words = {agent: {b"$HERE": agent.address.encode()} for agent in self.senders}

    def listen(self):
        for send in self.paris.outboxes.pop("sip", ()):
            fields = read_fields(split_head(send.octets)[0].partition("\n")[2])
            assert all(len(fields.get(name, ())) <= 1 for name in ("call-id", "content-length")), "a field is doubled"
            if (agent := self.agents.get((send.host, send.port))) in self.words:
                with suppress(Malformed):  # it may echo a request that was wrong
                    self._learn(self.words[agent], sip.parse(send.octets))

    def _learn(self, words, message):
        ours, theirs = message.get("from"), message.get("to")
        if isinstance(message, sip.Request):
            ours, theirs = theirs + ";tag=t" * (not message.recipient.tag), ours
            echo = f"Via: {message.get('via')}\r\nFrom: {theirs}\r\nTo: {ours}\r\nCall-ID: {message.call_id}\r\n"
            if message.method not in ("ACK", "PRACK", "CANCEL"):
                words[b"$ECHO"] = f"{echo}CSeq: {message.get('cseq')}".encode("latin-1")
        words[b"$DIALOG"] = f"From: {ours}\r\nTo: {theirs}\r\nCall-ID: {message.call_id}".encode("latin-1")

    def says(self, agent, octets):
        if b"$PROOF" in octets and agent is self.ann:
            agent.dialog(ANN).sends("REGISTER")
            for send in self.paris.outboxes.pop("sip"):
                if send.octets.startswith(b"SIP/2.0 401"):
                    asked = digest.read(sip.parse(send.octets).get("www-authenticate"))
            method = octets.partition(b" ")[0].decode("latin-1")
            octets = octets.replace(b"$PROOF", digest.credentials(asked, ANN, PASSWORD, method, "sip:x", "c").encode())
        for word, meaning in self.words[agent].items():
            octets = octets.replace(word, meaning)
        agent.sends(octets)


def play(script):
    net = _Town()
    for step in filter(None, script.split(NEXT)[:_MOST_STEPS]):
        who = (step[0] & 3) % len(GROUPS)
        net.says(net.senders[who], step[1:])
        if step[0] & _RESTART:
            net.paris.restart(GROUPS[who])
        net.advance(_PAUSES[step[0] >> 2 & 3])
        net.listen()
    for group in GROUPS:  # a far end may have asked for a session of years
        net.paris.order("reset", group, f"1-{2 * _MOST_STEPS}")
    net.advance(200)
    left = [decode(*record) for group in GROUPS for record in net.paris.store[group].items()]
    assert all(isinstance(each, Binding) for each in left), f"a channel is never forgotten: {left}"
    return net.paris.records
