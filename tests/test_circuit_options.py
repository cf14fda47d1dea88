"""One-way circuits, the narrower and the system block, paced resets and routine tests, in ISUP and TUP."""

import pytest

from tests.flows import caller_clears, connect, refused, released, words
from trunkline.lab import Transit, isup, tup

pytestmark = pytest.mark.parametrize("protocol", ["isup", "tup"])
WESTERN = "155500002F"


def acknowledges(net, protocol, name, answer):
    net.east.expects(name, 1)
    net.east.sends(words(protocol).signal(answer, 1))


def test_an_outgoing_circuit_refuses_the_far_exchanges_call(protocol):
    net = Transit(protocol, east={"direction": "outgoing"})
    net.east.sends(words(protocol).iam(1, WESTERN))
    released(net.east, 1, 44) if protocol == "isup" else refused(net.east, 1, "CFL")
    caller_clears(net, 1, connect(net, protocol=protocol), protocol)
    net.expects_idle()


def test_an_outgoing_block_is_not_signalled_and_lets_calls_in(protocol):
    net = Transit(protocol)
    net.paris.order("block", "east", 1, "outgoing")
    assert connect(net, protocol=protocol) == 2
    net.east.sends(words(protocol).iam(1, WESTERN))
    net.west.expects("IAM")


def test_an_incoming_block_lets_calls_out_where_that_does_not_lift_it(protocol):
    net = Transit(protocol)
    if protocol == "isup":
        with pytest.raises(ValueError, match="our own next call would lift the block"):
            net.paris.order("block", "east", 1, "incoming")
    else:
        net.paris.order("block", "east", 1, "incoming")
        acknowledges(net, protocol, "BLO", "BLA")
        assert connect(net, protocol=protocol) == 1


def test_a_system_block_releases_the_call_and_outlasts_the_operators_block(protocol):
    net = Transit(protocol)
    connect(net, protocol=protocol)
    net.paris.order("block", "east", 1, "system")
    acknowledges(net, protocol, *{"isup": ("REL", "RLC"), "tup": ("CLF", "RLG")}[protocol])
    acknowledges(net, protocol, "BLO", "BLA")
    for order in ("block", "unblock"):
        net.paris.order(order, "east", 1)
    net.east.expects_nothing()
    net.paris.order("unblock", "east", 1, "system")
    acknowledges(net, protocol, "UBL", "UBA")
    assert net.paris.circuit("east", 1).condition == "idle"


def test_group_resets_keep_to_a_pace(protocol):
    net = Transit(protocol, east={"cics": "1-96", "reset_rate": 1}, reset=False)
    for first in (1, 33, 65):
        assert {(each.name, each.cic) for each in net.east.inbox} == {("GRS", first)}
        net.east.inbox.clear()
        net.advance(1)


def test_the_routine_tests_the_circuits_that_we_control(protocol):
    net = Transit(protocol, east={"cics": "1-2", "simulated_media": {}, "routine_test": "2s"})
    net.advance(2)
    net.east.expects("CCR", 1)
    net.east.expects("REL" if protocol == "isup" else "CLF", 1)
    net.east.sends(isup.signal("RLC", 1) if protocol == "isup" else tup.signal("RLG", 1))
    net.east.expects_nothing()
    assert net.paris.counts["routine_tests"] == net.paris.counts["continuity_passed"] == 1
