"""SSUTR2 with ISUP, TUP, SIP and the services."""

import pytest

from tests.flows import answer_signal, released, words
from tests.sip_bench import PBX, SipTown
from tests.ssutr2_bench import EASTERN, FRENCH, asks, bench, hears, is_ended, replies, says
from tests.subscribers import ANN, Town, state
from trunkline.lab import isup, tup
from trunkline.lab.ssutr2 import acf, deg, ifg, mif, signal
from trunkline.wire.numbers import Number
from trunkline.wire.tup import UserGroup

CALLER = "155509999"
ISUP, TUP = {"protocol": "isup"}, {"protocol": "tup"}
BOTH = pytest.mark.parametrize("protocol", ["isup", "tup"])


@BOTH
def test_a_call_into_ssutr2(protocol):
    net, say = bench({"protocol": protocol}), words(protocol)
    net.west.sends(say.iam(1, "4555", CALLER, restricted=True), say.sam(1, "00001"))
    setup = net.east.expects("MIF", 1)
    assert (setup.called, setup.calling, setup.message.calling.restricted) == (EASTERN, CALLER, True)
    net.east.sends(acf(1), signal("RIU", 1), signal("RAU", 1), signal("NRP", 1))
    hears(net.west, "ACM", answer_signal(protocol), *{"isup": ("SUS", "RES"), "tup": ("CBK", "RAN")}[protocol])
    net.west.sends(isup.rel(1) if say is isup else tup.signal("CLF", 1))
    net.west.expects("RLC" if say is isup else "RLG", 1)
    replies(net.east, "FIU", "LIG")
    net.expects_idle()


@BOTH
def test_a_call_out_of_ssutr2(protocol):
    net, say = bench(east={"protocol": protocol}), words(protocol)
    net.west.sends(mif(1, EASTERN, CALLER))
    assert net.east.expects().calling == CALLER
    net.east.sends(say.acm(1), say.signal(answer_signal(protocol), 1))
    net.east.sends(isup.rel(1) if say is isup else tup.signal("CBK", 1))
    hears(net.west, "ACF", "RIU", "RAU")
    asks(net.west, "FIU", "LIG")
    net.east.expects("RLC" if say is isup else "CLF", 1)


@pytest.mark.parametrize(
    ("name", "cause", "in_tup"), [("OCC", 17, "SSB"), ("ERN", 34, "NNC"), ("INU", 3, "UNN"), ("EAR", 31, "CFL")]
)
def test_a_failure_goes_back_as_a_cause_or_as_tups_signal(name, cause, in_tup):
    for protocol in (ISUP, TUP):
        net = bench(protocol)
        net.west.sends(words(protocol["protocol"]).iam(1, EASTERN))
        replies(net.east, "MIF", name)
        released(net.west, 1, cause) if protocol is ISUP else hears(net.west, in_tup)


@pytest.mark.parametrize(("cause", "name"), [(1, "NNU"), (3, "INU"), (17, "OCC"), (28, "ECH"), (42, "EEC")])
def test_an_isup_cause_becomes_a_failure_signal(cause, name):
    net = bench(east=ISUP)
    net.west.sends(mif(1, EASTERN))
    net.east.sends(isup.rel(1, cause))
    is_ended(net, name)


def test_an_isup_connect_becomes_acf_and_riu_and_tells_of_an_isdn_callee():
    net = bench(east=ISUP)
    net.west.sends(mif(1, EASTERN))
    net.east.sends(isup.signal("CON", 1, b"\x16\x14"))
    assert net.west.expects("ACF", 1).message.isdn
    hears(net.west, "RIU")


def test_a_check_of_the_isup_circuit_is_announced_and_its_success_follows():
    net = bench(ISUP)
    net.west.sends(isup.iam(1, EASTERN, connection=4))
    assert net.east.expects("MIF", 1).message.continuity == 2
    net.west.sends(isup.signal("COT", 1, b"\1"))
    hears(net.east, "CCP")


def test_deg_is_asked_of_a_tup_caller():
    net = bench(TUP)
    net.west.sends(tup.iam(1, EASTERN))
    net.east.expects("MIF", 1)
    net.east.sends(deg(1, calling=True))
    net.west.expects("GRQ", 1)
    net.west.sends(tup.gsm(1, calling=Number(CALLER)))
    assert net.east.expects("IFG", 1).calling == CALLER


def test_a_restricted_number_stays_back_from_an_untrusted_group():
    net = bench(east={"trusted": False})
    net.west.sends(mif(1, EASTERN, CALLER, restricted=True))
    assert net.east.expects("MIF", 1).calling is None
    net.east.sends(deg(1, calling=True))
    assert net.east.expects("IFG", 1).calling is None


def test_sip_calls_ssutr2_and_the_callee_hangs_up():
    net = SipTown(protocol="ssutr2")
    call = net.pbx.calls(EASTERN[:-1])
    assert net.east.expects("MIF", 1).calling == PBX
    net.east.sends(acf(1))
    call.expects(180)
    says(net.east, "RIU")
    call.is_answered()
    says(net.east, "RAU")
    net.advance(4)
    replies(net.east, "FIU", "LIG")
    assert "BYE" in [each.method for each in net.pbx.drains()]


def test_ssutr2_calls_sip():
    net = SipTown(protocol="ssutr2")
    net.west.sends(mif(1, PBX, CALLER))
    net.pbx.is_called().responds(486)
    net.pbx.expects("ACK")
    is_ended(net, "OCC")
    net.west.sends(mif(1, PBX, CALLER))
    net.pbx.is_called().answers()
    hears(net.west, "ACF", "RIU")


def town(profile):
    return Town({ANN: profile}, west=FRENCH, east=FRENCH)


@pytest.mark.parametrize("service", ["clip", "mcid"])
def test_a_service_that_needs_the_callers_number_asks_for_it_before_the_call_goes_on(service):  # §2.2.4.1
    net = town({service: True})
    net.west.sends(mif(1, ANN))
    hears(net.west, "DEG")
    net.west.sends(ifg(1, calling=Number(CALLER)))
    net.ann.answers()
    hears(net.west, "ACF", "RIU")
    asks(net.west, "FIU", "LIG")
    assert net.paris.records[0].calling == CALLER


def test_a_malicious_call_is_recorded_though_the_callers_exchange_cannot_hold_it():
    net = town({"mcid": {"hold": True}})
    net.west.sends(mif(1, ANN, CALLER))
    assert not net.west.expects("DEG", 1).message.hold
    net.west.sends(ifg(1))
    net.ann.identifies(net.ann.answers())
    (record,) = net.paris.mcid_records
    assert (record.report.calling.digits, record.report.held_at_origin) == (CALLER, False)


def test_a_closed_user_group_bars_a_stranger_with_aci():
    net = town({"cug": {"groups": ["2080-0001"]}})
    net.west.sends(mif(1, ANN))
    is_ended(net, "ACI")
    net.ann.hangs_up(net.ann.dials(EASTERN[:-1]))
    member = UserGroup(3, bytes.fromhex("20800001"))
    assert net.east.expects("MIF", 1).message.user_group == member
    net.west.sends(mif(1, ANN, user_group=member))
    net.ann.is_offered()


def test_a_call_is_forwarded_only_once():
    net = town({"forward": {"always": EASTERN[:-1]}})
    net.west.sends(mif(1, ANN))
    setup = net.east.expects("MIF", 1).message
    assert setup.redirected and setup.original_called.digits == ANN
    net.west.inbox.clear()
    net.west.sends(mif(2, ANN, redirected=True))
    is_ended(net, "ECH", 2)


def test_two_calls_are_transferred_with_no_word_of_it():
    net = town({"ect": True})
    calls = [net.ann.dials(number) for number in ("155500002", "455500001")]
    for far in (net.west, net.east):
        far.sends(acf(far.expects("MIF").cic), signal("RIU", 1))
    assert all(call.transferred for call in net.ann.outcome(net.ann.transfers(*calls)))
    assert {state(call) for call in calls} == {"ended"}
    says(net.west, "RAU")
    net.advance(4)
    for far in (net.west, net.east):
        replies(far, "FIU", "LIG")
    net.expects_idle()
