"""Irrational messages (GTX7 §2.2.11, §2.10, §2.12), one-way circuits, and the audit (§2.15)."""

import pytest

from tests import gateway_bench
from tests.ssutr2_bench import (
    EASTERN,
    WESTERN,
    answers,
    asks,
    bench,
    caller_clears,
    completes,
    east_calls,
    hears,
    irrational,
    is_ended,
    next_call_takes,
    offered,
    replies,
    ringing,
    rings,
    says,
    talking,
)
from trunkline.lab.ssutr2 import acf, deg, ifg, itx, mif, msa, raw, signal, txa

INCOMING, OUTGOING = {"direction": "incoming"}, {"direction": "outgoing"}
EASTWARD = [{"prefix": "4", "length": 9, "via": ["east"]}]


@pytest.fixture
def net():
    return bench()


@pytest.fixture
def one_way():
    return bench(INCOMING, OUTGOING, routes=EASTWARD)


def reports(net):
    return net.paris.counts["irrational_reports"]


@pytest.mark.parametrize(
    ("message", "why"),
    [
        (raw(1, b"\xee"), "unknown_heading"),
        (acf(1), "out_of_phase"),
        (itx(1, 0, 1), "bad_field"),
        (mif(1, WESTERN, continuity=1), "bad_field"),
        (raw(1, b"\x36\0"), "bad_length"),
        (raw(1, b"\x11\x0a"), "bad_length"),
    ],
    ids=str,
)
def test_an_irrational_message_ends_the_call_resets_the_circuit_and_is_counted_and_reported(net, message, why):
    talking(net)
    net.east.sends(message)
    replies(net.east, "RZC", "LIG")
    is_ended(net, "ECH")
    net.expects_idle()
    assert (irrational(net), net.paris.counts[f"irrational:{why}"], reports(net)) == (1, 1, 1)


def test_a_message_for_a_circuit_that_we_do_not_have_is_only_reported(net):
    net.west.sends(mif(9, EASTERN))
    net.expects_idle()
    assert (net.paris.counts["irrational:unknown_circuit"], reports(net)) == (1, 1)


def test_spare_bits_are_not_examined(net):
    offered(net)
    net.east.sends(raw(1, b"\x14\x85"))
    hears(net.west, "ACF")


@pytest.mark.parametrize(
    "message",
    [msa(1, "1"), ifg(1), deg(1), acf(1), itx(1, 1, 1), txa(1)]
    + [signal(name, 1) for name in ("CCP", "CCN", "RIU", "RAU", "NRP", "ECH", "OCC", "TAX", "MUP")],
    ids=str,
)
def test_a_calls_message_on_an_idle_circuit_gets_a_reset(net, message):  # B.8.1
    net.east.sends(message)
    hears(net.east, "RZC")


@pytest.mark.parametrize(
    ("stage", "sender", "message"),
    [
        (offered, "west", mif(1, EASTERN)),
        (offered, "west", ifg(1)),
        (offered, "west", signal("CCP", 1)),
        (talking, "west", txa(1)),
        (talking, "west", signal("RAU", 1)),
        (talking, "west", signal("LIG", 1)),
        (talking, "west", signal("CCD", 1)),
        (ringing, "east", deg(1, calling=True)),
        (ringing, "east", mif(1, WESTERN)),
        (ringing, "east", signal("RAU", 1)),
        (talking, "east", signal("RIU", 1)),
        (talking, "east", signal("NRP", 1)),
        (talking, "east", signal("OCC", 1)),
    ],
    ids=lambda each: getattr(each, "__name__", str(each)),
)
def test_a_message_out_of_its_phase_gets_a_reset(net, stage, sender, message):
    stage(net)
    far = getattr(net, sender)
    far.sends(message)
    hears(far, "RZC")


def test_an_irrational_message_during_a_reset_gets_no_second_one(net):
    says(net.east, "RIU", "RAU")
    hears(net.east, "RZC")
    assert irrational(net) == 2


# Those that need no reset (§2.2.11.3, §2.2.11.4)


@pytest.mark.parametrize(
    ("name", "heard"), [("FIU", ["LIG"]), ("LIG", []), ("DBO", ["DBA"]), ("BLA", ["DBO"]), ("DBA", [])], ids=str
)
def test_a_needless_signal_on_an_idle_circuit_is_counted_and_set_right(net, name, heard):
    says(net.east, name)
    hears(net.east, *heard)
    assert irrational(net) == 1


@pytest.mark.parametrize(("name", "heard"), [("BLA", []), ("DBA", ["BLO"])], ids=str)
def test_a_needless_acknowledgement_on_a_circuit_that_we_block_is_counted_and_set_right(net, name, heard):
    net.paris.order("block", "east", 1)
    replies(net.east, "BLO", "BLA")
    says(net.east, name)
    hears(net.east, *heard)
    assert irrational(net) == 1


def test_a_second_blo_is_counted_and_acknowledged(net):
    says(net.east, "BLO", "BLO")
    hears(net.east, "BLA", "BLA")
    assert irrational(net) == 1


def test_a_stray_fiu_that_crosses_our_blo_gets_lig_and_leaves_the_block(net):
    net.paris.order("block", "east", 1)
    says(net.east, "FIU", "BLA")
    net.advance(100)
    hears(net.east, "BLO", "LIG")
    assert net.paris.circuit("east", 1).condition == "blocked"


def test_a_digit_after_the_whole_number_is_counted_and_ignored(net):
    offered(net)
    net.west.sends(msa(1, "7"))
    completes(net)
    assert irrational(net) == 1


@pytest.mark.parametrize("name", ["EEC", "EFC", "ERN"])
def test_congestion_after_acf_is_irrational_only_if_the_subscriber_was_free(net, name):
    offered(net)
    rings(net, free=False)
    says(net.east, name)
    replies(net.east, "FIU", "LIG")
    is_ended(net, name)
    assert not irrational(net)
    ringing(net)
    asks(net.east, name, "RZC")
    is_ended(net, "ECH")


# One-way circuits


def test_one_way_circuits_carry_their_calls(one_way):
    next_call_takes(one_way, 1)
    one_way.expects_idle()


@pytest.mark.parametrize("message", [mif(1, WESTERN), signal("CCD", 1), signal("FIU", 1)], ids=str)
def test_a_forward_message_on_an_outgoing_circuit_gets_a_reset(one_way, message):
    one_way.east.sends(message)
    hears(one_way.east, "RZC")


def test_lig_on_an_incoming_circuit_gets_a_reset(one_way):  # B.8.1
    asks(one_way.west, "LIG", "RZC")


def test_blo_and_dbo_for_an_incoming_circuit_are_ignored_and_answer_no_reset(one_way):
    one_way.paris.order("reset", "west", 1)
    says(one_way.west, "BLO", "DBO")
    hears(one_way.west, "RZC")
    assert (one_way.paris.circuit("west", 1).condition, irrational(one_way)) == ("resetting", 2)


def test_a_block_of_an_outgoing_circuit_is_not_signalled(one_way):
    one_way.paris.order("block", "east", 1)
    next_call_takes(one_way, 2)


@pytest.mark.parametrize(("group", "reason"), [("west", "outgoing"), ("east", "incoming")])
def test_a_one_way_circuit_cannot_be_blocked_for_the_other_way(one_way, group, reason):  # §2.2.13, §2.2.14
    with pytest.raises(ValueError, match=f"has no {reason} calls to block"):
        one_way.paris.order("block", group, 1, reason)


# Reports (§2.12), the switching network (§2.10.3) and the audit (§2.15)


def test_a_flood_is_counted_in_full_and_reported_once_in_each_tredirr(net):
    logged = len(net.paris.log)
    for _ in range(25):
        says(net.east, "LIG", "BLA", "DBA")
        net.advance(1)
    assert (irrational(net), reports(net), len(net.paris.log) - logged) == (50, 3, 3)


def test_a_connection_that_the_gateway_refuses_fails_the_call():
    net = gateway_bench.bench("ssutr2")
    net.mgw.refuses("CRCX", 502)
    net.west.sends(mif(1, EASTERN))
    is_ended(net, "ECH")
    hears(net.east)


def test_the_audit_clears_a_leg_whose_partner_has_gone(net):
    talking(net)
    net.paris.freeze("east")
    asks(net.west, "FIU", "LIG")
    net.paris.mailboxes["east"].clear()
    net.paris.restart("east")
    hears(net.east)
    net.advance(net.paris.config.exchange.audit)
    replies(net.east, "FIU", "LIG")
    net.expects_idle()


def test_the_audit_leaves_a_sound_call_alone(net):
    talking(net)
    net.advance(3 * net.paris.config.exchange.audit)
    caller_clears(net)


def test_after_a_doubtful_takeover_a_late_mss_asks_whether_the_call_still_stands(net):
    talking(net)
    net.paris.restart("east", stale=True)
    assert [str(each) for each in net.east.inbox if each.cic == 1] == ["MSS cic 1 F"]


def test_a_call_survives_a_failover_at_every_step(net):
    for step in (offered, rings, answers, caller_clears, east_calls):
        step(net)
        net.paris.restart("west")
        net.paris.restart("east")
    net.expects_idle()
