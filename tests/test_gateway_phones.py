"""Speech between a gateway and real SIP legs, as calls are answered, forwarded and transferred."""

import pytest

from tests.gateway_bench import GATEWAY
from tests.gateway_bench import description as with_codecs
from tests.sip_bench import SipTown, description, sdp_of
from tests.subscribers import ANN, BOB
from tests.test_sip_phones import EAST, ECT, SIP, refers
from trunkline.lab import isup
from trunkline.wire import sdp

MEDIA = {"media": {"link": "mgw", "endpoints": "{cic}@gw"}, "cics": "1-4"}


class Town(SipTown):
    def __init__(self, subscribers):
        super().__init__(subscribers, east=MEDIA)
        self.mgw = self.gateway(self.paris, "mgw")

    def exchange(self, content, services):
        return super().exchange(content | {"links": [*content["links"], GATEWAY]}, services)


def speech(net):
    return [(each.mode, each.remote and sdp.target(each.remote)[1]) for each in net.mgw.connections.values()]


def test_a_phone_that_calls_hears_early_and_is_heard_from_answer():
    net = Town({ANN: SIP})
    net.ann.calls(EAST)
    net.east.sends(isup.acm(net.east.expects("IAM").cic))
    assert speech(net) == [("sendonly", 6001)]
    net.east.sends(isup.signal("ANM", 1))
    assert speech(net) == [("sendrecv", 6001)]


def test_a_forwarded_call_moves_to_the_new_party_which_hears_nothing_until_it_answers():
    net = Town({ANN: SIP | {"forward": {"no_reply": "255500001"}}})
    net.east.sends(isup.iam(1, ANN))
    net.ann.is_called().responds(180, description(6001))
    net.advance(20)
    second = net.pbx.is_called()
    second.responds(183, description(5070))
    assert speech(net) == [("recvonly", 5070)]
    second.answers()
    assert speech(net) == [("sendrecv", 5070)]


def transferred_while_ringing(net):
    """Ann, who has only PCMU, passes a caller on the trunk to Bob."""
    net.east.sends(isup.iam(1, ANN))
    (first := net.ann.is_called()).answers(with_codecs(6001, "0"))
    refers(first, f"sip:{BOB}@paris")
    (second := net.bob.is_called()).responds(180)
    first.accepts("NOTIFY"), first.accepts("BYE")
    return second


def test_the_gateway_stops_sending_to_a_phone_that_has_transferred_its_call():
    net = Town({ANN: ECT, BOB: SIP})
    second = transferred_while_ringing(net)
    assert speech(net) == [("inactive", 6001)]
    second.answers()
    second.responds(200, with_codecs(6002, "8"), to=second.expects("INVITE"))
    assert sdp.direction(sdp_of(second.expects("ACK"))) == "sendrecv"
    assert speech(net) == [("sendrecv", 6002)]


@pytest.mark.parametrize("refused", [False, True])
def test_a_request_for_an_offer_gets_every_codec_again(refused):
    net = Town({ANN: SIP})
    net.east.sends(isup.iam(1, ANN))
    (call := net.ann.is_called()).answers(with_codecs(6001, "0"))
    net.mgw.refuses("MDCX", *[534] * refused)
    offer = call.sends("INVITE").is_answered(with_codecs(6001, "0"))
    assert (b"RTP/AVP 0\r\n" if refused else b"RTP/AVP 8 0\r\n") in sdp_of(offer)
    assert speech(net) == [("sendrecv", 6001)]
