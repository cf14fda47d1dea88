"""What changes in a message as it crosses to an untrusted network, another country, or other interlock codes."""

import pytest
from msgspec.structs import replace

from tests.flows import connect, ring, words
from trunkline.lab import Transit, isup, tup
from trunkline.wire.isup import Parameter as P
from trunkline.wire.isup.supplements import (
    Notify,
    Qualifier,
    diversion_option,
    generic_number_option,
    number,
    number_option,
)
from trunkline.wire.numbers import Nature, Number, pack_digits
from trunkline.wire.tup import TrunkIdentity, UserGroup

CALLED = "455500001F"
OPEN = Number("355500003", screening=3)
SECRET = Number("155501000", presentation=1, screening=3)
ABROAD = replace(OPEN, digits="33" + OPEN.digits, nature=Nature.INTERNATIONAL)
UNTRUSTED, INTERNATIONAL = {"trusted": False}, {"international": True, "country_code": "44"}
COMPATIBILITY = b"\x7d\x02\x91\x81"
CALLING_SUBADDRESS, CONNECTED_SUBADDRESS = (
    (P.ACCESS_TRANSPORT, b"\x6d\2\x80\x31"),
    (P.ACCESS_TRANSPORT, b"\x4d\2\x80\x32"),
)
SYSTEMS = pytest.mark.parametrize(("west", "east"), [(a, b) for a in ("isup", "tup") for b in ("isup", "tup")])


def fac(*options):
    return isup.signal("FAC", 1, options=options)


def additional(value, qualifier=Qualifier.ADDITIONAL_CALLING):
    return generic_number_option(qualifier, value)


def offered(*options, calling=None, border=UNTRUSTED):
    """The optional parameters of the IAM that crosses."""
    net = Transit(east={**border, "hop_counter": "off"})
    identity = [number_option(P.CALLING_PARTY_NUMBER, calling)] if calling else []
    net.west.sends(isup.iam(1, CALLED, None, options=[*identity, *options]))
    return net.east.expects("IAM").message.options


# Untrusted groups


@SYSTEMS
@pytest.mark.parametrize("trusted", [True, False])
@pytest.mark.parametrize("restricted", [True, False])
def test_only_a_restricted_caller_is_withheld_and_only_from_an_untrusted_group(west, east, trusted, restricted):
    net = Transit(west={"protocol": west}, east={"protocol": east, "trusted": trusted})
    given = SECRET.digits if trusted or not restricted else None
    net.west.sends(words(west).iam(1, CALLED, SECRET.digits, restricted=restricted))
    assert net.east.expects("IAI" if given and east == "tup" else "IAM").calling == given
    net.east.sends(isup.signal("INR", 1, b"\x01\0") if east == "isup" else tup.grq(1, calling=True))
    reply = net.east.expects()
    assert reply.calling == given
    if east == "isup":
        assert reply.parameter(P.INFORMATION_INDICATORS) == (b"\x03\0" if given else b"\x01\0")


@pytest.mark.parametrize(
    "code", [P.ORIGINAL_CALLED_NUMBER, P.REDIRECTING_NUMBER, P.LOCATION_NUMBER, P.CALLED_IN_NUMBER]
)
def test_each_number_of_an_iam_answers_for_itself(code):
    assert offered(number_option(code, SECRET)) == ()
    assert offered(number_option(code, OPEN), calling=SECRET) == (number_option(code, OPEN),)


def test_restricted_redirection_information_covers_both_its_numbers():
    information = (P.REDIRECTION_INFORMATION, b"\x04\x31")
    numbers = (number_option(code, OPEN) for code in (P.ORIGINAL_CALLED_NUMBER, P.REDIRECTING_NUMBER))
    assert offered(information, *numbers) == (information,)


def test_a_restricted_caller_loses_the_additional_number_and_the_subaddress_too():
    transport = (P.ACCESS_TRANSPORT, CALLING_SUBADDRESS[1] + COMPATIBILITY)
    instructions = (P.PARAMETER_COMPATIBILITY_INFORMATION, b"\xc0\xc0")
    assert offered(additional(OPEN), transport, instructions, calling=SECRET) == ((P.ACCESS_TRANSPORT, COMPATIBILITY),)
    assert offered(additional(OPEN), transport, calling=OPEN)[1:] == (additional(OPEN), transport)
    assert offered(additional(SECRET), CALLING_SUBADDRESS, calling=OPEN)[1:] == ()


def test_a_second_segment_is_no_way_round():
    net = Transit(east=UNTRUSTED)
    first = (P.OPTIONAL_FORWARD_CALL_INDICATORS, b"\x04"), (P.USER_TO_USER_INFORMATION, b"\4" * 129)
    second = (P.GENERIC_DIGITS, bytes(130)), additional(replace(SECRET, presentation=0))
    net.west.sends(isup.iam(1, CALLED, restricted=True, options=first), isup.signal("SGM", 1, options=second))
    assert pack_digits(SECRET.digits) not in net.east.expects("IAM").octets + net.east.expects("SGM").octets


@pytest.mark.parametrize(
    ("rule", "crosses"),
    [
        ((P.REDIRECTION_NUMBER_RESTRICTION, b"\1"), False),
        ((P.REDIRECTION_NUMBER_RESTRICTION, b"\0"), True),
        (diversion_option(Notify.NOTHING, 3), False),
        (diversion_option(Notify.WITHOUT_NUMBER, 3), False),
        (diversion_option(Notify.WITH_NUMBER, 3), True),
    ],
)
def test_a_redirection_number_is_restricted_by_other_parameters(rule, crosses):
    net, target = Transit(west=UNTRUSTED), number_option(P.REDIRECTION_NUMBER, Number("355500003"))
    net.west.sends(isup.iam(1, CALLED))
    net.east.sends(isup.acm(1, options=[rule, target]), isup.rel(1, 22, [rule, target]))
    for name in ("ACM", "REL"):
        assert net.west.expects(name).message.options == ((rule, target) if crosses else (rule,))


@pytest.mark.parametrize(("connected", "crosses"), [(SECRET, False), (OPEN, True)])
def test_the_connected_party_is_withheld_like_a_caller(connected, crosses):
    net = Transit(west=UNTRUSTED)
    party = number_option(P.CONNECTED_NUMBER, connected), additional(OPEN, Qualifier.ADDITIONAL_CONNECTED)
    answer = isup.signal("ANM", ring(net), options=[*party, CONNECTED_SUBADDRESS])
    net.east.sends(answer)
    assert net.west.expects() == (answer if crosses else isup.signal("ANM", 1))


def test_a_subaddress_that_follows_a_transfer_goes_by_that_transfers_number():
    net = Transit(east=UNTRUSTED)
    connect(net)
    net.west.sends(fac(number_option(P.CALL_TRANSFER_NUMBER, SECRET)))
    net.paris.restart("east")
    net.west.sends(fac(CALLING_SUBADDRESS))
    assert [net.east.expects(), net.east.expects()] == [fac(), fac()]
    allowed = [fac(number_option(P.CALL_TRANSFER_NUMBER, OPEN)), fac(CALLING_SUBADDRESS)]
    net.west.sends(*allowed)
    assert list(net.east.inbox) == allowed


def test_a_tunnelled_irs_loses_the_number_and_says_so():
    net = Transit(east=UNTRUSTED)
    connect(net)
    net.west.sends(isup.irs(1, SECRET, options=[additional(OPEN), CALLING_SUBADDRESS]))
    assert net.east.expects() == isup.irs(1)


def test_an_unknown_message_is_searched_and_a_pass_along_message_is_dropped():
    net, pass_on = Transit(east=UNTRUSTED), (P.MESSAGE_COMPATIBILITY_INFORMATION, b"\x90")
    connect(net)
    secret = fac(pass_on, number_option(P.CALL_TRANSFER_NUMBER, SECRET)).octets
    net.west.sends(isup.raw(1, b"\x28" + secret), isup.raw(1, b"\x7f" + secret[1:]), isup.raw(1, b"\x31\1\2"))
    assert [each.octets for each in list(net.east.inbox)] == [b"\x7f" + fac(pass_on).octets[1:], b"\x31\1\2"]


@pytest.mark.parametrize("asked", [{"calling": True}, {}])
def test_the_trunk_of_a_restricted_caller_is_withheld(asked):
    net, partial = Transit("tup", east=UNTRUSTED), Number("155", presentation=1, flag=True)
    net.west.sends(tup.message(1, replace(tup.iam(1, CALLED, "155").message, calling=partial)))
    net.east.expects("IAM")
    net.east.sends(tup.grq(1, malicious=True, **asked))
    net.west.sends(tup.gsm(1, trunk=TrunkIdentity("155"), malicious=True))
    assert net.east.expects() == tup.gsm(1)


def test_a_restriction_that_only_the_gsm_brings_is_obeyed():
    net = Transit("tup", east=UNTRUSTED)
    net.west.sends(tup.iam(1, CALLED))
    net.east.expects("IAM")
    net.east.sends(tup.grq(1, calling=True, category=True, malicious=True))
    net.west.sends(tup.gsm(1, calling=SECRET, malicious=True))
    assert net.east.expects() == tup.gsm(1, category=10)


@SYSTEMS
@pytest.mark.parametrize("border", [UNTRUSTED, INTERNATIONAL])
def test_another_network_cannot_have_our_caller_held(west, east, border):
    net = Transit(west={"protocol": west}, east={"protocol": east, **border})
    net.west.sends(words(west).iam(1, CALLED, OPEN.digits))
    net.east.sends(isup.idr(1, hold=True) if east == "isup" else tup.grq(1, malicious=True, hold=True))
    if west == "isup":
        assert net.west.expects("IDR").parameter(P.MCID_REQUEST_INDICATORS) == b"\x01"
    else:
        assert net.west.expects() == tup.grq(1, malicious=True)


def test_nor_by_inr():
    net = Transit(east=UNTRUSTED)
    net.west.sends(isup.iam(1, CALLED, None))
    net.east.sends(isup.signal("INR", 1, b"\x03\0"))
    assert net.west.expects() == isup.signal("INR", 1, b"\x01\0")


# International groups (Q.732.7 §7.5.2.3 and §7.5.2.4)


@pytest.mark.parametrize("build", [fac, lambda option: isup.signal("CPG", 1, b"\2", options=[option])])
@pytest.mark.parametrize(("foreign", "home"), [("west", "east"), ("east", "west")])
def test_a_transfer_number_gains_our_country_code_going_out_and_loses_it_coming_in(build, foreign, home):
    net = Transit(**{foreign: INTERNATIONAL})
    connect(net)
    british = Number("44201234", Nature.INTERNATIONAL)
    private = Number("2001", plan=5)
    for sender, receiver, sent, received in (
        (home, foreign, OPEN, ABROAD),
        (home, foreign, private, private),
        (foreign, home, ABROAD, OPEN),
        (foreign, home, british, british),
    ):
        getattr(net, sender).sends(build(number_option(P.CALL_TRANSFER_NUMBER, sent)))
        assert getattr(net, receiver).expects() == build(number_option(P.CALL_TRANSFER_NUMBER, received))


def test_the_other_numbers_gain_it_once():
    def numbers(value):
        codes = P.CALLING_PARTY_NUMBER, P.ORIGINAL_CALLED_NUMBER, P.REDIRECTING_NUMBER
        return (*(number_option(code, value) for code in codes), additional(value))

    assert offered(*numbers(OPEN), border=INTERNATIONAL) == numbers(ABROAD)
    net = Transit(west=INTERNATIONAL)
    codes = P.CONNECTED_NUMBER, P.REDIRECTION_NUMBER
    net.east.sends(isup.signal("ANM", ring(net), options=[number_option(code, OPEN) for code in codes]))
    answer = net.west.expects("ANM").message
    assert [number(answer.options, code) for code in codes] == [ABROAD, ABROAD]


@pytest.mark.parametrize("octets", [b"", b"\x03", b"\x03\x10" + bytes(253)])
def test_a_number_that_is_too_short_or_too_long_to_convert_crosses_as_it_is(octets):
    net, odd = Transit(east={**INTERNATIONAL, **UNTRUSTED}), fac((P.CALL_TRANSFER_NUMBER, octets))
    connect(net)
    net.west.sends(odd)
    assert net.east.expects() == odd


# Interlock codes (Q.724 §10.2.2.2)

OURS, THEIRS, UNLISTED = (bytes.fromhex(code) for code in ("20800001", "90330007", "20800002"))


@SYSTEMS
@pytest.mark.parametrize(
    ("gateway", "sent", "received"),
    [("east", OURS, THEIRS), ("west", THEIRS, OURS), ("east", UNLISTED, UNLISTED), ("west", UNLISTED, UNLISTED)],
)
def test_a_listed_interlock_code_is_converted_both_ways(west, east, gateway, sent, received):
    groups = {"west": {"protocol": west}, "east": {"protocol": east}}
    groups[gateway]["interlocks"] = {"2080-0001": "9033-0007"}
    net = Transit(**groups)
    member = (P.OPTIONAL_FORWARD_CALL_INDICATORS, b"\x03"), (P.CLOSED_USER_GROUP_INTERLOCK_CODE, sent)
    net.west.sends(
        isup.iam(1, CALLED, options=member) if west == "isup" else tup.iam(1, CALLED, user_group=UserGroup(3, sent))
    )
    offer = net.east.expects()
    code = offer.parameter(P.CLOSED_USER_GROUP_INTERLOCK_CODE) if east == "isup" else offer.message.user_group.interlock
    assert code == received
