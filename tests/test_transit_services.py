"""What ISUP and TUP legs do for the supplementary services, in transit and where the two systems meet."""

import pytest

from trunkline import mail
from trunkline.calls.events import (
    Call,
    CallerCleared,
    EchoControlNeeded,
    Envelope,
    InformationReply,
    InformationRequest,
    LoopCheck,
    News,
    Notification,
    Progress,
    Resume,
    Suspend,
    Tunnelled,
)
from trunkline.circuits.stored import CircuitCodec
from trunkline.lab import Transit, isup, tup
from trunkline.systems.isup.translation import write_call
from trunkline.wire.isup import Parameter as P
from trunkline.wire.isup.supplements import Notify, diversion_option, notification_option, number_option
from trunkline.wire.numbers import Number
from trunkline.wire.tup import TrunkIdentity

CALLED = "455500001F"
CALLER, PARTIAL = Number("155501000", screening=3), Number("155", screening=3, flag=True)
OTHER_PARTY = Number("355500003", screening=3)
WEST_TRUNK = TrunkIdentity(1000, bytes.fromhex("f401 0100"))
SUBADDRESS = (P.ACCESS_TRANSPORT, b"\x6d\x02\x80\x31")
TRANSFER, ACTIVE = (P.SERVICE_ACTIVATION, b"\x01"), notification_option(News.TRANSFER_ACTIVE)
TRANSFER_NUMBER = number_option(P.CALL_TRANSFER_NUMBER, OTHER_PARTY)
ASK_CALLER = isup.signal("INR", 1, b"\x01\0")
CALLER_IS = isup.signal("INF", 1, b"\x03\0", options=[number_option(P.CALLING_PARTY_NUMBER, CALLER)])
NETWORK_SUS, NETWORK_RES = isup.signal("SUS", 1, b"\1"), isup.signal("RES", 1, b"\1")
ECHO = {"simulated_media": {}, "echo_control": True}
WORDS = {"isup": isup, "tup": tup}


class Bench(Transit):
    """A call from west to east, on CIC 1 of both, that has got as far as the IAM."""

    def __init__(self, west, east, iam=None, **settings):
        super().__init__(west={"protocol": west, **settings}, east={"protocol": east, **settings})
        self.words = {"west": WORDS[west], "east": WORDS[east]}
        self.west.sends(iam or WORDS[west].iam(1, CALLED, None))
        self.offer = self.east.expects(cic=1)

    def rings(self):
        self.east.sends(self.words["east"].acm(1))
        self.west.expects("ACM", 1)
        return self

    def answers(self):
        self.east.sends(isup.signal("ANM", 1) if self.words["east"] is isup else tup.signal("ANC", 1))
        self.west.expects("ANM" if self.words["west"] is isup else "ANC", 1)
        return self

    def tell(self, group, event):
        """Give a leg an event as if from its partner. Only the subscribers' lines raise some of them."""
        leg = CircuitCodec(self.paris.config.group(group), 1000).decode(1, self.paris.store[group][1]).leg
        self.paris.mailboxes[group] += mail.pack([Envelope(leg.id, leg.partner, event)])
        self.settle()

    def is_quiet(self, seconds=0):
        self.advance(seconds)
        self.west.expects_nothing()
        self.east.expects_nothing()


def overhear(net, group):
    """The events that wait for a frozen trunk group."""
    entries = net.paris.mailboxes.pop(group, [])
    return [item.event for entry in entries for item in mail.unpack_group_mail(entry)]


def cpg(*options, event=2):
    return isup.signal("CPG", 1, bytes((event,)), options=options)


def fac(*options):
    return isup.signal("FAC", 1, options=options)


def identification(irs):
    return irs.parameter(P.MCID_RESPONSE_INDICATORS)[0], irs.calling


# Call transfer


@pytest.mark.parametrize(
    "signal", [fac(TRANSFER_NUMBER, ACTIVE, TRANSFER), cpg(TRANSFER_NUMBER, ACTIVE), isup.lop(1, 7), isup.lop(1, 7, 1)]
)
def test_between_isup_trunks_a_transfer_passes_unchanged(signal):  # Q.732.7 §7.5.2.2
    net = Bench("isup", "isup").rings().answers()
    net.west.sends(signal)
    assert net.east.expects() == signal
    net.east.sends(signal)
    assert net.west.expects() == signal


INSTRUCTIONS = (P.PARAMETER_COMPATIBILITY_INFORMATION, b"\x2c\xc0")
OTHER_FACILITY = fac((P.SERVICE_ACTIVATION, b"\x7c"))
DIVERTING = notification_option(News.DIVERTING)


@pytest.mark.parametrize(
    ("signal", "event"),
    [
        (
            fac(TRANSFER, ACTIVE, TRANSFER_NUMBER, SUBADDRESS, INSTRUCTIONS),
            Notification(News.TRANSFER_ACTIVE, OTHER_PARTY, (SUBADDRESS,)),
        ),
        (fac(TRANSFER, SUBADDRESS), Notification(None, None, (SUBADDRESS,))),
        (fac(DIVERTING, ACTIVE), Notification(News.TRANSFER_ACTIVE, None, (DIVERTING,))),
        (cpg(ACTIVE, TRANSFER_NUMBER), Notification(News.TRANSFER_ACTIVE, OTHER_PARTY)),
        (cpg(notification_option(News.REMOTE_HOLD)), Notification(News.REMOTE_HOLD)),
        (cpg(DIVERTING), Progress(2, (DIVERTING,))),
        (cpg(ACTIVE, event=1), Progress(1, (ACTIVE,))),
        (isup.lop(1, 200), LoopCheck(200)),
        (isup.lop(1, 0, 2), LoopCheck(0, 2)),
        (OTHER_FACILITY, Tunnelled("isup", OTHER_FACILITY.octets)),
        (isup.signal("LOP", 1), Tunnelled("isup", b"\x40\0")),
    ],
)
def test_where_isup_ends_a_transfer_becomes_events(signal, event):
    net = Bench("isup", "tup").rings().answers()
    net.paris.freeze("east")
    net.west.sends(signal)
    assert overhear(net, "east") == [event]


@pytest.mark.parametrize(("west", "east", "side"), [("isup", "tup", "west"), ("tup", "isup", "east")])
def test_tup_drops_notifications_and_cannot_rule_out_a_loop(west, east, side):  # §7.7
    net = Bench(west, east).rings().answers()
    far = getattr(net, side)
    far.sends(fac(TRANSFER, ACTIVE), cpg(ACTIVE), isup.lop(1, 8, 1), isup.lop(1, 9))
    assert far.expects("LOP", 1).message.options == (
        *isup.lop(1, 9, 0).message.options,
        (P.MESSAGE_COMPATIBILITY_INFORMATION, b"\x90"),
        (P.PARAMETER_COMPATIBILITY_INFORMATION, b"\x44\xc0\x43\xc0"),
    )
    net.is_quiet()


@pytest.mark.parametrize("side", ["west", "east"])
def test_a_transfer_is_not_told_before_acm_then_in_cpg_and_after_answer_in_fac(side):
    net, news = Bench("isup", "isup"), Notification(News.TRANSFER_ACTIVE, OTHER_PARTY, (SUBADDRESS,))
    told = ACTIVE, TRANSFER_NUMBER, SUBADDRESS, (P.PARAMETER_COMPATIBILITY_INFORMATION, b"\x2c\xc0\x45\xc0")
    net.tell(side, news)
    net.tell(side, LoopCheck(1))
    net.is_quiet()
    net.rings().tell(side, news)
    assert getattr(net, side).expects() == cpg(*told)
    net.answers().tell(side, news)
    assert getattr(net, side).expects() == fac(TRANSFER, *told, (P.MESSAGE_COMPATIBILITY_INFORMATION, b"\x90"))
    net.tell(side, Notification(News.REMOTE_HOLD))
    assert getattr(net, side).expects() == cpg(notification_option(News.REMOTE_HOLD), INSTRUCTIONS)


def test_a_notification_waits_with_the_acm_for_continuity():
    net = Bench("isup", "isup", isup.iam(1, CALLED, connection=0x08))
    net.east.sends(isup.acm(1))
    net.tell("west", Notification(News.TRANSFER_ACTIVE))
    net.west.expects_nothing()
    net.west.sends(isup.signal("COT", 1, b"\1"))
    net.west.expects("ACM", 1)
    net.west.expects("CPG", 1)


def test_tup_says_nothing_of_a_suspension_that_makes_no_sense_on_its_circuit():
    net = Bench("tup", "tup").rings().answers()
    for event in (Resume(by_network=True), Suspend(by_network=False), CallerCleared()):
        net.tell("west", event)
    for event in (Suspend(by_network=True), Resume(by_network=True)):
        net.tell("east", event)
    net.is_quiet(600)


@pytest.mark.parametrize(("side", "request_bits"), [("west", b"\x10"), ("east", b"\x40")])
def test_without_suppressors_isup_asks_for_its_half_and_tup_does_nothing(side, request_bits):
    net = Bench("isup", "isup").rings().answers()
    net.tell(side, EchoControlNeeded())
    assert getattr(net, side).expects("NRM", 1).parameter(P.ECHO_CONTROL_INFORMATION) == request_bits
    net = Bench("tup", "tup").rings().answers()
    net.tell(side, EchoControlNeeded())
    net.is_quiet()


@pytest.mark.parametrize("protocol", WORDS)
@pytest.mark.parametrize(("side", "half"), [("west", "outgoing"), ("east", "incoming")])
def test_with_suppressors_a_leg_attaches_its_half(protocol, side, half):
    marked = {"connection": 0x10} if protocol == "isup" else {"echo_suppressor": True}
    net = Bench(protocol, protocol, WORDS[protocol].iam(1, CALLED, **marked), **ECHO)
    net.east.sends(isup.acm(1, 0x3416) if protocol == "isup" else tup.acm(1, echo_suppressor=True))
    net.west.expects("ACM", 1)
    net.answers().tell(side, EchoControlNeeded())
    assert net.paris.circuit(side, 1).devices == {f"{half} half echo suppressor"}
    net.is_quiet()


# Identification


def test_between_isup_trunks_idr_and_irs_pass_unchanged_and_start_no_timer():
    net = Bench("isup", "isup")
    net.east.sends(isup.idr(1, hold=True))
    assert net.west.expects() == isup.idr(1, hold=True)
    net.is_quiet(10)
    net.west.sends(isup.irs(1, CALLER))
    assert net.east.expects() == isup.irs(1, CALLER)


def test_grq_becomes_idr_and_irs_becomes_gsm():
    net = Bench("isup", "tup")
    net.east.sends(tup.grq(1, calling=True, malicious=True, hold=True))
    assert net.west.expects("IDR", 1).parameter(P.MCID_REQUEST_INDICATORS) == b"\x03"
    net.west.sends(isup.irs(1, CALLER, hold=True))
    assert net.east.expects() == tup.gsm(1, calling=CALLER, malicious=True, hold=True)
    net.is_quiet(20)


def test_idr_becomes_grq_and_gsm_becomes_irs():
    net = Bench("tup", "isup")
    net.east.sends(isup.idr(1, hold=True))
    assert net.west.expects() == tup.grq(1, calling=True, malicious=True, hold=True)
    net.west.sends(tup.gsm(1, calling=CALLER, malicious=True, hold=True))
    assert identification(net.east.expects("IRS", 1)) == (3, CALLER.digits)


def test_an_inr_for_a_malicious_call_goes_on_as_idr_and_is_answered_by_inf():
    net = Bench("isup", "isup")
    net.east.sends(isup.signal("INR", 1, b"\x81\0"))
    net.west.expects("IDR", 1)
    net.west.sends(isup.irs(1, CALLER))
    assert net.east.expects() == CALLER_IS


def test_what_an_irs_adds_to_the_number_reaches_the_partner_and_leaves_in_an_irs():
    net, extras = Bench("tup", "isup"), ((P.GENERIC_NUMBER, b"\x06\x03\x10\x21"), SUBADDRESS)
    net.paris.freeze("west")
    net.east.sends(isup.idr(1))
    assert overhear(net, "west") == [InformationRequest(calling=True, malicious=True, identification=True)]
    net.tell("east", InformationReply(CALLER, malicious=True, carried=extras))
    assert net.east.expects("IRS", 1).message.options[-2:] == extras
    net = Bench("isup", "tup")
    net.paris.freeze("east")
    net.tell("west", InformationRequest(calling=True, malicious=True))
    net.west.sends(isup.irs(1, CALLER, options=extras))
    assert overhear(net, "east")[-1].carried == extras


@pytest.mark.parametrize(
    ("calling", "known"), [(CALLER.digits, {"calling": CALLER, "malicious": True}), (None, {"trunk": WEST_TRUNK})]
)
def test_without_irs_the_call_goes_on_with_what_is_known(calling, known):  # T39
    net = Bench("isup", "tup", isup.iam(1, CALLED, calling))
    net.east.sends(tup.grq(1, calling=True, malicious=True, hold=True))
    net.west.expects("IDR", 1)
    net.is_quiet(3.9)
    net.advance(0.2)
    assert net.east.expects() == tup.gsm(1, **known)
    net.west.sends(isup.irs(1, CALLER))
    net.rings().answers().is_quiet(60)


def test_the_trunk_of_an_earlier_exchange_is_passed_on_and_remembered():  # Q.724 §10.5.3
    net, earlier = Bench("tup", "tup"), TrunkIdentity(77, b"\x05")
    net.east.sends(tup.grq(1, calling=True, malicious=True))
    net.west.expects("GRQ", 1)
    net.west.sends(tup.gsm(1, trunk=earlier))
    assert net.east.expects() == tup.gsm(1, trunk=earlier)
    net.rings().east.sends(tup.grq(1, calling=True, malicious=True))
    assert net.east.expects() == tup.gsm(1, trunk=earlier)


@pytest.mark.parametrize(
    ("identity", "text"),
    [
        (WEST_TRUNK, "exchange 1000, CIC 1 from point code 500"),
        (TrunkIdentity(77, b"\x05"), "exchange 77, trunk 05"),
        (TrunkIdentity("155"), "number 155..."),
    ],
)
def test_a_trunk_identity_reads_as_words(identity, text):
    assert str(identity) == text


@pytest.mark.parametrize(
    ("told", "answer"),
    [
        (CALLER, {"calling": CALLER, "malicious": True}),
        (Number("1", screening=3, flag=True), {"calling": PARTIAL, "trunk": WEST_TRUNK}),
        (Number("", presentation=2), {"calling": PARTIAL, "trunk": WEST_TRUNK}),
    ],
)
def test_an_incomplete_number_is_asked_for_and_only_a_better_one_replaces_it(told, answer):
    net = Bench("isup", "tup", isup.iam(1, CALLED, None, options=[number_option(P.CALLING_PARTY_NUMBER, PARTIAL)]))
    net.east.sends(tup.grq(1, calling=True, malicious=True))
    net.west.expects("IDR", 1)
    net.west.sends(isup.signal("IRS", 1, options=[number_option(P.CALLING_PARTY_NUMBER, told)]))
    assert net.east.expects() == tup.gsm(1, **answer)


def test_a_restriction_outlives_the_incomplete_number_that_it_came_with():
    hidden = number_option(P.CALLING_PARTY_NUMBER, Number("155", presentation=1, flag=True))
    net = Bench("isup", "tup", isup.iam(1, CALLED, None, options=[hidden]))
    net.east.sends(tup.grq(1, calling=True))
    assert net.west.expects() == ASK_CALLER
    net.west.sends(CALLER_IS)
    assert net.east.expects("GSM", 1).message.calling == Number(CALLER.digits, presentation=1, screening=3)


def test_an_idr_behind_an_inr_gets_its_own_grq_and_both_are_answered():
    net = Bench("tup", "isup")
    net.east.sends(ASK_CALLER, isup.idr(1, hold=True))
    assert net.west.expects() == tup.grq(1, calling=True)
    net.is_quiet()
    net.west.sends(tup.gsm(1, calling=CALLER))
    assert net.west.expects() == tup.grq(1, malicious=True, hold=True)
    net.west.sends(tup.gsm(1, malicious=True, hold=True))
    assert net.east.expects() == CALLER_IS
    assert identification(net.east.expects("IRS", 1)) == (3, CALLER.digits)


@pytest.mark.parametrize("idr_first", [True, False])
def test_a_gsm_that_never_comes_holds_up_no_idr_beyond_address_complete(idr_first):
    net = Bench("tup", "isup")
    net.east.sends(ASK_CALLER)
    net.west.expects("GRQ", 1)
    net.east.sends(*[isup.idr(1), isup.acm(1)][:: 1 if idr_first else -1])
    net.west.expects("ACM", 1)
    net.east.expects("INF", 1)
    assert identification(net.east.expects("IRS", 1)) == (0, None)
    net.is_quiet()


@pytest.mark.parametrize("backward", [isup.acm(1), isup.signal("CON", 1, b"\x16\x14")])
def test_t33_stops_when_the_call_goes_on_and_a_late_inf_gets_through(backward):
    net = Bench("isup", "isup")
    net.east.sends(ASK_CALLER, backward)
    net.west.expects("INR", 1)
    net.west.expects(backward.name, 1)
    net.is_quiet(30)
    net.west.sends(CALLER_IS)
    assert net.east.expects() == CALLER_IS


def test_a_late_inf_is_not_taken_for_the_irs():
    net = Bench("isup", "tup")
    net.east.sends(tup.grq(1, calling=True))
    net.west.expects("INR", 1)
    net.rings().east.sends(tup.grq(1, malicious=True, hold=True))
    net.west.expects("IDR", 1)
    net.west.sends(CALLER_IS)
    net.is_quiet()
    net.west.sends(isup.irs(1, hold=True))
    assert net.east.expects() == tup.gsm(1, calling=CALLER, malicious=True, hold=True)


def test_an_unanswered_inr_does_not_end_a_call_that_is_set_up():
    net = Bench("isup", "isup").rings().answers()
    net.east.sends(ASK_CALLER)
    net.west.expects("INR", 1)
    net.advance(13.1)
    assert net.east.expects() == isup.signal("INF", 1, b"\x01\0")
    net.is_quiet(60)


def test_the_irs_for_our_own_idr_stops_here_though_the_call_has_moved_to_isup():
    net = Transit(east={"protocol": "tup"}, routes=[{"prefix": "4", "length": 9, "via": ["east", "west"]}])
    net.west.sends(isup.iam(1, CALLED, None))
    net.east.sends(tup.grq(1, calling=True, malicious=True), tup.signal("CGC", 1))
    net.west.expects("IDR", 1)
    net.west.expects("IAM", 2)
    net.west.sends(isup.irs(1, CALLER))
    net.west.expects_nothing()
    net.west.sends(isup.signal("INR", 2, b"\x01\0"))
    assert net.west.expects("INF", 2).calling == CALLER.digits


def test_an_outgoing_leg_that_is_asked_for_the_caller_says_that_it_has_none():
    net = Bench("isup", "isup").rings().answers()
    net.paris.freeze("west")
    net.tell("east", InformationRequest(calling=True, malicious=True))
    assert overhear(net, "west") == [InformationReply()]


# Hold (Q.724 §10.5.4)


def held(west, east, *, provided=True):
    net = Bench(west, east)
    net.east.sends(isup.idr(1, hold=True) if east == "isup" else tup.grq(1, malicious=True, hold=True))
    net.west.expects()
    net.west.sends(isup.irs(1, CALLER, hold=provided) if west == "isup" else tup.gsm(1, hold=provided))
    net.east.expects()
    return net.rings()


@pytest.mark.parametrize("east", WORDS)
@pytest.mark.parametrize("west", WORDS)
def test_a_held_call_outlasts_its_caller_and_a_takeover(west, east):
    cleared = {"isup": NETWORK_SUS, "tup": tup.signal("CCL", 1)}
    net = held(west, east).answers()
    net.paris.restart("west")
    net.west.sends(cleared[west])
    assert net.east.expects() == cleared[east]
    net.is_quiet(600)


def test_a_call_that_is_not_held_ends_on_t6():
    net = held("isup", "tup", provided=False).answers()
    net.west.sends(NETWORK_SUS)
    net.east.expects_nothing()
    net.advance(600)
    net.west.expects("REL", 1, cause=102)


def test_a_held_caller_who_comes_back_resumes():
    net = held("isup", "isup").answers()
    net.west.sends(NETWORK_SUS, NETWORK_RES)
    assert list(net.east.inbox) == [NETWORK_SUS, NETWORK_RES]


def test_ccl_while_ringing_goes_on_at_once_in_tup_and_after_the_answer_in_isup():
    net = held("tup", "tup")
    net.west.sends(tup.signal("CCL", 1))
    net.east.expects("CCL", 1)
    net = held("tup", "isup")
    net.west.sends(tup.signal("CCL", 1))
    net.is_quiet()
    assert net.answers().east.expects() == NETWORK_SUS


# Forwarding and closed user groups


def test_tup_takes_a_call_that_was_forwarded_once_and_not_twice():  # Q.724 §10.4.1
    net = Transit(east={"protocol": "tup"}, routes=[{"prefix": "4", "length": 9, "via": ["east", "west"]}])
    net.west.sends(isup.iam(1, CALLED, options=[(P.REDIRECTION_INFORMATION, b"\x03\x31")]))
    assert net.east.expects("IAI", 1).message.redirected
    net.west.sends(isup.iam(2, CALLED, options=[(P.REDIRECTION_INFORMATION, b"\x03\x32")]))
    net.west.expects("IAM", 3)
    net.east.expects_nothing()


def test_restricted_redirection_information_keeps_the_original_number_out_of_tup():
    forwarded = (P.REDIRECTION_INFORMATION, b"\x04\x31"), number_option(P.ORIGINAL_CALLED_NUMBER, OTHER_PARTY)
    net = Bench("isup", "tup", isup.iam(1, CALLED, options=forwarded))
    assert net.offer.message.original_called is None
    net.east.sends(tup.grq(1, original_called=True))
    assert net.east.expects() == tup.gsm(1)


@pytest.mark.parametrize(("protocol", "once"), [("tup", True), ("isup", False)])
def test_a_call_from_tup_may_be_forwarded_only_once(protocol, once):
    net = Transit(protocol)
    net.paris.freeze("east")
    net.west.sends(WORDS[protocol].iam(1, CALLED))
    assert overhear(net, "east")[0].call.forwards_once is once


def test_a_tup_call_that_is_forwarded_here_gets_each_isup_parameter_once():
    ours = (P.REDIRECTION_INFORMATION, b"\x13\x11"), (P.OPTIONAL_FORWARD_CALL_INDICATORS, b"\x80")
    call = Call(Number("4"), redirected=True, user_group=(False, b"\x20\x80\0\1"), carried=ours)
    assert write_call(call, testing=False, hop_counter=0, delay_ms=0).options == (
        ours[0],
        (P.OPTIONAL_FORWARD_CALL_INDICATORS, b"\x83"),
        (P.CLOSED_USER_GROUP_INTERLOCK_CODE, b"\x20\x80\0\1"),
    )


@pytest.mark.parametrize(
    ("options", "told"),
    [
        ([DIVERTING], True),
        ([diversion_option(Notify.WITHOUT_NUMBER, 3)], True),
        ([DIVERTING, diversion_option(Notify.NOTHING, 3)], False),
        ([SUBADDRESS], False),
    ],
)
def test_a_tup_caller_hears_of_a_forwarding_only_if_that_is_allowed(options, told):
    net = Bench("tup", "isup")
    net.east.sends(isup.acm(1, options=options))
    assert net.west.expects("ACM", 1).message.forwarded is told


@pytest.mark.parametrize("cause", [53, 55, 62, 87, 90])
def test_a_closed_user_group_refusal_is_access_barred(cause):
    net = Bench("tup", "isup")
    net.east.sends(isup.rel(1, cause))
    net.west.expects("ACB", 1)
