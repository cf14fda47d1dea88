"""A trunk group's `media`, and MGCP's text."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.gateway_bench import gateway_file
from trunkline.calls.turn import Journal
from trunkline.config import ConfigError, from_mapping, rules
from trunkline.gateways import descriptions
from trunkline.links.mgcp import GatewaySorter
from trunkline.wire import mgcp


def on(endpoints, link="mgw", **keys):
    return {"media": {"link": link, "endpoints": endpoints}, **keys}


@pytest.mark.parametrize(
    ("template", "name"),
    [
        ("ds/e1-{span}/{slot}@gw", "ds/e1-2/11@gw"),
        ("S{span+1}/{slot-1:03}@[192.0.2.1]", "S3/010@[192.0.2.1]"),
        ("rtpbridge/{cic:x}@mgw", "rtpbridge/4b@mgw"),
    ],
)
def test_templates(template, name):
    assert from_mapping(gateway_file(east=on(template, cics="75"))).group("east").media.endpoint(75) == name


@pytest.mark.parametrize(
    ("east", "text"),
    [
        (on("{cic.__class__}@gw"), "has a field that is not like"),
        (on("ds/{cic}"), "is not an endpoint's name"),
        (on("ds/*/{cic}@gw"), "is not an endpoint's name"),
        (on("ds/{cic}@gw\nM: loopback"), "is not an endpoint's name"),
        (on("ds/{cic-2}@gw"), "CIC 1 gives a negative number"),
        (on("ds/{slot}@gw", cics="1,33"), "CIC 33 and CIC 1 of trunk group 'east' are both on"),
        (on("DS/west/{cic+3}@gw"), "CIC 1 and CIC 4 of trunk group 'west' are both on"),
        (on("rtpbridge/1@mgw"), "CIC 2 and CIC 1"),
        (on("rtpbridge/{cic-1}@mgw"), "osmo-mgw counts from 1"),
        (on("rtpbridge/{cic}@mgw", continuity_check=1), "has no tones"),
        (on("{cic}@gw", "mgv"), "no gateway link 'mgv'; did you mean 'mgw'"),
        (on("{cic}@gw", "west"), "does not lead to a gateway"),
        ({"simulated_media": {}}, "either `media` or `simulated_media`"),
        ({"media": {"link": "mgw", "endpoints": "{cic}@gw", "codecs": []}}, "at least one codec"),
        ({"media": {"link": "mgw", "endpoint": "{cic}@gw"}}, "did you mean 'endpoints'"),
    ],
)
def test_mistakes(east, text):
    with pytest.raises(ConfigError, match=text):
        from_mapping(gateway_file(east=east))


def test_a_group_with_no_gateway_is_warned_of_only_beside_sip():
    def silent(content):
        return [text for _, text in rules.warnings(from_mapping(content)) if "silent" in text]

    content = gateway_file(west={"media": None})
    assert silent(content) == []
    content["links"].append({"name": "sip", "listen": "sip+udp://127.0.0.1:5060"})
    content["trunk_groups"] += [{"name": f"p{n}", "protocol": "sip", "peer": f"127.0.0.1:507{n}"} for n in (0, 1)]
    assert silent(content) == ["trunk group 'west' has no `media`, so its calls to and from SIP will be silent"]


def test_piggybacked_messages_in_any_case_with_bare_line_feeds():
    datagram = b"200 7 OK\ni:A1\n\nv=0\nm=audio 4 RTP/AVP 8\n.\nntfy 8  a/1@gw mgcp 1.0 TGCP 1.0\nO: T/oc(a,b), T/co1\n"
    response, command = map(mgcp.decode, mgcp.split(datagram))
    assert response == mgcp.Response(200, 7, {"I": "A1"}, b"v=0\nm=audio 4 RTP/AVP 8\r\n", "OK")
    assert (*command[:3], mgcp.items(command.parameters["O"])) == ("NTFY", 8, "a/1@gw", ["T/oc", "T/co1"])


def test_wildcards():
    yes = ["*@gw", "ds/*@gw", "DS/*/17@gw", "ds/e1-[1-3]/*@gw", "ds/e1-2/[1,16-31]@gw"]
    no = ["*@other", "ds/e1-2@gw", "ds/*/1@gw", "ds/e1-2/[1-15]@gw", "ds/t1-[2]/*@gw", "ds/e1-2/17/*@gw"]
    assert [pattern for pattern in yes + no if mgcp.covers(pattern, "ds/e1-2/17@gw")] == yes


PIECES = [b"RSIP 1 ", b"200 1000", b"*@gw", b"ds/east/[1-2]@gw", b" MGCP 1.0", b"\r\n", b"\n.\n", b"I:", b"\xb2", b" 8"]
PIECES += [b"m=audio 5004 RTP/AVP 8", b"c=IN IP4 ", b"127.0.0.1", b"a=rtpmap:8 ", b"telephone-event"]
SORTER = GatewaySorter(from_mapping(gateway_file()), "mgw", Journal())


@given(st.lists(st.sampled_from(PIECES) | st.binary(max_size=3)).map(b"".join))
def test_no_octets_upset_the_sorter_or_get_from_a_description_into_a_command(octets):
    list(SORTER.sort(octets, "127.0.0.1", 2427, 0.0))
    party = descriptions.read(b"v=0\r\nc=IN IP4 127.0.0.1\r\nm=audio 4 RTP/AVP 8" + octets, ("PCMA",), one_codec=False)
    assert all(line[1:2] == b"=" for line in (party.sdp.splitlines() if party else ()))
