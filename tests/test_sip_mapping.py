"""Call events and SIP's header fields. Every message goes through the real writer and parser."""

import pytest
from msgspec.structs import replace

from trunkline.calls.events import AddressComplete, Answer, Bearer, Call, Indicators, Progress, Release, Retry
from trunkline.calls.in_band import in_band
from trunkline.config.sip import SipGroup
from trunkline.lab import Transit, isup
from trunkline.systems.isup import translation
from trunkline.systems.sip.mapping import Mapping, Unacceptable
from trunkline.wire import sip
from trunkline.wire.causes import Cause, Location
from trunkline.wire.isup import Parameter as P
from trunkline.wire.isup import supplements
from trunkline.wire.isup.supplements import Notify, Qualifier, Reason, Redirection, number_option
from trunkline.wire.numbers import Nature, Number
from trunkline.wire.sip import body
from trunkline.wire.sip.body import NOTHING, Body


def mapping(country="33", **keys):
    return Mapping(SipGroup(name="carrier", protocol="sip", **keys), country)


PLAIN, TRUSTED, PHONES = mapping(), mapping(trusted=True), mapping(phones=True)
CALLED, CALLER, OTHER = Number("455500001"), Number("155501000", screening=3), Number("800123456")
FIRST, LAST = Number("155502000"), Number("155503000")
ASSERTED = ("P-Asserted-Identity", "<sip:+33155501000@far;user=phone>")


def hidden(number):
    return replace(number, presentation=1)


def octets(start, headers, sender="<sip:someone@far>", method="INVITE", sdp=b"", isup=b""):
    described, content = body.write(sdp, isup)
    fixed = [("Via", "SIP/2.0/UDP far;branch=z9hG4bK1"), ("From", f"{sender};tag=1"), ("Call-ID", "1")]
    to = [] if "To" in dict(headers) else [("To", "<sip:near>")]
    return sip.encode(start, [*fixed, *to, ("CSeq", f"1 {method}"), *headers, *described], content)


def invite(*headers, uri="sip:455500001@near", sender="<sip:someone@far>"):
    return sip.parse(octets(f"INVITE {uri} SIP/2.0", headers, sender))


def response(status, *headers):
    return sip.parse(octets(f"SIP/2.0 {status} Words", headers))


def bye(*headers):
    return sip.parse(octets("BYE sip:near SIP/2.0", headers, method="BYE"))


def sent(group, call, sdp=b""):
    it = group.write_invite(call, ours="near", theirs="far:5070")
    return octets(f"INVITE {it.uri} SIP/2.0", [("To", it.recipient), *it.headers], it.sender, sdp=sdp, isup=it.isup)


def across(writer, reader, call):
    request = sip.parse(sent(writer, call))
    return reader.read_invite(request, body.read(request))


# Numbers


@pytest.mark.parametrize(
    ("uri", "called"),
    [
        ("sip:455500001@near", CALLED),
        ("SIPS:+33455500001@near;user=phone", CALLED),
        ("tel:+33-4.55(50)0001", CALLED),
        ("sip:%2B33455500001;npdi@near", CALLED),
        ("tel:+442079460000", Number("442079460000", Nature.INTERNATIONAL)),
        ("tel:455500001;phone-context=+33", CALLED),
        ("sip:500001;phone-context=+33-455@near;user=phone", CALLED),
        ("tel:2079460000;phone-context=+44", Number("442079460000", Nature.INTERNATIONAL)),
        ("tel:455500001;phone-context=example.net", CALLED),
        (f"sip:{'4' * 25}@near", Number("4" * 25)),
        (f"sip:{'4' * 32}@near", Number("4" * 32)),
    ],
)
def test_the_called_number_is_the_request_uris(uri, called):
    call = PLAIN.read_invite(invite(uri=uri), NOTHING)
    assert call == Call(called, True, bearer=Bearer.AUDIO, interworked=True, hops=31)


@pytest.mark.parametrize(
    ("uri", "status", "cause"),
    [
        ("mailto:455500001@near", 416, 127),
        ("sip:alice@near", 404, 1),
        ("sip:near", 404, 1),
        ("sip:4555@", 404, 1),
        ("sip:+33@near", 404, 1),
        ("sip:4555F@near", 404, 1),
        ("sip:*31%23@near", 404, 1),
        ("sip:%D9%A4%D9%A5@near", 404, 1),
        ("sip:455%0A@near", 404, 1),
        (f"sip:{'4' * 33}@near", 484, 28),
    ],
)
def test_an_invite_that_is_no_call_still_has_a_record(uri, status, cause):
    with pytest.raises(Unacceptable) as refused:
        TRUSTED.read_invite(invite(ASSERTED, uri=uri), NOTHING)
    assert (refused.value.status, refused.value.release.cause.value) == (status, cause)
    assert refused.value.call.calling == CALLER


@pytest.mark.parametrize(
    ("keys", "called", "uri"),
    [
        ({}, CALLED, "sip:455500001@far:5070;user=phone"),
        ({}, Number("33455500001", Nature.INTERNATIONAL), "sip:455500001@far:5070;user=phone"),
        ({}, Number("4420", Nature.INTERNATIONAL), "sip:+4420@far:5070;user=phone"),
        ({"numbers": "e164"}, CALLED, "sip:+33455500001@far:5070;user=phone"),
        ({"numbers": "e164"}, Number("112", Nature.UNKNOWN), "sip:112@far:5070;user=phone"),
        ({"numbers": "e164", "country": ""}, CALLED, "sip:455500001@far:5070;user=phone"),
        ({"domain": "example.net"}, CALLED, "sip:455500001@example.net;user=phone"),
    ],
)
def test_the_form_of_a_number_is_the_groups(keys, called, uri):
    assert mapping(**keys).write_invite(Call(called), ours="near", theirs="far:5070")[:3:2] == (uri, f"<{uri}>")


def test_no_number_can_add_a_field():
    text = Number("1>\r\nRoute: <sip:x", screening=3)
    request = sip.parse(sent(TRUSTED, Call(text, calling=text, redirected=True, original_called=text)))
    assert "route" not in request.fields
    assert sip.fields.uri(request.uri).host == "far"


@pytest.mark.parametrize(("given", "hops"), [("0", 1), ("1", 2), ("30", 31), ("70", 31), ("many", 31)])
def test_max_forwards_is_the_hop_counter(given, hops):
    assert PLAIN.read_invite(invite(("Max-Forwards", given)), NOTHING).hops == hops


def test_a_loop_through_sip_and_isup_ends():
    call = Call(CALLED, True)
    assert sip.parse(sent(PLAIN, call)).number("max-forwards") == 70
    for rounds in range(40):  # noqa: B007
        net, call = Transit(), across(PLAIN, PLAIN, call)
        iam = translation.write_call(call, testing=False, hop_counter=31, delay_ms=0)
        net.west.sends(isup.signal("IAM", 1, *iam.mandatory, options=iam.options))
        if call.hops == 1:
            break
        call = translation.read_call(net.east.expects("IAM").message)
    assert (rounds, net.west.expects("REL").cause) == (30, 25)


# Identity

FROM_CALLER, FROM_OTHER = "<sip:155501000@far>", "<tel:+33800123456>"
UNVERIFIED, NOBODY = replace(CALLER, screening=0), '"Anonymous" <sip:anonymous@anonymous.invalid>'


@pytest.mark.parametrize(
    ("group", "sender", "headers", "calling", "additional"),
    [
        (TRUSTED, FROM_CALLER, [ASSERTED], CALLER, None),
        (TRUSTED, FROM_OTHER, [ASSERTED], CALLER, OTHER),
        (TRUSTED, FROM_OTHER, [ASSERTED, ("Privacy", "id")], hidden(CALLER), hidden(OTHER)),
        (TRUSTED, NOBODY, [ASSERTED], hidden(CALLER), None),
        (TRUSTED, "<sip:a@far>", [("P-Asserted-Identity", '"A, B" <sip:a@far>, <tel:155501000>')], CALLER, None),
        (TRUSTED, FROM_CALLER, [("P-Asserted-Identity", "<<")], UNVERIFIED, None),
        (PLAIN, FROM_OTHER, [ASSERTED], OTHER, None),
        (PLAIN, FROM_OTHER, [("Privacy", "critical; USER")], hidden(OTHER), None),
        (PLAIN, FROM_OTHER, [("Privacy", "header")], hidden(OTHER), None),
        (PLAIN, FROM_OTHER, [("Privacy", "none")], OTHER, None),
        (PLAIN, f"Anonymous {FROM_OTHER}", [], hidden(OTHER), None),
        (PLAIN, NOBODY, [ASSERTED], hidden(Number("")), None),
        (PLAIN, "<sip:unavailable@anonymous.invalid>", [], None, None),
        (PLAIN, f"<sip:{'1' * 600}@far>", [], None, None),
        (PHONES, FROM_OTHER, [ASSERTED], OTHER, None),
        (PHONES, NOBODY, [("P-Preferred-Identity", FROM_OTHER)], hidden(OTHER), None),
        (PHONES, "<sip:ann@far>", [], Number(""), None),
    ],
)
def test_who_calls(group, sender, headers, calling, additional):
    call = group.read_invite(invite(*headers, sender=sender), NOTHING)
    assert (call.calling, supplements.generic_number(call.carried, Qualifier.ADDITIONAL_CALLING)) == (
        calling,
        additional,
    )


@pytest.mark.parametrize(
    ("writer", "reader", "read"), [(TRUSTED, TRUSTED, 15), (TRUSTED, PLAIN, 10), (PLAIN, TRUSTED, 10)]
)
def test_the_category_needs_trust(writer, reader, read):
    assert across(writer, reader, Call(CALLED, calling=CALLER, category=15)).category == read


OURS, NONE = "<sip:155501000@near;user=phone>", '"Unavailable" <sip:unavailable@unknown.invalid>'


@pytest.mark.parametrize(
    ("group", "calling", "additional", "sender", "asserted", "privacy"),
    [
        (TRUSTED, CALLER, None, OURS, OURS, None),
        (TRUSTED, CALLER, OTHER, "<sip:800123456@near;user=phone>", OURS, None),
        (TRUSTED, hidden(CALLER), OTHER, NOBODY, OURS, "id"),
        (TRUSTED, CALLER, hidden(OTHER), NOBODY, OURS, "id"),
        (TRUSTED, UNVERIFIED, None, OURS, None, None),
        (TRUSTED, replace(CALLER, flag=True), None, NONE, None, None),
        (TRUSTED, replace(CALLER, presentation=2), None, NONE, None, None),
        (TRUSTED, None, None, NONE, None, None),
        (PLAIN, CALLER, None, OURS, None, None),
        (PLAIN, hidden(CALLER), None, NOBODY, None, "id"),
        (PHONES, CALLER, None, OURS, None, None),
        (PHONES, hidden(Number("")), None, NOBODY, None, None),
        (PHONES, hidden(CALLER), None, OURS, None, None),  # its subscriber overrides restrictions
    ],
)
def test_who_is_said_to_call(group, calling, additional, sender, asserted, privacy):
    carried = (supplements.generic_number_option(Qualifier.ADDITIONAL_CALLING, additional),) if additional else ()
    invitation = group.write_invite(Call(CALLED, calling=calling, carried=carried), ours="near", theirs="far")
    headers = dict(invitation.headers)
    assert (invitation.sender, headers.get("P-Asserted-Identity"), headers.get("Privacy")) == (
        sender,
        asserted,
        privacy,
    )


# Forwarded calls


def forwarded(first, last, information):
    carried = number_option(P.REDIRECTING_NUMBER, last), supplements.redirection_option(information)
    return Call(CALLED, redirected=True, original_called=first, carried=carried)


def past(call):
    last = supplements.number(call.carried, P.REDIRECTING_NUMBER)
    return call.original_called, last, supplements.redirection(call.carried)


TWICE = Redirection(2, Reason.NO_REPLY, Reason.BUSY)
ONCE = Redirection(1, Reason.BUSY, Reason.BUSY)
HISTORY = "<sip:155502000@a{}>;index=1, <sip:155503000@b;cause=486>;index=1.1;mp=1, <sip:4@c;cause=408>;index=1.1.1"


@pytest.mark.parametrize(
    ("headers", "expected"),
    [
        ({}, (None, None, None)),
        ({"Diversion": '<tel:+33155502000>;reason="User-Busy"'}, (FIRST, FIRST, ONCE)),
        ({"Diversion": "<tel:155503000>;reason=no-answer, <tel:155502000>;reason=user-busy"}, (FIRST, LAST, TWICE)),
        ({"Diversion": "<tel:155503000>;reason=away;counter=99"}, (None, LAST, Redirection(5, 0, 0))),
        ({"Diversion": "<sip:ann@a>;reason=unavailable"}, (None, None, Redirection(1, Reason.UNREACHABLE, 0))),
        (
            {"Diversion": "<tel:155502000>;reason=user-busy;privacy=full"},
            (hidden(FIRST), hidden(FIRST), ONCE._replace(restricted=True)),
        ),
        ({"History-Info": HISTORY.format("")}, (FIRST, LAST, TWICE)),
        ({"History-Info": HISTORY.format("?Privacy=history")}, (hidden(FIRST), LAST, TWICE)),
        (
            {"History-Info": HISTORY.format(""), "Privacy": "history"},
            (hidden(FIRST), hidden(LAST), TWICE._replace(restricted=True)),
        ),
        (
            {"History-Info": HISTORY.format(""), "Diversion": "<tel:155503000>;privacy=uri"},
            (FIRST, hidden(LAST), TWICE),
        ),
        (
            {
                "History-Info": "<tel:155502000>;index=1, <sip:9@phone>;index=1.1;rc=1,"
                "<sip:4@c;cause=486>;index=1.2;mp=1, <sip:4@phone;cause=486>;index=1.2.1;rc=1.2"
            },
            (FIRST, FIRST, ONCE),
        ),
        ({"History-Info": "<tel:155502000>;index=1, <sip:4@c>;index=1.1"}, (None, None, None)),
    ],
)
def test_a_forwarded_call_is_read(headers, expected):
    call = PLAIN.read_invite(invite(*headers.items()), NOTHING)
    assert (past(call), call.redirected) == (expected, expected[2] is not None)


def test_a_request_uri_may_tell_of_a_forwarding():
    call = PLAIN.read_invite(invite(uri="sip:455500001@near;target=155502000%40a;cause=486"), NOTHING)
    assert past(call) == (FIRST, FIRST, ONCE)


def test_a_phone_dials_keys_and_cannot_say_that_its_call_was_forwarded():
    call = PHONES.read_invite(invite(("Diversion", "<tel:155502000>"), uri="sip:*31%23455@near"), NOTHING)
    assert (call.called.digits, call.redirected, call.carried) == ("*31#455", False, ())


def test_a_forwarded_call_has_both_fields():
    request = sip.parse(sent(TRUSTED, forwarded(hidden(FIRST), LAST, TWICE)))
    assert request.values("diversion") == [
        "<sip:155503000@near;user=phone>;reason=no-answer;counter=1;privacy=off",
        "<sip:155502000@near;user=phone>;reason=user-busy;counter=1;privacy=full",
    ]
    assert request.values("history-info") == [
        "<sip:155502000@near;user=phone?Privacy=history>;index=1",
        "<sip:155503000@near;user=phone;cause=486>;index=1.1;mp=1",
        "<sip:455500001@far:5070;user=phone;cause=408>;index=1.1.1;mp=1.1",
    ]


@pytest.mark.parametrize("dropped", ["diversion", "history-info"])
@pytest.mark.parametrize(
    "told", [(FIRST, FIRST, ONCE), (FIRST, hidden(LAST), TWICE), (FIRST, LAST, Redirection(5, Reason.UNREACHABLE, 3))]
)
def test_either_field_alone_tells_all(told, dropped):
    request = sip.parse(sent(TRUSTED, forwarded(*told)))
    del request.fields[dropped]
    assert past(TRUSTED.read_invite(request, NOTHING)) == told


@pytest.mark.parametrize("original", [FIRST, None])
def test_a_call_that_tup_says_was_forwarded(original):
    call = across(PLAIN, PLAIN, Call(CALLED, redirected=True, original_called=original))
    assert past(call) == (original, original, Redirection(1, Reason.UNKNOWN, Reason.UNKNOWN))


@pytest.mark.parametrize(
    "call",
    [
        Call(CALLED, calling=hidden(replace(FIRST, screening=3))),
        Call(CALLED, calling=replace(FIRST, screening=3, presentation=3)),
        forwarded(hidden(FIRST), LAST, TWICE),
        forwarded(LAST, hidden(FIRST), TWICE),
        forwarded(hidden(FIRST), FIRST, ONCE),
        forwarded(FIRST, FIRST, TWICE._replace(restricted=True)),
    ],
)
def test_a_restricted_number_goes_only_to_a_trusted_trunk(call):
    assert FIRST.digits.encode() in sent(TRUSTED, call)
    assert FIRST.digits.encode() not in sent(PLAIN, call)


@pytest.mark.parametrize(
    ("call", "plain", "with_isup"),
    [
        (Call(CALLED), None, None),
        (Call(Number("45B")), 28, 28),
        (Call(CALLED, needs_isup=Cause(79)), 79, None),
        (Call(CALLED, user_group=(False, b"\0\0\0\1")), 29, None),
        (Call(CALLED, user_group=(True, b"\0\0\0\1")), None, None),
    ],
)
def test_calls_that_sip_cannot_carry(call, plain, with_isup):
    for group, cause in ((TRUSTED, plain), (mapping(trusted=True, isup=True), with_isup), (PHONES, None)):
        refusal = group.refusal(call)
        assert (refusal and (refusal.cause.value, refusal.retry)) == (cause and (cause, Retry.NEXT_GROUP))


# Progress and answer


@pytest.mark.parametrize("first", [True, False])
@pytest.mark.parametrize("sdp", [b"", b"v=0"])
@pytest.mark.parametrize(("status", "passed"), [(180, 180), (181, 181), (182, 183), (183, 183)])
def test_a_provisional_response_crosses_isup(status, passed, sdp, first):
    (event,) = PLAIN.read_backward(response(status), Body(sdp), first=first)
    assert type(event) is (AddressComplete if first else Progress)
    message = translation.WRITERS[type(event)](event)
    assert PLAIN.write_backward(translation.READERS[message.type](message), first=first) == (passed, [], b"", bool(sdp))


def test_some_responses_are_no_news():
    assert [PLAIN.read_backward(response(status), NOTHING, first=True) for status in (100, 199)] == [[], []]


def test_a_forwarding_keeps_its_reason():
    told = response(181, ("Diversion", "<tel:155502000>;reason=no-answer"))
    (event,) = PLAIN.read_backward(told, NOTHING, first=True)
    assert event.forwarded
    assert supplements.diversion(event.carried) == (Notify.WITHOUT_NUMBER, Reason.NO_REPLY)


BY_ISUP = Indicators(isup_bits=0x400)
FREE, UNTOLD = replace(BY_ISUP, free=True), (supplements.diversion_option(Notify.NOTHING, Reason.BUSY),)


def access(contents):
    return ((P.ACCESS_TRANSPORT, bytes.fromhex(contents)),)


@pytest.mark.parametrize(
    ("event", "status", "early_media"),
    [
        (AddressComplete(FREE), 180, False),
        (AddressComplete(BY_ISUP), 183, False),
        (AddressComplete(FREE, carried=((P.OPTIONAL_BACKWARD_CALL_INDICATORS, b"\1"),)), 180, True),
        (AddressComplete(FREE, carried=((P.OPTIONAL_BACKWARD_CALL_INDICATORS, b"\2"),)), 180, False),
        (AddressComplete(BY_ISUP, carried=((P.CAUSE_INDICATORS, b"\x83\x91"),)), 183, True),
        (AddressComplete(replace(FREE, interworked=True)), 180, True),
        (AddressComplete(Indicators(free=True)), 180, True),  # from TUP
        (AddressComplete(BY_ISUP, True), 181, False),
        (AddressComplete(BY_ISUP, False, UNTOLD), 183, False),
        (Progress(1), 180, False),
        (Progress(2), 183, False),
        (Progress(3), 183, True),
        (Progress(2, ((P.BACKWARD_CALL_INDICATORS, b"\0\1"),)), 183, True),
        (Progress(2, access("1e028288")), 183, True),
        (Progress(1, access("a1 7d029181 1e028281")), 183, True),
        (Progress(1, access("1e028282")), 180, False),
        (Progress(1, access("1e0182")), 180, False),
        (Progress(6), 181, False),
        (Progress(6, UNTOLD), None, False),
        (Progress(0x86), None, False),
        (Answer(), 200, False),
    ],
)
def test_what_the_caller_is_told(event, status, early_media):
    assert PLAIN.write_backward(event, first=False) == (status and (status, [], b"", early_media))
    assert in_band(event) is early_media


@pytest.mark.parametrize("first", [True, False])
@pytest.mark.parametrize(
    ("group", "headers", "connected"),
    [
        (TRUSTED, [ASSERTED], CALLER),
        (TRUSTED, [ASSERTED, ("Privacy", "id")], hidden(CALLER)),
        (PLAIN, [ASSERTED], None),
    ],
)
def test_who_answers(group, headers, connected, first):
    (answer,) = group.read_backward(response(200, *headers), NOTHING, first=first)
    assert (supplements.number(answer.carried, P.CONNECTED_NUMBER), bool(answer.indicators)) == (connected, first)


@pytest.mark.parametrize(
    ("group", "connected", "headers"),
    [
        (TRUSTED, CALLER, [("P-Asserted-Identity", OURS)]),
        (TRUSTED, hidden(CALLER), [("P-Asserted-Identity", OURS), ("Privacy", "id")]),
        (PLAIN, CALLER, []),
        (PLAIN, hidden(CALLER), [("Privacy", "id")]),
    ],
)
def test_who_is_said_to_answer(group, connected, headers):
    answer = Answer(None, (number_option(P.CONNECTED_NUMBER, connected),))
    assert group.write_backward(answer, first=False, ours="near").headers == headers


# Release


@pytest.mark.parametrize(
    ("status", "reason", "cause", "overflows", "passed_back"),
    [
        (404, "", 1, False, 404),
        (486, "", 17, False, 486),
        (480, "", 18, False, 480),
        (603, "", 21, False, 603),
        (499, "", 31, False, 499),
        (302, "", 31, False, 480),
        (407, "", 21, True, 403),
        (420, "", 127, False, 500),
        (481, "", 41, False, 500),
        (408, "", 102, True, 408),
        (503, "", 41, True, 500),
        (503, "Q.850;cause=34", 34, True, 500),
        (503, "Q.850;cause=17", 17, False, 500),
        (408, "Q.850;cause=18", 18, False, 408),
        (480, 'SIP;cause=200;text="a, b", q.850 ; cause=19', 19, False, 480),
        (486, "Q.850;cause=128", 17, False, 486),
        (486, "Q.850;cause=\xb2", 17, False, 486),
    ],
)
def test_a_failure(status, reason, cause, overflows, passed_back):
    release = PLAIN.read_release(response(status, ("Reason", reason)), NOTHING)
    assert (release.cause.value, release.retry is Retry.NEXT_GROUP, release.reason) == (
        cause,
        overflows,
        f"SIP {status}",
    )
    assert PLAIN.write_release(release) == (passed_back, [("Reason", f"Q.850;cause={cause}")], b"", False)


@pytest.mark.parametrize(("headers", "cause"), [([], 16), ([("Reason", "Q.850;cause=41")], 41)])
def test_a_bye(headers, cause):
    assert PLAIN.read_release(bye(*headers), NOTHING) == Release(Cause(cause, Location.BEYOND_INTERWORKING))


@pytest.mark.parametrize(
    ("cause", "status"),
    [
        *((Cause(value), status) for value, status in {1: 404, 16: 480, 17: 486, 21: 403, 25: 483}.items()),
        *((Cause(value), status) for value, status in {28: 484, 34: 503, 42: 503, 102: 504, 111: 500}.items()),
        (Cause(21, Location.USER), 603),
    ],
)
def test_the_status_of_a_cause(cause, status):
    assert PLAIN.write_release(Release(cause)).status == status
