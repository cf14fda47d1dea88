"""Calling line identity between subscribers and the wire."""

import pytest

from tests.subscribers import ANN, BOB, CAT, Town
from trunkline.lab import isup, tup
from trunkline.v1.clip_pb2 import PresentResponse
from trunkline.wire import tup as tup_wire
from trunkline.wire.isup import Parameter, supplements
from trunkline.wire.isup.supplements import Qualifier, Subaddress
from trunkline.wire.numbers import Number

SECRET = "155509999"
CLIP = {"clip": True}


def calling_number(signal):
    return supplements.number(signal.message.options, Parameter.CALLING_PARTY_NUMBER)


@pytest.mark.parametrize("say", [isup, tup])
def test_the_number_is_shown_unless_it_is_restricted_or_the_subscriber_lacks_the_service(say):
    net = Town({ANN: CLIP | {"calls": 2}, BOB: {"clip": {"override": True}}, CAT: {}}, say.__name__.split(".")[-1])
    net.west.sends(say.iam(1, ANN, "155501000"), say.iam(2, ANN, SECRET, restricted=True))
    net.west.sends(say.iam(3, BOB, SECRET, restricted=True), say.iam(4, CAT, "155501000"))
    offers = [phone.is_offered() for phone in (net.ann, net.ann, net.bob, net.cat)]
    seen = [(call.far.number, call.far.restricted) for call in offers]
    assert seen == [("155501000", False), ("", True), (SECRET, True), ("", False)]
    net.ann.never_heard(SECRET)


@pytest.mark.parametrize(
    ("profile", "wish", "restricted"),
    [
        ({}, {}, False),
        ({}, {"restrict": True}, True),
        ({"clip": {"restrict": "by_default"}}, {}, True),
        ({"clip": {"restrict": "by_default"}}, {"restrict": False}, False),
        ({"clip": {"restrict": "always"}}, {"restrict": False}, True),
    ],
)
def test_restriction_is_permanent_or_for_one_call(profile, wish, restricted):
    net = Town({ANN: profile}, west={"protocol": "tup"})
    net.ann.dials("455500001", **wish)
    net.ann.dials("155500001", **wish)
    assert calling_number(net.east.expects("IAM")).restricted == restricted
    assert net.west.expects("IAI").message.calling.restricted == restricted


def test_a_number_that_the_caller_gives_is_screened():
    net = Town({ANN: {"clip": {"numbers": ["355500100"]}}, BOB: {"clip": {"unscreened": True}}, CAT: {}})
    net.ann.dials("455500001", calling="+33355500100")
    assert calling_number(net.east.expects("IAM")) == Number("355500100", screening=1)
    for phone in (net.ann, net.cat):
        phone.dials("455500001", calling="112")
        setup = net.east.expects("IAM")
        assert calling_number(setup) == Number(phone.number, screening=3)
        assert setup.parameter(Parameter.GENERIC_NUMBER) is None
    net.bob.dials(ANN, calling="800123456")
    net.ann.is_offered_nothing()  # busy
    net.bob.dials("455500001", calling="800123456")
    options = net.east.expects("IAM").message.options
    assert supplements.generic_number(options, Qualifier.ADDITIONAL_CALLING) == Number("800123456")


def test_a_missing_number_is_asked_for_by_inr():
    net = Town({ANN: CLIP})
    net.west.sends(isup.iam(1, ANN, None))
    assert net.west.expects("INR", 1).message.mandatory[0][0] & 1
    net.ann.is_offered_nothing()
    number = supplements.number_option(Parameter.CALLING_PARTY_NUMBER, Number("155501000"))
    net.west.sends(isup.signal("INF", 1, b"\3\0", options=[number]))
    assert net.ann.is_offered().far.number == "155501000"


@pytest.mark.parametrize(
    ("given", "shown"),
    [(Number("155501000"), "155501000"), (Number("155", flag=True), ""), (Number(SECRET, presentation=1), "")],
    ids=["whole", "incomplete", "restricted"],
)
def test_a_missing_number_is_asked_for_by_grq(given, shown):
    net = Town({ANN: CLIP}, "tup")
    net.west.sends(tup.iam(1, ANN))
    assert net.west.expects("GRQ", 1).message.calling
    net.west.sends(tup.message(1, tup_wire.Reply(tup_wire.Type.GSM, calling=given)))
    assert net.ann.is_offered().far.number == shown


def test_a_call_goes_on_if_the_previous_exchange_never_gives_the_number():
    net = Town({ANN: CLIP})
    net.west.sends(isup.iam(1, ANN, None))
    net.west.expects("INR", 1)
    net.advance(5)
    assert not net.ann.answers().far.number
    net.west.expects("ACM", 1)
    net.west.expects("ANM", 1)
    net.advance(60)
    net.west.expects_nothing()


def test_a_subscribers_number_is_given_when_it_is_asked_for():
    net = Town({ANN: {"clip": {"restrict": "always"}}}, "tup")
    net.ann.dials("455500001")
    out = net.east.expects("IAI").cic
    net.east.sends(tup.message(out, tup_wire.Request(tup_wire.Type.GRQ, calling=True)))
    given = net.east.expects("GSM", out).message.calling
    assert (given.digits, given.restricted) == (ANN, True)


def test_a_restricted_number_stays_off_an_untrusted_trunk():
    net = Town({ANN: {"clip": {"restrict": "always"}}}, east={"trusted": False})
    net.ann.dials("455500001", subaddress=b"\x80\x50secret")
    setup = net.east.expects("IAM")
    assert (setup.calling, b"secret" in setup.octets) == (None, False)


def test_with_no_answer_from_the_service_the_number_is_withheld():
    net = Town({ANN: CLIP, BOB: CLIP})
    net.paris.access.silent.add("clip")
    net.ann.dials("455500001")
    net.west.sends(isup.iam(1, BOB, SECRET))
    net.advance(1.5)
    assert calling_number(net.east.expects("IAM")).restricted
    net.bob.is_offered()
    net.bob.never_heard(SECRET)


def test_a_restricted_number_reaches_the_subscriber_in_no_field_even_if_the_server_gives_it():
    net = Town({ANN: CLIP | {"mcid": True, "ect": True}})
    careless = PresentResponse(caller={"number": SECRET}).SerializeToString()
    rules = net.paris.access.services
    net.paris.access.services = lambda *question: careless if question[0] == "clip" else rules(*question)
    secret = Number(SECRET, presentation=1)

    def holding_it(*codes):
        return [supplements.number_option(code, secret) for code in codes]

    behind = supplements.subaddress_options(Subaddress.CALLING, SECRET.encode())
    forwarded = [*holding_it(Parameter.ORIGINAL_CALLED_NUMBER, Parameter.REDIRECTING_NUMBER), (0x13, b"\x03\x31")]
    additional = supplements.generic_number_option(Qualifier.ADDITIONAL_CALLING, Number(SECRET))
    net.west.sends(isup.iam(1, ANN, SECRET, restricted=True, options=[*forwarded, additional, *behind]))
    incoming = net.ann.answers()
    net.ann.identifies(incoming)
    transferred = [(0x33, b"\1"), (0x2C, b"\xea"), *holding_it(Parameter.CALL_TRANSFER_NUMBER)]
    net.west.sends(isup.signal("FAC", 1, options=transferred), isup.signal("FAC", 1, options=[(0x33, b"\1"), *behind]))
    assert (incoming.far_transfer, incoming.far.restricted, incoming.forwarded_by.restricted) == (2, True, True)

    outgoing = net.ann.dials("455500001")
    out = net.east.expects("IAM").cic
    diverted = [(0x36, b"\x1a"), supplements.number_option(Parameter.REDIRECTION_NUMBER, Number(SECRET))]
    net.east.sends(isup.acm(out, options=diverted))
    net.east.sends(isup.signal("ANM", out, options=[*holding_it(Parameter.CONNECTED_NUMBER), (0x40, b"\1")]))
    assert (outgoing.far.restricted, outgoing.forwarded_to.restricted) == (True, True)
    net.ann.never_heard(SECRET)


def test_a_server_cannot_fill_a_line_with_an_endless_identity():
    net = Town({ANN: CLIP})
    net.paris.access.services = lambda *_: PresentResponse(caller={"number": "1" * 100_000}).SerializeToString()
    net.west.sends(isup.iam(1, ANN))
    assert not net.ann.is_offered().far.number


def test_the_record_of_a_call_that_is_never_routed_still_has_its_restriction():
    net = Town({ANN: {"cug": {"groups": ["2080-0001"]}}})
    net.ann.dials("455500001", restrict=True, cug_index=9)
    assert [record.restricted for record in net.paris.records] == [True]
