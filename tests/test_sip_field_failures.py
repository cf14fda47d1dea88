"""SIP inputs that broke other switches, where the call's other leg is a circuit."""

from itertools import permutations

import pytest

from tests.flows import words
from tests.sip_bench import SipTown, description
from trunkline.lab import isup

EAST = "455500001"
BOTH = pytest.mark.parametrize("protocol", ["isup", "tup"])
PART_FIELDS = b"Content-Type: application/ISUP;version=itu-t92+", b"Content-Disposition: signal", b"X-Other: y"


def cleared(far, protocol):
    """The exchange clears a call that it has sent."""
    far.expects("REL" if protocol == "isup" else "CLF", 1)
    far.sends(words(protocol).signal("RLC" if protocol == "isup" else "RLG", 1))


@BOTH
def test_a_25_digit_number_reaches_a_circuit_whole_and_leaks_none(protocol):
    net, number = SipTown(protocol=protocol, via=["east"]), "5" + "0123456789" * 2 + "0123"
    call = net.pbx.calls(number)
    digits = net.east.expects().called
    while not digits.endswith("F"):
        digits += net.east.expects().called
    assert digits == number + "F"
    call.cancels(), call.expects(200), call.is_refused(487)
    cleared(net.east, protocol)
    net.expects_idle()


@BOTH
def test_a_25_digit_number_that_its_route_cannot_have_gets_484(protocol):
    net = SipTown(protocol=protocol)
    net.pbx.calls("4" * 25).is_refused(484)
    net.expects_idle()


@pytest.mark.parametrize("fields", list(permutations(PART_FIELDS)))
@pytest.mark.parametrize("order", [1, -1])
def test_an_iam_with_nul_and_crlf_in_it_reaches_the_circuit_exact(fields, order):
    net = SipTown(pbx={"trusted": True}, east={"hop_counter": "off"})
    iam = isup.iam(1, EAST + "F", options=[(0x20, b"\0\r\n\r\n--b\0\r\n")]).octets
    parts = b"\r\n".join(fields) + b"\r\n\r\n" + iam, b"Content-Type: application/sdp\r\n\r\n" + description(5070)
    content = b"--b1\r\n%s\r\n--b1\r\n%s\r\n--b1--" % parts[::order]
    net.pbx.calls(EAST, b"", content=content, Content_Type="multipart/mixed;boundary=b1")
    assert net.east.expects("IAM").octets == iam


@pytest.mark.parametrize("group", ["pbx", "east"])
@pytest.mark.parametrize("who", ["caller", "callee"])
@pytest.mark.parametrize("state", ["ringing", "answered", "held"])
def test_after_a_failover_between_sip_and_isup_either_side_hangs_up(state, who, group):
    net = SipTown()
    call = net.pbx.calls(EAST)
    net.east.sends(isup.acm(net.east.expects("IAM").cic))
    call.expects(180)
    if state != "ringing":
        net.east.sends(isup.signal("ANM", 1))
        call.is_answered()
    if state == "held":
        call.sends("INVITE", description(5070, "sendonly", 2)).is_answered()
        net.east.expects("CPG", 1)
    net.paris.restart(group)
    if who == "callee":
        net.east.sends(isup.rel(1, 17 if state == "ringing" else 16))
        net.east.expects("RLC", 1)
        call.is_refused(486) if state == "ringing" else call.accepts("BYE")
    else:
        (call.cancels(), call.expects(200), call.is_refused(487)) if state == "ringing" else call.hangs_up()
        cleared(net.east, "isup")
    assert [record.cleared_by for record in net.paris.records] == [who]
    net.expects_idle()
