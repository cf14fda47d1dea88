"""Reading and writing SIP: messages, fields, bodies, framing, digests and session descriptions."""

import time
from contextlib import suppress
from itertools import permutations

import pytest

from tests import needs
from tests.fuzz import sip as fuzz
from tests.sip_samples import request, response
from trunkline.wire import Malformed, isup, sdp, sip
from trunkline.wire.sdp import Direction
from trunkline.wire.sip import body, digest, fields, tokens
from trunkline.wire.sip.framing import PING, Framer
from trunkline.wire.sip.message import MOST_FIELDS, MOST_OCTETS, BadRequest, reply_port, warning

ODD = (
    b"\r\nINVITE tel:+33-1-55;phone-context=x sip/2.0\r\n"
    b"v  :SIP / 2.0 / tcp [2001:db8::1] : 5062 ; BRANCH = z9hG4bKa ;rport ,\r\n\tSIP/2.0/UDP b.invalid\r\n"
    b"VIA: SIP/2.0/UDP c.invalid\r\n"
    b'f:\r\n "Doe, \\"J\\" <x>"<sip:j%40x:secret@[2001:db8::2]:5070;user=phone>  ; tag = 9\r\n'
    b"t: sip:4@near.invalid;tag=8\r\n"
    b"i:abc \r\nCSeq:\t0042   INVITE\r\n"
    b'm: "a,b" <sip:a@h;p=1,2>;q=0.5 , <sip:b@h>\r\nk: 100REL,timer\r\nx: 90;refresher=uac\r\nl: 2\r\n\r\nhi and more'
)


@pytest.mark.parametrize("line_end", [b"\r\n", b"\n"])
def test_folding_compact_names_and_odd_spacing_are_read(line_end):
    message = sip.parse(ODD.replace(b"\r\n", line_end))
    assert (message.method, message.cseq, message.call_id, message.body) == ("INVITE", 42, "abc", b"hi")
    assert message.via == ("TCP", "2001:db8::1", 5062, {"branch": "z9hG4bKa", "rport": ""})
    assert [fields.via(each).host for each in message.values("via")] == ["2001:db8::1", "b.invalid", "c.invalid"]
    assert (message.sender.name, message.sender.tag, message.recipient.tag) == ('Doe, "J" <x>', "9", "8")
    assert fields.uri(message.sender.uri) == ("sip", "j@x", "2001:db8::2", 5070, {"user": "phone"}, {})
    assert fields.uri(message.uri)[:2] == ("tel", "+33-1-55")
    assert message.values("contact") == ['"a,b" <sip:a@h;p=1,2>;q=0.5', "<sip:b@h>"]
    assert (message.options("supported"), message.number("session-expires")) == ({"100rel", "timer"}, 90)


@pytest.mark.parametrize(
    ("old", "new", "status"),
    [
        (b"Call-ID: call\r\n", b"", 400),
        (b"Call-ID: call\r\n", b"i: 1\r\ni: 2\r\n", 400),
        (b"1 INVITE", b"1 BYE", 400),
        (b"1 INVITE", b"4294967296 INVITE", 400),
        (b"To: <", b"To: <<", 400),
        (b"Length: 0", b"Length: 1", 400),
        (b"Length: 0", b"Length: -1", 400),
        (b" SIP/2.0\r\n", b" SIP/3.0\r\n", 505),
        (b"Length: 0", b"Length: 20000", 513),
        (b"CSeq", b"X: %s\r\nCSeq" % (b"x" * MOST_OCTETS), 513),
        (b"CSeq", b"X: x\r\n" * MOST_FIELDS + b"CSeq", 513),
        (b"z9hG4bK1", b"z9hG4bK1" + b",a" * MOST_FIELDS, 513),
    ],
    ids=lambda value: repr(value)[:24],
)
def test_a_wrong_request_can_be_told_so(old, new, status):
    with pytest.raises(BadRequest) as caught:
        sip.parse(request().replace(old, new))
    assert caught.value.status == status


@pytest.mark.parametrize(
    "octets",
    [
        b"GET / HTTP/1.1\r\n\r\n",
        request(via="127.0.0.1:70000"),
        request("INVITE", "X: a\rInjected: b"),
        request("INVITE", "no colon"),
        response("b", "200 O\rK"),
        response("b", "99 Early"),
        response("b").replace(b"CSeq", b"X"),
    ],
)
def test_other_garbage_cannot(octets):
    with pytest.raises(Malformed) as caught:
        sip.parse(octets)
    assert not isinstance(caught.value, BadRequest)


def test_a_response_tells_the_source_and_keeps_every_via():
    asked = sip.parse(request("BYE", "v: SIP/2.0/UDP b.invalid", via="10.0.0.1:5;rport;received=6.6.6.6;branch=z"))
    answer = sip.parse(sip.respond(asked, "127.0.0.1", 9, 481, "ours"))
    assert answer.via.parameters == {"branch": "z", "received": "127.0.0.1", "rport": "9"}
    assert (answer.status, answer.recipient.tag, answer.values("via")[1]) == (481, "ours", "SIP/2.0/UDP b.invalid")
    plain = sip.parse(request(to_tag="theirs"))
    assert sip.parse(sip.respond(plain, "127.0.0.1", 9, 200, "ours")).recipient.tag == "theirs"
    ports = reply_port(asked, 9, stream=False), reply_port(plain, 9, stream=False), reply_port(plain, 9, stream=True)
    assert ports == (9, 5070, 9)


def test_no_text_can_add_a_header_field():
    hostile = 'a"\r\nX: 1\\'
    with pytest.raises(ValueError, match="line break"):
        sip.encode("OPTIONS sip:a SIP/2.0", [("Subject", hostile)])
    contact = f"{fields.quoted(hostile)} <sip:{fields.escaped(hostile)}@h>"
    answer = sip.parse(sip.respond(sip.parse(request()), "::1", 9, 400, "t", [warning(hostile), ("Contact", contact)]))
    assert "x" not in answer.fields
    assert fields.uri(fields.address(answer.get("contact")).uri).user == hostile


def test_a_branch_names_its_group_and_dialog():
    branch = tokens.branch(f"{tokens.group_key('pbx')}.7.2", 3)
    assert tokens.dialog_of(branch) == f"{tokens.group_of(branch)}.7" == f"{tokens.group_key('pbx')}.7"


OFFER = (
    b"v=0\r\no=a 5 7 IN IP4 h\r\ns=-\r\nc=IN IP4 192.0.2.1\r\nt=0 0\r\nm=video 6 RTP/AVP 31\r\na=inactive\r\n"
    b"m=audio 4000 RTP/AVP 96 8\r\na=rtpmap:96 opus/48000\r\n"
)
BINARY = b"\n\x01\x00\r\n\r\n--b\x00\n--b1\n\xff\r"
PART_FIELDS = (b"content-type:Application/ISUP; version=x", b"Content-Disposition: signal", b"X: y")


def multipart(content, boundary='"b1"'):
    return body.read(sip.parse(request("INVITE", f"c: Multipart/Mixed; boundary={boundary}", body=content)))


@pytest.mark.parametrize("head", list(permutations(PART_FIELDS)))
def test_a_binary_part_is_exact_in_any_order(head):
    parts = b"\r\n".join(head) + b"\r\n\r\n" + BINARY, b"Content-Type: application/sdp\r\n\r\n" + OFFER
    for first, second in permutations(parts):
        content = b"preamble\r\n--b1 \r\n%s\r\n--b1\r\n%s\r\n--b1--\r\nepilogue" % (first, second)
        assert multipart(content) == (OFFER, BINARY, False)


def test_a_multipart_with_bare_line_feeds_keeps_a_last_carriage_return():
    assert multipart(b"--b1\nContent-Type: application/isup\n\n\x01\r\n--b1--").isup == b"\x01\r"


def test_an_unknown_part_counts_unless_it_is_optional():
    content = b"--b1\r\nContent-Type: image/png\r\n%s\r\nx\r\n--b1--"
    assert multipart(content % b"").unsupported
    assert not multipart(content % b"Content-Disposition: icon;handling=optional\r\n").unsupported
    with pytest.raises(Malformed, match="does not end"):
        multipart((content % b"")[:-8])


def test_a_written_body_avoids_a_boundary_that_its_parts_hold():
    tricky = b"\x01\r\n--trunkline--\r\n"
    described, content = body.write(OFFER, tricky)
    assert body.read(sip.parse(request("INVITE", *map(": ".join, described), body=content))) == (OFFER, tricky, False)


def test_a_carriers_sip_i_invite_is_exact_to_the_octet():
    octets = needs.shared("vectors/sip-i-invite.bin").read_bytes()
    found = body.read(sip.parse(octets))
    assert found.isup == octets[octets.index(b"binary\r\n\r\n") + 10 : octets.rindex(b"\r\n--")]
    assert found.isup[0] == isup.Type.IAM and found.sdp.endswith(b"a=maxptime:20\r\n")
    assert sdp.target(found.sdp) == (b"127.0.0.1", 35344)
    assert Framer().feed(octets + octets) == [octets, octets]


@pytest.mark.parametrize("step", [1, 2, 7, 10_000])
def test_a_stream_is_framed_however_it_is_cut(step):
    messages = [request(body=b"\r\n\r\nl: 9\r\n"), ODD[2:-9], request().replace(b"Content-Length: 0\r\n", b"")]
    stream, framer = PING + b"\r\n".join(messages), Framer()
    assert [each for at in range(0, len(stream), step) for each in framer.feed(stream[at : at + step])] == [
        PING,
        *messages,
    ]
    assert not framer.partial and not framer.broken


@pytest.mark.parametrize(
    ("octets", "status"),
    [
        (request(body=bytes(MOST_OCTETS)), 513),
        (request("INVITE", "X: " + "x" * MOST_OCTETS), 513),
        (request("INVITE", "l: 3"), 400),
    ],
    ids=["body", "head", "two lengths"],
)
def test_a_stream_that_cannot_be_framed_ends_with_a_head_to_refuse(octets, status):
    framer = Framer()
    (head,) = framer.feed(octets + request())
    with pytest.raises(BadRequest) as caught:
        sip.parse(head)
    assert caught.value.status == status and framer.broken and not framer.feed(request())


def test_the_digest_of_rfc_2617s_example():
    nonce = "dcd98b7102dd2f0e8b11d0f600bfb0c093"
    asked = digest.read(f'Digest realm="testrealm@host.com",\tqop="auth,auth-int", nonce="{nonce}", opaque="5c"')
    given = digest.read(digest.credentials(asked, "Mufasa", "Circle Of Life", "GET", "/dir/index.html", "0a4f113b"))
    assert (given["response"], given["opaque"]) == ("6629fae49393a05397450978507c4ef1", "5c")
    kept = digest.secret("Mufasa", "Circle Of Life", "testrealm@host.com")
    assert digest.response(kept, "GET", given) == given["response"] != digest.response(kept, "PUT", given)


@pytest.mark.parametrize(
    "field", ['Basic realm="a"', 'Digest nonce="n", qop="auth-int"', "Digest nonce=n, algorithm=X"]
)
def test_a_challenge_that_we_cannot_meet_gets_no_credentials(field):
    assert digest.credentials(digest.read(field), "user", "password", "INVITE", "sip:a", "c") == ""


def test_the_speech_stream_gives_the_target_and_the_direction():
    assert (sdp.target(OFFER), sdp.direction(OFFER)) == ((b"192.0.2.1", 4000), Direction.SENDRECV)
    assert sdp.direction(sdp.directed(OFFER, Direction.SENDONLY)).answer is Direction.RECVONLY
    assert sdp.direction(OFFER.replace(b"192.0.2.1", b"0.0.0.0")).holds


def test_a_silent_answer_has_a_stream_for_each_that_was_offered():
    assert sdp.sections(sdp.silent_answer(OFFER))[1:] == [
        b"m=video 0 RTP/AVP 31\r\n",
        b"m=audio 9 RTP/AVP 96\r\na=rtpmap:96 opus/48000\r\na=inactive\r\n",
    ]


def test_a_dialog_keeps_its_origin_and_raises_the_version_only_for_a_change():
    assert b"o=a 5 8 IN IP4 h\r\n" in sdp.continued(OFFER, sdp.silent_offer())
    assert sdp.continued(OFFER, OFFER.replace(b"o=a 5 7", b"o=b 1 1")) == OFFER


def hostile(filler):
    """A message with a run of the filler in each place that has a grammar of its own."""
    run = filler * (15_500 // len(filler))
    yield from (request(via=f"h{before};rport;x={after}a") for before, after in ((run, ""), ("", run)))
    yield from (request("INVITE", f"{name}{run}a") for name in ("m: ,", "X: Digest ,", "X", "m: <sip:", "l: ", "t: "))
    for kind, start in (("application/sdp", "v=0\r\nm=audio 1"), ("multipart/mixed;boundary=b", "--b")):
        yield request("INVITE", f"c: {kind}", body=(start + run).encode())
    yield run.encode()


@pytest.mark.parametrize("filler", [" ", '"\\', '\\"', "<", ";", ";a=", "0", "\r\n ", "\r\n--b ", "\nm="])
def test_hostile_input_takes_linear_time(filler):
    for octets in hostile(filler):
        began = time.process_time()
        with suppress(Malformed):
            fuzz.message(octets)
        Framer().feed(octets)
        assert time.process_time() - began < 0.1, octets[:250]
