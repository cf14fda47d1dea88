from msgspec.structs import asdict

from tests.flows import caller_clears, released, ring
from trunkline.lab import Transit, isup


def test_a_record_has_the_times_numbers_circuits_cause_and_who_cleared():
    net = Transit(east={"cics": "7-9"})
    start = net.now
    net.west.sends(isup.iam(3, "455500001F", "155501234", restricted=True))
    net.east.expects("IAM", 7)
    net.advance(1)
    net.east.sends(isup.acm(7))
    net.advance(4)
    net.east.sends(isup.signal("ANM", 7))
    net.advance(3600)
    assert not net.paris.records
    net.east.sends(isup.rel(7, 31))
    (record,) = map(asdict, net.paris.records)
    assert record.pop("call")
    assert record == {
        "started": start,
        "alerted": start + 1,
        "answered": start + 5,
        "ended": start + 3605,
        "calling": "155501234",
        "restricted": True,
        "category": 10,
        "called": "455500001",
        "sent": "455500001",
        "in_group": "west",
        "in_cic": 3,
        "out_group": "east",
        "out_cic": 7,
        "cause": 31,
        "cleared_by": "callee",
        "reason": "",
        "charge": True,
        "cut_short": False,
        "forwarded_from": None,
        "trace": None,
        "units": 0,
        "units_unacknowledged": 0,
        "tariff_changes": 0,
    }


def test_both_ends_clearing_at_once_make_one_record():
    net = Transit()
    out = ring(net)
    net.paris.freeze("east")
    net.east.sends(isup.rel(out, 17))
    net.west.sends(isup.rel(1, 16))
    net.paris.restart("east")
    assert [(record.cause, record.cleared_by) for record in net.paris.records] == [(16, "caller")]


def test_a_late_event_cannot_touch_the_circuits_next_call():
    net = Transit()
    out = ring(net)
    net.paris.freeze("west")
    net.west.sends(isup.rel(1), isup.iam(1, "455500002F"))
    net.east.sends(isup.signal("ANM", out))  # for the first call, and it arrives behind the second
    net.paris.restart("west")
    net.west.expects("RLC", 1)
    net.west.expects_nothing()
    net.east.expects("REL", out)
    assert net.east.expects("IAM").called == "455500002F"


def test_a_caller_who_gives_up_before_a_circuit_is_chosen_leaves_nothing_behind():
    net = Transit()
    net.west.sends(isup.iam(1, "455500001F"), isup.rel(1))
    net.west.expects("RLC", 1)
    released(net.east, net.east.expects("IAM").cic, 16)
    net.expects_idle()
    assert len(net.paris.records) == 1


def test_call_ids_are_not_reused_by_a_new_owner():
    net = Transit()
    for _ in range(3):
        caller_clears(net, 1, ring(net))
        net.paris.restart("west")
    assert len({record.call for record in net.paris.records}) == 3
