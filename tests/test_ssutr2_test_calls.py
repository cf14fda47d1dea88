"""Circuit tests: ours on demand and as a routine (GTX7 §2.8), and the far exchange's (§2.16)."""

import pytest

from tests import gateway_bench
from tests.ssutr2_bench import (
    BROKEN,
    MEDIA,
    WESTERN,
    alarms,
    asks,
    bench,
    completes,
    east_calls,
    hears,
    irrational,
    next_call_takes,
    offered,
    quiet_until,
    replies,
    says,
    talking,
)
from trunkline.circuits.circuit import Alarm
from trunkline.lab import Network
from trunkline.lab.ssutr2 import mif


@pytest.fixture
def net():
    return bench(east=MEDIA)


@pytest.fixture
def under_test():
    """CIC 1, whose tone will not come back."""
    net = bench(east=BROKEN)
    net.paris.order("test", "east", 1)
    net.east.expects("CCD", 1)
    return net


@pytest.fixture
def failed(under_test):
    quiet_until(under_test, 1.5)
    under_test.east.expects("CCN", 1)
    return under_test


def passes(net, cic=1):
    net.east.expects("CCD", cic)
    replies(net.east, "FIU", "LIG", cic)


def devices(net):
    return net.paris.circuit("east", 1).devices


# Ours


def test_a_test_that_passes_ends_with_fiu(net):
    net.paris.order("test", "east", 1)
    passes(net)
    net.expects_idle()


def test_a_test_that_fails_ends_with_ccn_and_keeps_the_circuit_out_of_use(failed):
    assert alarms(failed) == {Alarm.TEST_FAILED} and not devices(failed)
    failed.advance(1000)
    next_call_takes(failed, 2)


def test_a_later_test_that_passes_brings_the_circuit_back():
    net = gateway_bench.bench("ssutr2")
    for event, heard in (("T/oc(T/co1)", "CCN"), ("T/co1", "FIU")):
        net.mgw.take()
        net.paris.order("test", "east", 1)
        net.advance(3)
        net.mgw.says("NTFY", "ds/east/1@gw", X=net.mgw.take("RQNT")[0].parameters["X"], O=event)
        hears(net.east, "CCD", heard)
    says(net.east, "LIG")
    assert not alarms(net) and net.paris.circuit("east", 1).condition == "idle"


def test_a_test_with_no_result_fails_after_t8():
    net = gateway_bench.bench("ssutr2")
    net.paris.order("test", "east", 1)
    net.east.expects("CCD", 1)
    quiet_until(net, 10)
    hears(net.east, "CCN")


@pytest.mark.parametrize("reset", [lambda net: net.paris.order("reset", "east", 1), lambda net: says(net.east, "RZC")])
def test_a_reset_by_either_end_wipes_a_failed_test(failed, reset):
    reset(failed)
    if failed.east.expects(cic=1).name == "RZC":
        says(failed.east, "LIG")
    assert not alarms(failed)
    failed.expects_idle()


@pytest.mark.parametrize("message", ["MIF", "CCD"])
def test_a_seizure_of_a_circuit_that_failed_our_test_gets_a_reset(failed, message):
    failed.east.sends(mif(1, WESTERN)) if message == "MIF" else says(failed.east, message)
    hears(failed.east, "RZC")


@pytest.mark.parametrize("block", ["maintenance", "incoming", "outgoing", "theirs"])
def test_a_circuit_that_an_operator_has_blocked_can_be_tested_on_demand(net, block):
    says(net.east, "BLO") if block == "theirs" else net.paris.order("block", "east", 1, block)
    net.east.inbox.clear()
    net.paris.order("test", "east", 1)
    passes(net)
    assert net.paris.circuit("east", 1).condition == "blocked"


@pytest.mark.parametrize(
    "unfit",
    [
        talking,
        lambda net: net.paris.order("block", "east", 1, "system"),
        lambda net: net.paris.order("carrier down", "east", 1),
        lambda net: net.paris.order("reset", "east", 1),
        lambda net: says(net.east, "CCD"),
        lambda net: says(net.east, "CCD", "CCN"),
    ],
    ids=["busy", "system block", "pcm fault", "resetting", "their test", "their failed test"],
)
def test_a_busy_or_faulty_circuit_cannot_be_tested(net, unfit):
    unfit(net)
    net.east.inbox.clear()
    net.paris.order("test", "east", 1)
    hears(net.east)


def test_mif_interrupts_our_test_and_its_call_goes_on(under_test):
    east_calls(under_test)
    under_test.expects_idle()


def test_rzc_interrupts_our_test_and_gets_fiu(under_test):
    asks(under_test.east, "RZC", "FIU")
    under_test.advance(5)
    says(under_test.east, "LIG")
    under_test.expects_idle()


def test_an_irrational_message_does_not_interrupt_our_test(under_test):
    says(under_test.east, "RIU", "FIU")
    quiet_until(under_test, 1.5)
    hears(under_test.east, "CCN")
    assert irrational(under_test) == 2


def test_when_two_tests_cross_the_controlling_ends_goes_on():
    net = bench(east={"simulated_media": {"broken": "1-2"}})
    net.paris.order("test", "east", "1-2")
    for cic in (1, 2):
        replies(net.east, "CCD", "CCD", cic)
    net.advance(1.5)
    hears(net.east, "CCN")
    asks(net.east, "FIU", "LIG", 2)


def routine(net, seconds=60):
    """The circuits that are tested in this time, of a far exchange that answers FIU."""
    tested = []
    for _ in range(seconds):
        net.advance(1)
        while net.east.inbox:
            heard = net.east.inbox.popleft()
            tested += [heard.cic] * (heard.name == "CCD")
            if heard.name == "FIU":
                says(net.east, "LIG", cic=heard.cic)
    return sorted(tested)


def test_the_routine_tests_each_circuit_that_we_control_once_a_period_across_failovers():
    net = bench(east=MEDIA | {"routine_test": "60s"})
    tested = []
    for _ in range(6):
        tested += routine(net, 20)
        net.paris.restart("east")
    assert sorted(tested) == [1, 1, 3, 3]


def test_the_routine_takes_only_free_circuits_those_blocked_for_incoming_calls_and_those_that_failed():
    net = bench(east=BROKEN | {"routine_test": "60s", "cics": "1-11"})
    net.paris.order("block", "east", 3, "incoming")
    replies(net.east, "BLO", "BLA", 3)
    net.paris.order("block", "east", 5, "outgoing")
    asks(net.east, "BLO", "BLA", 7)
    net.paris.order("carrier down", "east", 9)
    assert routine(net) == routine(net) == [1, 3, 11]


def test_the_routine_tests_every_outgoing_circuit_but_a_busy_one():
    net = bench(east=MEDIA | {"routine_test": "60s", "direction": "outgoing"})
    talking(net)
    assert routine(net) == [2, 3, 4]


# Theirs


def test_their_test_is_looped_back_until_fiu_even_on_a_circuit_that_we_block(net):
    net.paris.order("block", "east", 1)
    replies(net.east, "BLO", "BLA")
    says(net.east, "CCD")
    assert devices(net) == {"loop"}
    asks(net.east, "FIU", "LIG")
    assert not devices(net) and not irrational(net)


@pytest.mark.parametrize("cure", [("CCD", "FIU"), ("RZC",), ("CCD", "RZC")], ids="-".join)
def test_ccn_gets_no_answer_and_keeps_our_calls_off_until_a_test_passes_or_a_reset(net, cure):
    says(net.east, "CCD", "CCN")
    assert alarms(net) == {Alarm.TEST_FAILED} and not devices(net)
    next_call_takes(net, 2)
    says(net.east, *cure)
    hears(net.east, "LIG")
    assert not alarms(net)
    net.expects_idle()


def test_their_test_is_given_ten_seconds(net):
    says(net.east, "CCD")
    quiet_until(net, 10)
    replies(net.east, "RZC", "LIG")
    net.expects_idle()


def test_mif_and_irrational_messages_do_not_interrupt_their_test(net):
    says(net.east, "CCD", "RIU")
    net.east.sends(mif(1, WESTERN))
    hears(net.east)
    hears(net.west)
    assert devices(net) == {"loop"}


def test_a_ccd_that_crosses_our_mif_is_ignored(net):
    offered(net)
    says(net.east, "CCD")
    completes(net)
    assert not irrational(net)


def test_between_two_exchanges_a_failed_test_holds_at_both_ends():
    def file(name, home, far, mode):
        group = {"name": "trunk", "protocol": "ssutr2", "point_code": far, "cics": "1-2", **BROKEN}
        link = {"name": "link", mode: "tcp://127.0.0.1:2905", "point_codes": [far]}
        return {"exchange": {"name": name, "point_code": home}, "links": [link], "trunk_groups": [group]}

    net = Network()
    paris, lyon = net.exchange(file("paris", 1, 2, "listen")), net.exchange(file("lyon", 2, 1, "connect"))
    net.join(paris, "link", lyon, "link").delay = 0.01
    net.advance(1)
    paris.order("test", "trunk", "1-2")
    net.advance(100)
    for exchange in (paris, lyon):
        assert [exchange.circuit("trunk", cic).condition for cic in (1, 2)] == ["blocked", "idle"]
