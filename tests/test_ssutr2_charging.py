"""SSUTR2's charging and user messages on the line (GTX7 §2.6, §2.7)."""

import pytest

from tests.ssutr2_bench import bench, caller_clears, hears, is_ended, offered, quiet_until, rings, talking
from trunkline.lab.ssutr2 import cht, itx, signal, txa


@pytest.fixture
def net():
    return bench()


def charged():
    """East has charged three units, which west has yet to acknowledge."""
    net = bench()
    talking(net)
    net.east.sends(itx(1, 1, 3))
    assert net.west.expects() == itx(1, 1, 3)
    return net


def test_itx_is_repeated_once_and_then_the_call_fails_with_an_alarm():
    net = charged()
    quiet_until(net, 15)
    assert net.west.expects() == itx(1, 1, 3)
    quiet_until(net, 60)
    is_ended(net, "ECH")
    assert net.paris.counts["charge_unanswered"] == 1


def test_units_that_come_while_txa_is_awaited_go_together_in_the_next_itx():
    net = charged()
    net.east.sends(itx(1, 2, 1), itx(1, 3, 4))
    hears(net.west)
    net.west.sends(txa(1, 1))
    assert net.west.expects() == itx(1, 2, 5)


def test_units_that_were_not_sent_are_lost_with_the_call():
    net = charged()
    net.east.sends(itx(1, 2, 1))
    caller_clears(net)
    net.expects_idle()
    assert net.paris.records[0].units == 0


def test_itx_is_numbered_from_1_and_never_0():
    net, numbers = charged(), []
    for at in range(256):
        net.west.sends(txa(1))
        net.east.expects("TXA", 1)
        net.east.sends(itx(1, 2 + at % 2, 1))
        numbers.append(net.west.expects("ITX", 1).message.number)
    assert numbers == [*range(2, 256), 1, 2]


def test_a_call_that_acf_announced_as_free_is_charged_all_the_same(net):
    offered(net)
    assert rings(net, kind=2).message.kind == 2
    net.east.sends(itx(1, 1, 1))
    net.west.expects("ITX", 1)


def test_cht_is_acknowledged_and_tax_is_accepted(net):
    talking(net)
    net.east.sends(signal("TAX", 1, b"\1\2"), cht(1, 1, b"\7"))
    assert list(net.east.inbox) == [txa(1, 1)]
    assert list(net.west.inbox) == [signal("TAX", 1, b"\1\2"), cht(1, 1, b"\7")]


@pytest.mark.parametrize("name", ["MUP", "MUU", "MCE"])
def test_user_messages_cross_both_ways_unread(net, name):  # §2.7
    talking(net)
    for sender, receiver in ((net.west, net.east), (net.east, net.west)):
        sender.sends(message := signal(name, 1, bytes(range(255))))
        assert receiver.expects() == message
