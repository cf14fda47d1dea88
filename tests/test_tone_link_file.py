"""`rtp://` links in the exchange file."""

import socket

import pytest

from cluster import ports
from cluster.launch import free_port
from trunkline.config import ConfigError, from_mapping

CABLE = {"name": "cable", "listen": "rtp://127.0.0.1:16000", "peer": "127.0.0.1:17000"}


def file(*others, **keys):
    return from_mapping({"exchange": {"name": "paris", "point_code": 1}, "links": [CABLE | keys, *others]})


def test_more_circuits_move_no_port():
    few, many = (file(circuits=count).tone_links[0] for count in (2, 120))
    assert [*few.line_ports, *few.speech_ports] == [16000, 16002, 15998, 15996]
    assert (many.line_ports[:2], many.speech_ports[:2]) == (few.line_ports, few.speech_ports)


@pytest.mark.parametrize(("law", "payload"), [("A-law", 8), ("PCMA", 8), ("µ-law", 0), ("ulaw", 0), ("mu law", 0)])
def test_the_law_is_read_as_people_spell_it(law, payload):
    assert file(law=law).tone_links[0].law == payload


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"peer": "paris.example:17000"}, "RTP takes no names"),
        ({"peer": "[::1]:17000"}, "the peer is IPv6, and `listen` is IPv4"),
        ({"peer": "0.0.0.0:17000"}, "not the address of one far end"),
        ({"peer": "127.0.0.1:16020"}, "the peer's port 16020 is this link's own"),
        ({"listen": "rtp://0.0.0.0:16000"}, "`advertise` must give the address"),
        ({"listen": "rtp://127.0.0.1:65500"}, "would need the ports up to 65558"),
        ({"listen": "rtp://127.0.0.1:40"}, "no room below port 40"),
        ({"speech_port": 16050}, "streams take the ports 16000 to 16058"),
        ({"circuits": 121}, "120"),
        ({"law": "g729"}, "neither `a-law` nor `mu-law`"),
    ],
)
def test_a_mistake_is_named(keys, cause):
    with pytest.raises(ConfigError, match=cause):
        file(**keys)


def test_no_other_link_may_have_one_of_its_ports():
    with pytest.raises(ConfigError, match="has UDP port 15960 too; 'cable' takes 16000 to 16058, and 15940 to 15998"):
        file({"name": "sip", "listen": "sip+udp://127.0.0.1:15960"})


def test_a_reload_tries_every_port_that_is_new():
    with socket.socket(type=socket.SOCK_DGRAM) as other:
        other.bind(("127.13.0.1", taken := free_port()))
        old, new = (file(listen=f"rtp://127.13.0.1:{taken - 2}", circuits=count) for count in (1, 2))
        (objection,) = ports.objections(old, new)
    assert f"cannot listen on rtp://127.13.0.1:{taken}: address already in use" in objection
